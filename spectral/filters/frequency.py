"""Filters that are defined by their gain at each frequency."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from spectral.core import checks, foreign
from spectral.core.options import LinearKeywords, Options
from spectral.drivers.gaps import preserving
from spectral.engine import frequency_filtering
from spectral.filters.call import Call
from spectral.system.arrays import Array

_KINDS = ("lowpass", "highpass", "bandpass", "bandstop")


@foreign.keeps_channels_apart
def frequency_filter(
    image: ArrayLike,
    transfer: Callable[..., Any],
    *,
    fs: float | Sequence[float] = 1.0,
    **options: Unpack[LinearKeywords],
) -> Array:
    """Multiply the spectrum by a transfer function, with the border extended by `mode`.

    The kernel spans the whole array, so one NaN or huge sample reaches every output. For a local
    filter, convolve with `spectral.kernels.from_response`.

    Parameters
    ----------
    image : array_like
    transfer : callable
        Takes one grid of signed frequencies per filtered axis, and returns the gains. Real data
        gives a real result if the gain at -f is the conjugate of that at f.
    fs : float or sequence of float
        The sampling rate. By default, frequencies are in cycles per sample.
    **options
        As for `convolve`. With ``mode="wrap"`` this is the plain product of DFTs.

    Examples
    --------
    >>> delay = lambda f: np.exp(-2j * np.pi * f)
    >>> spectral.frequency_filter([1, 2, 3, 4, 5], delay, mode="wrap").round(9)
    array([5., 1., 2., 3., 4.])
    """
    return _apply(Call(image, options), transfer, fs)


@foreign.keeps_channels_apart
def butterworth(
    image: ArrayLike,
    cutoff: float | tuple[float, float],
    *,
    order: float = 2,
    kind: str = "lowpass",
    fs: float = 1.0,
    **options: Unpack[LinearKeywords],
) -> Array:
    """Filter with a Butterworth gain and no phase shift, alike in every direction.

    The low-pass gain is ``1 / sqrt(1 + (f / cutoff)**(2 * order))``, which has half power at the
    cutoff. Some image texts and scikit-image use its square: filter twice for that.

    Parameters
    ----------
    image : array_like
    cutoff : float or (float, float)
        In cycles per sample, or in the units of `fs`. A band has two.
    order : float
        Higher is steeper, and rings more.
    kind : {"lowpass", "highpass", "bandpass", "bandstop"}
    fs : float
        The sampling rate.
    **options
        As for `frequency_filter`.

    Examples
    --------
    >>> wave = np.cos(2 * np.pi * 0.1 * np.arange(100))
    >>> spectral.butterworth(wave, 0.1, mode="wrap").max().round(4)
    np.float64(0.7071)
    """
    call, order = Call(image, options), checks.positive("order", order)
    if checks.choice("kind", kind, _KINDS).startswith("band"):
        if not checks.is_sequence(cutoff) or np.size(cutoff) != 2:
            raise ValueError(
                f"cutoff={checks.show(cutoff)} must be a pair (low, high) for kind={kind!r}"
            )
        low, high = checks.band(*np.ravel(cutoff), fs)  # type: ignore[call-arg]
    else:
        low, high = 0, checks.frequency("cutoff", cutoff, fs)
    power = order if kind in ("lowpass", "bandpass") else -order

    def gain(*grids: Array) -> Array:
        squared = sum(_compact(grid) ** 2 for grid in grids)
        ratio = (
            (squared - low * high) ** 2 / (squared * (high - low) ** 2)
            if low
            else squared / high**2
        )
        return 1 / np.sqrt(1 + ratio**power)

    return _apply(call, gain, 1)


@foreign.keeps_channels_apart
def notch(
    image: ArrayLike,
    frequencies: ArrayLike,
    width: float,
    *,
    fs: float = 1.0,
    **options: Unpack[LinearKeywords],
) -> Array:
    """Remove periodic interference, such as mains hum or a scan pattern.

    Each notch is an upturned Gaussian with no gain at its centre, and has a twin at the opposite
    frequency.

    Parameters
    ----------
    image : array_like
    frequencies : array_like
        One frequency or several, each with a signed component per filtered axis, as
        `spectral.analysis.spectrum` shows them.
    width : float
        The distance between a notch's half-power points.
    fs : float
        The sampling rate. By default, frequencies are in cycles per sample.
    **options
        As for `frequency_filter`.

    Examples
    --------
    >>> hum = np.sin(2 * np.pi * 50 * np.arange(1000) / 1000)
    >>> spectral.notch(3 + hum, 50, width=2, fs=1000, mode="wrap")[:3].round(9)
    array([3., 3., 3.])
    """
    call, fs = Call(image, options), checks.positive("fs", fs)
    centres = checks.array("frequencies", np.atleast_1d(frequencies))
    centres = centres[:, None] if call.ndim == centres.ndim == 1 else np.atleast_2d(centres)
    if centres.ndim != 2 or centres.shape[1] != call.ndim or not centres.size:
        raise foreign.AxisCountError(
            f"frequencies has shape {np.shape(frequencies)}; "
            f"give one or more, with {call.ndim} components each"
        )
    for component in centres[centres != 0].tolist():
        checks.frequency("frequencies", abs(checks.real("frequencies", component)), fs)
    twins = np.concatenate([centres, -1.0 * centres]) / fs
    points = set(map(tuple, np.where(twins == 0.5, -0.5, twins)))  # Nyquist is its own twin
    steepness = -np.log(1 - 0.5**0.5) / (checks.positive("width", width) / fs / 2) ** 2

    def gain(*grids: Array) -> Array:
        total = np.ones(())
        for point in sorted(points):
            offsets = (_compact(grid) - at for grid, at in zip(grids, point, strict=True))
            gaps = (offset - np.rint(offset) for offset in offsets)  # exact, so twins stay alike
            total = total * (1 - math.prod(np.exp(-steepness * gap**2) for gap in gaps))
        return total

    return _apply(call, gain, 1)


def _compact(grid: Array) -> Array:
    """Drop the repeats from a broadcast grid."""
    return grid[tuple(slice(None) if stride else slice(1) for stride in grid.strides)]


def _apply(call: Call, transfer: Callable[..., Any], fs: Any) -> Array:
    rates = call.per_axis("fs", fs, checks.positive)

    def run(image: Array, options: Options, out: Any) -> Array:
        return frequency_filtering.apply(image, transfer, rates, call.method, options, out)

    return preserving.filter_filled(run, call.image, call.options, call.out)

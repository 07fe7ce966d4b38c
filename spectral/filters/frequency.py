"""Filters that are defined by their gain at each frequency."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from spectral.core import checks, foreign
from spectral.core.options import LinearKeywords, Options
from spectral.drivers.gaps import preserving
from spectral.engine.frequency import filtering
from spectral.engine.frequency.gain import Gain
from spectral.filters.call import Call
from spectral.system.arrays import Array

_KINDS = ("lowpass", "highpass", "bandpass", "bandstop")
_HALF_POWER_EXPONENT = math.log(1 - 0.5**0.5)
_NO_DEPTH = -50  # lost beside 1; lower exponents only send the processor down its slow path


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
    call = Call(image, options)
    return _apply(call, Gain(transfer, call.per_axis("fs", fs, checks.positive)))


@foreign.keeps_channels_apart
def butterworth(
    image: ArrayLike,
    cutoff: float | tuple[float, float],
    *,
    order: float = 2,
    kind: str = "lowpass",
    fs: float | Sequence[float] = 1.0,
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
    fs : float or sequence of float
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
    rates = call.per_axis("fs", fs, checks.positive)
    finest = max(rates)
    if checks.choice("kind", kind, _KINDS).startswith("band"):
        if not checks.is_sequence(cutoff) or np.size(cutoff) != 2:
            raise ValueError(
                f"cutoff={checks.show(cutoff)} must be a pair (low, high) for kind={kind!r}"
            )
        low, high = checks.band(*np.ravel(cutoff), finest)  # type: ignore[call-arg]
    else:
        low, high = 0, checks.frequency("cutoff", cutoff, finest)
    gain = _Butterworth(low, high, order if kind in ("lowpass", "bandpass") else -order)
    narrowest = min(high - low, low or high) / max(order, 1)
    return _apply(call, Gain(gain, tuple(rate / finest for rate in rates), narrowest, even=True))


@dataclass(frozen=True)
class _Butterworth:
    low: float  # 0 but for a band
    high: float
    power: float  # negative if the band, or all below `high`, is stopped

    def __call__(self, *grids: Array) -> Array:
        low, high, power = self.low, self.high, self.power
        squared = sum(_compact(grid) ** 2 for grid in grids)
        inside = squared * (high - low) ** 2 if low else high**2
        outside = (squared - low * high) ** 2 if low else squared
        ratio = outside / inside if power > 0 else inside / outside
        return 1 / np.sqrt(1 + ratio ** abs(power))


@foreign.keeps_channels_apart
def notch(
    image: ArrayLike,
    frequencies: ArrayLike,
    width: float,
    *,
    fs: float | Sequence[float] = 1.0,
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
    fs : float or sequence of float
        The sampling rate. By default, frequencies are in cycles per sample.
    **options
        As for `frequency_filter`.

    Examples
    --------
    >>> hum = np.sin(2 * np.pi * 50 * np.arange(1000) / 1000)
    >>> spectral.notch(3 + hum, 50, width=2, fs=1000, mode="wrap")[:3].round(9)
    array([3., 3., 3.])
    """
    call = Call(image, options)
    rates = call.per_axis("fs", fs, checks.positive)
    centres = checks.array("frequencies", np.atleast_1d(frequencies))
    centres = centres[:, None] if call.ndim == centres.ndim == 1 else np.atleast_2d(centres)
    if centres.ndim != 2 or centres.shape[1] != call.ndim or not centres.size:
        raise foreign.AxisCountError(
            f"frequencies has shape {np.shape(frequencies)}; "
            f"give one or more, with {call.ndim} components each"
        )
    for components, rate in zip(centres.T, rates, strict=True):
        for component in components[components != 0].tolist():
            checks.frequency("frequencies", abs(checks.real("frequencies", component)), rate)
    twins = np.concatenate([centres, -1.0 * centres]) / rates
    points = set(map(tuple, np.where(twins == 0.5, -0.5, twins).tolist()))  # Nyquist is its own
    widths = tuple(checks.positive("width", width) / rate for rate in rates)
    gain = _Notches(tuple(sorted(points)), widths)
    return _apply(call, Gain(gain, (1.0,) * call.ndim, min(widths), even=call.ndim == 1))


@dataclass(frozen=True)
class _Notches:
    points: tuple[tuple[float, ...], ...]
    widths: tuple[float, ...]

    def __call__(self, *grids: Array) -> Array:
        total = np.ones(())
        for point in self.points:
            total = total * (1 - math.prod(map(_dip, grids, point, self.widths)))
        return total


def _dip(grid: Array, centre: float, width: float) -> Array:
    """Return the depth of a notch along one axis. Frequencies a whole cycle apart are the same."""
    offsets = _compact(grid) - centre
    gaps = offsets - np.rint(offsets)  # exact, so that twins stay alike
    return np.exp(np.maximum(_HALF_POWER_EXPONENT * (2 * gaps / width) ** 2, _NO_DEPTH))


def _compact(grid: Array) -> Array:
    """Drop the repeats from a broadcast grid."""
    return grid[tuple(slice(None) if stride else slice(1) for stride in grid.strides)]


def _apply(call: Call, gain: Gain) -> Array:
    def run(image: Array, options: Options, out: Any) -> Array:
        return filtering.apply(image, gain, call.method, options, out)

    return preserving.filter_filled(run, call.image, call.options.hashable(), call.out)

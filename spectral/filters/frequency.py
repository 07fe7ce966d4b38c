"""Filters that are defined by their gain at each frequency."""

from collections.abc import Callable, Sequence
from typing import Any, Unpack

from numpy.typing import ArrayLike

from spectral import gains
from spectral.core import checks, foreign
from spectral.core.options import LinearKeywords, Options
from spectral.drivers.gaps import preserving
from spectral.engine.frequency import filtering
from spectral.engine.frequency.transfer import Known, Probed, Transfer
from spectral.filters.call import Call
from spectral.gains import Gain
from spectral.gains.internal import curve_of, rate_for
from spectral.system.arrays import Array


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
    rates = call.per_axis("fs", fs, checks.positive)
    if isinstance(transfer, Gain):
        rate_for(transfer, rates)
        return _apply_gain(call, transfer)
    return _apply(call, Probed(transfer, rates))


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
    call = Call(image, options)
    return _apply_gain(call, gains.butterworth(cutoff, order, kind=kind, fs=fs, ndim=call.ndim))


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
    return _apply_gain(call, gains.notch(frequencies, width, fs=fs, ndim=call.ndim))


def _apply_gain(call: Call, gain: Gain) -> Array:
    return _apply(call, Known(curve_of(gain, call.ndim)))


def _apply(call: Call, gain: Transfer) -> Array:
    def run(image: Array, options: Options, out: Any) -> Array:
        return filtering.apply(image, gain, call.method, options, out)

    return preserving.filter_filled(run, call.image, call.options.hashable(), call.out)

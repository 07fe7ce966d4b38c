"""Filters that are defined by their gain at each frequency."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from spectral import gains
from spectral.analysis import Response
from spectral.analysis.internal import source_of
from spectral.core import checks, traits
from spectral.core.foreign import AxisCountError
from spectral.core.options import LinearKeywords, Options
from spectral.core.warning import warn
from spectral.drivers.gaps import preserving
from spectral.engine.frequency import filtering, logarithms, tables, tones
from spectral.engine.frequency.transfer import Known, Probed
from spectral.filters.call import Call
from spectral.gains import Gain
from spectral.gains.internal import Curve, Notches, curve_of, rate_for
from spectral.kernels.internal import takes_one_argument
from spectral.system.arrays import Array


@traits.filter_(follows_time=True)
def frequency_filter(
    image: ArrayLike,
    transfer: Gain | Response | Callable[..., Any] | ArrayLike,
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
    transfer : Gain, Response, callable or array_like
        One of `spectral.gains`, or a result of `spectral.analysis.frequency_response`;
        a function of one grid of signed frequencies per filtered axis;
        on several axes, a function of the radius alone; or gains laid out as
        `spectral.analysis.spectrum` lays out its values. Real data gives a real result if the
        gain at -f is the conjugate of that at f.
    fs : float or sequence of float
        The sampling rate, for a function. By default, frequencies are in cycles per sample.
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
    if isinstance(transfer, Response):
        return _apply_response(call, transfer)
    if not callable(transfer):
        return _run(call, tables.apply, tables.checked(transfer, call.image.shape, call.axes))
    if call.ndim > 1 and _takes_only_radius(transfer, call.ndim):
        transfer = functools.partial(_at_radius, transfer)
    elif call.ndim > 1 and _accepts(transfer, call.ndim) and takes_one_argument(transfer):
        warn(
            "transfer needs one argument, but its optional ones get the frequencies of the other "
            "axes; for a function of the radius, pass lambda f: transfer(f)"
        )
    return _run(call, filtering.apply, Probed(transfer, rates))


def _apply_response(call: Call, response: Response) -> Array:
    """Apply a `Response`: its values if they are on the image's own grid, as they may be edited."""
    if len(response.fs) != call.ndim:
        raise AxisCountError(
            f"transfer is a response on {len(response.fs)} axes, but there are {call.ndim} to "
            "filter; choose them with axes="
        )
    lengths = [call.image.shape[axis] for axis in call.axes]
    if set(call.modes) == {"wrap"} and lengths == list(map(len, response.frequencies)):
        return _run(
            call, tables.apply, tables.checked(response.values, call.image.shape, call.axes)
        )
    source = source_of(response)
    return (
        _apply_gain(call, source) if isinstance(source, Gain) else call.run(source, convolve=True)
    )


def _takes_only_radius(function: Callable[..., Any], ndim: int) -> bool:
    """Tell whether a function has no room for a grid of each axis, but has for one."""
    if isinstance(function, np.ufunc):
        return function.nin == 1
    return not _accepts(function, ndim) and _accepts(function, 1)


def _accepts(function: Callable[..., Any], count: int) -> bool:
    try:
        inspect.signature(function).bind(*range(count))
    except TypeError, ValueError:
        return False
    return True


def _at_radius(function: Callable[[Array], Any], *grids: Array) -> Any:
    return function(np.sqrt(sum(grid**2 for grid in grids)))


@traits.filter_(blur_gain=lambda given: given.get("kind", "lowpass") == "lowpass")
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


@traits.filter_()
def notch(
    image: ArrayLike,
    frequencies: ArrayLike,
    width: float,
    *,
    mirror: bool = True,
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
    mirror : bool
        If False, complex data loses only the signed frequencies that are given, and not their
        twins.
    fs : float or sequence of float
        The sampling rate. By default, frequencies are in cycles per sample.
    **options
        As for `frequency_filter`. An ordinary border breaks a tone's phase, so some is left within
        about ``1 / width`` of each edge. ``mode="shrink"`` judges each tone from the samples
        inside, and removes it there too. It widens a notch that a short axis cannot resolve.

    Examples
    --------
    >>> hum = np.sin(2 * np.pi * 50 * np.arange(1000) / 1000)
    >>> spectral.notch(3 + hum, 50, width=2, fs=1000, mode="wrap")[:3].round(9)
    array([3., 3., 3.])
    """
    call = Call(image, options)
    gain = gains.notch(frequencies, width, fs=fs, ndim=call.ndim)
    if mirror:
        return _apply_gain(call, gain)
    if call.image.dtype.kind != "c":
        raise TypeError(
            f"mirror=False is for complex data, but the image is {call.image.dtype}, whose every "
            "frequency has a twin"
        )
    term: Any = curve_of(gain, call.ndim).terms[0]
    lone = Curve((dataclasses.replace(term, mirror=False),), call.ndim)
    return _run(call, filtering.apply, Probed(lone, (1.0,) * call.ndim))


@traits.filter_(meanings={"low": "gain", "high": "gain"})
def homomorphic(
    image: ArrayLike,
    cutoff: float,
    low: float = 0.5,
    high: float = 2,
    *,
    fs: float | Sequence[float] = 1.0,
    **options: Unpack[LinearKeywords],
) -> Array:
    """Even out lighting and sharpen detail, by `gains.emphasis` on the logarithm.

    Lighting multiplies a scene and varies slowly, so it is a low frequency of the logarithm. Each
    channel keeps its geometric mean, so the result is in the image's own units.

    Parameters
    ----------
    image : array_like
        Real, and not negative. A zero stays one, and its neighbours take it for the channel's
        least positive sample.
    cutoff : float
        Parts lighting from detail. In cycles per sample, or in the units of `fs`.
    low, high : float
        The powers that contrasts of lighting, and of detail, are raised to.
    fs : float or sequence of float
        The sampling rate.
    **options
        As for `frequency_filter`.

    Examples
    --------
    >>> lighting = 100 * 4 ** np.cos(2 * np.pi * np.arange(1000) / 1000)  # from 25 to 400
    >>> even = spectral.homomorphic(lighting, 0.05, mode="wrap")
    >>> round(float(even.min())), round(float(even.max()))
    (50, 200)
    """
    call = Call(image, options)
    gain = gains.emphasis(cutoff, low, high, fs=fs, ndim=call.ndim)
    return _run(call, logarithms.apply, Known(curve_of(gain)))


def _apply_gain(call: Call, gain: Gain) -> Array:
    curve = curve_of(gain, call.ndim)
    if "shrink" in call.modes and all(isinstance(term, Notches) for term in curve.terms):
        return _run(call, tones.remove, curve.terms)
    return _run(call, filtering.apply, Known(curve))


def _run(call: Call, apply: Callable[..., Array], what: Any) -> Array:
    """Run one of the engine's filters, on filled gaps if they are to be preserved."""

    def run(image: Array, options: Options, out: Any) -> Array:
        return apply(image, what, call.method, options, out)

    return preserving.filter_filled(run, call.image, call.options, call.out)

"""Frequency responses of kernels, and spectra of data."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from spectral.analysis._transforms import at_points, on_grid
from spectral.core import channels, checks, foreign, traits
from spectral.fourier import fftw
from spectral.gains import Gain
from spectral.gains.internal import curve_of, in_own_units
from spectral.kernels import Kernel
from spectral.kernels.internal import is_named, outer, taper, weights_of
from spectral.system import resources
from spectral.system.arrays import Array, Shape

Rate = float | Sequence[float]


class RadialProfile(NamedTuple):
    """The mean magnitude in each ring, and the ring's mean distance from zero frequency.

    Examples
    --------
    >>> spectral.analysis.frequency_response([[2]], n=4).radial().magnitude
    array([2., 2., 2.])
    """

    frequencies: Array
    magnitude: Array


class _Transform(ABC):
    """What responses and spectra have in common."""

    def __init__(self, lengths: Shape, fs: Rate) -> None:
        self.fs = checks.per_axis("fs", fs, len(lengths), checks.positive)
        """The sampling rate on each axis."""
        self._lengths = lengths

    @cached_property
    def frequencies(self) -> tuple[Array, ...]:
        """One ascending array per axis, with zero at index ``n // 2``."""
        pairs = zip(self._lengths, self.fs, strict=True)
        return tuple((np.arange(length) - length // 2) * rate / length for length, rate in pairs)

    @cached_property
    def values(self) -> Array:
        """The complex transform at `frequencies`."""
        self._check_room()
        return self._on_grid()

    def _check_room(self) -> None:
        if 64 * math.prod(self._lengths) > resources.memory_bytes():
            raise resources.TooLargeError(
                f"a grid of shape {self._lengths} cannot fit in memory; use a smaller n, or .at()"
            )

    @property
    def magnitude(self) -> Array:
        """The absolute values."""
        return np.abs(self.values)

    @property
    def power(self) -> Array:
        """The squared magnitudes."""
        return self.magnitude**2

    @property
    def db(self) -> Array:
        """The magnitudes in decibels. Zeros read as 320 dB below the peak."""
        return decibels(self.magnitude)

    @property
    def phase(self) -> Array:
        """The angles in radians, in (-pi, pi]."""
        return angles(self.values)

    def at(self, *frequencies: ArrayLike) -> Any:
        """Return the exact complex value at any frequency: one number or array per axis."""
        if len(frequencies) != len(self.fs):
            raise ValueError(
                f"at() needs {len(self.fs)} frequencies, one per axis, not {len(frequencies)}"
            )
        grids = np.broadcast_arrays(
            *(np.divide(f, rate) for f, rate in zip(frequencies, self.fs, strict=True))
        )
        values = self._at([grid.ravel() for grid in grids])
        return values.reshape((*grids[0].shape, *values.shape[1:]))[()]

    def radial(self) -> RadialProfile:
        """Average the magnitude over rings (shells in 3-D) one grid step wide, up to Nyquist."""
        step = max(rate / length for rate, length in zip(self.fs, self._lengths, strict=True))
        radii = np.sqrt(sum(grid**2 for grid in np.ix_(*self.frequencies))).ravel()
        inside = radii <= min(self.fs) / 2 * (1 + 1e-12)
        rings = np.rint(radii[inside] / step).astype(int)
        counts = np.bincount(rings)
        magnitudes = self.magnitude.reshape(len(radii), -1).mean(axis=1)
        sums = (np.bincount(rings, values[inside]) for values in (radii, magnitudes))
        return RadialProfile(*(total[counts > 0] / counts[counts > 0] for total in sums))

    @property
    def group_delay(self) -> Array:
        """In 1-D, minus the slope of the phase, in samples. It is NaN at a null."""
        if len(self.fs) != 1:
            raise ValueError(
                f"group_delay is defined in 1-D only, and this has {len(self.fs)} axes"
            )
        audible, moments = self.magnitude > 1e-10 * self.magnitude.max(), self._moments()
        return np.where(audible, (moments / np.where(audible, self.values, 1)).real, np.nan)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} on a grid of shape {self._lengths}>"

    @abstractmethod
    def _on_grid(self) -> Array: ...

    @abstractmethod
    def _at(self, frequencies: list[Array]) -> Array: ...

    @abstractmethod
    def _moments(self) -> Array:
        """In 1-D, return the transform of the samples times their places."""


class Response(_Transform):
    """A kernel's gain and phase at each frequency. `frequency_response` makes one.

    Examples
    --------
    >>> response = spectral.analysis.frequency_response([0.25, 0.5, 0.25], n=4)
    >>> response.frequencies[0], response.magnitude
    (array([-0.5 , -0.25,  0.  ,  0.25]), array([0. , 0.5, 1. , 0.5]))
    """

    _is_causal = False

    def __init__(self, kernel: Kernel, lengths: Shape, fs: Rate) -> None:
        super().__init__(lengths, fs)
        self._parts = weights_of(kernel).parts

    def _centres(self, weights: Array) -> Shape:
        return tuple(0 if self._is_causal else side // 2 for side in weights.shape)

    def _on_grid(self) -> Array:
        lengths = iter(self._lengths)
        return outer(
            [
                on_grid(part, tuple(next(lengths) for _ in part.shape), self._centres(part))
                for part in self._parts
            ]
        )

    def _at(self, frequencies: list[Array]) -> Array:
        grids = iter(frequencies)
        values = [
            at_points(part, [next(grids) for _ in part.shape], self._centres(part))
            for part in self._parts
        ]
        return np.prod(values, axis=0)

    def _moments(self) -> Array:
        return _moments(self._parts[0], self._lengths, self._centres(self._parts[0]))


class GainResponse(Response):
    """The response of a gain, which has no weights to transform."""

    def __init__(self, gain: Gain, lengths: Shape, fs: Rate) -> None:
        _Transform.__init__(self, lengths, fs)
        self._gain, self._curve = gain, curve_of(gain, len(lengths))

    def at(self, *frequencies: ArrayLike) -> Any:
        """Return the exact complex value at any frequency: one number or array per axis."""
        if len(frequencies) != len(self.fs) and frequencies and len(set(self.fs)) == 1:
            return GainResponse(self._gain, (1,) * len(frequencies), self.fs[0]).at(*frequencies)
        return super().at(*frequencies)

    def _on_grid(self) -> Array:
        return self._at(np.ix_(*map(np.divide, self.frequencies, self.fs)))

    def _at(self, frequencies: Sequence[Array]) -> Array:
        return self._curve(*frequencies).astype(complex)

    def _moments(self) -> Array:
        line, step = self.frequencies[0] / self.fs[0], 1e-4 * self._curve.narrowest
        return 1j * (self._at([line + step]) - self._at([line - step])) / (4 * np.pi * step)


class Spectrum(_Transform):
    """The centred, unscaled transform of an image or signal. `spectrum` makes one.

    Examples
    --------
    >>> spectral.analysis.spectrum([1, 2, 3, 4]).inverse()
    array([1., 2., 3., 4.])
    """

    def __init__(self, samples: Array, axes: Shape, fs: Rate) -> None:
        super().__init__(samples.shape[: len(axes)], fs)
        self._samples, self._axes = samples, axes

    def inverse(self) -> Array:
        """Transform `values` back to the (windowed) data: real, if that was."""
        leading = tuple(range(len(self._axes)))
        values = np.fft.ifftshift(self.values, leading)
        data = fftw.transform(values, leading, inverse=True, workers=resources.core_count())
        data = (data if self._samples.dtype.kind == "c" else data.real) / math.prod(self._lengths)
        return np.moveaxis(data, leading, self._axes)

    def __mul__(self, response: Response) -> Spectrum:
        """Return the spectrum after a filter. Its `inverse` is the convolution that wraps."""
        if not isinstance(response, Response):
            return NotImplemented
        if response._lengths != self._lengths:
            raise ValueError(
                f"the response is on a grid of shape {response._lengths} and the spectrum on "
                f"{self._lengths}; use frequency_response(kernel, {self._lengths})"
            )
        channels = (1,) * (self._samples.ndim - len(self._axes))
        product = Spectrum(self._samples, self._axes, self.fs)
        product.values = self.values * response.values.reshape(*self._lengths, *channels)
        filter_ = source_of(response)
        if isinstance(filter_, Kernel) and filter_.dtype.kind == "c":
            product._samples = self._samples + 0j
        product._samples = np.moveaxis(product.inverse(), self._axes, range(len(self._axes)))
        return product

    __rmul__ = __mul__

    @property
    def magnitude(self) -> Array:
        """The absolute values."""
        # Once there are `values`, the user may have changed them.
        sizes = None if "values" in vars(self) else self._by_lanes(magnitude=True)
        return np.abs(self.values) if sizes is None else sizes

    def _on_grid(self) -> Array:
        values = self._by_lanes(magnitude=False)
        if values is None:
            return on_grid(self._samples, self._lengths, (0,) * len(self._axes))
        return values

    def _by_lanes(self, magnitude: bool) -> Array | None:
        """Use the quicker transform, if the data is large enough to be worth compiling for."""
        if self._samples.size < fftw.COMPILED_SAMPLES:
            return None
        from spectral.fourier.spectra import centred_spectrum

        self._check_room()
        front, back = range(len(self._axes)), range(-len(self._axes), 0)
        samples = np.moveaxis(self._samples, front, back)
        result = centred_spectrum(samples, len(front), magnitude, resources.core_count())
        return None if result is None else np.moveaxis(result, back, front)

    def _at(self, frequencies: list[Array]) -> Array:
        return at_points(self._samples, frequencies, (0,) * len(self._axes))

    def _moments(self) -> Array:
        return _moments(self._samples, self._lengths, (0,))


def source_of(response: Response) -> Kernel | Gain:
    """Return the gain, or a kernel whose centre has no phase, that a response is of."""
    if isinstance(response, GainResponse):
        return response._gain
    parts = response._parts
    if response._is_causal:
        parts = tuple(np.pad(part, [(side - 1, 0) for side in part.shape]) for part in parts)
    return Kernel(parts[0]) if len(parts) == 1 else Kernel.from_factors(*parts)


def frequency_response(
    kernel: ArrayLike | Kernel | Gain,
    n: int | Sequence[int] = 512,
    *,
    fs: Rate = 1.0,
    causal: bool = False,
) -> Response:
    """Return what convolving with a kernel does to each frequency, in 1-D to N-D.

    `convolve` multiplies the wave ``exp(2j * pi * f * x)`` by exactly ``response.at(f)``. So phase
    is measured about the kernel's centre, which is index ``size // 2`` on each axis.

    Parameters
    ----------
    kernel : array_like, Kernel or Gain
    n : int or sequence of int
        Grid points per axis. The grid is computed when first used; in 3-D, give a smaller `n`.
        A gain that suits any number of axes has one, unless `n` has more.
    fs : float or sequence of float
        The sampling rate. A gain brings its own; another scales its frequencies.
    causal : bool
        Measure phase and delay from a kernel's first weight, as `scipy.signal.freqz` does.

    Returns
    -------
    Response
        With `frequencies`, `values`, `magnitude`, `power`, `db`, `phase`, `at(*f)`, `radial()`,
        and in 1-D `group_delay`.

    Examples
    --------
    >>> response = spectral.analysis.frequency_response(spectral.kernels.box(5))
    >>> abs(response.at(0, [0, 0.1, 0.2])).round(3)
    array([1.   , 0.647, 0.   ])
    """
    if isinstance(kernel, Gain):
        ndim = len(np.asarray(n)) if checks.is_sequence(n) else curve_of(kernel).ndim
        lengths = checks.per_axis("n", n, ndim, checks.side)
        return GainResponse(kernel, lengths, in_own_units(kernel, fs))
    kernel = Kernel(kernel)
    response = Response(kernel, checks.per_axis("n", n, kernel.ndim, checks.side), fs)
    if causal:
        response._is_causal = True
    return response


@traits.analysis(follows_time=True)
@checks.respelling
def spectrum(
    data: ArrayLike,
    *,
    window: Any = None,
    fs: Rate = 1.0,
    axes: int | Sequence[int] | None = None,
    channel_axis: int | None = None,
) -> Spectrum:
    """Return the centred Fourier transform of an image or signal, in double precision.

    It equals ``fftshift(fftn(data * window))``, so phase is measured from the first sample.

    Parameters
    ----------
    data : array_like
        Finite samples.
    window : str, tuple or array_like, optional
        A name for `scipy.signal.get_window`, applied along each axis, or the weights themselves.
        It keeps the jump between opposite edges from smearing the spectrum.
    fs : float or sequence of float
        The sampling rate.
    axes, channel_axis : optional
        Transform these axes, or all but that one, which by default is a `Record`'s own. The others
        come last in `values`.

    Returns
    -------
    Spectrum
        With the fields of a `Response`, and `inverse()`.

    Examples
    --------
    >>> s = spectral.analysis.spectrum(np.sin(2 * np.pi * 50 * np.arange(1000) / 1000), fs=1000)
    >>> abs(s.frequencies[0][s.power.argmax()])
    np.float64(50.0)
    """
    channels.warn_of_unused_labels("spectrum", data, fs)
    if axes is None and channel_axis is None:
        channel_axis = foreign.channel_axis_of(data)
    data = checks.array("data", foreign.in_colour(data))
    chosen = checks.filtered_axes(data.ndim, axes, channel_axis)
    if data.size == 0:
        raise ValueError(f"data is empty (shape {data.shape}), so it has no spectrum")
    needed = data.size * np.result_type(data, np.float32).itemsize
    resources.require_memory(needed, "a copy of data", "use power_spectrum, or take a part")
    if np.ma.is_masked(data) or not np.isfinite(data).all():
        raise ValueError(
            "data has NaN, infinite or masked samples, which spoil a spectrum; fill them first"
        )
    samples = np.moveaxis(np.asarray(data), chosen, range(len(chosen))).astype(
        np.result_type(data, np.float32)  # a copy, which loses nothing
    )
    if window is not None:
        weights = _window_weights(window, samples.shape[: len(chosen)])
        weights = weights.reshape(weights.shape + (1,) * (data.ndim - len(chosen)))
        samples = np.multiply(samples, weights, dtype=np.result_type(samples, weights, float))
    return Spectrum(samples, chosen, fs)


def _window_weights(window: Any, shape: Shape) -> Array:
    if is_named(window):
        return outer([taper(window, length, periodic=True) for length in shape])
    weights = checks.array("window", window)
    if weights.shape != shape:
        raise ValueError(f"window has shape {weights.shape}; the transformed axes need {shape}")
    if not np.isfinite(weights).all():
        raise ValueError("window has NaN or infinite weights; every one must be finite")
    return weights


def _moments(samples: Array, lengths: Shape, centres: Shape) -> Array:
    ramp = (np.arange(len(samples)) - centres[0]).reshape(-1, *[1] * (samples.ndim - 1))
    return on_grid(samples * ramp, lengths, centres)


def decibels(magnitude: Array) -> Array:
    """Return magnitudes in decibels, with zeros at the level of rounding."""
    return 20 * np.log10(np.maximum(magnitude, max(magnitude.max() * 1e-16, 1e-300)))


def angles(values: Array) -> Array:
    """Return phases, without the flicker between pi and -pi that rounding gives real values."""
    noise = np.abs(values.imag) <= 1e-14 * np.abs(values).max()
    return np.angle(np.where(noise, values.real, values))

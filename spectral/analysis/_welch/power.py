"""Welch's power spectrum, and the numbers that can be read from it."""

import copy
import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Unpack

import numpy as np
from numpy.typing import ArrayLike

from spectral.analysis._welch import sweeps
from spectral.analysis._welch.octaves import Bands, bands_of
from spectral.analysis._welch.peaks import Peak, rim_of, strongest
from spectral.analysis._welch.results import (
    Estimate,
    Shared,
    band_shares,
    checked_counts,
    names_of,
    power_decibels,
    worker_count,
)
from spectral.analysis._welch.segments import (
    Segments,
    channels_first,
    cut,
    mirrored,
    power_of_two,
    warn_of_channels,
    working_type,
)
from spectral.core import channels, checks, traits
from spectral.core.warning import warn
from spectral.system.arrays import Array


class RadialPower(NamedTuple):
    """For each ring: its mean distance from zero, its mean density, and its share of the power.

    Examples
    --------
    >>> rings = spectral.analysis.power_spectrum(np.indices((8, 8)).sum(0) % 2).radial()
    >>> rings.power.sum().round(3)
    np.float64(0.25)
    """

    frequencies: Array
    density: Array
    power: Array


class PowerSpectrum(Estimate):
    """How the variance of some data is spread over frequency. `power_spectrum` makes one.

    Read a tone from `peaks` or `amplitude`, and noise from `density` or `band_power`.

    Examples
    --------
    >>> p = spectral.analysis.power_spectrum(3 * np.sin(np.arange(4096) * np.pi / 4))
    >>> p.amplitude.max().round(3), p.band_power(0.1, 0.15).round(3), p.segments
    (np.float64(3.0), np.float64(4.5), 15)
    """

    density: Array
    """Squared units per unit of frequency, with the channels last. Its integral is the variance."""
    segments: Any
    """How many segments were averaged: a number, or one for each channel."""
    _average: str

    @property
    def db(self) -> Array:
        """The density in decibels: ``10 * log10(density)``."""
        return power_decibels(self.density)

    @property
    def amplitude(self) -> Array:
        """The amplitude of the tone that would fill each bin, if it lay on that bin."""
        amplitude = np.sqrt(self._squares())
        if self._segments.real:  # half of a real tone is in its mirror image
            amplitude *= 2
            amplitude[self._segments.unmirrored()] /= 2
        return amplitude

    @property
    def bandwidth(self) -> float:
        """The width (or area) of the band whose noise falls in one bin."""
        window = self._segments.window
        return math.prod(self.fs) * window.energy / window.total**2

    def channel(self, *index: Any) -> PowerSpectrum:
        """Return the spectrum of one channel, by its name or its index on each axis of channels."""
        shape = self._segments.channels
        if len(index) == 1 and isinstance(index[0], str):
            return channels_of(self)[checks.choice("channel", index[0], names_of(self))]
        if len(index) != len(shape):
            raise ValueError(f"the channels have shape {shape}; give one index for each axis")
        for at, count in zip(index, shape, strict=True):
            if not -count <= checks.integer("channel", at) < count:
                raise ValueError(f"channel {at} is out of range; use 0 to {count - 1}")
        if not shape:
            return self
        number, one = np.ravel_multi_index(index, shape, "wrap"), copy.copy(self)
        place: Any = (..., *index)
        one.density, one.segments = self.density[place], int(self.segments[index])
        one.unit = self.unit[number] if isinstance(self.unit, tuple) else self.unit
        one.channel_names = self.channel_names and (self.channel_names[number],)
        one._segments = copy.copy(self._segments)
        one._segments.channels = ()
        return one

    def peaks(self, count: int = 5, *, band: tuple[float, float] | None = None) -> list[Peak]:
        """Return the strongest tones, but for zero frequency and the mirror images of real data.

        They are placed between bins by the window's own shape. That takes a tone to stand clear of
        others, and of zero and Nyquist, by the window's width: three bins for Hann's. A drift is
        no tone, so under a taper and detrending, the bins next to zero are passed over too. If
        they hold most of a signal's power, a warning names a longer segment. The side lobes of a
        stronger tone are not listed. `band` keeps those between two frequencies, or in N-D radii.
        """
        count = checks.count("count", count)
        if count and band is None and (longer := longer_segment(self)):
            warn(
                f"most of the power lies below {2 * self._steps()[0]:.3g}"
                f"{f' {self.frequency_unit}' if self.frequency_unit else ''}, where segments of "
                f"{self.segment[0]} samples cannot tell a tone from a drift; try segment={longer}"
            )
        return strongest_peaks(self, count, band)

    def tones(
        self, count: int | None = None, *, band: tuple[float, float] | None = None
    ) -> list[Peak]:
        """Return the peaks that stand clear of their own floor, with the most prominent first.

        So it finds hum on a steep spectrum, and nothing in plain noise. `band` is as for `peaks`.
        """
        count, prominences = checks.optional_count("count", count), _prominences(self)
        found = strongest_peaks(self, self.density.size, band, prominences > 1)
        return sorted(found, key=lambda peak: -prominences[_bin_of(peak, self)])[:count]

    def band_power(self, low: float, high: float) -> Any:
        """Return each channel's variance between two frequencies, or in N-D between two radii.

        A bin at an edge counts in part, so adjoining bands add up. An edge may be infinite.
        """
        shares = band_shares(self, low, high)
        return np.tensordot(shares, self.density, shares.ndim)[()]

    def bands(self, per_octave: int = 3, *, weighting: str | None = None) -> Bands:
        """Return a real signal's power in base-ten bands about 1 kHz, of an octave or a fraction.

        They run from the first that is as wide as a bin to the last that ends by Nyquist.
        `weighting` is "A" or "C", for sound in Hz.
        """
        return bands_of(self, self.density, checks.side("per_octave", per_octave), weighting)

    def radial(self) -> RadialPower:
        """Gather the bins into rings (shells in 3-D) one bin wide, out to the corners."""
        steps, radii = self._steps(), self._radii().ravel()
        width = max((s for s, n in zip(steps, self.segment, strict=True) if n > 1), default=1)
        rings = np.rint(radii / width).astype(int)
        order, counts = np.argsort(rings, kind="stable"), np.bincount(rings)
        counts = counts[counts > 0]
        distances, sums = (
            np.add.reduceat(values[order], counts.cumsum() - counts)
            for values in (radii, self.density.reshape(-1, *self._segments.channels))
        )
        return RadialPower(distances / counts, (sums.T / counts).T, sums * math.prod(steps))

    def interval(self, confidence: float = 0.95) -> tuple[Array, Array]:
        """Return the lower and upper densities that hold the true one, for Gaussian noise."""
        if not 0 < checks.real("confidence", confidence) < 1:
            raise ValueError(f"confidence={confidence:g} must be between 0 and 1, such as 0.95")
        independent, bounds = self.segments / _redundancy(self._segments), []
        for share in (1 + confidence) / 2, (1 - confidence) / 2:
            bound = self.density / self._quantile(share, independent, parts=2)
            if self._segments.real:  # these bins have no imaginary part
                ends = self._segments.unmirrored()
                bound[ends] = self.density[ends] / self._quantile(share, independent, parts=1)
            bounds.append(bound)
        return bounds[0], bounds[1]

    def _quantile(self, share: float, independent: Any, parts: int) -> Any:
        """Return the ratio to the truth that a share of all estimates stay under."""
        from scipy import special

        count, shape = np.maximum(independent, 1), parts / 2
        if self._average == "mean":
            return special.gammaincinv(count * shape, share) / (count * shape)
        rank = special.betaincinv((count + 1) / 2, (count + 1) / 2, share)
        return special.gammaincinv(shape, rank) / (shape * _median_bias(self.segments))

    def _squares(self) -> Array:
        """Return the squared amplitude of the complex wave that would fill each bin."""
        squares = self.density * self.bandwidth
        if self._average == "median":  # a tone is alike in every segment, so its median has no bias
            squares *= _median_bias(self.segments)
        if self._segments.one_sided:
            squares /= 2
            squares[self._segments.unmirrored()] *= 2
        return squares


def _redundancy(segments: Segments) -> float:
    """Return how many overlapping segments are worth one that is independent."""
    result = 1.0
    for axis, (hop, count) in enumerate(zip(segments.hops, segments.grid, strict=True)):
        weights = segments.window.along(axis)
        lags = range(0, len(weights), hop)[:count]
        shared = np.array([weights[lag:] @ weights[: len(weights) - lag] for lag in lags])
        pairs = 1 - np.arange(len(shared)) / count
        result *= 2 * pairs @ (shared / shared[0]) ** 2 - 1
    return result


def _median_bias(counts: Array) -> Array:
    """Return the median of so many powers of noise, on average, over their mean."""
    from scipy import special

    odd = counts - 1 + counts % 2
    return special.digamma(odd + 1) - special.digamma((odd + 1) // 2)


def _usual_length(side: int, axes: int) -> int:
    """Resolve finely, but leave some 15 segments to average."""
    if axes == 1:
        return power_of_two(side / 8, 256, 2**15)
    return power_of_two(side / 4, 64, 256) if axes == 2 else power_of_two(side / 2, 16, 32)


@traits.analysis(follows_time=True)
def power_spectrum(
    data: ArrayLike,
    *,
    fs: float | Sequence[float] = 1.0,
    segment: int | Sequence[int] | None = None,
    overlap: float | Sequence[float] = 0.5,
    window: Any = "hann",
    detrend: str | bool | None = "constant",
    average: str = "mean",
    axes: int | Sequence[int] | None = None,
    channel_axis: int | None = None,
    **options: Unpack[Shared],
) -> PowerSpectrum:
    """Return the calibrated spectrum of a signal, image or volume, by Welch's method.

    Real 1-D data has the one-sided spectrum of `scipy.signal.welch`. Any other is two-sided and
    centred. A segment with a NaN, infinite or masked sample is left out of its channel's average.

    Parameters
    ----------
    data : array_like
        It may be a memory map or a Dask array of any size.
    fs : float or sequence of float
        The sampling rate.
    segment : int or sequence of int, optional
        The length of the pieces that are averaged. Longer ones resolve finer, and more of them are
        steadier. The default is a power of two: for a signal, about an eighth of it.
    overlap : float
        The fraction of a segment that the next one shares.
    window : str, tuple or array_like
        A name for `scipy.signal.get_window`, None, or the weights of a segment.
    detrend : {"constant", "linear", None}
        What to take from each segment first: its mean, its best line or plane, or nothing.
    average : {"mean", "median"}
        The median ignores bursts, and reads long data several times. Its `density` and `band_power`
        are right for noise, but up to 1.44 times too high for a tone: read that from `peaks`.
    axes, channel_axis : optional
        Transform these axes, or all but that one. The others come last in the result.
    dtype : optional
        "float64" transforms narrower samples in double precision, to see over 130 dB down.
    workers : int, optional
        The most threads to use.
    unit, frequency_unit, channel_names : optional
        Labels for plots, such as "V" and "Hz". `spectral.apply` fills them in, as it does `fs`.

    Returns
    -------
    PowerSpectrum
        With `frequencies`, `density`, `db`, `amplitude`, `segments`, `peaks()`, `tones()`,
        `band_power()`, `bands()`, `radial()`, `interval()` and `channel()`.

    Examples
    --------
    >>> volts = 1.5 * np.sin(2 * np.pi * 50.3 * np.arange(10_000) / 1000)
    >>> tone = spectral.analysis.power_spectrum(volts, fs=1000).peaks()[0]
    >>> round(tone.frequency, 2), round(tone.amplitude, 3)
    (50.3, 1.5)
    """
    channels.warn_of_unused_labels("power_spectrum", data, fs)
    samples, count = channels_first("data", data, axes, channel_axis)
    warn_of_channels("data", samples, count, axes)
    dtype, workers = working_type([samples], options.get("dtype")), worker_count(options)
    segments = cut(samples.shape, count, dtype, _usual_length, segment, overlap, window, detrend)
    result = PowerSpectrum(segments, fs, options)
    result._average = checks.choice("average", average, ("mean", "median"))
    if average == "mean":
        (powers,), counts = sweeps.summed([samples], segments, workers)
        result.segments = divisor = checked_counts(counts, segments)
    else:
        powers, counts = sweeps.medians(samples, segments, workers)
        result.segments, divisor = checked_counts(counts, segments), _median_bias(counts)
    scale = (1 + segments.one_sided) / (segments.window.energy * math.prod(result.fs))
    result.density = segments.arranged(powers) * (scale / divisor)
    if segments.one_sided:
        result.density[segments.unmirrored()] /= 2
    return result


def channels_of(spectrum: PowerSpectrum) -> dict[str, PowerSpectrum]:
    """Return each channel's spectrum by its name."""
    places = np.ndindex(spectrum._segments.channels)
    return {
        name: spectrum.channel(*at) for name, at in zip(names_of(spectrum), places, strict=True)
    }


def strongest_peaks(
    spectrum: PowerSpectrum, count: int, band: Any = None, among: Array | None = None
) -> list[Peak]:
    """Return what `PowerSpectrum.peaks` does, with no warning, and only `among` some bins."""
    squares, shape = spectrum._squares(), tuple(map(len, spectrum.frequencies))
    wanted = np.ones(shape, bool) if among is None else among
    if band is not None:
        if not checks.is_sequence(band) or len(band) != 2:
            raise ValueError(f"band={checks.show(band)} must be a pair (low, high)")
        wanted = wanted & (band_shares(spectrum, *band) > 0)
    if spectrum._segments.one_sided:
        squares, wanted = (mirrored(each, spectrum.segment) for each in (squares, wanted * 1))

    def is_in_band(peak: Peak) -> bool:
        place = np.linalg.norm(peak.frequency) if len(shape) > 1 else peak.frequency
        return band is None or band[0] <= place <= band[1]

    found = strongest(squares, spectrum._segments, spectrum.fs, wanted > 0)
    return list(itertools.islice(filter(is_in_band, found), count))


def is_unresolved(spectrum: PowerSpectrum) -> bool:
    """Tell whether most of a signal's power is in the bins beside zero, where no tone is sought."""
    if len(spectrum.fs) > 1 or spectrum.segment[0] < 16 or not spectrum._segments.window.detrend:
        return False
    bins = np.abs(spectrum.frequencies[0]) / spectrum._steps()[0]
    power = spectrum.density.reshape(len(bins), -1).sum(axis=-1)
    is_low = bins < rim_of(spectrum._segments) + 0.5
    return bool(is_low[power.argmax()] and power[bins < 2.5].sum() > power.sum() / 2)


def longer_segment(spectrum: PowerSpectrum) -> int | None:
    """Return the segment to try next, if this one is too short and the data has room for more."""
    length, segments = spectrum.segment[0], spectrum._segments
    covered = length + (segments.grid[0] - 1) * segments.hops[0]
    return min(8 * length, covered) if covered > length and is_unresolved(spectrum) else None


def rounded(peak: Peak, spectrum: PowerSpectrum) -> list[float]:
    """Return the parts of a peak's frequency, to about a hundredth of a bin."""
    pairs = zip(np.atleast_1d(peak.frequency).tolist(), spectrum._steps(), strict=True)
    return [round(part, 2 - round(math.log10(step))) + 0.0 for part, step in pairs]


def clear_peaks(result: PowerSpectrum, count: int, band: Any = None) -> list[Peak]:
    """Return the strongest peaks that the noise around them could not have made."""
    return strongest_peaks(result, count, band, _prominences(result) > 1) if count else []


def _bin_of(peak: Peak, result: PowerSpectrum) -> tuple[int, ...]:
    """Return the bin nearest to a peak's frequency."""
    triples = zip(result.frequencies, np.atleast_1d(peak.frequency), result._steps(), strict=True)
    return tuple(min(round((at - line[0]) / step), len(line) - 1) for line, at, step in triples)


def _prominences(result: PowerSpectrum) -> Array:
    """Return each bin's density over the most that the noise around it could have made."""
    from scipy import ndimage

    shape = tuple(map(len, result.frequencies))
    density, least = (
        each.reshape(*shape, -1).mean(axis=-1)
        for each in (result.density, result.interval(1 - 0.01 / math.prod(shape))[0])
    )
    reach, mode = 16 if len(shape) == 1 else 8, "mirror" if result._segments.one_sided else "wrap"
    floors = (
        ndimage.median_filter(density, 2 * reach + 1, mode=mode, axes=(n,))
        for n in range(len(shape))
    )
    floor = functools.reduce(np.maximum, floors)
    if len(shape) == 1:
        # Near zero a spectrum may fall steeply, so only the bins on the way to it tell its level.
        zero = 0 if result._segments.one_sided else len(density) // 2
        for at in range(max(zero - reach, 0), min(zero + reach, len(density))):
            inner = np.median(density[min(at, zero) : max(at, zero) + 1])
            floor[at] = max(floor[at], min(inner, 1000 * floor[at]))
    return least / np.maximum(2 * floor, np.finfo(float).tiny * max(least.max(), 1) * 10)

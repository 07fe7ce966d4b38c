"""The powers of windowed segments, which come shaped (channels, segments, *lengths).

Bins are centred, but real segments have only those from zero up on their last axis. A segment's
*size* is the sum of its samples' distances from the first (or from zero, with no detrending). It
is not finite if the segment has a gap.
"""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from spectral.core import dtypes
from spectral.fourier.fftw import COMPILED_SAMPLES
from spectral.system.arrays import Array, DType

if TYPE_CHECKING:
    from spectral.fourier.lanes.segments import LaneSegments

_LANE_SAMPLES = 2 * COMPILED_SAMPLES  # segments hold each sample twice, at the usual overlap
_FEWEST_IN_LANES = 3


class Periodograms:
    """The way to powers for one window and type. `detrend` is "constant", "linear" or None."""

    def __init__(self, weights: Array, detrend: str | None, dtype: DType) -> None:
        self.weights, self.detrend, self.dtype = weights, detrend, dtype
        self.real = dtype.kind != "c"
        *leading, last = weights.shape
        self.bins = (*leading, last // 2 + 1 if self.real else last)
        self._axes = tuple(range(2, 2 + weights.ndim))
        self._window = weights.astype(dtypes.precision(dtype))

    def suits_lanes(self, channels: int, count: int) -> bool:
        """Tell whether a job of `count` segments in each channel should take the compiled way."""
        is_large = channels * count * self.weights.size >= _LANE_SAMPLES
        return is_large and count >= _FEWEST_IN_LANES and self._lanes is not None

    def summed(self, sources: list[Array], by_lanes: bool) -> tuple[Array, Array]:
        """Return sums over the segments that have no gap in any source, and each source's sizes.

        One source has one sum, of its power. Two have four: the power of each, and the real and
        imaginary parts of ``conj(first) * second``.
        """
        if by_lanes and self._lanes:
            return self._lanes.summed([self._level(each) for each in sources])
        spectra, sizes = zip(*map(self._spectra, sources), strict=True)
        all_sizes = np.array(sizes)
        if not math.isfinite(all_sizes.max()):
            for each in spectra:
                each[~np.isfinite(all_sizes).all(axis=0)] = 0
        terms = [np.abs(each) ** 2 for each in spectra]
        if len(spectra) == 2:
            cross = spectra[0].conj() * spectra[1]
            terms += [cross.real, cross.imag]
        totals = np.array([each.sum(axis=1, dtype=float) for each in terms])
        return self._centred(totals), all_sizes

    def each(self, segments: Array, gain: float, out: Array, by_lanes: bool) -> Array:
        """Fill `out`, shaped (channels, segments, flat bins), with NaN for gaps. Return sizes."""
        if by_lanes and self._lanes:
            return self._lanes.each(self._level(segments), gain, out)
        spectra, sizes = self._spectra(segments)
        powers = self._centred(np.abs(spectra) ** 2)
        np.multiply(powers.reshape(out.shape), gain, out=out)
        out[~np.isfinite(sizes)] = np.nan
        return sizes

    @cached_property
    def _lanes(self) -> LaneSegments | None:
        from spectral.fourier.lanes import segments  # late, as it brings in the compiler

        if not segments.can_transform(self.weights.shape, self.real):
            return None
        return segments.LaneSegments(self.weights, self.detrend is not None, self.dtype)

    def _spectra(self, segments: Array) -> tuple[Array, Array]:
        from scipy import fft

        if self.detrend:
            samples = self._from_first(self._level(segments))
            sizes = np.abs(samples).sum(self._axes)
            samples -= samples.sum(self._axes, keepdims=True) / self.weights.size
            samples *= self._window
        else:
            sizes, samples = np.abs(segments).sum(self._axes), segments * self._window
        if len(self._axes) == 1:  # the same, with less overhead
            return (fft.rfft if self.real else fft.fft)(samples, overwrite_x=True, workers=1), sizes
        transform = fft.rfftn if self.real else fft.fftn
        return transform(samples, axes=self._axes, overwrite_x=True, workers=1), sizes

    def _from_first(self, segments: Array) -> Array:
        """Take away each segment's first sample, which is exact however large the offset."""
        corner = (slice(None),) * 2 + (slice(1),) * len(self._axes)
        return np.subtract(segments, segments[corner], order="C")

    def _level(self, segments: Array) -> Array:
        """Take away the slope along each axis, if that is asked for. The mean goes later."""
        if self.detrend != "linear":
            return segments
        samples = self._from_first(segments)
        for axis in self._axes:
            if (length := samples.shape[axis]) > 1:
                ramp = np.arange(length, dtype=self._window.dtype) - (length - 1) / 2
                ramp = ramp.reshape(-1, *[1] * (samples.ndim - 1 - axis))
                spread = math.prod(samples.shape[2:]) * (length**2 - 1) / 12
                samples -= (samples * (ramp / spread)).sum(self._axes, keepdims=True) * ramp
        return samples

    def _centred(self, powers: Array) -> Array:
        axes = self._axes[:-1] if self.real else self._axes
        return np.fft.fftshift(powers, axes) if axes else powers

"""Keeping NaNs, infinities and huge samples within the kernel's reach.

An FFT spreads the rounding error of each sample over its whole tile, and a sum of separable
terms over the kernel's bounding box. So samples that would drown the others are lifted out, in
layers of similar size, and each layer is added back only where the kernel reaches.
"""

import functools
import math

import numpy as np

from spectral.core.dtypes import FLOAT32, FLOAT64
from spectral.engine.methods.fft.method import Fft
from spectral.engine.methods.method import Method
from spectral.kernels.internal import Weights, dilate
from spectral.native.reductions.magnitudes import count_levels, extremes
from spectral.system.arrays import Array

# How much larger than the rest a sample may be before its rounding error shows in the contract.
_HEADROOM = {FLOAT32: 16.0, FLOAT64: 512.0}
_SAFE_EXPONENT = {FLOAT32: 40, FLOAT64: 300}  # beyond it, sums could overflow or underflow
_GAP_BANDS = 5
_NO_DATA = 2.0**24  # samples this large drown even exact zeros


class Guarded:
    """A method that is not local, made to behave as if it were."""

    def __init__(self, method: Method) -> None:
        self._method = method

    def __call__(self, tile: Array, out: Array) -> None:
        low, high = extremes(tile)
        layers = []
        if not math.isfinite(low + high):
            tile, wild = _split(tile, ~np.isfinite(tile))
            layers.append(wild)
            low, high = extremes(tile)
        few = max(6, min(tile.size // 4, 64), tile.size // 256)
        while count := self._count_outliers(tile, max(-low, high), few):
            tile, loud = _split(tile, np.abs(tile) > max(-low, high) / _HEADROOM[tile.dtype])
            layers.append(loud)
            few -= count if count <= few else 0
            low, high = extremes(tile)

        self._correlate(tile, out, low, high)
        for layer in reversed(layers):
            with np.errstate(over="ignore", invalid="ignore"):
                self._add(layer, out)

    def reaches(self, marked: Array, out_shape: tuple[int, ...]) -> Array:
        """Return the outputs that give a non-zero weight to a marked sample."""
        return _count(self._support, marked, out_shape) > 0

    def _count_outliers(self, tile: Array, peak: float, few: int) -> int:
        """Return how many samples stand far above the rest, or 0 if none do."""
        if peak == 0:
            return 0
        headroom = _HEADROOM[tile.dtype]
        loud = 0
        for band in range(1, _GAP_BANDS + 1):
            upper = peak / headroom**band
            above, audible, nonzero = count_levels(tile, upper, upper / headroom)
            loud = loud or above
            if loud <= few:
                return loud
            # Many can be outliers too, as in a region of no data, if a gap sets them apart.
            within, quiet = audible - above, (tile.size if peak > _NO_DATA else nonzero) - audible
            if 2 * quiet < self._method.weights.count or within > 4 * quiet + 256:
                break  # the sizes just tail off
            if 8 * within <= min(above, quiet):
                return loud
        return 0

    def _correlate(self, tile: Array, out: Array, low: float, high: float) -> None:
        exponent = math.frexp(max(-low, high))[1]
        floor = 0.0 if low == 0 and self._method.weights.is_nonnegative else -math.inf
        if low == high:
            out[...] = 0
        elif abs(exponent) > _SAFE_EXPONENT[tile.dtype]:
            self._method.at_least(np.ldexp(tile, -exponent), out, floor)
            with np.errstate(over="ignore", under="ignore"):
                np.ldexp(out, exponent, out=out)
        else:
            self._method.at_least(tile, out, floor)

    def _add(self, layer: Array, out: Array) -> None:
        marked = layer != 0
        # Placing one copy of the kernel costs about this much, against a few transforms.
        if np.count_nonzero(marked) * (self._turned.size + 5000) <= 8 * layer.size + 50_000:
            self._add_each(layer, marked, out)
            return
        low, high = extremes(layer)
        if math.isfinite(low + high):
            result = np.empty(out.shape, out.dtype)
            self._correlate(layer, result, low, high)
            np.add(out, result, out=out, where=self.reaches(marked, out.shape))
            return
        # An output is infinite only if all the infinite terms that it meets have one sign.
        met = _count(self._support, marked, out.shape)
        infinite = np.isinf(layer)
        signs = np.where(infinite, np.sign(layer), 0)
        balance = _count(self._signs, signs, out.shape) if infinite.any() else np.zeros(1)
        np.copyto(
            out,
            np.where(np.abs(balance) == met, np.copysign(np.inf, balance), np.nan),
            where=met > 0,
        )

    def _add_each(self, layer: Array, marked: Array, out: Array) -> None:
        kernel = self._turned
        for place in zip(*np.nonzero(marked), strict=True):
            cuts = [
                (max(at - side + 1, 0), min(at + 1, length), side - 1 - at)
                for at, side, length in zip(place, kernel.shape, out.shape, strict=True)
            ]
            target = out[tuple(slice(start, stop) for start, stop, _ in cuts)]
            weights = kernel[
                tuple(slice(start + shift, stop + shift) for start, stop, shift in cuts)
            ]
            np.add(target, weights * float(layer[place]), out=target, where=weights != 0)

    @functools.cached_property
    def _turned(self) -> Array:
        """The response to an impulse."""
        return np.flip(dilate(self._method.weights.dense, self._method.setting.step)).astype(float)

    @functools.cached_property
    def _support(self) -> Method:
        return self._counter(self._method.weights.dense != 0)

    @functools.cached_property
    def _signs(self) -> Method:
        return self._counter(np.sign(self._method.weights.dense))

    def _counter(self, weights: Array) -> Method:
        dtype = FLOAT32 if self._method.weights.count <= 2**15 else FLOAT64
        return Fft(Weights(weights.astype(float)), self._method.setting._replace(dtype=dtype))


def _split(tile: Array, lifted: Array) -> tuple[Array, Array]:
    """Return the tile without some samples, and those alone."""
    return np.where(lifted, 0, tile), np.where(lifted, tile, 0)


def _count(counter: Method, marks: Array, out_shape: tuple[int, ...]) -> Array:
    counts = np.empty(out_shape, counter.dtype)
    counter(np.ascontiguousarray(marks, counter.dtype), counts)
    return np.rint(counts, out=counts)

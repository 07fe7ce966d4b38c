"""Correlating a real tile by overlap-save, in any number of dimensions.

The left half of each row of a block is the real part, and the right half the imaginary part. With
a quarter turn spread along it, an ordinary transform of that is one modulo ``x**half - 1j``, which
holds the whole row modulo ``x**columns + 1``. So a real block costs half a complex one.
"""

import itertools
import math

import numpy as np

from spectral.core import dtypes
from spectral.fourier.fftw import arrays
from spectral.fourier.fftw.block_loops import pack, unpack
from spectral.fourier.overlap_save import Blocks, Limits
from spectral.system import scratch
from spectral.system.arrays import Array, DType


class FftwCorrelator:
    """Weights, with their spectrum. The blocks' last side is a multiple of twice the lanes."""

    def __init__(self, weights: Array, blocks: Blocks, dtype: DType, workers: int) -> None:
        self._blocks, self._dtype, self._workers = blocks, dtype, workers
        self._size, half = weights.shape, blocks.sides[-1] // 2
        # Counted from the end, since an axis of blocks along the rows comes before them all.
        self._axes = [axis for axis in range(-weights.ndim, 0) if weights.shape[axis] > 1] or [-1]
        wave = np.exp(0.5j * np.pi * np.arange(half) / half * (-1 in self._axes))
        self._wave = np.array([wave.real, wave.imag], dtype)
        scale = 1 / math.prod((*blocks.sides[:-1], half)[axis] for axis in self._axes)
        block = np.multiply(weights, scale, out=np.empty(weights.shape, dtype))
        work = self._entered(block if -1 in self._axes else block.repeat(half, -1), 1)
        arrays.along(work, self._axes[0], workers=workers)
        # For a polynomial with real weights on the unit circle, the conjugate reverses them.
        self._gains = np.conjugate(np.moveaxis(work, self._axes[0], -1), order="C")

    def __call__(self, tile: Array, out: Array, limits: Limits) -> None:
        """Fill `out` with the weighted sums that start at each of its places in `tile`."""
        cuts = (
            [(slice(at, at + side), slice(at, at + hop)) for at in range(0, length, hop)]
            if size > 1
            else [(slice(None), slice(None))]
            for length, size, side, hop in zip(
                out.shape[:-1], self._size, self._blocks.sides, self._blocks.hops, strict=False
            )
        )
        for cut in itertools.product(*cuts):
            inputs, outputs = zip(*cut, strict=True)
            self._correlate(tile[inputs], out[outputs], limits)

    def _correlate(self, tile: Array, out: Array, limits: Limits) -> None:
        hop, (middle, *others) = self._blocks.hops[-1], self._axes
        work = self._entered(tile, -(-out.shape[-1] // hop))
        gains = np.broadcast_to(self._gains, np.moveaxis(work, middle, -1).shape)
        arrays.along(work, middle, gains=gains, workers=self._workers)
        for done, axis in zip(self._axes, others, strict=False):
            work = work.swapaxes(done, 0)[: out.shape[done]].swapaxes(done, 0)  # what is kept
            arrays.along(work, axis, inverse=True, workers=self._workers)
        unpack(work.view(self._dtype), self._wave, hop, out, limits)

    def _entered(self, tile: Array, count: int) -> Array:
        """Return `count` blocks from along the rows, transformed on all but the first axis."""
        *sides, columns = self._blocks.sides
        leading = np.where(np.greater(self._size[:-1], 1), sides, tile.shape[:-1]).tolist()
        work = scratch.borrow("block", (count, *leading, columns), self._dtype)
        for axis, length in enumerate(tile.shape[:-1], 1):
            work[(*[slice(None)] * axis, slice(length, None))] = 0
        pack(tile, self._wave, self._blocks.hops[-1], work)
        work = work.view(dtypes.complex_of(self._dtype))
        for axis in self._axes[:0:-1]:
            arrays.along(work, axis, workers=self._workers)
        return work

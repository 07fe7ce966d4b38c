"""Correlation by FFTW, on overlap-save tiles.

Two real pieces of a tile travel as one complex piece. Where it pays, the first filtered axis
is not transformed but summed directly in the frequency domain of the others: those products run
at the processor's full width, while a strided transform does not. A long 1-D kernel is folded
into short pieces in the same way, to keep its transforms in the cache.
"""

import functools
import itertools
import math

import numpy as np

from spectral.core.dtypes import FLOAT64
from spectral.engine import costs
from spectral.engine.costs import Work
from spectral.engine.methods.fft import line_buffers
from spectral.engine.methods.fft.loops import multiply, pack, unpack
from spectral.engine.methods.fft.tiling import best_tiling
from spectral.engine.methods.method import Method, Setting, require_dense
from spectral.fourier import fftw
from spectral.kernels.internal import Weights, dilate
from spectral.system.arrays import Array, Shape


class Fft(Method):
    """Multiply spectra."""

    name = "fft"
    local = False

    def __init__(self, weights: Weights, setting: Setting) -> None:
        super().__init__(weights, setting)
        size = (*weights.shape[:-1], (weights.shape[-1] - 1) * setting.step + 1)
        require_dense(weights)
        outputs = setting.in_rows(setting.layout.outputs)
        self._tiling = best_tiling(outputs, size, setting.step, self.dtype, costs.current())
        self._cut = functools.cache(self._tiling.cut)
        self._lines = math.prod(self._cut(self._tiling.block)[0])

    def block(self) -> Shape:
        *leading, columns = self._tiling.block
        return (*leading, columns // self.setting.step)

    def exact_up_to(self) -> float:
        # A transform of N points is off by at most (12 log2 N + 3) eps |tile| |kernel|, in 2-norms.
        points, summed = math.prod(self._tiling.line.shape), self._tiling.summed
        roundings = 12 * math.log2(points) + 3 + summed
        norm = math.prod(
            math.sqrt(np.square(part, dtype=float).sum()) for part in self.weights.parts
        )
        error = roundings * float(np.finfo(self.dtype).eps) * math.sqrt(2 * points * summed) * norm
        return 0.25 / max(error, 1e-300)

    def work(self, block: Shape) -> Work:
        return self._tiling.work()

    def __call__(self, tile: Array, out: Array) -> None:
        self.at_least(tile, out, -math.inf)

    def at_least(self, tile: Array, out: Array, floor: float) -> None:
        block, size = self._tiling.block, self._tiling.size
        if all(map(int.__le__, out.shape, block)):
            self._correlate(tile, out, floor)
            return
        for corner in itertools.product(*map(range, itertools.repeat(0), out.shape, block)):
            places = list(zip(corner, block, size, strict=True))
            self._correlate(
                tile[tuple(slice(at, at + side + reach - 1) for at, side, reach in places)],
                out[tuple(slice(at, at + side) for at, side, _ in places)],
                floor,
            )

    def _correlate(self, tile: Array, out: Array, floor: float) -> None:
        tiling, line = self._tiling, self._tiling.line
        leading, half = self._cut(out.shape)
        count = math.prod(leading)
        kept = count - tiling.summed + 1
        buffers = line_buffers.transformer(line, self._lines, tiling.measured)

        segments, results = buffers.shaped(leading)
        for axis in range(tiling.split, tile.ndim - 1):
            segments[(slice(None),) * (axis + 1) + (slice(tile.shape[axis], None),)] = 0
        pack(tile, segments, line.shape[-1], tiling.hop, half)
        buffers.transform(count)
        multiply(buffers.target, self._spectra, buffers.source, kept)
        buffers.transform(kept)
        unpack(results, out, tiling.hop, half, floor)

    @functools.cached_property
    def _spectra(self) -> Array:
        """The kernel's transform, one line for each step along the summed axis."""
        line, summed = self._tiling.line, self._tiling.summed
        weights = dilate(self.weights.dense, self.setting.step)
        if self._tiling.folded:
            hop = self._tiling.hop
            weights = np.pad(weights.ravel(), (0, -weights.size % hop)).reshape(summed, hop)
        else:
            weights = weights.reshape(summed, *weights.shape[self._tiling.split :])
        lengths = [side if axis in line.axes else 1 for axis, side in enumerate(line.shape)]
        padded = np.zeros((summed, *lengths), FLOAT64)
        padded[tuple(map(slice, weights.shape))] = weights / math.prod(lengths)
        spectra = line.allocate(summed)
        axes = tuple(axis + 1 for axis in line.axes)
        # For real weights, the inverse transform is the conjugate that a correlation needs.
        line.as_complex(spectra)[...] = fftw.transform(padded, axes, inverse=True)
        return spectra

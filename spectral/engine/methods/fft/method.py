"""The frequency-domain method: a tiling, and the transform that it chose."""

import functools
import math

import numpy as np

from spectral.drivers.windows.layout import Layout
from spectral.engine import costs
from spectral.engine.costs import Work
from spectral.engine.methods.fft.tiling import Extent, best_tiling
from spectral.engine.methods.method import UNLIMITED, Method, Setting, require_dense
from spectral.fourier.fftw.blocks import FftwCorrelator
from spectral.fourier.lanes.blocks import LaneCorrelator
from spectral.fourier.lanes.schedules import lane_count
from spectral.fourier.overlap_save import Limits
from spectral.kernels.internal import Weights, dilate
from spectral.system.arrays import Array, DType, Shape

_SHARED_BYTES = 2**21  # a smaller block is over before other threads can join in


class Fft(Method):
    """Multiply spectra, by whichever transform is the quicker."""

    name = "fft"
    local = False
    _may_use_lanes = True

    def __init__(self, weights: Weights, setting: Setting) -> None:
        super().__init__(weights, setting)
        require_dense(weights)
        layout, step = setting.layout, setting.step
        self._zeros = tuple(span.constants() * setting.zero_border for span in layout.spans)
        extents = [
            Extent(outputs, size, 1, zeros)
            for outputs, size, zeros in zip(layout.outputs, weights.shape, self._zeros, strict=True)
        ]
        outputs, size, _, zeros = extents.pop()
        extents.append(Extent(outputs * step, (size - 1) * step + 1, step, zeros * step))
        self._tiling = best_tiling(tuple(extents), self.dtype, self._may_use_lanes, costs.current())
        self.transform = self._tiling.transform
        if math.prod(self._tiling.blocks.sides) * self.dtype.itemsize >= _SHARED_BYTES:
            self.threads = max(1, setting.threads // layout.tile_count(self.block(layout)))

    @classmethod
    def least_work(cls, weights: Weights, dtype: DType) -> Work:
        return Work(lane_point=1, lane_pass=2) * (1 / (2 * lane_count(dtype)))

    def block(self, layout: Layout) -> Shape:
        *leading, columns = self._tiling.tile
        return (*leading, columns // self.setting.step)

    def layout(self) -> Layout:
        # A transform takes zeros past the tile's end unasked, so those need not be loaded.
        layout = self.setting.layout
        spanned = zip(self._zeros, self.block(layout), layout.outputs, strict=True)
        return layout.shortened([zeros * (side == outputs) for zeros, side, outputs in spanned])

    def exact_up_to(self) -> float:
        # A product of transforms of N points is off by at most (12 log2 N + 3) eps |tile| |kernel|,
        # in 2-norms. Twisting rounds as much as one more level.
        points = math.prod(self._tiling.blocks.sides)
        roundings = 12 * (math.log2(points) + 1) + 3
        norm = math.prod(
            math.sqrt(np.square(part, dtype=float).sum()) for part in self.weights.parts
        )
        error = roundings * float(np.finfo(self.dtype).eps) * math.sqrt(points) * norm
        return 0.25 / max(error, 1e-300)

    def work(self, block: Shape) -> Work:
        return self._tiling.work

    def first_work(self) -> Work:
        return self._tiling.kernel_work

    def __call__(self, tile: Array, out: Array) -> None:
        self._correlator(tile, out, UNLIMITED)

    def within(self, tile: Array, out: Array, limits: Limits) -> None:
        self._correlator(tile, out, limits)

    @functools.cached_property
    def _correlator(self) -> LaneCorrelator | FftwCorrelator:
        weights = dilate(self.weights.dense, self.setting.step)
        make = LaneCorrelator if self.transform == "lanes" else FftwCorrelator
        return make(weights, self._tiling.blocks, self.dtype, self.threads)


class Fftw(Fft):
    """The same, by FFTW whatever it costs."""

    name = "fftw"
    _may_use_lanes = False

"""Direct correlation: one multiply-add for each non-zero weight."""

import math

import numpy as np

from spectral.core.dtypes import FLOAT64
from spectral.drivers.windows.layout import Layout
from spectral.drivers.windows.streaming import Frame
from spectral.engine.costs import Work
from spectral.engine.methods.method import Method, Setting, is_nearly_full, require_dense
from spectral.engine.methods.stencils import SINGLE_PRECISION_TAPS, Stencil, least_work
from spectral.kernels.internal import Weights
from spectral.system.arrays import Array, DType, Shape
from spectral.system.memory import once

# Short tiles share out evenly and let Ctrl-C through; very short ones are mostly overlap.
_USUAL_PRODUCTS, _MOST_PRODUCTS, _FEWEST_OUTPUTS = 2**24, 2**32, 2**14
_PRICED_WEIGHTS = 2**16
_STREAMED_WEIGHTS = 49


class Direct(Method):
    """The plain sum, skipping zero weights."""

    name = "direct"

    def __init__(self, weights: Weights, setting: Setting) -> None:
        super().__init__(weights, setting)
        require_dense(weights)
        if weights.count > SINGLE_PRECISION_TAPS:
            self.dtype = FLOAT64

    @classmethod
    def least_work(cls, weights: Weights, dtype: DType) -> Work:
        return least_work(weights.count, dtype)

    def block(self, layout: Layout) -> Shape:
        taps = max(self.weights.count, 1)
        outputs = max(_USUAL_PRODUCTS / taps, min(_FEWEST_OUTPUTS, _MOST_PRODUCTS / taps))
        return layout.block(self.dtype.itemsize * self.setting.parts, outputs)

    def work(self, block: Shape) -> Work:
        out_shape = self.setting.in_rows(block)
        if math.prod(self.weights.shape) > _PRICED_WEIGHTS and len(self.weights.parts) > 1:
            # Scale up from one column, rather than multiply out a large kernel to price it.
            column = np.ones((self.weights.shape[-2], 1))
            return Stencil(column, 1, self.dtype).work(out_shape) * (
                self.weights.count / column.size
            )
        if is_nearly_full(self.weights):  # a zero saves a weight, but breaks a column in two
            full = np.ones(self.weights.shape)
            return Stencil(full, self.setting.step, self.dtype).work(out_shape)
        return self.stencil.work(out_shape)

    def __call__(self, tile: Array, out: Array) -> None:
        self.stencil(tile, out)

    def streams(self, out_shape: Shape) -> bool:
        return math.prod(self.weights.shape) <= _STREAMED_WEIGHTS and self.stencil.streams(
            out_shape
        )

    def stream(self, rows: Array, frame: Frame, out: Array) -> None:
        self.stencil(rows, out, frame)

    @once
    def stencil(self) -> Stencil:
        """The weights, laid out for the loops."""
        return Stencil(self.weights.dense, self.setting.step, self.dtype)

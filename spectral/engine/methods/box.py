"""Box sums: equal weights, at a cost that does not depend on their number."""

import math

from spectral.core.dtypes import FLOAT64
from spectral.engine.costs import Work
from spectral.engine.methods.box_loops import Scales, sum_across, sum_down
from spectral.engine.methods.method import Method, Setting, UnsuitableError
from spectral.kernels.internal import Weights
from spectral.native.machine import VECTOR_BYTES
from spectral.system import scratch
from spectral.system.arrays import Array, Shape
from spectral.system.memory import once

_SINGLE_PRECISION_SIDES = 300  # longer running sums could round past the accuracy contract


class Box(Method):
    """Running sums along each axis in turn."""

    name = "box"

    def __init__(self, weights: Weights, setting: Setting) -> None:
        super().__init__(weights, setting)
        if not weights.is_uniform or weights.count == 0:
            raise UnsuitableError(
                "the weights are not all equal" if weights.count else "the weights are all zero"
            )
        if sum(weights.shape) > _SINGLE_PRECISION_SIDES:
            self.dtype = FLOAT64

    def work(self, block: Shape) -> Work:
        out_shape = self.setting.in_rows(block)
        shape = list(self.setting.in_rows(self.setting.layout.extended(block)))
        lanes = VECTOR_BYTES // self.dtype.itemsize
        work = Work(step=0)
        for axis in range(len(shape) - 1):
            if shape[axis] > out_shape[axis]:
                vectors = math.prod(shape) / (lanes if shape[-1] >= 4 * lanes else 1)
                work += Work(step=1, box_down=vectors)
                shape[axis] = out_shape[axis]
        if shape[-1] > out_shape[-1] or not work["step"]:
            reach = shape[-1] - out_shape[-1]
            if shape[-2] < lanes:  # a row is folded over the lanes, and turned whole
                shape[-1] += (lanes - 1) * reach
                work += Work(cache_byte=2 * math.prod(shape) * self.dtype.itemsize)
            vectors = math.prod(shape) / (lanes if out_shape[-1] >= lanes else 2)
            work += Work(step=1, box_across=vectors)
        return work + Work(step=1)  # choosing and borrowing for the passes

    def __call__(self, tile: Array, out: Array) -> None:
        last, (weight, finish) = tile.ndim - 1, self._scales
        axes = [axis for axis in range(tile.ndim) if tile.shape[axis] > out.shape[axis]] or [last]
        for turn, axis in enumerate(axes):
            result, shape = out, (*out.shape[: axis + 1], *tile.shape[axis + 1 :])
            if axis != axes[-1]:
                result = scratch.borrow(f"pass {turn % 2}", shape, tile.dtype)
            scales = weight if turn == 0 else 1.0, finish if result is out else 1.0
            if axis == last:
                room = tile.shape[-1] * VECTOR_BYTES // tile.itemsize
                turned = scratch.borrow("turned", (room,), tile.dtype)
                sum_across(tile, result, self.setting.step, scales, turned)
            else:
                sum_down(tile.swapaxes(axis, -2), result.swapaxes(axis, -2), scales)
            tile = result

    @once
    def _scales(self) -> Scales:
        weights = self.weights
        if not weights.is_mean(self.dtype):
            return math.prod(float(part.flat[0]) for part in weights.parts), 1.0
        # A power of two keeps sums in range and those of ones exact, so no mean of them exceeds 1.
        power = 2.0 ** weights.count.bit_length()
        return 1 / power, power / weights.count

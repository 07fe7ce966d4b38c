"""Separable correlation: one 1-D pass per axis, for a kernel of rank 1 or a short sum of such."""

import math

import numpy as np

from spectral.core.dtypes import FLOAT32, FLOAT64
from spectral.drivers.windows.streaming import Frame
from spectral.engine.costs import Work
from spectral.engine.methods.method import Method, Setting, UnsuitableError
from spectral.engine.methods.stencils import SINGLE_PRECISION_TAPS, Stencil, least_work
from spectral.kernels.internal import Factors, Weights, short_sum
from spectral.system import scratch
from spectral.system.arrays import Array, DType, Shape
from spectral.system.memory import once

_MAX_TERMS = 8
_MAX_SEARCHED = 2**22  # weights; past this, the search would outlast the saving
# Terms that cancel magnify rounding by the ratio of their magnitudes to the kernel's.
_MAX_CANCELLATION = {FLOAT32: 4, FLOAT64: 64}


class Separable(Method):
    """Each term goes down the leading axes on its own; one last pass finishes and adds them."""

    name = "separable"

    def __init__(self, weights: Weights, setting: Setting) -> None:
        super().__init__(weights, setting)
        self._axes = [axis for axis, side in enumerate(weights.shape) if side > 1]
        self._axes = self._axes or [len(weights.shape) - 1]
        self.local = weights.factors is not None
        self._terms = [weights.factors] if weights.factors else self._find_terms()
        self._magnitude = weights.magnitude
        if not self.local:
            self._magnitude = sum(Weights(factors=term).magnitude for term in self._terms)
        if self._magnitude > _MAX_CANCELLATION[FLOAT64] * weights.magnitude:
            raise UnsuitableError("its separable terms cancel, which would cost accuracy")
        if (
            self._magnitude > _MAX_CANCELLATION[FLOAT32] * weights.magnitude
            or len(self._terms) * max(weights.shape) > SINGLE_PRECISION_TAPS
        ):
            self.dtype = FLOAT64

    @classmethod
    def least_work(cls, weights: Weights, dtype: DType) -> Work:
        # Each line of the kernel that has a weight needs one in some factor.
        share = weights.count / math.prod(weights.shape)
        return least_work(share * sum(side for side in weights.shape if side > 1), dtype)

    def _find_terms(self) -> list[Factors]:
        weights = self.weights
        if math.prod(weights.shape) > _MAX_SEARCHED:
            raise UnsuitableError("the kernel is not of rank 1, and too large to search for terms")
        most, tolerance, terms = most_terms(weights.shape), self.setting.tolerance, None
        if not weights.plainly_needs_over(most, tolerance):
            terms = short_sum(weights.dense, tolerance * weights.magnitude, most)
        if terms is None:
            raise UnsuitableError(f"the kernel is not of rank 1, nor a sum of up to {most} such")
        return terms or [tuple(np.zeros(side) for side in weights.shape)]

    def exact_up_to(self) -> float:
        if self.local and self.weights.dtype.kind != "f":
            return super().exact_up_to()
        roundings = len(self._terms) * sum(self.weights.shape) + 4
        error = self._magnitude * roundings * float(np.finfo(self.dtype).eps)
        return 0.25 / max(error + self.setting.tolerance * self.weights.magnitude, 1e-300)

    def work(self, block: Shape) -> Work:
        out_shape = self.setting.in_rows(block)
        tile_shape = self.setting.in_rows(self.setting.layout.extended(block))
        leading, last = self._stencils
        work = last.work(_swapped(out_shape, min(self._axes[-1], len(block) - 2))) + Work(step=1)
        for stencils in leading:
            for axis, stencil in zip(self._axes, stencils, strict=False):
                shape = _swapped((*out_shape[: axis + 1], *tile_shape[axis + 1 :]), axis)
                work += stencil.work(shape)
                if self._fuses(axis, out_shape):
                    work += Work(step=-2)  # one call does both, with no stack of terms
                else:
                    work += Work(cache_byte=math.prod(shape) * self.dtype.itemsize)
        return work

    def __call__(self, tile: Array, out: Array) -> None:
        leading, last = self._stencils
        final = self._axes[-1]
        if len(self._axes) == 1:
            stack = tile[None]
        else:
            shape = (len(leading), *out.shape[:final], *tile.shape[final:])
            stack = scratch.borrow("terms", shape, tile.dtype)
        for term, stencils in enumerate(leading):
            source = tile
            for turn, (axis, stencil) in enumerate(zip(self._axes, stencils, strict=False)):
                if self._fuses(axis, out.shape):
                    last.after(stencil, source, out)
                    return
                if axis == self._axes[-2]:
                    result = stack[term]
                else:
                    shape = (*out.shape[: axis + 1], *tile.shape[axis + 1 :])
                    result = scratch.borrow(f"pass {turn % 2}", shape, tile.dtype)
                stencil(source.swapaxes(axis, -2), result.swapaxes(axis, -2))
                source = result
        if final < out.ndim - 1:
            stack, out = stack.swapaxes(final + 1, -2), out.swapaxes(final, -2)
        last(stack, out)

    def streams(self, out_shape: Shape) -> bool:
        rows = len(out_shape) - 2
        fused = self._axes == [rows, rows + 1] and self._fuses(rows, out_shape)
        return fused and self._stencils[0][0][0].streams(out_shape)

    def stream(self, rows: Array, frame: Frame, out: Array) -> None:
        leading, last = self._stencils
        last.after(leading[0][0], rows, out, frame)

    def _fuses(self, axis: int, out_shape: Shape) -> bool:
        """Tell whether the pass along `axis` can run together with the last."""
        leading, last = self._stencils
        return axis == len(out_shape) - 2 and last.can_follow(leading[0][-1], out_shape)

    @once
    def _stencils(self) -> tuple[list[list[Stencil]], Stencil]:
        """Return each term's leading passes, as columns, and the last pass over all terms."""
        ndim, final = len(self.weights.shape), self._axes[-1]
        column = (*[1] * (ndim - 2), -1, 1)
        leading, endings, is_mean = [], [], self.local and self.weights.is_mean(self.dtype)
        for term in self._terms:
            lines = [line.astype(float, copy=False) for line in term]
            scale = math.prod(
                [line.item(0) for axis, line in enumerate(lines) if axis not in self._axes]
            )
            passes = []
            for axis in self._axes[:-1]:
                gain = early_gain(lines[axis], is_mean)
                passes.append(Stencil((lines[axis] / gain).reshape(column), 1, self.dtype))
                scale *= gain
            leading.append(passes)
            ending = lines[final] * scale
            endings.append(ending.reshape(column if final < ndim - 1 else (*column[:-2], 1, -1)))
        return leading, Stencil(np.array(endings), self.setting.step, self.dtype)


def most_terms(shape: Shape) -> int:
    """Return how many terms are sought. At full rank any kernel is a sum, but not a short one."""
    return min(_MAX_TERMS, max(2, math.prod(shape) // max(shape) - 1))


def early_gain(line: Array, is_mean: bool) -> float:
    """Return what to divide an early pass by, so that it cannot overflow.

    Each pass of a mean is made a mean. For the rest it is a signed power of two, which is exact.
    """
    if is_mean:
        return float(np.add.reduce(line))
    return math.copysign(2.0 ** math.frexp(np.abs(line).sum())[1], line.sum())


def _swapped(shape: Shape, axis: int) -> Shape:
    """Return a shape with `axis` in the place of the rows."""
    sides = list(shape)
    sides[axis], sides[-2] = sides[-2], sides[axis]
    return tuple(sides)

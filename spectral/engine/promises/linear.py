"""A method of convolving, wrapped in whatever its problem needs to keep the answer the same."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Self

import numpy as np

from spectral.core import dtypes
from spectral.drivers.windows.costs import Costs
from spectral.drivers.windows.method import Method
from spectral.drivers.windows.stages import Stage
from spectral.engine.methods.correlation import Correlation
from spectral.engine.problem import LinearProblem
from spectral.engine.promises import digits
from spectral.engine.promises.guard import Guarded
from spectral.engine.promises.omitting import Omitting
from spectral.kernels.internal import Weights
from spectral.native.compiler import Verbatim
from spectral.native.simd import (
    View,
    extent,
    lanes,
    load,
    nearest_whole,
    row_count,
    row_start,
    some_lanes,
    store,
    zeros,
)
from spectral.system.arrays import Array
from spectral.system.memory import changed

# Gaps rule out a pass for each axis, so a volume gets larger tiles, which overlap less.
_MOST_OVERLAP, _LARGER = 2.5, 8


class Linear(Method):
    """One real kernel on real or complex tiles."""

    def __init__(self, problem: LinearProblem, method: Correlation) -> None:
        self.method, self._problem = method, problem
        self.layout, self.step, self.block = method.layout, problem.layout.channels, method.block
        self.least, self.threads, self.held_bytes = method.least, method.threads, method.held_bytes
        self.reads_in_place = method.reads_in_place
        self.has_stages = method.has_stages and method.parts == 1
        self._divisor = problem.whole.divisor if problem.whole else 1
        self._rounds = problem.whole is not None and not method.local
        self._is_guarded = not method.local and not problem.exact
        dtype = dtypes.complex_of(method.dtype) if method.parts > 1 else method.dtype
        self.tile_dtype = self.out_dtype = dtype
        if problem.omit_nan and method.local and (
            math.prod(self.layout.extended(self.block)) > _MOST_OVERLAP * math.prod(self.block)
        ):  # fmt: skip
            self.block = self.layout.block(self.tile_dtype.itemsize / _LARGER)

    def bound(self, weights: Weights) -> Self:
        """Return the method for some weights, which lie along the axes of a tile."""
        return changed(self, method=self.method.bound(weights))

    @property
    def operands(self) -> Sequence[Array]:
        if self._is_guarded and self.method.structure.sums_to_zero:
            return *self.method.operands, Guarded(self.method).noise
        return self.method.operands

    @property
    def weighs_own_sample(self) -> bool:  # type: ignore[override]
        weights, centre = self.method.weights, iter(self.layout.centre)
        own = (part[tuple(next(centre) for _ in part.shape)] for part in weights.parts)
        return weights.is_nonnegative and all(own)

    def nanoseconds(self, costs: Costs) -> float:
        larger = math.prod(self.block) / math.prod(self.method.block)
        total = self.method.nanoseconds(costs) * (larger * (1 + self._problem.omits))
        if self._rounds or self._divisor != 1:
            total = total + costs["store_byte"] * math.prod(self.outputs) * self.out_dtype.itemsize
        if not self._is_guarded:
            return total
        tile_bytes = math.prod(self.inputs) * self.tile_dtype.itemsize
        return total + costs["guard_byte"] * tile_bytes + costs["step"] * 8 * (not self.has_stages)

    def first_nanoseconds(self, costs: Costs) -> float:
        return self.method.first_nanoseconds(costs)

    def stages(self) -> list[Stage]:
        stages = (Guarded(self.method) if self._is_guarded else self.method).stages()
        if self._rounds or self._divisor != 1:
            ending = self._rounds, float(self._divisor)
            stages.append(Stage(_finish, self.out_dtype, self.out_dtype, ending))
        return stages

    def apply(self, tile: Array, out: Array) -> None:
        if tile.dtype.kind == "c":
            tile, out = tile.view(self.method.dtype), out.view(self.method.dtype)
        self._sum(tile, out)
        if self._rounds or self._divisor != 1:
            _finish(out, out, self._rounds, float(self._divisor))

    def skip_nans(self, tile: Array, out: Array, keeps_gaps: bool) -> bool:
        is_float = self._problem.source_dtype.kind == "f"
        return is_float and self._omitting.skip_nans(tile, out, keeps_gaps)

    def apply_omitting(self, tile: Array, missing: Array, out: Array) -> Array:
        return self._omitting(tile, missing, out)

    @cached_property
    def _sum(self) -> Callable[[Array, Array], None]:
        return Guarded(self.method) if self._is_guarded else self.method.apply

    @cached_property
    def _omitting(self) -> Omitting:
        return Omitting(self._problem, self.method, self._sum)


@Verbatim
def _finish(tile: View, out: View, rounds: bool, divisor: float) -> None:
    """Round sums that should be whole, if need be, and divide them. It may do so in place."""
    columns, wide, single = extent(out, -1), zeros(tile, 1), some_lanes(tile, 1)
    whole = columns - columns % lanes(wide)
    for row in range(row_count(out)):
        at, to = row_start(tile, row, out), row_start(out, row, out)
        for x in range(0, whole, lanes(wide)):
            sums = load(tile, at + x, wide)
            store(out, to + x, (nearest_whole(sums) if rounds else sums) / divisor)
        for x in range(whole, columns):
            total = load(tile, at + x, single)
            store(out, to + x, (nearest_whole(total) if rounds else total) / divisor)


class WideLinear(Linear):
    """The same for integers whose sums are too large for the method's floats."""

    def __init__(self, problem: LinearProblem, method: Correlation, signed: bool) -> None:
        super().__init__(problem, method)
        self.has_stages = False
        self.tile_dtype = np.dtype(np.int64 if signed else np.uint64)
        self.out_dtype = np.dtype(np.uint64 if problem.result_dtype.name == "uint64" else np.int64)

    def nanoseconds(self, costs: Costs) -> float:
        peak = self._problem.whole.peak if self._problem.whole else 1
        passes = digits.passes(self.method, peak) + self._problem.omits
        each_step = costs["step"] + costs["cache_byte"] * 8 * math.prod(self.inputs)
        return (self.method.nanoseconds(costs) + 6 * each_step) * passes

    def apply(self, tile: Array, out: Array) -> None:
        self._digits(tile, out, 1, self._divisor)

    def apply_omitting(self, tile: Array, missing: Array, out: Array) -> Array:
        used = np.empty(out.shape, np.int64)
        self._digits((~missing).astype(np.int64), used)
        total = math.prod(part.sum(dtype=object) for part in self.method.weights.parts)
        self._digits(np.where(missing, 0, tile), out, total, np.maximum(used, 1) * self._divisor)
        return (used == 0) & (total != 0)

    @cached_property
    def _digits(self) -> digits.Digits:
        return digits.Digits(self.method)


def linear(problem: LinearProblem, method: Correlation) -> Linear:
    """Wrap a method for a problem."""
    if problem.whole and needs_digits(problem, method):
        return WideLinear(problem, method, problem.whole.signed)
    return Linear(problem, method)


def needs_digits(problem: LinearProblem, method: Correlation) -> bool:
    """Tell whether a result must be exact, and the method's own sums may not be."""
    return problem.whole is not None and problem.exact and method.exact_up_to() < problem.whole.peak

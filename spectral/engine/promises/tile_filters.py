"""The tile filter for the driver: a method, wrapped in whatever its problem needs."""

import functools
import math
from collections.abc import Callable

import numpy as np

from spectral.core import dtypes
from spectral.drivers.windows.layout import Layout
from spectral.drivers.windows.streaming import Frame
from spectral.drivers.windows.tile_filter import TileFilter
from spectral.engine.costs import Work
from spectral.engine.methods.integers.methods import InIntegers
from spectral.engine.methods.method import Method
from spectral.engine.problem import Problem
from spectral.engine.promises.digits import Digits
from spectral.engine.promises.guard import Guarded
from spectral.engine.promises.omitting import Omitting
from spectral.system.arrays import Array, Shape

# Gaps rule out a sweep for each axis, so a volume gets larger tiles, which overlap less.
_MOST_OVERLAP, _LARGER = 2.5, 8


class Linear(TileFilter):
    """One real kernel on real or complex tiles."""

    def __init__(self, problem: Problem, method: Method) -> None:
        self.method, self._problem = method, problem
        self._divisor = problem.whole.divisor if problem.whole else 1
        self._rounds = problem.whole is not None and not method.local
        self._guarded = not method.local and not problem.exact
        self._sum: Callable[[Array, Array], None] = Guarded(method) if self._guarded else method
        self.is_fitted_to_lengths = method.transform is not None
        is_complex = problem.source_dtype.kind == "c"
        self.tile_dtype = self.out_dtype = (
            dtypes.complex_of(method.dtype) if is_complex else method.dtype
        )

    @property
    def is_all_loops(self) -> bool:  # type: ignore[override]
        return self.method.local and self._divisor == 1

    @property
    def weighs_own_sample(self) -> bool:  # type: ignore[override]
        return self.method.weights.is_nonnegative and _has_own_weight(self.method)

    def block(self, layout: Layout) -> Shape:
        """Return the block of outputs that suits it."""
        block, has_gaps = self.method.block(layout), self._problem.omit_nan and self.method.local
        if has_gaps and math.prod(layout.extended(block)) > _MOST_OVERLAP * math.prod(block):
            return layout.block(self.tile_dtype.itemsize / _LARGER)
        return block

    def work(self, block: Shape, tile_bytes: int) -> Work:
        """Count the work of one tile."""
        work = self.method.work(block) * (1 + self._problem.omits)
        return work + Work(step=3, guard_byte=tile_bytes) if self._guarded else work

    def apply(self, tile: Array, out: Array) -> None:
        if tile.dtype.kind == "c":
            tile, out = tile.view(self.method.dtype), out.view(self.method.dtype)
        self._sum(tile, out)
        if self._rounds:
            np.rint(out, out=out)
        self._divide(out)

    def streams(self, out_shape: Shape) -> bool:
        as_it_lies = self._problem.source_dtype == self.method.dtype
        return as_it_lies and self.method.local and self.method.streams(out_shape)

    def stream(self, rows: Array, frame: Frame, out: Array) -> bool:
        self.method.stream(rows, frame, out)
        self._divide(out)
        return True

    def _divide(self, out: Array) -> None:
        if self._divisor != 1:
            out /= self._divisor

    def skip_nans(self, tile: Array, out: Array, keeps_gaps: bool) -> bool:
        is_float = self._problem.source_dtype.kind == "f"
        return is_float and self._omitting.skip_nans(tile, out, keeps_gaps)

    def apply_omitting(self, tile: Array, missing: Array, out: Array) -> Array:
        return self._omitting(tile, missing, out)

    @functools.cached_property
    def _omitting(self) -> Omitting:
        return Omitting(self._problem, self.method, self._sum)


class WideLinear(Linear):
    """The same for integers whose sums are too large for the method's floats."""

    is_all_loops = False

    def __init__(self, problem: Problem, method: Method, signed: bool) -> None:
        super().__init__(problem, method)
        self._digits = Digits(method)
        self.tile_dtype = np.dtype(np.int64 if signed else np.uint64)
        self.out_dtype = np.dtype(np.uint64 if problem.result_dtype.name == "uint64" else np.int64)

    def work(self, block: Shape, tile_bytes: int) -> Work:
        peak = self._problem.whole.peak if self._problem.whole else 1
        return self.method.work(block) * (self._digits.passes(peak) + self._problem.omits)

    def apply(self, tile: Array, out: Array) -> None:
        self._digits(tile, out, 1, self._divisor)

    def apply_omitting(self, tile: Array, missing: Array, out: Array) -> Array:
        used = np.empty(out.shape, np.int64)
        self._digits((~missing).astype(np.int64), used)
        total = math.prod(part.sum(dtype=object) for part in self.method.weights.parts)
        self._digits(np.where(missing, 0, tile), out, total, np.maximum(used, 1) * self._divisor)
        return (used == 0) & (total != 0)


class NarrowLinear(Linear):
    """The same for a method that reads and writes the arrays' own types."""

    is_all_loops = True

    def __init__(self, problem: Problem, method: InIntegers) -> None:
        super().__init__(problem, method)
        self.tile_dtype, self.out_dtype = method.arithmetic.source, method.arithmetic.result

    def apply(self, tile: Array, out: Array) -> None:
        self.method(tile, out)


def _has_own_weight(method: Method) -> bool:
    centre = iter(method.setting.layout.centre)
    return all(part[tuple(next(centre) for _ in part.shape)] for part in method.weights.parts)


def linear(problem: Problem, method: Method) -> Linear:
    """Wrap a method for a problem."""
    if isinstance(method, InIntegers):
        return NarrowLinear(problem, method)
    if problem.whole and needs_digits(problem, method):
        return WideLinear(problem, method, problem.whole.signed)
    return Linear(problem, method)


def needs_digits(problem: Problem, method: Method) -> bool:
    """Tell whether a result must be exact, and the method's own sums may not be."""
    return problem.whole is not None and problem.exact and method.exact_up_to() < problem.whole.peak

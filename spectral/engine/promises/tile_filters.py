"""The tile filter for the driver: a method, wrapped in whatever its problem needs."""

import functools
import math
from collections.abc import Callable

import numpy as np

from spectral.core import dtypes
from spectral.core.dtypes import FLOAT32, FLOAT64
from spectral.drivers.windows.streaming import Frame
from spectral.drivers.windows.sweep import TileFilter
from spectral.engine.costs import Work
from spectral.engine.methods.direct import Direct
from spectral.engine.methods.method import Method
from spectral.engine.problem import Problem
from spectral.engine.promises.digits import Digits
from spectral.engine.promises.guard import Guarded
from spectral.system.arrays import Array, Shape

# With less than this share of the weights left, float64 rounding from afar would show.
_WEAK_SHARE = {FLOAT32: 1e-8, FLOAT64: 4e-3}


class Linear(TileFilter):
    """One real kernel on real or complex tiles."""

    def __init__(self, problem: Problem, method: Method) -> None:
        self.method, self._problem = method, problem
        self._divisor = problem.whole.divisor if problem.whole else 1
        self._rounds = problem.whole is not None and not method.local
        self._guarded = not method.local and not problem.exact
        self._sum: Callable[[Array, Array], None] = Guarded(method) if self._guarded else method
        is_complex = problem.source_dtype.kind == "c"
        self.tile_dtype = self.out_dtype = (
            dtypes.complex_of(method.dtype) if is_complex else method.dtype
        )
        self.weighs_own_sample = method.weights.is_nonnegative and _has_own_weight(method)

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

    def apply_omitting(self, tile: Array, missing: Array, out: Array) -> Array:
        """Scale the sum over the samples left by (all weights) / (their weights)."""
        method, parts = self.method, self.method.setting.parts
        samples = np.where(missing, 0, tile).view(method.dtype)
        present = np.repeat(~missing, parts, axis=-1).astype(method.dtype)
        out, used = out.view(method.dtype), np.empty(out.view(method.dtype).shape, method.dtype)
        self._sum(samples, out)
        method(present, used)
        if self._rounds and method.exact_up_to() >= 1:
            np.rint(out, out=out)
            np.rint(used, out=used)
        elif not method.local:
            self._mend_weak(samples, present, out, used)

        empty: Array = (used <= 0) & (method.weights.count > 0)
        used[used <= 0] = 1
        with np.errstate(over="ignore", invalid="ignore"):
            if self._problem.whole:  # an exact product and one division: halves stay halves
                out[...] = (
                    out.astype(float) * method.weights.total / (used.astype(float) * self._divisor)
                )
            else:
                out *= method.weights.total / used
        return empty[..., ::parts]

    def _mend_weak(self, samples: Array, present: Array, out: Array, used: Array) -> None:
        """Redo directly the outputs with so little weight left that rounding would drown it."""
        weights = self.method.weights
        threshold = _WEAK_SHARE[self._problem.precision] * weights.total
        weak = used < threshold
        used[weak] = 0
        if weights.smallest > 2 * threshold or not weak.any():
            return
        places = np.nonzero(weak & Guarded(self.method).reaches(present, out.shape))
        if places[0].size:
            box = tuple(slice(along.min(), along.max() + 1) for along in places)
            reaches = np.subtract(samples.shape, out.shape)
            inputs = tuple(
                slice(cut.start, cut.stop + far) for cut, far in zip(box, reaches, strict=True)
            )
            self._direct(samples[inputs], out[box])
            self._direct(present[inputs], used[box])

    @functools.cached_property
    def _direct(self) -> Method:
        return Direct(self.method.weights, self.method.setting._replace(dtype=self.method.dtype))


class WideLinear(Linear):
    """The same for integers whose sums are too large for the method's floats."""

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


def _has_own_weight(method: Method) -> bool:
    centre = iter(method.setting.layout.centre)
    return all(part[tuple(next(centre) for _ in part.shape)] for part in method.weights.parts)


def linear(problem: Problem, method: Method) -> Linear:
    """Wrap a method for a problem."""
    if problem.whole and needs_digits(problem, method):
        return WideLinear(problem, method, problem.whole.signed)
    return Linear(problem, method)


def needs_digits(problem: Problem, method: Method) -> bool:
    """Tell whether a result must be exact, and the method's own sums may not be."""
    return problem.whole is not None and problem.exact and method.exact_up_to() < problem.whole.peak

"""The tile filter for the driver: a method, wrapped in whatever its problem needs."""

from collections.abc import Callable

import numpy as np

from spectral.core import dtypes, transfer
from spectral.core.checks import Array
from spectral.core.dtypes import FLOAT32, FLOAT64
from spectral.core.sweep import TileFilter
from spectral.engine.digits import Digits
from spectral.engine.guard import Guarded
from spectral.engine.method import Method
from spectral.engine.problem import Problem
from spectral.kernels._weights import dilate

# With less than this share of the weights left, float64 rounding from afar would show.
_WEAK_SHARE = {FLOAT32: 1e-8, FLOAT64: 4e-3}


class Linear(TileFilter):
    """One real kernel on real or complex tiles."""

    def __init__(self, problem: Problem, method: Method) -> None:
        self.method = method
        self.tile_dtype = self.out_dtype = method.dtype
        self._precision = problem.precision
        self._sum: Callable[[Array, Array], None] = method
        self._divisor = problem.whole.divisor if problem.whole else 1
        self._rounds = problem.whole is not None and not method.local
        self.passes = 1
        """How many times the method runs on each tile."""

        if problem.whole and problem.exact and method.exact_up_to() < problem.whole.peak:
            self._sum = digits = Digits(method)
            self.passes = digits.passes(problem.whole.peak)
            self.tile_dtype = np.dtype(np.int64 if problem.whole.signed else np.uint64)
            unsigned = problem.result_dtype.kind == "u" and problem.result_dtype.itemsize == 8
            self.out_dtype = np.dtype(np.uint64 if unsigned else np.int64)
            self._rounds = False
        elif not method.local and not problem.exact:
            self._sum = Guarded(method)
        if problem.source_dtype.kind == "c":
            self.tile_dtype = self.out_dtype = dtypes.complex_of(method.dtype)
        self._whole_weights = problem.whole is not None

    @property
    def guarded(self) -> bool:
        return isinstance(self._sum, Guarded)

    def apply(self, tile: Array, out: Array) -> None:
        if tile.dtype.kind == "c":
            tile, out = tile.view(self.method.dtype), out.view(self.method.dtype)
        self._sum(tile, out)
        if self._rounds:
            np.rint(out, out=out)
        if self._divisor != 1:
            self._rescale(out, 1, self._divisor)

    def apply_omitting(self, tile: Array, missing: Array, out: Array) -> Array:
        """Scale the sum over the samples left by (all weights) / (their weights)."""
        weights, parts = self.method.weights, self.method.setting.parts
        samples, present = np.where(missing, 0, tile), np.repeat(~missing, parts, axis=-1)
        if parts == 2:
            samples, out = samples.view(self.method.dtype), out.view(self.method.dtype)
        self._sum(samples, out)
        used = np.empty(out.shape, self.method.dtype)
        self.method(present.astype(used.dtype), used)
        if self._rounds:
            np.rint(out, out=out)
        if self._whole_weights and not self.method.local and self.method.exact_up_to() >= 1:
            np.rint(used, out=used)
        elif not self.method.local:
            self._mend_weak(samples, present, out, used)

        empty: Array = (used <= 0) & (weights.count > 0)
        used[used <= 0] = 1
        self._rescale(out, weights.total, used * self._divisor if self._divisor != 1 else used)
        return empty[..., ::parts]

    def _rescale(self, out: Array, numerator: float, denominator: Array | float) -> None:
        with np.errstate(over="ignore", invalid="ignore"):
            if dtypes.is_integer(out.dtype):
                changed = np.broadcast_to(np.not_equal(numerator, denominator), out.shape)
                scaled = np.empty(np.count_nonzero(changed), out.dtype)
                if scaled.size:
                    transfer.store((out * float(numerator) / denominator)[changed], scaled)
                out[changed] = scaled
            elif numerator == 1:
                out /= denominator
            elif self._whole_weights:  # an exact product and one division: halves stay halves
                out[...] = out.astype(float) * numerator / denominator
            else:
                out *= numerator / denominator

    def _mend_weak(self, samples: Array, present: Array, out: Array, used: Array) -> None:
        """Redo, one by one, the outputs with so little weight left that rounding would drown it."""
        weights = self.method.weights
        threshold = _WEAK_SHARE[self._precision] * weights.total
        weak = used < threshold
        used[weak] = 0
        if weights.smallest > 2 * threshold or not weak.any():
            return
        weak &= Guarded(self.method).reaches(present, out.shape)
        kernel = dilate(weights.dense, self.method.setting.step)
        offsets = np.ravel_multi_index(np.nonzero(kernel), samples.shape)
        taps = kernel[kernel != 0].astype(float)
        places = np.argwhere(weak)
        for batch in np.array_split(places, 1 + len(places) * len(taps) // 2**18):
            picks = np.ravel_multi_index(tuple(batch.T), samples.shape)[:, None] + offsets
            with np.errstate(over="ignore", invalid="ignore"):
                if not dtypes.is_integer(out.dtype):
                    out[tuple(batch.T)] = (samples.take(picks) * taps).sum(axis=1)
                used[tuple(batch.T)] = (present.take(picks) * taps).sum(axis=1)

"""Leaving samples out of a sum: what is left is scaled by (all weights) / (their weights).

Both sums come from the same method. One that is not local has an error in proportion to all the
weights, so the less weight is left, the more precision it needs.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from spectral.core.dtypes import FLOAT32, FLOAT64
from spectral.drivers.windows.layout import own_samples
from spectral.engine.methods.correlation import Correlation
from spectral.engine.methods.direct import Direct
from spectral.engine.problem import LinearProblem
from spectral.engine.promises.guard import Guarded
from spectral.engine.promises.omitting_loops import WIDE, Taps, mean_in_one_pass, rescale, split
from spectral.native.machine import VECTOR_BYTES
from spectral.system import scratch
from spectral.system.arrays import Array

# For a method's precision and the result's: with less than this share of the weights left,
# rounding from afar would show.
_WEAK_SHARE = {(FLOAT32, FLOAT32): 0.2, (FLOAT64, FLOAT32): 1e-8, (FLOAT64, FLOAT64): 4e-3}
_MOSTLY_GAPS = 0.4  # of a tile; past this, some window is all but sure to be weak
_SHORT_TAPS = 64  # in both factors; past this, the method's own loops win back their extra passes


def only_skips_nans(problem: LinearProblem) -> bool:
    """Tell whether all that is left out is NaNs among real floats, which compiled loops can do."""
    plain = not (problem.masked or problem.window.uses("shrink"))
    return plain and problem.omit_nan and problem.source_dtype.kind == "f"


class Omitting:
    """A method, with `correlate` for its sums of samples, on tiles that have gaps."""

    def __init__(
        self, problem: LinearProblem, method: Correlation, correlate: Callable[[Array, Array], None]
    ) -> None:
        self._problem, self._method, self._correlate = problem, method, correlate
        weights = method.weights
        self._total = 1.0 if method.structure.is_mean(method.dtype) else weights.total
        self._weak = 0.0
        if not method.local:
            share = _WEAK_SHARE[method.dtype, min(problem.precision, method.dtype)]
            self._weak = share * self._total

    def skip_nans(self, tile: Array, out: Array, keeps_gaps: bool) -> bool:
        """As for `Method`."""
        method, layout = self._method, self._method.layout
        centre = layout.merged(layout.centre)
        if (vectors := out.shape[-1] * out.itemsize // VECTOR_BYTES) == 0:
            return False
        if self._short_factors and vectors >= WIDE:
            own = centre[-2] * tile.strides[-2] // tile.itemsize + centre[-1] if keeps_gaps else -1
            band = scratch.borrow("band", (2, tile.shape[-1]), tile.dtype)
            mean_in_one_pass(tile, *self._short_factors, own, self._total, band, out)
            return True
        samples, present = scratch.borrow("split", (2, *tile.shape), tile.dtype)
        gaps, high = split(tile, samples, present)
        if not gaps:
            self._correlate(tile, out)
            return True
        if not method.weights.count or (self._weak and gaps > _MOSTLY_GAPS * tile.size):
            return False
        sums, used = scratch.borrow("sums", (2, *out.shape), tile.dtype)
        self._correlate(samples, sums)
        method.apply(present, used)
        if keeps_gaps:
            wanted = own_samples(present, out, centre)
        else:
            wanted = np.broadcast_to(np.ones(out.shape[-1], out.dtype), out.shape)
        return rescale(sums, used, wanted, self._total, high, out) >= self._weak

    def __call__(self, tile: Array, missing: Array, out: Array) -> Array:
        """Filter a tile without its `missing` samples. Return where no sample was left."""
        method, parts, whole = self._method, self._method.parts, self._problem.whole
        if method.dtype == FLOAT32 and not method.local:
            empty = self._finer(tile.astype(FLOAT64), missing, result := np.empty(out.shape))
            with np.errstate(over="ignore"):
                out[...] = result
            return empty
        samples = np.where(missing, 0, tile).view(method.dtype)
        present = np.repeat(~missing, parts, axis=-1).astype(method.dtype)
        out, used = out.view(method.dtype), np.empty(out.view(method.dtype).shape, method.dtype)
        self._correlate(samples, out)
        method.apply(present, used)
        if whole and not method.local and method.exact_up_to() >= 1:
            np.rint(out, out=out)
            np.rint(used, out=used)
        elif not method.local:
            self._mend_weak(samples, present, out, used)

        empty = (used <= 0) & (method.weights.count > 0)
        used[used <= 0] = 1
        with np.errstate(over="ignore", invalid="ignore"):
            if whole:  # an exact product and one division: halves stay halves
                out[...] = out.astype(float) * self._total / (used.astype(float) * whole.divisor)
            else:
                out /= used
                if not method.local:  # rounding must not lift a mean over all its samples
                    np.minimum(out, np.fmax.reduce(samples, axis=None, initial=0), out=out)
                out *= self._total
        return empty[..., ::parts]

    def _mend_weak(self, samples: Array, present: Array, out: Array, used: Array) -> None:
        """Redo directly the outputs with so little weight left that rounding would drown it."""
        weak = used < self._weak
        used[weak] = 0
        if self._method.weights.measures.smallest > 2 * self._weak or not weak.any():
            return
        places = np.nonzero(weak & Guarded(self._method).reaches(present, out.shape))
        if places[0].size:
            box = tuple(slice(along.min(), along.max() + 1) for along in places)
            stops = np.subtract(samples.shape, out.shape) + [cut.stop for cut in box]
            inputs = tuple(map(slice, [cut.start for cut in box], stops))
            self._direct.apply(samples[inputs], out[box])
            self._direct.apply(present[inputs], used[box])

    @cached_property
    def _short_factors(self) -> list[Taps] | None:
        """The column and the row of a kernel that is their product, if they are short."""
        weights, steps = self._method.weights, (1, self._method.step)
        if weights.factors is None or not weights.count or max(weights.shape[:-2], default=1) > 1:
            return None
        if sum(weights.shape[-2:]) > _SHORT_TAPS:
            return None
        return [
            (np.flatnonzero(line) * step, (line[line != 0] / line.sum()).astype(self._method.dtype))
            for line, step in zip(weights.factors[-2:], steps, strict=True)
        ]

    @cached_property
    def _finer(self) -> Omitting:
        method = self._method.for_other(self._method.weights, type(self._method), FLOAT64)
        return Omitting(self._problem, method, Guarded(method))

    @cached_property
    def _direct(self) -> Correlation:
        return self._method.for_other(self._method.weights, Direct, self._method.dtype)

"""A kernel's weights as the engine handles them: dense, as 1-D factors, or both."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, TypeVar

import numpy as np

from spectral.core.dtypes import ACCURACY
from spectral.core.window import check_size
from spectral.kernels._factors import Factors, outer, plainly_not_rank_one, rank_one
from spectral.system.arrays import Array, DType

_MAX_DENOMINATOR = 2**20
_T = TypeVar("_T")


def _of_any_form(measure: Callable[["Weights"], _T]) -> functools.cached_property[_T]:
    """Mark a fact that turning the weights does not change, so it is measured only once."""

    @functools.wraps(measure)
    def find(self: "Weights") -> _T:
        return getattr(self._original, measure.__name__) if self._original else measure(self)

    return functools.cached_property(find)


class Weights:
    """Checked weights. With factors, the dense array is made only if something asks for it."""

    _original: "Weights | None" = None

    def __init__(self, dense: Array | None = None, factors: Factors | None = None) -> None:
        self._dense = dense
        self.factors = factors
        self.parts: tuple[Array, ...] = (factors or ()) if dense is None else (dense,)
        """The arrays whose outer product defines the weights."""
        self.shape = tuple(side for part in self.parts for side in part.shape)
        self.dtype = np.result_type(*self.parts)

    @property
    def dense(self) -> Array:
        """All the weights."""
        if self._dense is None:
            check_size("kernel", self.shape)
            self._dense = outer(self.parts)
        return self._dense

    @_of_any_form
    def total(self) -> float:
        """The sum of real weights."""
        return math.prod(float(part.sum(dtype=float)) for part in self.parts)

    @_of_any_form
    def magnitude(self) -> float:
        """The sum of the magnitudes."""
        if self.is_nonnegative:
            return abs(self.total)
        return math.prod(float(np.abs(part * 1.0).sum()) for part in self.parts)

    @_of_any_form
    def count(self) -> int:
        """The number of non-zero weights."""
        if self.dtype.kind != "c" and all(low > 0 for low, _ in self._ends):
            return math.prod(self.shape)
        return math.prod(int(np.count_nonzero(part != 0)) for part in self.parts)

    @_of_any_form
    def smallest(self) -> float:
        """The least magnitude that is not zero."""
        sizes = (np.abs(part * 1.0) for part in self.parts)
        return math.prod(float(size.min(where=size > 0, initial=np.inf)) for size in sizes)

    @_of_any_form
    def is_nonnegative(self) -> bool:
        """Whether every weight is real and none is below zero."""
        if self.dtype.kind == "c":
            return False
        signs = ([(end > 0) - (end < 0) for end in ends] for ends in self._ends)
        return min(map(math.prod, itertools.product(*signs))) >= 0

    @_of_any_form
    def is_uniform(self) -> bool:
        """Whether all weights are equal."""
        return all(low == high for low, high in self._ends)

    @functools.cached_property
    def _ends(self) -> list[tuple[Any, Any]]:
        """The least and the greatest of each part."""
        return [(part.min().item(), part.max().item()) for part in self.parts]

    def is_mean(self, dtype: DType) -> bool:
        """Tell whether no weight is negative and they sum to 1, as nearly as a type can tell."""
        return self.is_nonnegative and abs(self.total - 1) <= ACCURACY[dtype] / 50

    def map(self, change: Callable[[Array], Array]) -> "Weights":
        """Apply a change that commutes with the outer product and keeps sizes, such as a flip."""
        if self.factors is None:
            return self._alike(change(self.dense), None)
        factors = tuple(map(change, self.factors))
        return self._alike(change(self.dense) if len(self.parts) == 1 else None, factors)

    def _alike(self, dense: Array | None, factors: Factors | None) -> "Weights":
        """Return the same weights in another form."""
        other = Weights(dense, factors)
        other._original = self._original or self
        return other

    def arranged(self, axes: Sequence[int | None]) -> "Weights":
        """Reorder the axes. None adds one of length 1; an axis left out must have length 1."""
        dense = factors = None
        if len(self.parts) == 1:
            kept = [axis for axis in axes if axis is not None]
            dropped = [axis for axis in range(len(self.shape)) if axis not in kept]
            shape = [1 if axis is None else self.shape[axis] for axis in axes]
            dense = self.dense.transpose(kept + dropped).reshape(shape)
        if self.factors is not None:
            one = np.ones(1, self.dtype)
            lines = [one if axis is None else self.factors[axis] for axis in axes]
            scale = math.prod(line[0] for axis, line in enumerate(self.factors) if axis not in axes)
            factors = (*lines[:-1], lines[-1] * scale if scale != 1 else lines[-1])
        return self._alike(dense, factors)

    def factored(self, tolerance: float) -> "Weights":
        """Return these weights, with their factors if they have rank 1 within `tolerance`."""
        if self.factors is not None or plainly_not_rank_one(self.dense, tolerance * self.magnitude):
            return self
        return self._alike(self.dense, rank_one(self.dense, tolerance))

    def as_fraction(self) -> tuple["Weights", int] | None:
        """Return integer weights and their common denominator, or None if it is not small."""
        if self.dtype.kind != "f":
            return None if self.dtype.kind == "c" else (self, 1)
        numerators, denominator = [], 1
        for part in self.parts:
            if (found := _as_fraction(part)) is None:
                return None
            numerators.append(found[0])
            denominator *= found[1]
        if math.prod(float(np.abs(part).max()) for part in numerators) >= 2**63:
            return None
        if len(numerators) == 1:
            return Weights(numerators[0]), denominator
        return Weights(factors=tuple(numerators)), denominator


def _as_fraction(values: Array) -> tuple[Array, int] | None:
    denominator = 1
    while denominator <= _MAX_DENOMINATOR and np.abs(values).max() * denominator < 2**63:
        scaled = values * denominator
        whole = np.rint(scaled)
        slack = 0 if denominator == 1 else 2.0**-50
        misfits = np.abs(scaled - whole) > slack * np.abs(scaled)
        if not misfits.any():
            return whole.astype(np.int64), denominator
        misfit: Any = scaled.flat[misfits.argmax()]
        factor = Fraction(misfit).limit_denominator(_MAX_DENOMINATOR).denominator
        if factor == 1:
            break
        denominator *= factor
    return None


def dilate(weights: Array, step: int) -> Array:
    """Spread weights along the last axis, for rows in which neighbours are `step` apart."""
    if step == 1:
        return weights
    spread = np.zeros((*weights.shape[:-1], (weights.shape[-1] - 1) * step + 1), weights.dtype)
    spread[..., ::step] = weights
    return spread

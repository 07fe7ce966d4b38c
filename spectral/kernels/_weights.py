"""A kernel's weights as the engine handles them: dense, as 1-D factors, or both."""

import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from spectral.core.dtypes import ACCURACY
from spectral.core.window import check_size
from spectral.kernels._factors import Factors, outer, rank_one, residue_of_four, sampled_residues
from spectral.kernels._fractions import as_fraction
from spectral.system.arrays import Array, DType
from spectral.system.memory import once

_FEW = 64  # Python measures so few weights sooner than NumPy can be called
_ONE = np.ones(1)
_MEASURES = {"total", "magnitude", "count", "is_nonnegative", "is_uniform", "_least"}
_KEPT = {*_MEASURES, "_least_size", "_residues"}  # by the same weights in another form


class Weights:
    """Checked weights. With factors, the dense array is made only if something asks for it."""

    # These are measured together, when one is first asked for. No turning changes them.
    total: float  # the sum of real weights
    magnitude: float  # the sum of the magnitudes
    count: int  # of those that are not zero
    is_nonnegative: bool  # every weight is real, and none is below zero
    is_uniform: bool
    _least: float  # the smallest weight, if all are above zero

    def __init__(self, dense: Array | None = None, factors: Factors | None = None) -> None:
        self.factors = factors
        self.parts: tuple[Array, ...] = (factors or ()) if dense is None else (dense,)
        """The arrays whose outer product defines the weights. They are all of one type."""
        self.shape = tuple(map(len, self.parts)) if dense is None else dense.shape
        self.dtype = self.parts[0].dtype
        if dense is not None:
            self.__dict__["dense"] = dense

    def __getattr__(self, name: str) -> Any:
        if name not in _MEASURES:
            raise AttributeError(name)
        self._measure()
        return self.__dict__[name]

    def _measure(self) -> None:
        total = magnitude = least = 1.0
        count, is_uniform, lowest, highest = 1, True, 1, 1
        for part in self.parts:
            low, high, own_total, own_magnitude, own_count = _measured(part)
            total, magnitude = total * own_total, magnitude * own_magnitude
            count, least = count * own_count, least * max(low, 0)
            is_uniform = is_uniform and low == high
            low, high = (low > 0) - (low < 0), (high > 0) - (high < 0)
            signs = lowest * low, lowest * high, highest * low, highest * high
            lowest, highest = min(signs), max(signs)
        self.total, self.magnitude, self.count, self._least = total, magnitude, count, least
        self.is_nonnegative, self.is_uniform = lowest >= 0 and self.dtype.kind != "c", is_uniform

    @once
    def dense(self) -> Array:
        """All the weights."""
        check_size("kernel", self.shape)
        return outer(self.parts)

    @property
    def stored(self) -> int:
        """The number of weights in the `parts`."""
        return sum(self.shape) if len(self.parts) > 1 else self.parts[0].size

    @property
    def smallest(self) -> float:
        """The least magnitude that is not zero."""
        return self._least or self._least_size

    @once
    def _least_size(self) -> float:
        sizes = (np.abs(part * 1.0) for part in self.parts)
        return math.prod(float(size.min(where=size > 0, initial=np.inf)) for size in sizes)

    def is_mean(self, dtype: DType) -> bool:
        """Tell whether no weight is negative and their total `sums_to_one`."""
        return self.is_nonnegative and sums_to_one(self.total, dtype)

    def zeros(self) -> Hashable:
        """Return what tells apart kernels of one shape whose zeros lie differently."""
        if self.count == math.prod(self.shape):
            return None
        return tuple((part != 0).tobytes() for part in self.parts)

    def flipped(self) -> "Weights":
        """Return the weights reversed along every axis."""
        return self._changed(_reversed)

    def as_floats(self) -> "Weights":
        """Return real weights in float64."""
        return self if self.dtype.kind == "f" else self._changed(lambda part: part.astype(float))

    def _changed(self, change: Callable[[Array], Array]) -> "Weights":
        """Apply a change that commutes with the outer product and keeps values."""
        if self.factors is None:
            return self._alike(change(self.dense), None)
        factors = tuple(map(change, self.factors))
        return self._alike(change(self.dense) if len(self.parts) == 1 else None, factors)

    def _alike(self, dense: Array | None, factors: Factors | None) -> "Weights":
        """Return the same weights in another form."""
        other = Weights(dense, factors)
        other.__dict__.update({name: self.__dict__[name] for name in _KEPT & self.__dict__.keys()})
        return other

    def arranged(self, axes: Sequence[int | None]) -> "Weights":
        """Reorder the axes. None adds one of length 1; an axis left out must have length 1."""
        own = range(len(self.shape))
        if tuple(axes) == tuple(own):
            return self
        dense = factors = None
        dropped = [axis for axis in own if axis not in axes]
        if len(self.parts) == 1:
            kept = [axis for axis in axes if axis is not None]
            shape = [1 if axis is None else self.shape[axis] for axis in axes]
            dense = self.dense.transpose(kept + dropped).reshape(shape)
        if self.factors is not None:
            one = _ONE.astype(self.dtype, copy=False)
            lines = [one if axis is None else self.factors[axis] for axis in axes]
            scale = math.prod([self.factors[axis][0] for axis in dropped])
            factors = (*lines[:-1], lines[-1] * scale if scale != 1 else lines[-1])
        return self._alike(dense, factors)

    def factored(self, tolerance: float) -> "Weights":
        """Return these weights, with their factors if they have rank 1 within `tolerance`."""
        if self.factors is not None or self.plainly_needs_over(1, tolerance):
            return self
        factors = rank_one(self.dense, tolerance)
        return self if factors is None else self._alike(self.dense, factors)

    def plainly_needs_over(self, terms: int, tolerance: float) -> bool:
        """Tell at a glance that no sum of so many separable terms is within `tolerance`."""
        if self.factors is not None:
            return False
        allowance = (tolerance + 1e-12) * self.magnitude
        if terms == 1 and self._least_residue > allowance:
            return True
        return len(self._residues) > terms and self._residues[terms] > allowance

    @once
    def _least_residue(self) -> float:
        return residue_of_four(self.dense)

    @once
    def _residues(self) -> list[float]:
        return sampled_residues(self.dense)

    def as_fraction(self) -> tuple["Weights", int] | None:
        """Return integer weights and their common denominator, or None if it is not small."""
        if self.dtype.kind != "f":
            return None if self.dtype.kind == "c" else (self, 1)
        return self._fraction

    @once
    def _fraction(self) -> tuple["Weights", int] | None:
        numerators, denominator = [], 1
        for part in self.parts:
            if (found := as_fraction(part)) is None:
                return None
            numerators.append(found[0])
            denominator *= found[1]
        if self.magnitude * denominator >= 2**62 and (
            math.prod(float(np.abs(part).max()) for part in numerators) >= 2**63
        ):
            return None
        if len(numerators) == 1:
            return Weights(numerators[0]), denominator
        return Weights(factors=tuple(numerators)), denominator


def _reversed(part: Array) -> Array:
    return part[(slice(None, None, -1),) * part.ndim]


def sums_to_one(total: float, dtype: DType) -> bool:
    """Tell whether a sum of weights is 1, as nearly as a type can tell."""
    return abs(total - 1) <= ACCURACY[dtype] / 50


def _measured(part: Array) -> tuple[Any, Any, float, float, int]:
    """Return the least and greatest of some weights, their sum and magnitude, and the count."""
    if part.dtype.kind == "c":
        return (
            0,
            int((part != part.flat[0]).any()),
            0,
            float(np.abs(part).sum()),
            int(np.count_nonzero(part)),
        )
    if part.size <= _FEW:
        values = part.ravel().tolist()
        low, total = min(values), float(sum(values))
        magnitude = total if low >= 0 else float(sum(map(abs, values)))
        return low, max(values), total, magnitude, len(values) - values.count(0)
    low, total = part.min().item(), float(part.sum(dtype=float))
    magnitude = total if low >= 0 else float(np.abs(part * 1.0).sum())
    count = part.size if low > 0 else int(np.count_nonzero(part != 0))
    return low, part.max().item(), total, magnitude, count


def dilate(weights: Array, step: int) -> Array:
    """Spread weights along the last axis, for rows in which neighbours are `step` apart."""
    if step == 1:
        return weights
    spread = np.zeros((*weights.shape[:-1], (weights.shape[-1] - 1) * step + 1), weights.dtype)
    spread[..., ::step] = weights
    return spread

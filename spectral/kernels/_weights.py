"""A kernel's weights as the engine handles them: dense, as 1-D factors, or both."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from spectral.core.dtypes import ACCURACY
from spectral.core.window import check_size
from spectral.kernels._factors import Factors, outer, rank_one, residue_of_four
from spectral.kernels._fractions import as_fraction
from spectral.system.arrays import Array, DType
from spectral.system.memory import once

_FEW = 64  # Python measures so few weights sooner than NumPy can be called
_ONE = np.ones(1)
_MEASURES = {"total", "magnitude", "count", "is_nonnegative", "is_uniform", "_least", "_measures"}
_HASHED = 256  # weights of each part, at most


class Weights:
    """Checked weights. With factors, the dense array is made only if something asks for it.

    Equal ones have the same type and form too, so they filter alike.
    """

    # These are measured together, when one is first asked for. No reordering changes them.
    total: float  # the sum of real weights
    magnitude: float  # the sum of the magnitudes
    count: int  # of those that are not zero
    is_nonnegative: bool  # every weight is real, and none is below zero
    is_uniform: bool
    _least: float  # the smallest weight, if all are above zero
    _measures: dict[str, Any]
    terms: tuple["Weights", ...] = ()
    """Kernels of rank 1 that add up to this one, if the engine has found a few."""

    def __init__(self, dense: Array | None = None, factors: Factors | None = None) -> None:
        self.parts: tuple[Array, ...] = (factors or ()) if dense is None else (dense,)
        """The arrays whose outer product defines the weights. They are all of one type."""
        self.shape = tuple(map(len, self.parts)) if dense is None else dense.shape
        self.factors = self.parts if len(self.shape) == 1 else factors
        self.dtype = self.parts[0].dtype
        self.forms: dict[Hashable, Any] = {}
        """What has been found from them at some cost, such as factors to a tolerance."""
        if dense is not None:
            self.__dict__["dense"] = dense

    def __getattr__(self, name: str) -> Any:
        if name not in _MEASURES:
            raise AttributeError(name)
        self._measure()
        return self.__dict__[name]

    def _measure(self) -> None:
        total = magnitude = least = 1.0
        count, is_uniform, lowest, highest, last = 1, True, 1, 1, None
        for part in self.parts:
            if part is not last:
                low, high, own_total, own_magnitude, own_count = _measured(last := part)
            total, magnitude = total * own_total, magnitude * own_magnitude
            count, least = count * own_count, least * max(low, 0)
            is_uniform = is_uniform and low == high
            if low <= 0:
                ends = (low > 0) - (low < 0), (high > 0) - (high < 0)
                signs = [sign * end for sign in (lowest, highest) for end in ends]
                lowest, highest = min(signs), max(signs)
        measures = {
            "total": total, "magnitude": magnitude, "count": count, "_least": least,
            "is_nonnegative": lowest >= 0 and self.dtype.kind != "c", "is_uniform": is_uniform,
        }  # fmt: skip
        self.__dict__.update(measures, _measures=measures)

    def __hash__(self) -> int:
        return self._hash

    @once
    def _hash(self) -> int:
        some = (p if p.size <= _HASHED else p.flat[:: p.size // _HASHED] for p in self.parts)
        return hash((self.magnitude, *map(np.ndarray.tobytes, some)))

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Weights)
            and (self.dtype, len(self.parts)) == (other.dtype, len(other.parts))
            and all(map(np.array_equal, self.parts, other.parts))
        )

    def __getstate__(self) -> dict[str, Any]:
        return {"parts": self.parts}

    def __setstate__(self, state: dict[str, Any]) -> None:
        parts = state["parts"]  # the rest of what older releases stored follows from them
        Weights.__init__(self, *((parts[0], None) if len(parts) == 1 else (None, parts)))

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

    def oriented(self, axes: Sequence[int | None], flipped: bool) -> "Weights":
        """Reorder the axes, and reverse them if `flipped`.

        None adds an axis of length 1. One that is left out must have length 1.
        """
        is_in_order = axes == tuple(range(len(self.shape)))
        if is_in_order and not flipped:
            return self
        dense = factors = None
        way = slice(None, None, -1 if flipped else 1)
        dropped = [] if is_in_order else [a for a in range(len(self.shape)) if a not in axes]
        if len(self.parts) == 1:
            dense = self.dense[(way,) * len(self.shape)]
            if not is_in_order:
                shape = [1 if axis is None else self.shape[axis] for axis in axes]
                kept = [axis for axis in axes if axis is not None]
                dense = dense.transpose(kept + dropped).reshape(shape)
        if self.factors is not None:
            one = _ONE.astype(self.dtype, copy=False)
            lines = [one if axis is None else self.factors[axis][way] for axis in axes]
            for axis in dropped:
                lines[-1] = lines[-1] * self.factors[axis][0]
            factors = tuple(lines)
        return self.in_form(dense, factors, tuple([t.oriented(axes, flipped) for t in self.terms]))

    def in_form(
        self, dense: Array | None, factors: Factors | None, terms: tuple["Weights", ...] = ()
    ) -> "Weights":
        """Return the same weights in another form or order."""
        other = Weights(dense, factors)
        other.__dict__.update(self._measures, _measures=self._measures, terms=terms)
        return other

    def factored(self, tolerance: float) -> "Weights":
        """Return these weights, with their factors if they have rank 1 within `tolerance`."""
        if self.factors is not None or self._least_residue > (tolerance + 1e-12) * self.magnitude:
            return self
        if tolerance not in self.forms:
            factors = rank_one(self.dense, tolerance)
            self.forms[tolerance] = factors and self.in_form(self.dense, factors)
        return self.forms[tolerance] or self

    @once
    def _least_residue(self) -> float:
        return residue_of_four(self.dense)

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

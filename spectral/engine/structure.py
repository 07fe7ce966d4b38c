"""What planning needs to know of a kernel. Kernels of one structure share a plan."""

import math
from typing import NamedTuple

import numpy as np

from spectral.core.dtypes import ACCURACY, FLOAT32, FLOAT64
from spectral.kernels.internal import Factors, Weights, sums_to_one
from spectral.native.compiler import Verbatim
from spectral.native.simd import View, extent
from spectral.system.arrays import Array, DType, Shape

LOOSE, TIGHT = (0.2 * ACCURACY[dtype] for dtype in (FLOAT32, FLOAT64))
"""How far the weights may be off, relative to their magnitude: a share of the error allowed."""
MOST_SEARCHED = 2**22  # weights; past this, a search for terms would outlast the saving
_MOST_TERMS = 8
_ZERO_SUM = 1e-14  # of the magnitude
_FEWEST_SAMPLED = 10  # on each side of a kernel that is screened


class Structure(NamedTuple):
    """Facts about real weights."""

    taps: int  # weights that are not zero
    is_nonnegative: bool
    is_uniform: bool
    mean_bytes: int  # of the widest float in which they are a mean
    sums_to_zero: bool  # as a derivative does
    terms: int  # 1 if they have factors, more for a short sum of such kernels, or else 0
    cancellation: int = 1  # at most how many times larger those terms are
    # These are known only for whole numbers that will be summed exactly.
    total: float = 0
    sizes: tuple[tuple[float, float], ...] = ()  # the magnitude and the 2-norm of each factor

    def is_mean(self, dtype: DType) -> bool:
        """Tell whether no weight is negative, and they sum to 1 as nearly as a type can tell."""
        return self.mean_bytes >= dtype.itemsize

    @property
    def magnitude(self) -> float:
        return math.prod([magnitude for magnitude, _ in self.sizes])

    @property
    def norm(self) -> float:
        return math.prod([norm for _, norm in self.sizes])


class Survey(NamedTuple):
    """A kernel's structure in each of the forms that a problem may take it in."""

    loose: Structure
    tight: Structure
    fits_float32: bool
    has_tiny_weights: bool  # which float32 loses, though they count if the rest are left out
    numerator: Structure | None  # of the whole numbers behind a small fraction
    divisor: int


def survey(weights: Weights, seeks_terms: bool, seeks_fraction: bool) -> Survey:
    """Measure some real weights."""
    form = decomposed(weights, LOOSE, seeks_terms)
    loose = tight = structure_of(form)
    if form is not weights:
        tight = structure_of(decomposed(weights, TIGHT, seeks_terms))
    numerator, divisor = None, 1
    if seeks_fraction and (fraction := weights.as_fraction()):
        numerator = structure_of(decomposed(fraction[0], TIGHT, seeks_terms), is_whole=True)
        divisor = fraction[1]
    _, magnitude, smallest, *_ = weights.measures
    fits = 1e-12 < magnitude < 1e12 or not loose.taps
    facts = loose, tight, fits, loose.is_nonnegative and smallest < 1e-30, numerator, divisor
    return tuple.__new__(Survey, facts)


def structure_of(weights: Weights, is_whole: bool = False) -> Structure:
    """Describe weights in the form that they have."""
    total, magnitude, _, positive, negative, is_uniform = weights.measures
    mean_bytes = 0
    if not negative and sums_to_one(total, FLOAT32):
        mean_bytes = 8 if sums_to_one(total, FLOAT64) else 4
    sums_to_zero = negative > 0 and abs(total) <= _ZERO_SUM * magnitude
    terms, cancellation = int(weights.factors is not None), 1
    sizes: tuple[tuple[float, float], ...] = ()
    if weights.terms:
        ratio = sum(term.magnitude for term in weights.terms) / magnitude
        terms, cancellation = max(len(weights.terms), 2), 2 ** math.ceil(math.log2(max(ratio, 1)))
    if is_whole:
        parts = (np.abs(part.ravel(), dtype=float) for part in weights.factors or weights.parts)
        sizes = tuple((float(np.add.reduce(part)), math.sqrt(part.dot(part))) for part in parts)
    facts = (
        positive + negative,
        not negative,
        is_uniform,
        mean_bytes,
        sums_to_zero,
        terms,
        cancellation,
    )
    return tuple.__new__(Structure, (*facts, total if is_whole else 0, sizes))


def decomposed(weights: Weights, tolerance: float, seeks_terms: bool) -> Weights:
    """Return weights with their factors, or else with their terms, if they have either."""
    factored = weights.factored(tolerance)
    if factored.factors is not None or not seeks_terms or weights.stored > MOST_SEARCHED:
        return factored
    if (key := ("terms", tolerance)) not in weights.forms:
        dense, most = weights.dense, most_terms(weights.shape)
        allowance = tolerance * weights.magnitude
        # A sample that plainly needs more terms saves going through all of a large kernel.
        count = max(_FEWEST_SAMPLED, int(dense.size**0.25 / 2))  # as the allowance grows with size
        sample = dense[tuple([slice(None, None, side // count or 1) for side in dense.shape])]
        is_hopeless = 4 * sample.size < dense.size and _pivoted(sample, 8 * allowance, most) is None
        found = None if is_hopeless else _short_sum(dense, allowance, most)
        terms = found and tuple(Weights(factors=term) for term in found)
        weights.forms[key] = terms and weights.in_form(dense, None, terms)
    return weights.forms[key] or weights


def most_terms(shape: Shape) -> int:
    """Return how many terms are sought. At full rank any kernel is a sum, but not a short one."""
    return min(_MOST_TERMS, max(2, math.prod(shape) // max(shape) - 1))


def _short_sum(weights: Array, allowance: float, most: int) -> list[Factors] | None:
    """Write weights as a few separable terms, whose errors may add up to `allowance`."""
    if weights.ndim == 1:
        return [(weights,)] if most else None
    if (pairs := _pivoted(weights, allowance / 2, most)) is None:
        return None
    terms: list[Factors] = []
    for first, others in pairs:
        share = allowance / 2 / most / np.abs(first).sum() if weights.ndim > 2 else 0
        inner = _short_sum(others.reshape(weights.shape[1:]), share, most - len(terms))
        if inner is None:
            return None
        terms += [(first, *factors) for factors in inner]
    return terms


def _pivoted(weights: Array, allowance: float, most: int) -> list[tuple[Array, Array]] | None:
    """Return each term's line along the first axis, and its weights along the others."""
    rest = weights.astype(float, order="C").reshape(len(weights), -1)
    columns, rows = np.empty((most, len(rest))), np.empty((most, rest.shape[1]))
    count = _eliminate(rest, allowance, columns, rows)
    return list(zip(columns[:count], rows[:count], strict=True)) if count <= most else None


@Verbatim
def _eliminate(rest: View, allowance: float, columns: View, rows: View) -> int:
    """Take outer products off a matrix until little is left. Return how many that takes, at least.

    Complete pivoting finds a low rank as surely as an SVD, and gives up on a full one much sooner.
    """
    height, width = extent(rest, 0), extent(rest, 1)
    for term in range(extent(rows, 0) + 1):
        total = largest = 0.0
        pivot = 0
        for at in range(height * width):
            total += abs(rest[at])
            if abs(rest[at]) > largest:
                largest, pivot = abs(rest[at]), at
        if total <= allowance:
            return term
        if term < extent(rows, 0):
            for x in range(width):
                rows[term * width + x] = rest[pivot - pivot % width + x]
            for y in range(height):
                share = rest[y * width + pivot % width] / rows[term * width + pivot % width]
                columns[term * height + y] = share
                for x in range(width):
                    rest[y * width + x] -= share * rows[term * width + x]
    return extent(rows, 0) + 1

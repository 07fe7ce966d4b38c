"""Finding the 1-D factors of a kernel from its weights."""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from spectral.system.arrays import Array

Factors: TypeAlias = tuple[Array, ...]

_FEWEST_SAMPLED = 10  # on each side


def outer(factors: Sequence[Array]) -> Array:
    """Return the kernel that 1-D factors make."""
    return functools.reduce(np.multiply.outer, factors)


def summed_onto(weights: Array, axis: int) -> Array:
    """Return the sums over all the other axes."""
    return weights.sum(tuple(other for other in range(weights.ndim) if other != axis))


def residue_of_four(weights: Array) -> float:
    """Return an error that no factors can beat, judged from the corners of one rectangle."""
    row, column = (
        weights.size // len(weights) * (len(weights) // 2),
        weights.size // len(weights) // 2,
    )
    a, b, c, d = map(weights.item, (0, column, row, row + column))
    size = math.hypot(abs(a), abs(b), abs(c), abs(d))
    return abs(a / size * d - b / size * c) if size else 0


def sampled_residues(weights: Array) -> list[float]:
    """Return, for 0 and more separable terms, an error that the best sum of them cannot beat.

    The sum of an error's magnitudes is at least that of its singular values, in any sample.
    """
    sides = [side for side in weights.shape if side > 1]
    if len(sides) < 2:
        return []
    count = max(_FEWEST_SAMPLED, int(weights.size**0.25 / 2))  # as the allowance grows with size
    sample = weights.reshape(sides)[tuple(slice(None, None, side // count or 1) for side in sides)]
    values = np.linalg.svd(sample.reshape(len(sample), -1), compute_uv=False).tolist()
    return list(itertools.accumulate(reversed(values)))[::-1]


def rank_one(weights: Array, tolerance: float) -> Factors | None:
    """Return factors with the same zeros and signs as `weights`, or None if there are none.

    Integer weights get integer factors, exactly. For the rest, the errors may add up to
    `tolerance` times the sum of the magnitudes.
    """
    if weights.ndim == 1:
        return (weights,)
    sizes = np.abs(weights.astype(float) if weights.dtype.kind in "iu" else weights)
    peak = np.unravel_index(sizes.argmax(), weights.shape)
    lines = [
        weights[(*peak[:axis], slice(None), *peak[axis + 1 :])] for axis in range(weights.ndim)
    ]
    if weights[peak] == 0:
        return tuple(lines)
    if weights.dtype.kind in "iu":
        lines = [line // np.gcd.reduce(line) for line in lines]
        at_peak = np.prod(
            [line[place] for line, place in zip(lines, peak, strict=True)], dtype=object
        )
        scale = int(weights[peak]) // int(at_peak)
        if not -(2**63) <= scale < 2**63 or (scale < 0 and weights.dtype.kind == "u"):
            return None
        factors = (*lines[:-1], lines[-1] * scale)
        return factors if scale and np.array_equal(outer(factors), weights) else None

    factors = (*(line / weights[peak] for line in lines[:-1]), lines[-1])
    product = outer(factors)
    if np.abs(product - weights).sum() > tolerance * sizes.sum():
        return None
    alike = np.sign if weights.dtype.kind == "f" else np.logical_not
    return factors if np.array_equal(alike(product), alike(weights)) else None


def short_sum(weights: Array, allowance: float, max_terms: int) -> list[Factors] | None:
    """Write `weights` as a sum of separable terms, or return None if it takes too many.

    The errors may add up to `allowance`. Elimination with complete pivoting finds a low rank
    as surely as an SVD, and gives up on a full one much sooner.
    """
    if weights.ndim == 1:
        return [(weights,)]
    rest = weights.reshape(len(weights), -1).astype(float)
    terms: list[Factors] = []
    while (sizes := np.abs(rest)).sum() > allowance / 2:
        if len(terms) >= max_terms:
            return None
        row, column = divmod(int(sizes.argmax()), rest.shape[1])
        first, others = rest[:, column] / rest[row, column], rest[row].copy()
        share = allowance / 2 / max_terms / np.abs(first).sum()
        inner = short_sum(others.reshape(weights.shape[1:]), share, max_terms - len(terms))
        if inner is None:
            return None
        terms += [(first, *factors) for factors in inner]
        rest -= np.outer(first, others)
    return terms

"""Exact sums of integers too large for a float: split them into digits that are not."""

import functools
import math

import numpy as np

from spectral.core.dtypes import FLOAT64, integer_range
from spectral.engine.methods.method import Method, UnsuitableError
from spectral.kernels.internal import Weights
from spectral.system.arrays import Array, DType

_FEWEST_BITS = 8  # if samples would need narrower digits than this, split the weights too
_WEIGHT_BITS = 16


class Digits:
    """Correlate 64-bit integer tiles exactly, by a float64 method. Results saturate."""

    def __init__(self, method: Method) -> None:
        self._methods = [(0, method)]
        if method.exact_up_to() < 2**_FEWEST_BITS:
            pieces = _split(method.weights.dense, _WEIGHT_BITS)
            try:
                self._methods = [
                    (shift, method.with_weights(Weights(digit.astype(np.int64)).factored(0)))
                    for shift, digit in pieces
                    if digit.any()
                ]
            except UnsuitableError:
                raise UnsuitableError(
                    "the weights are too large for it to give exact integers"
                ) from None
        capacity = min(part.exact_up_to() for _, part in self._methods)
        if capacity < 2:
            raise UnsuitableError("the kernel is too large for it to give exact integers")
        self._bits = min(int(math.log2(capacity)), 52)

    def passes(self, peak: int) -> int:
        """Return how many correlations it takes for samples up to `peak`."""
        return len(self._methods) * -(-peak.bit_length() // self._bits)

    def __call__(
        self, tile: Array, out: Array, numerator: int = 1, denominator: Array | int = 1
    ) -> None:
        """Fill `out` with the sums times a fraction, rounded half to even."""
        terms = []
        sums = np.empty(out.shape, FLOAT64)
        for shift, digit in _split(tile, self._bits):
            for weight_shift, method in self._methods:
                method(digit, sums)
                terms.append((shift + weight_shift, np.rint(sums).astype(np.int64)))
        whole = isinstance(denominator, int) and numerator == denominator
        out[...] = (
            _join(terms, out.dtype) if whole else _scaled(terms, numerator, denominator, out.dtype)
        )


def _split(values: Array, bits: int) -> list[tuple[int, Array]]:
    """Return float digits up to ``2**bits``, each with its shift. The last has the sign."""
    peak = max(-int(values.min()), int(values.max()), 1)
    shifts = range(0, peak.bit_length(), bits)
    digits = [(values >> shift) & (2**bits - 1) for shift in shifts[:-1]] + [values >> shifts[-1]]
    return [
        (shift, digit.astype(float, order="C")) for shift, digit in zip(shifts, digits, strict=True)
    ]


def _scaled(
    terms: list[tuple[int, Array]], numerator: int, denominator: Array | int, dtype: DType
) -> Array:
    """Add shifted terms and scale them exactly: in int64 if all fits, or else in Python's ints."""
    fits = _bound(terms) * max(numerator, 1) < 2**62 and numerator < 2**62
    kind = np.int64 if fits else object
    total = numerator * sum(
        term.astype(kind) << shift for shift, term in terms if term.any() or not shift
    )
    divisors = np.asarray(denominator).astype(kind)
    quotient, twice_rest = total // divisors, 2 * (total % divisors)
    quotient = quotient + (twice_rest + quotient % 2 > divisors)
    low, high = integer_range(dtype)
    return np.clip(quotient, low, min(high, 2**63 - 1) if fits else high).astype(dtype)


def _bound(terms: list[tuple[int, Array]]) -> int:
    return sum(int(np.abs(term).max()) << shift for shift, term in terms)


def _join(terms: list[tuple[int, Array]], dtype: DType) -> Array:
    """Add shifted terms exactly, saturating at the limits of a 64-bit type."""
    # Arithmetic that wraps is right wherever the true sum fits.
    total = functools.reduce(np.add, (term << shift for shift, term in terms if shift < 64))
    result: Array = np.maximum(total, 0).view(dtype) if dtype.kind == "u" else total
    if _bound(terms) < 2**63:
        return result
    doubtful = sum(np.abs(term) * 2.0**shift for shift, term in terms) >= 2**62
    exact = sum(term[doubtful].astype(object) << shift for shift, term in terms)
    result[doubtful] = np.clip(exact, *integer_range(dtype))
    return result

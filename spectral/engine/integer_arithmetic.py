"""Which lanes can hold a kernel's sums, and how those then become results."""

from typing import NamedTuple

import numpy as np

from spectral.core import dtypes
from spectral.core.dtypes import FLOAT32, FLOAT64
from spectral.engine.structure import Structure
from spectral.system.arrays import Array, DType

UINT8, UINT16, INT16, INT32 = map(np.dtype, ("uint8", "uint16", "int16", "int32"))
# Each pair of types is compiled apart, so only the usual ones are served.
_RESULTS = {UINT8: (UINT8, INT16, FLOAT32), UINT16: (UINT16, FLOAT32), INT16: (INT16, FLOAT32)}


class Arithmetic(NamedTuple):
    """The types of a job's samples, sums and results, and its weights as a fraction."""

    source: DType
    lanes: DType
    result: DType
    numerator: Structure
    ending: Array
    """The constants of `methods/integers/loops.py`, in the type that the division is done in."""


def arithmetic_for(
    numerator: Structure, divisor: int, cval: complex, source: DType, result: DType
) -> Arithmetic | None:
    """Return the narrowest arithmetic that is exact, if there is any."""
    if result not in _RESULTS.get(source, ()):
        return None
    low, high = dtypes.integer_range(source)
    if not (isinstance(cval, int) and low <= cval <= high):
        return None
    gains = round(numerator.magnitude + numerator.total) // 2
    losses = gains - round(numerator.total)
    least, greatest = gains * low - losses * high, gains * high - losses * low
    peak = max(-least, greatest, divisor)
    if peak >= 2**31 or not numerator.taps:
        return None

    bias = -(least // (2 * divisor)) * 2 * divisor  # keeps sums unsigned, and their parity as it is
    lanes, top = UINT16, greatest + bias + divisor // 2
    if top >= 2**16 or source != UINT8:
        lanes, bias = INT32, 0
    elif result != FLOAT32 and (ending := _in_the_lanes(divisor, bias, top, result)):
        return Arithmetic(source, lanes, result, numerator, np.array(ending, lanes))
    # A power of two divides exactly. Any other needs digits to spare, to tell halves from the rest.
    is_power = divisor.bit_count() == 1
    precision = FLOAT32 if result == FLOAT32 or peak < (2**24 if is_power else 2**22) else FLOAT64
    may_multiply = is_power or (divisor % 2 and result != FLOAT32)
    ending = bias, divisor, 1 / divisor if may_multiply else 0
    return Arithmetic(source, lanes, result, numerator, np.array(ending, precision))


def _in_the_lanes(divisor: int, bias: int, top: int, result: DType) -> tuple[float, ...] | None:
    inverse = (0, 0) if divisor == 1 else reciprocal(divisor, top)
    offset, (low, high) = bias // divisor, dtypes.integer_range(result)
    limits = max(low + offset, 0), min(high + offset, 2**16 - 1)
    return inverse and (bias, divisor - 1, *inverse, *limits, offset)


def reciprocal(divisor: int, greatest: int) -> tuple[int, int] | None:
    """Return what lets `quotient` divide 16-bit numbers up to `greatest` exactly, or None."""
    shift = (divisor - 1).bit_length() - 1
    multiplier = -(-(2 ** (16 + shift)) // divisor)
    excess = multiplier * divisor - 2 ** (16 + shift)
    return (multiplier, shift) if excess * greatest < 2 ** (16 + shift) else None

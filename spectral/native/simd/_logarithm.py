"""The logarithm of a vector."""

import math
from typing import Any

from llvmlite import ir
from numba.extending import intrinsic

from spectral.native.simd._vector import VectorType

_TERMS = 9  # of the series for artanh, which then holds 15 digits
_FRACTION_BITS, _BIAS = 52, 1023
_ROOT_HALF = 0x3FE6A09E667F3BCD


@intrinsic
def log2(_: Any, vector: VectorType) -> Any:
    """Return the logarithms to base 2 of positive float64 lanes that are not subnormal."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, whole = values[0].type, ir.VectorType(ir.IntType(64), vector.lanes)
        one, width = ir.Constant(kind, 1.0), ir.Constant(whole, _FRACTION_BITS)
        # Split off the power of two that leaves a factor from √½ to √2.
        bits = builder.bitcast(values[0], whole)
        moved = builder.add(bits, ir.Constant(whole, (_BIAS << _FRACTION_BITS) - _ROOT_HALF))
        fraction = builder.and_(moved, ir.Constant(whole, (1 << _FRACTION_BITS) - 1))
        factor = builder.bitcast(builder.add(fraction, ir.Constant(whole, _ROOT_HALF)), kind)
        # In the low bits of 2**52, an integer is a float.
        carrier = builder.bitcast(ir.Constant(kind, 2.0**_FRACTION_BITS), whole)
        exponent = builder.fsub(
            builder.bitcast(builder.or_(builder.lshr(moved, width), carrier), kind),
            ir.Constant(kind, 2.0**_FRACTION_BITS + _BIAS),
        )

        def fused(first: Any, second: Any, added: Any) -> Any:
            product = builder.fmul(first, second, flags=["contract"])
            return builder.fadd(product, added, flags=["contract"])

        ratio = builder.fdiv(builder.fsub(factor, one), builder.fadd(factor, one))
        square = builder.fmul(ratio, ratio)
        *terms, total = (ir.Constant(kind, 2 / math.log(2) / (2 * n + 1)) for n in range(_TERMS))
        for term in reversed(terms):
            total = fused(total, square, term)
        return fused(total, ratio, exponent)

    return vector(vector), emit

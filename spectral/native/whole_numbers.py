"""Division in unsigned 16-bit lanes, where processors have none."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from spectral.native.machine import FEATURES, VECTOR_BYTES
from spectral.native.vector import VectorType, as_vector, shuffle

_BITS = 16
# LLVM finds this instruction in the portable code only while nothing else shares the multiplier.
_NEEDS, _NAME = {
    64: ("+avx512bw", "llvm.x86.avx512.pmulhu.w.512"),
    32: ("+avx2", "llvm.x86.avx2.pmulhu.w"),
    16: ("+sse2", "llvm.x86.sse2.pmulhu.w"),
}[VECTOR_BYTES]
_INSTRUCTION = _NAME if _NEEDS in FEATURES else None


def reciprocal(divisor: int, greatest: int) -> tuple[int, int] | None:
    """Return what lets `quotient` divide numbers up to `greatest` exactly, if anything does."""
    shift = (divisor - 1).bit_length() - 1
    multiplier = -(-(2 ** (_BITS + shift)) // divisor)
    excess = multiplier * divisor - 2 ** (_BITS + shift)
    return (multiplier, shift) if excess * greatest < 2 ** (_BITS + shift) else None


def _high_halves(builder: Any, numbers: Any, times: Any) -> Any:
    count = numbers.type.count
    if _INSTRUCTION is None:
        wide = ir.VectorType(ir.IntType(2 * _BITS), count)
        products = builder.mul(builder.zext(numbers, wide), builder.zext(times, wide))
        return builder.trunc(builder.lshr(products, ir.Constant(wide, _BITS)), numbers.type)
    if count * _BITS > 8 * VECTOR_BYTES:
        halves = (
            _high_halves(builder, *(shuffle(builder, v, v, picks) for v in (numbers, times)))
            for picks in (range(count // 2), range(count // 2, count))
        )
        return shuffle(builder, next(halves), next(halves), range(count))
    shape = ir.FunctionType(numbers.type, [numbers.type] * 2)
    function = cgutils.get_or_insert_function(builder.module, shape, _INSTRUCTION)
    return builder.call(function, [numbers, times])


@intrinsic
def quotient(_: Any, vector: VectorType, multiplier: Any, shift: Any) -> Any:
    """Return the high half of each product, shifted down."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        numbers, times, places = (
            as_vector(context, builder, value, kind, vector)
            for value, kind in zip(values, signature.args, strict=True)
        )
        return builder.lshr(_high_halves(builder, numbers, times), places)

    return vector(vector, multiplier, shift), emit


@intrinsic
def parity(_: Any, vector: VectorType) -> Any:
    """Return 1 in the odd lanes, and 0 in the even."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.and_(values[0], ir.Constant(values[0].type, 1))

    return vector(vector), emit

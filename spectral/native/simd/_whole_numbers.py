"""Division in unsigned 16-bit lanes, where processors have none."""

from typing import Any

from llvmlite import ir
from numba.extending import intrinsic

from spectral.native.compiler.emitting import call
from spectral.native.machine import VECTOR_BYTES, has
from spectral.native.simd._vector import VectorType, as_vector, shuffle

_BITS = 16
# LLVM finds this instruction in the portable code only while nothing else shares the multiplier.
_NEEDS, _NAME = {
    64: ("avx512bw", "llvm.x86.avx512.pmulhu.w.512"),
    32: ("avx2", "llvm.x86.avx2.pmulhu.w"),
    16: ("sse2", "llvm.x86.sse2.pmulhu.w"),
}[VECTOR_BYTES]
_INSTRUCTION = _NAME if has(_NEEDS) else None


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
    return call(builder, _INSTRUCTION, numbers.type, [numbers, times])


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

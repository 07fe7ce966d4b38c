"""Telling which of 64 places lie in a window, at once. A place is a byte for x and a byte for y."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from spectral.native import machine
from spectral.native.compiler.emitting import call, lane_bits
from spectral.native.simd import PLACES
from spectral.native.simd._vector import VectorType, as_vector, shuffle
from spectral.native.simd._view import ViewType, address

_PLACE_VECTOR = VectorType(types.uint16, PLACES)
_PAIRS, _BYTES = ir.VectorType(ir.IntType(16), PLACES), ir.VectorType(ir.IntType(8), 2 * PLACES)


def _test(inside: Callable[[Any, Any, Any], Any]) -> Any:
    """Make ``test(places, at, anchor, limit)``, which returns a bit for each place."""

    @intrinsic
    def test(_: Any, places: ViewType, at: Any, anchor: Any, limit: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            start = address(context, builder, signature.args, values)
            found = builder.load(builder.bitcast(start, _BYTES.as_pointer()), align=1)
            anchors, limits = (
                as_vector(context, builder, value, types.int64, _PLACE_VECTOR)
                for value in values[2:]
            )
            # A distance that wraps round is still too long for a window that lies on the grid.
            distances = builder.sub(found, builder.bitcast(anchors, _BYTES))
            return lane_bits(builder, inside(builder, distances, limits))

        return types.uint64(places, types.int64, types.int64, types.int64), emit

    return test


def _in_box(builder: Any, distances: Any, limits: Any) -> Any:
    limits = builder.bitcast(limits, _BYTES)
    greater = builder.select(builder.icmp_unsigned(">", distances, limits), distances, limits)
    return builder.icmp_unsigned("==", *(builder.bitcast(v, _PAIRS) for v in (greater, limits)))


def _in_disc(builder: Any, distances: Any, limits: Any) -> Any:
    if machine.has("avx2"):
        return builder.icmp_signed(">", _negative_squares(builder, distances), builder.neg(limits))
    pairs, byte = builder.bitcast(distances, _PAIRS), ir.Constant(_PAIRS, 8)
    x, y = builder.ashr(builder.shl(pairs, byte), byte), builder.ashr(pairs, byte)
    spare = builder.sub(limits, builder.mul(x, x))
    return builder.icmp_signed("<", builder.mul(y, y), spare)


def _negative_squares(builder: Any, distances: Any) -> Any:
    """Emit -(x² + y²) by the instruction that multiplies unsigned bytes by signed ones."""
    width = 64 if machine.has("avx512bw") else 32
    name = "avx512.pmaddubs.w.512" if width == 64 else "avx2.pmadd.ub.sw"
    sums = ir.VectorType(ir.IntType(16), width // 2)
    negative = builder.icmp_signed("<", distances, ir.Constant(_BYTES, None))
    sizes = builder.select(negative, builder.neg(distances), distances)
    parts = [
        shuffle(builder, sizes, sizes, range(at, at + width)) for at in range(0, 2 * PLACES, width)
    ]
    parts = [call(builder, f"llvm.x86.{name}", sums, [each, builder.neg(each)]) for each in parts]
    while len(parts) > 1:
        both = range(2 * parts[0].type.count)
        parts = [shuffle(builder, parts[at], parts[at + 1], both) for at in range(0, len(parts), 2)]
    return parts[0]


in_box = _test(_in_box)
"""The anchor is the first corner, and the limit is the last corner's place less that."""
in_disc = _test(_in_disc)
"""The anchor is the centre, and the limit is the least squared distance that lies outside."""

"""Bit operations on 64-bit words, for compiled loops."""

from typing import Any

from numba import types
from numba.extending import intrinsic

from spectral.native import machine
from spectral.native.compiler import inline
from spectral.native.compiler.emitting import FLAG, WORD, call


@intrinsic
def bit_count(_: Any, word: Any) -> Any:
    """Count the set bits."""
    return types.int64(types.uint64), lambda context, builder, signature, values: builder.ctpop(
        values[0]
    )


@intrinsic
def _lowest_bit(_: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], FLAG(0))

    return types.int64(types.uint64), emit


@intrinsic
def _deposit(_: Any, bits: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return call(builder, "llvm.x86.bmi.pdep.64", WORD, values)

    return types.uint64(types.uint64, types.uint64), emit


@inline
def _nth_by_deposit(word: int, n: int) -> int:
    return _lowest_bit(_deposit(1 << n, word))


@inline
def _nth_by_halving(word: int, n: int) -> int:
    place = 0
    for width in (32, 16, 8, 4, 2, 1):
        below = bit_count(word >> place & ((1 << width) - 1))
        place += width * (n >= below)
        n -= below * (n >= below)
    return place


nth_bit = _nth_by_deposit if machine.has("bmi2") else _nth_by_halving
"""Return the place of a word's set bit number `n`, counting from 0 at the lowest."""

"""Picking a whole vector of bytes from a table of 256 that is held in registers."""

from typing import Any

from llvmlite import ir
from numba.extending import intrinsic

from spectral.native import machine
from spectral.native.compiler.emitting import call
from spectral.native.simd._vector import VectorType, shuffle


@intrinsic
def _by_sixteens(_: Any, table: VectorType, indices: VectorType) -> Any:
    """Pick from 256 lanes. One instruction picks from 16, and gives 0 for a negative index.

    Stepping an index down by 16 thus picks from each row of the table up to its own. Each row
    holds its difference from the one before, so those picks add up to the entry.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole, picks = values
        kind, count = picks.type, indices.lanes
        name = "llvm.x86.avx2.pshuf.b" if count == 32 else "llvm.x86.avx512.pshuf.b.512"
        subtract = f"llvm.ssub.sat.v{count}i8"
        total = ir.Constant(kind, None)
        for half in 0, 128:
            index, before = builder.xor(picks, ir.Constant(kind, -half)), ir.Constant(kind, None)
            for at in range(half, half + 128, 16):
                row = shuffle(builder, whole, whole, [at + i % 16 for i in range(count)])
                picked = call(builder, name, kind, [builder.xor(row, before), index])
                total = builder.xor(total, picked)
                index, before = call(builder, subtract, kind, [index, ir.Constant(kind, 16)]), row
        return total

    return indices(table, indices), emit


@intrinsic
def _by_halves(_: Any, table: VectorType, indices: VectorType) -> Any:
    """Pick from 256 lanes. One instruction picks from 128, by the low seven bits."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole, picks = values
        name = "llvm.x86.avx512.vpermi2var.qi.512"
        a, b, c, d = (
            shuffle(builder, whole, whole, range(at, at + 64)) for at in (0, 64, 128, 192)
        )
        upper = builder.icmp_signed("<", picks, ir.Constant(picks.type, None))
        low, high = (call(builder, name, picks.type, [x, picks, y]) for x, y in [(a, b), (c, d)])
        return builder.select(upper, high, low)

    return indices(table, indices), emit


table_entries = _by_halves if machine.has("avx512vbmi") else _by_sixteens
"""Return ``table[index]`` for each lane of indices. It needs AVX2."""

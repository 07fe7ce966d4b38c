"""Looking up a whole vector of bytes at once, where the processor can hold the table."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from spectral.native import machine
from spectral.native.jit import Compiled
from spectral.native.simd import lanes, load, store, zeros
from spectral.native.vector import VectorType, shuffle
from spectral.native.view import View, extent

_PERMUTES = "+avx512vbmi" in machine.FEATURES.split(",")
AVAILABLE = "+avx2" in machine.FEATURES.split(",")


@intrinsic
def _by_sixteens(_: Any, table: VectorType, indices: VectorType) -> Any:
    """Pick from 256 lanes. One instruction picks from 16, and gives 0 for a negative index.

    Stepping an index down by 16 thus picks from each row of the table up to its own. Each row
    holds its difference from the one before, so those picks add up to the entry.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole, picks = values
        kind, count = picks.type, indices.lanes
        shape = ir.FunctionType(kind, [kind] * 2)
        name = "llvm.x86.avx2.pshuf.b" if count == 32 else "llvm.x86.avx512.pshuf.b.512"
        pick = cgutils.get_or_insert_function(builder.module, shape, name)
        lower = cgutils.get_or_insert_function(builder.module, shape, f"llvm.ssub.sat.v{count}i8")
        total = ir.Constant(kind, None)
        for half in 0, 128:
            index, before = builder.xor(picks, ir.Constant(kind, -half)), ir.Constant(kind, None)
            for at in range(half, half + 128, 16):
                row = shuffle(builder, whole, whole, [at + i % 16 for i in range(count)])
                total = builder.xor(total, builder.call(pick, [builder.xor(row, before), index]))
                index, before = builder.call(lower, [index, ir.Constant(kind, 16)]), row
        return total

    return indices(table, indices), emit


@intrinsic
def _by_halves(_: Any, table: VectorType, indices: VectorType) -> Any:
    """Pick from 256 lanes. One instruction picks from 128, by the low seven bits."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole, picks = values
        shape = ir.FunctionType(picks.type, [picks.type] * 3)
        name = "llvm.x86.avx512.vpermi2var.qi.512"
        permute = cgutils.get_or_insert_function(builder.module, shape, name)
        a, b, c, d = (
            shuffle(builder, whole, whole, range(at, at + 64)) for at in (0, 64, 128, 192)
        )
        upper = builder.icmp_signed("<", picks, ir.Constant(picks.type, None))
        low, high = builder.call(permute, [a, picks, b]), builder.call(permute, [c, picks, d])
        return builder.select(upper, high, low)

    return indices(table, indices), emit


_entries = _by_halves if _PERMUTES else _by_sixteens
_TABLE_REGISTERS = 256 // machine.VECTOR_BYTES


@Compiled
def look_up_bytes(samples: View, table: View, out: View) -> None:
    """Set ``out[i] = table[samples[i]]``, for a table of 256 bytes. `out` may be `samples`."""
    entries, like = load(table, 0, zeros(table, _TABLE_REGISTERS)), zeros(samples, 1)
    count = extent(samples, 0)
    whole = count - count % lanes(like)
    for i in range(0, whole, lanes(like)):
        store(out, i, _entries(entries, load(samples, i, like)))
    for i in range(whole, count):
        out[i] = table[samples[i]]

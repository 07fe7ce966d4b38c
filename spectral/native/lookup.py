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

AVAILABLE = "+avx512vbmi" in machine.FEATURES.split(",")


@intrinsic
def _entries(_: Any, table: VectorType, indices: VectorType) -> Any:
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


@Compiled
def look_up_bytes(samples: View, table: View, out: View) -> None:
    """Set ``out[i] = table[samples[i]]``, for a table of 256 bytes. `out` may be `samples`."""
    entries, like = load(table, 0, zeros(table, 4)), zeros(samples, 1)
    count = extent(samples, 0)
    whole = count - count % lanes(like)
    for i in range(0, whole, lanes(like)):
        store(out, i, _entries(entries, load(samples, i, like)))
    for i in range(whole, count):
        out[i] = table[samples[i]]

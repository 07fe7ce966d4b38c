"""Calling machine code by its address: the routine of a network, or a stage."""

from typing import Any

from numba import types

from spectral.native.compiler.emitting import ROUTINE, STAGE, WORD
from spectral.native.simd._vector import Value, operation
from spectral.native.simd._view import address


@operation(types.boolean)
def run_routine(builder: Any, routine: int, rows: Value, size: int) -> Any:
    """Run the routine at an address over `size` bytes, or one vector if that is more.

    `rows` has the address of each row of inputs, of each output, and of a row to fetch meanwhile.
    Return whether a watched input may have had a NaN.
    """
    function = builder.inttoptr(routine, ROUTINE.as_pointer())
    return builder.call(function, [address(builder, rows, WORD(0)), size])


@operation(types.boolean)
def run_stage(builder: Any, table: Value, at: int, work: Value, tile: int, out: int) -> Any:
    """Run the stage whose address is ``table[at]``, and return its flag.

    `tile` and `out` are the places in `work` of two descriptors: an address, a count of axes, their
    lengths and their strides. A word for each further argument follows the stage's address. For
    an array that is its `id`, or else 1 plus twice the place in `table` of a descriptor, whose
    address counts from the start of `work`.
    """
    words, buffers = (address(builder, each, WORD(0)) for each in (table, work))
    stage = builder.inttoptr(builder.load(address(builder, table, at)), STAGE.as_pointer())
    return builder.call(stage, [words, builder.add(at, WORD(1)), buffers, tile, out])

"""Walking the rows of views, inside compiled loops.

A view here has two or more axes. The last two make a *plane*; all before them count planes.
Every loop uses these, so they are written straight in LLVM, which is far quicker to compile.
"""

from typing import Any

from numba import types
from numba.extending import intrinsic

from spectral.native.compiler import inline
from spectral.native.compiler.emitting import WORD, counting, variable
from spectral.native.simd import View
from spectral.native.simd._view import ViewType, emit_axis_count, emit_extent, emit_pitch, pitch


@intrinsic
def plane_count(_: Any, view: ViewType) -> Any:
    """Return the number of planes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        count = variable(builder, WORD(1))
        leading = builder.sub(emit_axis_count(builder, values[0]), WORD(2))
        with counting(builder, leading) as axis:
            side = emit_extent(builder, values[0], axis)
            builder.store(builder.mul(builder.load(count), side), count)
        return builder.load(count)

    return types.int64(view), emit


@intrinsic
def plane_start(_: Any, view: ViewType, plane: Any, counted: ViewType) -> Any:
    """Return the offset in `view` of the place that is plane number `plane` in `counted`.

    Axes are matched from the end, so `view` may have more in front.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        offset, rest = (variable(builder, start) for start in (WORD(0), values[1]))
        own, leading = (builder.sub(emit_axis_count(builder, v), WORD(2)) for v in values[::2])
        with counting(builder, leading) as axis:
            back, number = builder.add(axis, WORD(1)), builder.load(rest)
            side = emit_extent(builder, values[2], builder.sub(leading, back))
            stride = emit_pitch(builder, view, values[0], builder.sub(own, back))
            step = builder.mul(builder.urem(number, side), stride)
            builder.store(builder.add(builder.load(offset), step), offset)
            builder.store(builder.udiv(number, side), rest)
        return builder.load(offset)

    return types.int64(view, types.int64, counted), emit


@inline
def row_start(view: View, plane: int, y: int, counted: View) -> int:
    """Return the offset of a row in such a plane."""
    return plane_start(view, plane, counted) + y * pitch(view, -2)

"""How a compiled loop sees an array: one type for any number of axes and any strides.

``view[offset]`` is the element `offset` elements from the first, unchecked. `extent` and
`pitch` give an axis's length and its stride in elements. The array must be aligned and in
native byte order.
"""

import operator
from typing import Any

from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from spectral.native.compiler.emitting import WORD

_DATA, _NDIM, _SHAPE, _STRIDES = range(4)


class ViewType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"View[{self.dtype}]")


@register_model(ViewType)
class _ViewModel(models.StructModel):
    def __init__(self, manager: Any, kind: ViewType) -> None:
        members = [  # as they lie in a NumPy array, from which an entry copies them
            ("data", types.CPointer(kind.dtype)),
            ("ndim", types.int32),
            ("shape", types.CPointer(types.int64)),
            ("strides", types.CPointer(types.int64)),
        ]
        super().__init__(manager, kind, members)


def address(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    """Emit the address of ``view[offset]``, where those two lead an intrinsic's arguments."""
    offset = context.cast(builder, values[1], kinds[1], types.int64)
    return builder.gep(builder.extract_value(values[0], _DATA), [offset])


def emit_axis_count(builder: Any, view: Any) -> Any:
    return builder.sext(builder.extract_value(view, _NDIM), WORD)


def emit_extent(builder: Any, view: Any, axis: Any) -> Any:
    return builder.load(builder.gep(builder.extract_value(view, _SHAPE), [axis]))


def emit_pitch(builder: Any, kind: ViewType, view: Any, axis: Any) -> Any:
    stride = builder.load(builder.gep(builder.extract_value(view, _STRIDES), [axis]))
    return builder.ashr(stride, WORD((kind.dtype.bitwidth // 8).bit_length() - 1))


def _from_the_front(builder: Any, view: Any, axis: Any) -> Any:
    counted_back = builder.icmp_signed("<", axis, WORD(0))
    return builder.select(counted_back, builder.add(axis, emit_axis_count(builder, view)), axis)


@intrinsic
def byte_address(_: Any, view: ViewType, offset: Any) -> Any:
    """Return where an element lies in memory."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.ptrtoint(address(context, builder, signature.args, values), WORD)

    return types.int64(view, offset), emit


@intrinsic
def axis_count(_: Any, view: ViewType) -> Any:
    """Return the number of axes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit_axis_count(builder, values[0])

    return types.int64(view), emit


@intrinsic
def extent(_: Any, view: ViewType, axis: Any) -> Any:
    """Return the length of an axis, which may count from the end."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit_extent(builder, values[0], _from_the_front(builder, *values))

    return types.int64(view, types.int64), emit


@intrinsic
def pitch(_: Any, view: ViewType, axis: Any) -> Any:
    """Return the stride of an axis in elements."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit_pitch(builder, view, values[0], _from_the_front(builder, *values))

    return types.int64(view, types.int64), emit


@type_callable(operator.getitem)
def _type_read(_: Any) -> Any:
    return lambda view, offset: view.dtype if isinstance(view, ViewType) else None


@lower_builtin(operator.getitem, ViewType, types.Integer)
def _read(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(address(context, builder, signature.args, values))


@type_callable(operator.setitem)
def _type_write(_: Any) -> Any:
    return lambda view, offset, value: types.none if isinstance(view, ViewType) else None


@lower_builtin(operator.setitem, ViewType, types.Integer, types.Any)
def _write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    view, _, value = signature.args
    element = context.cast(builder, values[2], value, view.dtype)
    builder.store(element, address(context, builder, signature.args, values))
    return context.get_dummy_value()

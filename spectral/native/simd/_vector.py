"""The vector type of compiled loops, as portable LLVM: the compiler maps it to any processor.

A vector wider than a register is split over several. ``+ - * /`` work lane by lane, with a
scalar on either side, and a product feeding a sum is fused where the processor can.
"""

import operator
from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable


class VectorType(types.Type):
    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype = dtype
        self.lanes = lanes
        self.is_float = isinstance(dtype, types.Float)
        super().__init__(f"Vector[{dtype}, {lanes}]")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: VectorType) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.lanes))


def shuffle(builder: Any, first: Any, second: Any, picks: Sequence[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(picks)), list(picks))
    return builder.shuffle_vector(first, second, mask)


def as_vector(context: Any, builder: Any, value: Any, kind: Any, wanted: VectorType) -> Any:
    if isinstance(kind, VectorType):
        return value
    blank = ir.Constant(context.get_value_type(wanted), None)
    scalar = context.cast(builder, value, kind, wanted.dtype)
    first = builder.insert_element(blank, scalar, ir.IntType(32)(0))
    return shuffle(builder, first, blank, [0] * wanted.lanes)


def compare(builder: Any, kind: VectorType, relation: str, left: Any, right: Any) -> Any:
    """Emit a comparison of each lane."""
    if kind.is_float:
        return builder.fcmp_ordered(relation, left, right)
    return (builder.icmp_signed if kind.dtype.signed else builder.icmp_unsigned)(
        relation, left, right
    )


def _define_operator(operation: Any, for_floats: str, for_integers: str) -> None:
    def result_type(left: Any, right: Any) -> VectorType | None:
        vectors = {kind for kind in (left, right) if isinstance(kind, VectorType)}
        return vectors.pop() if len(vectors) == 1 else None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = signature.return_type
        left, right = (
            as_vector(context, builder, value, given, kind)
            for value, given in zip(values, signature.args, strict=True)
        )
        if kind.is_float:
            # Only contraction: the other fast-math flags assume that there is no NaN.
            return getattr(builder, for_floats)(left, right, flags=["contract"])
        return getattr(builder, for_integers)(left, right)

    type_callable(operation)(lambda _: result_type)
    for operands in (
        (VectorType, VectorType),
        (VectorType, types.Number),
        (types.Number, VectorType),
    ):
        lower_builtin(operation, *operands)(emit)


for _operations, _names in {
    (operator.add, operator.iadd): ("fadd", "add"),
    (operator.sub, operator.isub): ("fsub", "sub"),
    (operator.mul, operator.imul): ("fmul", "mul"),
    (operator.truediv,): ("fdiv", "sdiv"),
}.items():
    for _operation in _operations:
        _define_operator(_operation, *_names)

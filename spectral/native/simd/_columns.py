"""Weighing a short column of rows for four outputs at once, with every step written out."""

from typing import Any

from numba import types
from numba.extending import intrinsic

from spectral.native.simd._vector import VectorType, as_vector
from spectral.native.simd._view import ViewType, address

_OUTPUTS = 4


@intrinsic(prefer_literal=True)
def add_column(
    _: Any, tile: ViewType, top: Any, down: Any, weights: ViewType, first: Any, height: Any,
    sums: Any,
) -> Any:  # fmt: skip
    """Add a column of weights times rows to each of four sums. Its `height` is a constant.

    Sum n gains the weights from `first` on, times the rows from n below `top` on. Each row is
    loaded once, and each sum takes its terms in order.
    """
    kind: VectorType = sums.dtype
    count = height.literal_value

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        row = address(context, builder, signature.args, values)
        weight = address(context, builder, signature.args[3:], values[3:])
        totals = [builder.extract_value(values[6], n) for n in range(_OUTPUTS)]
        factors = []
        for y in range(count + _OUTPUTS - 1):
            if y < count:
                scalar = builder.load(builder.gep(weight, [values[2].type(y)]))
                factors.append(as_vector(context, builder, scalar, weights.dtype, kind))
            samples = builder.load(builder.bitcast(row, totals[0].type.as_pointer()), align=1)
            for n in range(max(0, y - count + 1), min(_OUTPUTS, y + 1)):
                product = builder.fmul(factors[y - n], samples, flags=["contract"])
                totals[n] = builder.fadd(totals[n], product, flags=["contract"])
            row = builder.gep(row, [values[2]])
        return context.make_tuple(builder, sums, totals)

    return sums(tile, types.int64, types.int64, weights, types.int64, height, sums), emit

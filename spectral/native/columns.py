"""Weighing a short column of rows for four outputs at once, with every step written out."""

from typing import Any

from numba.core import types
from numba.extending import intrinsic

from spectral.native.vector import VectorType, as_vector
from spectral.native.view import ViewType, address

OUTPUTS = 4


def column_of(height: int) -> Any:
    """Make ``add(tile, top, down, weights, first, sums)``, which returns the four `sums` added to.

    Sum n gains `height` weights from `first` on, times the rows from n below `top` on. Each row
    is loaded once, and each sum takes its terms in order.
    """

    @intrinsic
    def add(
        _: Any, tile: ViewType, top: Any, down: Any, weights: ViewType, first: Any, sums: Any
    ) -> Any:
        kind: VectorType = sums.dtype

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            row = address(context, builder, signature.args, values)
            weight = address(context, builder, signature.args[3:], values[3:])
            totals = [builder.extract_value(values[5], n) for n in range(OUTPUTS)]
            factors = []
            for y in range(height + OUTPUTS - 1):
                if y < height:
                    scalar = builder.load(builder.gep(weight, [values[2].type(y)]))
                    factors.append(as_vector(context, builder, scalar, weights.dtype, kind))
                samples = builder.load(builder.bitcast(row, totals[0].type.as_pointer()), align=1)
                for n in range(max(0, y - height + 1), min(OUTPUTS, y + 1)):
                    product = builder.fmul(factors[y - n], samples, flags=["contract"])
                    totals[n] = builder.fadd(totals[n], product, flags=["contract"])
                row = builder.gep(row, [values[2]])
            return context.make_tuple(builder, sums, totals)

        return sums(tile, types.int64, types.int64, weights, types.int64, sums), emit

    return add

"""Moving the lanes of vectors about: transposes, interleaving and shifts."""

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from spectral.native.simd._vector import VectorType, shuffle
from spectral.native.simd._view import ViewType, address


def _zip(lanes: int, group: int, high: bool) -> list[int]:
    """Interleave the low or high halves of two vectors, within each group of lanes."""
    return [
        i - i % group + i % group // 2 + high * (group // 2) + i % 2 * lanes for i in range(lanes)
    ]


def _transposed(builder: Any, rows: list[Any], group: int) -> list[Any]:
    """Transpose by the shuffles that are cheap everywhere: within 128 bits, then of 128 bits."""
    side = len(rows)
    for _ in range(group.bit_length() - 1):
        rows = [
            shuffle(builder, rows[at], rows[at + group // 2], _zip(side, group, high))
            for first in range(0, side, group)
            for at in range(first, first + group // 2)
            for high in (False, True)
        ]
    for _ in range((side // group).bit_length() - 1):
        rows = [
            shuffle(
                builder,
                rows[at],
                rows[at + group],
                [i + (i // group + odd) * group for i in range(side)],
            )
            for odd in (0, 1)
            for first in range(0, side, 2 * group)
            for at in range(first, first + group)
        ]
    return rows


@intrinsic
def transpose(
    _: Any, source: ViewType, at: Any, down: Any, out: ViewType, to: Any, out_down: Any, like: Any
) -> Any:
    """Copy a square block as wide as `like`, with rows `down` apart, turning rows to columns."""
    side = like.lanes

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def row(view: int, number: int) -> Any:
            step = builder.mul(values[view + 2], ir.IntType(64)(number))
            place = (values[view], builder.add(values[view + 1], step))
            start = address(context, builder, signature.args[view:], place)
            return builder.bitcast(start, context.get_value_type(like).as_pointer())

        rows = [builder.load(row(0, number), align=1) for number in range(side)]
        rows = _transposed(builder, rows, 128 // like.dtype.bitwidth)
        for number, vector in enumerate(rows):
            builder.store(vector, row(3, number), align=1)

    index = types.int64
    return types.void(source, index, index, out, index, index, like), emit


def _rearrangement(picks: Callable[[int], Sequence[int]]) -> Any:
    """Make a function of two vectors that takes lanes `picks(lanes)` from the pair."""

    @intrinsic
    def rearrange(_: Any, first: VectorType, second: VectorType) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return shuffle(builder, values[0], values[1], picks(first.lanes))

        return first(first, second), emit

    return rearrange


zip_low = _rearrangement(lambda n: _zip(n, n, high=False))
zip_high = _rearrangement(lambda n: _zip(n, n, high=True))
evens = _rearrangement(lambda n: range(0, 2 * n, 2))
odds = _rearrangement(lambda n: range(1, 2 * n, 2))

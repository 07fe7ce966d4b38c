"""Adding a short run of weighted samples to several sums at once, with every step written out."""

from typing import Any

from numba import types
from numba.extending import intrinsic

from spectral.native.compiler.emitting import WORD
from spectral.native.simd import LONGEST_RUN, SHUFFLED_STEPS
from spectral.native.simd._vector import as_vector, shuffle
from spectral.native.simd._view import ViewType, address


@intrinsic
def add_run(
    _: Any, tile: ViewType, top: Any, apart: Any, weights: ViewType, first: Any, length: Any,
    sums: Any,
) -> Any:  # fmt: skip
    """Return a tuple of vectors of sums, whose outputs lie `apart`, with a run added to each.

    The run has `length` weights from `first` on. Its samples lie `apart` too, from `top` on, so
    each load serves several sums. Each sum takes its terms in order. A length of -n stands for
    four weights whose samples are n apart.
    """
    kind = sums.dtype

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = address(context, builder, signature.args, values)
        taps = address(context, builder, signature.args[3:], values[3:])
        before = [builder.extract_value(values[6], n) for n in range(len(sums))]

        def weight(tap: int) -> Any:
            scalar = builder.load(builder.gep(taps, [WORD(tap)]))
            return as_vector(context, builder, scalar, weights.dtype, kind)

        def samples(row: int, offset: int = 0) -> Any:
            place = builder.gep(
                start, [builder.add(builder.mul(values[2], WORD(row)), WORD(offset))]
            )
            return builder.load(builder.bitcast(place, before[0].type.as_pointer()), align=1)

        def added(total: Any, factor: Any, vector: Any) -> Any:
            product = builder.fmul(factor, vector, flags=["contract"])
            return builder.fadd(total, product, flags=["contract"])

        def shared(length: int) -> list[Any]:
            totals, factors = list(before), []
            for row in range(length + len(totals) - 1):
                factors += [weight(row)] if row < length else []
                vector = samples(row)
                for n in range(max(0, row - length + 1), min(len(totals), row + 1)):
                    totals[n] = added(totals[n], factors[row - n], vector)
            return totals

        def shuffled(step: int) -> list[Any]:
            totals, factors = list(before), [*map(weight, range(4))]
            for n in range(len(totals)):
                ends = samples(n), samples(n, 3 * step)
                for tap, factor in enumerate(factors):
                    picks = _picks(tap * step, 3 * step, kind.lanes)
                    totals[n] = added(totals[n], factor, shuffle(builder, *ends, picks))
            return totals

        steps = range(1, min(SHUFFLED_STEPS, kind.lanes // 3) + 1) if len(sums) > 4 else ()
        end, results = builder.append_basic_block(), []
        switch = builder.switch(values[5], end)
        results.append((values[6], builder.block))
        for length in *range(1, LONGEST_RUN + 1), *(-step for step in steps):
            switch.add_case(WORD(length), block := builder.append_basic_block())
            builder.position_at_end(block)
            totals = shared(length) if length > 0 else shuffled(-length)
            results.append((context.make_tuple(builder, sums, totals), block))
            builder.branch(end)
        builder.position_at_end(end)
        after = builder.phi(values[6].type)
        for result in results:
            after.add_incoming(*result)
        return after

    index = types.int64
    return sums(tile, index, index, weights, index, index, sums), emit


def _picks(shift: int, distance: int, lanes: int) -> list[int]:
    """Return the lanes of the loads at 0 and at `distance` that make the load at `shift`."""

    def is_in_first(lane: int) -> bool:
        if shift in (0, distance):
            return not shift
        # Two from each, in every four, is one quick instruction.
        return lane % 4 < 2 if distance == 3 else lane + shift < lanes

    return [n + shift if is_in_first(n) else n + shift + lanes - distance for n in range(lanes)]

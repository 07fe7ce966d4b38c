"""Straight-line code for a network of comparisons between vectors.

It is emitted as LLVM directly, which compiles thousands of steps in the time Numba takes for tens.
"""

from typing import Any, NamedTuple

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from spectral.core.native.vector import compare, lane_bits
from spectral.core.native.view import address


class Network(NamedTuple):
    """Values are numbered: first the inputs, then the result of each step."""

    inputs: int
    steps: tuple[tuple[str, int, int], ...]  # "<" takes the lesser of two values, ">" the greater
    outputs: tuple[int, ...]


def emitter(network: Network, *, watch_nan: bool) -> Any:
    """Make ``run(source, at, offsets, out, to, apart, like)`` for compiled loops.

    Input ``i`` is the vector at ``source[at + offsets[i]]``, and output ``j`` is stored at
    ``out[to + j * apart]``. With `watch_nan` it tells whether an input had a NaN.
    """

    @intrinsic
    def run(
        _: Any, source: Any, at: Any, offsets: Any, out: Any, to: Any, apart: Any, like: Any
    ) -> Any:
        index = types.int64

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            vector, word = context.get_value_type(like), ir.IntType(64)
            values: dict[int, Any] = {}

            def place(view: int, offset: Any) -> Any:
                return address(
                    context, builder, (signature.args[view], index), (arguments[view], offset)
                )

            def value(number: int) -> Any:
                if number not in values:  # load as late as possible, to spare registers
                    entry = builder.load(place(2, word(number)))
                    entry.set_metadata("invariant.load", builder.module.add_metadata([]))
                    offset = builder.add(arguments[1], entry)
                    values[number] = builder.load(
                        builder.bitcast(place(0, offset), vector.as_pointer()), align=1
                    )
                return values[number]

            for number, (relation, left, right) in enumerate(network.steps, network.inputs):
                pair = value(left), value(right)
                values[number] = builder.select(compare(builder, like, relation, *pair), *pair)
            results = [value(number) for number in network.outputs]
            for number, result in enumerate(results):
                offset = builder.add(arguments[4], builder.mul(arguments[5], word(number)))
                builder.store(
                    result, builder.bitcast(place(3, offset), vector.as_pointer()), align=1
                )

            found = ir.IntType(like.lanes)(0)
            for number in range(0, network.inputs if watch_nan and like.is_float else 0, 2):
                pair = value(number), value(min(number + 1, network.inputs - 1))
                found = builder.or_(found, lane_bits(builder, builder.fcmp_unordered("uno", *pair)))
            return builder.icmp_unsigned("!=", found, found.type(0))

        return types.boolean(source, index, offsets, out, index, index, like), emit

    return run

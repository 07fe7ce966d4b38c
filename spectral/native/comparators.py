"""Straight-line code for a network of comparisons between vectors.

It is emitted as LLVM directly, which compiles thousands of steps in the time Numba takes for tens.
"""

from typing import Any, NamedTuple

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from spectral.native.machine import INTEGERS_COMPARE_FASTER
from spectral.native.vector import VectorType, compare, lane_bits
from spectral.native.view import address

_STEPS_TO_PAY_FOR_A_KEY = 6


class Network(NamedTuple):
    """Values are numbered: first the inputs, then the result of each step."""

    inputs: int
    steps: tuple[tuple[str, int, int], ...]  # "<" takes the lesser of two values, ">" the greater
    outputs: tuple[int, ...]


def _flip_negatives(builder: Any, bits: Any) -> Any:
    """Turn the bits of floats into integers that are in the same order, or turn them back."""
    signs = builder.ashr(bits, ir.Constant(bits.type, bits.type.element.width - 1))
    magnitude = ir.Constant(bits.type, 2 ** (bits.type.element.width - 1) - 1)
    return builder.xor(bits, builder.and_(signs, magnitude))


def _any_nan(builder: Any, vectors: list[Any]) -> Any:
    """Test two vectors with each comparison."""
    found = ir.IntType(vectors[0].type.count)(0)
    for pair in zip(vectors[::2], [*vectors[1::2], vectors[-1]], strict=False):
        found = builder.or_(found, lane_bits(builder, builder.fcmp_unordered("uno", *pair)))
    return builder.icmp_unsigned("!=", found, found.type(0))


def emitter(network: Network, *, first: bool = True, last: bool = True, width: int = 0) -> Any:
    """Make ``run(source, at, offsets, out, to, apart, like)`` for compiled loops.

    Input ``i`` is the vector at ``source[at + offsets[i]]``, and output ``j`` is stored at
    ``out[to + j * apart]``. If the inputs are a grid of some `width`, then `offsets` is just the
    pair of distances down and across. Of networks that run in a row, the `first` tells whether an
    input had a NaN, and only the `last` stores samples: the others may store floats as keys.
    """
    alone_and_short = (
        first and last and len(network.steps) < _STEPS_TO_PAY_FOR_A_KEY * network.inputs
    )
    worth_keys = INTEGERS_COMPARE_FASTER and not alone_and_short

    @intrinsic
    def run(
        _: Any, source: Any, at: Any, offsets: Any, out: Any, to: Any, apart: Any, like: Any
    ) -> Any:
        index = types.int64

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            as_keys = like.is_float and worth_keys
            kind = (
                VectorType(types.Integer.from_bitwidth(like.dtype.bitwidth), like.lanes)
                if as_keys
                else like
            )
            vector, word = context.get_value_type(kind), ir.IntType(64)
            loaded: dict[int, Any] = {}
            values: dict[int, Any] = {}

            def place(view: int, offset: Any) -> Any:
                return address(
                    context, builder, (signature.args[view], index), (arguments[view], offset)
                )

            def offset_of(number: int) -> Any:
                if width:
                    steps = (builder.extract_value(arguments[2], axis) for axis in (0, 1))
                    return builder.add(*map(builder.mul, steps, map(word, divmod(number, width))))
                entry = builder.load(place(2, word(number)))
                entry.set_metadata("invariant.load", builder.module.add_metadata([]))
                return entry

            def value(number: int) -> Any:
                if number not in values:  # load as late as possible, to spare registers
                    offset = builder.add(arguments[1], offset_of(number))
                    pointer = builder.bitcast(place(0, offset), vector.as_pointer())
                    values[number] = raw = builder.load(pointer, align=1)
                    loaded[number] = builder.bitcast(raw, context.get_value_type(like))
                    if as_keys and first:
                        values[number] = _flip_negatives(builder, raw)
                return values[number]

            for number, (relation, left, right) in enumerate(network.steps, network.inputs):
                pair = value(left), value(right)
                values[number] = builder.select(compare(builder, kind, relation, *pair), *pair)
            results = [value(number) for number in network.outputs]
            if as_keys and last:
                results = [_flip_negatives(builder, result) for result in results]
            for number, result in enumerate(results):
                offset = builder.add(arguments[4], builder.mul(arguments[5], word(number)))
                builder.store(
                    result, builder.bitcast(place(3, offset), vector.as_pointer()), align=1
                )

            if not (first and like.is_float):
                return ir.IntType(1)(0)
            for number in range(network.inputs):
                value(number)
            return _any_nan(builder, list(loaded.values()))

        return types.boolean(source, index, offsets, out, index, index, like), emit

    return run

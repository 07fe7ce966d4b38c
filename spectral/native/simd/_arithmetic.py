"""What compiled loops do with vectors: make, load, store, compare and apply functions.

Loads and stores are unaligned and unchecked.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from spectral.native.compiler.emitting import (
    FLAG,
    INT,
    POINTER,
    ROUTINE,
    STAGE,
    VOID,
    call,
    lane_bits,
    prefetch_line,
)
from spectral.native.machine import VECTOR_BYTES
from spectral.native.simd._vector import VectorType, as_vector, compare
from spectral.native.simd._view import ViewType, address
from spectral.system.scratch import LINE_BYTES


def _call(builder: Any, name: str, kind: VectorType, value: Any) -> Any:
    suffix = f"v{kind.lanes}f{kind.dtype.bitwidth}"
    return call(builder, f"llvm.{name}.{suffix}", value.type, [value])


def _convert(context: Any, builder: Any, value: Any, have: VectorType, want: VectorType) -> Any:
    """Emit a change of element type. Floats become integers by rounding and saturating."""
    target = context.get_value_type(want)
    if have == want:
        return value
    if have.is_float and want.is_float:
        widen = want.dtype.bitwidth > have.dtype.bitwidth
        return (builder.fpext if widen else builder.fptrunc)(value, target)
    if have.is_float:
        return _saturate(context, builder, value, have, want)
    if want.is_float:
        return (builder.sitofp if have.dtype.signed else builder.uitofp)(value, target)
    if want.dtype.bitwidth > have.dtype.bitwidth:
        return (builder.sext if have.dtype.signed else builder.zext)(value, target)
    return builder.trunc(value, target)


def _saturate(context: Any, builder: Any, value: Any, have: VectorType, want: VectorType) -> Any:
    limits = np.iinfo(str(want.dtype))
    ceiling = np.dtype(str(have.dtype)).type(limits.max)
    rounded_up = int(ceiling) > limits.max
    highest = np.nextafter(ceiling, ceiling * 0) if rounded_up else ceiling
    low, high = (ir.Constant(value.type, float(bound)) for bound in (limits.min, highest))

    clamped = builder.select(builder.fcmp_ordered(">", value, low), value, low)
    clamped = builder.select(builder.fcmp_ordered("<", clamped, high), clamped, high)
    rounded = _call(builder, "rint", have, clamped)
    target = context.get_value_type(want)
    if want.dtype.bitwidth < 32:  # processors convert through 32 bits
        return builder.trunc(
            builder.fptosi(rounded, ir.VectorType(ir.IntType(32), want.lanes)), target
        )
    whole = (builder.fptosi if want.dtype.signed else builder.fptoui)(rounded, target)
    if rounded_up:
        above = builder.fcmp_ordered(">", value, high)
        return builder.select(above, ir.Constant(target, int(limits.max)), whole)
    return whole


def _emit_zero(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return ir.Constant(context.get_value_type(signature.return_type), None)


@intrinsic(prefer_literal=True)
def zeros(_: Any, view: ViewType, registers: Any) -> Any:
    """Return a zero vector of the view's element type that fills a constant count of registers."""
    count = registers.literal_value * VECTOR_BYTES * 8 // view.dtype.bitwidth
    return VectorType(view.dtype, count)(view, registers), _emit_zero


@intrinsic
def one_lane(_: Any, view: ViewType) -> Any:
    """Return a zero vector of one lane, so that vector code can finish a short row."""
    return VectorType(view.dtype, 1)(view), _emit_zero


@intrinsic(prefer_literal=True)
def some_lanes(_: Any, view: ViewType, count: Any) -> Any:
    """Return a zero vector of the view's element type with a constant count of lanes."""
    return VectorType(view.dtype, count.literal_value)(view, count), _emit_zero


@intrinsic
def as_wide(_: Any, view: ViewType, like: VectorType) -> Any:
    """Return a zero vector of the view's element type, with as many lanes as `like`."""
    return VectorType(view.dtype, like.lanes)(view, like), _emit_zero


@intrinsic
def lanes(_: Any, vector: VectorType) -> Any:
    """Return the number of lanes, as a constant."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return ir.IntType(64)(vector.lanes)

    return types.int64(vector), emit


@intrinsic
def load(_: Any, view: ViewType, offset: Any, like: VectorType) -> Any:
    """Read consecutive elements into a vector with the type and lanes of `like`."""
    stored = VectorType(view.dtype, like.lanes)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = address(context, builder, signature.args, values)
        pointer = builder.bitcast(start, context.get_value_type(stored).as_pointer())
        return _convert(context, builder, builder.load(pointer, align=1), stored, like)

    return like(view, offset, like), emit


@intrinsic
def store(_: Any, view: ViewType, offset: Any, vector: VectorType) -> Any:
    """Write a vector to consecutive elements, converting it to the view's type."""
    stored = VectorType(view.dtype, vector.lanes)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = _convert(context, builder, values[2], vector, stored)
        start = address(context, builder, signature.args, values)
        builder.store(value, builder.bitcast(start, value.type.as_pointer()), align=1)

    return types.void(view, offset, vector), emit


@intrinsic
def prefetch(_: Any, first: Any, like: VectorType) -> Any:
    """Start fetching as many bytes as `like` has, from an address that need not exist."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = builder.inttoptr(values[0], POINTER)
        for line in range(0, like.lanes * like.dtype.bitwidth // 8, LINE_BYTES):
            prefetch_line(builder, builder.gep(start, [INT(line)]))

    return types.void(types.int64, like), emit


@intrinsic
def run_routine(_: Any, routine: Any, rows: ViewType, size: Any) -> Any:
    """Run the routine at an address over `size` bytes, or one vector if that is more.

    `rows` has the address of each row of inputs, of each output, and of a row to fetch meanwhile.
    Return whether a watched input may have had a NaN.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        function = builder.inttoptr(values[0], ROUTINE.as_pointer())
        return builder.call(function, [builder.extract_value(values[1], 0), values[2]])

    return types.boolean(types.int64, rows, types.int64), emit


@intrinsic
def run_stage(_: Any, table: ViewType, at: Any, work: ViewType, tile: Any, out: Any) -> Any:
    """Run the stage whose address is ``table[at]``, and return its flag.

    `tile` and `out` are the places in `work` of two descriptors: an address, a count of axes, their
    lengths and their strides. A word for each further argument follows the stage's address. For
    an array that is its `id`, or else 1 plus twice the place in `table` of a descriptor, whose
    address counts from the start of `work`.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words, buffers = (builder.extract_value(values[n], 0) for n in (0, 2))
        address = builder.load(builder.gep(words, [values[1]]))
        first = builder.add(values[1], values[1].type(1))
        stage = builder.inttoptr(address, STAGE.as_pointer())
        return builder.call(stage, [words, first, buffers, *values[3:]])

    return types.boolean(table, types.int64, work, types.int64, types.int64), emit


@intrinsic
def copy_bytes(_: Any, target: Any, source: Any, count: Any) -> Any:
    """Copy between two addresses."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        ends = (builder.inttoptr(each, POINTER) for each in values[:2])
        call(builder, "llvm.memcpy.p0.p0.i64", VOID, [*ends, values[2], FLAG(0)])

    return types.void(types.int64, types.int64, types.int64), emit


@intrinsic
def any_nan(_: Any, vector: VectorType) -> Any:
    """Tell whether any lane is NaN."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if not isinstance(vector.dtype, types.Float):
            return context.get_constant(types.boolean, False)
        bits = lane_bits(builder, builder.fcmp_unordered("uno", values[0], values[0]))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(vector), emit


@intrinsic
def count_above(_: Any, vector: VectorType, level: Any) -> Any:
    """Count the lanes that are greater than `level`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        levels = as_vector(context, builder, values[1], level, vector)
        bits = lane_bits(builder, compare(builder, vector, ">", values[0], levels))
        count = builder.ctpop(builder.zext(bits, ir.IntType(max(64, vector.lanes))))
        return builder.trunc(count, ir.IntType(64))

    return types.int64(vector, level), emit


@intrinsic
def nonzero_bits(_: Any, vector: VectorType) -> Any:
    """Return a bit for each of up to 64 integer lanes, set if the lane is not zero."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        flags = builder.icmp_unsigned("!=", values[0], ir.Constant(values[0].type, None))
        return builder.zext(lane_bits(builder, flags), ir.IntType(64))

    return types.uint64(vector), emit


@intrinsic
def convert(_: Any, vector: VectorType, like: VectorType) -> Any:
    """Return a vector with the element type of `like`, which has as many lanes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _convert(context, builder, values[0], vector, like)

    return like(vector, like), emit


@intrinsic
def lane(_: Any, vector: VectorType, index: Any) -> Any:
    """Return one lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(*values)

    return vector.dtype(vector, types.int64), emit


def _extremum(relation: str) -> Any:
    """Make a function that picks from the first vector where `relation` holds, else the second."""

    @intrinsic
    def pick(_: Any, first: VectorType, second: VectorType) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.select(compare(builder, first, relation, *values), *values)

        return first(first, second), emit

    return pick


minimum = _extremum("<")
maximum = _extremum(">")


@intrinsic
def at_most(_: Any, first: VectorType, second: VectorType) -> Any:
    """Return 1 in the lanes where `first` is at most `second`, and 0 in the rest."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = values[0].type
        return builder.select(
            compare(builder, first, "<=", *values), ir.Constant(kind, 1), ir.Constant(kind, 0)
        )

    return first(first, second), emit


@intrinsic
def where_nonzero(_: Any, condition: VectorType, values: VectorType) -> Any:
    """Return `values` in the lanes where the float `condition` is not zero, and 0 in the rest."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        zero = ir.Constant(arguments[0].type, None)
        return builder.select(builder.fcmp_unordered("!=", arguments[0], zero), arguments[1], zero)

    return values(condition, values), emit


@intrinsic
def where_number(_: Any, condition: VectorType, values: VectorType) -> Any:
    """Return `values` in the lanes where `condition` is not NaN, and 0 in the rest."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        is_number = builder.fcmp_ordered("ord", arguments[0], arguments[0])
        return builder.select(is_number, arguments[1], ir.Constant(arguments[1].type, None))

    return values(condition, values), emit


@intrinsic
def all_within(_: Any, vector: VectorType, level: Any) -> Any:
    """Tell whether no lane is NaN, or has a magnitude over `level`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sizes = _call(builder, "fabs", vector, values[0])
        levels = as_vector(context, builder, values[1], level, vector)
        bits = lane_bits(builder, builder.fcmp_unordered(">", sizes, levels))
        return builder.icmp_unsigned("==", bits, bits.type(0))

    return types.boolean(vector, level), emit


@intrinsic
def exp2(_: Any, vector: VectorType) -> Any:
    """Return 2 to each power, for powers up to 0. What would be subnormal is 0."""
    limits = np.finfo(str(vector.dtype))
    degree = 5 if limits.bits == 32 else 11
    series = np.polynomial.Chebyshev.interpolate(np.exp2, degree, domain=[-0.5, 0.5])
    terms = series.convert(kind=np.polynomial.Polynomial, domain=[-1, 1]).coef.tolist()
    # Adding this rounds to a whole number, and leaves its biased exponent in the low bits.
    magic = 1.5 * 2.0**limits.nmant + limits.maxexp - 1

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, whole = values[0].type, ir.VectorType(ir.IntType(limits.bits), vector.lanes)
        lowest = ir.Constant(kind, float(1 - limits.maxexp))
        power = builder.select(builder.fcmp_ordered(">", values[0], lowest), values[0], lowest)
        shifted = builder.fadd(power, ir.Constant(kind, magic))
        fraction = builder.fsub(power, builder.fsub(shifted, ir.Constant(kind, magic)))
        total = ir.Constant(kind, terms[-1])
        for term in terms[-2::-1]:
            product = builder.fmul(total, fraction, flags=["contract"])
            total = builder.fadd(product, ir.Constant(kind, term), flags=["contract"])
        scale = builder.shl(builder.bitcast(shifted, whole), ir.Constant(whole, int(limits.nmant)))
        return builder.fmul(total, builder.bitcast(scale, kind))

    return vector(vector), emit


def _lanewise(name: str) -> Any:
    @intrinsic
    def function(_: Any, vector: VectorType) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return _call(builder, name, vector, values[0])

        return vector(vector), emit

    return function


absolute = _lanewise("fabs")
root = _lanewise("sqrt")
nearest_whole = _lanewise("rint")

"""Routines that run a network of comparisons along rows, with one sample in each vector lane.

They are written as LLVM and go straight to its code generator, which compiles hundreds of steps
in the time that Numba takes for one line. A compiled loop runs one through `run_routine`.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import llvmlite
import llvmlite.binding as llvm
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from spectral.native import fingerprint, machine
from spectral.native.turns import in_turn
from spectral.native.vector import lane_bits
from spectral.native.view import ViewType
from spectral.system import cache
from spectral.system.arrays import DType
from spectral.system.scratch import LINE_BYTES

_FLAG, _BYTE, _INT, _WORD = map(ir.IntType, (1, 8, 32, 64))
_ROUTINE = ir.FunctionType(_FLAG, [_WORD.as_pointer(), _WORD])
# A light loop is bound by its own counting, and by stores that straddle cache lines.
_UNROLL, _MOST_UNROLLED_STEPS, _MOST_ALIGNED_STEPS = 4, 12, 64


class Network(NamedTuple):
    """Values are numbered: first the inputs, then the result of each step."""

    inputs: int
    steps: tuple[tuple[str, int, int], ...]  # "<" takes the lesser of two values, ">" the greater
    outputs: tuple[int, ...]
    watched: tuple[int, ...] = ()  # the inputs in which to look for NaN
    places: tuple[tuple[int, int], ...] = ()  # each input's row and offset, unless each is a row


@intrinsic
def run_routine(_: Any, routine: Any, rows: ViewType, size: Any) -> Any:
    """Run the routine at an address over `size` bytes, or one vector if that is more.

    `rows` has the address of each row of inputs, of each output, and of a row to fetch meanwhile.
    Return whether a watched input may have had a NaN.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        function = builder.inttoptr(values[0], _ROUTINE.as_pointer())
        return builder.call(function, [builder.extract_value(values[1], 0), values[2]])

    return types.boolean(types.int64, rows, types.int64), emit


@functools.cache
@in_turn
def routines(
    design: Callable[..., Sequence[Network]], arguments: tuple[Any, ...], dtype: DType, keyed: bool
) -> tuple[int, ...]:
    """Return the address of a routine for each network of ``design(*arguments)``.

    If `keyed`, the networks run in a row, and floats pass through them as integers.
    """
    target = llvmlite.__version__, machine.NAME, machine.FEATURES
    name = "network-" + fingerprint.of(_module, design, arguments, dtype.str, keyed, target)[:24]
    processor, engine = _compiler()
    if not engine.get_function_address(f"{name}-0"):
        if not (code := cache.read(f"loops/{name}")):
            cache.COMPILING.info("compiling %s", name)
            module = _module(name, design(*arguments), dtype, keyed)
            code = processor.emit_object(llvm.parse_assembly(str(module)))
            cache.write(f"loops/{name}", code)
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
    addresses: list[int] = []
    while address := engine.get_function_address(f"{name}-{len(addresses)}"):
        addresses.append(address)
    return tuple(addresses)


@functools.cache
def _compiler() -> tuple[Any, Any]:
    """Return what makes machine code, and what holds it for the life of the process."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    reloc = "static" if target.name.startswith("x86") else "default"
    processor = target.create_target_machine(machine.NAME, machine.FEATURES, 1, reloc, jit=True)
    return processor, llvm.create_mcjit_compiler(llvm.parse_assembly(""), processor)


def _module(name: str, networks: Sequence[Network], dtype: DType, keyed: bool) -> Any:
    module = ir.Module()
    module.triple = llvm.get_process_triple()
    for number, network in enumerate(networks):
        flips = keyed and number == 0, keyed and number == len(networks) - 1
        function = ir.Function(module, _ROUTINE, f"{name}-{number}")
        function.attributes.add("nounwind")
        function.attributes.alignstack = LINE_BYTES  # or spilled vectors may straddle cache lines
        _Writer(function, network, "i" if keyed else dtype.kind, 8 * dtype.itemsize, flips).write()
    return module


class _Writer:
    """Emits one routine. `flips` says whether its inputs become keys, and its outputs floats."""

    def __init__(
        self, function: Any, network: Network, kind: str, bits: int, flips: tuple[bool, bool]
    ) -> None:
        self._network, self._kind, self._flips = network, kind, flips
        floats = {32: ir.FloatType(), 64: ir.DoubleType()}
        element = floats[bits] if kind == "f" else ir.IntType(bits)
        self._itemsize = bits // 8
        self._vector = ir.VectorType(element, 8 * machine.VECTOR_BYTES // bits)
        self._builder = builder = ir.IRBuilder(function.append_basic_block())
        table, self._size = function.args
        self._places = network.places or [(row, 0) for row in range(network.inputs)]
        self._first_output = max(self._places)[0] + 1
        self._rows = [
            builder.inttoptr(builder.load(builder.gep(table, [_WORD(i)])), _BYTE.as_pointer())
            for i in range(self._first_output + len(network.outputs) + 1)
        ]
        self._total = ir.Constant(self._vector, None)  # of the watched inputs

    def write(self) -> None:
        builder, width, start = self._builder, machine.VECTOR_BYTES, _WORD(0)
        steps = len(self._network.steps)
        if steps <= _MOST_ALIGNED_STEPS:
            target = builder.ptrtoint(self._rows[-2], _WORD)
            start = builder.and_(builder.neg(target), _WORD(width - 1))
            self._loop(_WORD(0), start, 1)
        if steps <= _MOST_UNROLLED_STEPS:
            start = self._loop(start, builder.sub(self._size, _WORD(_UNROLL * width - 1)), _UNROLL)
        self._loop(start, self._size, 1)
        if self._kind != "f":
            builder.ret(_FLAG(0))
            return
        nans = lane_bits(builder, builder.fcmp_unordered("uno", self._total, self._total))
        builder.ret(builder.icmp_unsigned("!=", nans, nans.type(0)))

    def _loop(self, start: Any, stop: Any, vectors: int) -> Any:
        """Emit a loop over blocks that begin before `stop`. Return where the next would begin."""
        builder, width = self._builder, machine.VECTOR_BYTES
        last = _pick(builder, "i", ">", builder.sub(self._size, _WORD(width)), _WORD(0))
        entry = builder.block
        head, body, end = (builder.append_basic_block() for _ in range(3))
        builder.branch(head)
        builder.position_at_end(head)
        at, total = builder.phi(_WORD), builder.phi(self._vector)
        builder.cbranch(builder.icmp_signed("<", at, stop), body, end)
        builder.position_at_end(body)
        x = at if vectors > 1 else _pick(builder, "i", "<", at, last)  # overlap at a row's end
        places = [builder.add(x, _WORD(n * width)) for n in range(vectors)]
        for place in places[:: LINE_BYTES // width]:
            self._fetch(place)
        following = total
        for place in places:
            following = self._run_network(place, following)
        at.add_incoming(start, entry)
        at.add_incoming(builder.add(at, _WORD(vectors * width)), body)
        total.add_incoming(self._total, entry)
        total.add_incoming(following, body)
        builder.branch(head)
        builder.position_at_end(end)
        self._total = total
        return at

    def _fetch(self, x: Any) -> None:
        shape = ir.FunctionType(ir.VoidType(), [_BYTE.as_pointer(), _INT, _INT, _INT])
        fetch = cgutils.get_or_insert_function(self._builder.module, shape, "llvm.prefetch.p0")
        place = self._builder.gep(self._rows[-1], [x])
        self._builder.call(fetch, [place, _INT(0), _INT(2), _INT(1)])  # read, level 2, data

    def _run_network(self, x: Any, total: Any) -> Any:
        """Emit the work on one vector of each row. Return `total` plus the watched inputs."""
        builder, network = self._builder, self._network
        values: dict[int, Any] = {}

        def place(row: int, offset: int = 0) -> Any:
            start = builder.gep(builder.gep(self._rows[row], [x]), [_WORD(offset * self._itemsize)])
            return builder.bitcast(start, self._vector.as_pointer())

        def value(number: int) -> Any:
            if number not in values:  # load as late as possible, to spare registers
                samples = builder.load(place(*self._places[number]), align=1)
                values[number] = _flip_negatives(builder, samples) if self._flips[0] else samples
            return values[number]

        if self._kind == "f":  # sums keep a NaN, and use other units than the comparisons do
            total = functools.reduce(builder.fadd, map(value, network.watched), total)
        for number, (relation, left, right) in enumerate(network.steps, network.inputs):
            values[number] = _pick(builder, self._kind, relation, value(left), value(right))
        for row, result in enumerate(list(map(value, network.outputs)), self._first_output):
            stored = _flip_negatives(builder, result) if self._flips[1] else result
            builder.store(stored, place(row), align=1)
        return total


def _pick(builder: Any, kind: str, relation: str, left: Any, right: Any) -> Any:
    """Emit the lesser or the greater of two values of a NumPy `kind`."""
    compare = {"f": builder.fcmp_ordered, "i": builder.icmp_signed, "u": builder.icmp_unsigned}
    return builder.select(compare[kind](relation, left, right), left, right)


def _flip_negatives(builder: Any, bits: Any) -> Any:
    """Turn the bits of floats into integers that are in the same order, or turn them back."""
    signs = builder.ashr(bits, ir.Constant(bits.type, bits.type.element.width - 1))
    return builder.xor(bits, builder.lshr(signs, ir.Constant(bits.type, 1)))

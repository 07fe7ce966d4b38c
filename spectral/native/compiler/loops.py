"""The marks that turn a function into a compiled loop, a helper, or a design of networks."""

import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from spectral.native.compiler import backend, objects
from spectral.native.compiler.names import Compilable, Helper
from spectral.native.simd import Bytes
from spectral.system.arrays import DType


def inline(function: Callable[..., Any]) -> Any:
    """Mark a helper that only compiled loops call."""
    return Helper(function, is_inlined=True)


def outline(function: Callable[..., Any]) -> Any:
    """Mark a helper that is too long to be copied into each caller."""
    return Helper(function, is_inlined=False)


class Compiled(Compilable):
    """A loop that runs without the GIL, compiled once for each combination of element types.

    It takes arrays, numbers and tuples of those. Each array arrives as a `View`, whatever its shape
    and strides. The annotation of the result must be None, bool, int, float or a tuple of the last
    two. `variant` tells apart the loops that one factory makes from different constants.

    A loop that takes a tile and its result first, and returns None or a flag, can also be called
    by other loops, as a *stage*, at the second of its `objects.addresses`.
    """

    is_verbatim = False
    __call__: Any = property(operator.attrgetter("_entry"))  # spares each call a Python frame

    def __init__(self, function: Callable[..., Any], variant: str = "") -> None:
        super().__init__(function, variant)
        # The head of a chain. Each entry runs if the types are its own, or else calls the next.
        self._entry: Callable[..., Any] = self._specialise

    def _specialise(self, *arguments: Any) -> Any:
        annotations = map(self.function.__annotations__.get, self.function.__code__.co_varnames)
        signature = tuple(
            "any" if annotation is Bytes else signature_of(value)
            for value, annotation in zip(arguments, annotations, strict=False)
        )
        address = objects.addresses(self, signature)[0]
        entry = self._entry = backend.builtin(address, (self._entry, *_exact_types(arguments)))
        return entry(*arguments)

    def compile(self, signature: tuple[Any, ...], name: str) -> bytes:
        from spectral.native.compiler import entry, translation

        loop, symbol = translation.to_llvm(self.function, signature)
        entries = entry.to_llvm(name, symbol, self.function, signature)
        return backend.optimised_object([entries, loop], name, not self.is_verbatim)


class Verbatim(Compiled):
    """A loop whose vectors are all written out. LLVM neither unrolls nor vectorises it further.

    That saves compiling, and spares short inner loops a preamble.
    """

    is_verbatim = True


def signature_of(value: Any) -> Any:
    """Name the type of an argument: "f4" or the like for an array, and "int" for a number."""
    match value:
        case tuple():
            return tuple(map(signature_of, value))
        case np.ndarray() if value.dtype.isnative:
            return element_name(value.dtype)
        case bool() | np.bool_():
            return "bool"
        case int() | np.integer():
            return "int"
        case float() | np.floating():
            return "float"
    raise TypeError(f"a loop takes native arrays, numbers and tuples, not {value!r}")


def element_name(dtype: DType) -> str:
    """Name the elements of an array as loops see them."""
    return "u1" if dtype.kind == "b" else f"{dtype.kind}{dtype.itemsize}"


def _exact_types(values: tuple[Any, ...]) -> Iterator[Any]:
    """Yield what an entry compares its arguments with, in the order in which it does."""
    for value in values:
        yield type(value)
        if isinstance(value, np.ndarray):
            yield value.dtype
        elif isinstance(value, tuple):
            yield from _exact_types(value)


class Network(NamedTuple):
    """Comparisons of numbered values: first the inputs, then the result of each step."""

    inputs: int
    steps: tuple[tuple[str, int, int], ...]  # "<" takes the lesser of two values, ">" the greater
    outputs: tuple[int, ...]
    watched: tuple[int, ...] = ()  # the inputs in which to look for NaN
    places: tuple[tuple[int, int], ...] = ()  # each input's row and offset, unless each is a row


class Networks(Compilable):
    """A function that designs networks. It is called only when they have to be compiled."""

    function: Callable[..., Sequence[Network]]

    def routines(self, dtype: DType, *arguments: Any, keyed: bool = False) -> tuple[int, ...]:
        """Return the address of a routine for each network, which `run_routine` runs.

        If `keyed`, the networks run in a row, and floats pass through them as integers.
        """
        plain = (each if isinstance(each, str | bytes) else int(each) for each in arguments)
        return objects.addresses(self, (element_name(dtype), bool(keyed), *plain))

    def compile(self, signature: tuple[Any, ...], name: str) -> bytes:
        from spectral.native.compiler import comparators

        dtype, keyed, *arguments = signature
        networks = self.function(*arguments)
        symbols = [backend.symbol(name, number) for number in range(len(networks))]
        return backend.plain_object(comparators.to_llvm(symbols, networks, np.dtype(dtype), keyed))

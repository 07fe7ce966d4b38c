"""Compile loops on first use, and keep the machine code in the cache folder.

Numba's own ``cache=True`` runs stale code after a helper in another file changes, misses for
closures, and fails without a writable folder. Here an entry is named by a fingerprint of all that
it came from. Saving and loading lean on Numba's private parts, and if those change, a loop is just
compiled anew.
"""

import contextlib
import pickle
import sys
import threading
from collections.abc import Callable
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import compiler, config, registry, serialize, types

from spectral.native import fingerprint, lean, machine, vector  # noqa: F401 (counts in fingerprints)
from spectral.native.tapes import recordings
from spectral.native.turns import in_turn
from spectral.native.view import ViewType
from spectral.system import cache

fingerprint.include_this_module()

_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}
# Those of Numba's settings that change the machine code.
_SETTINGS = (
    "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "ENABLE_AVX", "DISABLE_INTEL_SVML", "BOUNDSCHECK",
    "DEBUGINFO_DEFAULT", "EXTEND_VARIABLE_LIFETIMES", "ENABLE_PROFILING",
)  # fmt: skip


def inline(function: Callable[..., Any]) -> Any:
    """Mark a helper that only compiled loops call."""
    return lean.helper(function, forceinline=True)


def outline(function: Callable[..., Any]) -> Any:
    """Mark a helper that is too long to be copied into each caller."""
    return lean.helper(function)


class Compiled:
    """A loop that runs without the GIL, compiled once per combination of element types.

    Each array arrives as a `View`, whatever its shape and strides. The types inside a tuple must
    follow from those of the other arguments, as only the first call looks at them. `variant` tells
    apart the loops that one factory makes from different constants.
    """

    _verbatim = False

    def __init__(self, function: Callable[..., Any], variant: str = "") -> None:
        function.__qualname__ += variant  # names the cache entry and the linker's symbol
        self._function = function
        self._entries: dict[tuple[Any, ...], Callable[..., Any]] = {}

    def __call__(self, *arguments: Any) -> Any:
        kinds = tuple([a.dtype if isinstance(a, np.ndarray) else type(a) for a in arguments])
        entry = self._entries.get(kinds) or self._specialise(kinds, arguments)
        result = entry(*arguments)
        if recordings and (calls := recordings.get(threading.get_ident())) is not None:
            calls.append((entry, arguments, result))
        return result

    @in_turn
    def _specialise(self, kinds: tuple[Any, ...], arguments: tuple[Any, ...]) -> Callable[..., Any]:
        if kinds not in self._entries:
            signature = tuple(map(_numba_type, arguments))
            self._entries[kinds] = self._load_or_compile(signature).entry_point
        return self._entries[kinds]

    def _load_or_compile(self, signature: tuple[Any, ...]) -> Any:
        function = self._function
        digest = fingerprint.of(
            function, function.__qualname__, str(signature), self._verbatim, _compiler()
        )
        name = f"loops/{function.__name__}-{digest[:24]}"
        if stored := cache.read(name):
            with contextlib.suppress(Exception):
                context = registry.cpu_target.target_context
                return compiler.CompileResult._rebuild(context, *pickle.loads(stored))
        cache.COMPILING.info("compiling %s", function.__qualname__)
        result = lean.compile_loop(function, signature, self._verbatim)
        with contextlib.suppress(Exception):
            cache.write(name, serialize.dumps(result._reduce()))
        return result


class Verbatim(Compiled):
    """A loop whose vectors are all written out. LLVM neither unrolls nor vectorises it further.

    That saves compiling, and spares short inner loops a preamble.
    """

    _verbatim = True


def _compiler() -> str:
    """Describe the compiler, its settings and the processor that it compiles for."""
    config.reload_config()  # as Numba will, before it compiles
    if config.DISABLE_JIT:
        raise ValueError(
            "NUMBA_DISABLE_JIT is set, but spectral's loops are vector code that only runs "
            "compiled; unset NUMBA_DISABLE_JIT"
        )
    versions = sys.version, numba.__version__, llvmlite.__version__
    settings = [getattr(config, name, None) for name in _SETTINGS]
    return repr((versions, settings, machine.NAME, machine.FEATURES))


def _numba_type(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return ViewType(numba.from_dtype(value.dtype))
    if isinstance(value, tuple):
        return types.Tuple(tuple(map(_numba_type, value)))
    return _SCALARS[type(value)]

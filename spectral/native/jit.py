"""Compile loops on first use, and keep the machine code in the cache folder.

Numba's own ``cache=True`` runs stale code after a helper in another file changes, misses for
closures, and fails without a writable folder. Here an entry is named by a hash of all the
source that it came from, so none of that can happen.
"""

import functools
import hashlib
import os
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import codegen, compiler, registry, serialize, types
from numba.core.compiler_lock import global_compiler_lock

from spectral.native import machine
from spectral.native.view import ViewType
from spectral.system import cache

# Loops allocate nothing and raise nothing, so they need no reference counts or checks.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True, "boundscheck": False}
_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}

# A child forked in mid-compilation would inherit a lock that no thread of its own holds.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )


class _RawLibrary(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass


class _HelperCompiler(compiler.Compiler):
    """Leaves a helper to be optimised within its caller, once, where its constants are known."""

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _RawLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


def inline(function: Callable[..., Any]) -> Any:
    """Mark a helper that only compiled loops call."""
    return _helper(function, forceinline=True)


def outline(function: Callable[..., Any]) -> Any:
    """Mark a helper that is too long, and too seldom run, to be copied into each caller."""
    return _helper(function)


def _helper(function: Callable[..., Any], **options: bool) -> Any:
    helper = numba.njit(
        no_cpython_wrapper=True, pipeline_class=_HelperCompiler, **options, **_OPTIONS
    )(function)
    # Numba would compile it again for each constant that it is passed.
    resolve = helper.get_call_template
    helper.get_call_template = lambda args, kws: resolve(tuple(map(types.unliteral, args)), kws)
    return helper


class Compiled:
    """A loop that runs without the GIL, compiled once per combination of element types.

    Each array arrives as a `View`, whatever its shape and strides. The types inside a tuple must
    follow from those of the other arguments, as only the first call looks at them. `variant` tells
    apart the loops that one factory makes from different constants.
    """

    def __init__(self, function: Callable[..., Any], variant: str = "") -> None:
        function.__qualname__ += variant  # names the cache entry and the linker's symbol
        self._function = function
        self._entries: dict[tuple[Any, ...], Callable[..., Any]] = {}

    def __call__(self, *arguments: Any) -> Any:
        kinds = tuple([a.dtype if isinstance(a, np.ndarray) else type(a) for a in arguments])
        return (self._entries.get(kinds) or self._specialise(kinds, arguments))(*arguments)

    def _specialise(self, kinds: tuple[Any, ...], arguments: tuple[Any, ...]) -> Callable[..., Any]:
        signature = tuple(map(_numba_type, arguments))
        with global_compiler_lock:
            if kinds not in self._entries:
                self._entries[kinds] = self._load_or_compile(signature).entry_point
        return self._entries[kinds]

    def _load_or_compile(self, signature: tuple[Any, ...]) -> Any:
        function = self._function
        identity = (_fingerprint(function.__module__), function.__qualname__, str(signature))
        digest = hashlib.sha256(repr(identity).encode()).hexdigest()[:24]
        name = f"loops/{function.__name__}-{digest}"
        if stored := cache.read(name):
            context = registry.cpu_target.target_context
            return compiler.CompileResult._rebuild(context, *pickle.loads(stored))
        dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
        dispatcher.compile(signature)
        result = dispatcher.overloads[signature]
        cache.write(name, serialize.dumps(result._reduce()))
        return result


def _numba_type(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return ViewType(numba.from_dtype(value.dtype))
    if isinstance(value, tuple):
        return types.Tuple(tuple(map(_numba_type, value)))
    return _SCALARS[type(value)]


@functools.cache
def _fingerprint(module: str) -> str:
    """Hash all that a loop's code depends on. Helpers live in its own file or in this folder."""
    digest = hashlib.sha256(
        f"{sys.version} {numba.__version__} {machine.NAME} {machine.FEATURES}".encode()
    )
    for path in [
        Path(str(sys.modules[module].__file__)),
        *sorted(Path(__file__).parent.rglob("*.py")),
    ]:
        digest.update(path.read_bytes())
    return digest.hexdigest()

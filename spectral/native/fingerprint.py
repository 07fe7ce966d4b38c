"""A digest of all the code and constants that a loop is made from, as they are in memory.

It follows the names that each function uses, so helpers may lie in any file of the project. No
file is read: after an upgrade, the source on disk is no longer what was imported.
"""

import functools
import hashlib
import re
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_PROJECT = __name__.partition(".")[0]
_ADDRESS = re.compile(r" at 0x\w+")
_modules_in_every_loop: dict[str, str] = {}


def include_this_module() -> None:
    """Count the module that is being imported in every fingerprint.

    This is for one that teaches Numba a type or an operator, which a loop uses without naming it.
    """
    frame = sys._getframe(1)
    _modules_in_every_loop[frame.f_globals["__name__"]] = _digest(frame.f_code, {_PROJECT})


def of(loop: Any, *settings: Any) -> str:
    """Return a name that changes with anything that the loop uses, and with the settings."""
    modules = sorted(_modules_in_every_loop.items())
    return _digest((loop, settings, modules), {_PROJECT, _package(loop)})


def _digest(root: Any, packages: set[str]) -> str:
    """Hash a value and all that it leads to. What other packages define counts by its name."""
    digest, seen, waiting = hashlib.sha256(), dict[int, Any](), [root]
    while waiting:
        value = waiting.pop()
        parts = None if id(value) in seen else _parts(value, packages)
        if parts is None:
            digest.update(f"{_label(value)}\0".encode())
            continue
        if not isinstance(value, tuple | CodeType | frozenset):  # Python may merge equal ones
            seen[id(value)] = value
        digest.update(f"{type(value).__name__} of {len(parts)}\0".encode())
        waiting += parts
    return digest.hexdigest()


def _parts(value: Any, packages: set[str]) -> list[Any] | None:
    """Return what a value is made of, or None if its label says it all."""
    match value:
        case str() | bytes() | int() | float() | None | ModuleType():
            return None
        case tuple() | list():
            return list(value)
        case dict():
            return list(value.items())
        case set() | frozenset():
            return sorted(value, key=_label)
        case np.ndarray():
            return [value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()]
        case CodeType():
            return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
        case functools.partial():
            return [value.func, value.args, value.keywords]
        case property():
            return [value.fget]
        case functools.cached_property():
            return [value.func]
        case _ if _package(value) not in packages:
            return None
        case FunctionType():
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            used = _used(value.__globals__, sorted(set(_names(value.__code__))), packages)
            return [value.__code__, value.__defaults__, value.__kwdefaults__, cells, *used]
        case type():
            return [value.__bases__, [item for item in vars(value).items() if _is_own(item[0])]]
        case _ if hasattr(value, "__wrapped__"):  # a helper, an intrinsic or a cached function
            return [value.__wrapped__, getattr(value, "targetoptions", None)]
    return [type(value), getattr(value, "__dict__", None)]


def _names(code: CodeType) -> Iterator[str]:
    """Yield the globals and attributes that a function mentions, its inner functions included."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _used(namespace: dict[str, Any], names: list[str], packages: set[str]) -> Iterator[Any]:
    """Yield what those names stand for, and the same for the project's modules among them."""
    for value in (namespace[name] for name in names if name in namespace):
        yield value
        if isinstance(value, ModuleType) and value.__name__.partition(".")[0] in packages:
            yield [vars(value)[name] for name in names if name in vars(value)]


def _is_own(attribute: str) -> bool:
    """Tell what a class's author wrote from the notes that Python keeps on it."""
    return attribute not in ("__dict__", "__weakref__", "__firstlineno__", "__slotnames__")


def _package(value: Any) -> str:
    return str(getattr(value, "__module__", "")).partition(".")[0]


def _label(value: Any) -> str:
    if isinstance(value, ModuleType):
        return value.__name__
    if hasattr(value, "__qualname__"):
        return f"{getattr(value, '__module__', '')}.{value.__qualname__}"
    return _ADDRESS.sub("", repr(value))

"""Taking turns at the compiler, through Ctrl-C and forks."""

import functools
import os
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from numba.core.compiler_lock import global_compiler_lock

_P = ParamSpec("_P")
_T = TypeVar("_T")

# A child forked in mid-compilation would inherit a lock that no thread of its own holds.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )


def in_turn(function: Callable[_P, _T]) -> Callable[_P, _T]:
    """Mark a function that runs under Numba's lock, and is not called from under it."""

    @functools.wraps(function)
    def locked(*arguments: _P.args, **keywords: _P.kwargs) -> _T:
        try:
            with global_compiler_lock:
                return function(*arguments, **keywords)
        except KeyboardInterrupt:
            # The lock is taken and freed by Python code. If Ctrl-C lands in that, it stays
            # taken, and the job's other threads would wait for it for ever.
            while global_compiler_lock.is_locked():
                global_compiler_lock.release()
            raise

    return locked

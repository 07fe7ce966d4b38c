"""Making, naming, storing and loading machine code.

    loop + types → Numba → LLVM → object file → the package or the cache → this process

Only a process that compiles imports Numba.
"""

from spectral.native.compiler.loops import (
    Compiled,
    Network,
    Networks,
    Verbatim,
    element_name,
    inline,
    outline,
)

__all__ = ["Compiled", "Network", "Networks", "Verbatim", "element_name", "inline", "outline"]

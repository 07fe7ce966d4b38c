"""The operations of compiled loops: views of arrays, and portable vectors.

Defining them takes Numba, which only the compiler needs. So a name that is imported from here is
an `Operation` that stands for its definition, and the compiler looks that up in `_all.py`.
"""

from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from spectral.native import machine

type View = Any
"""Annotates an array argument of a compiled loop."""
type Bytes = Annotated[Any, "bytes"]
"""Annotates an array of any type, which the loop sees as a view of bytes."""
type Vector = Any
"""Annotates a vector in a compiled loop."""

RADICES = (8,) * (machine.REGISTERS >= 32) + (4, 2, 3, 5, 7)
"""Those of `forward_pass` and `backward_pass`. Eight points alone fill 16 registers."""
LONGEST_RUN = 7
"""The most weights that `add_run` takes at once."""
DIFFERENCE = 2**48
"""In place of a length, with a distance added: one weight times the difference of two samples."""
SHUFFLED_STEPS = {32: 1, 64: 4}.get(machine.VECTOR_BYTES, 0)
"""The longest step for which it can take four neighbours by two loads and two shuffles."""
PLACES = 64
"""How many places `in_box` and `in_disc` test at once."""


class Operation(NamedTuple):
    """The name of a function that only compiled loops can call."""

    name: str


if TYPE_CHECKING:
    from spectral.native.simd._all import *  # noqa: F403
else:

    def __getattr__(name: str) -> Operation:
        if name.startswith("_"):
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return Operation(name)

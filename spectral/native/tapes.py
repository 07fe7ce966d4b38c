"""Running the same loops again on other arrays, without the Python that led to them.

After a tile has passed through the cache, each Python call costs microseconds, and holds the GIL.
"""

import threading
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from spectral.system.arrays import Array

Entry = Callable[..., Any]

recordings: dict[int, list[tuple[Entry, tuple[Any, ...], Any]]] = {}
"""For each thread that is recording: the loops that it has run, their arguments and results."""


class _Step(NamedTuple):
    entry: Entry
    arguments: list[Any]
    slots: list[tuple[int, int]]  # the places among those of the arrays that change, and which


class Tape(list[_Step]):
    """Loops, with all their arguments but those that change. An empty one cannot be played."""

    def play(self, given: Sequence[Array | None]) -> bool:
        """Run the loops. Return False if one had something to report, which needs Python."""
        for entry, arguments, slots in self:
            arguments = arguments.copy()
            for place, which in slots:
                arguments[place] = given[which]
            if entry(*arguments):
                return False
        return bool(self)


def record(work: Callable[[], None], given: Sequence[Array | None]) -> Tape | None:
    """Do some work that is nothing but loops, and return its tape, or None if one reported.

    The tape is empty unless the loops took each of the `given` arrays, and only as it is.
    """
    calls = recordings[threading.get_ident()] = []
    try:
        work()
    finally:
        is_spoilt = recordings.pop(threading.get_ident(), None) is None
    if is_spoilt:
        return Tape()
    if any(result for _, _, result in calls):
        return None
    changing = {id(array): which for which, array in enumerate(given) if array is not None}
    tape = Tape()
    for entry, arguments, _ in calls:
        slots = [
            (at, changing[id(each)]) for at, each in enumerate(arguments) if id(each) in changing
        ]
        tape.append(
            _Step(entry, [None if id(each) in changing else each for each in arguments], slots)
        )
    taken = {which for step in tape for _, which in step.slots}
    is_whole = len(taken) == len(changing) and not any(
        _touch(step.arguments, given) for step in tape
    )
    return tape if is_whole else Tape()


def spoil() -> None:
    """Say that NumPy is about to move samples, in work that is otherwise all loops."""
    recordings.pop(threading.get_ident(), None)


def _touch(arguments: Sequence[Any], arrays: Sequence[Array | None]) -> bool:
    """Tell whether any of some arguments is a view of one of the arrays."""
    return any(
        _touch(each, arrays)
        if isinstance(each, tuple)
        else isinstance(each, np.ndarray)
        and any(a is not None and np.may_share_memory(each, a) for a in arrays)
        for each in arguments
    )

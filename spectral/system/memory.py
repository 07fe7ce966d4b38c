"""The one table that remembers plans and kernels, and a quick way to copy a plan."""

import collections
import dataclasses
from collections.abc import Callable, Hashable
from typing import Any

_TABLE_BYTES = 2**26
_ENTRY_BYTES = 2**16  # counted for the Python objects of each, which also limits their number
_SEQUENCES = tuple, list


@dataclasses.dataclass(slots=True)
class _Entry:
    key: Hashable
    value: Any
    size: int
    was_used: bool = False  # since it last joined the queue


class Table:
    """The values that were used lately, as many as fit a number of bytes. Any thread may use it."""

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes, self._bytes = most_bytes, 0
        self._entries: dict[Hashable, _Entry] = {}
        self._queue = collections.deque[_Entry]()

    def remembered[T](self, make: Callable[..., T], *arguments: Hashable) -> T:
        """Return ``make(*arguments)``, from the table if it was made lately.

        The arguments must have been checked, so that equal ones mean the same. A result that holds
        large arrays says so by `__sizeof__`.
        """
        if entry := self._entries.get(key := (make, arguments)):
            entry.was_used = True
            return entry.value
        found = make(*arguments)
        size = _ENTRY_BYTES + found.__sizeof__()
        if isinstance(found, _SEQUENCES):
            size += sum([part.__sizeof__() for part in found])
        if size <= 4 * self._most_bytes:  # the latest stays, unless it is several times too large
            self._make_room(size)
            self._queue.append(entry := _Entry(key, found, size))
            self._entries[key] = entry
        return found

    def _make_room(self, size: int) -> None:
        """Drop the oldest entries, but send each one that was used to the back of the queue."""
        self._bytes += size
        try:
            while self._bytes > self._most_bytes:
                if (oldest := self._queue.popleft()).was_used:
                    oldest.was_used = False
                    self._queue.append(oldest)
                else:
                    self._bytes -= oldest.size
                    self._entries.pop(oldest.key, None)
        except IndexError:
            self._entries.clear()
            self._bytes = size

    def forget(self) -> None:
        """Empty the table."""
        self._entries, self._queue, self._bytes = {}, collections.deque(), 0


_table = Table(_TABLE_BYTES)
remembered, forget = _table.remembered, _table.forget


def changed[T](original: T, **attributes: Any) -> T:
    """Return a shallow copy with some attributes replaced, in a fifth of `copy.copy`'s time."""
    other = object.__new__(type(original))
    other.__dict__ = original.__dict__ | attributes
    return other

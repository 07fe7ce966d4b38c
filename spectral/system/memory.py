"""Remembering what was worked out: on an object, or in the one table of plans and kernels."""

import dataclasses
import itertools
import sys
from collections.abc import Callable, Hashable
from typing import Any, Generic, Self, TypeVar, overload

_T = TypeVar("_T")
_TABLE_BYTES = 2**26
_ENTRY_BYTES = 2**16  # counted for the Python objects of each, which also limits their number
_FULL_AFTERWARDS = 0.8  # of a memory that has made room, so that it need not do so every time


class once(Generic[_T]):  # noqa: N801 (used as `property` is)
    """A property that is worked out when first asked for.

    It takes no lock, unlike Python 3.11's `cached_property`, so two threads may both do the work.
    """

    def __init__(self, find: Callable[[Any], _T]) -> None:
        self._find, self._name = find, find.__name__
        self.__doc__ = find.__doc__

    @overload
    def __get__(self, holder: None, kind: type) -> Self: ...
    @overload
    def __get__(self, holder: object, kind: type) -> _T: ...
    def __get__(self, holder: object, kind: type) -> Any:
        if holder is None:
            return self
        value = holder.__dict__[self._name] = self._find(holder)
        return value


@dataclasses.dataclass(slots=True)
class _Entry(Generic[_T]):
    value: _T
    size: int
    last_use: int


class Recent(Generic[_T]):
    """The values that were used last, as many as fit a number of bytes. Any thread may use it."""

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes, self._bytes = most_bytes, 0
        self._entries: dict[Hashable, _Entry[_T]] = {}
        self._clock = itertools.count()

    def get(self, key: Hashable) -> _T | None:
        """Return a value if it is still here."""
        if (entry := self._entries.get(key)) is None:
            return None
        entry.last_use = next(self._clock)
        return entry.value

    def keep(self, key: Hashable, value: _T, size: int) -> None:
        """Add a value of so many bytes. The latest stays, unless it is several times too large."""
        if size > 4 * self._most_bytes:
            return
        self._entries[key] = _Entry(value, size, next(self._clock))
        self._bytes += size
        if self._bytes > self._most_bytes:
            self._make_room()

    def _make_room(self) -> None:
        held = 0
        for key, entry in sorted(self._entries.copy().items(), key=lambda item: -item[1].last_use):
            if held and held + entry.size > _FULL_AFTERWARDS * self._most_bytes:
                self._entries.pop(key, None)
            else:
                held += entry.size
        self._bytes = held


_table = Recent[Any](_TABLE_BYTES)


def remembered(make: Callable[..., _T], *arguments: Hashable) -> _T:
    """Return ``make(*arguments)``, which is never None, from the table if it was made lately.

    The arguments must have been checked, so that equal ones mean the same. A result that holds
    large arrays says so by `__sizeof__`.
    """
    if (found := _table.get(key := (make, arguments))) is None:
        found = make(*arguments)
        parts = found if isinstance(found, tuple | list) else [found]
        _table.keep(key, found, _ENTRY_BYTES + sum(map(sys.getsizeof, parts)))
    return found


def forget() -> None:
    """Empty the table."""
    global _table
    _table = Recent(_TABLE_BYTES)


def changed(original: _T, **attributes: Any) -> _T:
    """Return a shallow copy with some attributes replaced, in a fifth of `copy.copy`'s time."""
    other = object.__new__(type(original))
    other.__dict__ = original.__dict__ | attributes
    return other

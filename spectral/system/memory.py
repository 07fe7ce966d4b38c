"""Remembering what was worked out, so that a small call is not mostly planning."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, Generic, Self, TypeVar, overload

_T = TypeVar("_T")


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


class Recent(Generic[_T]):
    """The values that were used last, as many as fit a number of bytes."""

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes, self._bytes = most_bytes, 0
        self._entries: OrderedDict[Hashable, tuple[_T, int]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable) -> _T | None:
        """Return a value if it is still here."""
        try:
            self._entries.move_to_end(key)
            return self._entries[key][0]
        except KeyError:
            return None

    def keep(self, key: Hashable, value: _T, size: int) -> None:
        """Add a value of so many bytes. The latest stays whatever its size."""
        if not self._lock.acquire(blocking=False):  # never wait: a fork may have left it held
            return
        try:
            if self._entries.setdefault(key, (value, size))[0] is value:
                self._bytes += size
            while self._bytes > self._most_bytes and len(self._entries) > 1:
                self._bytes -= self._entries.popitem(last=False)[1][1]
        finally:
            self._lock.release()

"""Keeping memory busy: while a loop works on a stripe of four rows, it fetches the next.

Each block of outputs fetches as much as it reads and writes, a quarter at a time, since a burst
of requests would stall the arithmetic.
"""

from typing import Any, TypeAlias

from spectral.native.compiler import inline
from spectral.native.simd import Vector, View, byte_address, lanes, pitch, prefetch

Course: TypeAlias = Any
"""In bytes: where fetching starts, its step for each column, and its step for each quarter."""
Share: TypeAlias = Any
"""The courses of the inputs and of the outputs, a block's column, and its count of quarters."""


@inline
def course(view: View, at: int, columns: int, like: Vector) -> Course:
    """Plan to fetch four rows from `at` on: as one stream if they follow each other."""
    down, itemsize = pitch(view, -2), byte_address(view, 1) - byte_address(view, 0)
    pace, apart = (4, lanes(like)) if 0 < down <= columns + lanes(like) else (1, down)
    return byte_address(view, at), pace * itemsize, apart * itemsize


@inline
def fetch_quarter(rows: Course, x: int, quarter: int, like: Vector) -> None:
    start, pace, apart = rows
    prefetch(start + pace * x + apart * quarter, like)


@inline
def fetch_whole(rows: Course, x: int, like: Vector) -> None:
    fetch_quarter(rows, x, 0, like)
    fetch_quarter(rows, x, 1, like)
    fetch_quarter(rows, x, 2, like)
    fetch_quarter(rows, x, 3, like)


@inline
def fetch_share(share: Share, first: int, stop: int, like: Vector) -> None:
    """Fetch some of a block's quarters, both to read and to write."""
    reads, writes, x, quarters = share
    while first < min(stop, quarters):
        fetch_quarter(reads, x, first, like)
        fetch_quarter(writes, x, first, like)
        first += 1

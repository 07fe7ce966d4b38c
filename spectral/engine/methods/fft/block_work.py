"""What one block of overlap-save takes, by each transform. Sides may be arrays of choices."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from spectral.engine.costs import Work
from spectral.fourier.lanes.schedules import effort, lane_count
from spectral.native.machine import FFTW_HAS_VECTORS
from spectral.system.arrays import DType

TILE_BYTES = 2**21  # small blocks are grouped up to this, so that Python's share stays small
_CACHED_BYTES = 2**18  # a larger block, with its spectrum, leaves the second cache
_CACHED_LINE_BYTES = 2**15  # and a longer line leaves the first
_FFTW_LINES = 8  # it slows as if it held this many lines in the first cache
_SCALAR_FFTW = 3  # how many times longer FFTW takes without vectors


def by_lanes(sides: Sequence[Any], filtered: Sequence[bool], dtype: DType) -> Work:
    """Count a block whose axes are transformed where they lie."""
    down, across = any(filtered[:-1]), filtered[-1]
    *planes, rows, columns = sides
    lanes = lane_count(dtype)
    strip = math.prod(planes, start=rows / 2)  # its length, in points
    points, point_bytes = strip * columns / lanes, 2 * lanes * dtype.itemsize
    passes = sum(map(_effort, [*planes, rows // 2] * down + [columns] * across))
    long_lines = sum(
        _doublings(n * point_bytes, _CACHED_LINE_BYTES) for n in [strip] * down + [columns] * across
    )
    return Work(
        lane_point=points,
        lane_turn=points * across,
        lane_pass=points * passes,
        lane_row=2 * strip + columns / lanes,
        lane_long=points * long_lines,
        lane_spill=points * _doublings(points * point_bytes, _CACHED_BYTES),
    )


def by_folding(sides: Sequence[Any], _: Sequence[bool], dtype: DType) -> Work:
    """Count a line that is folded into rows for the lanes."""
    widths = _each(lambda length: folded_width(length, dtype), sides[-1], int)
    work = by_lanes([sides[-1] // widths, widths], (True, True), dtype)
    return work + Work(lane_twist=work["lane_point"])


def by_fftw(sides: Sequence[Any], filtered: Sequence[bool], dtype: DType) -> Work:
    """Count a block that FFTW transforms."""
    lengths = [n for n, used in zip([*sides[:-1], sides[-1] // 2], filtered, strict=True) if used]
    size = math.prod(sides, start=1.0) * dtype.itemsize
    passes = sum(map(_effort, lengths))
    long_lines = sum(
        _doublings(_FFTW_LINES * 2 * dtype.itemsize * n, _CACHED_LINE_BYTES) for n in lengths
    )
    return Work(
        fftw_byte=size * max(len(lengths), 1),
        fftw_pass=size * passes * (1 if FFTW_HAS_VECTORS else _SCALAR_FFTW),
        fftw_threes=size * sum(n % 9 == 0 for n in lengths),  # it guesses badly for these
        # Only where leading axes are filtered does each block take calls of its own.
        fftw_call=len(lengths) * (1 if len(lengths) > 1 else size / TILE_BYTES),
        fftw_long=size * long_lines,
        fftw_spill=size * _doublings(size, _CACHED_BYTES),
    )


def folded_width(length: int, dtype: DType) -> int:
    """Cut a line into rows: as few as fill the lanes, until a row would leave the cache."""
    lanes = lane_count(dtype)
    squares = int(length) // (2 * lanes * lanes)
    widest = max(_CACHED_LINE_BYTES // (4 * lanes * lanes * dtype.itemsize), math.isqrt(squares))
    return lanes * next(n for n in range(min(widest, squares), 0, -1) if squares % n == 0)


def _effort(lengths: Any) -> Any:
    return _each(effort, lengths, float)


def _each(function: Callable[[int], Any], lengths: Any, kind: type) -> Any:
    return (
        function(lengths) if isinstance(lengths, int) else np.vectorize(function, [kind])(lengths)
    )


def _doublings(size: Any, limit: int) -> Any:
    """Return how many times a size has doubled since it passed a limit."""
    if isinstance(size, np.ndarray):
        return np.log2(np.maximum(size / limit, 1))
    return math.log2(max(size / limit, 1))

"""Choosing the blocks of overlap-save, and the transform that takes them.

A block of side n yields n - size + 1 outputs. Longer blocks waste less on that overlap, but take
more passes and leave the cache. Each transform lists the sides that it could use on each axis,
every combination is priced at once, and the cheapest stands. Threads play no part in the choice.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from spectral.engine.costs import Costs, Work
from spectral.fourier.lanes.schedules import effort, lane_count, length_from
from spectral.fourier.overlap_save import Blocks
from spectral.native.machine import FFTW_HAS_VECTORS
from spectral.system.arrays import Array, DType, Shape

TILE_BYTES = 2**21  # small blocks are grouped up to this, so that Python's share stays small
_FEWEST_TILES = 4  # a job of about one such tile is still cut up, to share among threads
_MANY_TILES, _LARGEST = 16, 3  # past so many, they grow to this many times the usual
_CACHED_BYTES = 2**18  # a larger block, with its spectrum, leaves the second cache
_CACHED_LINE_BYTES = 2**15  # and a longer line leaves the first
_MOST_BYTES = 4 * 2**20, 10 * 2**20  # for a block of a plane, and of a volume, if the kernel fits
_LONGEST_IN_KERNELS, _ALWAYS_TRIED = 16, 1024  # a side beyond both is never worth its passes
_UNFILTERED_VECTORS = (4, 8, 16, 32)  # the widths of a block whose rows are not filtered
_MEMORY = {"lanes": 1.0, "fftw": 1.5}  # FFTW does not work in place
_KERNEL_SHARE = 0.5  # of a block's work: the kernel goes only one way
_FFTW_LINES = 8  # it slows as if it held this many lines in the first cache
_SCALAR_FFTW = 3  # how many times longer FFTW takes without vectors


class Extent(NamedTuple):
    """One axis of a job, in real numbers."""

    outputs: int
    size: int
    step: int = 1  # a tile's outputs must be a multiple of this
    zeros: int = 0  # at both ends: a block that spans the axis lets the two wrap onto each other

    def sides(self, multiple: int) -> Array:
        """List the quick sides, from one a little over the kernel to one that spans the axis."""
        spanning = length_from(max(self.outputs + self.size - 1 - self.zeros, self.size), multiple)
        longest = min(spanning, max(_LONGEST_IN_KERNELS * self.size, _ALWAYS_TRIED * self.step))
        side, found = self.size + max(self.size // 8, self.step) - 1, []
        while (side := length_from(side, multiple)) < longest:
            found.append(side)
            side += 1
        return np.array([*found, min(side, spanning)])

    def hops(self, sides: Any) -> Any:
        """Return how many outputs blocks of these sides yield."""
        hops = sides - self.size + 1
        return np.where(hops + self.zeros >= self.outputs, self.outputs, hops - hops % self.step)


class Tiling(NamedTuple):
    """The choice, and what it costs."""

    transform: str
    blocks: Blocks
    tile: Shape  # the outputs of a tile, which are those of some whole blocks
    work: Work  # of a tile
    kernel_work: Work  # to make the kernel's own spectrum


class _Family(NamedTuple):
    """Blocks that one transform could take. The arrays have an axis for each of the job's."""

    transform: str
    sides: Sequence[Array]
    work: Work
    folded: bool = False


@functools.lru_cache(256)
def best_tiling(extents: tuple[Extent, ...], dtype: DType, lanes: bool, costs: Costs) -> Tiling:
    """Return the cheapest tiling by FFTW or, if they are allowed, by the `lanes`."""
    families = [_by_fftw(extents, dtype), *(_by_lanes(extents, dtype) if lanes else ())]
    sizes = [math.prod(f.sides, start=_MEMORY[f.transform] * dtype.itemsize) for f in families]
    filtered = sum(extent.size > 1 for extent in extents)
    room = max(_MOST_BYTES[filtered > 2], 2 * min(np.min(size) for size in sizes))
    kernel_bytes = math.prod(extent.size for extent in extents) * dtype.itemsize
    room_for_one = max(room, 3**filtered * kernel_bytes)
    choices = []
    for family, size in zip(families, sizes, strict=True):
        counts = (-(-e.outputs // e.hops(n)) for e, n in zip(extents, family.sides, strict=True))
        count = math.prod(counts, start=1.0)
        seconds = (count + _KERNEL_SHARE) * costs.seconds(family.work)
        seconds = np.where(size <= np.where(count > 1, room, room_for_one), seconds, np.inf)
        choices.append((seconds.min(), int(seconds.argmin()), seconds.shape, family))
    _, index, shape, family = min(choices, key=lambda choice: choice[0])

    def chosen(values: Any) -> Any:
        return np.broadcast_to(values, shape).flat[index].item()

    sides = tuple(map(chosen, family.sides))
    hops = tuple(int(extent.hops(side)) for extent, side in zip(extents, sides, strict=True))
    blocks = Blocks(sides, hops, _folded_width(sides[-1], dtype) if family.folded else 0)
    work = Work({kind: chosen(count) for kind, count in family.work.items()})
    tile = _grouped(extents, hops, math.prod(sides) * dtype.itemsize)
    count = math.prod(-(-side // hop) for side, hop in zip(tile, hops, strict=True))
    return Tiling(
        family.transform,
        blocks,
        tile,
        work * count + Work(step=1, fft_tile=1),
        work * _KERNEL_SHARE,
    )


def _by_lanes(extents: Sequence[Extent], dtype: DType) -> Iterator[_Family]:
    *planes, rows, columns = extents
    if any(extent.size > 1 for extent in planes[:-1]):
        return
    lanes, flat = lane_count(dtype), [[1]] * (len(planes) + 1)
    down = any(extent.size > 1 for extent in extents[:-1])
    sides = _combined(
        *(extent.sides(1) if extent.size > 1 else [1] for extent in planes),
        rows.sides(2 * lanes) if rows.size > 1 else [2 * lanes],
        columns.sides(lanes) if columns.size > 1 else _unfiltered_widths(columns, lanes),
    )
    yield _Family("lanes", sides, _lane_work(sides, down, columns.size > 1, dtype))
    if not down and columns.size > 1:
        sides = _combined(*flat, columns.sides(2 * lanes * lanes))
        widths = np.vectorize(_folded_width)(sides[-1], dtype)
        work = _lane_work([sides[-1] // widths, widths], True, True, dtype)
        yield _Family("lanes", sides, work + Work(lane_twist=work["lane_point"]), folded=True)


def _lane_work(sides: Sequence[Any], down: bool, across: bool, dtype: DType) -> Work:
    *planes, rows, columns = sides
    lanes, efforts = lane_count(dtype), np.vectorize(effort, [float])
    strip = math.prod(planes, start=rows / 2)  # its length, in points
    points, point_bytes = strip * columns / lanes, 2 * lanes * dtype.itemsize
    passes = sum(map(efforts, [*planes, rows // 2] * down + [columns] * across))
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


def _by_fftw(extents: Sequence[Extent], dtype: DType) -> _Family:
    *leading, columns = extents
    pair = 2 * lane_count(dtype)
    sides = _combined(
        *(extent.sides(1) if extent.size > 1 else [1] for extent in leading),
        columns.sides(pair) if columns.size > 1 else _unfiltered_widths(columns, pair),
    )
    lengths = [n for n, e in zip([*sides[:-1], sides[-1] // 2], extents, strict=True) if e.size > 1]
    size = math.prod(sides, start=1.0) * dtype.itemsize
    passes = sum(map(np.vectorize(effort, [float]), lengths))
    long_lines = sum(
        _doublings(_FFTW_LINES * 2 * dtype.itemsize * n, _CACHED_LINE_BYTES) for n in lengths
    )
    work = Work(
        fftw_byte=size * max(len(lengths), 1),
        fftw_pass=size * passes * (1 if FFTW_HAS_VECTORS else _SCALAR_FFTW),
        fftw_threes=size * sum(n % 9 == 0 for n in lengths),  # it guesses badly for these
        # Only where leading axes are filtered does each block take calls of its own.
        fftw_call=len(lengths) * np.where(len(lengths) > 1, 1, size / TILE_BYTES),
        fftw_long=size * long_lines,
        fftw_spill=size * _doublings(size, _CACHED_BYTES),
    )
    return _Family("fftw", sides, work)


def _combined(*choices: Any) -> tuple[Array, ...]:
    """Give each axis's choices an axis of their own, so that together they make every block."""
    return np.ix_(*choices)


def _doublings(size: Any, limit: int) -> Any:
    """Return how many times a size has doubled since it passed a limit."""
    return np.log2(np.maximum(size / limit, 1))


def _unfiltered_widths(columns: Extent, multiple: int) -> Array:
    wanted = np.multiply(_UNFILTERED_VECTORS, multiple).clip(columns.step, columns.outputs)
    return np.unique(-(-wanted // multiple) * multiple)


def _folded_width(length: int, dtype: DType) -> int:
    """Cut a line into rows: as few as fill the lanes, until a row would leave the cache."""
    lanes = lane_count(dtype)
    squares = int(length) // (2 * lanes * lanes)
    widest = max(_CACHED_LINE_BYTES // (4 * lanes * lanes * dtype.itemsize), math.isqrt(squares))
    return lanes * next(n for n in range(min(widest, squares), 0, -1) if squares % n == 0)


def _grouped(extents: Sequence[Extent], hops: Shape, block_bytes: int) -> Shape:
    """Return the outputs of a tile of several blocks, taken along the rows first."""
    counts = [-(-extent.outputs // hop) for extent, hop in zip(extents, hops, strict=True)]
    most, tile = TILE_BYTES // block_bytes, []
    room = min(most, max(math.prod(counts), most) // _FEWEST_TILES)
    room = max(room, min(math.prod(counts) // _MANY_TILES, _LARGEST * most))
    for extent, hop, count in reversed(list(zip(extents, hops, counts, strict=True))):
        taken = -(-count // -(-count // max(room, 1)))  # in equal shares
        tile.append(min(taken * hop, extent.outputs))
        room //= taken
    return tuple(tile[::-1])

"""Choosing the blocks of overlap-save, and the transform that takes them.

A block of side n yields n - size + 1 outputs. Longer blocks waste less on that overlap, but take
more passes and leave the cache. Each transform lists the sides that it could use on each axis,
every combination is priced at once, and the cheapest stands. Threads play no part in the choice.
The price of a block does not depend on the job, so those are worked out once for many.
"""

import bisect
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from spectral.engine.costs import Costs, Work
from spectral.engine.methods.fft import block_work
from spectral.engine.methods.fft.block_work import TILE_BYTES
from spectral.fourier.lanes.schedules import lane_count, length_from
from spectral.fourier.overlap_save import Blocks
from spectral.system.arrays import Array, DType, Shape

_FEWEST_TILES = 4  # a job of about one tile is still cut up, to share among threads
_MANY_TILES, _LARGEST = 12, 4  # past so many, they grow to this many times the usual
_MOST_BYTES = 4 * 2**20, 10 * 2**20  # for a block of a plane, and of a volume, if the kernel fits
_LONGEST_IN_KERNELS, _ALWAYS_TRIED = 16, 1024  # a side beyond both is never worth its passes
_UNFILTERED_VECTORS = (4, 8, 16, 32)  # the widths of a block whose rows are not filtered
_MEMORY = {"lanes": 1.0, "fftw": 1.5}  # FFTW does not work in place
_KERNEL_SHARE = 0.5  # of a block's work: the kernel goes only one way

Count = Callable[[Sequence[Any], Sequence[bool], DType], Work]


class Sides(NamedTuple):
    """The choices for one axis, as part of a list that other jobs share."""

    listed: Shape
    part: slice = slice(None)


class Extent(NamedTuple):
    """One axis of a job, in real numbers."""

    outputs: int
    size: int
    step: int = 1  # a tile's outputs must be a multiple of this
    zeros: int = 0  # at both ends: a block that spans the axis lets the two wrap onto each other

    def sides(self, multiple: int) -> Sides:
        """List the quick sides, from one a little over the kernel to one that spans the axis."""
        spanning = length_from(max(self.outputs + self.size - 1 - self.zeros, self.size), multiple)
        longest = min(spanning, max(_LONGEST_IN_KERNELS * self.size, _ALWAYS_TRIED * self.step))
        shortest = min(self.size + max(self.size // 8, self.step) - 1, longest)
        listed = _quick_sides(shortest.bit_length() - 1, longest.bit_length(), multiple)
        first, last = (bisect.bisect_left(listed, side) for side in (shortest, longest))
        return Sides(listed, slice(first, last + 1))

    def hop(self, side: int) -> int:
        """Return how many outputs a block of this side yields."""
        hop = side - self.size + 1
        return self.outputs if hop + self.zeros >= self.outputs else hop - hop % self.step


class Tiling(NamedTuple):
    """The choice, and what it costs."""

    transform: str
    blocks: Blocks
    tile: Shape  # the outputs of a tile, which are those of some whole blocks
    block_work: Callable[[], Work]

    @property
    def work(self) -> Work:
        """Of a tile."""
        count = math.prod(
            -(-side // hop) for side, hop in zip(self.tile, self.blocks.hops, strict=True)
        )
        return self.block_work() * count + Work(step=1, fft_tile=1)

    @property
    def kernel_work(self) -> Work:
        """To make the kernel's own spectrum."""
        return self.block_work() * _KERNEL_SHARE


class _Family(NamedTuple):
    """Blocks that one transform could take."""

    transform: str
    work: Count
    sides: Sequence[Sides]


@functools.lru_cache(256)
def best_tiling(extents: tuple[Extent, ...], dtype: DType, lanes: bool, costs: Costs) -> Tiling:
    """Return the cheapest tiling by FFTW or, if they are allowed, by the `lanes`."""
    families = [_by_fftw(extents, dtype), *(_by_lanes(extents, dtype) if lanes else ())]
    filtered = tuple(extent.size > 1 for extent in extents)
    smallest = min(
        _MEMORY[family.transform] * math.prod(listed[part][0] for listed, part in family.sides)
        for family in families
    )
    room = max(_MOST_BYTES[sum(filtered) > 2] / dtype.itemsize, 2 * smallest)
    room_for_one = max(room, 3 ** sum(filtered) * math.prod(extent.size for extent in extents))
    choices = []
    for family in families:
        lists, parts = zip(*family.sides, strict=True)
        each, points = (grid[parts] for grid in _prices(family.work, lists, filtered, dtype, costs))
        counts = functools.reduce(np.multiply.outer, map(_block_counts, extents, family.sides))
        seconds = (counts + _KERNEL_SHARE) * each
        if (memory := _MEMORY[family.transform]) * points.item(-1) > room:
            seconds[memory * points > np.where(counts > 1, room, room_for_one)] = np.inf
        index = int(seconds.argmin())
        choices.append((seconds.item(index), np.unravel_index(index, seconds.shape), family))
    _, place, family = min(choices, key=lambda choice: choice[0])

    sides = tuple(listed[part][at] for (listed, part), at in zip(family.sides, place, strict=True))
    hops = tuple(map(Extent.hop, extents, sides))
    is_folded = family.work is block_work.by_folding
    return Tiling(
        family.transform,
        Blocks(sides, hops, block_work.folded_width(sides[-1], dtype) if is_folded else 0),
        _grouped(extents, hops, math.prod(sides) * dtype.itemsize),
        functools.partial(family.work, sides, filtered, dtype),
    )


@functools.lru_cache(64)
def _prices(
    count: Count, lists: tuple[Shape, ...], filtered: tuple[bool, ...], dtype: DType, costs: Costs
) -> tuple[Array, Array]:
    """Return the seconds and the points of every block that a side from each list makes."""
    sides = np.ix_(*lists)
    points: Any = math.prod(sides, start=1.0)
    return np.broadcast_to(costs.seconds(count(sides, filtered, dtype)), points.shape), points


def _block_counts(extent: Extent, sides: Sides) -> Array:
    return np.array([-(-extent.outputs // extent.hop(n)) for n in sides.listed[sides.part]], float)


@functools.lru_cache(256)
def _quick_sides(low_bits: int, high_bits: int, multiple: int) -> Shape:
    """List those from one power of two to the first beyond another."""
    sides = [length_from(2**low_bits, multiple)]
    while sides[-1] < 2**high_bits:
        sides.append(length_from(sides[-1] + 1, multiple))
    return tuple(sides)


def _by_lanes(extents: Sequence[Extent], dtype: DType) -> Iterator[_Family]:
    *planes, rows, columns = extents
    if any(extent.size > 1 for extent in planes[:-1]):
        return
    lanes = lane_count(dtype)
    sides = [
        *(extent.sides(1) if extent.size > 1 else Sides((1,)) for extent in planes),
        rows.sides(2 * lanes) if rows.size > 1 else Sides((2 * lanes,)),
        columns.sides(lanes) if columns.size > 1 else _unfiltered_widths(columns, lanes),
    ]
    yield _Family("lanes", block_work.by_lanes, sides)
    if columns.size > 1 and all(extent.size == 1 for extent in extents[:-1]):
        sides = [*[Sides((1,))] * (len(extents) - 1), columns.sides(2 * lanes * lanes)]
        yield _Family("lanes", block_work.by_folding, sides)


def _by_fftw(extents: Sequence[Extent], dtype: DType) -> _Family:
    *leading, columns = extents
    pair = 2 * lane_count(dtype)
    sides = [
        *(extent.sides(1) if extent.size > 1 else Sides((1,)) for extent in leading),
        columns.sides(pair) if columns.size > 1 else _unfiltered_widths(columns, pair),
    ]
    return _Family("fftw", block_work.by_fftw, sides)


def _unfiltered_widths(columns: Extent, multiple: int) -> Sides:
    wanted = (min(max(n * multiple, columns.step), columns.outputs) for n in _UNFILTERED_VECTORS)
    return Sides(tuple(sorted({-(-width // multiple) * multiple for width in wanted})))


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

"""Ranking millions of samples, without keeping their indices.

Samples are dealt into *piles* by their leading bits. Each pile fits the cache, and is ranked there
by the radix sort. The results are then picked up in the order that the samples were dealt.
"""

from collections.abc import Callable

import numpy as np

from spectral.drivers import radix_sort
from spectral.drivers.points import pointwise, selecting, tables
from spectral.drivers.points.channel import Channel
from spectral.drivers.radix_sort import index_of, sort
from spectral.drivers.windows.stages import borrowed
from spectral.native.compiler import Compiled
from spectral.native.simd import (
    View,
    byte_address,
    extent,
    lanes,
    prefetch,
    zeros,
)
from spectral.system import threads
from spectral.system.arrays import Array

Levels = Callable[[Array, int], Array]
"""Takes ascending counts of samples at or below, and the total; returns the new levels."""

_PILE_SAMPLES, _BLOCK_SAMPLES = 2**14, 2**19
_FEWEST_PILES = 3
_NAN_PILE = 255
_CELL_BITS = 16
_MOST_MOVES = 16  # for each sample, on average
_KEY = np.dtype(np.uint32)


def serves(channel: Channel) -> bool:
    """Tell whether a whole channel in memory can be ranked here, and is worth it."""
    samples, is_whole = channel.samples, channel.mask is None and channel.hidden is None
    return is_whole and samples.itemsize >= 4 and pointwise.COMPILED_SAMPLES <= samples.size < 2**31


def write(channel: Channel, levels: Levels, out: Array) -> None:
    """Write the level for each sample's count of samples at or below it. NaN passes through."""
    samples, out = pointwise.in_memory_order(channel.samples, out)
    row = pointwise.plain(samples)
    centre, pile_of_cell = _plan_piles(channel)
    piles, dealt = np.empty(len(row), np.uint8), np.empty_like(row)
    cuts = [slice(at, at + _BLOCK_SAMPLES) for at in range(0, len(row), _BLOCK_SAMPLES)]
    sizes = np.empty((_NAN_PILE + 1, len(cuts)), np.int64)  # of each pile's share of each block

    def each(task: Callable[[int], None], count: int) -> None:
        threads.for_each(task, range(count), min(channel.workers, count, len(cuts)))

    def name(block: int) -> None:
        _name_piles(row[cuts[block]], centre, pile_of_cell, piles[cuts[block]])
        sizes[:, block] = tables.count(piles[cuts[block]])

    def deal(target: Array, back: bool) -> None:
        starts = tops.T.copy()
        each(lambda n: _deal(target[cuts[n]], piles[cuts[n]], starts[n], dealt, back), len(cuts))

    def rank(number: int) -> None:
        start, stop = bounds[number : number + 2]
        table = levels(np.arange(start + 1, stop + 1), bounds[-1])
        _rank_pile(dealt[start:stop], pointwise.stored(table, row.dtype))

    each(name, len(cuts))
    tops = sizes.cumsum().reshape(sizes.shape) - sizes
    bounds = np.unique(tops[:, 0]).tolist()
    deal(row, back=False)
    each(rank, len(bounds) - 1)
    direct = out.flags.carray and out.dtype.isnative
    result = out.ravel() if direct else np.empty_like(row)
    deal(result, back=True)
    if not direct:
        out[...] = result.reshape(out.shape)


def _plan_piles(channel: Channel) -> tuple[float, Array]:
    """Return a central value, and the pile for the leading bits of each distance from it."""
    drawn = selecting.draw(channel).astype(float)
    centre = float(drawn[len(drawn) // 2]) if len(drawn) else 0.0
    count = min(_FEWEST_PILES + channel.samples.size // _PILE_SAMPLES, _NAN_PILE, len(drawn) or 1)
    with np.errstate(over="ignore"):
        gaps = (drawn[np.arange(1, count) * len(drawn) // count] - centre).astype(np.float32)
    bits = (gaps + 0).view(np.int32)
    cells = ((bits ^ (bits >> 31 & 2**31 - 1)) >> 32 - _CELL_BITS) + 2 ** (_CELL_BITS - 1)
    widths = np.diff(cells, prepend=0, append=2**_CELL_BITS)
    return centre, np.arange(count, dtype=np.uint8).repeat(widths)


def _rank_pile(pile: Array, table: Array) -> None:
    """Replace each sample by the entry for the last place that it could take in order."""
    room, low, high = 1 << len(pile).bit_length(), pile.min(), pile.max()
    keys, items, tallies = borrowed(radix_sort.buffers(room, room, _KEY))
    with np.errstate(all="ignore"):
        # Keys need tell apart no more than the type does. Shorter ones take fewer passes.
        finest = 1 if pile.dtype.kind != "f" else np.spacing(pile.dtype.type(max(low, -high, 0)))
        unit = max((float(high) - float(low)) / (2**32 - 2), float(finest))
    if not _rank_by_keys(pile, float(low), unit, keys, items, tallies, table):
        pile[:] = table[np.sort(pile).searchsorted(pile, "right") - 1]


@Compiled
def _name_piles(samples: View, centre: float, pile_of_cell: View, piles: View) -> None:
    for i in range(extent(samples, 0)):
        sample = samples[i]
        # Adding 0 makes the two zeros one. Flipped like this, a float's bits rise with it.
        bits = np.int64(np.float32(np.float32(sample - centre) + np.float32(0)).view(np.int32))
        cell = ((bits ^ (bits >> 31 & 2**31 - 1)) >> 32 - _CELL_BITS) + 2 ** (_CELL_BITS - 1)
        piles[i] = pile_of_cell[cell] if sample == sample else _NAN_PILE


@Compiled
def _deal(row: View, piles: View, tops: View, dealt: View, back: bool) -> None:
    """Move each sample of a row to the top of its pile, or `back` from there."""
    line = zeros(row, 1)
    for i in range(extent(row, 0)):
        top = tops[piles[i]]
        tops[piles[i]] = top + 1
        prefetch(byte_address(dealt, top + 2 * lanes(line)), line)
        if back:
            row[i] = dealt[top]
        else:
            dealt[top] = row[i]


@Compiled
def _rank_by_keys(
    pile: View, low: float, unit: float, keys: View, items: View, tallies: View, table: View
) -> bool:
    """Sort by the count of units above `low`. Change nothing, and say so, if that is too coarse."""
    count, scale = extent(pile, 0), 1 / unit
    for i in range(count):
        units = (pile[i] - low) * scale
        keys[i], items[i] = units if units < 2**32 - 1 else 2**32 - 1, i
    first = sort(keys, count, items, tallies)
    moves = _MOST_MOVES * count
    for at in range(first + 1, first + count):  # samples with one key are put in order by insertion
        while at > first and pile[index_of(items, at - 1)] > pile[index_of(items, at)]:
            items[at - 1], items[at], at, moves = items[at], items[at - 1], at - 1, moves - 1
        if moves < 0:
            return False
    above, level = pile[index_of(items, first + count - 1)], table[count - 1]
    for rank in range(count - 1, -1, -1):
        index = index_of(items, first + rank)
        level = level if pile[index] == above else table[rank]
        above, pile[index] = pile[index], level
    return True

"""Ranking millions of samples by a radix sort of two steps, without keeping their indices.

Samples are dealt into *piles* by their leading bits. Each pile fits the cache, and is dealt again
into *buckets* of a few samples, where one vector comparison gives a rank. The results are then
picked up from the piles in the order that the samples were dealt.
"""

from collections.abc import Callable

import numpy as np

from spectral.drivers.points import pointwise, selecting, tables
from spectral.drivers.points.channel import Channel
from spectral.native.compiler import Compiled
from spectral.native.simd import (
    View,
    byte_address,
    count_above,
    extent,
    lanes,
    load,
    maximum,
    minimum,
    prefetch,
    store,
    zeros,
)
from spectral.system import scratch, threads
from spectral.system.arrays import Array

Levels = Callable[[Array, int], Array]
"""Takes ascending counts of samples at or below, and the total; returns the new levels."""

_PILE_SAMPLES, _BLOCK_SAMPLES = 2**14, 2**19
_FEWEST_PILES = 3
_NAN_PILE = 255
_CELL_BITS = 16
_SPARE = 64  # samples, enough for any vector
_REGISTERS = 4  # that a bucket may fill
_INDEX = np.dtype(np.int32)
_WIDE = np.empty(0)  # names the type that buckets are worked out in


def serves(channel: Channel) -> bool:
    """Tell whether a whole channel in memory can be ranked here, and is worth it."""
    samples = channel.samples
    return (
        samples.itemsize >= 4
        and pointwise.COMPILED_SAMPLES <= samples.size < 2**31 - _SPARE
        and channel.mask is None
        and channel.hidden is None
    )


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
        each(
            lambda n: _deal(target[cuts[n]], piles[cuts[n]], tops[:, n].copy(), dealt, back),
            len(cuts),
        )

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
    room = 1 << (len(pile) + _SPARE).bit_length()
    buckets, starts = scratch.borrow("buckets", (2, room), _INDEX)
    ordered = scratch.borrow("ordered", (room,), pile.dtype)
    if _fill_buckets(pile, buckets, starts, ordered, _WIDE):
        ordered[: len(pile)].sort()
    _read_buckets(pile, buckets, starts, ordered, table)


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
def _fill_buckets(pile: View, buckets: View, starts: View, ordered: View, wide: View) -> bool:
    """Put a pile in order of bucket. Tell whether any holds more than a vector does."""
    count, zero = extent(pile, 0), zeros(wide, 2)
    last, low, high = count // 2, pile[0], pile[0]
    for i in range(count):
        ordered[i] = sample = pile[i]
        low, high = sample if sample < low else low, sample if sample > high else high
    for i in range(count, count + _SPARE):
        ordered[i] = high
    scale = last / (np.float64(high) - np.float64(low))
    for i in range(0, count, lanes(zero)):
        places = (load(ordered, i, zero) - np.float64(low)) * scale
        store(buckets, i, maximum(minimum(places, zero + last), zero))  # NaN becomes the last
    for bucket in range(last + 2):
        starts[bucket] = 0
    for i in range(count):
        starts[buckets[i]] += 1
    total = most = 0
    for bucket in range(last + 2):
        most, total = max(most, starts[bucket]), total + starts[bucket]
        starts[bucket] = total
    for i in range(count):
        place = starts[buckets[i]] - 1
        starts[buckets[i]], ordered[place] = place, pile[i]
    return low < high and most > lanes(zeros(pile, _REGISTERS))


@Compiled
def _read_buckets(pile: View, buckets: View, starts: View, ordered: View, table: View) -> None:
    like = zeros(pile, _REGISTERS)
    for i in range(extent(pile, 0)):
        sample, place, stop = pile[i], starts[buckets[i]], starts[buckets[i] + 1]
        if stop - place <= lanes(like):
            place += lanes(like) - count_above(load(ordered, place, like), sample)
        elif ordered[stop - 1] > sample:  # a crowded bucket has been sorted
            while place < stop:
                middle = (place + stop) >> 1
                place, stop = (middle + 1, stop) if ordered[middle] <= sample else (place, middle)
        else:
            place = stop
        pile[i] = table[min(place, stop) - 1]

"""Finding where samples lie among millions of sorted values, with about one look at those.

The bits of a float rise with its value, so the leading ones cut any range into *cells*, each
about evenly filled. Interpolating within a cell names a *bucket* of a few values, and one
vector comparison finishes the search. A crowded bucket falls back on bisection.

Values too many for the cache are searched a stretch at a time: samples are dealt into piles by
their leading bits, as in a radix sort, and the results are picked up again in the same order.
"""

import numpy as np

from spectral.drivers.points import tables
from spectral.drivers.points.pointwise import Loop
from spectral.native.jit import Compiled, inline
from spectral.native.machine import VECTOR_BYTES
from spectral.native.simd import count_above, lanes, load, prefetch, zeros
from spectral.native.view import View, byte_address, extent
from spectral.system.arrays import Array

_MOST_CELLS = 2**15
_SHARE_BITS = 16  # of a place within a cell
_CROWD_BITS = 2  # a bucket holds about four values
_BATCH = 128  # samples whose waits for memory overlap
_BLOCK_SAMPLES = 2**20
_CACHED_BYTES = 2**19
_PILES = 64

Scale = tuple[int, int, int]
"""The least and greatest key, and how many of a key's bits are finer than a share of a cell."""


def steps(values: Array, entries: Array) -> Loop:
    """Return the map to ``entries[values.searchsorted(sample, "right")]``. NaN passes through.

    `values` are distinct, and they and `entries` have the samples' type.
    """
    if (lacking := 2 * VECTOR_BYTES // values.itemsize - len(values)) > 0:
        values, entries = (np.pad(each, (0, lacking), "edge") for each in (values, entries))
    low, high = _end_keys(values)
    cell_count = min(len(values), _MOST_CELLS)
    scale = low, high, max(((high - low) // cell_count).bit_length() - _SHARE_BITS, 0)
    cells = np.zeros(cell_count + 2, np.int64)
    buckets = np.zeros((len(values) >> _CROWD_BITS) + 2, np.min_scalar_type(-len(values) - 2**16))
    _index(values, scale, cells, buckets)

    def search(samples: Array, out: Array) -> None:
        _search(samples, values, entries, scale, cells, buckets, np.empty(_BATCH, np.int64), out)

    if values.nbytes <= _CACHED_BYTES:
        return Loop(search, _BLOCK_SAMPLES // 8)
    pile_of_cell = (cells * _PILES // (len(values) + 1)).astype(np.uint8)

    def search_in_piles(samples: Array, out: Array) -> None:
        piles = np.empty(len(samples), np.uint8)
        _name_piles(samples, scale, pile_of_cell, piles)
        sizes = tables.count(piles).astype(np.int64)
        starts, dealt = sizes.cumsum() - sizes, np.empty_like(samples)
        _deal(samples, piles, starts.copy(), dealt, False)
        search(dealt, dealt)
        _deal(out, piles, starts, dealt, True)

    return Loop(search_in_piles, _BLOCK_SAMPLES)


@inline
def _key(sample: float) -> int:
    """Return an integer that never falls as the sample rises, and is the same for both zeros."""
    bits = np.float64(np.float64(sample) + 0.0).view(np.int64)
    return int(bits ^ (bits >> 63 & (2**63 - 1))) >> 1


@inline
def _place(sample: float, scale: Scale) -> int:
    """Return a sample's cell, followed by `_SHARE_BITS` of fraction."""
    low, high, shift = scale
    return (min(max(_key(sample), low), high) - low) >> shift


@inline
def _bucket(sample: float, scale: Scale, cells: View) -> int:
    place = _place(sample, scale)
    first, stop = cells[place >> _SHARE_BITS], cells[(place >> _SHARE_BITS) + 1]
    share = place & (2**_SHARE_BITS - 1)
    return int(first + (share * (stop - first) >> _SHARE_BITS)) >> _CROWD_BITS


@Compiled
def _end_keys(values: View) -> tuple[int, int]:
    return _key(values[0]), _key(values[extent(values, 0) - 1])


@Compiled
def _index(values: View, scale: Scale, cells: View, buckets: View) -> None:
    """Count the values before each cell, and before each bucket. Both arrive as zeros."""
    for i in range(extent(values, 0)):
        cells[(_place(values[i], scale) >> _SHARE_BITS) + 1] = i + 1
    _carry_forward(cells)
    for i in range(extent(values, 0)):
        buckets[_bucket(values[i], scale, cells) + 1] = i + 1
    _carry_forward(buckets)


@inline
def _carry_forward(counts: View) -> None:
    most = 0
    for i in range(extent(counts, 0)):
        most = max(most, counts[i])
        counts[i] = most


@Compiled
def _name_piles(samples: View, scale: Scale, pile_of_cell: View, piles: View) -> None:
    for i in range(extent(samples, 0)):
        piles[i] = pile_of_cell[_place(samples[i], scale) >> _SHARE_BITS]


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
def _search(
    samples: View, values: View, entries: View, scale: Scale,
    cells: View, buckets: View, places: View, out: View,
) -> None:  # fmt: skip
    like = zeros(values, 2)
    last = extent(values, 0) - lanes(like)
    for start in range(0, extent(samples, 0), _BATCH):
        count = min(_BATCH, extent(samples, 0) - start)
        for i in range(count):
            places[i] = _bucket(samples[start + i], scale, cells)
        for i in range(count):
            places[i] = min(buckets[places[i]], last)
        for i in range(count):
            sample = samples[start + i]
            above = count_above(load(values, places[i], like), sample)
            place = places[i] + lanes(like) - above
            if above == 0:
                stop = buckets[_bucket(sample, scale, cells) + 1]
                while place < stop:
                    middle = (place + stop) >> 1
                    passed = values[middle] <= sample
                    place, stop = (middle + 1, stop) if passed else (place, middle)
            out[start + i] = entries[place] if sample == sample else sample

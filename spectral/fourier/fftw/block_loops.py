"""The loops that make real rows into FFTW's complex ones, and back. See `blocks.py`.

`blocks` has an axis that counts along the rows, and then a tile's axes. The two parts of each of
its numbers lie side by side. `wave` has a row of cosines and a row of sines.
"""

from typing import Any

from spectral.native.compiler import Compiled, inline
from spectral.native.simd import (
    Vector,
    View,
    evens,
    extent,
    lane,
    lanes,
    load,
    maximum,
    minimum,
    odds,
    pitch,
    plane_count,
    plane_start,
    store,
    zeros,
    zip_high,
    zip_low,
)


@inline
def _load_padded(row: View, at: int, left: int, spare: View, to: int) -> Vector:
    """Load from a row that has `left` more samples, and then zeros. It may spoil ``spare[to]``."""
    zero = zeros(row, 1)
    if left >= lanes(zero):
        return load(row, at, zero)
    store(spare, to, zero)
    for x in range(left):
        spare[to + x] = row[at + x]
    return load(spare, to, zero)


@inline
def _store_cut(row: View, to: int, left: int, values: Vector, limits: Any) -> None:
    """Store as much of a vector as a row has room for, within limits."""
    zero = zeros(row, 1)
    values = minimum(zero + limits[1], maximum(zero + limits[0], values))
    if left >= lanes(zero):
        store(row, to, values)
        return
    for x in range(left):
        row[to + x] = lane(values, x)


@Compiled
def pack(tile: View, wave: View, hop: int, blocks: View) -> None:
    """Fill as many rows of each block as the tile has."""
    like, half = zeros(tile, 1), extent(wave, 1)
    for block in range(extent(blocks, 0)):
        left = extent(tile, -1) - block * hop
        for plane in range(plane_count(tile)):
            at = plane_start(tile, plane, tile) + block * hop
            to = plane_start(blocks, plane, tile) + block * pitch(blocks, 0)
            for _ in range(extent(tile, -2)):
                for x in range(0, half, lanes(like)):
                    a = _load_padded(tile, at + x, left - x, blocks, to + 2 * x)
                    b = _load_padded(tile, at + half + x, left - half - x, blocks, to + 2 * x)
                    cosine, sine = load(wave, x, like), load(wave, half + x, like)
                    real, imag = a * cosine - b * sine, a * sine + b * cosine
                    store(blocks, to + 2 * x, zip_low(real, imag))
                    store(blocks, to + 2 * x + lanes(like), zip_high(real, imag))
                at, to = at + pitch(tile, -2), to + pitch(blocks, -2)


@Compiled
def unpack(blocks: View, wave: View, hop: int, out: View, limits: Any) -> None:
    """Join the first `hop` samples of each block's rows."""
    like, half = zeros(out, 1), extent(wave, 1)
    for block in range(extent(blocks, 0)):
        left = min(hop, extent(out, -1) - block * hop)
        for plane in range(plane_count(out)):
            at = plane_start(blocks, plane, out) + block * pitch(blocks, 0)
            to = plane_start(out, plane, out) + block * hop
            for _ in range(extent(out, -2)):
                for x in range(0, min(half, left), lanes(like)):
                    low = load(blocks, at + 2 * x, like)
                    high = load(blocks, at + 2 * x + lanes(like), like)
                    real, imag = evens(low, high), odds(low, high)
                    cosine, sine = load(wave, x, like), load(wave, half + x, like)
                    a, b = real * cosine + imag * sine, imag * cosine - real * sine
                    _store_cut(out, to + x, left - x, a, limits)
                    _store_cut(out, to + half + x, left - half - x, b, limits)
                at, to = at + pitch(blocks, -2), to + pitch(out, -2)

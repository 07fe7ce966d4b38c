"""Quick looks at the sizes of a tile's samples."""

import math

from spectral.native.compiler import Compiled, inline
from spectral.native.simd import (
    View,
    any_nan,
    extent,
    lane,
    lanes,
    load,
    maximum,
    minimum,
    pitch,
    plane_count,
    plane_start,
    zeros,
)


@Compiled
def extremes(tile: View) -> tuple[float, float]:
    """Return the least and greatest of the samples and zero, or NaN if a sample is NaN."""
    return extremes_of(tile)


@inline
def extremes_of(tile: View) -> tuple[float, float]:
    """The same, for other loops."""
    lows = highs = like = zeros(tile, 2)
    low = high = 0.0
    found_nan = False
    columns = extent(tile, -1)
    whole = columns - columns % lanes(like)
    for plane in range(plane_count(tile)):
        for y in range(extent(tile, -2)):
            at = plane_start(tile, plane, tile) + y * pitch(tile, -2)
            for x in range(0, columns if whole else 0, lanes(like)):
                samples = load(tile, at + min(x, columns - lanes(like)), like)
                lows, highs = minimum(lows, samples), maximum(highs, samples)
                found_nan |= any_nan(samples)
            for x in range(0 if whole else columns):
                low, high = min(low, tile[at + x]), max(high, tile[at + x])
                found_nan |= math.isnan(tile[at + x])
    for i in range(lanes(like)):
        low, high = min(low, lane(lows, i)), max(high, lane(highs, i))
    return (math.nan, math.nan) if found_nan else (low, high)


@inline
def row_has_nan(tile: View, at: int, count: int) -> bool:
    """Tell whether one of so many samples is NaN. For integers, this compiles to nothing."""
    like, found = zeros(tile, 4), False
    for x in range(0, count if count >= lanes(like) else 0, lanes(like)):
        found |= any_nan(load(tile, at + min(x, count - lanes(like)), like))
    for x in range(count if count < lanes(like) else 0):
        found |= tile[at + x] != tile[at + x]
    return found


@Compiled
def has_nan(tile: View, out: View) -> bool:
    """A stage that tells whether a sample is NaN."""
    for plane in range(plane_count(tile)):
        for y in range(extent(tile, -2)):
            at = plane_start(tile, plane, tile) + y * pitch(tile, -2)
            if row_has_nan(tile, at, extent(tile, -1)):
                return True
    return False

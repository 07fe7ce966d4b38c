"""Quick looks at the sizes of a tile's samples."""

import math

from spectral.native.compiler import Compiled
from spectral.native.simd import (
    View,
    absolute,
    any_nan,
    count_above,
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


@Compiled
def count_levels(tile: View, upper: float, lower: float) -> tuple[int, int, int]:
    """Count the samples whose magnitude is above `upper`, above `lower`, and above zero."""
    like = zeros(tile, 1)
    above_upper = above_lower = above_zero = 0
    columns = extent(tile, -1)
    whole = columns - columns % lanes(like)
    for plane in range(plane_count(tile)):
        for y in range(extent(tile, -2)):
            at = plane_start(tile, plane, tile) + y * pitch(tile, -2)
            for x in range(0, whole, lanes(like)):
                sizes = absolute(load(tile, at + x, like))
                above_upper += count_above(sizes, upper)
                above_lower += count_above(sizes, lower)
                above_zero += count_above(sizes, 0)
            for x in range(whole, columns):
                size = abs(tile[at + x])
                above_upper += size > upper
                above_lower += size > lower
                above_zero += size > 0
    return above_upper, above_lower, above_zero

"""The loops that find the outliers of a tile, lift them out, and add their part back."""

import math
from typing import Any

from spectral.native.compiler import Compiled, inline
from spectral.native.magnitudes import extremes_of
from spectral.native.simd import (
    View,
    absolute,
    all_within,
    as_wide,
    axis_count,
    count_above,
    extent,
    greatest_lane,
    lanes,
    least_lane,
    load,
    maximum,
    minimum,
    pitch,
    plane_count,
    plane_start,
    row_count,
    row_start,
    store,
    where_nonzero,
    zeros,
)

_NO_DATA = 2.0**24  # samples this large drown even exact zeros
_GAP_BANDS = 5
_SAMPLED_ROWS, _STRETCH = 8, 32  # one row in so many; a lone row is cut into stretches


@inline
def _count_levels(
    tile: View, upper: float, lower: float, rows_apart: int, stretches_apart: int
) -> tuple[int, int, int]:
    """Count the samples whose magnitude is above `upper`, above `lower`, and above zero."""
    like = zeros(tile, 1)
    above_upper = above_lower = above_zero = 0
    columns = extent(tile, -1)
    whole = columns - columns % _STRETCH
    for plane in range(plane_count(tile)):
        for y in range(0, extent(tile, -2), rows_apart):
            at = plane_start(tile, plane, tile) + y * pitch(tile, -2)
            for start in range(at, at + whole, _STRETCH * stretches_apart):
                for x in range(0, _STRETCH, lanes(like)):
                    sizes = absolute(load(tile, start + x, like))
                    above_upper += count_above(sizes, upper)
                    above_lower += count_above(sizes, lower)
                    above_zero += count_above(sizes, 0)
            for x in range(whole, columns):
                size = abs(tile[at + x])
                above_upper += size > upper
                above_lower += size > lower
                above_zero += size > 0
    return above_upper, above_lower, above_zero


@inline
def _is_plainly_even(tile: View, peak: float, few: int, size: Any, headroom: float) -> bool:
    """Clear most tiles by a sample of their rows, or of stretches, that every window meets."""
    height, width = size
    apart, upper = min(height if height > 1 else width // _STRETCH, _SAMPLED_ROWS), peak / headroom
    if peak > _NO_DATA:
        return False
    steps = (apart, 1) if height > 1 else (1, max(apart, 1))
    loud, audible, nonzero = _count_levels(tile, upper, upper / headroom, steps[0], steps[1])
    quiet = nonzero - audible
    return loud > few and (not quiet or audible - loud > 8 * quiet + 256)


@Compiled
def outliers(
    tile: View, peak: float, few: int, size: Any, headroom: float, taps: int
) -> tuple[int, int]:
    """Count the samples in the loudest band of sizes, and in the loudest two.

    Both are 0 unless the loudest has few, or stands apart as a region of no data does.
    """
    if _is_plainly_even(tile, peak, few, size, headroom):
        return 0, 0
    samples = row_count(tile) * extent(tile, -1)
    upper, found = peak, (0, 0)
    for band in range(_GAP_BANDS):
        upper /= headroom
        above, audible, nonzero = _count_levels(tile, upper, upper / headroom, 1, 1)
        found = found if band else (above, audible)
        within, quiet = audible - above, (samples if peak > _NO_DATA else nonzero) - audible
        if found[0] <= few:
            return found
        if 2 * quiet < taps or within > 4 * quiet + 256:
            break  # the sizes just tail off
        if 8 * within <= min(above, quiet):
            return found
    return 0, 0


@inline
def most_outliers(samples: int) -> int:
    """Return how many of a tile's samples are few, however they are spread in size."""
    return max(6, min(samples // 4, 64), samples // 256)


@Compiled
def may_have_outliers(
    tile: View, out: View, size: Any, headroom: float, safe: float, kernel: Any, limits: View
) -> bool:
    """A stage that flags a tile unless it is plainly even, and within a factor `safe` of 1.

    It sets the two `limits` of the results, and after them the tile's peak. `kernel` says whether
    no weight is negative, and whether they make a mean.
    """
    is_nonnegative, is_mean = kernel
    low, high = extremes_of(tile)
    peak, samples = max(-low, high), row_count(tile) * extent(tile, -1)
    limits[0] = 0.0 if low == 0 and is_nonnegative else -math.inf
    limits[1], limits[2] = high if is_mean else math.inf, peak
    is_safe = 1 / safe < peak < safe
    return not (is_safe and _is_plainly_even(tile, peak, most_outliers(samples), size, headroom))


@Compiled
def drop_noise(tile: View, out: View, noise: View, limits: View) -> None:
    """Make 0 of what is under a share `noise` of the peak in `limits`. It may do so in place."""
    least, columns = noise[0] * limits[2], extent(out, -1)
    for row in range(row_count(out)):
        at, to = row_start(tile, row, out), row_start(out, row, out)
        for x in range(columns):
            out[to + x] = 0 if abs(tile[at + x]) < least else tile[at + x]


@Compiled
def lift(
    tile: View, ceiling: float, rest: View, places: View, values: View
) -> tuple[int, float, float]:
    """Copy a tile to `rest`, which may be itself, with 0 for what is NaN or beyond `ceiling`.

    Those samples are listed as far as there is room, by their places in C order. Returns their
    count, and the least and greatest of the rest and zero.
    """
    lows = highs = like = zeros(tile, 2)
    low = high = 0.0
    count, columns = 0, extent(tile, -1)
    for row in range(row_count(tile)):
        at, to = row_start(tile, row, tile), row_start(rest, row, tile)
        for first in range(0, columns, lanes(like)):
            if first + lanes(like) <= columns:
                samples = load(tile, at + first, like)
                if all_within(samples, ceiling):
                    store(rest, to + first, samples)
                    lows, highs = minimum(lows, samples), maximum(highs, samples)
                    continue
            for x in range(first, min(first + lanes(like), columns)):
                value = tile[at + x]
                if abs(value) <= ceiling:
                    rest[to + x], low, high = value, min(low, value), max(high, value)
                    continue
                if count < extent(places, 0):
                    places[count], values[count] = row * columns + x, value
                rest[to + x], count = 0, count + 1
    return count, min(low, least_lane(lows)), max(high, greatest_lane(highs))


@inline
def _plane_reached(tile: View, plane: int, kernel: View, kernel_plane: int, sums: View) -> int:
    """Return the offset of the outputs that see a plane through one of the kernel's, or -1."""
    offset = 0
    for axis in range(axis_count(tile) - 3, -1, -1):
        place = plane % extent(tile, axis) - kernel_plane % extent(kernel, axis)
        if not 0 <= place < extent(sums, axis):
            return -1
        offset += place * pitch(sums, axis)
        plane, kernel_plane = plane // extent(tile, axis), kernel_plane // extent(kernel, axis)
    return offset


@Compiled
def stamp(
    tile: View, places: View, values: View, kernel: View, sums: View, out: View, ceiling: float
) -> None:
    """Add what some listed samples of a tile give to `out`, up to a `ceiling`.

    `sums` are float64, in rows of whole vectors. The rows of `kernel` are reversed, and have a
    vector of zeros at each end.
    """
    zero, rows, columns = zeros(sums, 1), extent(out, -2), extent(out, -1)
    side, down, kernel_down = lanes(zero), pitch(sums, -2), pitch(kernel, -2)
    height, width = extent(kernel, -2), extent(kernel, -1) - 2 * side
    for row in range(row_count(out)):
        at = row_start(sums, row, out)
        for x in range(0, columns, side):
            store(sums, at + x, zero)
    for index in range(extent(places, 0)):
        row, value = places[index] // extent(tile, -1), zero + values[index]
        left, y = places[index] % extent(tile, -1) - width + 1, row % extent(tile, -2)
        for layer in range(plane_count(kernel)):
            plane = _plane_reached(tile, row // extent(tile, -2), kernel, layer, sums)
            weights_at = plane_start(kernel, layer, kernel) + side - left
            for x in range(max(left, 0) // side * side, min(left + width, columns), side):
                for tap in range(max(y - rows + 1, 0), min(y + 1, height) if plane >= 0 else 0):
                    weights = load(kernel, weights_at + tap * kernel_down + x, zero)
                    to = plane + (y - tap) * down + x
                    store(sums, to, load(sums, to, zero) + where_nonzero(weights, weights * value))
    whole, narrow = columns - columns % side, as_wide(out, zero)
    for row in range(row_count(out)):
        at, to = row_start(sums, row, out), row_start(out, row, out)
        for x in range(0, whole, side):
            total = load(out, to + x, narrow) + load(sums, at + x, narrow)
            store(out, to + x, minimum(narrow + ceiling, total))
        for x in range(whole, columns):
            out[to + x] += sums[at + x]
            out[to + x] = ceiling if out[to + x] > ceiling else out[to + x]

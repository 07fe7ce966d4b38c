"""The loops that lift outliers from a tile, and add each one's copy of the kernel back."""

from spectral.native.compiler import Compiled, inline
from spectral.native.simd import (
    View,
    all_within,
    as_wide,
    axis_count,
    extent,
    lane,
    lanes,
    load,
    maximum,
    minimum,
    pitch,
    plane_count,
    plane_start,
    store,
    where_nonzero,
    zeros,
)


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
    count, rows, columns = 0, extent(tile, -2), extent(tile, -1)
    for plane in range(plane_count(tile)):
        at, to = plane_start(tile, plane, tile), plane_start(rest, plane, tile)
        for y in range(rows):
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
                        places[count], values[count] = (plane * rows + y) * columns + x, value
                    rest[to + x], count = 0, count + 1
            at, to = at + pitch(tile, -2), to + pitch(rest, -2)
    for index in range(lanes(like)):
        low, high = min(low, lane(lows, index)), max(high, lane(highs, index))
    return count, low, high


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
    for plane in range(plane_count(out)):
        for at in range(0, rows * down, down):
            for x in range(0, columns, side):
                store(sums, plane_start(sums, plane, out) + at + x, zero)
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
    for plane in range(plane_count(out)):
        at, to = plane_start(sums, plane, out), plane_start(out, plane, out)
        for _ in range(rows):
            for x in range(0, whole, side):
                total = load(out, to + x, narrow) + load(sums, at + x, narrow)
                store(out, to + x, minimum(narrow + ceiling, total))
            for x in range(whole, columns):
                out[to + x] += sums[at + x]
                out[to + x] = ceiling if out[to + x] > ceiling else out[to + x]
            at, to = at + down, to + pitch(out, -2)

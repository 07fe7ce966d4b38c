"""Sums over a sliding run of samples, at a cost that does not depend on its length.

This is van Herk's scheme. Cut the axis into blocks as long as the run: each run is then the end
of one block plus the start of the next. Nothing is ever subtracted, so nothing drifts, and a NaN
or a huge sample reaches only the runs that hold it.
"""

from spectral.native.compiler import Verbatim, inline
from spectral.native.simd import (
    Vector,
    View,
    byte_address,
    extent,
    lanes,
    load,
    pitch,
    plane_count,
    plane_start,
    prefetch,
    some_lanes,
    store,
    transpose,
    zeros,
)

_STRETCH = 256

Scales = tuple[float, float]
"""What a sum multiplies each sample by, and then each result."""


@inline
def _transpose_back(
    strip: View, width: int, out: View, to: int, out_down: int, like: Vector
) -> None:
    """Transpose lanes to rows, and write those in stretches, as they may share cache sets."""
    side = lanes(like)
    transpose(strip, (width - side) * side, side, out, to + width - side, out_down, like)
    whole = width - width % side
    for start in range(0, whole, _STRETCH):
        stop = min(start + _STRETCH, whole)
        for x in range(start, stop, side):
            transpose(strip, x * side, side, strip, x * side, side, like)
        for y in range(side):
            for x in range(start, stop, side):
                store(out, to + y * out_down + x, load(strip, (x + y) * side, like))


@inline
def _slide(
    source: View, at: int, down: int, out: View, to: int, out_down: int,
    count: int, size: int, scales: Scales, like: Vector,
) -> None:  # fmt: skip
    """Sum one strip, a vector wide, to `count` outputs. It may do so in place."""
    weight, finish = scales
    for first in range(0, count, size):
        wanted = min(size, count - first)
        i = first + size - 1
        ending = load(source, at + i * down, like) * weight
        while i > first:
            if i < first + wanted:
                store(out, to + i * out_down, ending)
            i -= 1
            ending += load(source, at + i * down, like) * weight
        store(out, to + first * out_down, ending * finish)

        if wanted > 1:
            starting = load(source, at + (first + size) * down, like) * weight
            i += 1
            while True:
                place = to + i * out_down
                store(out, place, (load(out, place, like) + starting) * finish)
                i += 1
                if i == first + wanted:
                    break
                starting += load(source, at + (i + size - 1) * down, like) * weight


@Verbatim
def sum_down(tile: View, out: View, factors: View) -> None:
    """Sum along the second axis from the end. `factors` holds the `Scales`."""
    scales = factors[0], factors[1]
    count, columns = extent(out, -2), extent(out, -1)
    size = extent(tile, -2) - count + 1
    down, out_down = pitch(tile, -2), pitch(out, -2)
    wide, single = zeros(tile, 4), some_lanes(tile, 1)
    for plane in range(plane_count(out)):
        at, to = plane_start(tile, plane, out), plane_start(out, plane, out)
        if columns < lanes(wide):
            for x in range(columns):
                _slide(tile, at + x, down, out, to + x, out_down, count, size, scales, single)
            continue
        for block in range(0, columns, lanes(wide)):
            x = min(block, columns - lanes(wide))
            _slide(tile, at + x, down, out, to + x, out_down, count, size, scales, wide)


@Verbatim
def sum_across(tile: View, out: View, step: int, factors: View, strip: View) -> None:
    """Sum along rows whose neighbours are `step` apart.

    Rows are transposed into the lanes of a `strip`, which needs a vector for each tile column.
    Too few rows to fill the lanes are each cut into overlapping pieces that do.
    """
    scales, rows, columns = (factors[0], factors[1]), extent(out, -2), extent(out, -1)
    reach = extent(tile, -1) - columns
    size = reach // step + 1
    like, single = zeros(tile, 1), some_lanes(tile, 1)
    side = lanes(like)
    if rows >= side:
        height, width, apart, out_apart = side, columns, pitch(tile, -2), pitch(out, -2)
    else:
        apart = out_apart = max(columns - side, 0) // (side - 1)
        apart = out_apart = min(apart, columns // side)
        height, width = 1, columns - (side - 1) * apart

    for plane in range(plane_count(out)):
        for block in range(0, rows, height if width >= side else 1):
            y = min(block, rows - height) if width >= side else block
            at = plane_start(tile, plane, out) + y * pitch(tile, -2)
            to = plane_start(out, plane, out) + y * pitch(out, -2)
            if width < side:
                for x in range(min(step, columns)):
                    count = (columns - x + step - 1) // step
                    _slide(tile, at + x, step, out, to + x, step, count, size, scales, single)
                continue
            for start in range(0, width + reach, side):
                x = min(start, width + reach - side)
                for row in range(side):
                    prefetch(byte_address(out, to + row * out_apart + x), like)
                transpose(tile, at + x, apart, strip, x * side, side, like)
            for x in range(min(step, width)):
                count, top, down = (width - x + step - 1) // step, x * side, step * side
                _slide(strip, top, down, strip, top, down, count, size, scales, like)
            _transpose_back(strip, width, out, to, out_apart, like)

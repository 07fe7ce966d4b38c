"""The loops that fill a tile from an array, and round a tile's result into one."""

from spectral.native.compiler import Verbatim, inline
from spectral.native.machine import VECTOR_BYTES
from spectral.native.simd import (
    View,
    any_nan,
    axis_count,
    byte_address,
    extent,
    lanes,
    load,
    one_lane,
    pitch,
    plane_count,
    plane_start,
    prefetch,
    store,
    zeros,
)
from spectral.system.scratch import LINE_BYTES

_REGISTERS = LINE_BYTES // VECTOR_BYTES
_AHEAD = 1024  # elements; the processor does not foresee the jump to the next row of a narrow tile

BORDERS = ("constant", "nearest", "wrap", "reflect", "mirror")
"""The modes, as `load_tile` numbers them."""
_CONSTANT, _NEAREST, _WRAP, _REFLECT, _MIRROR = range(len(BORDERS))
_ENDLESS = 2**62


@inline
def _run_from(index: int, length: int, border: int) -> tuple[int, int, int]:
    """Return the sample that stands for a position outside an axis, or -1 for a constant.

    With it come the step to the next position's sample, and for how many that step holds.
    """
    if border == _CONSTANT:
        return -1, 0, _ENDLESS
    if border == _NEAREST or length == 1:
        return 0 if index < 0 else length - 1, 0, _ENDLESS
    period = length if border == _WRAP else 2 * length - 2 * (border == _MIRROR)
    folded = index + period if index < 0 else index - period * (index >= period)
    if not 0 <= folded < period:  # seldom, and a division takes as long as a short row
        folded %= period
    if folded < length:
        return folded, 1, length - folded
    return period - folded - (border == _REFLECT), -1, period - folded


@inline
def _position(index: int, length: int, border: int) -> int:
    """Return the sample that stands for any position along an axis, or -1 for a constant."""
    return index if 0 <= index < length else _run_from(index, length, border)[0]


@Verbatim
def load_tile(source: View, corner: View, borders: View, fill: View, tile: View) -> None:
    """Fill `tile` from `source`, shaped (..., rows, columns, channels), starting at `corner`.

    `borders` has the number of each axis's mode.
    """
    last = axis_count(tile) - 1
    channels, channel_pitch = extent(source, -1), pitch(source, -1)
    column_pitch, row_pitch = pitch(source, last), pitch(tile, -2)
    left, columns = corner[last], extent(tile, -1) // channels
    first = min(max(-left, 0), columns)
    stop = max(min(extent(source, last) - left, columns), first)
    count = (stop - first) * channels
    top, height, down = corner[last - 1], extent(source, last - 1), pitch(source, last - 1)
    like = zeros(tile, _REGISTERS)
    ahead = down * (1 + _AHEAD // max(count, 1)) if count < _AHEAD else _AHEAD
    packed = column_pitch == channels and (channels == 1 or channel_pitch == 1)

    for plane in range(plane_count(tile)):
        source_plane, rest, is_beyond = 0, plane, False
        for axis in range(last - 2, -1, -1):
            index = corner[axis] + rest % extent(tile, axis)
            index = _position(index, extent(source, axis), borders[axis])
            source_plane += index * pitch(source, axis)
            is_beyond |= index < 0
            rest //= extent(tile, axis)
        to = plane_start(tile, plane, tile)
        for y in range(extent(tile, -2)):
            index = _position(top + y, height, borders[last - 1])
            if is_beyond or index < 0:
                for x in range(columns * channels):
                    tile[to + x] = fill[0]
                to += row_pitch
                continue
            row = source_plane + index * down
            inside, target = row + (left + first) * column_pitch, to + first * channels
            if packed and count >= lanes(like):
                # Aligned in the tile, but for the ends.
                for block in range(-(first * channels % lanes(like)), count, lanes(like)):
                    x = max(min(block, count - lanes(like)), 0)
                    prefetch(byte_address(source, inside + x + ahead), like)
                    store(tile, target + x, load(source, inside + x, like))
            else:
                for channel in range(channels):
                    at, x = inside + channel * channel_pitch, target + channel
                    while x + 3 * channels < target + count:  # four at a time, to pay for the loop
                        tile[x], tile[x + channels] = source[at], source[at + column_pitch]
                        tile[x + 2 * channels] = source[at + 2 * column_pitch]
                        tile[x + 3 * channels] = source[at + 3 * column_pitch]
                        at, x = at + 4 * column_pitch, x + 4 * channels
                    while x < target + count:
                        tile[x] = source[at]
                        at, x = at + column_pitch, x + channels
            column = 0 if first else stop
            while column < columns:
                index, step, run = _run_from(left + column, extent(source, last), borders[last])
                run = min(run, (first if column < first else columns) - column)
                target = to + column * channels
                if index < 0:
                    for x in range(target, target + run * channels):
                        tile[x] = fill[0]
                else:
                    for channel in range(channels):
                        at = row + index * column_pitch + channel * channel_pitch
                        for x in range(run):
                            tile[target + channel + x * channels] = source[at]
                            at += step * column_pitch
                column = stop if column + run == first else column + run
            to += row_pitch


@Verbatim
def round_rows(values: View, out: View) -> bool:
    """Round floats into integers, half to even and saturating. Tell whether any was NaN."""
    columns = extent(out, -1)
    wide, single = zeros(values, 4), one_lane(values)
    whole = columns if columns >= lanes(wide) else 0
    found_nan = False
    for plane in range(plane_count(out)):
        for y in range(extent(out, -2)):
            at = plane_start(values, plane, out) + y * pitch(values, -2)
            to = plane_start(out, plane, out) + y * pitch(out, -2)
            for block in range(0, whole, lanes(wide)):
                x = min(block, whole - lanes(wide))
                vector = load(values, at + x, wide)
                found_nan |= any_nan(vector)
                store(out, to + x, vector)
            for x in range(whole, columns):
                value = load(values, at + x, single)
                found_nan |= any_nan(value)
                store(out, to + x, value)
    return found_nan

"""The loops that fill a tile from an array, and round a tile's result into one."""

from spectral.native.jit import Verbatim, inline
from spectral.native.machine import VECTOR_BYTES
from spectral.native.rows import plane_count, plane_start
from spectral.native.simd import any_nan, lanes, load, one_lane, prefetch, store, zeros
from spectral.native.view import View, axis_count, byte_address, extent, pitch
from spectral.system.scratch import LINE_BYTES

_REGISTERS = LINE_BYTES // VECTOR_BYTES
_AHEAD = 1024  # elements; the processor does not foresee the jump to the next row of a narrow tile


@inline
def _position(outside: View, axis: int, index: int, length: int) -> int:
    """Return the sample that stands for `index` along an axis."""
    if index < 0:
        return outside[axis * pitch(outside, 0) + extent(outside, 1) + index]
    if index >= length:
        return outside[axis * pitch(outside, 0) + index - length]
    return index


@Verbatim
def load_tile(source: View, corner: View, outside: View, fill: View, tile: View) -> None:
    """Fill `tile` from `source`, shaped (..., rows, columns, channels), starting at `corner`.

    Each row of `outside` holds, for one axis, the samples that stand for the positions after
    the end and then for those before the start. A negative one stands for `fill`.
    """
    last = axis_count(tile) - 1
    channels, channel_pitch = extent(source, -1), pitch(source, -1)
    column_pitch, row_pitch = pitch(source, last), pitch(tile, -2)
    left, columns = corner[last], extent(tile, -1) // channels
    first = min(max(-left, 0), columns)
    stop = max(min(extent(source, last) - left, columns), first)
    count = (stop - first) * channels
    before = last * pitch(outside, 0) + extent(outside, 1) + left
    after = last * pitch(outside, 0) + left - extent(source, last)
    top, height, down = corner[last - 1], extent(source, last - 1), pitch(source, last - 1)
    like = zeros(tile, _REGISTERS)
    ahead = down * (1 + _AHEAD // max(count, 1)) if count < _AHEAD else _AHEAD
    packed = column_pitch == channels and (channels == 1 or channel_pitch == 1)

    for plane in range(plane_count(tile)):
        source_plane, rest, is_beyond = 0, plane, False
        for axis in range(last - 2, -1, -1):
            index = corner[axis] + rest % extent(tile, axis)
            index = _position(outside, axis, index, extent(source, axis))
            source_plane += index * pitch(source, axis)
            is_beyond |= index < 0
            rest //= extent(tile, axis)
        to = plane_start(tile, plane, tile)
        for y in range(extent(tile, -2)):
            index = _position(outside, last - 1, top + y, height)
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
            for channel in range(channels):
                at, start = row + channel * channel_pitch, to + channel
                for x in range(first):
                    tile[start + x * channels] = fill[0]
                    if outside[before + x] >= 0:
                        tile[start + x * channels] = source[at + outside[before + x] * column_pitch]
                for x in range(stop, columns):
                    tile[start + x * channels] = fill[0]
                    if outside[after + x] >= 0:
                        tile[start + x * channels] = source[at + outside[after + x] * column_pitch]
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

"""The loop that runs a `RowProgram`. It is the same for every window and every rank."""

import numpy as np

from spectral.native.compiler import Compiled
from spectral.native.in_place import standing_for
from spectral.native.simd import (
    View,
    byte_address,
    extent,
    lanes,
    pitch,
    plane_count,
    plane_start,
    run_routine,
    zeros,
)

_HEADER = 4
MOST_OPERANDS = 2**10
INSIDE = np.zeros((2, 1), np.int64)
"""The `places` of a tile that has its border."""


@Compiled
def run_stages(
    tile: View, out: View, places: View, fill: View, code: View, planes: View, strip: int,
    tables: View, operands: View,
) -> bool:  # fmt: skip
    """Fill `out`, and tell whether a sample was NaN. `places` and `fill` are those of a `Frame`.

    `code` has the window's height, its reach along a row, the mask of the rows that a table of
    samples keeps, and the routine that copies. Each stage follows: its routine, first row, spare
    bytes and count of operands, then each one's table start, mask, age and first byte.
    `planes` has the shape of the window's planes, whose offsets are kept at the end of `operands`.
    """
    height, reach, kept = code[0], code[1], code[2]
    like, columns, length = zeros(tile, 1), extent(out, -1), extent(tile, -1)
    down, out_down, table_down = pitch(tile, -2), pitch(out, -2), pitch(tables, 0)
    base = byte_address(tables, 0)
    itemsize = byte_address(tables, 1) - base
    strips = (columns + strip - 1) // strip
    found_nan, depth = False, plane_count(planes)
    for plane in range(depth):
        operands[MOST_OPERANDS + plane] = plane_start(tile, plane, planes)
    for part in range(plane_count(out) * strips):
        start = part % strips * strip
        if start > 0 and start > columns - lanes(like):
            start = columns - lanes(like)
        count = strip if start + strip < columns else columns - start
        at = plane_start(tile, part // strips, out)
        to = plane_start(out, part // strips, out) + start
        left, width = places[pitch(places, 0)] + start, count + reach
        first, stop = -left if left < 0 else 0, width if left + width < length else length - left
        for y in range(extent(out, -2) + height - 1):
            row = standing_for(places, 0, places[0] + y, extent(tile, -2))
            inside = stop - first if row >= 0 and stop - first >= lanes(like) else 0
            source = plane = 0
            while plane < depth:
                source = at + operands[MOST_OPERANDS + plane] + row * down
                target = (plane * (kept + 1) + (y & kept)) * table_down
                if inside:
                    operands[0] = byte_address(tile, source + left + first)
                    operands[1] = byte_address(tables, target + first)
                    operands[2] = operands[0] + down * itemsize
                    found_nan |= run_routine(code[3], operands, inside * itemsize)
                border = 0
                while border < width - inside:
                    x = border if border < first else border + inside
                    column = standing_for(places, 1, left + x, length)
                    sample = fill[0] if (row | column) < 0 else tile[source + column]
                    found_nan |= sample != sample
                    tables[target + x] = sample
                    border += 1
                plane += 1

            stage, ahead = _HEADER, byte_address(tile, source + left + down)
            while stage < extent(code, 0):
                entry, n = stage + 4, 0
                following = entry + 4 * code[stage + 3]
                if y >= code[stage + 1]:
                    while entry < following:
                        line = code[entry] + (y - code[entry + 2] & code[entry + 1])
                        operands[n] = byte_address(tables, line * table_down) + code[entry + 3]
                        entry, n = entry + 4, n + 1
                    operands[n] = operands[n + 1] = ahead
                    if following == extent(code, 0):
                        operands[n] = byte_address(out, to)
                    run_routine(code[stage], operands, count * itemsize + code[stage + 2])
                    ahead = byte_address(out, to + out_down)
                stage = following
            to += out_down * (y >= height - 1)
    return found_nan

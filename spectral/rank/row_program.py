"""Running networks of comparisons down a tile, one row at a time.

A program's steps each make the newest row of some *tables*, and the last makes a row of outputs.
The first tables are the tile's own planes. The others keep only the rows that will be read again,
and a wide tile is cut into strips, so all of this stays in the cache.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spectral.drivers.windows.stages import INT64, Buffer, Stage
from spectral.native.compiler import Verbatim
from spectral.native.machine import VECTOR_BYTES
from spectral.native.magnitudes import row_has_nan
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
from spectral.system.arrays import DType, Shape

_TABLE_BYTES = 2**18
_STRIP_BYTES = 2**11, 2**14  # the least, to pay for starting each step; the most
_MOST_IN_PLACE = 15

Term = tuple[int, int, int]
"""A row to read: its table, how many rows before the newest it is, and its first column."""


def is_light(size: Shape, dtype: DType) -> bool:
    """Tell whether reading in place saves more than the narrow tiles at the borders cost."""
    return dtype.itemsize > 1 and max(size) <= _MOST_IN_PLACE


class Step(NamedTuple):
    """A routine, with the rows that it reads and the tables that it writes."""

    routine: int
    inputs: Sequence[Term]
    outputs: Sequence[int]  # none, for the last step
    first_row: int  # of the tile, at which its results begin to be needed
    spare_columns: int  # how much wider they are than the outputs


def stage_of(steps: Sequence[Step], size: Shape, step: int, dtype: DType) -> Stage:
    """Return the stage for a window of some `size`. It needs rows of at least a vector."""
    *planes, _, width = size
    depth, reach, column_bytes = math.prod(planes), (width - 1) * step, step * dtype.itemsize
    masks = [0] * (depth + sum([len(each.outputs) for each in steps]))
    for each in steps:
        for table, age, _ in each.inputs:
            masks[table] |= (1 << age.bit_length()) - 1
    *own, rows = itertools.accumulate((mask + 1 for mask in masks[depth:]), initial=0)
    starts, code, most = [*range(-1, -1 - depth, -1), *own], list[int](), 0
    for routine, inputs, outputs, first_row, spare_columns in steps:
        most = max(most, count := len(inputs) + len(outputs))
        code += routine, first_row, spare_columns * column_bytes, count
        for table, age, column in (*inputs, *[(table, 0, 0) for table in outputs]):
            code += starts[table], masks[table], age, column * column_bytes
    strip = min(max(_TABLE_BYTES // max(rows, 1), _STRIP_BYTES[0]), _STRIP_BYTES[1])
    strip = max(strip // dtype.itemsize, 4 * reach)
    tables = Buffer(dtype, rows, strip + reach + 2 * VECTOR_BYTES // dtype.itemsize)
    planes_shape = np.empty((*planes, 0, 0))
    buffers = tables, Buffer(INT64, depth), Buffer(INT64, most + 2)
    return Stage(_run_steps, dtype, dtype, (np.array(code, INT64), planes_shape, strip, *buffers))


@Verbatim
def _run_steps(
    tile: View, out: View, code: View, planes: View, widest: int, tables: View, offsets: View,
    operands: View,
) -> bool:  # fmt: skip
    """Fill `out`, and tell whether the first plane of any window has a NaN.

    `planes` has the shape of the window's, and `offsets` has room for theirs.
    For each step, `code` has its routine, first row, spare bytes and count of operands. Then come
    each one's table, mask of rows, age and first byte. Table -1 is the tile's first plane.
    """
    side, columns, found_nan = lanes(zeros(tile, 1)), extent(out, -1), False
    reach = extent(tile, -2) - extent(out, -2)
    down, out_down, table_down = pitch(tile, -2), pitch(out, -2), pitch(tables, 0)
    itemsize, strips = byte_address(tile, 1) - byte_address(tile, 0), -(-columns // widest)
    strip = min(-(-columns // (strips * side)) * side, columns)
    for plane in range(plane_count(planes)):
        offsets[plane] = plane_start(tile, plane, planes)
    for part in range(plane_count(out) * strips):
        start = min(part % strips * strip, columns - strip)
        at = plane_start(tile, part // strips, out) + start
        to = plane_start(out, part // strips, out) + start
        for y in range(extent(tile, -2)):
            step, ahead = 0, byte_address(tile, at + (y + 1) * down)
            while step < extent(code, 0):
                entry, n = step + 4, 0
                following = entry + 4 * code[step + 3]
                if y >= code[step + 1]:
                    while entry < following:
                        table, row = code[entry], y - code[entry + 2]
                        if table < 0:
                            address = byte_address(tile, at + offsets[~table] + row * down)
                        else:
                            line = table + (row & code[entry + 1])
                            address = byte_address(tables, line * table_down)
                        operands[n] = address + code[entry + 3]
                        entry, n = entry + 4, n + 1
                    operands[n] = operands[n + 1] = ahead
                    if following == extent(code, 0):
                        operands[n] = byte_address(out, to)
                    run_routine(code[step], operands, strip * itemsize + code[step + 2])
                    ahead = byte_address(out, to + out_down)
                step = following
            to += out_down * (y >= reach)
            found_nan |= row_has_nan(tile, at + y * down, strip + extent(tile, -1) - columns)
    return found_nan

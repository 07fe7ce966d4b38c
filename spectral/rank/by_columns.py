"""Large rectangles on 8-bit data: column histograms, after Perreault and Hebert.

Each column keeps a cumulative histogram, and a window's is the sum of its columns'. All 256
levels are updated at once in vectors, so the time depends on neither the window nor the data.
"""

import numpy as np

from spectral.native.jit import Compiled
from spectral.native.machine import VECTOR_BYTES
from spectral.native.rows import plane_count, plane_start
from spectral.native.simd import as_wide, convert, count_above, load, store, zeros
from spectral.native.view import View, extent, pitch
from spectral.system import scratch
from spectral.system.arrays import Array, Shape

_LEVELS = 256
_REGISTERS = _LEVELS // VECTOR_BYTES
_STRIP = 512  # outputs in a row; their columns stay in the level-2 cache
_STEPS = np.repeat(np.array([0, 1], np.int8), _LEVELS)
_INT8 = np.dtype(np.int8)


def serves(size: Shape) -> bool:
    """Tell whether the counts of a rectangle fit: 8 bits for a column, and 16 for the window."""
    *planes, height, width = size
    return max(planes, default=1) == 1 and 1 < height < 2**7 and height * width < 2**15


def select(tile: Array, out: Array, step: int, rank: int) -> None:
    """Fill `out` with one rank of each window."""
    height = tile.shape[-2] - out.shape[-2] + 1
    width = (tile.shape[-1] - out.shape[-1]) // step + 1
    columns = scratch.borrow("columns", ((max(_STRIP, 4 * width) + width) * _LEVELS,), _INT8)
    counter = np.empty(0, np.uint8 if height * width < 2**8 else np.int16)
    lowest = -128 if tile.dtype.kind == "i" else 0
    _slide(tile, out, step, rank, lowest, _STEPS, columns, counter)


@Compiled
def _slide(
    tile: View,
    out: View,
    step: int,
    rank: int,
    lowest: int,
    steps: View,
    columns: View,
    counter: View,
) -> None:
    """Fill `out`, counting each window in the type of `counter`."""
    narrow = zeros(columns, _REGISTERS)
    wide = as_wide(counter, narrow)
    rows, down, out_down = extent(out, -2), pitch(tile, -2), pitch(out, -2)
    height, width = extent(tile, -2) - rows + 1, (extent(tile, -1) - extent(out, -1)) // step + 1
    outputs, strip = extent(out, -1) // step, extent(columns, 0) // _LEVELS - width
    origin = _LEVELS + lowest  # a sample's cumulative histogram is steps[origin - sample :]
    for plane in range(plane_count(out)):
        for channel in range(step):
            for left in range(0, outputs, strip):
                count = min(strip, outputs - left) + width - 1
                at = plane_start(tile, plane, out) + left * step + channel
                to = plane_start(out, plane, out) + (left - width + 1) * step + channel
                for x in range(count):
                    # Between rows, a column lacks its newest sample.
                    column = narrow
                    for y in range(height - 1):
                        column += load(steps, origin - tile[at + y * down + x * step], narrow)
                    store(columns, x * _LEVELS, column)
                for y in range(rows):
                    window = wide
                    for x in range(count):
                        top = at + y * down + x * step
                        column = load(columns, x * _LEVELS, narrow)
                        column += load(steps, origin - tile[top + (height - 1) * down], narrow)
                        if y > 0:
                            column -= load(steps, origin - tile[top - down], narrow)
                        store(columns, x * _LEVELS, column)
                        if x >= width:
                            column -= load(columns, (x - width) * _LEVELS, narrow)
                        window += convert(column, wide)
                        if x >= width - 1:
                            out[to + y * out_down + x * step] = origin - count_above(window, rank)

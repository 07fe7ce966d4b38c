"""The smallest windows: one routine for a stack of them, on rows that are read where they lie.

At this size a copy of the samples would cost as much as the comparisons. Only the two ends of each
row are gathered, into one flat *patch* that the routine then runs over in a single call.
"""

import math

import numpy as np

from spectral.drivers.windows.streaming import Frame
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
from spectral.rank import networks
from spectral.rank.row_loops import INSIDE, MOST_OPERANDS
from spectral.system import scratch
from spectral.system.arrays import Array, DType, Shape

_PATCH = 2**11  # samples: room for a band of rows that are too short to be read in place
_BAND = 16  # rows whose ends are gathered together, while they are in the cache
_MOST_SIDE, _MOST_STEP = 3, 4
_INT64 = np.dtype(np.int64)


def serves(size: Shape, step: int) -> bool:
    """Tell whether a window is small enough."""
    return math.prod(size[:-2]) == 1 and max(size) <= _MOST_SIDE and step <= _MOST_STEP


class ByStacks:
    """Picks one rank, over a footprint that `serves` accepts."""

    def __init__(self, footprint: Array, rank: int, step: int, dtype: DType) -> None:
        height, width = footprint.shape[-2:]
        count = min(height, 2)  # a taller stack has more rows than a cache set, if they share one
        window = footprint.tobytes(), width, rank, count, step
        (routine,) = networks.stacked.routines(dtype, *window)
        self._constants = routine, height, width, count, step
        self._fill = np.empty(1, dtype)

    def __call__(self, tile: Array, out: Array, frame: Frame | None = None) -> bool:
        """Fill `out`, and tell whether the tile has a NaN. Without a frame, it has its border."""
        return _run_stacks(
            tile, out, *(frame or (INSIDE, self._fill)), *self._constants,
            scratch.borrow("patch", (2, _PATCH), tile.dtype),
            scratch.borrow("spare rows", (2, max(tile.shape[-1], out.shape[-1])), tile.dtype),
            scratch.borrow("operands", (MOST_OPERANDS,), _INT64),
            scratch.borrow("offsets", (2 * _BAND,), _INT64),
        )  # fmt: skip


@Compiled
def _run_stacks(
    tile: View, out: View, places: View, fill: View, routine: int, height: int, width: int,
    count: int, step: int, patch: View, spare: View, operands: View, offsets: View,
) -> bool:  # fmt: skip
    """Fill `out`, `count` rows at a time. `places` and `fill` are those of a `Frame`.

    `patch` has a row for samples and one for results. `spare` has one that stands for a constant
    border, and one for the outputs of a stack that overhangs the last row.
    """
    rows, columns, length = extent(out, -2), extent(out, -1), extent(tile, -1)
    down, out_down, left = pitch(tile, -2), pitch(out, -2), places[pitch(places, 0)]
    reach, inputs = (width - 1) * step, height + count - 1
    itemsize = byte_address(tile, 1) - byte_address(tile, 0)
    # Outputs from `first` to `stop` are found in place. The routine looks for NaN only in the
    # first column of each window, so the last output is left to the patch.
    first = -left if left < 0 else 0
    stop = columns - 1 if left + columns + reach <= length else length - left - reach
    if stop - first < lanes(zeros(tile, 1)):
        first = stop = 0
    gap = stop - first - reach if stop else 0  # the columns that the patch leaves out
    patch_down, results = columns + reach - gap, pitch(patch, 0)
    bands, found_nan = (rows + _BAND - 1) // _BAND, False
    # The row that stands for a constant border, as an offset in the tile.
    constant = (byte_address(spare, 0) - byte_address(tile, 0)) // itemsize
    is_filled = False
    for part in range(plane_count(out) * bands):
        top = part % bands * _BAND
        band_rows = _BAND if top + _BAND < rows else rows - top
        at = plane_start(tile, part // bands, out)
        to = plane_start(out, part // bands, out) + top * out_down
        for y in range(band_rows + height + count):
            below = top + y if y < band_rows + height - 1 else top
            row = standing_for(places, 0, places[0] + below, extent(tile, -2))
            offsets[y] = at + row * down if row >= 0 else constant
            if row < 0 and not is_filled:
                for x in range(length):
                    spare[x] = fill[0]
                is_filled = True

        for y in range(0, band_rows if stop else 0, count):
            for j in range(inputs):
                operands[j] = byte_address(tile, offsets[y + j] + left + first)
            for j in range(count):
                inside = byte_address(out, to + (y + j) * out_down + first)
                operands[inputs + j] = (
                    inside if y + j < band_rows else byte_address(spare, pitch(spare, 0))
                )
            operands[inputs + count] = operands[inputs - 1] + down * itemsize
            found_nan |= run_routine(routine, operands, (stop - first) * itemsize)

        for x in range(patch_down):
            column = standing_for(places, 1, left + x + gap * (x >= first + reach), length)
            for y in range(band_rows + height - 1):
                sample = fill[0] if column < 0 else tile[offsets[y] + column]
                found_nan |= sample != sample
                patch[y * patch_down + x] = sample
        for j in range(inputs):
            operands[j] = byte_address(patch, j * patch_down)
        for j in range(count + 1):
            operands[inputs + j] = byte_address(patch, results + j * patch_down)
        run_routine(routine, operands, band_rows * patch_down * itemsize)
        for end in range(columns - (stop - first)):
            x = end if end < first else end + stop - first
            found = results + x - gap * (x >= first)
            for y in range(band_rows):
                out[to + y * out_down + x] = patch[found + y * patch_down]
    return found_nan

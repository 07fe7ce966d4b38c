"""Running networks of comparisons down a tile, one row at a time.

Each row of samples is copied, with its border, into a *table*. A program's stages then each make
the newest row of further tables, and the last makes a row of outputs. A table keeps only the rows
that will be read again, and a wide tile is cut into strips, so all of this stays in the cache.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spectral.drivers.windows.streaming import Frame
from spectral.native import tapes
from spectral.native.compiler import Network, Networks
from spectral.native.machine import VECTOR_BYTES
from spectral.rank.row_loops import INSIDE, MOST_OPERANDS, run_stages
from spectral.system import scratch
from spectral.system.arrays import Array, DType, Shape

_TABLE_BYTES = 2**18
_STRIP_BYTES = 2**11, 2**14  # the least, to pay for starting each stage; the most
_INT64 = np.dtype(np.int64)

Term = tuple[int, int, int]
"""A row to read: its table, how many rows before the newest it is, and its first column."""


class Stage(NamedTuple):
    """A routine, with the rows that it reads and the tables that it writes."""

    routine: int
    inputs: Sequence[Term]
    outputs: Sequence[int]  # none, for the last stage
    first_row: int  # of the tile, at which its results begin to be needed
    spare_columns: int  # how much wider they are than the outputs


class RowProgram:
    """Stages for a window of some `size`. The first tables hold each of its planes' samples."""

    def __init__(self, stages: Sequence[Stage], size: Shape, step: int, dtype: DType) -> None:
        *planes, height, width = size
        self._planes, self._reach = np.empty((*planes, 0, 0)), (width - 1) * step
        count, column_bytes = math.prod(planes), step * dtype.itemsize
        self._depth = count
        masks = [0] * (count + sum(len(stage.outputs) for stage in stages))
        for stage in stages:
            for table, age, _ in stage.inputs:
                masks[table] |= (1 << age.bit_length()) - 1
        masks[:count] = [max(masks[:count])] * count
        starts = [0, *itertools.accumulate(mask + 1 for mask in masks)]

        code = [height, self._reach, masks[0], *_copy.routines(dtype)]
        for routine, inputs, outputs, first_row, spare_columns in stages:
            code += routine, first_row, spare_columns * column_bytes, len(inputs) + len(outputs)
            for table, age, column in (*inputs, *[(table, 0, 0) for table in outputs]):
                code += starts[table], masks[table], age, column * column_bytes
        self._code, self._rows = np.array(code, _INT64), starts[-1]
        self._fill = np.empty(1, dtype)
        strip = min(max(_TABLE_BYTES // self._rows, _STRIP_BYTES[0]), _STRIP_BYTES[1])
        self._strip = max(strip // dtype.itemsize, 4 * self._reach)

    def __call__(self, tile: Array, out: Array, frame: Frame | None = None) -> bool:
        """Fill `out`, and tell whether the tile has a NaN. Without a frame, it has its border."""
        columns, lanes = out.shape[-1], VECTOR_BYTES // out.itemsize
        # A routine writes at least a vector, for which a borrowed row has room.
        result = out if columns >= lanes else scratch.borrow("narrow", out.shape, out.dtype)
        strip = -(-columns // (-(-columns // self._strip) * lanes)) * lanes
        found_nan = run_stages(
            tile, result, *(frame or (INSIDE, self._fill)), self._code, self._planes, strip,
            scratch.borrow("tables", (self._rows, strip + self._reach + lanes), tile.dtype),
            scratch.borrow("operands", (MOST_OPERANDS + self._depth,), _INT64),
        )  # fmt: skip
        if result is not out:
            tapes.spoil()
            out[...] = result
        return found_nan


@Networks
def _copy() -> list[Network]:
    return [Network(1, (), (0,), watched=(0,))]

"""Where a stencil's weights lie: tables for the multiply-add loops, which outlive the weights."""

import functools
import math
import re
from typing import NamedTuple

import numpy as np

from spectral.core.dtypes import FLOAT32, FLOAT64
from spectral.engine.methods.direct_loops import ROW_LOOPS, ROW_REGISTERS, RUN_HEIGHTS, WIDE
from spectral.native.machine import VECTOR_BYTES
from spectral.system import scratch
from spectral.system.arrays import Array, DType, Shape
from spectral.system.memory import once

GROUP_TAPS = {FLOAT32: 128, FLOAT64: 4096}
"""Rounding grows with the length of a sum, so long ones are taken in groups."""
# Shuffles beat loads only where every unaligned load spans two cache lines.
_MAX_SHUFFLED_STEP = 4 if VECTOR_BYTES == scratch.LINE_BYTES else 0
_MOST_REMEMBERED = 2**12  # weights
_KEPT_STRIDES = 64
_END_OF_GROUP = 0, 0, 0
_UNBROKEN = re.compile(b"\1+")


class Runs(NamedTuple):
    """Short columns of non-zero weights."""

    corners: Array  # of each in the tile
    table: Array  # as `correlate_runs` takes it, but for the offsets
    order: Array  # the flat index of each weight, run after run


class Pattern:
    """The places that are `used`, with `step` between neighbours in a row."""

    def __init__(self, used: Array, step: int, dtype: DType) -> None:
        self.used, self._step, self._dtype = used, step, dtype
        self.count = int(np.count_nonzero(used))
        self.is_one_group = self.count <= GROUP_TAPS[dtype]
        *planes, height, width = used.shape
        lanes = VECTOR_BYTES // dtype.itemsize
        self.inputs = (*planes, height + 3, WIDE * lanes + (width - 1) * step)
        """What one block of outputs reads."""
        is_one_row = self.is_one_group and used.size == width > 1
        self.fewest_for_row_loop = ROW_REGISTERS * lanes if is_one_row else math.inf
        self._shuffled = step <= _MAX_SHUFFLED_STEP
        self.row_loops = ROW_LOOPS[step if self._shuffled else 1]
        self._placed: dict[Shape, Array] = {}

    @once
    def row(self) -> tuple[Array, Array, Array, int]:
        """For the row loops, which take a row's unbroken fours first.

        These are the offsets, the weights in the order that they are added, where each is found
        in that order, and how many are in fours.
        """
        line = self.used.ravel()
        fours = line[: len(line) // 4 * 4].reshape(-1, 4).all(axis=1) & self._shuffled
        grouped = np.append(fours.repeat(4), [False] * (len(line) % 4)).astype(bool)
        order = np.append(np.flatnonzero(grouped), np.flatnonzero(~grouped & line))
        count = int(grouped.sum())
        in_turn = np.arange(len(order))  # the loop adds each four as first, last, second, third
        in_turn[:count] = in_turn[:count].reshape(-1, 4)[:, [0, 3, 1, 2]].ravel()
        return order * self._step, order[in_turn], in_turn.argsort(), count

    @once
    def runs(self) -> Runs:
        """For the other loops."""
        columns, group = self.used.swapaxes(-1, -2), GROUP_TAPS[self._dtype]
        marks, height = columns.tobytes(), columns.shape[-1]
        flat = np.arange(self.used.size).reshape(self.used.shape)
        order = flat.swapaxes(-1, -2)[columns]
        runs, taken = [], 0
        for top in range(0, len(marks), height):
            for unbroken in _UNBROKEN.finditer(marks, top, top + height):
                stop = taken + len(unbroken[0])
                while taken < stop:
                    run = _first_run(min(stop - taken, group - taken % group))
                    runs.append((order.item(taken), run, taken))
                    taken += run
                    if taken % group == 0 or taken == self.count:
                        runs.append(_END_OF_GROUP)
        table = np.array(runs or [_END_OF_GROUP], np.int64)
        *leading, column = np.unravel_index(table[:, 0], self.used.shape)
        return Runs(np.array([*leading, column * self._step]).T, table, order)

    def placed(self, tile: Array) -> Array:
        """Return the table of runs, with their offsets in a tile."""
        table = self._placed.get(tile.strides)
        if table is None:
            table = self.runs.table.copy()
            table[:, 0] = self.runs.corners.dot([step // tile.itemsize for step in tile.strides])
            if len(self._placed) > _KEPT_STRIDES:
                self._placed.clear()
            self._placed[tile.strides] = table
        return table


@functools.lru_cache(128)
def _first_run(height: int) -> int:
    """Start cutting an unbroken column into runs: as few as the loops allow, and none tiny."""
    fitting = [run for run in RUN_HEIGHTS if run <= height]
    return max(fitting, key=lambda run: (run > 2, height - run not in (1, 2, 4), run))


def pattern_of(weights: Array, step: int, dtype: DType) -> Pattern:
    """Return the pattern of some weights: the same one, for any with the same zeros."""
    used = weights.astype(bool, order="C")
    if used.size > _MOST_REMEMBERED:
        return Pattern(used, step, dtype)
    return _remembered(used.tobytes(), used.shape, step, dtype)


@functools.lru_cache(256)
def _remembered(used: bytes, shape: Shape, step: int, dtype: DType) -> Pattern:
    return Pattern(np.frombuffer(used, bool).reshape(shape), step, dtype)

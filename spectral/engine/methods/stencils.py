"""Weights laid out for the multiply-add loops, and the work that those will take."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from spectral.core.dtypes import FLOAT32, FLOAT64
from spectral.drivers.windows.streaming import Frame, Patching, patching, worth_streaming
from spectral.engine.costs import Work
from spectral.engine.methods.direct_loops import (
    ROW_REGISTERS,
    WIDE,
    correlate_runs,
    measure_runs,
    row_loops,
)
from spectral.kernels.internal import Weights
from spectral.native.jit import Compiled
from spectral.native.machine import VECTOR_BYTES
from spectral.system import scratch
from spectral.system.arrays import Array, DType, Shape

# Rounding grows with the length of a sum, so long ones are taken in groups. Two levels of
# these lengths keep float32 inside the accuracy contract whatever the data.
SINGLE_PRECISION_TAPS = 6000
_BLOCK_BYTES = WIDE * VECTOR_BYTES
_GROUP_TAPS = {FLOAT32: 128, FLOAT64: 4096}
# Shuffles beat loads only where every unaligned load spans two cache lines.
_MAX_SHUFFLED_STEP = 4 if VECTOR_BYTES == scratch.LINE_BYTES else 0


def least_work(taps: float, dtype: DType) -> Work:
    """Count the work of one output with so many taps, at best."""
    return Work(shared_tap=taps * dtype.itemsize / (4 * VECTOR_BYTES))


class Stencil:
    """Any dense weights, with `step` between neighbours in a row. Calling it correlates a tile."""

    def __init__(self, weights: Array, step: int, dtype: DType) -> None:
        self._weights, self._step, self._dtype = weights, step, dtype
        self._runs_by_strides: dict[Shape, Array] = {}
        self._one_group = int(np.count_nonzero(weights)) <= _GROUP_TAPS[dtype]
        self._one_row = self._one_group and weights.size == weights.shape[-1] > 1
        *planes, height, width = weights.shape
        lanes = WIDE * VECTOR_BYTES // dtype.itemsize
        self._inputs = (*planes, height + 3, lanes + (width - 1) * step)  # of one block of outputs
        self._shuffled = step <= _MAX_SHUFFLED_STEP

    def __call__(self, tile: Array, out: Array, frame: Frame | None = None) -> None:
        if self._takes_row_loop(out.shape):
            self._row_loops[0](tile, out, self._row)
        elif out.shape[-1] * out.itemsize < _BLOCK_BYTES:
            self._widened(tile, out)
        else:
            runs, patches = self._placed(tile, frame)
            correlate_runs(tile, out, runs, self._tables[2], patches)

    def streams(self, out_shape: Shape) -> bool:
        """Tell whether a call can take a frame, and would gain by it."""
        return worth_streaming(out_shape, self._inputs) and not self._takes_row_loop(out_shape)

    def work(self, out_shape: Shape) -> Work:
        """Count the work of a call, in whole vectors."""
        *planes, rows, columns = out_shape
        used = self._weights != 0
        taps, width = int(np.count_nonzero(used)), columns * self._dtype.itemsize
        if self._takes_row_loop(out_shape):
            blocks = math.prod(planes) * rows * -(-width // (ROW_REGISTERS * VECTOR_BYTES))
            vectors, grouped = blocks * ROW_REGISTERS / 4, self._row[2]
            return Work(
                step=1,
                stencil_block=vectors / 2,  # with no patches to test for, and little to fetch
                grouped_tap=vectors * grouped,
                lone_tap=vectors * (taps - grouped),
            )
        runs = taps - int(np.count_nonzero(used[..., 1:, :] & used[..., :-1, :]))
        size = VECTOR_BYTES * (WIDE if width >= WIDE * VECTOR_BYTES else 1)
        across = -(-width // size)
        blocks = math.prod(planes) * (
            -(-rows // 4) * across if rows >= 4 else rows * -(-across // 4)
        )
        vectors = blocks * max(size / VECTOR_BYTES, 1.5)  # narrow sums wait on each other
        kind = "shared_tap" if rows >= 4 and taps >= 3 * runs else "lone_tap"
        steps = 1 if width >= VECTOR_BYTES else 3
        return Work(
            {kind: vectors * taps}, step=steps, stencil_block=vectors, stencil_run=vectors * runs
        )

    def can_follow(self, first: "Stencil", out_shape: Shape) -> bool:
        """Tell whether `after` can run."""
        return first._one_group and out_shape[-2] >= 4 and self._takes_row_loop(out_shape)

    def after(self, first: "Stencil", tile: Array, out: Array, frame: Frame | None = None) -> None:
        """Run a stencil of one column and then this one, with no tile in between."""
        columns = out.shape[-1] + (self._weights.shape[-1] - 1) * self._step
        band = scratch.borrow("band", (4, columns), self._dtype)
        runs, patches = first._placed(tile, frame)
        self._row_loops[1](tile, out, self._row, runs, first._tables[2], band, patches)

    def _widened(self, tile: Array, out: Array) -> None:
        """Correlate rows that are shorter than a block, with zeros to fill it."""
        spare = _BLOCK_BYTES // out.itemsize - out.shape[-1]
        padded = np.zeros((*tile.shape[:-1], tile.shape[-1] + spare), self._dtype)
        padded[..., :-spare] = tile
        result = np.empty((*out.shape[:-1], out.shape[-1] + spare), self._dtype)
        self(padded, result)
        out[...] = result[..., :-spare]

    def _placed(self, tile: Array, frame: Frame | None) -> tuple[tuple[Array, Array], Patching]:
        patches = patching(tile, frame, self._inputs)
        return (self._runs(tile), self._runs(patches[2])), patches

    def _takes_row_loop(self, out_shape: Shape) -> bool:
        return (
            self._one_row and out_shape[-1] * self._dtype.itemsize >= ROW_REGISTERS * VECTOR_BYTES
        )

    @functools.cached_property
    def _row_loops(self) -> tuple[Compiled, Compiled]:
        return row_loops(self._step if self._shuffled else 1)

    @functools.cached_property
    def _row(self) -> tuple[Array, Array, int]:
        """Return the offsets and weights of one row, with its unbroken fours first."""
        line = self._weights.ravel()
        fours = line[: len(line) // 4 * 4].reshape(-1, 4).all(axis=1) & self._shuffled
        grouped = np.pad(fours.repeat(4), (0, len(line) % 4))
        order = np.append(np.flatnonzero(grouped), np.flatnonzero(~grouped & (line != 0)))
        count = int(grouped.sum())
        in_turn = np.arange(len(order))  # the loop adds each four as first, last, second, third
        in_turn[:count] = in_turn[:count].reshape(-1, 4)[:, [0, 3, 1, 2]].ravel()
        taps = np.empty(len(order), self._dtype)
        taps[in_turn] = self._rounded(line[order[in_turn]])
        return order * self._step, taps, count

    def _runs(self, tile: Array) -> Array:
        placed = self._runs_by_strides.get(tile.strides)
        if placed is None:
            corners, placed = self._tables[0], self._tables[1].copy()
            placed[:, 0] = corners @ (np.array(tile.strides) // tile.itemsize)
            self._runs_by_strides[tile.strides] = placed
        return placed

    @functools.cached_property
    def _tables(self) -> tuple[Array, Array, Array]:
        """Return each run's corner in the tile, the table of runs, and the weights in order."""
        columns = self._weights.swapaxes(-1, -2)
        places = np.flatnonzero(columns)
        group = _GROUP_TAPS[self._dtype]
        starts = np.ones(len(places), bool)
        starts[1:] = (np.diff(places) > 1) | (places[1:] % columns.shape[-1] == 0)
        starts[::group] = True
        first = np.flatnonzero(starts)
        # Each group is followed by a row of zeros.
        rows = np.arange(len(first)) + first // group
        runs = np.zeros((len(first) + max(1, -(-len(places) // group)), 3), np.int64)
        runs[rows, 1], runs[rows, 2] = np.diff(first, append=len(places)), first
        *planes, column, row = np.unravel_index(places[first], columns.shape)
        corners = np.zeros((len(runs), columns.ndim), np.int64)
        corners[rows] = np.transpose([*planes, row, column * self._step])
        return corners, runs, self._rounded(columns.flat[places])

    def _rounded(self, taps: Array) -> Array:
        """Return weights, given in the order that they are added, in the working type."""
        # A weight too small for the type must still pass an infinity on, and not be subnormal.
        sizes = np.maximum(np.abs(taps * 1.0), np.finfo(self._dtype).tiny)
        rounded = np.copysign(sizes, taps).astype(self._dtype)
        if taps.size and Weights(taps).is_mean(self._dtype):
            # Rounding is monotonic, so if flat ones stay within 1, so does any data that is.
            while (excess := _summed_in_groups(rounded) - 1) > 0:
                rounded[rounded.argmax()] -= excess
        return rounded


def _summed_in_groups(taps: Array) -> float:
    """Add weights up as the loops do, with the same rounding."""
    group = _GROUP_TAPS[taps.dtype]
    sums = [taps[start : start + group].cumsum()[-1] for start in range(0, len(taps), group)]
    return float(np.cumsum(sums)[-1])


class Lengths:
    """Small stencils whose sums are the components of a vector, measured without storing them."""

    def __init__(self, stencils: Sequence[Stencil], squared: bool) -> None:
        self._stencils, self._squared = stencils, squared
        self._runs_by_strides: dict[Shape, Array] = {}

    def serves(self, out_shape: Shape) -> bool:
        """Tell whether a call would work."""
        wide = out_shape[-1] * self._stencils[0]._dtype.itemsize >= WIDE * VECTOR_BYTES
        return wide and out_shape[-2] >= 4 and all(each._one_group for each in self._stencils)

    def __call__(self, tile: Array, out: Array, frame: Frame | None = None) -> float:
        """Fill `out`, and return the greatest length."""
        patches = patching(tile, frame, self._stencils[0]._inputs)
        runs = self._runs(tile), self._runs(patches[2])
        return measure_runs(tile, out, runs, self._weights, self._squared, patches)

    @functools.cached_property
    def _weights(self) -> Array:
        return np.concatenate([each._tables[2] for each in self._stencils])

    def _runs(self, tile: Array) -> Array:
        if tile.strides not in self._runs_by_strides:
            starts = np.cumsum([0, *(len(each._tables[2]) for each in self._stencils)])
            self._runs_by_strides[tile.strides] = np.concatenate(
                [
                    each._runs(tile) + np.array([0, 0, start])
                    for each, start in zip(self._stencils, starts, strict=False)
                ]
            )
        return self._runs_by_strides[tile.strides]

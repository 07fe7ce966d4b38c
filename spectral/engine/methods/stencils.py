"""Weights laid out for the multiply-add loops, and the work that those will take."""

import math
from collections.abc import Sequence

import numpy as np

from spectral.core.dtypes import FLOAT32, FLOAT64
from spectral.drivers.windows.streaming import Frame, Patching, patching, worth_streaming
from spectral.engine.costs import Work
from spectral.engine.methods.direct_loops import (
    ROW_REGISTERS,
    RUN_HEIGHTS,
    WIDE,
    correlate_runs,
    measure_runs,
)
from spectral.engine.methods.method import widened
from spectral.engine.methods.patterns import GROUP_TAPS, pattern_of
from spectral.kernels.internal import sums_to_one
from spectral.native.machine import VECTOR_BYTES
from spectral.system import scratch
from spectral.system.arrays import Array, DType, Shape
from spectral.system.memory import once

SINGLE_PRECISION_TAPS = 6000  # summed in groups, so many keep float32 inside the accuracy contract
_BLOCK_BYTES = WIDE * VECTOR_BYTES
_TINY = {dtype: float(np.finfo(dtype).tiny) for dtype in (FLOAT32, FLOAT64)}


def least_work(taps: float, dtype: DType) -> Work:
    """Count the work of one output with so many taps, at best."""
    return Work(shared_tap=taps * dtype.itemsize / (4 * VECTOR_BYTES))


class Stencil:
    """Any dense weights, with `step` between neighbours in a row. Calling it correlates a tile."""

    def __init__(self, weights: Array, step: int, dtype: DType) -> None:
        self._weights, self._step, self._dtype = weights, step, dtype
        self._pattern = pattern_of(weights, step, dtype)
        self._one_group, self._inputs = self._pattern.is_one_group, self._pattern.inputs

    def __call__(self, tile: Array, out: Array, frame: Frame | None = None) -> None:
        if self._takes_row_loop(out.shape):
            self._pattern.row_loops[0](tile, out, self._row)
        elif out.shape[-1] * out.itemsize < _BLOCK_BYTES:
            widened(self, tile, out, _BLOCK_BYTES // out.itemsize)
        else:
            runs, patches = self._placed(tile, frame)
            correlate_runs(tile, out, runs, self._taps, *patches)

    def streams(self, out_shape: Shape) -> bool:
        """Tell whether a call can take a frame, and would gain by it."""
        return worth_streaming(out_shape, self._inputs) and not self._takes_row_loop(out_shape)

    def work(self, out_shape: Shape) -> Work:
        """Count the work of a call, in whole vectors."""
        *planes, rows, columns = out_shape
        used = self._pattern.used
        taps, width = self._pattern.count, columns * self._dtype.itemsize
        if self._takes_row_loop(out_shape):
            blocks = math.prod(planes) * rows * -(-width // (ROW_REGISTERS * VECTOR_BYTES))
            vectors, grouped = blocks * ROW_REGISTERS / 4, self._pattern.row[3]
            return Work(
                step=1,
                stencil_block=vectors / 3,  # with no patches to test for, and little to fetch
                grouped_tap=vectors * grouped,
                lone_tap=vectors * (taps - grouped),
            )
        runs = taps - int(np.count_nonzero(used[..., 1:, :] & used[..., :-1, :]))
        runs = max(runs, -(-taps // max(RUN_HEIGHTS)))
        across = -(-width // _BLOCK_BYTES)
        blocks = math.prod(planes) * (
            -(-rows // 4) * across if rows >= 4 else rows * -(-across // 4)
        )
        vectors = blocks * WIDE
        kind = "shared_tap" if rows >= 4 and taps >= 3 * runs else "lone_tap"
        steps = 1 if width >= _BLOCK_BYTES else 3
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
        self._pattern.row_loops[1](tile, out, self._row, runs, first._taps, band, *patches)

    def _placed(self, tile: Array, frame: Frame | None) -> tuple[tuple[Array, Array], Patching]:
        patches = patching(tile, frame, self._inputs)
        return (self._pattern.placed(tile), self._pattern.placed(patches[2])), patches

    def _takes_row_loop(self, out_shape: Shape) -> bool:
        return out_shape[-1] >= self._pattern.fewest_for_row_loop

    @once
    def _row(self) -> tuple[Array, Array, int]:
        """Return the offsets and weights of one row, as the row loops take them."""
        offsets, added, stored, grouped = self._pattern.row
        taps = _rounded(self._weights.take(added), self._dtype)
        return offsets, taps.take(stored) if grouped else taps, grouped

    @once
    def _taps(self) -> Array:
        """The weights, in the order of the runs."""
        return _rounded(self._weights.take(self._pattern.runs.order), self._dtype)


def _rounded(taps: Array, dtype: DType) -> Array:
    """Return weights, given in the order that they are added, in the working type."""
    values, tiny = taps.tolist() or [0], _TINY[dtype]
    least = min(values)
    if least < tiny and min(map(abs, values)) < tiny:
        # A weight too small for the type must still pass an infinity on, and not be subnormal.
        taps = np.copysign(np.maximum(np.abs(taps), tiny), taps)
    rounded = taps.astype(dtype)
    if least > 0 and sums_to_one(math.fsum(values), dtype):
        # Rounding is monotonic, so if flat ones stay within 1, so does any data that is.
        while (excess := _summed_in_groups(rounded) - 1) > 0:
            rounded[rounded.argmax()] -= excess
    return rounded


def _summed_in_groups(taps: Array) -> float:
    """Add weights up as the loops do, with the same rounding."""
    group = GROUP_TAPS[taps.dtype]
    if len(taps) > group:
        taps = np.array(
            [_summed_in_groups(taps[at : at + group]) for at in range(0, len(taps), group)],
            taps.dtype,
        )
    return float(np.add.accumulate(taps)[-1])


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
        return measure_runs(tile, out, runs, self._weights, self._squared, *patches)

    @once
    def _weights(self) -> Array:
        return np.concatenate([each._taps for each in self._stencils])

    def _runs(self, tile: Array) -> Array:
        if tile.strides not in self._runs_by_strides:
            starts = np.cumsum([0, *(len(each._taps) for each in self._stencils)])
            self._runs_by_strides[tile.strides] = np.concatenate(
                [
                    each._pattern.placed(tile) + np.array([0, 0, start])
                    for each, start in zip(self._stencils, starts, strict=False)
                ]
            )
        return self._runs_by_strides[tile.strides]

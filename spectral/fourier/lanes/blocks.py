"""Correlating a real tile by overlap-save, in 1 to 3 dimensions.

The upper half of a block's rows are the real parts, and the lower half the imaginary parts. Taken
modulo ``y**half - 1j`` that is the whole block modulo ``y**rows + 1``, so a real block costs half
a complex one, with nothing to untangle. What wraps round changes sign, and is thrown away anyway.

Columns are transformed where they lie. Then a vector's worth of rows at a time is transposed into
the lanes, transformed, multiplied, and brought back while it is in the cache. A long line is folded
into rows first, which leaves each transformed row modulo its own constant: a *twist* undoes that.
"""

import functools
import math

import numpy as np

from spectral.fourier.lanes import schedules, waves
from spectral.fourier.lanes.block_loops import ENTER, LEAVE, MULTIPLY, correlate_blocks
from spectral.fourier.overlap_save import Blocks, Limits
from spectral.system import scratch, threads
from spectral.system.arrays import Array, DType, Shape

_RIGHT_ANGLE = 0.25
_SHARES_PER_THREAD = 4


class LaneCorrelator:
    """For weights of a `size` that extends along no axis but the last three.

    The last side of the blocks, or their folded width, is a multiple of the lanes. The count of
    their rows is a multiple of twice that.
    """

    def __init__(self, size: Shape, blocks: Blocks, dtype: DType, workers: int) -> None:
        self._dtype, self._workers = dtype, workers
        sides, self._hops, self._size = ((1, *shape)[-3:] for shape in (*blocks[:2], size))
        lanes, width = schedules.lane_count(dtype), blocks.folded_width
        planes, rows, columns = (1, sides[2] // width, width) if width else sides
        half = rows // 2
        self.work_shape = (columns // lanes, planes, half, 2 * lanes)
        # An axis that the weights do not extend along needs no transform.
        self._down = down = (planes, half) if width or self._size[:2] != (1, 1) else ()
        self._across = across = (columns,) if self._size[2] > 1 else ()
        passes = schedules.schedule(down, dtype, _RIGHT_ANGLE), schedules.schedule(across, dtype)
        self.tables = (
            *(passes if across else passes[::-1]),
            _twists(half, width, dtype),
            sides,
            self._hops,
        )
        self.line_size = 2 * lanes * columns if across else 0

    def spectrum_of(self, weights: Array) -> Array:
        """Return what the spectra of blocks are multiplied by."""
        strips, planes, half, point = self.work_shape
        lanes, dtype = point // 2, self._dtype
        lines, points = (
            (planes * half // lanes, strips * lanes) if self._across else (1, planes * half)
        )
        spectrum = scratch.aligned((lines, point * points), dtype)
        scale = 1 / math.prod(self._down + self._across)
        block = np.multiply(weights.reshape(self._size), scale, out=np.empty(self._size, dtype))
        block = block if self._down else block.repeat(half, 1)
        block = block if self._across else block.repeat(lanes, 2)
        self._run(block, np.empty((1, 1, 0), dtype), spectrum, (0.0, 0.0), MULTIPLY)
        return spectrum

    def __call__(self, tile: Array, out: Array, spectrum: Array, limits: Limits) -> None:
        """Fill `out` with the weighted sums that start at each of its places in `tile`."""
        for volume in np.ndindex(out.shape[:-3]) if out.ndim > 3 else [...]:
            self._run(tile[volume], out[volume], spectrum, limits, LEAVE)

    def _run(
        self, tile: Array, out: Array, spectrum: Array, limits: Limits, last_phase: int
    ) -> None:
        strips, *strip = self.work_shape
        work = scratch.borrow("block", (strips, math.prod(strip)), self._dtype)
        work, bounds = work.reshape(self.work_shape), np.array(limits)

        def run(phases: Shape, share: Shape) -> None:
            line = scratch.borrow("line", (self.line_size,), self._dtype)
            correlate_blocks(tile, out, work, line, spectrum, *self.tables, bounds, phases, share)

        if self._workers == 1 or any(map(int.__gt__, out.shape[::-1], self._hops[::-1])):
            run((ENTER, last_phase + 1), (0, 1))
            return
        count = _SHARES_PER_THREAD * self._workers
        shares = [(share, count) for share in range(count)]
        for phase in range(ENTER, last_phase + 1):
            threads.for_each(functools.partial(run, (phase, phase + 1)), shares, self._workers)


@functools.lru_cache(8)
def _twists(rows: int, width: int, dtype: DType) -> Array:
    angles = schedules.roots(rows, _RIGHT_ANGLE) / width if width else np.zeros(0)
    return waves.twists(angles, width, dtype)

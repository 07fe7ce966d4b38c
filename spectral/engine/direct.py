"""Direct correlation: one multiply-add for each non-zero weight."""

import functools
import math

import numpy as np

from spectral.core.checks import Array, Shape
from spectral.core.dtypes import FLOAT32, FLOAT64, DType
from spectral.core.native.machine import VECTOR_BYTES
from spectral.core.window import MAX_ELEMENTS
from spectral.engine.costs import Work
from spectral.engine.direct_loops import WIDE, correlate_runs
from spectral.engine.method import Method, Setting, UnsuitableError
from spectral.kernels._weights import Weights, dilate

# Rounding grows with the length of a sum, so long ones are taken in groups. Two levels of
# these lengths keep float32 inside the accuracy contract whatever the data.
SINGLE_PRECISION_TAPS = 6000
_GROUP_TAPS = {FLOAT32: 128, FLOAT64: 4096}
_TILE_PRODUCTS = 2**24  # short tiles share out evenly and let Ctrl-C through


class Stencil:
    """Dense weights, laid out as the runs that the loop wants."""

    def __init__(self, weights: Array, dtype: DType) -> None:
        self._weights = weights
        self._dtype = dtype
        self._runs_by_strides: dict[Shape, Array] = {}

    def __call__(self, tile: Array, out: Array) -> None:
        corners, runs, taps = self._tables
        placed = self._runs_by_strides.get(tile.strides)
        if placed is None:
            placed = runs.copy()
            placed[:, 0] = corners @ (np.array(tile.strides) // tile.itemsize)
            self._runs_by_strides[tile.strides] = placed
        correlate_runs(tile, out, placed, taps)

    @functools.cached_property
    def _tables(self) -> tuple[Array, Array, Array]:
        """Return each run's corner in the kernel, the table of runs, and the weights in order."""
        columns = self._weights.swapaxes(-1, -2)
        places = np.flatnonzero(columns)
        group = _GROUP_TAPS[self._dtype]
        starts = np.ones(len(places), bool)
        starts[1:] = (np.diff(places) > 1) | (places[1:] % columns.shape[-1] % group == 0)
        first = np.flatnonzero(starts)
        runs = np.zeros((len(first), 3), np.int64)
        runs[:, 1], runs[:, 2] = np.diff(first, append=len(places)), first
        corners = np.stack(np.unravel_index(places[first], columns.shape), axis=1)
        corners[:, [-2, -1]] = corners[:, [-1, -2]]
        group_ends = np.append(np.flatnonzero(np.diff(first // group)) + 1, len(first))

        taps = columns.flat[places].astype(float)
        # A weight too small for the type must still pass an infinity on, and not be subnormal.
        taps = np.copysign(np.maximum(np.abs(taps), np.finfo(self._dtype).tiny), taps)
        corners, runs = (np.insert(table, group_ends, 0, axis=0) for table in (corners, runs))
        return corners, runs, taps.astype(self._dtype)


def stencil_work(weights: Array, out_shape: Shape, dtype: DType) -> Work:
    """Count the work of a `Stencil`, in whole vectors."""
    *planes, rows, columns = out_shape
    used = weights != 0
    taps = int(np.count_nonzero(used))
    runs = taps - int(np.count_nonzero(used[..., 1:, :] & used[..., :-1, :]))
    width = columns * dtype.itemsize
    size = next(
        size for size in (WIDE * VECTOR_BYTES, VECTOR_BYTES, dtype.itemsize) if size <= width
    )
    across = -(-width // size)
    blocks = math.prod(planes) * (-(-rows // 4) * across if rows >= 4 else rows * -(-across // 4))
    vectors = blocks * max(size / VECTOR_BYTES, 1.5)  # narrow sums wait on each other
    shared = rows >= 4 and taps >= 3 * runs
    return Work(
        step=1,
        stencil_block=vectors,
        stencil_run=vectors * runs,
        **{"shared_tap" if shared else "lone_tap": vectors * taps},
    )


class Direct(Method):
    """The plain sum, skipping zero weights."""

    name = "direct"

    def __init__(self, weights: Weights, setting: Setting) -> None:
        super().__init__(weights, setting)
        if math.prod(weights.shape) > MAX_ELEMENTS:
            raise UnsuitableError(
                "the kernel has over 2**27 weights when its factors are multiplied out"
            )
        if weights.count > SINGLE_PRECISION_TAPS:
            self.dtype = FLOAT64

    def block(self) -> Shape:
        itemsize = self.dtype.itemsize * self.setting.parts
        enough = max(
            _TILE_PRODUCTS / max(self.weights.count, 1),
            min(2**14, 2**32 / (self.weights.count + 1)),
        )
        return self.setting.layout.block(itemsize, max_outputs=enough)

    def work(self, block: Shape) -> Work:
        if math.prod(self.weights.shape) > 2**16 and len(self.weights.parts) > 1:
            # Scale up from one column, rather than multiply out a large kernel to price it.
            column = np.ones((self.weights.shape[-2], 1))
            return stencil_work(column, self.setting.in_rows(block), self.dtype) * (
                self.weights.count / column.size
            )
        return stencil_work(self.weights.dense, self.setting.in_rows(block), self.dtype)

    def __call__(self, tile: Array, out: Array) -> None:
        self._stencil(tile, out)

    @functools.cached_property
    def _stencil(self) -> Stencil:
        return Stencil(dilate(self.weights.dense, self.setting.step), self.dtype)

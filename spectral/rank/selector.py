"""Choosing the algorithm that picks one rank from whole windows."""

import functools
import math

import numpy as np

from spectral.native.machine import VECTOR_BYTES
from spectral.native.reductions.magnitudes import extremes
from spectral.rank import by_chords, by_columns, by_network
from spectral.rank.by_sliding import BySliding
from spectral.rank.row_program import RowProgram
from spectral.system.arrays import Array, DType

# A network is compiled for each window, which takes too long past this size, and is not worth
# starting for fewer outputs than this.
MAX_OPERATIONS = 2700
_FEWEST_NETWORK_OUTPUTS = 4096


class Selector:
    """Fills a tile's outputs with one rank, by the fastest algorithm for the window and type."""

    def __init__(
        self, sliding: BySliding, footprint: Array, step: int, rank: int, dtype: DType, outputs: int
    ) -> None:
        self._sliding, self._step, self._rank = sliding, step, rank
        self._count = count = int(np.count_nonzero(footprint))
        size, lanes = footprint.shape, VECTOR_BYTES / dtype.itemsize
        self.program: RowProgram | None = None
        """The whole algorithm, if it is one that can read a tile where it lies."""
        if rank in (0, count - 1):
            self.algorithm = "chords"
            if count < footprint.size:
                self.program = by_chords.program(footprint, rank > 0, step, dtype)
            elif count == size[-2] * size[-1]:
                self.program = by_chords.box_program(size[-2:], rank > 0, step, dtype)
            operations = self.program.operations if self.program else 10 + 3 * math.log2(count)
            self.nanoseconds = 0.3 * operations / lanes
            return

        # Rough nanoseconds for each output.
        estimates = {"sliding": 18 + 3 * dtype.itemsize + 0.6 * sliding.rim}
        if count == footprint.size and dtype.itemsize == 1 and by_columns.serves(size):
            estimates["columns"] = 600 / VECTOR_BYTES
        operations = by_network.operations(size, count)
        if operations <= MAX_OPERATIONS and outputs >= _FEWEST_NETWORK_OUTPUTS:
            estimates["network"] = 0.16 * operations / lanes
        self.algorithm = min(estimates, key=estimates.__getitem__)
        self.nanoseconds = estimates[self.algorithm]
        if self.algorithm == "network":
            self.program = by_network.program(footprint, rank, step, dtype)

    def __call__(self, tile: Array, out: Array) -> bool:
        """Fill `out`, and tell whether the tile may hold a NaN. Windows with one get any value."""
        if self.program:
            return self.program(tile, out)
        if self.algorithm == "chords":
            return by_chords.reduce_box(tile, out, self._step, greatest=self._rank > 0)
        if self.algorithm == "columns":
            by_columns.select(tile, out, self._step, self._rank)
        else:
            self._sliding(tile, out, self._ranks)
        return tile.dtype.kind == "f" and math.isnan(extremes(tile)[0])

    @functools.cached_property
    def _ranks(self) -> Array:
        return np.full(self._count + 1, self._rank, np.int32)

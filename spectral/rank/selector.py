"""Choosing the algorithm that picks one rank from whole windows."""

import functools
import math
from collections.abc import Callable

import numpy as np

from spectral.native.machine import VECTOR_BYTES
from spectral.native.magnitudes import extremes
from spectral.rank import by_chords, by_columns, by_network, by_pivots, by_stacks
from spectral.rank.by_sliding import BySliding
from spectral.rank.by_volumes import ByVolumes
from spectral.rank.row_program import RowProgram
from spectral.system.arrays import Array, DType

_MOST_OPERATIONS = 2000  # a network is compiled for each window, which takes too long past this
_CACHED_OPERATIONS = 900  # and past this it outgrows the registers and the instruction cache

Program = RowProgram | by_stacks.ByStacks
_PROGRAMS: dict[str, Callable[[Array, int, int, DType], Program]] = {
    "stacks": by_stacks.ByStacks,
    "chords": by_chords.program,
    "network": by_network.program,
}


class Selector:
    """Fills a tile's outputs with one rank, by the fastest algorithm for the window and type.

    A job that `is_small` is not worth compiling more than the loops that serve every window.
    """

    def __init__(
        self,
        sliding: BySliding,
        footprint: Array,
        step: int,
        rank: int,
        dtype: DType,
        is_small: bool,
    ) -> None:
        self._sliding, self._footprint, self._step, self._rank = sliding, footprint, step, rank
        self._dtype = dtype
        self._count = count = int(np.count_nonzero(footprint))
        self.program: Program | None = None
        """The whole algorithm, if it is one that can read a tile where it lies."""
        size, lanes = footprint.shape, VECTOR_BYTES / dtype.itemsize
        if not is_small and by_stacks.serves(size, step):
            self.algorithm, self.nanoseconds = "stacks", (2 + count / 3) / lanes
        elif rank in (0, count - 1):
            terms = 3 * math.log2(count) if count == footprint.size else sliding.rim
            self.algorithm, self.nanoseconds = "chords", 0.5 * (4 + terms) / lanes
        else:
            estimates = self._estimates(is_small)
            self.algorithm = min(estimates, key=estimates.__getitem__)
            self.nanoseconds = estimates[self.algorithm]

        if self.algorithm == "chords" and count == footprint.size:
            if count == size[-2] * size[-1]:
                self.program = by_chords.box_program(size[-2:], rank > 0, step, dtype)
        elif self.algorithm == "network" and math.prod(size[:-2]) > 1:
            self.algorithm = "volumes"
        elif self.algorithm in _PROGRAMS:
            self.program = _PROGRAMS[self.algorithm](footprint, rank, step, dtype)

    def __call__(self, tile: Array, out: Array) -> bool:
        """Fill `out`, and tell whether the tile may hold a NaN. Windows with one get any value."""
        if self.program:
            return self.program(tile, out)
        if self.algorithm == "chords":
            return by_chords.reduce_box(tile, out, self._step, greatest=self._rank > 0)
        if self.algorithm == "columns":
            by_columns.select(tile, out, self._step, self._rank)
        elif self.algorithm == "pivots":
            self._pivots(tile, out)
        elif self.algorithm == "volumes" and out.shape[-1] * out.itemsize >= VECTOR_BYTES:
            self._volumes(tile, out)
        else:
            self._sliding(tile, out, self._ranks)
        return tile.dtype.kind == "f" and math.isnan(extremes(tile)[0])

    def _estimates(self, is_small: bool) -> dict[str, float]:
        """Return rough nanoseconds for each output, by each algorithm that serves."""
        size, count, itemsize = self._footprint.shape, self._count, self._dtype.itemsize
        estimates = {"sliding": 22 + 3 * itemsize + 2.0 * self._sliding.rim}
        if count == math.prod(size) and itemsize == 1 and by_columns.serves(size):
            estimates["columns"] = 14
        if is_small:
            return estimates
        if by_pivots.serves(self._footprint, count):
            estimates["pivots"] = 80 + 3 * itemsize + 0.7 * max(size)
        if (operations := by_network.operations(size, count)) <= _MOST_OPERATIONS:
            each = 0.15 * max(1, operations / _CACHED_OPERATIONS)
            estimates["network"] = each * operations * itemsize / VECTOR_BYTES
        return estimates

    @functools.cached_property
    def _pivots(self) -> by_pivots.ByPivots:
        return by_pivots.ByPivots(self._footprint, self._step, self._rank)

    @functools.cached_property
    def _volumes(self) -> ByVolumes:
        return ByVolumes(self._footprint, self._rank, self._step, self._dtype)

    @functools.cached_property
    def _ranks(self) -> Array:
        return np.full(self._count + 1, self._rank, np.int32)

"""Any window on any data: rank a block of samples once, then slide over the ranks.

The window is a set of flags, one for each rank in the block. A step flips only those on the
window's rim, and the answer is found by counting flags from where the last one was.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from spectral.core.dtypes import UNSIGNED
from spectral.drivers import radix_sort
from spectral.drivers.windows.costs import Costs
from spectral.drivers.windows.stages import INT64, Buffer, Stage, borrowed
from spectral.rank.selection import RankProblem, Selection
from spectral.rank.sliding_loops import PROGRESS, WORD, slide_blocks
from spectral.system.arrays import Array

_BLOCK_SAMPLES = 2**11  # with fewer, starting a block would cost more than short searches save
_INT32, _UINT8 = np.dtype(np.int32), np.dtype(np.uint8)


class BySliding(Selection):
    """Any rank of any footprint, or one that depends on how many samples each window has."""

    def __init__(self, problem: RankProblem) -> None:
        super().__init__(problem)
        self.rim = problem.rim

    def per_output(self, costs: Costs) -> float:
        ranking = costs["ranked_byte"] * self.tile_dtype.itemsize
        return costs["sliding_output"] + ranking + costs["sliding_rim"] * self.rim

    def stages(self) -> list[Stage]:
        rank, bits = np.array([self.problem.rank], _INT32), UNSIGNED[self.tile_dtype.itemsize]
        nothing = np.zeros([0] * len(self.block), bool)
        return [Stage(slide_blocks, bits, bits, (nothing, rank, *self._arguments))]

    def select(self, tile: Array, out: Array, missing: Array, ranks: Array) -> None:
        """Fill `out` with rank ``ranks[count]`` of each window's `count` samples, if it has any."""
        bits = UNSIGNED[tile.itemsize]
        slide_blocks(tile.view(bits), out.view(bits), missing, ranks, *borrowed(self._arguments))

    @cached_property
    def _arguments(self) -> tuple[Any, ...]:
        """The loop's, from `sign` on. Larger blocks sort less twice, but search further."""
        marks, dtype = self.problem.footprint, self.tile_dtype
        filtered = max(sum([side > 1 for side in marks.shape]), 1)
        least = (_BLOCK_SAMPLES / marks.size) ** (1 / filtered)
        windows = max(3.5 if marks.size < 2**20 else 1, least)  # along each side of a block
        wanted = [math.ceil(windows * side) if side > 1 else 1 for side in marks.shape]
        sides = list(map(min, wanted, self.block))
        grid = np.zeros(np.add(sides, marks.shape) - 1, bool)
        grid[tuple(map(slice, marks.shape))] = marks
        rims, axes = [whole := np.flatnonzero(grid)], []
        for axis, side in enumerate(sides):
            pitch, start = grid.strides[axis], sum(map(len, rims))
            if side > 1:  # the samples with no neighbour before them, and with none after
                rims += [whole[~np.isin(whole + way, whole)] for way in (-pitch, pitch)]
            axes.append((len(rims[-1]), -axis, side, pitch, start))
        # The snake goes most often along the axis with the smallest face.
        table = np.abs(np.array(sorted(axes), INT64))
        return (
            radix_sort.SIGNS[dtype.kind], self.step, table, np.concatenate(rims).astype(_INT32),
            *radix_sort.buffers(grid.size, grid.size, dtype), Buffer(_INT32, grid.size),
            Buffer(_UINT8, grid.size + 2 * WORD), Buffer(INT64, PROGRESS * len(sides)), len(whole),
        )  # fmt: skip

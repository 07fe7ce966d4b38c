"""Any window on any data: rank a block of samples once, then slide over the ranks.

The window is a set of flags, one for each rank in the block. A step flips only those on the
window's rim, and the answer is found by counting flags from where the last one was.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spectral.drivers.windows.costs import Costs
from spectral.rank import ranking
from spectral.rank.selection import RankProblem, Selection
from spectral.rank.sliding_loops import WORD, slide_blocks
from spectral.system import scratch
from spectral.system.arrays import Array, Shape

_BLOCK_SAMPLES = 2**11  # with fewer, starting a block would cost more than short searches save
_INT32, _UINT8 = np.dtype(np.int32), np.dtype(np.uint8)
_NOTHING_MISSING = np.zeros(0, bool)


class _Tour(NamedTuple):
    """A walk over the outputs of a block, one step at a time, and the samples each step changes."""

    extended: Shape
    places: Array  # each output's coordinates, in order
    stops: Array  # for each: its first sample, and where in `rims` those that leave and enter are
    rims: Array


class BySliding(Selection):
    """Any rank of any footprint, or one that depends on how many samples each window has."""

    has_stages = False  # its tours follow from each tile's shape

    def __init__(self, problem: RankProblem) -> None:
        super().__init__(problem)
        self._footprint, self._step, self.rim = problem.footprint, problem.step, problem.rim

    def per_output(self, costs: Costs) -> float:
        ranking = costs["ranked_byte"] * self.tile_dtype.itemsize
        return costs["sliding_output"] + ranking + costs["sliding_rim"] * self.rim

    def apply(self, tile: Array, out: Array) -> None:
        self.select(tile, out, self._ranks)

    @functools.cached_property
    def _ranks(self) -> Array:
        return np.full(self.problem.samples + 1, self.problem.rank, _INT32)

    @functools.cached_property
    def _tour(self) -> Callable[[Shape], _Tour]:
        return functools.lru_cache(8)(self._plan_tour)

    @functools.cached_property
    def _tables(self) -> Callable[..., tuple[_Tour, Array, Array, Array]]:
        return functools.lru_cache(8)(self._place)

    def select(self, tile: Array, out: Array, ranks: Array, missing: Array | None = None) -> None:
        """Fill `out` with rank ``ranks[count]`` of each window's `count` samples, if it has any."""
        missing_strides = (
            tile.strides if missing is None else tuple(s * tile.itemsize for s in missing.strides)
        )
        tour, *tables = self._tables(
            out.shape, tile.strides, out.strides, missing_strides, tile.itemsize
        )
        count = math.prod(tour.extended)
        buffers = zip(
            ("keys", "items", "tallies"), ranking.buffers(count, count, tile.dtype), strict=True
        )
        keys, items, tallies = (scratch.borrow(name, b.shape, b.dtype) for name, b in buffers)
        slide_blocks(
            tile.view(keys.dtype), out.view(keys.dtype), ranking.SIGNS[tile.dtype.kind],
            _NOTHING_MISSING if missing is None else missing,
            *tables, tour.stops, tour.rims, ranks, keys, items, tallies,
            scratch.borrow("ordinals", (count,), _INT32),
            scratch.borrow("flags", (count + 2 * WORD,), _UINT8),
        )  # fmt: skip

    def _place(
        self,
        out_shape: Shape,
        strides: Shape,
        out_strides: Shape,
        missing_strides: Shape,
        itemsize: int,
    ) -> tuple[_Tour, Array, Array, Array]:
        """Cut a tile into equal blocks. Return their tour, and the offsets that place it."""
        outputs = (*out_shape[:-1], out_shape[-1] // self._step)
        block = self._block(outputs)
        tour = self._tour(block)
        pitches = np.array([strides, missing_strides, out_strides]).T // itemsize
        pitches[-1] = self._step
        starts = [
            np.minimum(np.arange(0, total, side), total - side)
            for total, side in zip(outputs, block, strict=True)
        ]
        corners = (
            np.stack(np.meshgrid(*starts, indexing="ij"), axis=-1).reshape(-1, len(block)) @ pitches
        )
        corners = (corners[:, None] + np.arange(self._step)[:, None]).reshape(-1, 3)
        rows = np.indices(tour.extended[:-1]).reshape(len(block) - 1, -1).T @ pitches[:-1, :2]
        return tour, np.append(self._step, corners), rows.ravel(), tour.places @ pitches[:, 2]

    def _block(self, outputs: Shape) -> Shape:
        """Choose a block a few windows wide: larger ones sort less twice, but search further."""
        size = self._footprint.shape
        filtered = [side > 1 for side in size]
        times = 3 if self._footprint.size < 2**20 else 1
        scale = max(
            times, (_BLOCK_SAMPLES / self._footprint.size) ** (1 / max(sum(filtered), 1)) - 1
        )
        wanted = [math.ceil(scale * side) if side > 1 else 1 for side in size]
        return tuple(
            -(-total // max(1, round(total / side)))
            for total, side in zip(outputs, wanted, strict=True)
        )

    @functools.cached_property
    def _faces(self) -> dict[tuple[int, int], Array]:
        """For each axis and direction, the window's samples that have no neighbour that way."""
        faces = {}
        for axis in range(self._footprint.ndim):
            changes = np.diff(
                self._footprint.view(np.int8), axis=axis, prepend=np.int8(0), append=np.int8(0)
            )
            faces[axis, -1] = np.argwhere(changes > 0)
            faces[axis, 1] = (
                np.argwhere(changes < 0) - np.eye(self._footprint.ndim, dtype=int)[axis]
            )
        return faces

    def _plan_tour(self, block: Shape) -> _Tour:
        extended = tuple(a + b - 1 for a, b in zip(block, self._footprint.shape, strict=True))
        pitches = np.cumprod([1, *extended[:0:-1]])[::-1]
        # Snake back and forth, most often along the axis with the smallest face.
        places = np.zeros((1, len(block)), int)
        for axis in sorted(range(len(block)), key=lambda axis: (len(self._faces[axis, 1]), -axis)):
            laps = np.stack([places, places[::-1]])[np.arange(block[axis]) % 2]
            laps[..., axis] = np.arange(block[axis])[:, None]
            places = laps.reshape(-1, len(block))

        rims = [np.flatnonzero(np.pad(self._footprint, [(0, side - 1) for side in block]))]
        stops = np.zeros((len(places), 4), _INT32)
        stops[:, 0], stops[0, 3] = places @ pitches, len(rims[0])
        moves = np.diff(places, axis=0, prepend=0)
        for (axis, direction), face in self._faces.items():
            start = sum(map(len, rims))
            rims += [
                self._faces[axis, -direction] @ pitches - direction * pitches[axis],
                face @ pitches,
            ]
            stops[moves[:, axis] == direction, 1:] = start + len(face) * np.arange(3)
        return _Tour(extended, places, stops, np.concatenate(rims).astype(_INT32))

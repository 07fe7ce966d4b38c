"""Where the tiles of a sweep lie, in the input and in the output. No weights come into it."""

import functools
import math
from typing import NamedTuple

import numpy as np

from spectral.drivers.windows.layout import Layout
from spectral.drivers.windows.streaming import first_places
from spectral.system.arrays import Array, Index, Shape
from spectral.system.memory import once

REMEMBERED_TILES = 512


class Cut(NamedTuple):
    """One axis of a tile."""

    outputs: slice
    length: int  # of the outputs
    start: int  # of the inputs, which may lie outside the array
    side: int
    inputs: slice | None  # if they are all inside
    shrunk: tuple[Index, ...]  # the parts of the tile beyond a "shrink" border


class TileBounds(NamedTuple):
    """All that a sweep needs to load and store one tile."""

    corner: Array  # of its inputs
    shape: Shape
    stretch: Index | None  # where they are, if they are part of one row and need no copy
    planes: Index | None  # where they are along all axes but the last two, if inside on those
    region: Index  # of the output
    row_region: Index  # the same, with channels merged into columns
    out_shape: Shape
    shrunk: tuple[Index, ...]


class Tiles:
    """The tiles that blocks of one shape make of a layout, counted in C order."""

    def __init__(self, layout: Layout, block: Shape) -> None:
        self._layout, self._block = layout, block
        self._counts = [
            -(-total // side) for total, side in zip(layout.outputs, block, strict=True)
        ]
        self.numbers = range(math.prod(self._counts))
        self._cuts: dict[tuple[int, int], Cut] = {}
        self._bounds: dict[int, TileBounds] = {}

    @staticmethod
    @functools.lru_cache(256)
    def of(layout: Layout, block: Shape) -> "Tiles":
        """Return the tiles, with all that has been worked out about them."""
        return Tiles(layout, block)

    def bounds(self, number: int) -> TileBounds:
        """Return the place of a tile."""
        place = self._bounds.get(number)
        if place is None:
            place = self._located(number)
            if number < REMEMBERED_TILES:
                self._bounds[number] = place
        return place

    def places(self, place: TileBounds) -> Array:
        """Return the `places` of a tile's `Frame`."""
        rows, columns = place.row_region[-2:]
        if rows.start == columns.start == 0:
            return self._first_places
        places = self._first_places.copy()
        places[0, 0] += rows.start
        places[1, 0] += columns.start
        return places

    @once
    def _first_places(self) -> Array:
        return first_places(self._layout)

    def _located(self, number: int) -> TileBounds:
        cuts = []
        for axis in range(len(self._block) - 1, -1, -1):
            number, place = divmod(number, self._counts[axis])
            cuts.append(self._cuts.get((axis, place)) or self._cut(axis, place))
        region, block, corner, sides, inputs, shrunk = zip(*cuts[::-1], strict=True)
        merged, channels = self._layout.merged, self._layout.channels
        columns = slice(region[-1].start * channels, region[-1].stop * channels)
        stretch = None
        if max(sides[:-1]) == 1 and None not in inputs:
            stretch = (*inputs[:-1], slice(inputs[-1].start * channels, inputs[-1].stop * channels))
        return TileBounds(
            np.array(corner, np.int64),
            merged(sides),
            stretch,
            None if None in inputs[:-2] else inputs[:-2],
            region,
            (*region[:-1], columns),
            merged(block),
            sum(shrunk, ()),
        )

    def _cut(self, axis: int, place: int) -> Cut:
        layout, first = self._layout, place * self._block[axis]
        span = layout.spans[axis]
        count = min(self._block[axis], span.outputs - first)
        start, side = first - span.lead, count + layout.size[axis] - 1
        inside = start >= 0 and start + side <= span.length
        beyond: tuple[Index, ...] = ()
        if span.mode == "shrink":
            step = layout.channels if axis == len(self._block) - 1 else 1
            beyond = tuple(
                (*[slice(None)] * axis, slice(low * step, high * step))
                for low, high in ((0, -start), (max(span.length - start, 0), side))
                if low < high
            )
        cut = Cut(
            slice(first, first + count),
            count,
            start,
            side,
            slice(start, start + side) if inside else None,
            beyond,
        )
        if place < REMEMBERED_TILES:
            self._cuts[axis, place] = cut
        return cut

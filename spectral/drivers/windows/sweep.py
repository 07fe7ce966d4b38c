"""One pass over an array: load each tile, filter it, store it.

Where all of that is compiled loops, the first tile of each shape is recorded, and the rest are
played from its tape.
"""

import dataclasses
import functools
import math
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from spectral.core import dtypes
from spectral.core.window import Window
from spectral.drivers import copying
from spectral.drivers.windows.layout import Layout, own_samples
from spectral.drivers.windows.streaming import Frame
from spectral.drivers.windows.tile_bounds import REMEMBERED_TILES, TileBounds, Tiles
from spectral.drivers.windows.tile_filter import TileFilter
from spectral.native import tapes
from spectral.system import scratch, threads
from spectral.system.arrays import Array, Index, Shape
from spectral.system.memory import once

_TALLEST = 4  # usual tiles in one that is streamed
_FEWEST_TAPED = 6  # tiles, for a first run to gain by recording
_MOST_TAPED_BYTES = 2**23  # in a tile, as a tape keeps its buffers alive
_PRESENT = np.zeros(1, bool)


class Arrays(NamedTuple):
    """What a pass reads and writes. The masks belong to masked arrays."""

    source: Array
    out: Array
    source_mask: Array | None = None
    out_mask: Array | None = None

    def outputs_at(self, region: Any) -> "Arrays":
        """Return these arrays with the outputs cut to a region."""
        out_mask = None if self.out_mask is None else self.out_mask[region]
        return self._replace(out=self.out[region], out_mask=out_mask)


class _Run(NamedTuple):
    """What all the tiles of one run of a sweep share."""

    arrays: Arrays
    source_rows: Array | None  # if loops can take them as they are
    out_rows: Array | None
    streams: bool
    tapes_name: Hashable


@dataclasses.dataclass(eq=False)
class Sweep:
    """A tile filter bound to a window, ready to run on any arrays of that geometry."""

    window: Window
    layout: Layout
    block: Shape
    filter: TileFilter
    threads: int = 1
    omit_nan: bool = False
    keeps_gaps: bool = False  # an output is missing if its own sample is

    def __post_init__(self) -> None:
        self._tiles = Tiles.of(self.layout, self.block)
        self._frames: dict[int, Frame] = {}
        self._name: object = None  # of its tapes, once it is known to be worth making them

    def with_filter(self, other: TileFilter) -> "Sweep":
        """Return the same sweep for a filter that takes the same tiles in the same way."""
        sweep = object.__new__(Sweep)
        sweep.__dict__.update(self.__dict__, filter=other, _name=None)
        sweep.__dict__.pop("_in_tall_tiles", None)
        return sweep

    def run(self, arrays: Arrays) -> None:
        """Fill the output, which must not overlap the source."""
        source, out, source_mask, _ = arrays
        layout, count = self.layout, len(self._tiles.numbers)
        source_rows = layout.rows(source) if source.dtype == self.filter.tile_dtype else None
        out_rows, tapes_name = layout.rows(out), None
        streams = source_rows is not None and source_mask is None and self._streams
        if self._name or count >= _FEWEST_TAPED:
            tapes_name = self._tapes_name(arrays) if out_rows is not None else None
        else:
            self._name = object()
        run = _Run(arrays, source_rows, out_rows, streams, tapes_name)
        if count == 1:
            self._filter_tile(run, 0)
            return
        is_direct = streams and out_rows is not None and out.dtype == self.filter.out_dtype
        sweep = (is_direct and self._in_tall_tiles) or self
        threads.for_each(
            functools.partial(sweep._filter_tile, run), sweep._tiles.numbers, self.threads
        )

    def run_shorter(self, arrays: Arrays) -> None:
        """Run a sweep of one tile, on arrays whose axes may be shorter than its own."""
        layout, first = self.layout, self._tiles.bounds(0)
        source = layout.view(arrays.source)
        sides = source.shape[:-1]
        shape, out_shape = layout.merged(layout.extended(sides)), layout.merged(sides)
        place = TileBounds(first.corner, shape, None, None, first.region, (), out_shape, ())
        self._filter(arrays, place, source, first.corner, None, layout.rows(arrays.out))

    @property
    def tile_bytes(self) -> int:
        """The size of a tile's inputs, or of as many results."""
        samples = math.prod(self.layout.merged(self.layout.extended(self.block)))
        return samples * max(self.filter.tile_dtype.itemsize, self.filter.out_dtype.itemsize)

    def _tapes_name(self, arrays: Arrays) -> Hashable:
        """Return all that decides which loops a tile takes, but its shape. None if Python does."""
        source, out, source_mask, _ = arrays
        if source_mask is not None or not self._is_all_loops or not source.flags.aligned:
            return None
        self._name = self._name or object()
        return self._name, source.dtype, source.strides, out.dtype, out.strides

    @once
    def _is_all_loops(self) -> bool:
        is_small = self.tile_bytes <= _MOST_TAPED_BYTES
        return self.filter.is_all_loops and not self.omit_nan and is_small

    @once
    def _fill(self) -> Array:
        cval = self.window.cval if self.window.uses("constant") else 0
        return np.array([cval], self.filter.tile_dtype)

    @once
    def _streams(self) -> bool:
        return not self.omit_nan and self.filter.streams(self.layout.merged(self.block))

    @once
    def _in_tall_tiles(self) -> "Sweep | None":
        """The same in fewer calls, if its tiles are streamed and so need not fit the cache."""
        *planes, rows, columns = self.block
        times = min(_TALLEST, len(self._tiles.numbers) // (2 * self.threads - 1))
        if times < 2 or math.prod(self.layout.size[:-2]) > 1 or self.window.uses("shrink"):
            return None
        return dataclasses.replace(self, block=(*planes, times * rows, columns))

    def _filter_tile(self, run: _Run, number: int) -> None:
        place = self._tiles.bounds(number)
        frame = (self._frames.get(number) or self._frame(number, place)) if run.streams else None
        rows = None if run.out_rows is None else run.out_rows[place.row_region]
        where = None
        if run.source_rows is not None and frame is not None:
            source, where = run.source_rows[place.planes], frame.places
        elif run.source_rows is not None and place.stretch is not None:
            source = run.source_rows[place.stretch]
        else:
            source, where = self.layout.view(run.arrays.source), place.corner
        if run.tapes_name is None or place.shrunk:
            self._filter(run.arrays, place, source, where, frame, rows)
            return

        name = run.tapes_name, place.out_shape, frame is None, where is None
        tape, given = scratch.dependants().get(name), (source, where, rows)
        if tape is None or not tape.play(given):
            work = functools.partial(self._filter, run.arrays, place, source, where, frame, rows)
            if tape is None:
                scratch.dependants()[name] = tapes.record(work, given)
            else:
                work()

    def _frame(self, number: int, place: TileBounds) -> Frame | None:
        """Return how the filter finds a tile where it lies, if it can."""
        if place.planes is None or place.shrunk or not self.filter.streams(place.out_shape):
            return None
        frame = Frame(self._tiles.places(place), self._fill)
        if number < REMEMBERED_TILES:
            self._frames[number] = frame
        return frame

    def _filter(
        self,
        arrays: Arrays,
        place: TileBounds,
        source: Array,
        corner: Array | None,
        frame: Frame | None,
        rows: Array | None,
    ) -> None:
        """Filter a tile that lies in `source` by a frame, or is loaded from a corner, or is it."""
        if rows is not None and rows.dtype == self.filter.out_dtype:
            result = rows
        else:
            result = scratch.borrow("result", place.out_shape, self.filter.out_dtype)
        if frame is None:
            tile = source if corner is None else self._load(source, place)
            self._filter_loaded(arrays, place, tile, result)
        elif not self.filter.stream(source, frame, result):
            tile = self._load(self.layout.view(arrays.source), place)
            self._filter_loaded(arrays, place, tile, result)
        if rows is None:
            out = self.layout.view(arrays.out)[place.region]
            copying.store(copying.split_channels(result, self.layout.channels), out)
        elif result is not rows:
            copying.store(result, rows)

    def _filter_loaded(self, arrays: Arrays, place: TileBounds, tile: Array, result: Array) -> None:
        only_nans = self.omit_nan and arrays.out_mask is None and not place.shrunk
        if only_nans and self.filter.skip_nans(tile, result, self.keeps_gaps):
            return
        missing = self._missing(arrays.source_mask, tile, place)
        if missing is None:
            self.filter.apply(tile, result)
            return
        empty = self.filter.apply_omitting(tile, missing, result)
        if self.keeps_gaps:
            empty = own_samples(missing, result, self.layout.merged(self.layout.centre))
        self._mark(empty, result, arrays, place.region)

    def _load(self, source: Array, place: TileBounds) -> Array:
        tile = scratch.borrow("tile", place.shape, self.filter.tile_dtype)
        copying.load(source, place.corner, self.layout.modes, self._fill, tile)
        return tile

    def _missing(self, mask: Array | None, tile: Array, place: TileBounds) -> Array | None:
        """Return the samples of a tile to leave out, or None if there are none."""
        if mask is None and not self.omit_nan and not place.shrunk:
            return None
        missing = scratch.borrow("missing", tile.shape, _PRESENT.dtype)
        if mask is None:
            missing[...] = False
        else:
            copying.load(self.layout.view(mask), place.corner, self.layout.modes, _PRESENT, missing)
        for part in place.shrunk:
            missing[part] = True
        if self.omit_nan:
            missing |= np.isnan(tile)
        return missing if missing.any() else None

    def _mark(self, empty: Array, result: Array, arrays: Arrays, region: Index) -> None:
        """Show the outputs that had no sample: by the mask if any, and as NaN if possible."""
        if not empty.any():
            return
        holds_nan = not dtypes.is_integer(arrays.out.dtype)
        if arrays.out_mask is not None:
            marks = self.layout.view(arrays.out_mask)
            marks[region] = copying.split_channels(empty, self.layout.channels)
        elif not holds_nan:
            raise copying.no_room_for_nan(arrays.out.dtype)
        result[empty] = np.nan if holds_nan else 0

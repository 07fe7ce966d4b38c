"""The tile filter for order statistics, and the job that runs it."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from spectral.core import dtypes, window
from spectral.core.dtypes import FLOAT64
from spectral.core.options import OMITTING, Options
from spectral.core.window import Source, Window
from spectral.drivers.windows import jobs, one_algorithm
from spectral.drivers.windows.layout import Layout
from spectral.drivers.windows.streaming import Frame
from spectral.kernels.internal import dilate
from spectral.rank.by_sliding import BySliding
from spectral.rank.selector import Selector
from spectral.system import scratch
from spectral.system.arrays import Array, DType, Shape

_UINT8 = np.dtype(np.uint8)
_SMALL_JOB = 4096  # outputs


class Statistic(NamedTuple):
    """Which of a window's samples is wanted."""

    kind: str  # "median", "rank" or "percentile"
    value: float = 0

    def ranks(self, counts: Any, full: int) -> list[Any]:
        """Return the rank among `counts` samples left of `full`; for a median, the middle two."""
        if self.kind == "median":
            return [(counts - 1) // 2, counts // 2]
        if self.kind == "percentile":
            return [np.minimum(np.floor(counts * self.value / 100), counts - 1).astype(int)]
        return [(2 * int(self.value) * (counts - 1) + full - 1) // max(2 * (full - 1), 1)]


class _Setting(NamedTuple):
    """What an `OrderFilter` knows of its job. The lengths are not part of it."""

    statistic: Statistic
    centre: Shape
    step: int
    dtype: DType
    result_dtype: DType
    is_small: bool


class OrderFilter(one_algorithm.PricedFilter):
    """A statistic over a footprint that is arranged to the tile's axes."""

    def __init__(self, footprint: Array, setting: _Setting) -> None:
        statistic, centre, self._step, dtype, result_dtype, self._is_small = setting
        self._footprint, self._statistic = footprint, statistic
        self._count = int(np.count_nonzero(footprint))
        self.weighs_own_sample = bool(footprint[centre])
        self._sliding = BySliding(footprint, self._step)
        self.tile_dtype = self.out_dtype = dtype
        self._ranks = ranks = sorted(set(map(int, statistic.ranks(self._count, self._count))))
        self._selectors = [self._selector(rank, dtype) for rank in ranks]
        self.nanoseconds = sum(selector.nanoseconds for selector in self._selectors)
        if (
            statistic.kind == "median"
            and not dtypes.is_integer(result_dtype)
            and result_dtype != dtype
        ):
            self.out_dtype = FLOAT64  # where the mean of two samples is exact
        plain = len(ranks) == 1 and self.out_dtype == dtype
        self._streamed = self._selectors[0].program if plain else None
        self.is_all_loops = self._streamed is not None

    def streams(self, out_shape: Shape) -> bool:
        return self._streamed is not None

    def stream(self, rows: Array, frame: Frame, out: Array) -> bool:
        return self._streamed is not None and not self._streamed(rows, out, frame)

    def apply(self, tile: Array, out: Array) -> None:
        results = self._buffers(out, len(self._selectors))
        found_nan = [
            select(tile, result) for select, result in zip(self._selectors, results, strict=True)
        ]
        _settle(results, out)
        if any(found_nan):
            out[self._reaches(np.isnan(tile), out)] = np.nan

    def apply_omitting(self, tile: Array, missing: Array, out: Array) -> Array:
        if self._ranks in ([0], [self._count - 1]):
            loser = _bounds(tile.dtype)[int(self._ranks == [0])]
            self.apply(np.where(missing, loser, tile), out)
        else:
            self._pick_among_the_rest(tile, missing, out)
        return ~self._reaches(~missing, out)

    def _pick_among_the_rest(self, tile: Array, missing: Array, out: Array) -> None:
        touched = self._reaches(missing, out)
        # Sorting a window costs far more than a step of the slide, so it must be for few.
        if np.count_nonzero(touched) * (self._count + 8) * 8 < out.size * (
            30 + 0.6 * self._sliding.rim
        ):
            self.apply(np.where(missing, tile.dtype.type(0), tile), out)
            self._sort_windows(tile, missing, touched, out)
        else:
            results = self._buffers(out, len(self._rank_tables))
            for ranks, result in zip(self._rank_tables, results, strict=True):
                self._sliding(tile, result, ranks, missing)
            _settle(results, out)
        if tile.dtype.kind == "f" and (spoilers := np.isnan(tile) & ~missing).any():
            out[self._reaches(spoilers, out)] = np.nan

    def _sort_windows(self, tile: Array, missing: Array, chosen: Array, out: Array) -> None:
        places = np.nonzero(chosen)
        taps = np.ravel_multi_index(np.nonzero(dilate(self._footprint, self._step)), tile.shape)
        picks = np.ravel_multi_index(places, tile.shape)[:, None] + taps
        gaps = missing.take(picks)
        windows = np.sort(np.where(gaps, _bounds(tile.dtype)[1], tile.take(picks)))
        counts = len(taps) - gaps.sum(axis=1)
        values = np.empty(len(windows), out.dtype)
        _settle(
            [windows[np.arange(len(windows)), ranks[counts]] for ranks in self._rank_tables], values
        )
        out[places] = values

    def _reaches(self, marked: Array, out: Array) -> Array:
        """Return the outputs whose window holds a marked sample."""
        found = np.empty(out.shape, _UINT8)
        self._any(marked.view(_UINT8), found)
        return found.view(bool)

    def _buffers(self, out: Array, count: int) -> list[Array]:
        if count == 1 and out.dtype == self.tile_dtype:
            return [out]
        return list(scratch.borrow("ranks", (count, *out.shape), self.tile_dtype))

    def _selector(self, rank: int, dtype: DType) -> Selector:
        return Selector(self._sliding, self._footprint, self._step, rank, dtype, self._is_small)

    @functools.cached_property
    def _any(self) -> Selector:
        return self._selector(self._count - 1, _UINT8)

    @functools.cached_property
    def _rank_tables(self) -> list[Array]:
        tables = self._statistic.ranks(np.arange(self._count + 1), self._count)
        return [table.clip(0).astype(np.int32) for table in tables]


def _bounds(dtype: DType) -> Array:
    """Return the least and the greatest value of a type."""
    return np.array((-np.inf, np.inf) if dtype.kind == "f" else dtypes.integer_range(dtype), dtype)


def _settle(results: list[Array], out: Array) -> None:
    """Write the one result, or the mean of two: without overflow, and with halves to even."""
    low, high = results[0], results[-1]
    if low is high:
        if low is not out:
            np.copyto(out, low, casting="unsafe")
    elif dtypes.is_integer(out.dtype):
        floor = (low & high) + ((low ^ high) >> 1)
        np.add(floor, (low ^ high) & floor & 1, out=out)
    else:
        with np.errstate(over="ignore", invalid="ignore"):
            np.add(low, high, out=out, dtype=out.dtype)
            out /= 2
            overflowed = np.isinf(out)
            out[overflowed] = low[overflowed] / 2 + high[overflowed] / 2


def make_job(source: Source, footprint: Array, statistic: Statistic, options: Options) -> jobs.Job:
    """Plan an order statistic over a checked footprint."""
    dtypes.require_real("image", source.dtype)
    placed = window.place(source, footprint.shape, options)
    result = dtypes.kept_result(source.dtype, options.dtype)
    dtype, placed = one_algorithm.comparable(source.dtype, result, placed)
    if placed.uses("shrink") and not source.masked and options.nan_policy not in OMITTING:
        placed = _without_shrinking(placed, footprint, statistic, options, dtype)
    axes = options.filtered_axes(len(source.shape))

    def make(layout: Layout) -> OrderFilter:
        is_small = math.prod(layout.outputs) * layout.channels < _SMALL_JOB
        setting = _Setting(statistic, layout.centre, layout.channels, dtype, result, is_small)
        marks = np.packbits(one_algorithm.arrange(footprint, axes, layout)).tobytes()
        return _remembered(marks, layout.size, setting)

    return one_algorithm.plan_job(placed, options, result, make)


@functools.lru_cache(32)
def _remembered(marks: bytes, size: Shape, setting: _Setting) -> OrderFilter:
    """Make a filter, or find it again: it serves images of any shape."""
    footprint = np.unpackbits(np.frombuffer(marks, np.uint8), count=math.prod(size))
    return OrderFilter(footprint.view(bool).reshape(size), setting)


def _without_shrinking(
    placed: Window, footprint: Array, statistic: Statistic, options: Options, dtype: DType
) -> Window:
    """For an extreme whose windows are never empty, a constant that never wins is as good."""
    count = int(np.count_nonzero(footprint))
    ranks = set(map(int, statistic.ranks(count, count)))
    centre = tuple(placed.spans[axis].centre for axis in options.filtered_axes(len(placed.spans)))
    if ranks not in ({0}, {count - 1}) or not footprint[centre] or placed.uses("constant"):
        return placed
    spans = (
        span._replace(mode="constant") if span.mode == "shrink" else span for span in placed.spans
    )
    return placed._replace(spans=tuple(spans), cval=_bounds(dtype)[int(0 in ranks)].item())

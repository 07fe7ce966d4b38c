"""The curves of CLAHE: one for each tile, and a blend of the nearest for each sample."""

import itertools
import math

import numpy as np

from spectral.core import borders, dtypes, pointwise, resources, scratch, threads, transfer
from spectral.core.checks import Array, Shape
from spectral.core.grey import Channel
from spectral.core.native.jit import Compiled
from spectral.core.native.view import View, extent, pitch
from spectral.core.sweep import Index

_MOST_BINS = 256
_BLOCK_SAMPLES = 2**17
_SLACK = 1e-3  # of a bin, so that rounding cannot push a level into the next


class TiledCurves:
    """Measures a channel when it is made, and can then map any block of it."""

    def __init__(self, channel: Channel, grid: Shape, clip_limit: float) -> None:
        shape, dtype = channel.samples.shape, channel.samples.dtype
        if 64 * _MOST_BINS * math.prod(grid) > resources.memory_bytes():
            raise resources.TooLargeError(f"tiles={grid} is too many to fit in memory; use fewer")
        self._black, white = channel.limits
        self._span, self._grid = white - self._black, grid
        self._binned = dtype.kind == "f" or self._span >= _MOST_BINS
        self._bins = _MOST_BINS if self._binned else self._span + 1
        # As in OpenCV, if one axis must be extended to divide evenly, all are.
        uneven = any(length % count for length, count in zip(shape, grid, strict=True))
        self._sides = tuple(
            length // count + uneven for length, count in zip(shape, grid, strict=True)
        )

        counts = self._count(channel)
        if not counts.any():
            raise channel.nothing_to_count()
        occupied = np.count_nonzero(counts.sum(axis=0))
        self._constant = occupied == 1 and len(set(channel.extent() or ())) == 1
        curves = self._span * _clipped_cdf(counts, clip_limit)
        if not self._binned:
            curves = np.rint(curves)
        # Each curve ends with a repeat, for interpolating at white.
        self._curves = np.pad(curves + self._black, [(0, 0), (0, 1)], "edge").astype(
            dtypes.precision(dtype)
        )

    def _positions(self, samples: Array) -> Array:
        """Return where samples lie on the scale of bins."""
        if self._binned:
            places = np.subtract(
                samples, self._black, dtype=dtypes.precision(samples.dtype), order="C"
            )
            places *= (self._bins - 1) / self._span
            return np.fmin(np.fmax(places, 0, out=places), self._bins - 1, out=places)
        if samples.dtype == np.uint8 and self._bins == _MOST_BINS:
            return np.ascontiguousarray(samples)
        return (
            (samples.astype(np.int64) - np.array(self._black).astype(np.int64))
            .clip(0, self._span)
            .astype(np.uint8, order="C")
        )

    def _count(self, channel: Channel) -> Array:
        """Return each tile's histogram."""
        counts = np.zeros((math.prod(self._grid), self._bins), np.int64)
        pieces = map(_pieces, channel.samples.shape, self._grid, self._sides)
        tiles = list(enumerate(itertools.product(*pieces)))

        def count_tile(tile: tuple[int, tuple[list[slice], ...]]) -> None:
            for region in itertools.product(*tile[1]):
                counted, samples = channel.counted(region), channel.samples[region]
                for block in pointwise.blocks(samples.shape, 2**22):
                    bins = self._positions(
                        samples[block] if counted is None else samples[block][counted[block]]
                    )
                    bins = np.ceil(bins - _SLACK).astype(np.uint8) if self._binned else bins
                    counts[tile[0]] += pointwise.count(bins)[: self._bins]

        threads.for_each(
            count_tile, tiles, channel.workers if math.prod(self._sides) >= 2**18 else 1
        )
        return counts

    def write(
        self, samples: Array, out: Array, corner: Shape | None = None, workers: int = 1
    ) -> None:
        """Map a block of the channel, which starts at `corner`."""
        if self._constant:
            out[...] = samples
            return
        starts = corner or (0,) * samples.ndim
        *leading, (left, across) = map(_neighbours, starts, samples.shape, self._sides, self._grid)
        # For each row, the rows of tiles round it and their weights.
        nearby, weights = np.zeros(1, int), np.ones(1)
        for (first, share), count in zip(leading, self._grid, strict=False):
            pair = np.stack([first, first + 1], axis=-1).clip(0, count - 1)
            nearby = (nearby[..., None, :, None] * count + pair[:, None, :]).reshape(
                *nearby.shape[:-1], len(first), -1
            )
            weights = (
                weights[..., None, :, None] * np.stack([1 - share, share], axis=-1)[:, None, :]
            ).reshape(nearby.shape)
        dtype, stride = self._curves.dtype, self._bins + 1
        weights, across, curves = (
            weights.astype(dtype),
            across.astype(dtype),
            self._curves.reshape(-1, self._grid[-1] * stride),
        )
        places = np.stack([left, left + 1], axis=-1).clip(0, self._grid[-1] - 1).astype(
            np.int32
        ) * np.int32(stride)

        def blend(region: Index) -> None:
            block, rows = samples[region], region[:-1]
            positions = self._positions(block).reshape(-1, block.shape[-1])
            result, row = (
                scratch.borrow("result", positions.shape, dtype),
                scratch.borrow("curves", curves.shape[1:], dtype),
            )
            near = [np.ascontiguousarray(each[rows]) for each in (nearby, weights)]
            _blend(positions, result, curves, *near, places[region[-1]], across[region[-1]], row)
            if block.dtype.kind == "f":
                result[np.isnan(block).reshape(result.shape)] = np.nan
            transfer.store(result.reshape(block.shape), out[region])

        regions = pointwise.blocks(samples.shape, _BLOCK_SAMPLES)
        threads.for_each(blend, regions, min(workers, len(regions)))


def _pieces(length: int, count: int, side: int) -> list[list[slice]]:
    """Return, for each tile along an axis, the stretches that it covers, mirrored past the end."""
    tiles = []
    for start in range(0, count * side, side):
        pieces = [slice(start, min(start + side, length))] if start < length else []
        beyond = borders.source_positions(
            np.arange(max(start, length), start + side), length, "mirror"
        )
        runs = np.split(beyond, np.flatnonzero(np.diff(beyond) != -1) + 1) if beyond.size else []
        tiles.append(pieces + [slice(int(run[-1]), int(run[0]) + 1) for run in runs])
    return tiles


def _neighbours(start: int, length: int, side: int, count: int) -> tuple[Array, Array]:
    """Return the tile whose centre comes before each sample, and the share of the one after."""
    places = np.arange(start, start + length) / side - 0.5
    return np.floor(places).astype(int), places % 1


def _clipped_cdf(counts: Array, clip_limit: float) -> Array:
    """Cut each histogram at the limit and share out the excess, in whole samples as OpenCV does."""
    bins, totals = counts.shape[1], counts.sum(axis=1, keepdims=True)
    if clip_limit:
        kept = np.minimum(counts, np.maximum(min(clip_limit, bins) * totals // bins, 1).astype(int))
        each, rest = np.divmod(totals - kept.sum(axis=1, keepdims=True), bins)
        turn, gap = np.divmod(np.arange(bins), np.maximum(bins // np.maximum(rest, 1), 1))
        counts = kept + each + ((gap == 0) & (turn < rest))
    return np.where(
        totals > 0, counts.cumsum(axis=1) / np.maximum(totals, 1), np.linspace(0, 1, bins)
    )


@Compiled
def _blend(
    positions: View,
    out: View,
    curves: View,
    nearby: View,
    weights: View,
    places: View,
    across: View,
    row: View,
) -> None:
    """For each row of samples, blend the curves to a row of tiles, then between two of those."""
    corners, length, columns = extent(nearby, -1), extent(row, 0), extent(out, 1)
    for y in range(extent(out, 0)):
        for i in range(length):
            row[i] = 0
        for corner in range(y * corners, (y + 1) * corners):
            start, weight = nearby[corner] * length, weights[corner]
            for i in range(length):
                row[i] += weight * curves[start + i]
        at, to = y * pitch(positions, 0), y * pitch(out, 0)
        for x in range(columns):
            level = int(positions[at + x])
            part, left, right = (
                positions[at + x] - level,
                places[2 * x] + level,
                places[2 * x + 1] + level,
            )
            first, second = row[left], row[right]
            value = first + across[x] * (second - first)
            out[to + x] = value
            if part > 0:
                above = row[left + 1] + across[x] * (row[right + 1] - row[left + 1])
                out[to + x] = value + part * (above - value)

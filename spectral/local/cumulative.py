"""Local equalization: the share of each window that is no brighter than its centre."""

import math

import numpy as np

from spectral.core import dtypes, window
from spectral.core.dtypes import FLOAT32, FLOAT64
from spectral.core.options import Options, remember_recent
from spectral.core.window import Source
from spectral.drivers.windows import jobs, one_algorithm
from spectral.drivers.windows.layout import Layout, own_samples
from spectral.drivers.windows.taps import Taps
from spectral.native.compiler import Compiled, inline
from spectral.native.machine import VECTOR_BYTES
from spectral.native.simd import (
    Vector,
    View,
    as_wide,
    at_most,
    convert,
    extent,
    lanes,
    load,
    one_lane,
    plane_count,
    row_start,
    store,
    zeros,
)
from spectral.system.arrays import Array, DType, Shape

_BATCH = 127  # taps that are tallied in the samples' own type, which may be int8


class LocalShare(one_algorithm.PricedFilter):
    """Maps that share onto a grey scale. A NaN centre passes through."""

    def __init__(
        self, limits: tuple[float, float], layout: Layout, dtype: DType, result: DType
    ) -> None:
        self._black, self._span = float(limits[0]), float(limits[1] - limits[0])
        self._taps = Taps(np.ones(layout.size, bool), layout.channels)
        self._count = math.prod(layout.size)
        self._centre = layout.merged(layout.centre)
        exact = dtypes.is_integer(result) and (self._span + abs(self._black)) * self._count <= 2**23
        self.tile_dtype, self.out_dtype = dtype, FLOAT32 if exact and dtype.kind != "f" else FLOAT64
        self.footprint_bytes = 4
        self.nanoseconds = 1 + 0.3 * self._count * dtype.itemsize / VECTOR_BYTES

    def apply(self, tile: Array, out: Array) -> None:
        centres = own_samples(tile, out, self._centre)
        _count_at_most(tile, centres, out, self._taps.offsets(tile))
        self._scale(out, self._count)
        if tile.dtype.kind == "f" and (gaps := np.isnan(tile)).any():  # under "propagate"
            out[self._present(gaps, out) < self._count] = np.nan

    def apply_omitting(self, tile: Array, missing: Array, out: Array) -> Array:
        centres, present = own_samples(tile, out, self._centre), self._present(missing, out)
        brightest = np.nan if tile.dtype.kind == "f" else np.iinfo(tile.dtype).max
        filled = np.ascontiguousarray(np.where(missing, tile.dtype.type(brightest), tile))
        _count_at_most(filled, centres, out, self._taps.offsets(filled))
        self._scale(np.minimum(out, present, out=out), np.maximum(present, 1))
        np.copyto(out, centres, where=(present == 0) | (centres != centres), casting="unsafe")
        return np.zeros(out.shape, bool)

    def _present(self, missing: Array, out: Array) -> Array:
        counts = np.empty(out.shape, out.dtype)
        _count_at_most(missing, np.zeros(out.shape, bool), counts, self._taps.offsets(missing))
        return counts

    def _scale(self, counts: Array, total: Array | int) -> None:
        counts *= self._span
        counts /= total
        if self._black:
            counts += self._black


@inline
def _sweep(tile: View, centres: View, out: View, offsets: View, zero: Vector) -> None:
    columns, taps = extent(out, -1), extent(offsets, 0)
    for plane in range(plane_count(out)):
        for y in range(extent(out, -2)):
            at, to = row_start(tile, plane, y, out), row_start(out, plane, y, out)
            middle = row_start(centres, plane, y, out)
            for block in range(0, columns, lanes(zero)):
                x = min(block, columns - lanes(zero))
                centre, total = load(centres, middle + x, zero), as_wide(out, zero)
                for first in range(0, taps, _BATCH):
                    tally = zero
                    for tap in range(first, min(first + _BATCH, taps)):
                        tally += at_most(load(tile, at + x + offsets[tap], zero), centre)
                    total += convert(tally, total)
                store(out, to + x, total)


@Compiled
def _count_at_most(tile: View, centres: View, out: View, offsets: View) -> None:
    wide = zeros(tile, 2)
    if extent(out, -1) >= lanes(wide):
        _sweep(tile, centres, out, offsets, wide)
    else:
        _sweep(tile, centres, out, offsets, one_lane(tile))


@remember_recent
def make_job(
    size: Shape, limits: tuple[float, float], source: Source, options: Options
) -> jobs.Job:
    """Plan a local equalization."""
    window.check_size("size", size)
    result = dtypes.kept_result(source.dtype, options.dtype)
    dtype, placed = one_algorithm.comparable(
        source.dtype, result, window.place(source, size, options)
    )
    return one_algorithm.plan_job(
        placed, options, result, lambda layout: LocalShare(limits, layout, dtype, result)
    )

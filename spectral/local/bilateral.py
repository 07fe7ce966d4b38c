"""The bilateral filter: a Gaussian mean that discounts samples unlike the centre."""

import math

import numpy as np

from spectral.core import dtypes, window
from spectral.core.dtypes import FLOAT64
from spectral.core.options import Options, remember_recent
from spectral.core.window import Source
from spectral.drivers.windows import jobs, one_algorithm
from spectral.drivers.windows.layout import Layout, own_samples
from spectral.drivers.windows.taps import Taps
from spectral.native.compiler import Compiled, inline
from spectral.native.simd import (
    Vector,
    View,
    exp2,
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

_SINGLE_PRECISION_TAPS = 2000
Weighing = tuple[View, View, float]
"""Each tap's offset and power, and what a difference from the centre is multiplied by."""


class Bilateral(one_algorithm.PricedFilter):
    """`powers` holds the base-2 logarithm of each spatial weight, and -inf outside the disc."""

    def __init__(self, powers: Array, sigma_range: float, layout: Layout, dtype: DType) -> None:
        self._taps = Taps(np.isfinite(powers), layout.channels)
        self._powers = powers[np.isfinite(powers)].astype(dtype)
        self._steepness = min(
            math.sqrt(math.log2(math.e) / 2) / sigma_range, float(np.finfo(dtype).max)
        )
        self._centre = layout.merged(layout.centre)
        self.weighs_own_sample = bool(np.isfinite(powers[layout.centre]))
        self.tile_dtype = self.out_dtype = dtype
        self.nanoseconds = 0.04 * dtype.itemsize * len(self._powers)

    def apply(self, tile: Array, out: Array) -> None:
        centres = own_samples(tile, out, self._centre)
        weighing = self._taps.offsets(tile), self._powers, self._steepness
        _average(tile, tile, False, centres, out, weighing)

    def apply_omitting(self, tile: Array, missing: Array, out: Array) -> Array:
        tile = np.ascontiguousarray(np.where(missing, 0, tile))
        present = (~missing).astype(tile.dtype, order="C")
        centres, offsets = own_samples(tile, out, self._centre), self._taps.offsets(tile)
        _average(tile, present, True, centres, out, (offsets, self._powers, self._steepness))
        holes = own_samples(missing, out, self._centre)
        if not holes.any():
            return holes
        # A missing centre has nothing to be like, so it gets the plain Gaussian mean.
        means, by_place = np.empty(out.shape, out.dtype), (offsets, self._powers, 0.0)
        _average(tile, present, True, centres, means, by_place)
        np.copyto(out, means, where=holes)
        _average(present * 0, present, True, centres * 0, means, by_place)
        return np.isnan(means)


@inline
def _sweep(
    tile: View, present: View, partial: bool, centres: View, out: View, weighing: Weighing,
    zero: Vector,
) -> None:  # fmt: skip
    offsets, powers, steepness = weighing
    columns, taps = extent(out, -1), extent(offsets, 0)
    for plane in range(plane_count(out)):
        for y in range(extent(out, -2)):
            at, to = row_start(tile, plane, y, out), row_start(out, plane, y, out)
            middle = row_start(centres, plane, y, out)
            for block in range(0, columns, lanes(zero)):
                x = min(block, columns - lanes(zero))
                centre, total, weights = load(centres, middle + x, zero), zero, zero
                for tap in range(taps):
                    # Averaging differences keeps the accuracy on data with a large offset.
                    gap = load(tile, at + x + offsets[tap], zero) - centre
                    distance = gap * steepness
                    weight = exp2(powers[tap] - distance * distance)
                    if partial:
                        weight *= load(present, at + x + offsets[tap], zero)
                    total, weights = total + weight * gap, weights + weight
                store(out, to + x, centre + total / weights)


@Compiled
def _average(
    tile: View, present: View, partial: bool, centres: View, out: View, weighing: Weighing
) -> None:
    """Fill `out`. If `partial`, each weight is multiplied by `present`, laid out as `tile` is."""
    wide = zeros(tile, 4)
    if extent(out, -1) >= lanes(wide):
        _sweep(tile, present, partial, centres, out, weighing, wide)
    else:
        _sweep(tile, present, partial, centres, out, weighing, one_lane(tile))


@remember_recent
def make_job(
    sigmas: tuple[float, ...], radii: Shape, sigma_range: float, source: Source, options: Options
) -> jobs.Job:
    """Plan a bilateral filter over an elliptical window."""
    dtypes.require_real("image", source.dtype)
    size = tuple(2 * radius + 1 for radius in radii)
    window.check_size("radius (or sigma)", size)
    placed, axes = window.place(source, size, options), options.filtered_axes(len(source.shape))
    result, precision = dtypes.linear_result(source.dtype, False, options.dtype)
    grid = np.ix_(*(np.arange(-radius, radius + 1.0) for radius in radii))
    inside = (
        sum((axis / max(radius, 1)) ** 2 for axis, radius in zip(grid, radii, strict=True))
        <= 1 + 1e-12
    )
    powers = sum((axis / sigma) ** 2 for axis, sigma in zip(grid, sigmas, strict=True)) * (
        -math.log2(math.e) / 2
    )
    powers = np.where(inside, powers, -np.inf)
    if np.count_nonzero(inside) > _SINGLE_PRECISION_TAPS:
        precision = FLOAT64
    return one_algorithm.plan_job(
        placed,
        options,
        result,
        lambda layout: Bilateral(
            one_algorithm.arrange(powers, axes, layout), sigma_range, layout, precision
        ),
    )

"""The bilateral filter: a Gaussian mean that discounts samples unlike the centre."""

import functools
import math

import numpy as np

from spectral.core import dtypes, window
from spectral.core.dtypes import FLOAT64
from spectral.core.options import Options
from spectral.core.window import Source
from spectral.drivers.windows import planner
from spectral.drivers.windows.costs import Costs
from spectral.drivers.windows.layout import own_samples
from spectral.drivers.windows.method import Problem, SteadyMethod
from spectral.drivers.windows.plans import WindowPlan
from spectral.drivers.windows.stages import INT64, Buffer, Stage
from spectral.drivers.windows.taps import find_offsets, places_of
from spectral.native.compiler import Compiled, inline
from spectral.native.simd import (
    Vector,
    View,
    exp2,
    extent,
    lanes,
    load,
    row_count,
    row_start,
    some_lanes,
    store,
    zeros,
)
from spectral.system.arrays import Array, DType, Shape

_SINGLE_PRECISION_TAPS = 2000
Weighing = tuple[View, View, float, View]
"""Each tap's place and then the centre's; the taps' powers; what a difference from the centre is
multiplied by; and room for the offsets of those places."""


class Bilateral(SteadyMethod):
    """`powers` holds the base-2 logarithm of each spatial weight, and -inf outside the disc."""

    def __init__(self, problem: Problem, powers: Array, sigma_range: float, dtype: DType) -> None:
        super().__init__(problem)
        self._centre = self.layout.merged(self.layout.centre)
        self._places = np.vstack([places_of(np.isfinite(powers), self.step), self._centre])
        self._powers = powers[np.isfinite(powers)].astype(dtype)
        self._steepness = min(
            math.sqrt(math.log2(math.e) / 2) / sigma_range, float(np.finfo(dtype).max)
        )
        self.weighs_own_sample = bool(np.isfinite(powers[self.layout.centre]))
        self.tile_dtype = self.out_dtype = dtype
        self.held_bytes = self._places.nbytes + self._powers.nbytes

    def per_output(self, costs: Costs) -> float:
        return costs["bilateral_byte"] * self._powers.nbytes

    def stages(self) -> list[Stage]:
        weighing = self._places, self._powers, self._steepness, Buffer(INT64, len(self._places))
        return [Stage(_average, self.tile_dtype, self.out_dtype, (weighing, self._powers, False))]

    def apply_omitting(self, tile: Array, missing: Array, out: Array) -> Array:
        tile = np.ascontiguousarray(np.where(missing, 0, tile))
        present = (~missing).astype(tile.dtype, order="C")
        offsets = np.empty(len(self._places), INT64)
        _average(tile, out, (self._places, self._powers, self._steepness, offsets), present, True)
        holes = own_samples(missing, out, self._centre)
        if not holes.any():
            return holes
        # A missing centre has nothing to be like, so it gets the plain Gaussian mean.
        means, by_place = np.empty(out.shape, out.dtype), (self._places, self._powers, 0.0, offsets)
        _average(tile, means, by_place, present, True)
        np.copyto(out, means, where=holes)
        _average(present * 0, means, by_place, present, True)
        return np.isnan(means)


@inline
def _average_by(
    tile: View, out: View, weighing: Weighing, present: View, partial: bool, zero: Vector
) -> None:
    _, powers, steepness, offsets = weighing
    columns, taps = extent(out, -1), extent(powers, 0)
    for row in range(row_count(out)):
        at, to = row_start(tile, row, out), row_start(out, row, out)
        for block in range(0, columns, lanes(zero)):
            x = min(block, columns - lanes(zero))
            centre, total, weights = load(tile, at + x + offsets[taps], zero), zero, zero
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
def _average(tile: View, out: View, weighing: Weighing, present: View, partial: bool) -> None:
    """Fill `out`. If `partial`, each weight is multiplied by `present`, laid out as `tile` is."""
    find_offsets(weighing[0], tile, weighing[3])
    wide = zeros(tile, 4)
    if extent(out, -1) >= lanes(wide):
        _average_by(tile, out, weighing, present, partial, wide)
    else:
        _average_by(tile, out, weighing, present, partial, some_lanes(tile, 1))


def plan(
    what: tuple[tuple[float, ...], Shape, float], source: Source, options: Options, threads: int
) -> WindowPlan:
    """Plan a bilateral filter, given the sigmas and radii of an ellipse and the sigma of levels."""
    sigmas, radii, sigma_range = what
    dtypes.require_real("image", source.dtype)
    size = tuple(2 * radius + 1 for radius in radii)
    window.check_size("radius (or sigma)", size, window.MAX_VISITED)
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
    problem = Problem.of(placed, source, options, threads, result, precision)
    powers = planner.arrange(powers, axes, problem.layout)
    method = functools.partial(Bilateral, problem, powers, sigma_range, precision)
    return planner.plan_by([method], problem, placed, options)

"""The loops that take the NaNs out of a tile, and rescale its sums by the weights that are left."""

from spectral.native.compiler import Compiled, inline
from spectral.native.simd import (
    Vector,
    View,
    extent,
    lane,
    lanes,
    load,
    maximum,
    minimum,
    one_lane,
    pitch,
    plane_count,
    plane_start,
    store,
    where_number,
    zeros,
)

Taps = tuple[View, View]
"""The places of a factor's non-zero weights, and those weights."""
WIDE = 4  # registers of sums at once, so that none waits on the last


@inline
def _split(tile: View, samples: View, present: View, zero: Vector) -> tuple[float, float]:
    columns, gaps, highs = extent(tile, -1), zero, zero
    for plane in range(plane_count(tile)):
        at, to = plane_start(tile, plane, tile), plane_start(samples, plane, tile)
        for _ in range(extent(tile, -2)):
            for block in range(0, columns, lanes(zero)):
                x = min(block, columns - lanes(zero))
                values = load(tile, at + x, zero)
                is_number, values = where_number(values, zero + 1), where_number(values, values)
                store(samples, to + x, values)
                store(present, to + x, is_number)
                gaps, highs = gaps + (1 - is_number), maximum(highs, values)
            at, to = at + pitch(tile, -2), to + pitch(samples, -2)
    count = high = 0.0
    for index in range(lanes(zero)):
        count, high = count + lane(gaps, index), max(high, lane(highs, index))
    return count, high


@Compiled
def split(tile: View, samples: View, present: View) -> tuple[float, float]:
    """Fill two arrays of one layout: with 0 for each NaN, and otherwise with the sample and 1.

    Returns about how many NaNs there are, and the greatest of the samples and zero.
    """
    wide = zeros(tile, 1)
    if extent(tile, -1) >= lanes(wide):
        return _split(tile, samples, present, wide)
    return _split(tile, samples, present, one_lane(tile))


@inline
def _rescale(
    sums: View, used: View, wanted: View, total: float, ceiling: float, out: View, zero: Vector
) -> float:
    columns, leasts = extent(out, -1), zero + total
    for plane in range(plane_count(out)):
        at, to = plane_start(sums, plane, out), plane_start(out, plane, out)
        own = plane_start(wanted, plane, out)
        for _ in range(extent(out, -2)):
            for block in range(0, columns, lanes(zero)):
                x = min(block, columns - lanes(zero))
                is_wanted, weight = load(wanted, own + x, zero), load(used, at + x, zero)
                # What is not wanted becomes 0 / 0.
                mean = (load(sums, at + x, zero) * is_wanted) / (weight * is_wanted)
                store(out, to + x, minimum(zero + ceiling, mean) * total)
                leasts = minimum(leasts, weight + (1 - is_wanted) * total)
            at, own, to = at + pitch(sums, -2), own + pitch(wanted, -2), to + pitch(out, -2)
    least = total
    for index in range(lanes(zero)):
        least = min(least, lane(leasts, index))
    return least


@Compiled
def rescale(sums: View, used: View, wanted: View, total: float, ceiling: float, out: View) -> float:
    """Fill `out` with `total` times the means, up to a `ceiling`, or NaN where `wanted` is 0.

    `sums` and the weights `used` have one layout. Returns the least of those that were wanted.
    """
    wide = zeros(out, 1)
    if extent(out, -1) >= lanes(wide):
        return _rescale(sums, used, wanted, total, ceiling, out, wide)
    return _rescale(sums, used, wanted, total, ceiling, out, one_lane(out))


@Compiled
def mean_in_one_pass(
    tile: View, column: Taps, row: Taps, own: int, total: float, band: View, out: View
) -> None:
    """Do all of that for a short separable kernel, where the extra passes would cost the most.

    Its factors each sum to 1. `own` is the offset of an output's own sample, if a NaN there is to
    stay, or else -1. `band` has two rows like the tile's, and rows are at least `WIDE` vectors.
    """
    zero, second = zeros(tile, WIDE), pitch(band, 0)
    inputs, columns = extent(tile, -1), extent(out, -1)
    for plane in range(plane_count(out)):
        at, to = plane_start(tile, plane, out), plane_start(out, plane, out)
        for _ in range(extent(out, -2)):
            offsets, weights = column
            for block in range(0, inputs, lanes(zero)):
                x, sums, used = min(block, inputs - lanes(zero)), zero, zero
                for tap in range(extent(offsets, 0)):
                    values = load(tile, at + x + offsets[tap] * pitch(tile, -2), zero)
                    sums += weights[tap] * where_number(values, values)
                    used += where_number(values, zero + weights[tap])
                store(band, x, sums)
                store(band, second + x, used)
            offsets, weights = row
            for block in range(0, columns, lanes(zero)):
                x, sums, used = min(block, columns - lanes(zero)), zero, zero
                for tap in range(extent(offsets, 0)):
                    sums += weights[tap] * load(band, x + offsets[tap], zero)
                    used += weights[tap] * load(band, second + x + offsets[tap], zero)
                if own >= 0:
                    values = load(tile, at + x + own, zero)
                    sums, used = where_number(values, sums), where_number(values, used)
                store(out, to + x, sums / used * total)
            at, to = at + pitch(tile, -2), to + pitch(out, -2)

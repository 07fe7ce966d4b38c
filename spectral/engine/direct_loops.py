"""The multiply-add loop under the direct and separable methods.

It computes four vectors of outputs at once. The kernel arrives as *runs*: unbroken columns of
non-zero weights. When the four outputs lie one below another, each vector loaded along a run
serves all four, so the loop is limited by arithmetic and not by unaligned loads.
"""

import functools

from spectral.core.native import machine
from spectral.core.native.jit import Compiled, inline
from spectral.core.native.rows import plane_count, plane_start
from spectral.core.native.shuffles import between
from spectral.core.native.simd import (
    absolute,
    lane,
    lanes,
    load,
    maximum,
    one_lane,
    prefetch,
    root,
    store,
    zeros,
)
from spectral.core.native.vector import Vector
from spectral.core.native.view import View, extent, pitch

# Four accumulators, each this many registers wide, fill half the registers.
WIDE = machine.REGISTERS // 8


@inline
def _next_rows(tile: View, out: View) -> int:
    """Return the offset of the first row that four outputs do not need, and the next four will."""
    return (extent(tile, -2) - extent(out, -2) + 4) * pitch(tile, -2)


@inline
def _prefetch_rows(tile: View, at: int, down: int, like: Vector) -> None:
    """Start fetching four rows, each as wide as `like`."""
    for row in range(4):
        for x in range(0, lanes(like), lanes(zeros(tile, 1))):
            prefetch(tile, at + row * down + x)


@inline
def _sum_runs(
    tile: View, at: int, down: int, apart: int, runs: View, first: int, weights: View, zero: Vector
) -> tuple[Vector, Vector, Vector, Vector, int]:
    """Sum one group of runs for four outputs `apart` from each other; return the next run too."""
    a = b = c = d = zero
    run = first
    while runs[3 * run + 1] > 0:
        top, height, tap = at + runs[3 * run], runs[3 * run + 1], runs[3 * run + 2]
        run += 1
        if height < 3 or apart != down:
            for i in range(height):
                weight = weights[tap + i]
                a += weight * load(tile, top, zero)
                b += weight * load(tile, top + apart, zero)
                c += weight * load(tile, top + 2 * apart, zero)
                d += weight * load(tile, top + 3 * apart, zero)
                top += down
            continue

        w0, w1, w2 = weights[tap], weights[tap + 1], weights[tap + 2]
        row = load(tile, top, zero)
        a += w0 * row
        row = load(tile, top + down, zero)
        a, b = a + w1 * row, b + w0 * row
        row = load(tile, top + 2 * down, zero)
        a, b, c = a + w2 * row, b + w1 * row, c + w0 * row
        top += 3 * down
        for i in range(3, height):
            w3 = weights[tap + i]
            row = load(tile, top, zero)
            a, b, c, d = a + w3 * row, b + w2 * row, c + w1 * row, d + w0 * row
            w0, w1, w2 = w1, w2, w3
            top += down
        row = load(tile, top, zero)
        b, c, d = b + w2 * row, c + w1 * row, d + w0 * row
        row = load(tile, top + down, zero)
        c, d = c + w2 * row, d + w1 * row
        d += w2 * load(tile, top + 2 * down, zero)
    return a, b, c, d, run + 1


@inline
def _sweep(tile: View, out: View, runs: View, weights: View, cold: bool, zero: Vector) -> None:
    rows, columns = extent(out, -2), extent(out, -1)
    down, out_down = pitch(tile, -2), pitch(out, -2)
    run_count, ahead = extent(runs, 0), _next_rows(tile, out)
    if rows >= 4:
        height, width, apart, out_apart = 4, lanes(zero), down, out_down
    elif columns >= 4 * lanes(zero):
        height, width, apart, out_apart = 1, 4 * lanes(zero), lanes(zero), lanes(zero)
    else:
        height, width, apart, out_apart = 1, lanes(zero), 0, 0

    for plane in range(plane_count(out)):
        tile_plane, out_plane = plane_start(tile, plane, out), plane_start(out, plane, out)
        for y_block in range(0, rows, height):
            y = min(y_block, rows - height)  # a last, short block steps back and overlaps
            for x_block in range(0, columns, width):
                x = min(x_block, columns - width)
                at = tile_plane + y * down + x
                to = out_plane + y * out_down + x
                if cold and height > 1:
                    _prefetch_rows(tile, at + ahead, down, zero)
                first = 0
                while first < run_count:
                    a, b, c, d, stop = _sum_runs(tile, at, down, apart, runs, first, weights, zero)
                    if first > 0:
                        a, b = a + load(out, to, zero), b + load(out, to + out_apart, zero)
                        c += load(out, to + 2 * out_apart, zero)
                        d += load(out, to + 3 * out_apart, zero)
                    store(out, to, a)
                    store(out, to + out_apart, b)
                    store(out, to + 2 * out_apart, c)
                    store(out, to + 3 * out_apart, d)
                    first = stop


@Compiled
def correlate_runs(tile: View, out: View, runs: View, weights: View, cold: bool) -> None:
    """Fill `out` with weighted sums of `tile`.

    Each row of `runs` holds a run's offset in the tile, its height and the index of its first
    weight. A row of height zero ends a group; groups are summed apart, to keep rounding small.
    The rows of a `cold` tile are fetched ahead.
    """
    wide, narrow = zeros(tile, WIDE), zeros(tile, 1)
    if extent(out, -1) >= lanes(wide):
        _sweep(tile, out, runs, weights, cold, wide)
    elif extent(out, -1) >= lanes(narrow):
        _sweep(tile, out, runs, weights, cold, narrow)
    else:
        _sweep(tile, out, runs, weights, cold, one_lane(tile))


@Compiled
def measure_runs(
    tile: View, out: View, runs: View, weights: View, squared: bool, cold: bool
) -> float:
    """Fill `out` with the length of the vector whose components are the groups' sums.

    The length is the root of summed squares, or the sum of magnitudes. `out` needs four rows of
    `WIDE` vectors. Returns the greatest length.
    """
    peaks = zero = zeros(tile, WIDE)
    rows, columns, run_count = extent(out, -2), extent(out, -1), extent(runs, 0)
    down, out_down = pitch(tile, -2), pitch(out, -2)
    for plane in range(plane_count(out)):
        tile_plane, out_plane = plane_start(tile, plane, out), plane_start(out, plane, out)
        for y_block in range(0, rows, 4):
            y = min(y_block, rows - 4)
            for x_block in range(0, columns, lanes(zero)):
                x = min(x_block, columns - lanes(zero))
                at, to, run = tile_plane + y * down + x, out_plane + y * out_down + x, 0
                if cold:
                    _prefetch_rows(tile, at + _next_rows(tile, out), down, zero)
                a = b = c = d = zero
                while run < run_count:
                    e, f, g, h, run = _sum_runs(tile, at, down, down, runs, run, weights, zero)
                    if squared:
                        a, b, c, d = a + e * e, b + f * f, c + g * g, d + h * h
                    else:
                        a, b = a + absolute(e), b + absolute(f)
                        c, d = c + absolute(g), d + absolute(h)
                if squared:
                    a, b, c, d = root(a), root(b), root(c), root(d)
                peaks = maximum(a, maximum(b, maximum(c, maximum(d, peaks))))
                store(out, to, a)
                store(out, to + out_down, b)
                store(out, to + 2 * out_down, c)
                store(out, to + 3 * out_down, d)
    peak = 0.0
    for index in range(lanes(zero)):
        peak = max(peak, lane(peaks, index))
    return peak


ROW_REGISTERS = 8


@functools.cache
def row_loops(step: int) -> tuple[Compiled, Compiled]:
    """Make the loops for a kernel along the rows, whose weights are `step` apart.

    The first filters rows; the second runs a stencil down the columns too, through a band of four
    rows. Both need rows of `ROW_REGISTERS` vectors. `offsets` places each of `row_weights`, of
    which the first `grouped` come in unbroken fours: two loads and two shuffles serve those.
    """
    second, third = between(step, 3 * step), between(2 * step, 3 * step)

    @inline
    def along(
        source: View, at: int, out: View, to: int, offsets: View, weights: View, grouped: int
    ) -> None:
        zero = zeros(out, ROW_REGISTERS)
        columns, count = extent(out, -1), extent(weights, 0)
        for block in range(0, columns, lanes(zero)):
            x = min(block, columns - lanes(zero))
            total = zero
            for tap in range(0, grouped, 4):
                first = load(source, at + x + offsets[tap], zero)
                last = load(source, at + x + offsets[tap] + 3 * step, zero)
                total += weights[tap] * first
                total += weights[tap + 3] * last
                total += weights[tap + 1] * second(first, last)
                total += weights[tap + 2] * third(first, last)
            for tap in range(grouped, count):
                total += weights[tap] * load(source, at + x + offsets[tap], zero)
            store(out, to + x, total)

    def correlate_rows(
        tile: View, out: View, offsets: View, row_weights: View, grouped: int
    ) -> None:
        for plane in range(plane_count(out)):
            at, to = plane_start(tile, plane, out), plane_start(out, plane, out)
            for y in range(extent(out, -2)):
                along(
                    tile,
                    at + y * pitch(tile, -2),
                    out,
                    to + y * pitch(out, -2),
                    offsets,
                    row_weights,
                    grouped,
                )

    def correlate_both(
        tile: View,
        out: View,
        offsets: View,
        row_weights: View,
        grouped: int,
        runs: View,
        weights: View,
        band: View,
    ) -> None:
        zero = zeros(tile, WIDE)
        rows, columns = extent(out, -2), extent(tile, -1)
        down, out_down, band_down = pitch(tile, -2), pitch(out, -2), pitch(band, 0)
        for plane in range(plane_count(out)):
            for y_block in range(0, rows, 4):
                y = min(y_block, rows - 4)
                at = plane_start(tile, plane, out) + y * down
                for x_block in range(0, columns, lanes(zero)):
                    x = min(x_block, columns - lanes(zero))
                    a, b, c, d, _ = _sum_runs(tile, at + x, down, down, runs, 0, weights, zero)
                    store(band, x, a)
                    store(band, x + band_down, b)
                    store(band, x + 2 * band_down, c)
                    store(band, x + 3 * band_down, d)
                to = plane_start(out, plane, out) + y * out_down
                for row in range(4):
                    along(
                        band,
                        row * band_down,
                        out,
                        to + row * out_down,
                        offsets,
                        row_weights,
                        grouped,
                    )

    return Compiled(correlate_rows, str(step)), Compiled(correlate_both, str(step))

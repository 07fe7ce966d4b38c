"""The multiply-add loop under the direct and separable methods.

It computes four vectors of outputs at once. The kernel arrives as *runs*: short columns of
non-zero weights. When the four outputs lie one below another, each vector loaded along a run
serves all four, so the loop is limited by arithmetic and not by unaligned loads.
"""

from spectral.native import machine
from spectral.native.compiler import Verbatim, inline
from spectral.native.in_place import (
    Patching,
    Stripe,
    inputs_at,
    is_cold,
    next_inputs,
    stripe_at,
)
from spectral.native.lookahead import Course, Share, course, fetch_share, fetch_whole
from spectral.native.simd import (
    Vector,
    View,
    absolute,
    add_column,
    between,
    byte_address,
    extent,
    lane,
    lanes,
    load,
    maximum,
    pitch,
    plane_count,
    plane_start,
    prefetch,
    root,
    store,
    zeros,
)

# Four accumulators, each this many registers wide, fill half the registers.
WIDE = machine.REGISTERS // 8
RUN_HEIGHTS = 1, 2, 3, 5, 7
Runs = tuple[View, View]
"""The table of runs, placed for a tile and for its patch."""


@inline
def _sum_runs(
    tile: View, at: int, apart: int, runs: View, first: int, weights: View,
    share: Share, zero: Vector,
) -> tuple[Vector, Vector, Vector, Vector, int]:  # fmt: skip
    """Sum one group of runs for four outputs `apart` from each other; return the next run too."""
    a = b = c = d = zero
    run, down, wide = first, pitch(tile, -2), zeros(tile, WIDE)
    while runs[3 * run + 1] > 0:
        top, height, tap = at + runs[3 * run], runs[3 * run + 1], runs[3 * run + 2]
        fetch_share(share, run, run + 1, wide)
        run += 1
        if apart != down or height < 3:
            for i in range(height):
                weight = weights[tap + i]
                a += weight * load(tile, top, zero)
                b += weight * load(tile, top + apart, zero)
                c += weight * load(tile, top + 2 * apart, zero)
                d += weight * load(tile, top + 3 * apart, zero)
                top += down
        elif height == 3:
            a, b, c, d = add_column(tile, top, down, weights, tap, 3, (a, b, c, d))
        elif height == 5:
            a, b, c, d = add_column(tile, top, down, weights, tap, 5, (a, b, c, d))
        else:
            a, b, c, d = add_column(tile, top, down, weights, tap, 7, (a, b, c, d))
    fetch_share(share, run, 4, wide)
    return a, b, c, d, run + 1


@inline
def _courses(
    tile: View, out: View, patching: Patching, stripe: Stripe, row: int
) -> tuple[Course, Course]:
    """Plan to fetch the inputs and outputs of the stripe after the one at ``out[row]``."""
    like = zeros(tile, WIDE)
    reads = course(tile, next_inputs(tile, patching, stripe), extent(out, -1), like)
    return reads, course(out, row + 4 * pitch(out, -2), extent(out, -1), like)


@Verbatim
def correlate_runs(
    tile: View, out: View, runs: Runs, weights: View, places: View, fill: View, patch: View
) -> None:
    """Fill `out` with weighted sums of `tile`.

    Each row of `runs` holds a run's offset in the tile, its height and the index of its first
    weight. A row of height zero ends a group; groups are summed apart, to keep rounding small.
    `out` must be `WIDE` vectors wide, and have four rows if `tile` is read in place.
    """
    zero, patching = zeros(tile, WIDE), (places, fill, patch)
    rows, columns, out_down = extent(out, -2), extent(out, -1), pitch(out, -2)
    run_count, quarters = extent(runs[0], 0), 4 * is_cold(tile, patching)
    if rows >= 4:
        height, width, out_apart = 4, lanes(zero), out_down
    elif columns >= 4 * lanes(zero):
        height, width, out_apart = 1, 4 * lanes(zero), lanes(zero)
    else:
        height, width, out_apart = 1, lanes(zero), 0

    for plane in range(plane_count(out)):
        tile_plane, out_plane = plane_start(tile, plane, out), plane_start(out, plane, out)
        for y_block in range(0, rows, height):
            y = min(y_block, rows - height)  # a last, short block steps back and overlaps
            stripe, row = stripe_at(tile, patching, tile_plane, y), out_plane + y * out_down
            reads, writes = _courses(tile, out, patching, stripe, row)
            for x_block in range(0, columns, width):
                x = min(x_block, columns - width)
                source, at, patched = inputs_at(tile, patching, stripe, x)
                apart = pitch(source, -2) if height > 1 else out_apart
                to, first, share = row + x, 0, (reads, writes, x, quarters)
                while first < run_count:
                    a, b, c, d, stop = _sum_runs(
                        source, at, apart, runs[patched], first, weights, share, zero
                    )
                    if first > 0:
                        a, b = a + load(out, to, zero), b + load(out, to + out_apart, zero)
                        c += load(out, to + 2 * out_apart, zero)
                        d += load(out, to + 3 * out_apart, zero)
                    store(out, to, a)
                    store(out, to + out_apart, b)
                    store(out, to + 2 * out_apart, c)
                    store(out, to + 3 * out_apart, d)
                    first = stop


@Verbatim
def measure_runs(
    tile: View,
    out: View,
    runs: Runs,
    weights: View,
    squared: bool,
    places: View,
    fill: View,
    patch: View,
) -> float:
    """Fill `out` with the length of the vector whose components are the groups' sums.

    The length is the root of summed squares, or the sum of magnitudes. `out` needs four rows of
    `WIDE` vectors. Returns the greatest length.
    """
    peaks = zero = zeros(tile, WIDE)
    patching = places, fill, patch
    quarters = 4 * is_cold(tile, patching)
    rows, columns, run_count = extent(out, -2), extent(out, -1), extent(runs[0], 0)
    out_down = pitch(out, -2)
    for plane in range(plane_count(out)):
        tile_plane, out_plane = plane_start(tile, plane, out), plane_start(out, plane, out)
        for y_block in range(0, rows, 4):
            y = min(y_block, rows - 4)
            stripe, row = stripe_at(tile, patching, tile_plane, y), out_plane + y * out_down
            reads, writes = _courses(tile, out, patching, stripe, row)
            for x_block in range(0, columns, lanes(zero)):
                x = min(x_block, columns - lanes(zero))
                source, at, patched = inputs_at(tile, patching, stripe, x)
                to, run, share = row + x, 0, (reads, writes, x, quarters)
                a = b = c = d = zero
                while run < run_count:
                    e, f, g, h, run = _sum_runs(
                        source, at, pitch(source, -2), runs[patched], run, weights, share, zero
                    )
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
Taps = tuple[View, View, int]
"""A row's offsets and weights, and how many of them come first in unbroken fours."""


def _row_loops(step: int) -> tuple[Verbatim, Verbatim]:
    """Make the loops for a kernel along the rows, whose weights are `step` apart.

    The first filters rows; the second runs a stencil down the columns too, through a band of four
    rows. Both need rows of `ROW_REGISTERS` vectors. Two loads and two shuffles serve four taps.
    """
    two_steps, three_steps = 2 * step, 3 * step

    @inline
    def along(source: View, at: int, out: View, to: int, taps: Taps, ahead: int) -> None:
        """Filter one row, and fetch as much from the address `ahead` unless that is 0."""
        offsets, weights, grouped = taps
        zero = zeros(out, ROW_REGISTERS)
        columns, count = extent(out, -1), extent(weights, 0)
        for block in range(0, columns, lanes(zero)):
            x = min(block, columns - lanes(zero))
            if ahead:
                prefetch(ahead + byte_address(out, x) - byte_address(out, 0), zero)
            total = zero
            for tap in range(0, grouped, 4):
                first = load(source, at + x + offsets[tap], zero)
                last = load(source, at + x + offsets[tap] + three_steps, zero)
                total += weights[tap] * first
                total += weights[tap + 3] * last
                total += weights[tap + 1] * between(first, last, three_steps, step)
                total += weights[tap + 2] * between(first, last, three_steps, two_steps)
            for tap in range(grouped, count):
                total += weights[tap] * load(source, at + x + offsets[tap], zero)
            store(out, to + x, total)

    def correlate_rows(tile: View, out: View, taps: Taps) -> None:
        for plane in range(plane_count(out)):
            at, to = plane_start(tile, plane, out), plane_start(out, plane, out)
            for _ in range(extent(out, -2)):
                along(tile, at, out, to, taps, 0)
                at, to = at + pitch(tile, -2), to + pitch(out, -2)

    def correlate_both(
        tile: View,
        out: View,
        taps: Taps,
        runs: Runs,
        weights: View,
        band: View,
        places: View,
        fill: View,
        patch: View,
    ) -> None:
        zero, patching = zeros(tile, WIDE), (places, fill, patch)
        rows, columns, cold = extent(out, -2), extent(band, 1), is_cold(tile, patching)
        down, out_down, band_down = pitch(tile, -2), pitch(out, -2), pitch(band, 0)
        for plane in range(plane_count(out)):
            tile_plane, out_plane = plane_start(tile, plane, out), plane_start(out, plane, out)
            for y_block in range(0, rows, 4):
                y = min(y_block, rows - 4)
                stripe, to = stripe_at(tile, patching, tile_plane, y), out_plane + y * out_down
                writes = course(out, to, columns, zero)
                for x_block in range(0, columns, lanes(zero)):
                    x = min(x_block, columns - lanes(zero))
                    if cold:
                        fetch_whole(writes, x, zero)
                    source, at, patched = inputs_at(tile, patching, stripe, x)
                    nothing = writes, writes, x, 0
                    a, b, c, d, _ = _sum_runs(
                        source, at, pitch(source, -2), runs[patched], 0, weights, nothing, zero
                    )
                    store(band, x, a)
                    store(band, x + band_down, b)
                    store(band, x + 2 * band_down, c)
                    store(band, x + 3 * band_down, d)
                ahead = next_inputs(tile, patching, stripe)
                for row in range(4):
                    coming = byte_address(tile, ahead + row * down) if cold else 0
                    along(band, row * band_down, out, to + row * out_down, taps, coming)

    return Verbatim(correlate_rows, str(step)), Verbatim(correlate_both, str(step))


ROW_LOOPS = {step: _row_loops(step) for step in range(1, 5)}
"""Those for the steps that the shuffles serve, at 1 to 4 interleaved channels."""

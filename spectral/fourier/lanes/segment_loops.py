"""The loops that take segments, shaped (channels, segments, samples), to their powers.

Each lane holds one segment, whose even and odd samples are the parts of its points. So lanes share
neither rounding nor NaNs. `segments.py` makes the tables.
"""

from typing import Any

from spectral.fourier.lanes.strips import Point, load_point, product, store_point, transform
from spectral.native.compiler import Compiled, inline, outline
from spectral.native.simd import (
    Vector,
    View,
    absolute,
    byte_address,
    extent,
    lanes,
    load,
    pitch,
    prefetch,
    store,
    transpose,
    where_number,
    zeros,
)

type Tables = Any
"""A `segments.Tables`, as a plain tuple."""

_GROUP = 64  # terms that are summed alone, so that a long sum keeps its digits


@inline
def _gather(segments: View, at: int, count: int, strip: View) -> None:
    """Put `count` segments in the lanes, and zeros in any that are left."""
    like, length, down = zeros(strip, 1), extent(segments, 2), pitch(segments, 1)
    side = lanes(like)
    turned = length - length % side if count == side else 0
    for x in range(0, turned, side):
        transpose(segments, at + x, down, strip, x * side, side, like)
    for x in range(turned, length):
        store(strip, x * side, like)
        for lane in range(count):
            strip[x * side + lane] = segments[at + lane * down + x]


@inline
def _survey(strip: View, points: int, real: bool, centre: bool) -> tuple[Point, Point, Vector]:
    """Return the first sample, the mean beyond that, and the sum of all distances from it.

    Taking the first sample away is exact, however large an offset the samples share.
    """
    zero = zeros(strip, 1)
    even, odd = load_point(strip, 0) if centre else (zero, zero)
    odd = even if real else odd
    evens, odds, size = zero, zero, zero
    for first in range(0, points, _GROUP):
        some_evens, some_odds = zero, zero
        for n in range(first, min(first + _GROUP, points)):
            a, b = load_point(strip, 2 * n * lanes(zero))
            a, b = a - even, b - odd
            some_evens, some_odds = some_evens + a, some_odds + b
            size += absolute(a) + absolute(b)
        evens, odds = evens + some_evens, odds + some_odds
    if real:
        evens = odds = (evens + odds) * 0.5
    return (even, odd), (evens / points, odds / points) if centre else (zero, zero), size


@outline
def _load(segments: View, at: int, count: int, tables: Tables, strip: View) -> Vector:
    """Fill a strip with the packed spectra of some segments, and return their sizes."""
    window, steps, twiddles, _, _, real, centre = tables
    side, points = lanes(zeros(strip, 1)), extent(window, 0) // 2
    _gather(segments, at, count, strip)
    first, mean, size = _survey(strip, points, real, centre)
    coming, stride = at + side * pitch(segments, 1), 2 * side
    for n in range(points):
        prefetch(byte_address(segments, coming + n * side), size)
        even, odd = load_point(strip, n * stride)
        even = (even - first[0] - mean[0]) * window[2 * n]
        odd = (odd - first[1] - mean[1]) * window[2 * n + 1]
        store_point(strip, n * stride, (even, odd))
    transform(strip, 0, steps, twiddles, False)
    return size


@inline
def _pair(strip: View, pairs: View, waves: View, n: int, real: bool) -> tuple[Point, Point]:
    """Return two bins of the spectrum. Those of real samples are untangled from two points."""
    low, high = load_point(strip, pairs[4 * n]), load_point(strip, pairs[4 * n + 1])
    if not real:
        return low, high
    (a, b), (c, d) = low, high
    x, y = product((a - c, b + d), (waves[2 * n], waves[2 * n + 1]))
    return (a + c + x, b - d + y), (a + c - x, y - (b - d))


@inline
def _power(point: Point) -> Vector:
    return point[0] * point[0] + point[1] * point[1]


@inline
def _add(sums: View, at: int, gaps: Vector, terms: Point) -> None:
    """Add two vectors to a point of `sums`, but for the lanes where `gaps` is NaN."""
    first, second = load_point(sums, at)
    kept = where_number(gaps, terms[0]), where_number(gaps, terms[1])
    store_point(sums, at, (first + kept[0], second + kept[1]))


@outline
def _flush(sums: View, totals: View, channel: int) -> None:
    """Move the sums of all lanes into a channel's totals."""
    zero, start = zeros(sums, 1), channel * pitch(totals, 0)
    for slot in range(extent(totals, 1)):
        total = 0.0
        for lane in range(lanes(zero)):
            total += sums[slot * lanes(zero) + lane]
        totals[start + slot] += total
        store(sums, slot * lanes(zero), zero)


@inline
def _scatter(powers: View, count: int, out: View, to: int) -> None:
    """Give each of `count` lanes its own row of `out`."""
    like, bins, down = zeros(powers, 1), extent(out, 2), pitch(out, 1)
    side = lanes(like)
    turned = bins - bins % side if count == side else 0
    for x in range(0, turned, side):
        transpose(powers, x * side, side, out, to + x, down, like)
    for x in range(turned, bins):
        for lane in range(count):
            out[to + lane * down + x] = powers[x * side + lane]


@Compiled
def powers(
    segments: View, tables: Tables, strip: View, sums: View, sizes: View,
    totals: View, out: View, gain: float,
) -> None:  # fmt: skip
    """Add up the segments' powers in `totals`; or, given a `gain`, put each one's in `out`."""
    pairs, waves, real = tables[3], tables[4], tables[5]
    side, count = lanes(zeros(strip, 1)), extent(segments, 1)
    for channel in range(extent(segments, 0)):
        for first in range(0, count, side):
            at = channel * pitch(segments, 0) + first * pitch(segments, 1)
            size = _load(segments, at, min(side, count - first), tables, strip)
            store(sizes, channel * pitch(sizes, 0) + first, size)
            gaps = size - size
            if gain:
                for n in range(extent(pairs, 0)):
                    low, high = _pair(strip, pairs, waves, n, real)
                    store(sums, pairs[4 * n + 2], _power(low) * gain + gaps)
                    store(sums, pairs[4 * n + 3], _power(high) * gain + gaps)
                to = channel * pitch(out, 0) + first * pitch(out, 1)
                _scatter(sums, min(side, count - first), out, to)
                continue
            for n in range(extent(pairs, 0)):
                low, high = _pair(strip, pairs, waves, n, real)
                _add(sums, 2 * n * side, gaps, (_power(low), _power(high)))
            if first + side >= count or (first // side + 1) % _GROUP == 0:
                _flush(sums, totals, channel)


@inline
def _add_products(sums: View, at: int, gaps: Vector, before: Point, after: Point) -> None:
    (a, b), (c, d) = before, after
    _add(sums, at, gaps, (_power(before), _power(after)))
    _add(sums, at + 2 * lanes(gaps), gaps, (a * c + b * d, a * d - b * c))


@Compiled
def products(
    before: View, after: View, tables: Tables, strip: View, other: View, sums: View,
    sizes: View, totals: View,
) -> None:  # fmt: skip
    """Add up, for each bin, the powers of two sets of segments and the parts of their product."""
    pairs, waves, real = tables[3], tables[4], tables[5]
    side, count = lanes(zeros(strip, 1)), extent(before, 1)
    for channel in range(extent(before, 0)):
        for first in range(0, count, side):
            used, place = min(side, count - first), channel * pitch(sizes, 1) + first
            at = channel * pitch(before, 0) + first * pitch(before, 1)
            store(sizes, place, _load(before, at, used, tables, strip))
            at = channel * pitch(after, 0) + first * pitch(after, 1)
            size = _load(after, at, used, tables, other)
            store(sizes, place + pitch(sizes, 0), size)
            gaps = (size + load(sizes, place, size)) * 0
            for n in range(extent(pairs, 0)):
                low, high = _pair(strip, pairs, waves, n, real)
                other_low, other_high = _pair(other, pairs, waves, n, real)
                _add_products(sums, 8 * n * side, gaps, low, other_low)
                _add_products(sums, (8 * n + 4) * side, gaps, high, other_high)
            if first + side >= count or (first // side + 1) % _GROUP == 0:
                _flush(sums, totals, channel)

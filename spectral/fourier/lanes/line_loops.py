"""The loops over a batch of strips, shaped (strips, points, point). `lines.py` makes the tables."""

from typing import Any

from spectral.fourier.lanes.strips import (
    Schedule,
    load_point,
    product,
    store_point,
    transform,
    twist,
)
from spectral.native.compiler import Verbatim, inline, outline
from spectral.native.simd import (
    View,
    absolute,
    extent,
    lanes,
    maximum,
    minimum,
    pitch,
    root,
    store,
    zeros,
)


@inline
def _term(strip: View, at: int, places: View, weights: View, term: int) -> Any:
    size = 2 * lanes(zeros(strip, 1))
    weight = weights[2 * term], weights[2 * term + 1]
    return product(load_point(strip, at + places[term] * size), weight)


@outline
def _mix(source: View, at: int, target: View, to: int, places: View, weights: View) -> None:
    """Make each point of `target` a weighted sum of one or two points of `source`."""
    size, terms = 2 * lanes(zeros(source, 1)), extent(places, 1)
    for point in range(extent(places, 0)):
        real, imag = _term(source, at, places, weights, point * terms)
        if terms > 1:
            other = _term(source, at, places, weights, point * terms + 1)
            real, imag = real + other[0], imag + other[1]
        store_point(target, to + point * size, (real, imag))


@outline
def _odd_pass(strip: View, points: int, waves: View, backward: bool) -> None:
    """Do the first pass for an odd radix that has no butterfly. Spare points follow the strip."""
    zero, half = zeros(strip, 1), extent(waves, 0)
    radix, size = 2 * half + 1, 2 * lanes(zero)
    apart, spare = points // radix * size, points * size
    for at in range(0, apart if half else 0, size):
        first = real, imag = load_point(strip, at)
        for n in range(half):  # opposite points share a cosine and a sine
            a, b = load_point(strip, at + (n + 1) * apart)
            c, d = load_point(strip, at + (radix - 1 - n) * apart)
            store_point(strip, spare + 2 * n * size, (a + c, b + d))
            store_point(strip, spare + (2 * n + 1) * size, (a - c, b - d))
            real, imag = real + a + c, imag + b + d
        store_point(strip, at, (real, imag))
        for k in range(half):
            (real, imag), turned_real, turned_imag = first, zero, zero
            for n in range(half):
                cosine, sine = waves[2 * (k * half + n)], waves[2 * (k * half + n) + 1]
                a, b = load_point(strip, spare + 2 * n * size)
                c, d = load_point(strip, spare + (2 * n + 1) * size)
                real, imag = real + a * cosine, imag + b * cosine
                turned_real, turned_imag = turned_real + d * sine, turned_imag + c * sine
            low, high = (radix - 1 - k, k + 1) if backward else (k + 1, radix - 1 - k)
            store_point(strip, at + low * apart, (real + turned_real, imag - turned_imag))
            store_point(strip, at + high * apart, (real - turned_real, imag + turned_imag))


@Verbatim
def transform_lines(
    strips: View, spare: View, before: Any, odd: View, passes: Schedule, backward: bool,
    chirp: Any, after: Any,
) -> None:  # fmt: skip
    """Mix each strip into `spare`, transform it, and mix it back.

    Given the mix of a `chirp`, multiply by that after the transform, and undo the transform.
    """
    for strip in range(extent(strips, 0)):
        at = strip * pitch(strips, 0)
        _mix(strips, at, spare, 0, before[0], before[1])
        if not backward:
            _odd_pass(spare, extent(before[0], 0), odd, backward)
        transform(spare, 0, passes[0], passes[1], backward)
        if backward:
            _odd_pass(spare, extent(before[0], 0), odd, backward)
        if extent(chirp[0], 0):
            _mix(spare, 0, spare, 0, chirp[0], chirp[1])
            transform(spare, 0, passes[0], passes[1], True)
        _mix(spare, 0, strips, at, after[0], after[1])


@Verbatim
def multiply(strips: View, gains: View) -> None:
    """Multiply by complex gains of the same shape."""
    for strip in range(extent(strips, 0)):
        at, entry = strip * pitch(strips, 0), strip * pitch(gains, 0)
        for x in range(0, extent(gains, 1) * extent(gains, 2), extent(gains, 2)):
            store_point(
                strips, at + x, product(load_point(strips, at + x), load_point(gains, entry + x))
            )


@Verbatim
def measure(strips: View) -> None:
    """Replace each real part by the magnitude, without overflow."""
    zero = zeros(strips, 1)
    for strip in range(extent(strips, 0)):
        start = strip * pitch(strips, 0)
        for at in range(start, start + extent(strips, 1) * extent(strips, 2), extent(strips, 2)):
            real, imag = load_point(strips, at)
            large = maximum(absolute(real), absolute(imag))
            ratio = minimum(minimum(absolute(real), absolute(imag)) / large, zero + 1)
            store(strips, at, large * root(ratio * ratio + 1))


@Verbatim
def twist_lines(strips: View, table: View, backward: bool) -> None:
    """Multiply each strip by the waves in its own row of a table, or by their conjugates."""
    for strip in range(extent(strips, 0)):
        at, entry = strip * pitch(strips, 0), strip * pitch(table, 0)
        twist(strips, at, extent(strips, 1), table, entry, backward)

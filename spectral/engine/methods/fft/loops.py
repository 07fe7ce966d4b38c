"""The loops round an FFT: packing real rows as complex ones, and multiplying spectra.

Complex arrays arrive as real views, with the two parts of each number side by side.
"""

from spectral.native import machine
from spectral.native.jit import Compiled, inline
from spectral.native.rows import plane_count, plane_start
from spectral.native.shuffles import (
    alternate,
    evens,
    imag_twice,
    odds,
    real_twice,
    swap_pairs,
    zip_high,
    zip_low,
)
from spectral.native.simd import lanes, load, maximum, store, zeros
from spectral.native.vector import Vector
from spectral.native.view import View, extent, pitch

STRIP = machine.REGISTERS // 16  # registers: eight accumulators this wide fill half of them
_PANEL_LINES = 32


@inline
def _load_padded(row: View, at: int, left: int, spare: View, to: int, like: Vector) -> Vector:
    """Load a vector from a row that has `left` elements from `at` on, with zeros after them.

    A partial vector is put together at ``spare[to]``.
    """
    if left >= lanes(like):
        return load(row, at, like)
    if left <= 0:
        return like
    store(spare, to, like)
    for i in range(left):
        spare[to + i] = row[at + i]
    return load(spare, to, like)


@Compiled
def pack(tile: View, segments: View, length: int, hop: int, half: int) -> None:
    """Cut rows into `segments` of `length`, `hop` apart. Imaginary parts are `half` further on."""
    zero = zeros(tile, 1)
    columns, width = extent(tile, -1), lanes(zero)
    for segment in range(extent(segments, 0)):
        start = segment * hop
        first, second = min(columns - start, length), min(columns - start - half, length)
        for plane in range(plane_count(tile)):
            at = plane_start(tile, plane, tile) + start
            to = segment * pitch(segments, 0) + plane_start(segments, plane, tile)
            for _ in range(extent(tile, -2)):
                for x in range(0, length, width):
                    real = _load_padded(tile, at + x, first - x, segments, to + 2 * x, zero)
                    imag = _load_padded(tile, at + half + x, second - x, segments, to + 2 * x, zero)
                    store(segments, to + 2 * x, zip_low(real, imag))
                    store(segments, to + 2 * x + width, zip_high(real, imag))
                at += pitch(tile, -2)
                to += pitch(segments, -2)


@Compiled
def unpack(segments: View, out: View, hop: int, half: int, floor: float) -> None:
    """Join the first `hop` imaginary and real parts of each segment into rows, from `floor` up."""
    like = zeros(out, 1)
    floors = like + floor
    columns, width = extent(out, -1), lanes(like)
    for piece in range((columns + hop - 1) // hop):
        count, imaginary = min(hop, columns - piece * hop), int(piece * hop < half)
        for plane in range(plane_count(out)):
            at = piece % (half // hop) * pitch(segments, 0) + plane_start(segments, plane, out)
            to = plane_start(out, plane, out) + piece * hop
            for _ in range(extent(out, -2)):
                if count < width:
                    for x in range(count):
                        out[to + x] = max(segments[at + 2 * x + imaginary], floor)
                else:
                    for block in range(0, count, width):
                        x = min(block, count - width)
                        low = load(segments, at + 2 * x, like)
                        high = load(segments, at + 2 * x + width, like)
                        values = odds(low, high) if imaginary else evens(low, high)
                        store(out, to + x, maximum(floors, values))
                at += pitch(segments, -2)
                to += pitch(out, -2)


@inline
def _join(by_real: Vector, by_imag: Vector) -> Vector:
    """Return ``by_real + 1j * by_imag``, with its parts exchanged."""
    turned = swap_pairs(by_real, by_real)
    return alternate(turned + by_imag, turned - by_imag)


@Compiled
def multiply(lines: View, spectra: View, out: View, count: int) -> None:
    """Set the first `count` lines of `out` to ``sum(spectra[i] * lines[line + i])``.

    Real and imaginary parts are exchanged, so that a forward transform will invert the result.
    """
    zero = zeros(lines, STRIP)
    down, height, columns = pitch(lines, 0), extent(spectra, 0), extent(spectra, 1)
    fours = count - count % 4
    for panel in range(0, fours, _PANEL_LINES):
        for x in range(0, columns, lanes(zero)):
            for line in range(panel, min(panel + _PANEL_LINES, fours), 4):
                at = to = line * down + x
                a = b = c = d = ai = bi = ci = di = zero
                x0, x1 = load(lines, at, zero), load(lines, at + down, zero)
                x2 = load(lines, at + 2 * down, zero)
                at += 3 * down
                for i in range(height):
                    x3, gain = load(lines, at, zero), load(spectra, i * down + x, zero)
                    real, imag = real_twice(gain, gain), imag_twice(gain, gain)
                    a, b, c, d = a + real * x0, b + real * x1, c + real * x2, d + real * x3
                    ai, bi, ci, di = ai + imag * x0, bi + imag * x1, ci + imag * x2, di + imag * x3
                    x0, x1, x2 = x1, x2, x3
                    at += down
                store(out, to, _join(a, ai))
                store(out, to + down, _join(b, bi))
                store(out, to + 2 * down, _join(c, ci))
                store(out, to + 3 * down, _join(d, di))
    for line in range(fours, count):
        for x in range(0, columns, lanes(zero)):
            a = ai = zero
            for i in range(height):
                x0 = load(lines, (line + i) * down + x, zero)
                gain = load(spectra, i * down + x, zero)
                a, ai = a + real_twice(gain, gain) * x0, ai + imag_twice(gain, gain) * x0
            store(out, line * down + x, _join(a, ai))

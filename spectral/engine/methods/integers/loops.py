"""The loop that sums whole weights in integer lanes, a row of outputs at a time.

The taps *down* take a row of the tile into a band, widened to the type of the weights. Each *level*
then adds up four runs of the one before, for a long box. The taps *across* read the band, and their
sum is divided and stored. Sums may wrap on the way, since what they end as fits.
"""

from typing import Any

from spectral.drivers.windows.taps import find_offsets
from spectral.native.compiler import Verbatim, inline
from spectral.native.simd import (
    Vector,
    View,
    as_wide,
    convert,
    extent,
    lanes,
    load,
    maximum,
    minimum,
    parity,
    pitch,
    plane_count,
    plane_start,
    quotient,
    store,
    zeros,
)

REGISTERS = 8
RUNS_IN_A_LEVEL = 4
Taps = tuple[View, View, View]
"""Places, their weights, and room for their offsets."""


@inline
def _weighed(source: View, at: int, taps: Taps, total: Vector) -> Vector:
    _, weights, offsets = taps
    for tap in range(extent(weights, 0)):
        total += weights[tap] * load(source, at + offsets[tap], total)
    return total


def _make(name: str, finish: Any) -> Verbatim:
    def sum_in_integers(
        tile: View, out: View, first: Taps, later: Taps, across: Taps, band: View,
        step: int, widest: int, ending: View,
    ) -> None:  # fmt: skip
        """Fill `out`, which is at least `REGISTERS` vectors wide, in strips up to `widest`.

        If `later` has taps, they are added to the band of the row before. The band has a pair of
        rows for each level, which take turns, and room for a vector beyond the strip's inputs.
        """
        zero = zeros(band, REGISTERS)
        columns, width = extent(out, -1), lanes(zero)
        strip = -(-columns // -(-columns // widest))
        find_offsets(first[0], tile, first[2])
        find_offsets(later[0], tile, later[2])
        find_offsets(across[0], band, across[2])
        reach, is_running = extent(tile, -1) - columns, extent(later[1], 0) > 0
        down, out_down = pitch(tile, -2), pitch(out, -2)
        level_apart, pair_apart = pitch(band, 0), pitch(band, 1)
        bias = zero + ending[0]
        for plane in range(plane_count(out)):
            for start in range(0, columns, strip):
                left = min(start, columns - strip)
                at = plane_start(tile, plane, out) + left
                to, own = plane_start(out, plane, out) + left, 0
                for y in range(extent(out, -2)):
                    goes_on = is_running and y > 0
                    taps, before, own = later if goes_on else first, own, pair_apart - own
                    for block in range(0, strip + reach, width):
                        x = min(block, strip + reach - width)
                        total = load(band, before + x, zero) if goes_on else zero
                        store(band, own + x, _weighed(tile, at + x, taps, total))
                    row, run = own, step
                    for _ in range(1, extent(band, 0)):
                        for x in range(row, row + strip + reach - 3 * run, width):
                            total = load(band, x, zero) + load(band, x + run, zero)
                            total += load(band, x + 2 * run, zero) + load(band, x + 3 * run, zero)
                            store(band, x + level_apart, total)
                        row, run = row + level_apart, RUNS_IN_A_LEVEL * run
                    for block in range(0, strip, width):
                        x = min(block, strip - width)
                        total = _weighed(band, own + x, across, bias)
                        store(out, to + x, finish(total, ending))
                    at, to = at + down, to + out_down

    return Verbatim(sum_in_integers, name)


@inline
def _in_the_lanes(total: Vector, ending: View) -> Vector:
    """Divide, round halves to even, saturate, and take off what kept the sums unsigned."""
    greatest_rest, multiplier, shift = ending[1], ending[2], ending[3]
    low, high, offset = total * 0 + ending[4], total * 0 + ending[5], ending[6]
    if multiplier:
        if greatest_rest & 1:  # only an even divisor leaves halves
            total += parity(quotient(total, multiplier, shift))
        total = quotient(total + (greatest_rest >> 1), multiplier, shift)
    return minimum(maximum(total, low), high) - offset


@inline
def _as_floats(total: Vector, ending: View) -> Vector:
    """Divide in the type of `ending`. Storing rounds and saturates, if the result is an integer."""
    bias, divisor, inverse = ending[0], ending[1], ending[2]
    sums = convert(total, as_wide(ending, total)) - bias
    return sums * inverse if inverse else sums / divisor


IN_THE_LANES, AS_FLOATS = _make("lanes", _in_the_lanes), _make("floats", _as_floats)

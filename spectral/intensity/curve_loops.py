"""Vector loops for the commonest curves. They work in float64, whatever the samples' type."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from spectral.drivers.points.pointwise import Loop
from spectral.native.compiler import Compiled, inline
from spectral.native.simd import (
    Vector,
    View,
    exp2,
    extent,
    lanes,
    load,
    log2,
    maximum,
    minimum,
    store,
    where_nonzero,
    zeros,
)
from spectral.system.arrays import Array, DType

_SPARE = 64  # samples, enough for any vector
_LINE_BLOCK, _POWER_BLOCK = 2**21, 2**19  # samples, for one thread at a time


def line(low: float, high: float, black: float, white: float, dtype: DType) -> Loop:
    """Return the map of `low` to `black` and `high` to `white`, clipped beyond them."""
    rise, run = white - black, high - low
    # A product is quicker than a quotient, and float32 rounds off its error, unless adding a
    # negative `black` cancels all else.
    if dtype == np.float32 and white >= -black and math.isfinite(rise / run):
        return _bound(_SLOPE, [low, rise / run, 1, black, white], _LINE_BLOCK)
    return _bound(_LINE, [low, rise, run, black, white], _LINE_BLOCK)


def power(gamma: float, gain: float, black: float, white: float) -> Loop:
    """Return ``gain * level**gamma`` on a grey scale, to about 14 digits."""
    return _bound(_POWER, [black, white - black, gamma, gain, 0], _POWER_BLOCK)


def _bound(loop: Compiled, numbers: list[float], block: int) -> Loop:
    terms = np.array(numbers, float)

    def fill(samples: Array, out: Array) -> None:
        loop(samples, terms, np.zeros(_SPARE, samples.dtype), out)

    return Loop(fill, block)


def _make(name: str, curve: Callable[..., Vector]) -> Compiled:
    def map_row(samples: View, numbers: View, spare: View, out: View) -> None:
        zero, count = zeros(numbers, 4), extent(samples, 0)
        terms = numbers[0], numbers[1], numbers[2], numbers[3], numbers[4]
        whole = count - count % lanes(zero)
        for i in range(whole, count):
            spare[i - whole] = samples[i]
        for source, target, stop in (samples, out, whole), (spare, spare, lanes(zero)):
            for i in range(0, stop, lanes(zero)):
                store(target, i, curve(load(source, i, zero), terms, zero))
        for i in range(whole, count):
            out[i] = spare[i - whole]

    return Compiled(map_row, name)


@inline
def _clipped(values: Vector, low: Vector, high: Vector) -> Vector:
    return minimum(high, maximum(low, values))  # in this order, NaN passes


@inline
def _line(samples: Vector, terms: Any, zero: Vector) -> Vector:
    low, rise, run, black, white = terms
    return _clipped(black + (samples - low) * rise / run, zero + black, zero + white)


@inline
def _slope(samples: Vector, terms: Any, zero: Vector) -> Vector:
    low, slope, _, black, white = terms
    return _clipped(black + (samples - low) * slope, zero + black, zero + white)


@inline
def _power(samples: Vector, terms: Any, zero: Vector) -> Vector:
    black, span, gamma, gain, _ = terms
    levels = _clipped((samples - black) / span, zero, zero + 1)
    # `exp2` drops NaN, so it is put back.
    bent = where_nonzero(levels, exp2(gamma * log2(levels))) + levels * 0
    return black + span * minimum(zero + 1, gain * bent)


_LINE, _SLOPE, _POWER = _make("line", _line), _make("slope", _slope), _make("power", _power)

"""The loops of template matching."""

import math

from spectral.native.compiler import Compiled, inline
from spectral.native.simd import (
    Vector,
    View,
    at_most,
    extent,
    lane,
    lanes,
    least_lane,
    load,
    maximum,
    minimum,
    root,
    some_lanes,
    store,
    zeros,
)


@inline
def _divide(
    scores: View, variances: View, start: int, stop: int, count: float, zero: Vector
) -> float:
    one = zero + 1
    least = one * math.inf
    for x in range(start, stop, lanes(zero)):
        squares = load(variances, x, zero) * count
        flat = at_most(squares, zero)
        score = load(scores, x, zero) * (1 - flat) / root(squares + flat)
        store(scores, x, minimum(one, maximum(zero - one, score)))
        least = minimum(squares / (1 - flat), least)
    return least_lane(least)


@Compiled
def normalise(scores: View, variances: View, count: float) -> float:
    """Divide by the norm of each window's deviations. Return the least square that is not 0."""
    size, wide = extent(scores, 0), zeros(scores, 2)
    whole = size - size % lanes(wide)
    rest = _divide(scores, variances, whole, size, count, some_lanes(scores, 1))
    return min(_divide(scores, variances, 0, whole, count, wide), rest)


@inline
def _total(vector: Vector) -> float:
    total = 0.0
    for index in range(lanes(vector)):
        total += lane(vector, index)
    return total


@Compiled
def score_windows(
    block: View,
    present: View,
    corners: View,
    rows: View,
    template: View,
    mask: View,
    ssd: bool,
    out: View,
) -> None:
    """Score the windows at `corners` by the definition: mean squared differences, or Pearson's.

    `template` and `mask` have a row, of whole vectors, for each offset in `rows`.
    """
    zero, width = zeros(block, 1), extent(template, 1)
    for window in range(extent(corners, 0)):
        corner, tap = corners[window], 0
        while not mask[tap] * present[corner + rows[tap // width] + tap % width]:
            tap += 1
        # Sums about a pair that is in the window cancel little, and are exactly 0 if it is flat.
        anchor, own_anchor = block[corner + rows[tap // width] + tap % width], template[tap]
        n = seen = wanted = squares = own_squares = products = zero
        for row in range(extent(rows, 0)):
            for x in range(0, width, lanes(zero)):
                at, tap = corner + rows[row] + x, row * width + x
                used = load(mask, tap, zero) * load(present, at, zero)
                a, b = load(block, at, zero), load(template, tap, zero)
                a, b = (a - b if ssd else a - anchor) * used, (b - own_anchor) * used
                n, seen, wanted = n + used, seen + a, wanted + b
                squares += a * a
                own_squares += b * b
                products += a * b
        count, first, second = _total(n), _total(seen), _total(wanted)
        spread, own = _total(squares) - first**2 / count, _total(own_squares) - second**2 / count
        if ssd:
            out[window] = _total(squares) / count
        elif spread > 0 and own > 0:
            score = (_total(products) - first * second / count) / math.sqrt(spread) / math.sqrt(own)
            out[window] = min(max(score, -1), 1)
        else:
            out[window] = 0

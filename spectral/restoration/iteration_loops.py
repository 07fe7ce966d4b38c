"""The two pointwise steps of Richardson and Lucy's iteration, each in one pass.

The arrays of a call have one shape, and contiguous rows.
"""

from spectral.native.compiler import Compiled, inline
from spectral.native.simd import (
    Vector,
    View,
    at_most,
    extent,
    lanes,
    load,
    maximum,
    minimum,
    pitch,
    plane_count,
    plane_start,
    some_lanes,
    store,
    zeros,
)

# A point with a smaller share of its light in the image takes shorter steps. At full length it
# would grow without bound, to explain the noise of the few samples that it reaches.
_WELL_SEEN = 0.1
_LEAST_KEPT = 0.5  # of an estimate, by a leap: what reached zero could never come back


@inline
def _row(view: View, row: int) -> int:
    rows = extent(view, -2)
    return plane_start(view, row // rows, view) + row % rows * pitch(view, -2)


@inline
def _divide(
    arrays: tuple[View, ...], at: tuple[int, ...], x: int, limits: tuple[float, float], zero: Vector
) -> None:
    (model, image, background), (greatest, tiny) = arrays, limits
    seen = maximum(load(image, at[1] + x, zero), zero)  # which is 0 for NaN too
    expected = load(model, at[0] + x, zero) + load(background, at[2] + x, zero)
    store(model, at[0] + x, minimum(seen / maximum(expected, zero + tiny), zero + greatest))


@Compiled
def divide(model: View, image: View, background: View, greatest: float, tiny: float) -> None:
    """Replace the model by the image over the model and background, up to a `greatest` ratio."""
    wide, columns = zeros(model, 1), extent(model, -1)
    whole, arrays = columns - columns % lanes(wide), (model, image, background)
    for row in range(plane_count(model) * extent(model, -2)):
        at = _row(model, row), _row(image, row), _row(background, row)
        for x in range(0, whole, lanes(wide)):
            _divide(arrays, at, x, (greatest, tiny), wide)
        for x in range(whole, columns):
            _divide(arrays, at, x, (greatest, tiny), some_lanes(model, 1))


@inline
def _correct(
    arrays: tuple[View, ...], at: tuple[int, ...], x: int, limits: tuple[float, ...], zero: Vector
) -> None:
    (guess, estimate, gathered, share), (leap, least, most) = arrays, limits
    seen = load(share, at[3] + x, zero)
    enough = maximum(seen, zero + _WELL_SEEN)
    new = load(guess, at[0] + x, zero) * (
        (load(gathered, at[2] + x, zero) + (enough - seen)) / enough
    )
    new = minimum(new, zero + most) * at_most(zero + least, new)
    ahead = maximum(new + (new - load(estimate, at[1] + x, zero)) * leap, new * _LEAST_KEPT)
    store(estimate, at[1] + x, new)
    store(guess, at[0] + x, ahead)


@Compiled
def correct(
    guess: View, estimate: View, gathered: View, share: View, leap: float, least: float, most: float
) -> None:
    """Make the estimate the guess times the mean ratio, and guess again, a `leap` further on.

    Without a leap, the two may be one array. An estimate under `least` becomes 0.
    """
    wide, columns = zeros(guess, 1), extent(guess, -1)
    whole, arrays = columns - columns % lanes(wide), (guess, estimate, gathered, share)
    for row in range(plane_count(guess) * extent(guess, -2)):
        at = _row(guess, row), _row(estimate, row), _row(gathered, row), _row(share, row)
        for x in range(0, whole, lanes(wide)):
            _correct(arrays, at, x, (leap, least, most), wide)
        for x in range(whole, columns):
            _correct(arrays, at, x, (leap, least, most), some_lanes(guess, 1))

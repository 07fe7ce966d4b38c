"""The loop that correlates a tile block by block. `blocks.py` explains the scheme.

`work` holds a block as (strips, planes, rows, point): a strip for each vector of columns.
"""

from typing import Any, TypeAlias

from spectral.fourier.lanes.strips import (
    Schedule,
    load_point,
    product,
    store_point,
    transform,
    twist,
)
from spectral.native.jit import Compiled, inline
from spectral.native.shuffles import transpose
from spectral.native.simd import lanes, load, maximum, minimum, prefetch, store, zeros
from spectral.native.view import View, byte_address, extent, pitch

ENTER, DOWN, ACROSS, UP, LEAVE = range(5)
_POINTS_AHEAD, _SQUARES_AHEAD = 2, 4  # the processor cannot follow so many strips at once

Patch: TypeAlias = Any
"""A block's part of an array: its offset, planes, rows and columns, its row pitch, and how many
fewer columns each row has than the last, which is not zero for a line folded into rows."""


@inline
def _patch(array: View, corner: Any, most: Any, folded_width: int) -> Patch:
    z, y, x = corner
    at = z * pitch(array, 0) + y * pitch(array, 1) + x
    planes, rows = min(extent(array, 0) - z, most[0]), min(extent(array, 1) - y, most[1])
    columns = min(extent(array, 2) - x, most[2])
    if folded_width:
        return at, planes, -(-columns // folded_width), columns, folded_width, folded_width
    return at, planes, rows, columns, pitch(array, 1), 0


@inline
def _row(array: View, patch: Patch, work: View, half_row: int) -> tuple[int, int]:
    """Return the offset and length of the row that one part of a point holds."""
    at, planes, rows, columns, down, shrink = patch
    point, part = half_row >> 1, half_row & 1
    z = point // extent(work, 2)
    y = point + (part - z) * extent(work, 2)
    count = min(columns - y * shrink, extent(work, 0) * extent(work, 3) // 2)
    return at + z * pitch(array, 0) + y * down, max(count, 0) if z < planes and y < rows else 0


@inline
def _enter(tile: View, patch: Patch, work: View, first: int, stop: int) -> None:
    zero, apart, strips = zeros(work, 1), pitch(work, 0), extent(work, 0)
    side = lanes(zero)
    for half_row in range(2 * first, 2 * stop):
        at, count = _row(tile, patch, work, half_row)
        whole, to = count // side, half_row * side
        for strip in range(whole):
            prefetch(byte_address(work, to + strip * apart + _POINTS_AHEAD * 2 * side), zero)
            store(work, to + strip * apart, load(tile, at + strip * side, zero))
        for strip in range(whole, strips):
            store(work, to + strip * apart, zero)
        for x in range(whole * side, count):
            work[to + whole * (apart - side) + x] = tile[at + x]


@inline
def _leave(work: View, out: View, patch: Patch, limits: Any, first: int, stop: int) -> None:
    like, apart = zeros(work, 1), pitch(work, 0)
    side, floor, ceiling = lanes(like), like + limits[0], like + limits[1]
    for half_row in range(2 * first, 2 * stop):
        to, count = _row(out, patch, work, half_row)
        whole, at = count // side, half_row * side
        for strip in range(whole):
            prefetch(byte_address(out, to + 2 * patch[4] + strip * side), like)
            prefetch(byte_address(work, at + strip * apart + _POINTS_AHEAD * 2 * side), like)
            values = load(work, at + strip * apart, like)
            store(out, to + strip * side, minimum(ceiling, maximum(floor, values)))
        for x in range(whole * side, count):
            out[to + x] = min(max(work[at + whole * (apart - side) + x], limits[0]), limits[1])


@inline
def _turn(
    source: View, at: int, apart: int, target: View, to: int, target_apart: int, squares: int
) -> None:
    """Transpose squares of points, so that rows become lanes and lanes become rows."""
    like = zeros(source, 1)
    side = lanes(like)
    for half in range(2 * squares):
        square, part = half >> 1, (half & 1) * side
        start, target_start = at + square * apart + part, to + square * target_apart + part
        for row in range(0, side, 2):
            ahead = _SQUARES_AHEAD * apart + (row + (half & 1)) * 2 * side
            prefetch(byte_address(source, at + square * apart + ahead), zeros(source, 2))
        transpose(source, start, 2 * side, target, target_start, 2 * side, like)


@inline
def _across(
    work: View, group: int, line: View, across: Schedule, twists: View,
    spectrum: View, kept_strips: int,
) -> None:  # fmt: skip
    """Filter a vector's worth of rows along their length. With no `kept_strips`, keep the gains."""
    side = lanes(zeros(work, 1))
    square, points = 2 * side * side, extent(work, 0) * side
    gains, entry = group * pitch(spectrum, 0), group * pitch(twists, 0)
    twisted = points if extent(twists, 0) else 0
    _turn(work, group * square, pitch(work, 0), line, 0, square, extent(work, 0))
    twist(line, 0, twisted, twists, entry, False)
    transform(line, 0, across[0], across[1], False)
    if not kept_strips:
        for at in range(0, 2 * side * points, 2 * side):
            real, imag = load_point(line, at)
            store_point(spectrum, gains + at, (real, imag * -1.0))  # conjugate, to correlate
        return
    for at in range(0, 2 * side * points, 2 * side):
        store_point(line, at, product(load_point(line, at), load_point(spectrum, gains + at)))
    transform(line, 0, across[0], across[1], True)
    twist(line, 0, twisted, twists, entry, True)
    _turn(line, 0, square, work, group * square, pitch(work, 0), kept_strips)


@Compiled
def correlate_blocks(
    tile: View, out: View, work: View, line: View, spectrum: View,
    down: Schedule, across: Schedule, twists: View,
    sides: Any, hops: Any, limits: Any, phases: Any, share: Any,
) -> None:  # fmt: skip
    """Take each block of a 3-D tile through a range of `phases`, or one share of each phase.

    Blocks read `sides` of the tile, and yield `hops` of `out`, held within `limits`. Given no
    columns of `out`, it stores the conjugate spectrum of the tile instead.
    """
    side = lanes(zeros(work, 1))
    points, strips = extent(work, 1) * extent(work, 2), extent(work, 0)
    folded_width = strips * side if extent(twists, 0) else 0
    counts = -(-extent(out, 1) // hops[1]), max(-(-extent(out, 2) // hops[2]), 1)
    for block in range(-(-extent(out, 0) // hops[0]) * counts[0] * counts[1]):
        above, x = block // counts[1], block % counts[1]
        corner = above // counts[0] * hops[0], above % counts[0] * hops[1], x * hops[2]
        inputs = _patch(tile, corner, sides, folded_width)
        outputs = _patch(out, corner, hops, folded_width)
        filled, kept = min(-(-inputs[3] // side), strips), min(-(-outputs[3] // side), strips)
        for phase in range(phases[0], phases[1]):
            count = (points, filled, points // side, kept, points)[phase]
            first, stop = count * share[0] // share[1], count * (share[0] + 1) // share[1]
            if phase == ENTER:
                _enter(tile, inputs, work, first, stop)
            elif phase == ACROSS:
                for group in range(first, stop):
                    _across(work, group, line, across, twists, spectrum, kept)
            elif phase == LEAVE:
                _leave(work, out, outputs, limits, first, stop)
            else:
                for strip in range(first, stop):
                    transform(work, strip * pitch(work, 0), down[0], down[1], phase == UP)

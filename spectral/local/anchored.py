"""The variance of whole windows, from sums of deviations from a sample that they all hold.

In van Herk's scheme, the runs that start in one block all hold its last sample. That is their
*anchor*. As it is one of the run, cancellation costs at most a factor of the run's length, and
the sums are in float64. Axes are reduced in turn, and between them a *state* stacks three
arrays: each run's anchor, its mean's distance from that, and its variance.
"""

import math

from numpy.lib.stride_tricks import as_strided

from spectral.core.dtypes import FLOAT32, FLOAT64
from spectral.drivers.windows.stages import Buffer, Stage
from spectral.native.compiler import Compiled, inline, outline
from spectral.native.machine import VECTOR_BYTES
from spectral.native.simd import (
    Vector,
    View,
    extent,
    lanes,
    load,
    maximum,
    pitch,
    plane_count,
    plane_start,
    root,
    store,
    transpose,
    zeros,
)
from spectral.system import scratch
from spectral.system.arrays import Array, DType, Shape

LONGEST_SIDE = {FLOAT32: 2**18, FLOAT64: 2**10}
"""Beyond these, an anchor that is an outlier would cost a result of each type its accuracy."""
NARROWEST = _LANES = 2 * VECTOR_BYTES // FLOAT64.itemsize
_ENTRY = 3 * _LANES  # a strip holds the state of one vector of columns, row after row
_BAND_ROWS, _BAND_COLUMNS = 24, 192  # so that a band's state stays in the cache


def measure(tile: Array, out: Array, step: int, rooted: bool) -> None:
    """Fill `out` with variances or their roots. Along rows, neighbours are `step` apart."""
    reach = tile.shape[-1] - out.shape[-1]
    width = out.shape[-1] // _LANES
    if tile.shape[-2] == 1 and width >= max(reach, _LANES):
        # A lone row is cut into overlapping pieces, to fill the lanes.
        if spare := out.shape[-1] % _LANES:
            start = out.shape[-1] - max(spare, _LANES)
            measure(tile[..., start:], out[..., start:], step, rooted)
        tile, out = _pieces(tile, width, reach), _pieces(out, width, 0)

    source = tile[None]
    for axis in range(tile.ndim - 2):
        if out.shape[axis] < tile.shape[axis]:
            shape = (3, *out.shape[: axis + 1], *tile.shape[axis + 1 :])
            state = scratch.borrow(f"anchored {axis}", shape, FLOAT64)
            strip = scratch.borrow("strip", (out.shape[axis] * _ENTRY,), FLOAT64)
            moved = state.swapaxes(axis + 1, -2)
            _reduce_down(source.swapaxes(axis + 1, -2), moved, moved[0], strip)
            source = state

    size = tile.shape[-2] - out.shape[-2] + 1, reach // step + 1
    *_, band, turned, strip = stage(size, out.shape[-2:], step, rooted, tile.dtype).arguments
    turned, strip = (
        scratch.borrow(n, b.shape, b.dtype) for n, b in [("turned", turned), ("strip", strip)]
    )
    apart = source.strides[0] // source.itemsize if len(source) > 1 else 0
    _reduce_planes(source, out, apart, step, rooted, band, turned, strip)


def stage(size: Shape, outputs: Shape, step: int, rooted: bool, dtype: DType) -> Stage:
    """Return the stage for a window in one plane, and for up to so many rows and columns."""
    reach = (size[1] - 1) * step
    rows = min(size[0] * math.ceil(_BAND_ROWS / size[0]), outputs[0])
    columns = min(max(_BAND_COLUMNS, 6 * reach), outputs[1])
    turned = Buffer(FLOAT64, -(-rows // _LANES), (columns + reach) * _ENTRY)
    strip = Buffer(FLOAT64, (max(rows, columns) + 2 * _LANES) * _ENTRY)
    return Stage(_reduce_planes, dtype, dtype, (0, step, rooted, (rows, columns), turned, strip))


def _pieces(row: Array, width: int, overlap: int) -> Array:
    shape = (*row.shape[:-2], _LANES, width + overlap)
    return as_strided(row, shape, (*row.strides[:-2], width * row.itemsize, row.itemsize))


@inline
def _added(
    source: View, at: int, apart: int, anchor: Vector, sums: Vector, squares: Vector
) -> tuple[Vector, Vector]:
    """Add a sample to the sums, or a state if its layers lie some way `apart`."""
    gap = load(source, at, anchor) - anchor
    if apart:
        gap += load(source, at + apart, anchor)
        return sums + gap, squares + (load(source, at + 2 * apart, anchor) + gap * gap)
    return sums + gap, squares + gap * gap


@outline
def _slide(
    source: View, at: int, down: int, apart: int, size: int,
    strip: View, to: int, strip_down: int, count: int,
) -> None:  # fmt: skip
    """Reduce one vector of columns to the states of `count` runs."""
    zero, share = zeros(strip, 2), 1 / size
    for first in range(0, count, size):
        wanted, last = min(size, count - first), first + size - 1
        anchor, sums, squares = load(source, at + last * down, zero), zero, zero
        for i in range(last, first - 1, -1):
            sums, squares = _added(source, at + i * down, apart, anchor, sums, squares)
            if i < count:
                store(strip, to + i * strip_down + _LANES, sums)
                store(strip, to + i * strip_down + 2 * _LANES, squares)
        sums = squares = zero
        for i in range(first, first + wanted):
            if i > first:
                place = at + (i + size - 1) * down
                sums, squares = _added(source, place, apart, anchor, sums, squares)
            place = to + i * strip_down
            total = sums + load(strip, place + _LANES, zero)
            mean = total * share
            spread = squares + load(strip, place + 2 * _LANES, zero) - total * mean
            store(strip, place, anchor)
            store(strip, place + _LANES, mean)
            store(strip, place + 2 * _LANES, spread * share)


@inline
def _layers_apart(source: View) -> int:
    return pitch(source, 0) if extent(source, 0) > 1 else 0


@Compiled
def _reduce_down(source: View, state: View, planes: View, strip: View) -> None:
    """Reduce the second axis from the end. `planes` is one layer of `state`."""
    like, count, columns = zeros(strip, 2), extent(state, -2), extent(state, -1)
    size, down, apart = extent(source, -2) - count + 1, pitch(source, -2), _layers_apart(source)
    for plane in range(plane_count(planes)):
        at, to = plane_start(source, plane, planes), plane_start(state, plane, planes)
        for block in range(0, columns, _LANES):
            x = min(block, columns - _LANES)
            _slide(source, at + x, down, apart, size, strip, 0, _ENTRY, count)
            for y in range(count):
                for layer in range(3):
                    place = to + layer * pitch(state, 0) + y * pitch(state, -2) + x
                    store(state, place, load(strip, y * _ENTRY + layer * _LANES, like))


@inline
def _turn(source: View, at: int, out: View, to: int) -> None:
    """Transpose one layer of a square of entries."""
    like = zeros(source, 1)
    for y in range(0, _LANES, lanes(like)):
        for x in range(0, _LANES, lanes(like)):
            transpose(source, at + y * _ENTRY + x, _ENTRY, out, to + x * _ENTRY + y, _ENTRY, like)


@Compiled
def _reduce_planes(
    tile: View, out: View, apart: int, step: int, rooted: bool,
    band: tuple[int, int], turned: View, strip: View,
) -> None:  # fmt: skip
    """Reduce the last two axes, a band at a time: down it, then down its transpose.

    If `tile` is a state, its layers lie `apart`.
    """
    zero, rows, columns = zeros(strip, 2), extent(out, -2), extent(out, -1)
    size, reach = extent(tile, -2) - rows + 1, extent(tile, -1) - columns
    down, out_down = pitch(tile, -2), pitch(out, -2)
    across = -(-columns // band[1])
    width = max(-(-columns // across), _LANES)
    for plane in range(plane_count(out)):
        for number in range(-(-rows // band[0]) * across):
            top, left = number // across * band[0], min(number % across * width, columns - width)
            height = min(band[0], rows - top)
            at = plane_start(tile, plane, out) + top * down + left
            to = plane_start(out, plane, out) + top * out_down + left
            for block in range(0, width + reach, _LANES):
                x = min(block, width + reach - _LANES)
                _slide(tile, at + x, down, apart, size, strip, 0, _ENTRY, height)
                for y in range(0, height, _LANES):
                    place = y // _LANES * pitch(turned, 0) + x * _ENTRY
                    for layer in range(0, _ENTRY, _LANES):
                        _turn(strip, y * _ENTRY + layer, turned, place + layer)
            for y in range(0, height, _LANES):
                for x in range(min(step, width)):
                    place, stride = y // _LANES * pitch(turned, 0) + x * _ENTRY, step * _ENTRY
                    count, run = (width - x + step - 1) // step, reach // step + 1
                    _slide(turned, place, stride, _LANES, run, strip, x * _ENTRY, stride, count)
                for block in range(0, width, _LANES):
                    x = min(block, width - _LANES)
                    _turn(strip, x * _ENTRY + 2 * _LANES, strip, x * _ENTRY)
                    for row in range(min(_LANES, height - y)):
                        variance = maximum(zero, load(strip, (x + row) * _ENTRY, zero))
                        result = root(variance) if rooted else variance
                        store(out, to + (y + row) * out_down + x, result)

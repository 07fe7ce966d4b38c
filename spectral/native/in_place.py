"""Reading a tile where it lies in its array, inside compiled loops.

A loop works through blocks of outputs, a few rows by a few vectors. Most blocks read the array
itself. The inputs of one that crosses a border are first gathered into a small *patch*.
The driver's `streaming.py` makes the `Patching` that says how; for a copied tile, it does nothing.
"""

from typing import Any, TypeAlias

from spectral.native.compiler import inline, outline
from spectral.native.simd import (
    View,
    byte_address,
    extent,
    lanes,
    load,
    pitch,
    plane_count,
    plane_start,
    store,
    zeros,
)

Patching: TypeAlias = Any
"""A frame's `places` and `fill`, and the patch."""
Stripe: TypeAlias = Any
"""A row of blocks, as `stripe_at` describes it."""

_ROWS, _COLUMNS = 0, 1
_CACHED_BYTES = 6 * 2**20  # with its result, about what a level-3 cache holds


@inline
def _is_in_place(patching: Patching) -> bool:
    return extent(patching[0], 1) > 0


@inline
def is_cold(tile: View, patching: Patching) -> bool:
    """Tell whether the tile lies in an array so large that its rows are worth fetching ahead."""
    span = byte_address(tile, extent(tile, 0) * pitch(tile, 0)) - byte_address(tile, 0)
    return _is_in_place(patching) and abs(span) > _CACHED_BYTES


@inline
def stripe_at(tile: View, patching: Patching, plane: int, y: int) -> Stripe:
    """Describe the blocks whose first output row is `y`, in the plane at offset `plane`."""
    places, _, patch = patching
    top, left, last = y, 0, extent(tile, -1)
    if _is_in_place(patching):
        top, left = y + places[0], places[pitch(places, 0)]
        fits = 0 <= top <= extent(tile, -2) - extent(patch, -2)
        last = extent(tile, -1) - extent(patch, -1) if fits else left - 1
    return plane + top * pitch(tile, -2), plane, top, left, last


@inline
def inputs_at(tile: View, patching: Patching, stripe: Stripe, x: int) -> tuple[View, int, int]:
    """Return the view that holds a block's inputs, their offset, and 1 if it is the patch."""
    row, plane, top, left, last = stripe
    if 0 <= left + x <= last:
        return tile, row + left + x, 0
    places, fill, patch = patching
    _gather(tile, plane, top, left + x, places, fill, patch)
    return patch, 0, 1


@inline
def next_inputs(tile: View, patching: Patching, stripe: Stripe) -> int:
    """Return the offset of the first row that this stripe does not need, and the next will."""
    row, _, _, left, _ = stripe
    return row + left + extent(patching[2], -2) * pitch(tile, -2)


@inline
def standing_for(places: View, axis: int, index: int, length: int) -> int:
    """Return the row or column of the tile for a position that may lie outside it."""
    if index < 0:
        return places[axis * pitch(places, 0) + extent(places, 1) + index]
    if index >= length:
        return places[axis * pitch(places, 0) + 1 + index - length]
    return index


@outline
def _gather(
    tile: View, plane: int, top: int, left: int, places: View, fill: View, patch: View
) -> None:
    like = zeros(tile, 1)
    rows, columns, width = extent(tile, -2), extent(tile, -1), extent(patch, -1)
    down, patch_down = pitch(tile, -2), pitch(patch, -2)
    first, stop = max(-left, 0), min(columns - left, width)
    if stop - first < lanes(like):
        first = stop = 0
    for layer in range(plane_count(patch)):
        at, to = plane + plane_start(tile, layer, patch), plane_start(patch, layer, patch)
        for y in range(extent(patch, -2)):
            row = standing_for(places, _ROWS, top + y, rows)
            start = at + row * down
            for block in range(first, stop, lanes(like)):
                x = min(block, stop - lanes(like))
                samples = like + fill[0] if row < 0 else load(tile, start + left + x, like)
                store(patch, to + x, samples)
            for border in range(width - (stop - first)):
                x = border if border < first else border + stop - first
                column = standing_for(places, _COLUMNS, left + x, columns)
                patch[to + x] = fill[0] if min(row, column) < 0 else tile[start + column]
            to += patch_down

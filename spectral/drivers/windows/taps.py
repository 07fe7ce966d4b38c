"""Places in a window, and the offsets that loops add to the window's start in a tile."""

import numpy as np

from spectral.native.compiler import inline
from spectral.native.simd import View, axis_count, extent, pitch
from spectral.system.arrays import Array


def places_of(marks: Array, step: int) -> Array:
    """List where `marks` is not zero, for rows in which neighbours are `step` apart."""
    *leading, columns = marks.nonzero()
    return np.array([*leading, columns * step], np.int64).T


@inline
def offset_of(places: View, start: int, tile: View) -> int:
    """Return the offset in a tile of the place whose coordinates begin at ``places[start]``."""
    offset = 0
    for axis in range(axis_count(tile)):
        offset += places[start + axis * pitch(places, -1)] * pitch(tile, axis)
    return offset


@inline
def find_offsets(places: View, tile: View, offsets: View) -> None:
    """Fill `offsets` with those of a list of places."""
    for index in range(extent(places, 0)):
        offsets[index] = offset_of(places, index * pitch(places, 0), tile)

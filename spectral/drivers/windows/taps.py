"""Places in a window, as the offsets that loops add to the window's start in a tile."""

import numpy as np

from spectral.system.arrays import Array, Shape

_KEPT_STRIDES = 64


class Taps:
    """Where `marks` is not zero, for rows in which neighbours are `step` apart."""

    def __init__(self, marks: Array, step: int, rows_back: int = 0) -> None:
        *planes, rows, columns = marks.nonzero()
        self._places = np.array([*planes, rows - rows_back, columns * step]).T
        self._offsets: dict[tuple[Shape, int], Array] = {}

    def offsets(self, tile: Array) -> Array:
        """Return each place's offset in elements, for whatever strides a tile has."""
        key = tile.strides, tile.itemsize
        if (offsets := self._offsets.get(key)) is None:
            if len(self._offsets) > _KEPT_STRIDES:
                self._offsets.clear()
            pitches = [stride // tile.itemsize for stride in tile.strides]
            offsets = self._offsets[key] = self._places.dot(pitches)
        return offsets

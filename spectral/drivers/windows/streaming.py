"""Describing a tile that is read where it lies, for the loops of `native/in_place.py`."""

from typing import NamedTuple

import numpy as np

from spectral.core import borders
from spectral.drivers.windows.layout import Layout
from spectral.native.machine import VECTOR_BYTES
from spectral.system import scratch
from spectral.system.arrays import Array, Shape

Patching = tuple[Array, Array, Array]
_NO_PLACES = np.empty((2, 0), np.int64)
_CONSTANT = -1
_MOST_GATHERED = 0.5  # of a tile's samples; past this, copying them all in order is quicker
# Rows that lie as they may can share cache sets, which hurts narrow blocks soonest.
_MOST_ROWS = 20 if VECTOR_BYTES == scratch.LINE_BYTES else 12


class Frame(NamedTuple):
    """How a tile is found in whole rows of an array, which have no border.

    For rows and then for columns, `places` holds where the tile starts, what stands for each
    position after the end, and what for each before the start. A negative one stands for `fill`.
    """

    places: Array
    fill: Array

    @classmethod
    def of(cls, layout: Layout, fill: Array) -> "Frame":
        """Return the frame of a layout's first tile."""
        spans, steps = layout.spans[-2:], (1, layout.channels)
        after = np.arange(max(0, *(span.trail for span in spans)) * layout.channels)
        before = np.arange(-max(0, *(span.lead for span in spans)) * layout.channels, 0)
        places = np.empty((2, 1 + len(after) + len(before)), np.int64)
        for row, span, step in zip(places, spans, steps, strict=True):
            outside, channel = np.divmod(np.append(after + span.length * step, before), step)
            inside = borders.source_positions(outside, span.length, span.mode) * step + channel
            row[0], row[1:] = -span.lead * step, _CONSTANT if span.mode == "constant" else inside
        return cls(places, fill)

    def moved(self, rows: int, columns: int) -> "Frame":
        """Return the frame of a tile further on."""
        places = self.places.copy()
        places[:, 0] += rows, columns
        return self._replace(places=places)


def patching(tile: Array, frame: Frame | None, inputs: Shape) -> Patching:
    """Return what a loop needs, whose blocks each read `inputs`.

    Without a frame the tile has its border, and stands in for what the loop will not touch.
    """
    if frame is None:
        return _NO_PLACES, tile, tile
    return frame.places, frame.fill, scratch.borrow("patch", inputs, tile.dtype)


def worth_streaming(out_shape: Shape, inputs: Shape) -> bool:
    """Tell whether a tile suits a loop whose blocks of four rows read `inputs`."""
    *_, rows, columns = out_shape
    gathered = 2 * inputs[-2] * inputs[-1]  # at the two ends of the rows
    fits = rows >= 4 and columns >= inputs[-1] and inputs[-2] <= _MOST_ROWS
    return fits and gathered <= _MOST_GATHERED * 4 * columns

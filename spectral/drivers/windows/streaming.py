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
_MOST_GATHERED = 0.17  # of a tile's samples; past this, copying them all in order is quicker
# Rows that lie as they may can share cache sets, which hurts narrow blocks soonest.
_MOST_ROWS = 20 if VECTOR_BYTES == scratch.LINE_BYTES else 12


class Frame(NamedTuple):
    """How a tile is found in whole rows of an array, which have no border.

    For rows and then for columns, `places` holds where the tile starts, what stands for each
    position after the end, and what for each before the start. A negative one stands for `fill`.
    """

    places: Array
    fill: Array


def first_places(layout: Layout) -> Array:
    """Return the `places` of a layout's first tile."""
    rows, columns = layout.spans[-2:]
    after, before = max(0, rows.trail, columns.trail), max(0, rows.lead, columns.lead)
    step = layout.channels
    places, split = np.empty((2, 1 + (after + before) * step), np.int64), 1 + after * step
    places[0, 0], places[1, 0] = -rows.lead, -columns.lead * step
    ends, starts = borders.beyond(rows.length, rows.mode, after * step, before * step)
    places[0, 1:split], places[0, split:] = ends, starts
    ends, starts = borders.beyond(columns.length, columns.mode, after, before)
    places[1, 1:split:step], places[1, split::step] = ends, starts
    if step > 1:  # a constant's stay negative
        places[1, 1:] = np.add.outer(places[1, 1::step] * step, np.arange(step)).ravel()
    return places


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

"""Where a tile lies, in the input and in the output."""

import math
from typing import NamedTuple

import numpy as np

from spectral.drivers.windows.layout import Layout
from spectral.drivers.windows.streaming import Frame
from spectral.system.arrays import Array, Index, Shape


class TileBounds(NamedTuple):
    """All that a sweep needs to load and store one tile."""

    corner: Array  # of its inputs, which may lie outside the array
    shape: Shape
    stretch: Index | None  # where they are, if they are part of one row and need no copy
    planes: Index | None  # where they are along all axes but the last two, if inside on those
    region: Index  # of the output
    row_region: Index  # the same, with channels merged into columns
    out_shape: Shape
    constant: list[Index]  # the parts of the tile beyond borders of each kind
    shrunk: list[Index]
    frame: Frame | None = None  # if the filter reads it where it lies in those planes


def locate(layout: Layout, usual: Shape, number: int) -> TileBounds:
    """Return the place of one of the tiles that blocks of a `usual` shape make."""
    region = layout.region(usual, number)
    block = [cut.stop - cut.start for cut in region]
    corner = [cut.start - span.lead for cut, span in zip(region, layout.spans, strict=True)]
    sides = layout.extended(block)
    beyond: dict[str, list[Index]] = {"constant": [], "shrink": []}
    for axis, (start, side, span) in enumerate(zip(corner, sides, layout.spans, strict=True)):
        step = layout.channels if axis == len(sides) - 1 else 1
        for low, high in (0, -start), (max(span.length - start, 0), side):
            if low < high and span.mode in beyond:
                beyond[span.mode].append((*[slice(None)] * axis, slice(low * step, high * step)))
    inputs = tuple(slice(start, start + side) for start, side in zip(corner, sides, strict=True))
    inside = [
        cut.start >= 0 and cut.stop <= span.length
        for cut, span in zip(inputs, layout.spans, strict=True)
    ]
    columns = slice(region[-1].start * layout.channels, region[-1].stop * layout.channels)
    return TileBounds(
        np.array(corner, np.int64),
        layout.merged(sides),
        inputs if all(inside) and math.prod(sides[:-1]) == 1 else None,
        inputs[:-2] if all(inside[:-2]) else None,
        region,
        (*region[:-1], columns),
        layout.merged(block),
        beyond["constant"],
        beyond["shrink"],
    )

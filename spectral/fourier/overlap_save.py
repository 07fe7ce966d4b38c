"""How a tile is cut for overlap-save, whichever transform then takes its blocks."""

from typing import NamedTuple

from spectral.system.arrays import Shape

Limits = tuple[float, float]
"""The least and the greatest that an output may be."""


class Blocks(NamedTuple):
    """Each block reads `sides` samples, taking zeros past the tile's end, and yields `hops`."""

    sides: Shape
    hops: Shape
    folded_width: int = 0  # of the rows that the last axis is cut into, if it alone is filtered

"""Extremes along a row, by widening: four runs that may overlap make one up to four times as long.

An extreme does not mind counting a sample twice. For short runs, these few passes over one row
are quicker than the transposes that the sliding scheme needs.
"""

from typing import Any

from spectral.native.jit import Compiled
from spectral.native.rows import plane_count, plane_start
from spectral.native.simd import lanes, load, prefetch, store, zeros
from spectral.native.view import View, byte_address, extent, pitch

LONGEST_RUN = 4**3


def make(name: str, merge: Any) -> Compiled:
    """Make the loop for a minimum or a maximum."""

    def widen_across(tile: View, out: View, step: int, spare: View) -> None:
        """Reduce along rows. `out` must be a vector wide, and `spare` hold two rows of `tile`."""
        like, columns = zeros(tile, 1), extent(tile, -1)
        size = (columns - extent(out, -1)) // step + 1
        for plane in range(plane_count(out)):
            for y in range(extent(out, -2)):
                source, at = tile, plane_start(tile, plane, out) + y * pitch(tile, -2)
                run, turn, ahead = 1, 0, plane_start(out, plane, out) + y * pitch(out, -2)
                while run < size:
                    longer = min(4 * run, size)
                    target, to = spare, turn * pitch(spare, 0)
                    if longer == size:
                        target, to = out, plane_start(out, plane, out) + y * pitch(out, -2)
                    last = (longer - run) * step
                    second, third = min(run * step, last), min(2 * run * step, last)
                    count = columns - (longer - 1) * step
                    for block in range(0, count, lanes(like)):
                        x = min(block, count - lanes(like))
                        if run == 1:
                            prefetch(byte_address(out, ahead + x), like)
                        a, b = load(source, at + x, like), load(source, at + x + second, like)
                        c, d = load(source, at + x + third, like), load(source, at + x + last, like)
                        store(target, to + x, merge(merge(a, b), merge(c, d)))
                    source, at, run, turn = target, to, longer, 1 - turn

    return Compiled(widen_across, name)

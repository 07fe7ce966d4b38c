"""The networks of `by_network.py` for windows of several planes, on a tile that has its border.

A row program would copy each row once for every plane, which on a volume's short rows takes as
long as the comparisons.
"""

import numpy as np

from spectral.drivers.windows.taps import Taps
from spectral.native.compiler import Verbatim
from spectral.native.simd import (
    View,
    byte_address,
    extent,
    pitch,
    plane_count,
    plane_start,
    run_routine,
)
from spectral.rank import by_network
from spectral.system import scratch
from spectral.system.arrays import Array, DType

_STRIP_BYTES = 2**10  # the sorted columns of a strip stay in the first cache
_INT64 = np.dtype(np.int64)


class ByVolumes:
    """Picks one rank, for outputs that are at least a vector wide."""

    def __init__(self, footprint: Array, rank: int, step: int, dtype: DType) -> None:
        self._sort, self._pick, self._sorted_rows = by_network.stages(footprint, rank, step, dtype)
        self._taps = Taps(footprint[..., :1] if self._sort else footprint, step)

    def __call__(self, tile: Array, out: Array) -> None:
        """Fill `out`. Windows with a NaN get any value."""
        columns, taps = out.shape[-1], self._taps.offsets(tile)
        strip = -(-columns // -(-columns * tile.itemsize // _STRIP_BYTES))
        shape = self._sorted_rows, strip + tile.shape[-1] - columns
        sorted_rows = scratch.borrow("tables", shape, tile.dtype)
        sorting, picking = scratch.borrow("operands", (2, 2 * len(taps) + 2), _INT64)
        _run(tile, out, taps, self._sort, self._pick, strip, sorted_rows, sorting, picking)


@Verbatim
def _run(
    tile: View, out: View, taps: View, sort: int, pick: int, strip: int, sorted_rows: View,
    sorting: View, picking: View,
) -> None:  # fmt: skip
    """Run `pick` on what `sort` makes of the `taps`, or on themselves if there is no `sort`."""
    count, rows, columns = extent(taps, 0), extent(sorted_rows, 0), extent(out, -1)
    itemsize = byte_address(tile, 1) - byte_address(tile, 0)
    for row in range(rows):
        sorting[count + row] = picking[row] = byte_address(sorted_rows, row * pitch(sorted_rows, 0))
    reading, result = (sorting, rows) if sort else (picking, count)
    for plane in range(plane_count(out)):
        at, to = plane_start(tile, plane, out), plane_start(out, plane, out)
        for _ in range(extent(out, -2)):
            for start in range(0, columns, strip):
                x = min(start, columns - strip)
                for tap in range(count):
                    reading[tap] = byte_address(tile, at + x + taps[tap])
                picking[result] = byte_address(out, to + x)
                picking[result + 1] = byte_address(out, to + x + pitch(out, -2))
                if sort:
                    sorting[count + rows] = reading[count - 1] + pitch(tile, -2) * itemsize
                    run_routine(sort, sorting, extent(sorted_rows, 1) * itemsize)
                run_routine(pick, picking, strip * itemsize)
            at, to = at + pitch(tile, -2), to + pitch(out, -2)

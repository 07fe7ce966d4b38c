"""Reducing a tile over a rectangular window, one axis at a time."""

from spectral.native.machine import VECTOR_BYTES
from spectral.native.reductions.sliding import Scales, Sliding
from spectral.system import scratch
from spectral.system.arrays import Array


def reduce_box(
    loops: Sliding, tile: Array, out: Array, step: int, scales: Scales = (1.0, 1.0)
) -> None:
    """Fill `out` from windows as large as its shape falls short of the tile's."""
    last = tile.ndim - 1
    axes = [axis for axis in range(tile.ndim) if tile.shape[axis] > out.shape[axis]] or [last]
    for turn, axis in enumerate(axes):
        shape = (*out.shape[: axis + 1], *tile.shape[axis + 1 :])
        result = out if axis == axes[-1] else scratch.borrow(f"pass {turn % 2}", shape, tile.dtype)
        own = scales[0] if turn == 0 else 1.0, scales[1] if result is out else 1.0
        if axis == last:
            turned = scratch.borrow(
                "turned", (tile.shape[-1] * VECTOR_BYTES // tile.itemsize,), tile.dtype
            )
            loops.across(tile, result, step, own, turned)
        else:
            loops.down(tile.swapaxes(axis, -2), result.swapaxes(axis, -2), own)
        tile = result

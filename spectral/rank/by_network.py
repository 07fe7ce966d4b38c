"""Small windows: a network of comparisons, with one output in each vector lane.

For a rectangle, each column is sorted once and serves every window along the row that holds it.
"""

import functools
import hashlib

import numpy as np

from spectral.core import scratch
from spectral.core.checks import Array, Shape
from spectral.core.native.comparators import Network, emitter
from spectral.core.native.jit import Compiled
from spectral.core.native.machine import VECTOR_BYTES
from spectral.core.native.rows import plane_count, plane_start
from spectral.core.native.simd import lanes, zeros
from spectral.core.native.view import View, extent, pitch
from spectral.rank import networks

_BAND_BYTES = 2**14  # sorted columns stay in the level-1 cache


class ByNetwork:
    """Picks one rank. Rows of the output must be at least a vector long."""

    def __init__(self, footprint: Array, step: int, rank: int) -> None:
        column = footprint[..., :1]
        shared = column.size > 1 and bool((footprint == column).all())
        self._taps = np.argwhere(column if shared else footprint) * [
            *[1] * (footprint.ndim - 1),
            step,
        ]
        self._width, self._step = footprint.shape[-1] if shared else 1, step
        self._networks = networks.design(len(self._taps), self._width, rank)
        self._tables: dict[Shape, tuple[Array, Array]] = {}

    @property
    def operations(self) -> int:
        """The number of vector operations for each vector of outputs."""
        return sum(network.inputs + len(network.steps) for network in self._networks)

    def __call__(self, tile: Array, out: Array) -> bool:
        """Fill `out`, and tell whether a window held a NaN."""
        height, reach = len(self._networks[0].outputs), (self._width - 1) * self._step
        chunk = max(_BAND_BYTES // height // VECTOR_BYTES, 4) * VECTOR_BYTES // tile.itemsize
        band = scratch.borrow("band", (height, chunk + reach), tile.dtype)
        if tile.strides not in self._tables:
            places = (
                np.arange(self._width)[:, None] * self._step
                + np.arange(height) * band.strides[0] // band.itemsize
            )
            self._tables[tile.strides] = self._taps @ tile.strides // tile.itemsize, places.ravel()
        return self._loop(tile, out, *self._tables[tile.strides], band, reach)

    @functools.cached_property
    def _loop(self) -> Compiled:
        return _make_loop(*self._networks)


@functools.lru_cache(64)
def _make_loop(first: Network, second: Network) -> Compiled:
    sort_column, pick = emitter(first, watch_nan=True), emitter(second, watch_nan=False)

    def run_network(
        tile: View, out: View, taps: View, places: View, band: View, reach: int
    ) -> bool:
        like = zeros(tile, 1)
        rows, columns, down, out_down = (
            extent(out, -2),
            extent(out, -1),
            pitch(tile, -2),
            pitch(out, -2),
        )
        chunk, band_down = extent(band, 1) - reach, pitch(band, 0)
        found_nan = False
        for plane in range(plane_count(out)):
            tile_plane, out_plane = plane_start(tile, plane, out), plane_start(out, plane, out)
            for y in range(rows):
                for start in range(0, columns, chunk):
                    left = min(start, columns - lanes(like))
                    count = min(chunk, columns - left)
                    at, to = tile_plane + y * down + left, out_plane + y * out_down + left
                    for block in range(0, count + reach, lanes(like)):
                        x = min(block, count + reach - lanes(like))
                        found_nan |= sort_column(tile, at + x, taps, band, x, band_down, like)
                    for block in range(0, count, lanes(like)):
                        x = min(block, count - lanes(like))
                        pick(band, x, places, out, to + x, 0, like)
        return found_nan

    return Compiled(run_network, hashlib.sha256(repr((first, second)).encode()).hexdigest()[:16])

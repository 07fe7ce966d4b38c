"""Small windows: a network of comparisons, with one output in each vector lane.

In a rectangle, each column (or each row, if it is small) is sorted once for several windows.
"""

import functools
import hashlib

from spectral.drivers.windows.one_algorithm import Taps
from spectral.drivers.windows.streaming import Frame, patching, worth_streaming
from spectral.native.comparators import Network, emitter
from spectral.native.in_place import Patching, inputs_at, is_cold, next_inputs, stripe_at
from spectral.native.jit import Compiled
from spectral.native.lookahead import course, fetch_whole, goes_backward
from spectral.native.machine import VECTOR_BYTES
from spectral.native.rows import plane_count, plane_start
from spectral.native.simd import lanes, prefetch, zeros
from spectral.native.view import View, byte_address, extent, pitch
from spectral.rank import networks
from spectral.system import scratch
from spectral.system.arrays import Array, DType, Shape

_BAND_BYTES = 2**14  # sorted columns stay in the level-1 cache
_STACKED, _STACKED_SAMPLES = 4, 12  # so many windows at once, if they are this small


class ByNetwork:
    """Picks one rank, for outputs that `serves` accepts."""

    def __init__(self, footprint: Array, step: int, rank: int, dtype: DType) -> None:
        height, width = footprint.shape[-2:]
        self._step, self._dtype, self._lanes = step, dtype, VECTOR_BYTES // dtype.itemsize
        self._rows, self._width, self._reach = 1, width, (width - 1) * step
        self._inputs = (*footprint.shape[:-2], height + _STACKED - 1, self._lanes + self._reach)
        self._networks: tuple[Network, ...]
        if not footprint.all() or width in (1, footprint.size):
            self._networks = networks.design(int(footprint.sum()), 1, rank)[:1]
        elif footprint.size == height * width <= _STACKED_SAMPLES:
            self._networks = (networks.stacked(height, width, rank, _STACKED),)
            self._rows = _STACKED
        else:
            self._networks = networks.design(footprint.size // width, width, rank)
            footprint = footprint[..., :1]
        self._taps = Taps(footprint, step)

    @property
    def operations(self) -> float:
        """The number of vector operations for each vector of outputs."""
        return sum(network.inputs + len(network.steps) for network in self._networks) / self._rows

    def streams(self, out_shape: Shape) -> bool:
        """Tell whether a call can take a frame, and would gain by it."""
        return self._rows == _STACKED and worth_streaming(out_shape, self._inputs)

    def serves(self, out: Array) -> bool:
        """Tell whether a tile's outputs are enough to fill the vectors."""
        return out.shape[-1] >= self._lanes and out.shape[-2] >= self._rows

    def __call__(self, tile: Array, out: Array, frame: Frame | None = None) -> bool:
        """Fill `out`, and tell whether a window held a NaN."""
        if self._rows == _STACKED:
            return self._loop(tile, out, self._step, patching(tile, frame, self._inputs))
        taps = self._taps.offsets(tile)
        if len(self._networks) == 1:
            return self._loop(tile, out, taps)
        band = scratch.borrow("band", self._band_shape, tile.dtype)
        return self._loop(tile, out, taps, band, self._step, self._reach)

    @functools.cached_property
    def _band_shape(self) -> Shape:
        height = len(self._networks[0].outputs)
        return height, max(_BAND_BYTES // height // VECTOR_BYTES, 4) * self._lanes + self._reach

    @functools.cached_property
    def _loop(self) -> Compiled:
        if self._rows == _STACKED:
            return _stacked(*self._networks, self._width)
        if len(self._networks) == 1:
            return _one_stage(*self._networks)
        return _two_stages(*self._networks, scratch.padded_row(self._band_shape[1], self._dtype))


def _name(*constants: object) -> str:
    return hashlib.sha256(repr(constants).encode()).hexdigest()[:16]


@functools.lru_cache(64)
def _one_stage(network: Network) -> Compiled:
    pick = emitter(network)

    def run_network(tile: View, out: View, taps: View) -> bool:
        like, columns = zeros(tile, 1), extent(out, -1)
        found_nan = False
        for plane in range(plane_count(out)):
            at, to = plane_start(tile, plane, out), plane_start(out, plane, out)
            for _ in range(extent(out, -2)):
                for block in range(0, columns, lanes(like)):
                    x = min(block, columns - lanes(like))
                    found_nan |= pick(tile, at + x, taps, out, to + x, 0, like)
                at, to = at + pitch(tile, -2), to + pitch(out, -2)
        return found_nan

    return Compiled(run_network, _name(network))


@functools.lru_cache(64)
def _stacked(network: Network, width: int) -> Compiled:
    pick = emitter(network, width=width)

    def run_stacked(tile: View, out: View, step: int, patching: Patching) -> bool:
        like, cold = zeros(tile, 1), is_cold(tile, patching)
        rows, columns, out_down = extent(out, -2), extent(out, -1), pitch(out, -2)
        found_nan = False
        for plane in range(plane_count(out)):
            tile_plane, out_plane = plane_start(tile, plane, out), plane_start(out, plane, out)
            for y_block in range(0, rows, _STACKED):
                y = min(y_block, rows - _STACKED)
                stripe, to = stripe_at(tile, patching, tile_plane, y), out_plane + y * out_down
                reads = course(tile, next_inputs(tile, patching, stripe), columns, like)
                writes = course(out, to + _STACKED * out_down, columns, like)
                backward = goes_backward(tile, stripe[0], out, to)
                for x_block in range(0, columns, lanes(like)):
                    x = min(x_block, columns - lanes(like))
                    if cold:
                        fetch_whole(reads, x, like)
                        fetch_whole(writes, x, like)
                    if backward:
                        x = columns - lanes(like) - x
                    source, at, _ = inputs_at(tile, patching, stripe, x)
                    grid = pitch(source, -2), step
                    found_nan |= pick(source, at, grid, out, to + x, out_down, like)
        return found_nan

    return Compiled(run_stacked, _name(network, width))


@functools.lru_cache(64)
def _two_stages(first: Network, second: Network, band_down: int) -> Compiled:
    """Make the loop. With the band's pitch a constant, its many loads need few registers."""
    sort_column = emitter(first, last=False)
    pick = emitter(second, first=False, width=len(first.outputs))

    def run_network(tile: View, out: View, taps: View, band: View, step: int, reach: int) -> bool:
        like = zeros(tile, 1)
        rows, columns = extent(out, -2), extent(out, -1)
        down, out_down = pitch(tile, -2), pitch(out, -2)
        chunk = extent(band, 1) - reach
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
                        prefetch(byte_address(out, to + x + out_down), like)
                        pick(band, x, (step, band_down), out, to + x, 0, like)
        return found_nan

    return Compiled(run_network, _name(first, second, band_down))

"""Choosing the algorithm that picks one rank from whole windows."""

import functools
import math

import numpy as np

from spectral.native.machine import VECTOR_BYTES
from spectral.native.reductions.boxes import reduce_box
from spectral.native.reductions.magnitudes import extremes
from spectral.native.reductions.sliding import MAXIMUM, MINIMUM
from spectral.rank import by_columns
from spectral.rank.by_network import ByNetwork
from spectral.rank.by_sliding import BySliding
from spectral.system.arrays import Array, DType

# A network is compiled for each window, which takes too long past this size, and is not worth
# starting for fewer outputs than this.
MAX_OPERATIONS = 2400
_FEWEST_NETWORK_OUTPUTS = 4096
_MAX_DESIGNED = 400  # samples; no larger window has a network that small, but for its extremes
_SMALL_BOX = 25


class Selector:
    """Fills a tile's outputs with one rank, by the fastest algorithm for the window and type."""

    def __init__(
        self, sliding: BySliding, footprint: Array, step: int, rank: int, dtype: DType, outputs: int
    ) -> None:
        self._sliding, self._step, self._rank = sliding, step, rank
        self._count = int(np.count_nonzero(footprint))
        is_box, is_extreme = self._count == footprint.size, rank in (0, self._count - 1)
        lanes = VECTOR_BYTES / dtype.itemsize

        # Rough nanoseconds for each output.
        estimates = {"sliding": 18 + 3 * dtype.itemsize + 0.6 * sliding.rim}
        if is_box and is_extreme:
            estimates["runs"] = 10 / lanes
        elif is_box and dtype.itemsize == 1 and by_columns.serves(footprint.shape):
            estimates["columns"] = 600 / VECTOR_BYTES
        most = (_SMALL_BOX if is_box else MAX_OPERATIONS // 2) if is_extreme else _MAX_DESIGNED
        network = None
        if self._count <= most and outputs >= _FEWEST_NETWORK_OUTPUTS:
            network = ByNetwork(footprint, step, rank, dtype)
            if network.operations <= MAX_OPERATIONS:
                estimates["network"] = 0.16 * network.operations / lanes
        self.algorithm = min(estimates, key=estimates.__getitem__)
        self.nanoseconds = estimates[self.algorithm]
        self.network = network if self.algorithm == "network" else None

    def __call__(self, tile: Array, out: Array) -> bool:
        """Fill `out`, and tell whether the tile may hold a NaN. Windows with one get any value."""
        if self.network and self.network.serves(out):
            return self.network(tile, out)
        if self.algorithm == "runs":
            reduce_box(MAXIMUM if self._rank else MINIMUM, tile, out, self._step)
        elif self.algorithm == "columns":
            by_columns.select(tile, out, self._step, self._rank)
        else:
            self._sliding(tile, out, self._ranks)
        return tile.dtype.kind == "f" and math.isnan(extremes(tile)[0])

    @functools.cached_property
    def _ranks(self) -> Array:
        return np.full(self._count + 1, self._rank, np.int32)

"""Taking the lines of a whole array through strips, a batch at a time, on the pool."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from spectral.core.blocks import blocks
from spectral.fourier import turning
from spectral.fourier.lanes.schedules import lane_count
from spectral.system import scratch, threads
from spectral.system.arrays import Array, DType, Index, Shape

_BATCH_BYTES = 2**19, 2**20  # the least and the most; between them, a share of the array
_BATCHES = 16
_LARGEST_BATCH_BYTES = 2**22  # for arrays so large that there are batches for many cores
_ALIKE = 16  # channels whose peaks are within this ratio can share their rounding

Step = Callable[[Array, Index], None]
"""Changes some strips in place, given the part of the array that they came from."""


class Lines(NamedTuple):
    """The lines along one axis, and how they share strips.

    Two real lines that are `paired` share their rounding and their NaNs. Both come from one plane
    of `axis` and `lane_axis`.
    """

    axis: int
    lane_axis: int
    paired: bool
    dtype: DType

    @classmethod
    def of(cls, parts: Sequence[Array], axis: int, count: int, dtype: DType) -> Lines:
        """Arrange the lines along one of the last `count` axes, which are the transformed ones."""
        array = parts[0]
        axis, first = axis % array.ndim, array.ndim - count if count > 1 else 0
        lane_axis = min(
            (other for other in range(first, array.ndim) if other != axis),
            key=lambda a: (-min(array.shape[a], 2 * lane_count(dtype)), abs(array.strides[a])),
        )
        return cls(axis, lane_axis, len(parts) == 1 and (count > 1 or _are_alike(array)), dtype)

    @property
    def width(self) -> int:
        """How many lines a strip holds."""
        return lane_count(self.dtype) * (1 + self.paired)

    def run(
        self, sources: Sequence[Array], step: Step, targets: Sequence[Array],
        workers: int, room: int = 0,
    ) -> None:  # fmt: skip
        """Fill `targets`, which may be `sources`: a real array, or two parts of a complex one.

        The strips have `room` for at least that many points, if the step needs more than these.
        """
        room = max(room, sources[0].shape[self.axis], targets[0].shape[self.axis])

        def run_batch(region: Index) -> None:
            strips = self.gather([each[region] for each in sources], room, "strips")
            step(strips, region)
            for part, target in enumerate(targets):
                for lines, slots in self._pieces(target[region], strips, part):
                    turning.copy(slots, lines)

        regions = _batches(self, sources[0].shape, room)
        threads.for_each(run_batch, regions, max(1, min(workers, len(regions) // 2)))

    def gather(self, parts: Sequence[Array], room: int, name: str) -> Array:
        """Return a batch as strips, in this thread's buffer of some name. Spare lanes are 0."""
        shape, lanes = parts[0].shape, lane_count(self.dtype)
        groups = -(-shape[self.lane_axis] // self.width)
        count = parts[0].size // (shape[self.axis] * shape[self.lane_axis]) * groups
        strips = scratch.borrow(name, (count, room * 2 * lanes), self.dtype).reshape(
            count, room, -1
        )
        if len(parts) * self.width < 2 * lanes:
            strips[...] = 0
        elif shape[self.lane_axis] % self.width:
            strips[groups - 1 :: groups] = 0
        for part, source in enumerate(parts):
            converts = source.dtype == np.float32 and source.strides[self.lane_axis] == 4
            if not (source.flags.aligned and (source.dtype == self.dtype or converts)):
                source = source.astype(self.dtype)
            for lines, slots in self._pieces(source, strips, part):
                turning.copy(lines, slots)
        return strips

    def _pieces(self, batch: Array, strips: Array, part: int) -> list[tuple[Array, Array]]:
        """Match whole groups of lines, and then the rest, with their places in the strips."""
        others = [axis for axis in range(batch.ndim) if axis not in (self.axis, self.lane_axis)]
        points, count, width = batch.shape[self.axis], batch.shape[self.lane_axis], self.width
        lines = batch.transpose(*others, self.lane_axis, self.axis).reshape(-1, count, points)
        slots = strips[:, :points, part * width : (part + 1) * width]
        slots = slots.reshape(len(lines), -1, points, width)
        groups, rest = divmod(count, width)
        whole = lines[:, : groups * width].reshape(len(lines), groups, width, points)
        pieces = [(whole.mT, slots[:, :groups])] if groups else []
        if rest:
            pieces.append((lines[:, None, -rest:].mT, slots[:, groups:, :, :rest]))
        return pieces


@functools.lru_cache(32)
def _batches(lines: Lines, shape: Shape, room: int) -> list[Index]:
    """Cut the other axes. A batch extends along the lanes and one more, so it can be viewed."""
    axis, lane_axis, _, dtype = lines
    others = [each for each in range(len(shape)) if each not in (axis, lane_axis)]
    others.sort(key=shape.__getitem__)
    share = math.prod(shape) * dtype.itemsize // _BATCHES
    size = min(max(share, _BATCH_BYTES[0]), _BATCH_BYTES[1])
    size = max(size, min(share // 2, _LARGEST_BATCH_BYTES))
    count = max(1, size // (room * 2 * lane_count(dtype) * dtype.itemsize))
    padded = -(-shape[lane_axis] // lines.width) * lines.width
    inner = blocks((*(shape[each] for each in others[-1:]), padded), count * lines.width)
    outer = blocks(tuple(shape[each] for each in others[:-1]), 1)
    order = list(map([*others, lane_axis, axis].index, range(len(shape))))
    cuts = ((*a, *b, slice(None)) for a, b in itertools.product(outer, inner))
    return [tuple(cut[place] for place in order) for cut in cuts]


def _are_alike(lines: Array) -> bool:
    """Tell whether some separate channels are all finite, and of about one size."""
    peaks = np.maximum(lines.max(axis=-1) * 1.0, lines.min(axis=-1) * -1.0)
    return bool(peaks.max() / _ALIKE <= peaks.min() < np.inf)

"""How the axes of an array are arranged for tile loops, and how it is cut into tiles."""

import copy
import math
from collections.abc import Sequence

from spectral.core.window import Span, Window
from spectral.system.arrays import Array, Shape

TILE_BYTES = 2**20  # near the cache, yet long enough that Python's share of the time is small
_SHORT_ROW = 16  # elements; a shorter row cannot fill a vector
_ROW_START = 4096  # elements: so strong is the preference for whole rows, which stream best
_FEWEST_OUTPUTS = 512


class Layout:
    """A view of an array as ``(..., rows, columns, channels)``, close to its order in memory.

    In a tile the last two axes are merged, so a few interleaved channels (RGB, stereo) make
    one long row in which neighbours are `channels` apart. Nothing is transposed.
    """

    def __init__(self, window: Window) -> None:
        spans = window.spans
        trivial = [axis for axis in window.order if spans[axis][:3] == (1, 1, 1)]
        axes = [axis for axis in window.order if axis not in trivial]
        channel_axes = [axes.pop()] if _interleaves([spans[axis] for axis in axes]) else []
        self.channels = math.prod(spans[axis].length for axis in channel_axes)
        if axes and spans[axes[-1]].outputs * self.channels < _SHORT_ROW:
            longest = max(axes, key=lambda axis: spans[axis].outputs)
            if spans[longest].outputs >= 4 * _SHORT_ROW:
                axes.sort(key=lambda axis: axis == longest)

        axes = trivial + axes
        added = (None,) * max(0, 2 - len(axes))
        self.axes: tuple[int | None, ...] = (*added, *axes)
        """For each axis of a tile, the array's axis, or None for one that was added."""
        self.spans = tuple(Span(1, 1) if axis is None else spans[axis] for axis in self.axes)
        self.size = tuple(span.size for span in self.spans)
        self.centre = tuple(span.centre for span in self.spans)
        """The place in a window of the sample that it belongs to."""
        self._order = (*axes, *channel_axes)
        self._new_axes = (*added, ...) if channel_axes else (*added, ..., None)

    @property
    def outputs(self) -> Shape:
        """The arranged shape of the output."""
        return tuple(span.outputs for span in self.spans)

    def part(self, axis: int, start: int, stop: int) -> "Layout":
        """Return this arrangement for a range of the outputs along one of the array's axes."""
        part = copy.copy(self)
        part.spans = tuple(
            span.part(start, stop) if number == axis else span
            for number, span in zip(self.axes, self.spans, strict=True)
        )
        return part

    def shortened(self, counts: Sequence[int]) -> "Layout":
        """Return this arrangement for tiles that lack some inputs at the end of each axis."""
        short = copy.copy(self)
        short.size = tuple(size - count for size, count in zip(self.size, counts, strict=True))
        return short

    def view(self, array: Array) -> Array:
        """Arrange an array that has the window's axes."""
        return array.transpose(self._order)[self._new_axes]

    def restore(self, block: Shape) -> Shape:
        """Return the shape of a block in the array's own axes."""
        sides = (*block[self.axes.count(None) :], self.channels)
        return tuple(sides[self._order.index(axis)] for axis in range(len(self._order)))

    def merged(self, shape: Sequence[int]) -> Shape:
        """Return a shape with the channels merged into the columns."""
        return (*shape[:-1], shape[-1] * self.channels)

    def extended(self, block: Sequence[int]) -> Shape:
        """Return the shape of the inputs that a block of outputs looks at."""
        return tuple(side + size - 1 for side, size in zip(block, self.size, strict=True))

    def tile_count(self, block: Shape) -> int:
        """Return how many blocks cover the output."""
        return math.prod(-(-total // side) for total, side in zip(self.outputs, block, strict=True))

    def region(self, block: Shape, number: int) -> tuple[slice, ...]:
        """Return one of the blocks that cover the output, counting in C order."""
        cuts = []
        for total, side in zip(self.outputs[::-1], block[::-1], strict=True):
            number, place = divmod(number, -(-total // side))
            cuts.append(slice(place * side, min((place + 1) * side, total)))
        return tuple(cuts[::-1])

    def block(self, itemsize: float, max_outputs: float = math.inf) -> Shape:
        """Choose a block of outputs whose inputs fit the cache, with long rows and little overlap.

        The choice ignores the thread count, so that results do too.
        """
        usual = TILE_BYTES / itemsize / self.channels
        # A small job still gets a few tiles to share out.
        usual = min(usual, max(math.prod(self.outputs) / 3, usual / 3))
        overlap = [size - 0.75 for size in self.size]
        overlap[-2] += 2  # loops take rows four at a time
        overlap[-1] += _ROW_START / self.channels
        block = list(self.outputs)
        while True:
            inputs = math.prod(self.extended(block))
            allowance = 2.5 if inputs > 1.2 * math.prod(block) else 1.25  # halving costs more now
            crowded = inputs > max(allowance * usual, 10 * math.prod(self.size))
            slow = math.prod(block) * self.channels > max(max_outputs, _FEWEST_OUTPUTS)
            if not (crowded or slow):
                break
            axis = max(range(len(block)), key=lambda axis: (block[axis] - 1) / overlap[axis])
            block[axis] = -(-block[axis] // 2)
        for axis, multiple in (-2, 4), (-1, 64):
            if block[axis] > multiple:
                block[axis] = min(-(-block[axis] // multiple) * multiple, self.outputs[axis])
        return tuple(block)


def own_samples(tile: Array, out: Array, corner: Shape) -> Array:
    """View the sample that each output belongs to, given its place in the window."""
    return tile[tuple(slice(at, at + side) for at, side in zip(corner, out.shape, strict=True))]


def _interleaves(spans: list[Span]) -> bool:
    """Tell whether the last axis is best taken as the channels of the one before."""
    if len(spans) < 2 or spans[-1].size > 1 or spans[-1].lead or spans[-1].trail:
        return False
    channels = spans[-1].length
    return channels <= 4 or (channels < 128 and channels * spans[-2].size <= 1024)

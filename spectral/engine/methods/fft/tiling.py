"""Choosing the shape of overlap-save tiles, and which axes to transform."""

import bisect
import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

from spectral.drivers.windows.layout import TILE_BYTES
from spectral.engine.costs import Costs, Work
from spectral.engine.methods.fft.line_buffers import Line
from spectral.native.machine import VECTOR_BYTES
from spectral.system.arrays import DType, Shape

# Lengths that FFTW does well, in a short menu so that plans are reused.
_LENGTHS = sorted(
    {2, 4, 6, 36, 72, 144} | {base << shift for base in (8, 10, 12) for shift in range(32)}
)
_MAX_SUMMED = 160  # a longer sum of spectra could round past the accuracy contract
_SHORT_BYTES, _LONG_BYTES = 2**12, 2**15  # past each, transforms slow down with every doubling
_MOST_BYTES = 2**22  # for a buffer, unless the kernel needs more
_UNFILTERED_COLUMNS = 32
_MEASURED_SAMPLES = 2**17  # a smaller job never earns back the time to measure plans


class Tiling(NamedTuple):
    """How tiles become complex lines.

    The axes from `split` on make one line. Its rows hold a segment from each half of a tile's
    row, as real and imaginary parts. Each result is the sum of `summed` lines times their spectra:
    lines along the axis before `split`, or successive segments if the kernel is `folded`.
    """

    block: Shape  # outputs of a tile, in rows of real numbers
    size: Shape
    line: Line
    split: int
    summed: int
    measured: bool  # whether the job is large enough for FFTW to time its plans
    folded: bool = False

    @property
    def hop(self) -> int:
        """The outputs that each part of a line yields."""
        length = self.line.shape[-1]
        return length // 2 if self.folded else length - self.size[-1] + 1

    @property
    def bytes(self) -> int:
        """The size of one buffer."""
        return math.prod(self.cut(self.block)[0]) * self.line.bytes

    def cut(self, out_shape: Shape) -> tuple[Shape, int]:
        """Return the axes that count a tile's lines, and where its rows' second half starts."""
        segments = -(-out_shape[-1] // (2 * self.hop))
        rows = (a + b - 1 for a, b in zip(out_shape[: self.split], self.size, strict=False))
        return (segments + (self.summed - 1) * self.folded, *rows), segments * self.hop

    def work(self) -> Work:
        """Count the work of one tile."""
        line = self.line
        lines = math.prod(self.cut(self.block)[0])
        kept = lines - self.summed + 1
        moved = line.bytes * (lines + kept)
        last, longest = len(line.shape) - 1, 2 * max(line.shape) * line.dtype.itemsize
        strided = moved * sum(math.log2(line.shape[axis]) for axis in line.axes if axis < last)
        return Work(
            step=3,
            fft_tile=1,
            fft_byte=moved,
            fft_level=moved * math.log2(line.shape[-1]) * (last in line.axes),
            fft_strided_level=strided,
            fft_medium=moved * max(0, math.log2(longest / _SHORT_BYTES)),
            fft_long=moved * max(0, math.log2(longest / _LONG_BYTES)),
            fft_unmeasured=0 if self.measured else strided,
            fft_spill=moved * max(0, math.log2(line.bytes * lines / TILE_BYTES)),
            fft_product=kept * self.summed * line.bytes / VECTOR_BYTES,
        )


@functools.lru_cache(256)
def best_tiling(outputs: Shape, size: Shape, step: int, dtype: DType, costs: Costs) -> Tiling:
    """Return the cheapest tiling for real rows whose blocks must be a multiple of `step` wide."""

    def seconds(tiling: Tiling) -> float:
        tiles = math.prod(
            -(-total // side) for total, side in zip(outputs, tiling.block, strict=True)
        )
        loaded = math.prod(a + b - 1 for a, b in zip(tiling.block, size, strict=True))
        return tiles * costs.seconds(
            tiling.work() + Work(tile=1, load_byte=loaded * dtype.itemsize)
        )

    tilings = list(_tilings(outputs, size, step, dtype))
    room = max(_MOST_BYTES, 1.5 * min(tiling.bytes for tiling in tilings))
    return min((tiling for tiling in tilings if tiling.bytes <= room), key=seconds)


def _tilings(outputs: Shape, size: Shape, step: int, dtype: DType) -> Iterator[Tiling]:
    last = len(size) - 1
    filtered = [axis for axis, side in enumerate(size) if side > 1] or [last]
    splits = [(filtered[0], 1)]
    if len(filtered) > 1 and size[filtered[0]] <= _MAX_SUMMED:
        splits.append((filtered[0] + 1, size[filtered[0]]))
    measured = math.prod(a + b - 1 for a, b in zip(outputs, size, strict=True)) >= _MEASURED_SAMPLES
    half = -(-outputs[-1] // 2)
    if last in filtered:
        widths = _lengths(half, size[-1], step)
    else:
        widths = [min(half, max(_UNFILTERED_COLUMNS, step))]

    if filtered == [last]:
        yield from _foldings(outputs, size, step, dtype, measured)
    for split, summed in splits:
        axes = tuple(axis - split for axis in filtered if axis >= split)
        for ratio in (2, 4, 8) if split < last else (0,):
            inner = [_best_length(outputs[axis], size[axis], ratio) for axis in range(split, last)]
            for width in widths:
                line = Line((*inner, width), axes, dtype)
                yield Tiling(
                    _block(outputs, size, step, line, summed), size, line, split, summed, measured
                )


def _foldings(
    outputs: Shape, size: Shape, step: int, dtype: DType, measured: bool
) -> Iterator[Tiling]:
    """Yield the tilings that cut a long 1-D kernel into pieces of half a transform."""
    for length in (2**power for power in range(9, size[-1].bit_length())):
        pieces = -(-2 * size[-1] // length)
        if pieces <= _MAX_SUMMED and length >= step:
            line = Line((length,), (0,), dtype)
            columns = length * _even_share(-(-outputs[-1] // length), _room(line, pieces))
            block = (*[1] * (len(size) - 1), min(columns // step * step, outputs[-1]))
            yield Tiling(block, size, line, len(size) - 1, pieces, measured, folded=True)


def _lengths(outputs: int, size: int, fewest: int = 1, ratio: int = 16) -> list[int]:
    """List the lengths worth trying, up to `ratio` kernels or one that covers the axis."""
    covering = bisect.bisect_left(_LENGTHS, max(outputs, fewest) + size - 1)
    shortest = bisect.bisect_left(_LENGTHS, max(1.5 * size, size - 1 + fewest, 16))
    longest = bisect.bisect_left(_LENGTHS, max(ratio * size, 32 * ratio))
    stop = min(covering, max(longest, shortest)) + 1
    return _LENGTHS[min(max(shortest, stop - 12), stop - 1) : stop]


def _best_length(outputs: int, size: int, ratio: int) -> int:
    """Return the length that covers an axis with the fewest points."""
    if size == 1:
        return 1
    lengths = _lengths(outputs, size, ratio=ratio)
    return min(lengths, key=lambda length: -(-outputs // (length - size + 1)) * length)


def _block(outputs: Shape, size: Shape, step: int, line: Line, summed: int) -> Shape:
    """Fill the cache with lines: along the leading axes first, then along the rows."""
    split = len(size) - len(line.shape)
    block = [length - side + 1 for length, side in zip(line.shape, size[split:], strict=True)]
    room = _room(line, summed)
    for axis in reversed(range(split)):
        block.insert(0, _even_share(outputs[axis], room))
        room = max(1, room // (block[0] + size[axis] - 1))
    pair = 2 * block[-1]
    block[-1] = pair * _even_share(-(-outputs[-1] // pair), room) // step * step
    return tuple(map(min, block, outputs))


def _room(line: Line, summed: int) -> int:
    """Return how many lines of results a tile should have."""
    return max(7 * TILE_BYTES // 8 // line.bytes - summed + 1, 2 * (summed - 1), 1)


def _even_share(total: int, most: int) -> int:
    """Split `total` into equal shares of about `most`: an even number of them, or one."""
    shares = round(total / most + 0.25)
    return total if shares <= 1 else -(-total // (shares + shares % 2))

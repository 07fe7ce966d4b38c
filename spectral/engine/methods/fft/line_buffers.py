"""Buffers of complex lines, each thread with its own, and the plans that transform them."""

import math
import threading
from typing import NamedTuple

from spectral.core.dtypes import complex_of
from spectral.engine.methods.fft.loops import STRIP
from spectral.fourier import fftw
from spectral.native.machine import VECTOR_BYTES
from spectral.system import scratch
from spectral.system.arrays import Array, DType, Shape

_BATCH_BYTES = 2**18  # one size of batch for all jobs, so that wisdom carries between them
_PIECES = 4  # of a batch, so that the last few lines do not cost a whole one
_MEASURED_BYTES = 2**22  # a longer line would use up the planning time to no purpose
_KEPT_BYTES = 2**24


class Line(NamedTuple):
    """The unit that is transformed: a block of complex numbers, and which of its axes."""

    shape: Shape
    axes: Shape
    dtype: DType  # of each part

    @property
    def bytes(self) -> int:
        return 2 * math.prod(self.shape) * self.dtype.itemsize

    @property
    def padded(self) -> Shape:
        """The shape in memory. Rows take whole vectors, and stay off powers of two."""
        lanes = VECTOR_BYTES // self.dtype.itemsize
        columns = -(-self.shape[-1] // lanes) * lanes
        if len(self.shape) > 1:
            columns = scratch.padded_row(columns, complex_of(self.dtype))
        return (*self.shape[:-1], columns)

    @property
    def reals(self) -> int:
        """The real numbers in a line, in whole strips."""
        strip = STRIP * VECTOR_BYTES // self.dtype.itemsize
        return -(-2 * math.prod(self.padded) // strip) * strip

    def allocate(self, count: int) -> Array:
        """Return zeroed lines, one to a row, as real numbers."""
        pitch = scratch.padded_row(self.reals, self.dtype)
        memory = scratch.aligned_bytes(count * pitch * self.dtype.itemsize).view(self.dtype)
        memory[:] = 0
        return memory.reshape(count, pitch)[:, : self.reals]

    def shaped(self, lines: Array, leading: Shape) -> Array:
        """View the first lines with their own axes, after `leading`. Rows keep their padding."""
        *rows, columns = self.padded
        used = lines[: math.prod(leading), : 2 * math.prod(self.padded)]
        return used.reshape(*leading, *rows, 2 * columns)

    def as_complex(self, lines: Array) -> Array:
        """View lines as ``(count, *shape)`` complex numbers."""
        return self.shaped(lines, (len(lines),)).view(complex_of(self.dtype))[..., : self.shape[-1]]


class Transformer:
    """Two buffers of lines, and plans that transform `source` into `target`, batch by batch.

    There are only forward plans, which halves the planning: exchanging real and imaginary parts
    before and after a transform inverts it.
    """

    def __init__(self, line: Line, count: int, measure: bool) -> None:
        size = line.reals * line.dtype.itemsize
        self._batch = 2 ** max(0, round(math.log2(_BATCH_BYTES / size)))
        if not measure:
            self._batch = min(self._batch, count)
        self.capacity = -(-count // self._batch) * self._batch
        self.source, self.target = line.allocate(self.capacity), line.allocate(self.capacity)
        source, target = line.as_complex(self.source), line.as_complex(self.target)
        axes = tuple(axis + 1 for axis in line.axes)
        measure = measure and size <= _MEASURED_BYTES
        self._piece = max(1, self._batch // _PIECES) if measure else self._batch
        self._plans = {
            lines: [
                fftw.plan(source[at : at + lines], target[at : at + lines], axes, measure=measure)
                for at in range(0, self.capacity, lines)
            ]
            for lines in {self._batch, self._piece}
        }
        self.source[:] = self.target[:] = 0
        self._line = line
        self._views: dict[Shape, tuple[Array, Array]] = {}

    def shaped(self, leading: Shape) -> tuple[Array, Array]:
        """Return `source` and `target` as `Line.shaped` views them."""
        if leading not in self._views:
            shaped = self._line.shaped
            self._views[leading] = shaped(self.source, leading), shaped(self.target, leading)
        return self._views[leading]

    def transform(self, count: int) -> None:
        """Transform at least the first `count` lines."""
        pieces = -(-count // self._piece)
        batches, rest = divmod(pieces, self._batch // self._piece)
        for plan in (
            self._plans[self._batch][:batches] + self._plans[self._piece][pieces - rest : pieces]
        ):
            plan.execute()


class _Store(threading.local):
    def __init__(self) -> None:
        self.transformers: dict[tuple[Line, bool], Transformer] = {}


_store = _Store()


def transformer(line: Line, count: int, measure: bool) -> Transformer:
    """Return this thread's transformer for at least `count` lines."""
    kept = _store.transformers
    found = kept.pop((line, measure), None)
    if found is None or found.capacity < count:
        found = Transformer(line, count, measure)
        while (
            sum(other.source.nbytes for other in kept.values()) > _KEPT_BYTES // 4 or len(kept) > 16
        ):
            del kept[next(iter(kept))]
    if found.source.nbytes <= _KEPT_BYTES:
        kept[line, measure] = found
    return found

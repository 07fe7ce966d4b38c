"""Multiplying the spectrum of a whole real array by gains, in the array's own precision.

The filtered axes come last. Each is transformed in turn, and the first of them goes forward, is
multiplied and comes back while it is in the cache, so its border is never stored.
"""

from collections.abc import Callable, Sequence

import numpy as np

from spectral.fourier import fftw
from spectral.fourier.lanes import line_loops
from spectral.fourier.lanes.batches import Lines
from spectral.fourier.lanes.lines import Axis, basis
from spectral.fourier.lanes.long_lines import folded_line, is_long
from spectral.system import scratch
from spectral.system.arrays import Array, DType, Index

Gains = Callable[[Sequence[Array]], Array]
"""Takes the bins of each axis, as arrays that broadcast together, and returns the gains there."""

_HELD_INPUTS = 2.25  # the room for working arrays and remembered gains, in sizes of the input
_ALWAYS_ROOM = 2**18


class Product:
    """Gains whose value at -f is the conjugate of that at f, for arrays of one shape.

    If they are `even`, that is real and alike at f and -f along each axis alone, the transforms
    are of the array's own size and work in place. Gains are asked for a batch at a time, and
    remembered as far as there is room.
    """

    def __init__(self, axes: Sequence[Axis], gains: Gains, even: bool, dtype: DType) -> None:
        self._axes, self._gains, self._even, self._dtype = axes, gains, even, dtype
        self._remembered: dict[object, tuple[Array, bool]] = {}

    def __call__(self, source: Array, out: Array, workers: int) -> None:
        """Fill `out`, which has the working type and may be `source`."""
        if is_long(tuple(axis.period for axis in self._axes)):
            self._filter_long_lines(source, out, workers)
        elif len(self._axes) == 1:
            self._filter_lines(*np.atleast_2d(source, out), workers)
        else:
            self._filter_planes(source, out, workers)

    def _filter_lines(self, source: Array, out: Array, workers: int) -> None:
        # A real kernel filters both parts of a complex line alike, so nothing need be untangled.
        own = basis("even" if self._even else "complex", self._axes[0], self._dtype)
        lines = Lines.of([source], -1, 1, self._dtype)
        one_strip = Lines(1, 0, False, self._dtype)
        shape = one_strip.width, len(own.bins)
        table, is_complex = self._table(None, one_strip, shape, lambda: [own.bins], np.inf)

        def step(strips: Array, _: Index) -> None:
            own.forward(strips)
            _multiply(strips, np.broadcast_to(table, (len(strips), *table.shape[1:])), is_complex)
            own.backward(strips)

        lines.run([source], step, [out], workers, len(own.bins))

    def _filter_planes(self, source: Array, out: Array, workers: int) -> None:
        count, dtype = len(self._axes), self._dtype
        kinds = ["even"] * count if self._even else ["complex"] * (count - 1) + ["halves"]
        first, *others = (basis(*pair, dtype) for pair in zip(kinds, self._axes, strict=True))
        shape = (*source.shape[: 1 - count], *(len(each.bins) for each in others))
        work = (
            out if self._even and out.strides[-1] == out.itemsize else scratch.padded(shape, dtype)
        )
        parts = [work] if self._even else np.split(work, 2, axis=-1)

        def untransformed(arrays: Sequence[Array], axis: int) -> list[Array]:
            """Crop the axes before one, counted from the end, to their own lengths."""
            return [each[tuple(map(slice, source.shape[:axis]))] for each in arrays]

        # For each axis but the first, from the end: the arrays before its transform, and after.
        stages = [([source], untransformed([work], -1))]
        stages += [
            (untransformed(parts, axis + 1), untransformed(parts, axis))
            for axis in range(-2, -count, -1)
        ]
        for turn, (before, after) in enumerate(stages, 1):
            Lines.of(before, -turn, count, dtype).run(before, others[-turn].forward, after, workers)
        lines = Lines.of(parts, -count, count, dtype)
        room = _HELD_INPUTS * out.nbytes - (0 if work is out else work.nbytes)

        def step(strips: Array, region: Index) -> None:
            def bins() -> Sequence[Array]:
                cuts = zip(others, parts[0].shape[1 - count :], region[1 - count :], strict=True)
                return np.ix_(first.bins, *(each.bins[:n][cut] for each, n, cut in cuts))

            sides = list(parts[0][region].shape)
            sides[-count] = len(first.bins)
            key = str(region[-count:]), *sides, lines
            first.forward(strips)
            _multiply(strips, *self._table(key, lines, tuple(sides), bins, room))
            first.backward(strips)

        lines.run(parts, step, parts, workers, len(first.bins))
        stages[0] = [out], stages[0][1]
        for turn, (before, after) in reversed(list(enumerate(stages, 1))):
            Lines.of(before, -turn, count, dtype).run(
                after, others[-turn].backward, before, workers
            )

    def _filter_long_lines(self, source: Array, out: Array, workers: int) -> None:
        length, _, shift = axis = self._axes[0]
        folded = folded_line(axis.period, self._dtype, bounded=True)
        work = folded.allocate()
        period, room = work.reshape(-1)[: axis.period], _HELD_INPUTS * out.nbytes - work.nbytes

        def multiply(strips: Array, region: Index) -> None:
            shape = len(range(folded.half)[region[0]]), folded.shape[1]
            table = self._table(
                region[0].start, folded.rows, shape, lambda: [folded.bins(region)], room
            )
            _multiply(strips, *table)

        for line in np.ndindex(source.shape[:-1]):
            period[:length] = source[line]
            period[length:] = period[:length][::-1][axis.mode == "mirror" :][: axis.period - length]
            period[axis.filled :] = 0
            folded.filter(work, multiply, workers)
            start = shift % axis.period
            ahead = min(length, axis.period - start)
            out[line][:ahead], out[line][ahead:] = period[start:][:ahead], period[: length - ahead]

    def _table(
        self, key: object, lines: Lines, shape: tuple[int, ...],
        bins: Callable[[], Sequence[Array]], room: float,
    ) -> tuple[Array, bool]:  # fmt: skip
        """Return a batch's gains as strips, and whether they are complex."""
        if key in self._remembered:
            return self._remembered[key]
        gains = self._gains(bins())
        is_complex = gains.dtype.kind == "c"
        parts = [gains.real, gains.imag] if is_complex else [gains] * (2 - lines.paired)
        parts = [np.broadcast_to(part.astype(self._dtype), shape) for part in parts]
        table = lines.gather(parts, shape[lines.axis], "gains")
        held = sum(each.nbytes for each, _ in list(self._remembered.values()))
        if held + table.nbytes <= room + _ALWAYS_ROOM:
            self._remembered[key] = (table := table.copy()), is_complex
        return table, is_complex


def _multiply(strips: Array, gains: Array, is_complex: bool) -> None:
    if is_complex:
        line_loops.multiply(strips, gains)
    else:
        fftw.multiply(strips[:, : gains.shape[1]], gains)

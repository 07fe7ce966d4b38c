"""The direct, separable and box methods in integer lanes. They differ only in their taps."""

import math
from abc import abstractmethod

import numpy as np

from spectral.drivers.windows.layout import Layout
from spectral.drivers.windows.taps import Taps
from spectral.engine.costs import Work
from spectral.engine.methods.integers.loops import (
    AS_FLOATS,
    IN_THE_LANES,
    REGISTERS,
    RUNS_IN_A_LEVEL,
)
from spectral.engine.methods.method import Method, Setting, UnsuitableError, widened
from spectral.kernels.internal import Weights, outer
from spectral.native.machine import VECTOR_BYTES
from spectral.system import scratch
from spectral.system.arrays import Array, Shape
from spectral.system.memory import once

_MOST_TAPS = 256  # with more, other methods are ahead
_STRIP_BYTES, _STRIP_IN_REACHES = 2**13, 6  # a band stays in the first cache, if the kernel allows
_LEVEL_TAPS = 4  # a level takes as long as so many


class InIntegers(Method):
    """A method whose tiles are in the samples' own type, and whose results are finished."""

    def __init__(self, weights: Weights, setting: Setting) -> None:
        super().__init__(weights, setting)
        if setting.integers is None:
            raise UnsuitableError("its sums do not suit integer lanes")
        self.arithmetic = setting.integers
        self._numerator = self.arithmetic.numerator.factored(0).arranged(setting.layout.axes)
        self._block = REGISTERS * VECTOR_BYTES // self.arithmetic.lanes.itemsize
        self._loop = AS_FLOATS if self.arithmetic.ending.dtype.kind == "f" else IN_THE_LANES

    @abstractmethod
    def _counts(self) -> tuple[int, int, int]:
        """Return the taps down for the first row and for the others, and the taps across."""

    @abstractmethod
    def _weights(self) -> tuple[Array, Array | None, Array]:
        """Return the weights down for the first row, any for the others, and those across.

        The others' start a row earlier. Those across have a row for each level.
        """

    def block(self, layout: Layout) -> Shape:
        return layout.block(self.arithmetic.source.itemsize)

    def work(self, block: Shape) -> Work:
        *planes, rows, columns = self.setting.in_rows(block)
        inputs = self.setting.in_rows(self.setting.layout.extended(block))[-1]
        first, later, across = self._counts()
        blocks = math.prod(planes) * rows * -(-columns // self._block)
        down = (first + later * (rows - 1)) / rows * inputs / columns
        ending = self.arithmetic.ending
        return Work(
            step=2 if columns >= self._block else 5,
            load_row=math.prod(planes) * rows,
            integer_tap=blocks * (down + across),
            integer_byte=blocks * self._block * ending.itemsize,
        )

    def __call__(self, tile: Array, out: Array) -> None:
        columns = out.shape[-1]
        if columns < self._block:
            widened(self, tile, out, self._block)
            return
        reach, lanes = tile.shape[-1] - columns, self.arithmetic.lanes
        widest = max(_STRIP_BYTES // lanes.itemsize, _STRIP_IN_REACHES * reach)
        strip = -(-columns // -(-columns // widest))
        levels, places, weights = self._taps
        band = scratch.borrow("band", (levels, 2, widest + reach + self._block), lanes)
        taps = zip(map(Taps.offsets, places, (tile, tile, band)), weights, strict=True)
        self._loop(tile, out, *taps, band, self.setting.step, strip, self.arithmetic.ending)

    @once
    def _taps(self) -> tuple[int, list[Taps], list[Array]]:
        """The count of levels, and the places and values of the `_weights` that are not zero."""
        (first, later, across), step = self._weights(), self.setting.step
        later = first[:0] if later is None else later
        places = [Taps(first, step), Taps(later, step, rows_back=1), Taps(across[:, None], step)]
        values = [each[each != 0].astype(self.arithmetic.lanes) for each in (first, later, across)]
        return len(across), places, values


class DirectInIntegers(InIntegers):
    name = "direct"

    def __init__(self, weights: Weights, setting: Setting) -> None:
        super().__init__(weights, setting)
        if math.prod(weights.shape) > _MOST_TAPS:
            raise UnsuitableError("the kernel is too large for integer lanes")

    def _counts(self) -> tuple[int, int, int]:
        return self._numerator.count, self._numerator.count, 1

    def _weights(self) -> tuple[Array, None, Array]:
        return self._numerator.dense, None, np.ones((1, 1), int)


class SeparableInIntegers(InIntegers):
    name = "separable"

    def __init__(self, weights: Weights, setting: Setting) -> None:
        super().__init__(weights, setting)
        *leading, last = weights.shape
        if self._numerator.factors is None or math.prod(leading) + last > _MOST_TAPS:
            raise UnsuitableError("the kernel has no short factors of whole numbers")
        *self._leading, self._last = self._numerator.factors

    def _counts(self) -> tuple[int, int, int]:
        down = math.prod(map(np.count_nonzero, self._leading))
        return int(down), int(down), int(np.count_nonzero(self._last))

    def _weights(self) -> tuple[Array, None, Array]:
        return outer(self._leading)[..., None], None, self._last[None]


class BoxInIntegers(InIntegers):
    """Integers do not drift, so a sum can run down the rows: one is added, and one taken off."""

    name = "box"

    def __init__(self, weights: Weights, setting: Setting) -> None:
        super().__init__(weights, setting)
        *planes, self._rows, width = weights.shape
        self._planes = math.prod(planes)
        if not weights.is_uniform or self._planes > _MOST_TAPS:
            raise UnsuitableError("the weights are not all equal")
        self._runs = min(
            (_runs_making(width, levels) for levels in range(width.bit_length() // 2 + 1)),
            key=_taps_across,
        )

    def _counts(self) -> tuple[int, int, int]:
        return (
            self._planes * self._rows,
            self._planes * min(self._rows, 2),
            _taps_across(self._runs),
        )

    def _weights(self) -> tuple[Array, Array | None, Array]:
        *planes, rows, width = self._numerator.shape
        first = np.full(
            (*planes, rows, 1), math.prod(part.item(0) for part in self._numerator.parts)
        )
        later = np.zeros((*planes, rows + 1, 1), int)
        later[..., 0, :], later[..., -1, :] = -first[..., 0, :], first[..., 0, :]
        across, start = np.zeros((len(self._runs), width), int), 0
        for level, count in enumerate(self._runs):
            run = RUNS_IN_A_LEVEL**level
            across[level, start : start + count * run : run] = 1
            start += count * run
        return first, later if rows > 2 else None, across


def _runs_making(width: int, levels: int) -> list[int]:
    """Return how many runs of each level add up to a width."""
    counts = []
    for _ in range(levels):
        width, count = divmod(width, RUNS_IN_A_LEVEL)
        counts.append(count)
    return [*counts, width]


def _taps_across(runs: list[int]) -> int:
    return sum(runs) + _LEVEL_TAPS * (len(runs) - 1)


IN_INTEGERS: dict[str, type[Method]] = {
    kind.name: kind for kind in (DirectInIntegers, SeparableInIntegers, BoxInIntegers)
}

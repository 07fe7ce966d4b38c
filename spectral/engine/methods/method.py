"""What a method of convolving is, to the planner."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple, Self

import numpy as np

from spectral.core.dtypes import FLOAT32
from spectral.core.window import MAX_ELEMENTS
from spectral.drivers.windows.layout import Layout
from spectral.drivers.windows.streaming import Frame
from spectral.engine.costs import Work
from spectral.engine.integer_arithmetic import Arithmetic
from spectral.fourier.overlap_save import Limits
from spectral.kernels.internal import Weights
from spectral.native import tapes
from spectral.system.arrays import Array, DType, Shape

UNLIMITED: Limits = (-math.inf, math.inf)
_MOST_IN_TINY = 27


class UnsuitableError(ValueError):
    """A method cannot serve. The message says why."""


def require_dense(weights: Weights) -> None:
    """Rule out a method that needs every weight, if they are too many to hold."""
    if math.prod(weights.shape) > MAX_ELEMENTS:
        raise UnsuitableError("the kernel has over 2**27 weights once its factors are multiplied")


def is_tiny(weights: Weights) -> bool:
    """Tell whether a kernel has no factors, and too few weights to gain by a sum of terms."""
    return weights.factors is None and weights.stored <= _MOST_IN_TINY


def is_nearly_full(weights: Weights) -> bool:
    """Tell whether a tiny kernel has so few zeros that their places hardly change its price."""
    return is_tiny(weights) and len(weights.shape) > 1 and 3 * weights.count >= 2 * weights.stored


def widened(correlate: Callable[[Array, Array], None], tile: Array, out: Array, width: int) -> None:
    """Correlate rows that are shorter than a loop's `width`, with zeros to fill it."""
    tapes.spoil()
    spare = width - out.shape[-1]
    padded = np.zeros((*tile.shape[:-1], tile.shape[-1] + spare), tile.dtype)
    padded[..., :-spare] = tile
    result = np.empty((*out.shape[:-1], width), out.dtype)
    correlate(padded, result)
    out[...] = result[..., :-spare]


class Setting(NamedTuple):
    """The tiles that a method will be given."""

    layout: Layout
    dtype: DType  # the least precision to work in
    tolerance: float  # how far the weights may be off, relative to their magnitude
    parts: int = 1  # real numbers in a sample: 2 for complex data
    threads: int = 1  # for the whole job
    zero_border: bool = False  # whether every tile has zeros beyond a "constant" border
    integers: Arithmetic | None = None  # if integer lanes could hold the sums

    @property
    def step(self) -> int:
        """The distance between neighbours in a row."""
        return self.layout.channels * self.parts

    def in_rows(self, shape: Shape) -> Shape:
        """Return the shape of a block as the real rows that a method sees."""
        return (*shape[:-1], shape[-1] * self.step)


class Method(ABC):
    """A way to correlate real tiles with real weights, arranged to the layout's axes.

    Making one is cheap, since the planner makes several; tables wait for the first call.
    The constructor raises `UnsuitableError` if the method cannot serve.
    """

    name: ClassVar[str]
    local = True
    """Whether a sample cannot affect, even by rounding, an output that gives it no weight."""
    transform: str | None = None
    """What transforms its tiles, if anything does."""
    threads = 1
    """How many it shares each tile among, where tiles are too few to keep them all busy."""

    def __init__(self, weights: Weights, setting: Setting) -> None:
        self.weights = weights
        self.setting = setting
        self.dtype = setting.dtype

    @classmethod
    def least_work(cls, weights: Weights, dtype: DType) -> Work:
        """Count, without making the method, work that each output is sure to take."""
        return Work()

    def with_weights(self, weights: Weights) -> Self:
        """Return the same method for other weights of the same shape."""
        setting = self.setting
        return type(self)(
            weights, setting if setting.dtype == self.dtype else setting._replace(dtype=self.dtype)
        )

    def block(self, layout: Layout) -> Shape:
        """Return the block of outputs that suits the method best. Any other must work too."""
        return layout.block(self.dtype.itemsize * self.setting.parts)

    def layout(self) -> Layout:
        """Return the layout that tiles should be loaded by, for that `block`."""
        return self.setting.layout

    def exact_up_to(self) -> float:
        """Return the largest integer samples for which integer weights give exact sums.

        A method that is not `local` is only near enough to be rounded.
        """
        digits = 23 if self.dtype == FLOAT32 else 52  # one to spare, for a later division
        return 2.0**digits / max(self.weights.magnitude, 1)

    def streams(self, out_shape: Shape) -> bool:
        """As for `TileFilter`."""
        return False

    def stream(self, rows: Array, frame: Frame, out: Array) -> None:
        """Correlate a tile that lies in `rows`, if the method `streams`."""
        raise NotImplementedError

    def within(self, tile: Array, out: Array, limits: Limits) -> None:
        """Correlate, and bring back any output that rounding has left beyond `limits`."""
        self(tile, out)
        if limits != UNLIMITED:
            out.clip(*limits, out=out)

    def first_work(self) -> Work:
        """Count the arithmetic that the first call does on the weights."""
        return Work()

    @abstractmethod
    def work(self, block: Shape) -> Work:
        """Count what one block of outputs takes."""

    @abstractmethod
    def __call__(self, tile: Array, out: Array) -> None:
        """Fill `out` with the sums for every position where the weights fit in `tile`."""

"""What the methods of convolving have in common."""

import math
from typing import ClassVar, Self

from spectral.core.dtypes import FLOAT32
from spectral.core.window import MAX_ELEMENTS
from spectral.drivers.windows.costs import Costs
from spectral.drivers.windows.method import Method, UnsuitableError
from spectral.engine.problem import LinearProblem
from spectral.engine.structure import TIGHT, Structure, decomposed, structure_of
from spectral.fourier.overlap_save import Limits
from spectral.kernels.internal import Weights
from spectral.system.arrays import Array, DType, Shape
from spectral.system.memory import changed

_CACHED_BYTES = 6 * 2**20  # with its result, about what a level-3 cache holds
UNLIMITED: Limits = (-math.inf, math.inf)


class Correlation(Method):
    """A way to correlate real tiles with any real weights of one structure.

    Making one is cheap, since the planner makes several. It works in `dtype`, or in a wider type if
    it must. The rows of a complex tile are taken as real numbers, twice as far apart.
    """

    name: ClassVar[str]
    local = True
    """Whether a sample cannot affect, even by rounding, an output that gives it no weight."""
    transform: str | None = None
    """What transforms its tiles, if anything does."""
    weights: Weights
    """Those that it is `bound` to, along the axes of a tile."""

    def __init__(self, problem: LinearProblem, structure: Structure, dtype: DType) -> None:
        super().__init__(problem)
        self.problem, self.structure, self.size = problem, structure, problem.layout.size
        self.dtype = self.tile_dtype = self.out_dtype = dtype
        self.parts = 2 if problem.source_dtype.kind == "c" else 1  # real numbers in a sample
        self.step *= self.parts
        self.span = (*self.size[:-1], (self.size[-1] - 1) * self.step + 1)  # in elements

    @classmethod
    def least_nanoseconds(cls, problem: LinearProblem, costs: Costs) -> float:
        """Return, without making the method, a time that each output is sure to take."""
        return 0

    def bound(self, weights: Weights) -> Self:
        """Return the method for some weights. They are packed when they are first needed."""
        return changed(self, weights=weights)

    def for_other(self, weights: Weights, kind: type[Correlation], dtype: DType) -> Correlation:
        """Return a method for this one's tiles, but for weights of any structure."""
        weights = decomposed(weights, TIGHT, seeks_terms=kind.name == "separable")
        structure = structure_of(weights, is_whole=weights.dtype.kind != "f")
        # Its tiles need not be those that it would choose, so it must count on no border.
        problem = changed(self.problem, omits=True)
        return kind(problem, structure, dtype).bound(weights)

    def exact_up_to(self) -> float:
        """Return the largest integer samples for which integer weights give exact sums.

        A method that is not `local` is only near enough to be rounded.
        """
        digits = 23 if self.dtype == FLOAT32 else 52  # one to spare, for a later division
        return 2.0**digits / max(self.structure.magnitude, 1)

    def within(self, tile: Array, out: Array, limits: Limits) -> None:
        """Correlate, and bring back any output that rounding has left beyond `limits`."""
        self.apply(tile, out)
        if limits != UNLIMITED:
            out.clip(*limits, out=out)

    @property
    def is_cold(self) -> bool:
        """Whether it reads in place an array so large that its rows are worth fetching ahead."""
        is_large = math.prod(self.problem.window.shape) * self.dtype.itemsize > _CACHED_BYTES
        return is_large and self.reads_in_place and self.problem.source_dtype == self.dtype

    def _usual_block(self, max_outputs: float = math.inf) -> Shape:
        return self.layout.block(self.tile_dtype.itemsize * self.parts, max_outputs)

    def _require_dense(self) -> None:
        if math.prod(self.size) > MAX_ELEMENTS:
            raise UnsuitableError("the kernel's factors multiply out to over 2**27 weights")

"""Local variance, without the cancellation of ``mean(x**2) - mean(x)**2``.

Deviations are taken from a sample of the window itself, so flat data gives exactly 0. Whole
windows share such a sample (`anchored.py`). Where some are missing, each place carries a count, a
mean and a sum of squared deviations. These merge by Chan's formula, so van Herk's scheme applies.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from spectral.core import dtypes, window
from spectral.core.dtypes import FLOAT32, FLOAT64, SAFE_TO_SQUARE
from spectral.core.options import Options
from spectral.core.window import Source
from spectral.drivers import copying
from spectral.drivers.windows import planner
from spectral.drivers.windows.costs import Costs
from spectral.drivers.windows.method import Problem, SteadyMethod
from spectral.drivers.windows.plans import WindowPlan
from spectral.drivers.windows.stages import INSPECTS, Stage
from spectral.local import anchored
from spectral.local.moments_loops import begin, finish, merge_down, turn
from spectral.native.compiler import Compiled
from spectral.native.magnitudes import extremes_of
from spectral.native.simd import View
from spectral.system import scratch
from spectral.system.arrays import Array, DType, Shape


class Variance(SteadyMethod):
    """The population variance over a rectangle, or its root."""

    weighs_own_sample = True
    least = (anchored.NARROWEST,)

    def __init__(self, problem: Problem, root: bool, dtype: DType) -> None:
        super().__init__(problem)
        self._root, size = root, self.layout.size
        self.tile_dtype = self.out_dtype = dtype
        self._may_rescale = root and problem.source_dtype.char == "d"
        self.working_bytes = 16 * problem.omits
        self._anchors = max(size) <= anchored.LONGEST_SIDE[dtype]
        self.has_stages = self._anchors and math.prod(size[:-2]) == 1 < self.layout.outputs[-2]

    def per_output(self, costs: Costs) -> float:
        return costs["variance_output"]

    def stages(self) -> list[Stage]:
        outputs = self.block[-2], max(self.block[-1], anchored.NARROWEST) * self.step
        size, dtype = self.layout.size[-2:], self.tile_dtype
        stages = [anchored.stage(size, outputs, self.step, self._root, dtype)]
        return [Stage(_is_extreme, dtype, dtype, done=INSPECTS)] * self._may_rescale + stages

    def apply(self, tile: Array, out: Array) -> None:
        def measure(samples: Array, result: Array) -> None:
            if self._anchors and out.shape[-1] >= anchored.NARROWEST:
                anchored.measure(samples, result, self.step, self._root)
            else:
                self._measure(samples, None, result)

        self._in_range(measure, tile, out)

    def apply_omitting(self, tile: Array, missing: Array, out: Array) -> Array:
        def measure(samples: Array, result: Array) -> Array:
            return self._measure(samples, missing, result) == 0

        return self._in_range(measure, np.where(missing, 0, tile), out)

    def _in_range[T](self, measure: Callable[[Array, Array], T], tile: Array, out: Array) -> T:
        """Measure a tile, and again at another scale where its squares left float64's range."""
        found = measure(tile, out)
        if self._may_rescale and (factor := dtypes.rescaling(tile)) != 1:
            measure(tile * factor, again := np.empty(out.shape))
            lost = again > SAFE_TO_SQUARE * factor if factor < 1 else True
            np.copyto(out, again / factor, where=lost)
        return found

    def _measure(self, tile: Array, missing: Array | None, out: Array) -> Array:
        """Fill `out`, and return the count in each window."""
        tile = tile.astype(FLOAT64, order="C")
        state = scratch.borrow("moments", (4, *tile.shape), tile.dtype)
        begin(tile, state)
        if missing is not None:
            state[0] = ~missing
        for axis in range(1, tile.ndim):
            state = _merge(state, axis, out.shape[axis - 1])
        if out.shape[-1] < tile.shape[-1]:
            turned = scratch.borrow(
                "turned", (*state.shape[:-2], state.shape[-1], state.shape[-2]), tile.dtype
            )
            turn(state, turned)
            step = self.step
            for channel in range(step):
                _merge(turned[..., channel::step, :], -2, out.shape[-1] // step)
            state = state[..., : out.shape[-1]]
            # Where the count is the same everywhere, only the squares need turning back.
            wanted = slice(0 if missing is not None else 1, 2)
            turn(turned[wanted, ..., : out.shape[-1], :], state[wanted])
        count = 0.0 if missing is not None else float(np.prod(self.layout.size))
        finish(state, state[1], count, self._root)
        copying.store(state[1], out)
        return state[0]


@Compiled
def _is_extreme(tile: View, out: View) -> bool:
    """A stage that flags a tile whose squares could overflow or vanish."""
    low, high = extremes_of(tile)
    peak = max(-low, high)
    return peak != 0 and not 1 / SAFE_TO_SQUARE < peak < SAFE_TO_SQUARE


def _merge(state: Array, axis: int, count: int) -> Array:
    """Merge runs along an axis in place, leaving `count` of them."""
    if count == state.shape[axis]:
        return state
    moved = state.swapaxes(axis, -2)
    merge_down(moved, moved[0], count)
    return moved[..., :count, :].swapaxes(axis, -2)


def _is_single(value: Any) -> bool:
    with np.errstate(over="ignore"):
        return bool(float(FLOAT32.type(value)) == value)


def plan(what: tuple[Shape, bool], source: Source, options: Options, threads: int) -> WindowPlan:
    """Plan a local variance, given the window's size and whether to take the root."""
    size, root = what
    dtypes.require_real("image", source.dtype)
    placed = window.place(source, size, options)
    result, precision = dtypes.linear_result(source.dtype, False, options.dtype)
    if placed.uses("constant") and not _is_single(placed.cval):
        precision = FLOAT64
    problem = Problem.of(placed, source, options, threads, result, precision)
    method = functools.partial(Variance, problem, root, precision)
    return planner.plan_by([method], problem, placed, options)

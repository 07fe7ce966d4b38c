"""The ways to solve a problem by one method, and the sweeps that each comes to."""

import math
from typing import NamedTuple

from spectral.core.dtypes import FLOAT32, FLOAT64
from spectral.drivers.windows.layout import Layout
from spectral.drivers.windows.sweep import Sweep
from spectral.drivers.windows.tile_filter import TileFilter
from spectral.engine.methods.integers.methods import InIntegers
from spectral.engine.methods.method import Method, Setting, UnsuitableError
from spectral.engine.planning.stages import stages_of
from spectral.engine.problem import Problem
from spectral.engine.promises.combined_kernels import Combined
from spectral.engine.promises.omitting import only_skips_nans
from spectral.engine.promises.tile_filters import Linear, linear, needs_digits
from spectral.system import resources

_CROWDING_BYTES = 2**24  # so many threads with tiles this large might not fit in memory


class Leg(NamedTuple):
    """One sweep of a route."""

    kind: type[Method]
    threaded: bool = True


class Route(NamedTuple):
    """One way to solve problems of a kind. It holds neither their weights nor their lengths."""

    legs: tuple[Leg, ...]
    together: int = 0  # with several legs, how many axes the last one takes


class Pass(NamedTuple):
    """A sweep, and the method that it runs for each kernel."""

    leg: Leg
    sweep: Sweep
    parts: list[Linear]
    tile_bytes: int

    @property
    def transform(self) -> str | None:
        return self.parts[0].method.transform


def follow(problem: Problem, route: Route) -> list[Pass]:
    """Return the passes of a route, or raise `UnsuitableError`."""
    if not route.legs:
        return []
    stages = stages_of(problem, route.together) if route.together else [problem]
    if len(stages) != len(route.legs):
        raise UnsuitableError("the kernel cannot be taken axis by axis")
    return list(map(one_pass, stages, route.legs))


def one_pass(problem: Problem, leg: Leg) -> Pass:
    """Return the sweep that solves a whole problem."""
    parts = [linear(problem, method) for method in _methods(problem, leg.kind)]
    tile_filter = Combined(parts, problem.combination) if problem.combination else parts[0]
    return _tiled(problem, leg, tile_filter, parts, parts[0].method.layout())


def for_other_lengths(like: Pass, problem: Problem) -> Pass:
    """Return a pass that keeps the filter of another, unless that was fitted to its lengths."""
    layout, old = Layout.of(problem.window), like.sweep.layout
    if like.transform or layout.axes != old.axes or layout.channels != old.channels:
        return one_pass(problem, like.leg)
    return _tiled(problem, like.leg, like.sweep.filter, like.parts, layout)


def for_other_weights(like: Pass, problem: Problem) -> Pass:
    """Return a pass that keeps the tiles of another, whose one kernel had the same structure."""
    method = like.parts[0].method.with_weights(problem.kernels[0].arranged(like.sweep.layout.axes))
    part = Linear(problem, method)
    return Pass(like.leg, like.sweep.with_filter(part), [part], like.tile_bytes)


def _tiled(
    problem: Problem, leg: Leg, tile_filter: TileFilter, parts: list[Linear], layout: Layout
) -> Pass:
    block = parts[0].block(layout)
    tile_bytes = (
        math.prod(layout.extended(block)) * layout.channels * tile_filter.tile_dtype.itemsize
    )
    room = resources.memory_bytes() // (8 * tile_bytes)
    if not room:
        raise UnsuitableError(f"one tile would need {resources.format_bytes(tile_bytes)} of memory")
    threads = min(problem.threads, layout.tile_count(block)) if leg.threaded else 1
    if tile_bytes > _CROWDING_BYTES:
        threads = min(threads, room)
    sweep = Sweep(problem.window, layout, block, tile_filter, threads, problem.omit_nan)
    return Pass(leg, sweep, parts, tile_bytes)


def _methods(problem: Problem, kind: type[Method]) -> list[Method]:
    """Make the method for each kernel, all in the lowest precision that keeps the promises."""
    parts, layout = 2 if problem.source_dtype.kind == "c" else 1, Layout.of(problem.window)
    kernels = [kernel.arranged(layout.axes) for kernel in problem.kernels]

    def too_coarse(method: Method) -> bool:
        smears = problem.omits and not method.local and not only_skips_nans(problem)
        return method.dtype == FLOAT64 or smears or needs_digits(problem, method)

    # Exact sums need only enough digits, whatever the types.
    dtype = FLOAT32 if problem.exact and not problem.omits else problem.precision
    zero_border = problem.window.cval == 0 and not problem.omits
    setting = Setting(layout, dtype, problem.tolerance, parts, problem.threads, zero_border)
    if issubclass(kind, InIntegers):
        return [kind(kernels[0], setting._replace(integers=problem.integers))]
    methods = [kind(kernel, setting) for kernel in kernels]
    if dtype == FLOAT32 and any(map(too_coarse, methods)):
        methods = [kind(kernel, setting._replace(dtype=FLOAT64)) for kernel in kernels]
    return methods

"""Pricing each method for a problem, and turning it into sweeps for the driver."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from spectral.core.dtypes import FLOAT32, FLOAT64
from spectral.drivers.windows.layout import Layout
from spectral.drivers.windows.sweep import Sweep, TileFilter
from spectral.engine import costs
from spectral.engine.costs import Work
from spectral.engine.methods.box import Box
from spectral.engine.methods.direct import Direct
from spectral.engine.methods.fft.method import Fft, Fftw
from spectral.engine.methods.method import Method, Setting, UnsuitableError
from spectral.engine.methods.separable import Separable
from spectral.engine.problem import Problem
from spectral.engine.promises.combined_kernels import Combined
from spectral.engine.promises.omitting import only_skips_nans
from spectral.engine.promises.tile_filters import linear, needs_digits
from spectral.engine.stages import stages_of
from spectral.system import resources
from spectral.system.arrays import Shape

METHODS: dict[str, type[Method]] = {kind.name: kind for kind in (Direct, Separable, Box, Fft, Fftw)}

_CACHED_BYTES = 2**21  # arrays up to this size are not fetched from main memory


class Route(NamedTuple):
    """One way to solve a problem."""

    sweeps: tuple[Sweep, ...]
    work: Work
    first_work: Work  # on the weights, once
    seconds_alone: float  # on one thread
    transform: str | None = None

    @property
    def seconds(self) -> float:
        return costs.current().seconds(self.work) + costs.current().seconds(self.first_work)


def least_seconds(problem: Problem, name: str) -> float:
    """Return a time that a method cannot beat. This is far quicker than finding its route."""
    work = METHODS[name].least_work(problem.kernels[0], FLOAT32)
    return costs.current().seconds(work) * math.prod(problem.window.out_shape) / problem.threads


def best_route(problem: Problem, name: str) -> Route:
    """Return the fastest route by a method, or raise `UnsuitableError`."""
    if 0 in problem.window.out_shape:
        return Route((), Work(), Work(), 0)
    routes, reasons = [], []
    for attempt in (_in_one_sweep, _axis_by_axis, _plane_by_plane):
        try:
            routes.append(attempt(problem, METHODS[name]))
        except UnsuitableError as reason:
            reasons.append(reason)
    if not routes:
        raise reasons[0]
    return _quickest(routes)


def _quickest(routes: Iterable[Route]) -> Route:
    # Whatever the threads, so that a method's result does not depend on them.
    return min(routes, key=lambda route: route.seconds_alone)


def _in_one_sweep(problem: Problem, kind: type[Method]) -> Route:
    parts = [linear(problem, method) for method in _methods(problem, kind, Layout(problem.window))]
    method, seconds = parts[0].method, costs.current().seconds
    block, layout = parts[0].block(), method.layout()
    tile_filter: TileFilter = parts[0]
    each = Work()
    if problem.combination is not None:
        tile_filter = Combined(parts, problem.combination)
        each = tile_filter.extra_work(layout.merged(block))
    tile_bytes = math.prod(layout.merged(layout.extended(block))) * tile_filter.tile_dtype.itemsize
    if 8 * tile_bytes > resources.memory_bytes():
        raise UnsuitableError(f"one tile would need {resources.format_bytes(tile_bytes)} of memory")
    each += _moving(problem, layout, block, tile_filter)
    computing = sum((part.work(block, tile_bytes) for part in parts), Work())
    tiles, first_work = layout.tile_count(block), method.first_work() * len(parts)
    alone = (each + computing) * tiles
    room = max(1, int(resources.memory_bytes() / 8 / tile_bytes)) if tile_bytes > 2**24 else tiles
    threads = min(problem.threads, tiles, room)
    shared = (each + computing * (1 / method.threads)) * -(-tiles // threads)
    shared += Work(handoff=1, contended_step=shared["step"])
    if seconds(shared) >= seconds(alone):
        threads, shared = 1, alone
    return Route(
        (Sweep(problem.window, layout, block, tile_filter, threads, problem.omit_nan),),
        shared + Work(sweep=1),
        first_work * (1 / method.threads),
        seconds(alone + first_work + Work(sweep=1)),
        method.transform,
    )


def _moving(problem: Problem, layout: Layout, block: Shape, tile_filter: TileFilter) -> Work:
    """Count what it takes to load one tile and store its result."""
    *leading, columns = layout.merged(layout.extended(block))
    rows, out_shape = math.prod(leading), layout.merged(block)
    copied = 0 if tile_filter.streams(out_shape) else rows * columns
    beyond = (layout.size[-1] - 1) * layout.channels * block[-1] / layout.outputs[-1]
    moved = math.prod(problem.window.out_shape) * (
        problem.source_dtype.itemsize + problem.result_dtype.itemsize
    )
    cold = max(0, 1 - _CACHED_BYTES / moved)
    work = Work(
        tile=1,
        load_byte=copied * tile_filter.tile_dtype.itemsize,
        load_row=rows,
        load_border=rows * beyond,
        memory_byte=cold * moved / layout.tile_count(block),
        cold_row=cold * rows * (block[-1] < layout.outputs[-1] and rows > 1),
    )
    if tile_filter.out_dtype != problem.result_dtype:
        work += Work(step=1, store_byte=math.prod(out_shape) * tile_filter.out_dtype.itemsize)
    return work


def _methods(problem: Problem, kind: type[Method], layout: Layout) -> list[Method]:
    """Make the method for each kernel, all in the lowest precision that keeps the promises."""
    parts = 2 if problem.source_dtype.kind == "c" else 1
    kernels = [kernel.arranged(layout.axes) for kernel in problem.kernels]

    def too_coarse(method: Method) -> bool:
        smears = problem.omits and not method.local and not only_skips_nans(problem)
        return method.dtype == FLOAT64 or smears or needs_digits(problem, method)

    # Exact sums need only enough digits, whatever the types.
    dtype = FLOAT32 if problem.exact and not problem.omits else problem.precision
    zero_border = problem.window.cval == 0 and not problem.omits
    setting = Setting(layout, dtype, problem.tolerance, parts, problem.threads, zero_border)
    methods = [kind(kernel, setting) for kernel in kernels]
    if dtype == FLOAT32 and any(map(too_coarse, methods)):
        methods = [kind(kernel, setting._replace(dtype=FLOAT64)) for kernel in kernels]
    return methods


def _axis_by_axis(problem: Problem, kind: type[Method], last: int = 1) -> Route:
    """Sweep once per axis, which spares a long separable kernel the overlap of its tiles."""
    stages = stages_of(problem, last) if kind is not Direct else []
    if len(stages) < 2:
        raise UnsuitableError
    longest = max(reversed(range(len(stages))), key=lambda turn: max(stages[turn].window.size))
    routes = []
    for turn, stage in enumerate(stages):
        kinds: list[type[Method]] = [kind]
        if issubclass(kind, Fft) and turn != longest:
            kinds.append(Separable)
        routes.append(_quickest(_in_one_sweep(stage, each) for each in kinds))
    sweeps = tuple(route.sweeps[0] for route in routes)
    between = sum(
        math.prod(stage.window.out_shape) * stage.result_dtype.itemsize for stage in stages[:-1]
    )
    return Route(
        sweeps,
        sum((route.work for route in routes), Work(between_byte=between)),
        sum((route.first_work for route in routes), Work()),
        sum(route.seconds_alone for route in routes)
        + costs.current().seconds(Work(between_byte=between)),
        routes[longest].transform,
    )


def _plane_by_plane(problem: Problem, kind: type[Method]) -> Route:
    """The same with the last two axes in one sweep, whose tiles overlap little."""
    if issubclass(kind, Fft):
        raise UnsuitableError
    return _axis_by_axis(problem, kind, last=2)

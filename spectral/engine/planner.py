"""Pricing each method for a problem, and turning it into sweeps for the driver."""

import math
from typing import NamedTuple

from spectral.core.dtypes import FLOAT32, FLOAT64
from spectral.drivers.windows.layout import Layout
from spectral.drivers.windows.sweep import Sweep, TileFilter
from spectral.engine import costs
from spectral.engine.costs import Work
from spectral.engine.methods.box import Box
from spectral.engine.methods.direct import Direct
from spectral.engine.methods.fft.method import Fft
from spectral.engine.methods.method import Method, Setting, UnsuitableError
from spectral.engine.methods.separable import Separable
from spectral.engine.problem import Problem
from spectral.engine.promises.combined_kernels import Combined
from spectral.engine.promises.tile_filters import linear, needs_digits
from spectral.engine.stages import stages_of
from spectral.system import resources

METHODS: dict[str, type[Method]] = {kind.name: kind for kind in (Direct, Separable, Box, Fft)}

_CACHED_BYTES = 2**21  # arrays up to this size are not fetched from main memory


class Route(NamedTuple):
    """One way to solve a problem."""

    sweeps: tuple[Sweep, ...]
    work: Work

    @property
    def seconds(self) -> float:
        return costs.current().seconds(self.work)


def best_route(problem: Problem, name: str) -> Route:
    """Return the fastest route by a method, or raise `UnsuitableError`."""
    if 0 in problem.window.out_shape:
        return Route((), Work())
    routes, reasons = [], []
    for attempt in (_in_one_sweep, _axis_by_axis, _plane_by_plane):
        try:
            routes.append(attempt(problem, METHODS[name]))
        except UnsuitableError as reason:
            reasons.append(reason)
    if not routes:
        raise reasons[0]
    return min(routes, key=lambda route: route.seconds)


def _in_one_sweep(problem: Problem, kind: type[Method]) -> Route:
    layout = Layout(problem.window)
    parts = [linear(problem, method) for method in _methods(problem, kind, layout)]
    block = parts[0].method.block()
    tile_filter: TileFilter = parts[0]
    combining = Work()
    if problem.combination is not None:
        tile_filter = Combined(parts, problem.combination)
        combining = tile_filter.extra_work(layout.merged(block))

    tile_shape = layout.merged(layout.extended(block))
    tile_bytes = math.prod(tile_shape) * tile_filter.tile_dtype.itemsize
    if 8 * tile_bytes > resources.memory_bytes():
        raise UnsuitableError(f"one tile would need {resources.format_bytes(tile_bytes)} of memory")
    outputs = math.prod(layout.merged(block))
    copied = 0 if tile_filter.streams(layout.merged(block)) else tile_bytes
    each = combining + Work(tile=1, load_byte=copied, load_row=math.prod(tile_shape[:-1]))
    beyond = (layout.size[-1] - 1) * layout.channels * block[-1] / layout.outputs[-1]
    each += Work(load_border=each["load_row"] * beyond)
    if tile_filter.out_dtype != problem.result_dtype:
        each += Work(step=1, store_byte=outputs * tile_filter.out_dtype.itemsize)
    for part in parts:
        each += part.work(block, tile_bytes)
    moved = math.prod(problem.window.out_shape) * (
        problem.source_dtype.itemsize + problem.result_dtype.itemsize
    )
    tiles = layout.tile_count(block)
    cold = max(0, 1 - _CACHED_BYTES / moved)
    narrow = cold * (block[-1] < layout.outputs[-1] and each["load_row"] > 1)
    each += Work(memory_byte=cold * moved / tiles, cold_row=narrow * each["load_row"])

    alone = each * tiles
    threads = min(
        problem.threads,
        tiles,
        max(1, int(resources.memory_bytes() / 8 / tile_bytes)) if tile_bytes > 2**24 else tiles,
    )
    shared = each * -(-tiles // threads)
    shared += Work(handoff=1, contended_step=shared["step"])
    if costs.current().seconds(shared) >= costs.current().seconds(alone):
        threads, shared = 1, alone
    sweep = Sweep(problem.window, layout, block, tile_filter, threads, problem.omit_nan)
    return Route((sweep,), shared + Work(sweep=1))


def _methods(problem: Problem, kind: type[Method], layout: Layout) -> list[Method]:
    """Make the method for each kernel, all in the lowest precision that keeps the promises."""
    parts = 2 if problem.source_dtype.kind == "c" else 1
    kernels = [kernel.arranged(layout.axes) for kernel in problem.kernels]

    def too_coarse(method: Method) -> bool:
        smears = problem.omits and not method.local
        return method.dtype == FLOAT64 or smears or needs_digits(problem, method)

    # Exact sums need only enough digits, whatever the types.
    dtype = FLOAT32 if problem.exact and not problem.omits else problem.precision
    methods = [kind(kernel, Setting(layout, dtype, problem.tolerance, parts)) for kernel in kernels]
    if dtype == FLOAT32 and any(map(too_coarse, methods)):
        methods = [
            kind(kernel, Setting(layout, FLOAT64, problem.tolerance, parts)) for kernel in kernels
        ]
    return methods


def _axis_by_axis(problem: Problem, kind: type[Method], last: int = 1) -> Route:
    """Sweep once per axis, which spares a long separable kernel the overlap of its tiles."""
    stages = stages_of(problem, last) if kind is not Direct else []
    if len(stages) < 2:
        raise UnsuitableError
    longest = max(stages[::-1], key=lambda stage: max(stage.window.size))
    routes = []
    for stage in stages:
        kinds = [kind] if kind is not Fft or stage is longest else [Fft, Separable]
        routes.append(
            min((_in_one_sweep(stage, each) for each in kinds), key=lambda route: route.seconds)
        )
    sweeps = tuple(route.sweeps[0] for route in routes)
    between = sum(
        math.prod(stage.window.out_shape) * stage.result_dtype.itemsize for stage in stages[:-1]
    )
    return Route(sweeps, sum((route.work for route in routes), Work(between_byte=between)))


def _plane_by_plane(problem: Problem, kind: type[Method]) -> Route:
    """The same with the last two axes in one sweep, whose tiles overlap little."""
    if kind is Fft:
        raise UnsuitableError
    return _axis_by_axis(problem, kind, last=2)

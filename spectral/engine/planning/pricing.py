"""Pricing the routes by each method, to find its best."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from spectral.core.dtypes import FLOAT32
from spectral.drivers.windows.sweep import Sweep
from spectral.engine import costs
from spectral.engine.costs import Work
from spectral.engine.integer_arithmetic import UINT8, UINT16
from spectral.engine.methods.direct import Direct
from spectral.engine.methods.fft.method import Fft
from spectral.engine.methods.integers.methods import IN_INTEGERS
from spectral.engine.methods.method import Method, UnsuitableError
from spectral.engine.methods.separable import Separable
from spectral.engine.planning.routes import Leg, Route, one_pass
from spectral.engine.planning.stages import stages_of
from spectral.engine.problem import Problem
from spectral.engine.promises.combined_kernels import Combined

_CACHED_BYTES = 2**21  # arrays up to this size are not fetched from main memory


class Quote(NamedTuple):
    """A route, and what it takes."""

    route: Route
    work: Work
    first_work: Work  # on the weights, once
    seconds_alone: float  # on one thread
    transform: str | None = None

    @property
    def seconds(self) -> float:
        return costs.current().seconds(self.work) + costs.current().seconds(self.first_work)


def least_seconds(problem: Problem, kind: type[Method]) -> float:
    """Return a time that a method cannot beat. This is far quicker than finding its route."""
    narrowest = UINT16 if problem.source_dtype == UINT8 else FLOAT32
    work = kind.least_work(problem.kernels[0], narrowest)
    return costs.current().seconds(work) * math.prod(problem.window.out_shape) / problem.threads


def best_quote(problem: Problem, kind: type[Method]) -> Quote:
    """Return the fastest route by a method, or raise `UnsuitableError`."""
    if 0 in problem.window.out_shape:
        return Quote(Route(()), Work(), Work(), 0)
    quotes, reasons = [], []
    for attempt in (_in_one_sweep, _in_integers, _axis_by_axis, _plane_by_plane):
        try:
            quotes.append(attempt(problem, kind))
        except UnsuitableError as reason:
            reasons.append(str(reason))  # the error itself would keep the caller's arrays alive
    if not quotes:
        raise UnsuitableError(reasons[0])
    return _quickest(quotes)


def _quickest(quotes: Iterable[Quote]) -> Quote:
    # Whatever the threads, so that a method's result does not depend on them.
    return min(quotes, key=lambda quote: quote.seconds_alone)


def _in_one_sweep(problem: Problem, kind: type[Method]) -> Quote:
    _, sweep, parts, tile_bytes = one_pass(problem, Leg(kind))
    method, seconds = parts[0].method, costs.current().seconds
    each = _moving(problem, sweep)
    if isinstance(sweep.filter, Combined):
        each += sweep.filter.extra_work(sweep.layout.merged(sweep.block))
    computing = sum((part.work(sweep.block, tile_bytes) for part in parts), Work())
    tiles, first_work = sweep.layout.tile_count(sweep.block), method.first_work() * len(parts)
    alone = (each + computing) * tiles
    shared = (each + computing * (1 / method.threads)) * -(-tiles // sweep.threads)
    shared += Work(handoff=1, contended_step=shared["step"])
    threaded = seconds(shared) < seconds(alone)
    return Quote(
        Route((Leg(kind, threaded),)),
        (shared if threaded else alone) + Work(sweep=1),
        first_work * (1 / method.threads),
        seconds(alone + first_work + Work(sweep=1)),
        method.transform,
    )


def _in_integers(problem: Problem, kind: type[Method]) -> Quote:
    if kind.name not in IN_INTEGERS or problem.integers is None:
        raise UnsuitableError
    return _in_one_sweep(problem, IN_INTEGERS[kind.name])


def _moving(problem: Problem, sweep: Sweep) -> Work:
    """Count what it takes to load one tile and store its result."""
    layout, block, tile_filter = sweep.layout, sweep.block, sweep.filter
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


def _axis_by_axis(problem: Problem, kind: type[Method], last: int = 1) -> Quote:
    """Sweep once per axis, which spares a long separable kernel the overlap of its tiles."""
    stages = stages_of(problem, last) if kind is not Direct else []
    if len(stages) < 2:
        raise UnsuitableError
    longest = max(reversed(range(len(stages))), key=lambda turn: max(stages[turn].window.size))
    quotes = []
    for turn, stage in enumerate(stages):
        kinds: list[type[Method]] = [kind]
        if issubclass(kind, Fft) and turn != longest:
            kinds.append(Separable)
        quotes.append(_quickest(_in_one_sweep(stage, each) for each in kinds))
    between = Work(
        between_byte=sum(
            math.prod(stage.window.out_shape) * stage.result_dtype.itemsize for stage in stages[:-1]
        )
    )
    return Quote(
        Route(tuple(quote.route.legs[0] for quote in quotes), last),
        sum((quote.work for quote in quotes), between),
        sum((quote.first_work for quote in quotes), Work()),
        sum(quote.seconds_alone for quote in quotes) + costs.current().seconds(between),
        quotes[longest].transform,
    )


def _plane_by_plane(problem: Problem, kind: type[Method]) -> Quote:
    """The same with the last two axes in one sweep, whose tiles overlap little."""
    if issubclass(kind, Fft):
        raise UnsuitableError
    return _axis_by_axis(problem, kind, last=2)

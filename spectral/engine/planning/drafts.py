"""From a request to its job, doing again only what a recent one has not done.

Most requests are like the one before but for new weights or a new shape, as in a slider or in
augmentation. Then the half that is unchanged is kept: the tiles, or else the filter.
"""

from collections.abc import Hashable
from typing import NamedTuple

from spectral.core import checks, dtypes, window
from spectral.core.options import Options
from spectral.core.window import Source, Window
from spectral.drivers.windows import jobs
from spectral.engine import costs
from spectral.engine.methods.method import UnsuitableError
from spectral.engine.planning import planner, routes
from spectral.engine.planning.routes import Pass
from spectral.engine.problem import LOOSEST_TOLERANCE, Blend, Problem, fits_float32, pose
from spectral.kernels import Kernel
from spectral.kernels.internal import weights_of
from spectral.system import resources
from spectral.system.memory import Noted, Recent

_KEPT_BYTES, _DRAFT_BYTES = 2**26, 2**17  # for all recent drafts, and for one beside its weights
_CHOICES = ("auto", *planner.METHODS)


class Request(NamedTuple):
    """Everything that decides a plan."""

    source: Source
    kernel: Kernel | Blend
    method: str
    options: Options
    convolve: bool


class Draft(NamedTuple):
    """A job, and what it was made from."""

    request: Request
    problem: Problem
    method: str
    passes: list[Pass]
    job: jobs.Job

    @property
    def held_bytes(self) -> int:
        """About how much memory it keeps: mostly the kernel, and its spectrum."""
        held = _DRAFT_BYTES + 8 * self.problem.kernels[0].stored
        for each in self.passes:
            held += each.tile_bytes * len(each.parts) if each.transform else 0
        return held


_recent = Recent[Draft](_KEPT_BYTES)
_latest_of_kind = Recent[list[Draft]](_KEPT_BYTES // 2)
_asked = Noted()


def make_job(
    kernel: Kernel | Blend, method: str, convolve: bool, source: Source, options: Options
) -> jobs.Job:
    """Plan a job for the driver."""
    return draft(Request(source, kernel, method, options, convolve)).job


def draft(request: Request) -> Draft:
    """Return the draft for a request. It is the same whatever was asked before."""
    machine = costs.current(), resources.core_count()
    try:
        found = _recent.get((machine, request))
    except TypeError:  # either an option is a list, or it is bad and the checks will name it
        frozen = request._replace(options=request.options.hashable())
        return draft(frozen) if _can_hash(frozen) else _afresh(request)
    if found is not None:
        return found

    source, kernel, method, options, convolve = request
    placed = window.place(source, kernel.shape, options, flipped=convolve)
    array_kind = planner.rounded(placed), source.dtype, source.masked, source.mapped
    structure = _structure(request)
    kind = machine, array_kind, structure or kernel, method, options, convolve
    if latest := _latest_of_kind.get(kind):
        is_new = structure is not None and kernel is not latest[0].request.kernel
        found = _adapted(latest[0], request, placed, new_weights=is_new)
        if found and not found.passes[0].transform and not _asked.again(request):
            latest[0] = found  # it is cheap to make again, and most are never asked for twice
            return found
    found = found or _afresh(request)
    if (held := found.held_bytes) <= 4 * _KEPT_BYTES:
        _recent.keep((machine, request), found, held)
    if latest:
        latest[0] = found
    elif held <= _KEPT_BYTES // 8:
        _latest_of_kind.keep(kind, [found], held)
    return found


def _afresh(request: Request) -> Draft:
    source, kernel, method, options, convolve = request
    checks.choice("method", method, _CHOICES)
    problem, placed = pose(source, kernel, options, convolve=convolve)
    name, passes = planner.choose(problem, method)
    sweeps = [each.sweep for each in passes]
    job = jobs.Job(placed, sweeps, problem.result_dtype, options.nan_policy)
    return Draft(request, problem, name, passes, job)


def _adapted(like: Draft, request: Request, placed: Window, new_weights: bool) -> Draft | None:
    """Return a draft of the same kind for other lengths or weights, if that is all it takes."""
    if len(like.passes) != 1:
        return None
    problem, [only] = like.problem, like.passes
    try:
        if placed != like.job.window:
            problem = Problem(placed.computed(), *problem[1:])
            only = routes.for_other_lengths(only, problem)
        if new_weights and isinstance(request.kernel, Kernel):
            problem = problem.with_kernel(weights_of(request.kernel), request.convolve)
            only = routes.for_other_weights(only, problem)
    except UnsuitableError:
        return None
    job = jobs.Job(placed, [only.sweep], problem.result_dtype, request.options.nan_policy)
    return Draft(request, problem, like.method, [only], job)


def _structure(request: Request) -> Hashable:
    """Return all that posing and pricing ask of a kernel, or None if they need its values."""
    if isinstance(kernel := request.kernel, Blend):
        return None
    weights = weights_of(kernel)
    if weights.dtype.kind == "c" or not fits_float32(weights, omits=weights.is_nonnegative):
        return None
    if dtypes.is_integer(request.source.dtype) and weights.as_fraction():
        return None
    structure = planner.structure(weights, LOOSEST_TOLERANCE, request.method)
    return structure and (structure, weights.is_nonnegative)


def _can_hash(request: Request) -> bool:
    try:
        hash(request)
    except TypeError:
        return False
    return True

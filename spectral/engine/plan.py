"""`Plan`: a filter prepared for one shape and type, which can run and explain itself."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from spectral.core import checks, dtypes
from spectral.core.options import Options, remember_recent
from spectral.core.window import Source
from spectral.drivers.windows import jobs
from spectral.engine import costs, planner
from spectral.engine.methods.method import UnsuitableError
from spectral.engine.planner import METHODS, Route
from spectral.engine.problem import Blend, pose
from spectral.kernels import Kernel
from spectral.kernels.internal import weights_of
from spectral.system import resources
from spectral.system.arrays import Array, Shape

_MANY_KEPT, _FEW_KEPT = 2**15, 2**23  # weights
_CHOICES = [name for name in METHODS if name != "fftw"]  # "fft" takes FFTW where that is quicker


class Request(NamedTuple):
    """Everything that decides a plan."""

    source: Source
    kernel: Kernel | Blend
    method: str
    options: Options
    convolve: bool


class Plan:
    """A convolution prepared for arrays of one shape and type. `plan` makes one.

    Call it on an array, from any number of threads. Print it to see the choice and its reasons.

    Examples
    --------
    >>> print(spectral.plan((100,), [1, 2, 1]))
    Convolve 100 float32 with a 3 kernel -> 100 float32
      direct ... us  <- chosen
      ...
    """

    def __init__(self, request: Request) -> None:
        source, kernel, method, options, convolve = self._request = request
        checks.choice("method", method, ["auto", *METHODS])
        self._problem, window = pose(source, kernel, options, convolve=convolve)
        self._routes: dict[str, Route | str] = {}
        self._method = self._cheapest() if method == "auto" else method
        route = self._route(self._method)
        if isinstance(route, str):
            usable = ", ".join(map(repr, ["auto", *self.costs]))
            raise ValueError(f"method={method!r} cannot serve: {route}; use one of {usable}")
        self._transform = route.transform
        self._job = jobs.Job(window, route.sweeps, self._problem.result_dtype, options.nan_policy)

    @property
    def method(self) -> str:
        """The method that will run. Forcing "fftw" gives "fft", with that `transform`."""
        return "fft" if self._method == "fftw" else self._method

    @property
    def transform(self) -> str | None:
        """What transforms the tiles of the "fft" method: "lanes" or "fftw". Otherwise None."""
        return self._transform

    @property
    def costs(self) -> Mapping[str, float]:
        """Estimated seconds for each method that could, and for "fft" by "fftw" alone."""
        routes = {name: self._route(name) for name in METHODS}
        return {name: route.seconds for name, route in routes.items() if isinstance(route, Route)}

    def __call__(self, image: ArrayLike, *, out: Array | None = None) -> Array:
        """Filter an array of the planned shape and type, into `out` if it is given."""
        image = checks.image("image", image)
        planned, kernel, method, options, convolve = self._request
        given = Source.of(image)
        if given.shape != planned.shape:
            raise ValueError(
                f"image has shape {given.shape} but the plan is for {planned.shape}; "
                "make a plan for it"
            )
        if given.dtype.newbyteorder("=") != planned.dtype.newbyteorder("="):
            raise TypeError(
                f"image has type {given.dtype} but the plan is for {planned.dtype}; "
                f"make a plan with input_dtype='{given.dtype.name}'"
            )
        if out is not None and options.dtype is None and dtypes.of_out(out) != self._job.dtype:
            options = options._replace(dtype=out.dtype)
        elif (
            isinstance(image, np.ndarray)
            and options.nan_policy != "preserve"
            and (given.masked, given.mapped) == (planned.masked, planned.mapped)
            and given.order() == planned.order()
        ):
            return self._job(image, out)
        return jobs.run(functools.partial(make_job, kernel, method, convolve), image, options, out)

    def adjoint(self, y: ArrayLike, *, out: Array | None = None) -> Array:
        """Apply the transpose to an array shaped like the result. Complex weights are conjugated.

        The border must be "reflect", "mirror", "nearest", "wrap" or zeros. The result is floating
        point, with the precision of the plan or of `y`, whichever is greater.

        Examples
        --------
        >>> spectral.plan((4,), [1, 2, 3], mode="nearest").adjoint([1, 0, 0, 0])
        array([5., 1., 0., 0.])
        """
        from spectral.engine.adjoint import LinearMap

        return LinearMap(self._request).adjoint(y, out)

    def as_operator(self) -> Any:
        """Return a `scipy.sparse.linalg.LinearOperator` on arrays flattened in C order.

        Examples
        --------
        >>> spectral.plan((3,), [1, 2], shape="valid").as_operator() @ np.eye(3)
        array([[2., 1., 0.],
               [0., 2., 1.]])
        """
        from spectral.engine.adjoint import LinearMap

        return LinearMap(self._request).as_operator()

    def _route(self, name: str) -> Route | str:
        """Return a method's best route, or the reason that it has none."""
        if name not in self._routes:
            try:
                self._routes[name] = planner.best_route(self._problem, name)
            except UnsuitableError as reason:
                self._routes[name] = str(reason)
        return self._routes[name]

    def _cheapest(self) -> str:
        least = {name: planner.least_seconds(self._problem, name) for name in _CHOICES}
        estimates: dict[str, float] = {}
        for name in sorted(least, key=least.__getitem__):
            if estimates and least[name] > min(estimates.values()):
                break
            if isinstance(route := self._route(name), Route):
                estimates[name] = route.seconds
        if not estimates:
            reasons = "; ".join(f"{name}: {reason}" for name, reason in self._routes.items())
            raise resources.TooLargeError(f"no method can serve ({reasons}); use a smaller kernel")
        return min(_CHOICES, key=lambda name: estimates.get(name, math.inf))

    def __reduce__(self) -> tuple[Any, ...]:
        return Plan, (self._request,)

    def __repr__(self) -> str:
        return f"<Plan: {self.method} for {self._subject()}>"

    def __str__(self) -> str:
        lines = [f"Convolve {self._subject()} -> {_sides(self._job.shape)} {self._job.dtype}"]
        mark = "  <- chosen" if self._request.method == "auto" else "  <- forced"
        for name in METHODS:
            if isinstance(route := self._route(name), str):
                lines.append(f"  {name:<10} ruled out: {route}")
            else:
                time = format_seconds(route.seconds)
                by = f" by {route.transform}" if name == "fft" and route.transform else ""
                lines.append(f"  {name:<10} {time:>8}{by}{mark * (name == self._method)}")
        for number, sweep in enumerate(self._job.sweeps, 1):
            label = f"Pass {number}: " if len(self._job.sweeps) > 1 else ""
            tiles = _counted(sweep.layout.tile_count(sweep.block), "tile")
            lines.append(
                f"{label}{tiles} of {_sides(sweep.layout.restore(sweep.block))} "
                f"in {sweep.filter.tile_dtype}, on {_counted(sweep.threads, 'thread')}"
            )
        origin = "calibrated" if costs.current().calibrated else "shipped"
        return "\n".join([*lines, f"Times are estimates from the {origin} costs"])

    def _subject(self) -> str:
        source, kernel = self._request.source, self._request.kernel
        return f"{_sides(source.shape)} {source.dtype} with a {_sides(kernel.shape)} kernel"


def cached(request: Request) -> Plan:
    """Return a plan, reusing one of the last few if it fits."""
    source, kernel, method, options, convolve = request
    return _memory(kernel)(costs.current(), source, kernel, method, convolve, options)


def _plan(
    _: costs.Costs, source: Source, kernel: Any, method: str, convolve: bool, options: Options
) -> Plan:
    return Plan(Request(source, kernel, method, options, convolve))


_recent, _latest = remember_recent(_plan), remember_recent(_plan, 2)


def _memory(kernel: Kernel | Blend) -> Callable[..., Plan]:
    """A plan holds its kernel's spectrum, so fewer of the large ones are kept."""
    size = math.prod(kernel.shape)
    if size <= _MANY_KEPT or isinstance(kernel, Blend) or len(weights_of(kernel).parts) > 1:
        return _recent
    return _latest if size <= _FEW_KEPT else _plan


def make_job(
    kernel: Kernel | Blend, method: str, convolve: bool, source: Source, options: Options
) -> jobs.Job:
    """Plan a job for the driver."""
    return _memory(kernel)(costs.current(), source, kernel, method, convolve, options)._job


def format_seconds(seconds: float) -> str:
    """Write a time in the unit that suits it."""
    for unit, scale in ("us", 1e-6), ("ms", 1e-3), ("s", 1):
        if seconds < 999.5 * scale:
            return f"{seconds / scale:.3g} {unit}"
    return f"{seconds:,.0f} s"


def _sides(shape: Shape) -> str:
    return "x".join(map(str, shape))


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"

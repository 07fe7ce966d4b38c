"""`Plan`: a filter prepared for one shape and type, which can run and explain itself."""

import contextlib
import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spectral.core import checks, driver, resources
from spectral.core.checks import Array
from spectral.core.options import Options
from spectral.core.window import Source
from spectral.engine import costs, planner
from spectral.engine.method import UnsuitableError
from spectral.engine.planner import METHODS, Route
from spectral.engine.problem import pose
from spectral.kernels._kernel import Kernel, weights_of


class Plan:
    """A convolution prepared for arrays of one shape and type. `plan` makes one.

    Call it on an array, from any number of threads. Print it to see the choice and its reasons.

    Attributes
    ----------
    method : str
        The method that will run.
    costs : mapping of str to float
        Estimated seconds for each method that could.
    """

    def __init__(
        self, source: Source, kernel: Kernel, method: str, options: Options, convolve: bool
    ) -> None:
        checks.choice("method", method, ["auto", *METHODS])
        self._request = (source, kernel, method, options, convolve)
        self._problem, window = pose(source, weights_of(kernel), options, convolve=convolve)
        self._routes: dict[str, Route | str] = {}
        self._method = self._cheapest() if method == "auto" else method
        route = self._route(self._method)
        if isinstance(route, str):
            usable = ", ".join(map(repr, ["auto", *self.costs]))
            raise ValueError(f"method={method!r} cannot serve: {route}; use one of {usable}")
        self._job = driver.Job(window, route.sweeps, self._problem.result_dtype, options.nan_policy)

    @property
    def method(self) -> str:
        return self._method

    @property
    def costs(self) -> Mapping[str, float]:
        routes = {name: self._route(name) for name in METHODS}
        return {name: route.seconds for name, route in routes.items() if isinstance(route, Route)}

    def __call__(self, image: ArrayLike, *, out: Array | None = None) -> Array:
        """Filter an array of the planned shape and type, into `out` if it is given."""
        image = checks.array("image", image)
        source, *request = self._request
        if image.shape != source.shape:
            raise ValueError(
                f"image has shape {image.shape} but the plan is for {source.shape}; make a plan for it"
            )
        if image.dtype.newbyteorder("=") != source.dtype.newbyteorder("="):
            raise TypeError(
                f"image has type {image.dtype} but the plan is for {source.dtype}; "
                f"make a plan with input_dtype='{image.dtype.name}'"
            )
        given = source_of(image)
        kernel, method, options, convolve = request
        if out is not None and options.dtype is None and driver.out_type(out) != self._job.dtype:
            options = options._replace(dtype=out.dtype)
        elif given.masked == source.masked and given.order() == source.order():
            return self._job(image, out)
        return cached(given, kernel, method, options, convolve)._job(image, out)

    def _route(self, name: str) -> Route | str:
        """Return a method's best route, or the reason that it has none."""
        if name not in self._routes:
            try:
                self._routes[name] = planner.best_route(self._problem, name)
            except UnsuitableError as reason:
                self._routes[name] = str(reason)
        return self._routes[name]

    def _cheapest(self) -> str:
        if not (estimates := self.costs):
            reasons = "; ".join(f"{name}: {reason}" for name, reason in self._routes.items())
            raise resources.TooLargeError(f"no method can serve ({reasons}); use a smaller kernel")
        return min(estimates, key=estimates.__getitem__)

    def __reduce__(self) -> tuple[Any, ...]:
        return Plan, self._request

    def __repr__(self) -> str:
        source, kernel = self._request[:2]
        return f"<Plan: {self.method} for a {_sides(kernel.shape)} kernel on {_sides(source.shape)} {source.dtype}>"

    def __str__(self) -> str:
        source, kernel, method, _, convolve = self._request
        lines = [
            f"{'Convolve' if convolve else 'Correlate'} {_sides(source.shape)} {source.dtype} with a "
            f"{_sides(kernel.shape)} kernel -> {_sides(self._job.shape)} {self._job.dtype}"
        ]
        for name in METHODS:
            route = self._route(name)
            if isinstance(route, str):
                lines.append(f"  {name:<10} ruled out: {route}")
            else:
                mark = ("  <- chosen" if method == "auto" else "  <- forced") * (
                    name == self.method
                )
                lines.append(f"  {name:<10} {format_seconds(route.seconds):>8}{mark}")
        for number, sweep in enumerate(self._job.sweeps, 1):
            tiles = sweep.layout.tile_count(sweep.block)
            lines.append(
                f"{f'Pass {number}: ' * (len(self._job.sweeps) > 1)}{_counted(tiles, 'tile')} of "
                f"{_sides(sweep.layout.restore(sweep.block))} in {sweep.filter.tile_dtype}, "
                f"on {_counted(sweep.threads, 'thread')}"
            )
        origin = "calibrated" if costs.current().calibrated else "shipped"
        return "\n".join([*lines, f"Times are estimates from the {origin} costs"])


def source_of(image: Array) -> Source:
    """Return what planning needs to know about a checked array."""
    masked = type(image) is not np.ndarray and bool(np.ma.is_masked(image))
    return Source(image.shape, image.dtype, image.strides, masked)


def cached(source: Source, kernel: Kernel, method: str, options: Options, convolve: bool) -> Plan:
    """Return a plan, reusing one of the last few if it fits."""
    try:
        return _recent((source, kernel, method, options, convolve), costs.current())
    except TypeError:
        pass  # either an option is a list, or it is bad and the checks will name it below
    request = (source, kernel, method, options.hashable(), convolve)
    with contextlib.suppress(TypeError):
        return _recent(request, costs.current())
    return Plan(*request)


@functools.lru_cache(16)
def _recent(request: tuple[Any, ...], _: costs.Costs) -> Plan:
    return Plan(*request)


def format_seconds(seconds: float) -> str:
    """Write a time in the unit that suits it."""
    for unit, scale in ("us", 1e-6), ("ms", 1e-3):
        if seconds < 999.5 * scale:
            return f"{seconds / scale:.3g} {unit}"
    return f"{seconds:.3g} s" if seconds < 999.5 else f"{seconds:,.0f} s"


def _sides(shape: tuple[int, ...]) -> str:
    return "x".join(map(str, shape))


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"

"""`Plan`: a filter prepared for one shape and type, which can run and explain itself."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spectral.core import checks, dtypes
from spectral.core.window import Source
from spectral.drivers.windows import jobs
from spectral.engine import costs
from spectral.engine.planning import planner
from spectral.engine.planning.drafts import Request as Request  # pickles find it here
from spectral.engine.planning.drafts import draft, make_job
from spectral.engine.planning.planner import METHODS
from spectral.engine.planning.pricing import Quote
from spectral.system.arrays import Array, Shape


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
        self._request, self._draft = request, draft(request)
        self._method, self._job = self._draft.method, self._draft.job

    @property
    def method(self) -> str:
        """The method that will run. Forcing "fftw" gives "fft", with that `transform`."""
        return "fft" if self._method == "fftw" else self._method

    @property
    def transform(self) -> str | None:
        """What transforms the tiles of the "fft" method: "lanes" or "fftw". Otherwise None."""
        return next((each.transform for each in self._draft.passes if each.transform), None)

    @property
    def costs(self) -> Mapping[str, float]:
        """Estimated seconds for each method that could, and for "fft" by "fftw" alone."""
        quotes = {name: self._quotes[name] for name in METHODS}
        scale = math.prod(self._draft.problem.window.out_shape) / max(self._quotes.outputs, 1)
        return {
            name: scale * each.seconds for name, each in quotes.items() if isinstance(each, Quote)
        }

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

    @functools.cached_property
    def _quotes(self) -> planner.Quotes:
        return planner.quotes_behind(self._draft.problem, self._method)

    def __reduce__(self) -> tuple[Any, ...]:
        return Plan, (self._request,)

    def __repr__(self) -> str:
        return f"<Plan: {self.method} for {self._subject()}>"

    def __str__(self) -> str:
        lines = [f"Convolve {self._subject()} -> {_sides(self._job.shape)} {self._job.dtype}"]
        mark = "  <- chosen" if self._request.method == "auto" else "  <- forced"
        for name in METHODS:
            if isinstance(quote := self._quotes[name], str):
                lines.append(f"  {name:<10} ruled out: {quote}")
            else:
                time = format_seconds(self.costs[name])
                transform = self.transform if name == self._method else quote.transform
                by = f" by {transform}" if name == "fft" and transform else ""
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

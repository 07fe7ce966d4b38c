"""Choosing a method, once for all problems that are alike.

Pricing takes a millisecond, which is more than a small job does. But a price depends little on
the lengths, and on the weights only by their structure. So a problem is priced with its lengths
rounded, and the quotes are kept for any other that rounds to the same. Which of them came first
makes no difference.
"""

import contextlib
import functools
import math
from collections.abc import Hashable

from spectral.core.dtypes import is_integer
from spectral.core.window import Span, Window, excess
from spectral.engine import costs
from spectral.engine.methods.box import Box
from spectral.engine.methods.direct import Direct
from spectral.engine.methods.fft.method import Fft, Fftw
from spectral.engine.methods.method import Method, UnsuitableError, is_nearly_full, is_tiny
from spectral.engine.methods.separable import Separable, most_terms
from spectral.engine.planning import pricing
from spectral.engine.planning.pricing import Quote
from spectral.engine.planning.routes import Pass, follow
from spectral.engine.problem import Problem
from spectral.kernels.internal import Weights
from spectral.system import resources
from spectral.system.memory import Recent, once

METHODS: dict[str, type[Method]] = {kind.name: kind for kind in (Direct, Separable, Box, Fft, Fftw)}

_CHOICES = [name for name in METHODS if name != "fftw"]  # "fft" takes FFTW where that is quicker
_KEPT_BITS = 3  # of a length, so there are four classes to an octave
_MOST_SHARED = 2**15  # weights; with more, pricing is a small part of any job
_SHORT = 32  # a side up to this is priced as it is
_QUOTES_BYTES = 2**13  # beside the weights


class Quotes:
    """What each method would take on a problem, found as it is asked for."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self.outputs = problem, math.prod(problem.window.out_shape)
        self._found: dict[str, Quote | str] = {}

    def __getitem__(self, name: str) -> Quote | str:
        """Return a method's best route, or the reason that it has none."""
        if name not in self._found:
            try:
                self._found[name] = pricing.best_quote(self._problem, METHODS[name])
            except UnsuitableError as reason:
                self._found[name] = str(reason)
        return self._found[name]

    @once
    def cheapest(self) -> str | None:
        """The method to take, if any can serve."""
        least = {name: pricing.least_seconds(self._problem, METHODS[name]) for name in _CHOICES}
        if any(map(is_tiny, self._problem.kernels)):
            del least[Separable.name]
        estimates: dict[str, float] = {}
        for name in sorted(least, key=least.__getitem__):
            if estimates and least[name] > min(estimates.values()):
                break
            if isinstance(quote := self[name], Quote):
                estimates[name] = quote.seconds
        return min(_CHOICES, key=lambda name: estimates.get(name, math.inf)) if estimates else None


_recent = Recent[Quotes](2**23)


def choose(problem: Problem, method: str) -> tuple[str, list[Pass]]:
    """Return the method that will run, and its passes."""
    if shared := _shared(problem, method):
        with contextlib.suppress(UnsuitableError):  # at a limit, the problem itself decides
            return _by(shared, problem, method)
    own = Quotes(problem)
    try:
        return _by(own, problem, method)
    except UnsuitableError as reason:
        raise _refusal(own, method, reason) from None


def quotes_behind(problem: Problem, chosen: str) -> Quotes:
    """Return the quotes that explain a choice."""
    shared = _shared(problem, Separable.name)
    return shared if shared and isinstance(shared[chosen], Quote) else Quotes(problem)


def _shared(problem: Problem, method: str) -> Quotes | None:
    """Return the quotes for all problems like this one."""
    placed, kernels, integers, *settings = problem
    if kernels[0].stored > _MOST_SHARED:
        return None
    alike, kernels = _with_sides_rounded(rounded(placed), kernels, problem)
    structures = [
        structure(each, problem.tolerance, method) or each.dense.tobytes() for each in kernels
    ]
    # Exact sums may take more digits, but their result is the same by every method.
    digits = int(kernels[0].magnitude).bit_length() if problem.exact else 0
    key = costs.current(), alike, digits, integers and integers.kind, *structures, *settings
    if (quotes := _recent.get(key)) is None:
        quotes = Quotes(problem._replace(window=alike, kernels=kernels))
        _recent.keep(key, quotes, _QUOTES_BYTES + 16 * kernels[0].stored)
    return quotes


def _by(quotes: Quotes, problem: Problem, method: str) -> tuple[str, list[Pass]]:
    name = quotes.cheapest if method == "auto" else method
    if name is None or isinstance(quote := quotes[name], str):
        raise UnsuitableError(name and quotes[name])
    return name, follow(problem, quote.route)


def _refusal(quotes: Quotes, method: str, reason: UnsuitableError) -> ValueError:
    if method == "auto":
        reasons = "; ".join(f"{name}: {quotes[name]}" for name in _CHOICES)
        return resources.TooLargeError(f"no method can serve ({reasons}); use a smaller kernel")
    usable = ["auto", *(name for name in METHODS if isinstance(quotes[name], Quote))]
    return ValueError(
        f"method={method!r} cannot serve: {reason}; use one of {', '.join(map(repr, usable))}"
    )


@functools.lru_cache(64)
def rounded(placed: Window) -> Window:
    """Shorten each axis of what is computed by up to a fifth, to a length that many share."""
    spans = []
    for length, outputs, size, lead, mode, centre in placed.computed().spans:
        cut = excess(min(length, outputs), _KEPT_BITS)
        spans.append(Span(length - cut, outputs - cut, size, lead, mode, centre))
    return Window(tuple(spans), placed.order, placed.cval)


def _with_sides_rounded(
    placed: Window, kernels: tuple[Weights, ...], problem: Problem
) -> tuple[Window, tuple[Weights, ...]]:
    """Shorten long, plain factors too, so that each new σ need not be priced."""
    [kernel, *others] = kernels
    if others or len(kernel.parts) < len(kernel.shape) or kernel.factors is None or kernel.zeros():
        return placed, kernels
    if placed.shape != placed.out_shape or (
        is_integer(problem.source_dtype) and kernel.as_fraction()
    ):
        return placed, kernels
    sides = [side - excess(side, _KEPT_BITS + 1) for side in kernel.shape]
    spans = [
        span._replace(size=side, lead=side // 2, centre=side // 2) if span.size > _SHORT else span
        for span, side in zip(placed.spans, sides, strict=True)
    ]
    lines = (line[: span.size] for line, span in zip(kernel.factors, spans, strict=True))
    if (shortened := Weights(factors=tuple(lines))).is_uniform != kernel.is_uniform:
        return placed, kernels
    return placed._replace(spans=tuple(spans)), (shortened,)


def structure(kernel: Weights, tolerance: float, method: str) -> Hashable:
    """Return all that a method's price asks of the weights, or None if only a search will tell."""
    terms = 0
    if kernel.factors is None and len(kernel.shape) > 1:
        may_sum = method == Separable.name or (method == "auto" and not is_tiny(kernel))
        terms = most_terms(kernel.shape) if may_sum else 1
        if not kernel.plainly_needs_over(terms, tolerance):
            return None
    zeros = kernel.count if is_nearly_full(kernel) else kernel.zeros()
    return terms, len(kernel.parts), kernel.is_uniform, zeros

"""Choosing a method, once for all problems that are alike.

Pricing takes a millisecond, which is more than a small job does. But a price depends little on
the lengths, and on the weights only by their structure. So a problem is priced with its lengths
rounded, and the quotes are kept for any other that rounds to the same. Which of them came first
makes no difference.
"""

import contextlib
import math
from collections.abc import Hashable

from spectral.core.window import Span
from spectral.engine import costs, pricing
from spectral.engine.methods.box import Box
from spectral.engine.methods.direct import Direct
from spectral.engine.methods.fft.method import Fft, Fftw
from spectral.engine.methods.method import Method, UnsuitableError
from spectral.engine.methods.separable import Separable, most_terms
from spectral.engine.pricing import Quote
from spectral.engine.problem import Problem
from spectral.engine.routes import Pass, follow
from spectral.kernels.internal import Weights
from spectral.system import resources
from spectral.system.memory import Recent, once

METHODS: dict[str, type[Method]] = {kind.name: kind for kind in (Direct, Separable, Box, Fft, Fftw)}

_CHOICES = [name for name in METHODS if name != "fftw"]  # "fft" takes FFTW where that is quicker
_KEPT_BITS = 3  # of a length, so there are four classes to an octave
_MOST_SHARED = 2**15  # weights; with more, pricing is a small part of any job
_QUOTES_BYTES = 2**13  # beside the weights


class Quotes:
    """What each method would take on a problem, found as it is asked for."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._found: dict[str, Quote | str] = {}

    def __getitem__(self, name: str) -> Quote | str:
        """Return a method's best route, or the reason that it has none."""
        if name not in self._found:
            try:
                self._found[name] = pricing.best_quote(self.problem, METHODS[name])
            except UnsuitableError as reason:
                self._found[name] = str(reason)
        return self._found[name]

    @once
    def cheapest(self) -> str | None:
        """The method to take, if any can serve."""
        least = {name: pricing.least_seconds(self.problem, METHODS[name]) for name in _CHOICES}
        estimates: dict[str, float] = {}
        for name in sorted(least, key=least.__getitem__):
            if estimates and least[name] > min(estimates.values()):
                break
            if isinstance(quote := self[name], Quote):
                estimates[name] = quote.seconds
        return min(_CHOICES, key=lambda name: estimates.get(name, math.inf)) if estimates else None


_recent = Recent[Quotes](2**23)


def choose(problem: Problem, method: str) -> tuple[str, list[Pass], Quotes]:
    """Return the method that will run, its passes, and the quotes that the choice rests on."""
    if (held := sum([part.size for part in problem.kernels[0].parts])) <= _MOST_SHARED:
        spans = tuple(map(_rounded, problem.window.spans))
        if (quotes := _recent.get(key := _likeness(problem, spans))) is None:
            quotes = Quotes(problem._replace(window=problem.window._replace(spans=spans)))
            _recent.keep(key, quotes, _QUOTES_BYTES + 16 * held)
        with contextlib.suppress(UnsuitableError):  # at a limit, the problem itself decides
            return _by(quotes, problem, method)
    quotes = Quotes(problem)
    try:
        return _by(quotes, problem, method)
    except UnsuitableError as reason:
        raise _refusal(quotes, method, reason) from None


def _by(quotes: Quotes, problem: Problem, method: str) -> tuple[str, list[Pass], Quotes]:
    name = quotes.cheapest if method == "auto" else method
    if name is None or isinstance(quote := quotes[name], str):
        raise UnsuitableError(name and quotes[name])
    return name, follow(problem, quote.route), quotes


def _refusal(quotes: Quotes, method: str, reason: UnsuitableError) -> ValueError:
    if method == "auto":
        reasons = "; ".join(f"{name}: {quotes[name]}" for name in _CHOICES)
        return resources.TooLargeError(f"no method can serve ({reasons}); use a smaller kernel")
    usable = ["auto", *(name for name in METHODS if isinstance(quotes[name], Quote))]
    return ValueError(
        f"method={method!r} cannot serve: {reason}; use one of {', '.join(map(repr, usable))}"
    )


def _rounded(span: Span) -> Span:
    """Shorten an axis by up to a fifth, to a length that many share."""
    length, outputs, *rest = span
    shorter = min(length, outputs)
    cut = shorter % (1 << max(shorter.bit_length() - _KEPT_BITS, 0))
    return Span(length - cut, outputs - cut, *rest)


def _likeness(problem: Problem, spans: tuple[Span, ...]) -> Hashable:
    """Return all that a problem's prices depend on."""
    window, kernels, *settings = problem
    structures = [_structure(kernel, problem) for kernel in kernels]
    return costs.current(), spans, window.order, window.cval == 0, *structures, *settings


def _structure(kernel: Weights, problem: Problem) -> Hashable:
    if kernel.factors is None and not kernel.plainly_needs_over(
        most_terms(kernel.shape), problem.tolerance
    ):
        return kernel.dense.tobytes()  # it may be a sum of terms, which only a search will tell
    # Exact sums may take more digits, but their result is the same by every method.
    digits = int(kernel.magnitude).bit_length() if problem.exact else 0
    return len(kernel.parts), kernel.factors is None, kernel.is_uniform, kernel.zeros(), digits

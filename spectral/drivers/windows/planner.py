"""The planner: price each method that can serve, and take the quickest."""

import functools
import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from spectral.core import dtypes
from spectral.core.dtypes import FLOAT32, FLOAT64
from spectral.core.options import Options
from spectral.core.window import Window
from spectral.drivers import copying
from spectral.drivers.windows.layout import Layout
from spectral.drivers.windows.method import Method, Problem, UnsuitableError
from spectral.drivers.windows.plans import WindowPlan
from spectral.drivers.windows.tiled_plan import TiledPlan
from spectral.system import resources
from spectral.system.arrays import Array, DType, Shape

type Way = Callable[[], Sequence[TiledPlan]]
"""Makes the passes that solve a problem, or raises `UnsuitableError`."""


def quickest(ways: Iterable[Way]) -> Sequence[TiledPlan]:
    """Return the passes of the quickest way.

    They are compared on one thread, so that a result does not depend on the count. If none can
    serve, raise the first reason.
    """
    best, least, reasons = None, math.inf, []
    for way in ways:
        try:
            parts = way()
        except UnsuitableError as reason:
            reasons.append(str(reason))  # the error itself would keep the caller's arrays alive
            continue
        if (nanoseconds := sum([part.nanoseconds_alone for part in parts])) < least:
            best, least = parts, nanoseconds
    if best is None:
        raise UnsuitableError(reasons[0])
    return best


def plan_by(
    methods: Iterable[Callable[[], Method]], problem: Problem, whole: Window, options: Options
) -> WindowPlan:
    """Return the plan of one pass, by the quickest of some methods that need no weights bound."""

    def one_pass(make: Callable[[], Method]) -> list[TiledPlan]:
        return [TiledPlan(problem, make())]

    parts: Sequence[TiledPlan] = []
    if 0 not in problem.window.out_shape:
        try:
            parts = quickest([functools.partial(one_pass, make) for make in methods])
        except UnsuitableError:
            raise resources.TooLargeError(
                f"a window of shape {whole.size} needs more memory than there is; use a smaller one"
            ) from None
    plan = WindowPlan(whole, parts, problem.result_dtype, options.nan_policy)
    return plan.bound([part.bound(part.method) for part in parts])


def arrange(values: Array, axes: Shape, layout: Layout) -> Array:
    """Lay an array with one axis for each of the filtered `axes` along a tile's axes."""
    order = [axes.index(axis) for axis in layout.axes if axis in axes]
    order += [place for place in range(len(axes)) if place not in order]
    return values.transpose(order).reshape(layout.size)


def comparable(source: DType, result: DType, placed: Window) -> tuple[DType, Window]:
    """Return a tile type that holds the samples and `cval` in order, and the window for it."""
    dtype = {"?": np.dtype(np.uint8), "e": FLOAT32}.get(source.char, source.newbyteorder("="))
    if not placed.uses("constant"):
        return dtype, placed
    cval = placed.cval
    if dtype.kind == "f":
        largest = float(np.finfo(dtype).max)
        wider = dtypes.precision(result) == FLOAT64 or largest < abs(cval) < math.inf
        return FLOAT64 if wider else dtype, placed
    low, high = dtypes.integer_range(dtype)
    if isinstance(cval, int) and low <= cval <= high:
        return dtype, placed
    if dtype.itemsize < 8 or not dtypes.is_integer(result):
        return FLOAT64, placed
    # A float64 would round the samples, so round the constant instead.
    nearest = np.empty(1, dtype)
    copying.store(np.array([float(cval)]), nearest)
    return dtype, placed._replace(cval=nearest.item())

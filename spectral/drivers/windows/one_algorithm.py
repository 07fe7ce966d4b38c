"""Planning a filter that has one algorithm and takes one sweep."""

import math
from collections.abc import Callable

import numpy as np

from spectral.core import dtypes
from spectral.core.dtypes import FLOAT32, FLOAT64
from spectral.core.options import OMITTING, Options
from spectral.core.window import Window
from spectral.drivers import copying
from spectral.drivers.windows import jobs
from spectral.drivers.windows.layout import Layout
from spectral.drivers.windows.sweep import Sweep
from spectral.drivers.windows.tile_filter import TileFilter
from spectral.system import resources
from spectral.system.arrays import Array, DType, Shape

_TILE_NANOSECONDS = 4e6  # short enough to share out evenly
_LONGEST_TILE_NANOSECONDS = 2e8  # and, for any window, to let Ctrl-C through
_THREADED_NANOSECONDS = 5e5  # below this, waking a thread and waiting for it eats the gain


class PricedFilter(TileFilter):
    """A tile filter that knows roughly what an output costs."""

    nanoseconds: float
    footprint_bytes = 0
    """The working memory for each input sample, if that is more than the sample's own."""


def plan_job(
    window: Window, options: Options, dtype: DType, make: Callable[[Layout], PricedFilter]
) -> jobs.Job:
    """Return the job that runs a filter, made for the layout, over a placed window."""
    nan_policy, threads = options.checked_nan_policy(), options.thread_limit()
    computed = window.computed()
    if 0 in computed.out_shape:
        return jobs.Job(window, [], dtype, nan_policy)
    layout = Layout.of(computed)
    tile_filter = make(layout)
    itemsize = max(tile_filter.tile_dtype.itemsize, tile_filter.footprint_bytes)
    each = tile_filter.nanoseconds + 0.03 * itemsize
    outputs = min(
        max(_TILE_NANOSECONDS / each, 9 * math.prod(window.size)), _LONGEST_TILE_NANOSECONDS / each
    )
    block = layout.block(itemsize, outputs)
    if 64 * math.prod(layout.merged(layout.extended(block))) > resources.memory_bytes():
        raise resources.TooLargeError(
            f"a window of shape {window.size} needs more memory than there is; use a smaller one"
        )
    worthwhile = each * math.prod(computed.out_shape) > _THREADED_NANOSECONDS
    threads = min(threads, layout.tile_count(block)) if worthwhile else 1
    omit_nan = nan_policy in OMITTING and tile_filter.tile_dtype.kind in "fc"
    return jobs.Job(
        window, [Sweep(computed, layout, block, tile_filter, threads, omit_nan)], dtype, nan_policy
    )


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

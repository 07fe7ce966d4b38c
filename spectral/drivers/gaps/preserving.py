"""``nan_policy="preserve"`` for any filter: run it on filled gaps, and put the gaps back.

A window filter that can leave samples out, and gives each its own a weight, needs none of this:
its passes keep the gaps tile by tile.
"""

import contextlib
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from spectral.core import dtypes, lazy
from spectral.core.options import Options
from spectral.core.window import Window
from spectral.drivers import copying, outputs
from spectral.drivers.gaps import filling
from spectral.drivers.windows.method import CannotOmitError
from spectral.system.arrays import Array, DType

Run = Callable[[Array, Options, Any], Array]
"""Filters an image under some options, into an ``out=`` or None."""


def filter_filled(run: Run, image: Array, options: Options, out: Any) -> Array:
    """Run a filter that keeps the shape, and keep a checked image's gaps if the options ask it."""
    if options.nan_policy != "preserve":
        return run(image, options, out)
    return filter_window(run, image, options, out, None)


def filter_window(
    run: Run,
    image: Array,
    options: Options,
    out: Any,
    window: Window | None,
    differentiates: bool = False,
) -> Array:
    """The same for a filter with a `window`, which is first asked to leave the gaps out.

    If it `differentiates`, slopes run on into the gaps that reach an edge, and do not level off.
    """
    plain = options._replace(nan_policy="propagate")
    if out is None and not lazy.is_lazy(image):
        least = image.dtype if options.dtype is None else dtypes.parse("dtype", options.dtype)
        outputs.check_room(image.shape if window is None else window.out_shape, least)
    if not _may_have_gaps(image):
        return run(image, plain, out)
    if lazy.is_lazy(image):
        lazy.refuse_out(out)
    kind = _filling_type(image.dtype, options.dtype)
    axes = options.filtered_axes(image.ndim)
    reach = (
        tuple(window.spans[axis].size // 2 for axis in axes) if window and differentiates else ()
    )
    filled = filling.filled(image, axes, kind, _anything, reach)
    holes, result = _holes_in(image), run(filled, plain, None)
    dtype = result.dtype
    if window is not None:
        with contextlib.suppress(CannotOmitError):
            hidden = lazy.elementwise(_hidden, image, holes, dtype=image.dtype, masked=True)
            omitted = run(hidden, options._replace(nan_policy="omit", dtype=dtype), None)
            result = lazy.elementwise(_unless_masked, result, omitted, dtype=dtype)
        holes = _at_outputs(holes, window)

    masked = lazy.is_masked(image)
    if out is not None:
        outputs.check_out(out, result.shape, dtype)
    reopen = functools.partial(_reopened, masked=masked)
    result = lazy.elementwise(reopen, result, holes, dtype=dtype, masked=masked)
    return outputs.convert(result, dtype, out)


def _filling_type(source: DType, wanted: Any) -> DType:
    """Return the type to fill in. Whole numbers in and out promise exact sums, so they stay."""
    result = source if wanted is None else dtypes.parse("dtype", wanted)
    if wanted is not None and dtypes.is_integer(source) and dtypes.is_integer(result):
        return source
    return np.result_type(filling.smooth_type(source), dtypes.precision(result))


def _may_have_gaps(image: Array) -> bool:
    if lazy.is_lazy(image):
        return lazy.is_masked(image) or not dtypes.is_integer(image.dtype)
    return np.ma.is_masked(image) or filling.has_nan(np.asarray(image), None)


def _anything() -> float:
    """Fill a slice that is all gaps, and so will be all gaps again."""
    return 0.0


def _holes_in(image: Any) -> Array:
    if lazy.is_lazy(image):
        return image.map_blocks(filling.holes_in, meta=np.empty((0,) * image.ndim, bool))
    return filling.holes_in(image)


def _hidden(image: Array, holes: Array) -> Array:
    return np.ma.MaskedArray(np.asarray(image), holes)


def _unless_masked(fallback: Array, wanted: Array) -> Array:
    return np.where(np.ma.getmaskarray(wanted), fallback, np.asarray(wanted))


def _at_outputs(holes: Array, window: Window) -> Array:
    """Return, for each output, whether its own sample is missing. Outside, none is."""
    starts = [span.centre - span.lead for span in window.spans]
    widths = [
        (max(-start, 0), max(start + span.outputs - span.length, 0))
        for start, span in zip(starts, window.spans, strict=True)
    ]
    own = tuple(
        slice(max(start, 0), max(start, 0) + span.outputs)
        for start, span in zip(starts, window.spans, strict=True)
    )
    return (np.pad(holes, widths) if np.any(widths) else holes)[own]


def _reopened(result: Array, holes: Array, masked: bool) -> Array:
    if not dtypes.is_integer(result.dtype):
        result = np.where(holes, np.nan, result)
    elif not masked and holes.any():
        raise copying.no_room_for_nan(result.dtype)
    return np.ma.MaskedArray(result, holes) if masked else result

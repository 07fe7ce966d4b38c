"""Medians, ranks, percentiles and extremes."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from spectral.core import checks, traits
from spectral.core.options import Options, WindowKeywords
from spectral.core.window import check_size
from spectral.drivers.windows import plans
from spectral.rank import order_filter
from spectral.rank.order_filter import Statistic
from spectral.system.arrays import Array, Shape

Size = int | Sequence[int] | None
_MEDIAN = Statistic("median")


@traits.filter_()
def median_filter(
    image: ArrayLike,
    size: Size = None,
    *,
    footprint: ArrayLike | None = None,
    **options: Unpack[WindowKeywords],
) -> Array:
    """Return each window's median: exact for every real type, and in the image's own type.

    The median of an even count is the mean of the middle two, rounded half to even if the result
    is an integer. Infinities are ordinary values.

    Parameters
    ----------
    image : array_like
    size : int or sequence of int, optional
        The side of a rectangular window, or one per filtered axis.
    footprint : array_like, optional
        Instead of `size`: the window is where this is not zero.
    **options
        As for `convolve`, but for method and shape.

    Examples
    --------
    >>> spectral.median_filter([3, 9, 4, 52, 3, 8, 6, 2, 2, 9], 3, mode="nearest")
    array([3, 4, 9, 4, 8, 6, 6, 2, 2, 9])
    """
    return _run(image, options, size, footprint, _median)


@traits.filter_()
def rank_filter(
    image: ArrayLike,
    rank: int,
    size: Size = None,
    *,
    footprint: ArrayLike | None = None,
    **options: Unpack[WindowKeywords],
) -> Array:
    """Return the sample of a given `rank` in each window: 0 is the least, and -1 the greatest.

    Where samples are left out, it takes the nearest to the same relative place among the rest.
    The other arguments are those of `median_filter`.

    Examples
    --------
    >>> spectral.rank_filter([5, 1, 9, 2, 8], -2, 5, mode="wrap")
    array([8, 8, 8, 8, 8])
    """
    return _run(image, options, size, footprint, _ranked, checks.integer("rank", rank))


@traits.filter_()
def percentile_filter(
    image: ArrayLike,
    percentile: float,
    size: Size = None,
    *,
    footprint: ArrayLike | None = None,
    **options: Unpack[WindowKeywords],
) -> Array:
    """Return the sample of rank ``int(count * percentile / 100)`` in each window, as SciPy does.

    100 is the greatest, and a negative `percentile` counts down from there. The count is of the
    samples that are not left out. The other arguments are those of `median_filter`.

    Examples
    --------
    >>> spectral.percentile_filter([5, 1, 9, 2, 8], 25, 5, mode="wrap")
    array([2, 2, 2, 2, 2])
    """
    share = checks.real("percentile", percentile)
    if not -100 <= share <= 100:
        raise ValueError(f"percentile={percentile} is out of range; use 0 to 100")
    return _run(image, options, size, footprint, _percentile, share)


@traits.filter_()
def minimum_filter(
    image: ArrayLike,
    size: Size = None,
    *,
    footprint: ArrayLike | None = None,
    **options: Unpack[WindowKeywords],
) -> Array:
    """Return each window's least sample. For a rectangle, the time hardly grows with its size.

    The arguments are those of `median_filter`.

    Examples
    --------
    >>> spectral.minimum_filter([5, 1, 9, 7, 8], 3)
    array([1, 1, 1, 7, 7])
    """
    return _run(image, options, size, footprint, _ranked, 0)


@traits.filter_()
def maximum_filter(
    image: ArrayLike,
    size: Size = None,
    *,
    footprint: ArrayLike | None = None,
    **options: Unpack[WindowKeywords],
) -> Array:
    """Return each window's greatest sample. For a rectangle, the time hardly grows with its size.

    The arguments are those of `median_filter`.

    Examples
    --------
    >>> spectral.maximum_filter([5, 1, 2, 7, 8], 3)
    array([5, 5, 7, 8, 8])
    """
    return _run(image, options, size, footprint, _ranked, -1)


def checked_window(
    image: Array, size: Any, footprint: Any, options: Options
) -> tuple[Shape, Array | None]:
    """Return a window's shape, and its marks if it was given as a footprint."""
    if (size is None) == (footprint is None):
        raise ValueError("give the window as either size or footprint, such as size=3")
    if isinstance(size, np.ndarray) and size.ndim > 1:
        raise ValueError(f"size is an array of shape {size.shape}; pass that as footprint=")
    if footprint is None:
        shape = checks.per_axis("size", size, len(options.filtered_axes(image.ndim)), checks.side)
        check_size("size", shape)
        return shape, None
    marks = checks.array("footprint", footprint)
    check_size("footprint", marks.shape)
    if not np.count_nonzero(marks):
        raise ValueError(
            f"footprint (shape {marks.shape}) is empty; mark at least one sample with True"
        )
    return marks.shape, marks.astype(bool, copy=False)


def _median(_: int) -> Statistic:
    return _MEDIAN


def _ranked(count: int, rank: int) -> Statistic:
    if not -count <= rank < count:
        raise ValueError(
            f"rank={rank} is out of range for a window of {count} samples; "
            f"use {-count} to {count - 1}"
        )
    return Statistic("rank", rank % count)


def _percentile(_: int, share: float) -> Statistic:
    return Statistic("percentile", share + 100 * (share < 0))


def _run(
    image: Any, keywords: Mapping[str, Any], size: Any, footprint: Any, *statistic: Any
) -> Array:
    image, options = checks.image("image", image), Options.of(keywords)
    planner = _planner(image, options, size, footprint, *statistic)
    return plans.run(planner, image, options, keywords.get("out"))


def rank_planner(
    image: Array, options: Options, size: Any, footprint: Any, rank: int
) -> plans.Planner:
    """Return what plans `rank_filter` for a checked image."""
    return _planner(image, options, size, footprint, _ranked, rank)


def _planner(
    image: Array,
    options: Options,
    size: Any,
    footprint: Any,
    statistic: Callable[..., Statistic],
    *arguments: Any,
) -> plans.Planner:
    shape, marks = checked_window(image, size, footprint, options)
    packed = None if marks is None else np.packbits(marks).tobytes()
    count = math.prod(shape) if marks is None else int(np.count_nonzero(marks))
    return plans.planner(order_filter.plan, (shape, packed, statistic(count, *arguments)))

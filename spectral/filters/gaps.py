"""Filling in missing samples."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from spectral.core import checks, traits
from spectral.core.options import Options
from spectral.core.warning import warn
from spectral.drivers import outputs
from spectral.drivers.gaps import filling
from spectral.filters.results import linear_types
from spectral.system.arrays import Array


@traits.filter_()
@checks.respelling
def fill_gaps(
    image: ArrayLike,
    *,
    axes: int | Sequence[int] | None = None,
    channel_axis: int | None = None,
    dtype: DTypeLike | None = None,
    out: Array | None = None,
    workers: int | None = None,
) -> Array:
    """Replace NaN and masked samples, and no others: linearly in 1-D, and smoothly in N-D.

    Each new sample is the mean of its neighbours, so a hole of any size stays within the range of
    its rim, and a slope goes straight through it. A gap at an end levels off. A line or slice
    with no finite sample stays NaN, with a warning.

    Parameters
    ----------
    image : array_like
    axes, channel_axis, dtype, out, workers
        As for `convolve`. The work takes one thread.

    Returns
    -------
    ndarray
        With no mask.

    Examples
    --------
    >>> spectral.fill_gaps([np.nan, 1, np.nan, np.nan, 7])
    array([1., 1., 3., 5., 7.])
    """
    image = checks.image("image", image)
    options = Options(axes=axes, channel_axis=channel_axis, dtype=dtype, workers=workers)
    options.thread_limit()
    result, _ = linear_types(image, options.for_out(out).dtype, out)
    # Straight into a type that holds every sample; otherwise rounded from one that does.
    working = result if np.can_cast(image.dtype, result) else filling.smooth_type(image.dtype)
    filled = filling.filled(image, options.filtered_axes(image.ndim), working, _left_missing)
    return outputs.convert(filled, result, out)


def _left_missing() -> float:
    warn(
        "image has gaps with no finite sample beside them along the filtered axes, so they stay "
        "NaN; fill along other axes= to reach them"
    )
    return math.nan

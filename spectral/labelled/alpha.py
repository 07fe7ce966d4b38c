"""Blurring colour that has an opacity."""

from collections.abc import Callable
from typing import Any

import numpy as np

from spectral.core import lazy
from spectral.labelled import gaps
from spectral.labelled.record import white_of
from spectral.labelled.work import Work
from spectral.system.arrays import Array


def blurred(
    function: Callable[..., Array], given: dict[str, Any], gain: float, work: Work, alpha: Array
) -> tuple[Array, Array]:
    """Weight colour by opacity, so that invisible pixels lend no colour to their neighbours."""

    def blur(plane: Array, **changes: Any) -> Array:
        return function(plane, **given | {"dtype": float} | changes)

    data, opacity = gaps.as_nan(work.data), alpha.astype(float)
    alpha = blur(opacity) / gain
    # A constant border has the same level in colour and in alpha.
    colour = blur(data * opacity, cval=given.get("cval", 0) ** 2)
    weight = blur(np.where(np.isnan(data), np.nan, opacity)) / gain if work.has_gaps else alpha
    hidden = weight <= 1e-7 * white_of(work.source)
    if lazy.is_lazy(hidden) or hidden.any():
        return np.where(hidden, blur(data), colour / np.where(hidden, 1, weight)), alpha.clip(0)
    return colour / weight, alpha

"""Blurring colour that has an opacity."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from spectral.core import lazy
from spectral.labelled import gaps
from spectral.labelled.work import Work
from spectral.system.arrays import Array


def blur_gain(name: str, arguments: Mapping[str, Any]) -> float:
    """Return the sum of a function's weights if it is a blur, or else 0."""
    if name in ("convolve", "correlate", "weighted_mean"):
        weights = np.asarray(arguments.get("kernel", arguments.get("weights")))
        blurs = weights.dtype.kind != "c" and weights.min() >= 0
        return blurs and (1 if name == "weighted_mean" else weights.sum())
    if name == "gaussian_filter":
        return not np.any(arguments.get("order", 0))
    return name in ("mean_filter", "binomial_filter") or (
        name == "butterworth" and arguments.get("kind", "lowpass") == "lowpass"
    )


def blurred(
    blur: Callable[[Array], Array], gain: float, work: Work, alpha: Array
) -> tuple[Array, Array]:
    """Weight colour by opacity, so that invisible pixels lend no colour to their neighbours."""
    data, opacity = gaps.as_nan(work.data), alpha.astype(float)
    colour, alpha = blur(data * opacity), blur(opacity) / gain
    weight = blur(np.where(np.isnan(data), np.nan, opacity)) / gain if work.has_gaps else alpha
    hidden = weight <= 1e-7 * work.opaque
    if lazy.is_lazy(hidden) or hidden.any():
        return np.where(hidden, blur(data), colour / np.where(hidden, 1, weight)), alpha.clip(0)
    return colour / weight, alpha

"""Making a point spread function fit for use."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from spectral.core import checks, window
from spectral.kernels.internal import summed_onto
from spectral.system.arrays import Array, Shape

# Noise in a measured PSF stays under these shares of its positive weights: their sum and peak.
_NEGATIVE_SUM, _NEGATIVE_PEAK = 0.5, 0.25
_DROPPED = 1 / 16  # of one rounding error, at each end of an axis


def normalised(psf: Any) -> Array:
    """Return checked weights that sum to 1."""
    weights = checks.array("psf", psf)
    if weights.dtype.kind == "c":
        raise TypeError(f"psf has type {weights.dtype}; pass its intensity, abs(psf)**2")
    if weights.size == 0:
        raise ValueError(f"psf is empty (shape {weights.shape}); give at least one weight")
    window.check_size("psf", weights.shape)
    if np.ma.is_masked(weights) or not np.isfinite(weights).all():
        raise ValueError("psf has NaN, infinite or masked weights; fill them first")
    weights = np.asarray(weights, float)
    weights = weights / (np.abs(weights).max() or 1)
    positive, negative = weights.clip(0).sum(), -weights.clip(None, 0).sum()
    if abs(positive - negative) <= 1e-6 * positive:
        raise ValueError(
            "psf sums to zero, so it cannot be normalised; pass the image of a point of light"
        )
    if negative > _NEGATIVE_SUM * positive or -weights.min() > _NEGATIVE_PEAK * weights.max():
        raise ValueError(
            f"psf is largely negative ({negative / (positive + negative):.0%} of its weight); pass "
            "the image of a point of light, and crop a measured one to where it outweighs its noise"
        )
    return weights / weights.sum()


def trimmed(psf: Array, centre: Sequence[int], rounding: float) -> tuple[Array, Shape]:
    """Cut off margins that rounding would lose, as of a PSF that is stored at the image's size.

    Return what is left, and the centre's place in it.
    """
    sizes, cuts = np.abs(psf), []
    for axis, (side, middle) in enumerate(zip(psf.shape, centre, strict=True)):
        profile = summed_onto(sizes, axis)
        before, after = (
            int(ends.cumsum().searchsorted(_DROPPED * rounding))
            for ends in (profile, profile[::-1])
        )
        cuts.append(slice(min(before, middle), max(side - after, middle + 1)))
    return psf[tuple(cuts)], tuple(at - cut.start for at, cut in zip(centre, cuts, strict=True))


def nonnegative(psf: Array) -> Array:
    """Return the nearest PSF with no negative weight. Mere clipping would leave half the noise."""
    if psf.min() >= 0:
        return psf
    falling = -np.sort(-psf, None)
    level = ((falling.cumsum() - 1) / np.arange(1, psf.size + 1)).max()
    return np.maximum(psf - level, 0)

"""The kernels that interpolate between samples, as functions of the distance from one."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spectral.system.arrays import Array


class Interpolator(NamedTuple):
    """A kernel that is zero from `reach` on."""

    reach: int
    at: Callable[[Array], Array]


def _linear(distances: Array) -> Array:
    return np.maximum(1 - distances, 0)


def _cubic(distances: Array) -> Array:
    """Keys's cubic with a = -1/2, which is exact on parabolas."""
    near = (1.5 * distances - 2.5) * distances**2 + 1
    far = -0.5 * (distances - 1) * (distances - 2) ** 2
    return np.where(distances < 1, near, np.where(distances < 2, far, 0))


def _lanczos(distances: Array) -> Array:
    is_zero = (distances >= 3) | ((distances % 1 == 0) & (distances > 0))
    return np.where(is_zero, 0, np.sinc(distances) * np.sinc(distances / 3))


INTERPOLATORS = {
    "linear": Interpolator(1, _linear),
    "cubic": Interpolator(2, _cubic),
    "lanczos": Interpolator(3, _lanczos),
}
NONNEGATIVE = "nearest", "area", "linear"

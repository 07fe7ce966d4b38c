"""Order statistics and morphology over discs."""

import functools
from collections.abc import Callable, Iterator
from unittest import mock

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

import spectral
from benchmarks.cases import REFLECT, SQUARE, Case
from spectral.core.options import Options
from spectral.core.window import Source
from spectral.rank import order_filter
from spectral.rank.by_sliding import BySliding
from spectral.rank.order_filter import Statistic
from spectral.system import resources
from spectral.system.arrays import Array

_SMALL = (512, 512)  # the peers' medians take seconds even so
_CHECKED = 200  # SciPy would take minutes over the whole image, so the check is of one corner


def _disc(radius: int) -> Array:
    return np.asarray(spectral.kernels.disk(radius)) > 0


def _in_corner(function: Callable[..., Array], disc: Array) -> Callable[[Array], Array]:
    near = (slice(_CHECKED + len(disc)),) * 2
    return lambda x: function(x[near], footprint=disc)[:_CHECKED, :_CHECKED]


def maximum(floor: float, goal: float, radius: int, dtype: str) -> Case:
    disc = _disc(radius)
    return Case(
        "discs",
        f"maximum over a disc of radius {radius}, {dtype}",
        floor,
        goal,
        (SQUARE, dtype),
        lambda x, workers: spectral.maximum_filter(x, footprint=disc, workers=workers),
        {"OpenCV": lambda x: cv2.dilate(x, disc.view(np.uint8), **REFLECT)},
        _in_corner(ndimage.maximum_filter, disc),
        0,
    )


def median(floor: float, goal: float, radius: int, dtype: str) -> Case:
    disc = _disc(radius)

    def by_sorting(x: Array) -> Array:
        windows = sliding_window_view(np.pad(x, radius, "symmetric"), disc.shape)
        expected = np.median(windows[:8, :_CHECKED][..., disc], axis=-1)
        # This also has the peer compiled before it is timed.
        np.testing.assert_array_equal(by_sliding(x)[:8, :_CHECKED], expected)
        return expected

    median = disc.shape, np.packbits(disc).tobytes(), Statistic("median")

    @functools.cache
    def sliding(threads: int) -> Callable[[Array], Array]:
        with mock.patch.object(order_filter, "METHODS", [BySliding]):
            return order_filter.plan(median, Source(_SMALL, np.dtype(dtype)), Options(), threads)

    def by_sliding(x: Array) -> Array:
        return sliding(resources.core_count())(x)

    return Case(
        "discs",
        f"median over a disc of radius {radius}, 512² {dtype}",
        floor,
        goal,
        (_SMALL, dtype),
        lambda x, workers: spectral.median_filter(x, footprint=disc, workers=workers),
        {"our sliding algorithm": by_sliding},
        by_sorting,
        0,
    )


def top_hat() -> Case:
    disc = _disc(15)
    return Case(
        "restore",
        "`top_hat`, disc of radius 15, uint16",
        2,
        6,
        (SQUARE, "uint16"),
        lambda x, workers: spectral.top_hat(x, footprint=disc, workers=workers),
        {"OpenCV": lambda x: cv2.morphologyEx(x, cv2.MORPH_TOPHAT, disc.view(np.uint8), **REFLECT)},
        _in_corner(ndimage.white_tophat, disc),
        0,
    )


def discs() -> Iterator[Case]:
    for dtype in "uint8", "float32":
        yield from (maximum(*targets, dtype) for targets in [(1, 2, 3), (2, 5, 10), (5, 15, 30)])
    for dtype in "uint8", "uint16", "float32":
        yield from (median(1.5, 3, 15, dtype), median(1.5, 5, 40, dtype))
    yield top_hat()

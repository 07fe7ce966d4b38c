"""Small arrays, arguments that are new at every call, and 8-bit results."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import cv2
import numpy as np
from scipy import ndimage

import spectral
from benchmarks.cases import REFLECT, SQUARE, Case, exactly, tolerance
from spectral.system.arrays import Array

_SMALL = (256, 256)
_VARIANTS = 6000  # far more than any cache of ours holds


def _new_each_time(
    name: str,
    shape: tuple[int, ...],
    variants: Sequence[Any],
    ours: Callable[[Array, Any, int], Array],
    theirs: Callable[[Array, Any], Array],
    expected: Callable[[Array, Any], Array],
    limits: tuple[float, float] = (0.8, 1.5),
) -> Case:
    """The check is of our first call."""
    our_turns, their_turns = itertools.cycle(variants), itertools.cycle(variants)
    return Case(
        "everyday",
        f"256², {name} at every call",
        *limits,
        (shape, "float32"),
        lambda x, workers: ours(x, next(our_turns), workers),
        {"OpenCV": lambda x: theirs(x, next(their_turns))},
        lambda x: expected(x, variants[0]),
        tolerance("float32"),
    )


def _blurred(image: Array, sigma: float) -> Array:
    side = 2 * int(4 * sigma + 0.5) + 1
    return cv2.GaussianBlur(image, (side, side), sigma, **REFLECT)


def _repeated(
    name: str,
    limits: tuple[float, float],
    image: tuple[tuple[int, ...], str],
    *calls: Any,
    error: float = 0,
) -> Case:
    ours, theirs, expected = calls
    return Case("everyday", name, *limits, image, ours, {"OpenCV": theirs}, expected, error)


def everyday() -> Iterator[Case]:
    rng = np.random.default_rng(5)
    for most, limits in (3, (0.8, 1.5)), (6, (1.2, 2)):
        yield _new_each_time(
            f"Gaussian with a new σ from 1 to {most}",
            _SMALL,
            rng.uniform(1, most, _VARIANTS).tolist(),
            lambda x, sigma, workers: spectral.gaussian_filter(x, sigma, workers=workers),
            _blurred,
            lambda x, sigma: ndimage.gaussian_filter(x.astype(float), sigma),
            limits,
        )
    yield _new_each_time(
        "new 5² weights",
        _SMALL,
        list(rng.random((_VARIANTS, 5, 5), np.float32) / 12),
        lambda x, weights, workers: spectral.correlate(x, weights, workers=workers),
        lambda x, weights: cv2.filter2D(x, -1, weights, **REFLECT),
        lambda x, weights: exactly(x, np.flip(weights)),
    )
    sides = rng.permutation(list(itertools.product(range(216, 296), repeat=2))).tolist()
    yield _new_each_time(
        "Gaussian σ 2 with a new shape",
        (296, 296),
        [np.s_[:rows, :columns] for rows, columns in sides],
        lambda x, crop, workers: spectral.gaussian_filter(x[crop], 2, workers=workers),
        lambda x, crop: _blurred(x[crop], 2),
        lambda x, crop: ndimage.gaussian_filter(x[crop].astype(float), 2),
    )
    yield _repeated(
        "128², Gaussian σ 2, float32",
        (1.1, 2),
        ((128, 128), "float32"),
        lambda x, workers: spectral.gaussian_filter(x, 2, workers=workers),
        lambda x: _blurred(x, 2),
        lambda x: ndimage.gaussian_filter(x.astype(float), 2),
        error=tolerance("float32"),
    )
    yield _repeated(
        "128², median 3², uint8",
        (0.6, 1),
        ((128, 128), "uint8"),
        lambda x, workers: spectral.median_filter(x, 3, workers=workers),
        lambda x: cv2.medianBlur(x, 3),
        lambda x: ndimage.median_filter(x, 3),
    )
    weights = rng.random((3, 3), np.float32) / 4
    yield _repeated(
        "64², dense 3², float32",
        (0.5, 1),
        ((64, 64), "float32"),
        lambda x, workers: spectral.correlate(x, weights, workers=workers),
        lambda x: cv2.filter2D(x, -1, weights, **REFLECT),
        lambda x: exactly(x, np.flip(weights)),
        error=tolerance("float32"),
    )
    yield _repeated(
        "binomial 3², uint8 to uint8",
        (1, 2),
        (SQUARE, "uint8"),
        lambda x, workers: spectral.binomial_filter(x, 3, dtype="uint8", workers=workers),
        lambda x: cv2.GaussianBlur(x, (3, 3), 0, **REFLECT),
        lambda x: np.rint(ndimage.convolve(x / 16, np.outer([1, 2, 1], [1, 2, 1]))),
    )
    yield _repeated(
        "mean 5², uint8 to uint8",
        (1, 2),
        (SQUARE, "uint8"),
        lambda x, workers: spectral.mean_filter(x, 5, dtype="uint8", workers=workers),
        lambda x: cv2.blur(x, (5, 5), **REFLECT),
        lambda x: np.rint(ndimage.uniform_filter(x.astype(float), 5)),
    )

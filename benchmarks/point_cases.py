"""The everyday cases of contrast and local spread."""

from collections.abc import Iterator

import cv2
import numpy as np
import skimage
from scipy import ndimage

import spectral
from benchmarks.cases import SQUARE, Case
from spectral.system.arrays import Array

_PERCENTILES, _SIDE = (1, 99), 15


def by_two_box_sums(image: Array) -> Array:
    window, border = (_SIDE, _SIDE), cv2.BORDER_REFLECT
    mean = cv2.blur(image, window, borderType=border)
    squares = cv2.sqrBoxFilter(image, -1, window, borderType=border)
    squares -= np.square(mean, out=mean)
    return cv2.sqrt(np.maximum(squares, 0, out=squares), squares)


def deviations(image: Array) -> Array:
    mean, squares = (ndimage.uniform_filter(image.astype(float) ** n, _SIDE) for n in (1, 2))
    return np.sqrt(squares - mean**2)


def stretched(image: Array) -> Array:
    return skimage.exposure.rescale_intensity(image, tuple(np.percentile(image, _PERCENTILES)))


def points() -> Iterator[Case]:
    image = SQUARE, "float32"
    yield Case(
        "histogram",
        f"`local_std` {_SIDE}², float32",
        1,
        2,
        image,
        lambda x, n: spectral.local_std(x, _SIDE, workers=n),
        {"OpenCV, two box sums": by_two_box_sums},
        deviations,
        1e-7,
    )
    yield Case(
        "histogram",
        "`stretch` by percentiles, float32",
        2,
        5,
        image,
        lambda x, n: spectral.stretch(x, percentiles=_PERCENTILES, workers=n),
        {"scikit-image": stretched},
        lambda x: stretched(x.astype(float)),
        1e-7,
    )
    # scikit-image interpolates among 256 bins, where we rank every sample.
    yield Case(
        "histogram",
        "`equalize`, float32",
        1,
        2,
        image,
        lambda x, n: spectral.equalize(x, workers=n),
        {"scikit-image": skimage.exposure.equalize_hist},
        lambda x: np.sort(x, None).searchsorted(x, "right") / x.size,
        1e-7,
    )

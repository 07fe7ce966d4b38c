"""The cases in space: what we run, what the peers run, and the right answer."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import cv2
import diplib
import numpy as np
import skimage
from scipy import ndimage, signal

import spectral
from benchmarks.data import dense_kernel, photograph
from spectral.system.arrays import Array

SQUARE, VOLUME, VIDEO, SIGNAL = (2048, 2048), (128, 128, 128), (1080, 1920, 3), (8_000_000,)
REFLECT = {"borderType": cv2.BORDER_REFLECT}
_HOPELESS_PRODUCTS = 1e9  # past this, the peers' direct loops take seconds and cannot be fastest


class Case(NamedTuple):
    group: str
    name: str
    floor: float
    goal: float
    image: tuple[tuple[int, ...], str]
    ours: Callable[[Array, int], Array]  # takes the image and a thread count
    peers: dict[str, Callable[[Array], object]]
    expected: Callable[[Array], Array]
    tolerance: float  # relative to the largest sample
    make: Callable[[tuple[int, ...], str], Array] = photograph

    def load(self) -> Array:
        return self.make(*self.image)


def exactly(image: Array, kernel: Array) -> Array:
    """Convolve in float64, with a reflected border."""
    kernel = kernel.reshape(kernel.shape + (1,) * (image.ndim - kernel.ndim))
    padded = np.pad(image.astype(float), [(side // 2,) * 2 for side in kernel.shape], "symmetric")
    return signal.oaconvolve(padded, kernel, "valid")


def tolerance(dtype: str) -> float:
    """Return the accuracy contract, plus the rounding of an integer result."""
    return {"float32": 1e-5, "float64": 1e-12, "uint8": 1e-5 + 0.5 / 255}[dtype]


def dense(
    name: str, floor: float, goal: float, shape: tuple[int, ...], dtype: str, *sides: int
) -> Case:
    kernel = dense_kernel(*sides).astype("float64" if dtype == "float64" else "float32")
    colour = len(shape) > len(sides)
    whole = kernel[..., None] if colour else kernel
    turned = np.atleast_2d(np.flip(kernel)).copy()
    options = {"channel_axis": -1, "dtype": dtype} if colour else {}
    peers: dict[str, Callable[[Array], object]] = {
        "SciPy fftconvolve": lambda x: signal.fftconvolve(x, whole, "same"),
        "SciPy oaconvolve": lambda x: signal.oaconvolve(x, whole, "same"),
    }
    if kernel.ndim < 3:
        peers["OpenCV"] = lambda x: cv2.filter2D(np.atleast_2d(x), -1, turned, **REFLECT)
    if math.prod(shape) * kernel.size < _HOPELESS_PRODUCTS:
        peers["SciPy ndimage"] = lambda x: ndimage.convolve(x, whole)
    if not colour:
        peers["DIPlib"] = lambda x: diplib.Convolution(
            diplib.Image(x, None), diplib.Image(kernel, None)
        )
    return Case(
        "engine",
        name,
        floor,
        goal,
        (shape, dtype),
        lambda x, workers: spectral.convolve(x, kernel, workers=workers, **options),
        peers,
        lambda x: exactly(x, kernel),
        tolerance(dtype),
    )


def engine() -> Iterator[Case]:
    for sides, floor, goal in ((3, 5, 7), 1, 2), ((11, 15), 1.5, 3):
        for n in sides:
            yield dense(f"dense {n}², float32", floor, goal, SQUARE, "float32", n, n)
    yield dense("dense 7², float64", 1, 2, SQUARE, "float64", 7, 7)
    yield dense("dense 5², 1080p RGB uint8", 1, 2, VIDEO, "uint8", 5, 5)
    for n in 5, 15:
        yield dense(f"dense {n}³, 128³ float32", 2, 8, VOLUME, "float32", n, n, n)
    yield dense("15 taps, 8 M float32", 1.5, 4, SIGNAL, "float32", 15)
    small = dense("dense 3², 64² float32", 1, 3, (64, 64), "float32", 3, 3)
    yield small._replace(peers={"SciPy ndimage": small.peers["SciPy ndimage"]})


def gaussian(
    floor: float, goal: float, sigma: int, shape: tuple[int, ...] = SQUARE, dtype: str = "float32"
) -> Case:
    colour = shape == VIDEO
    sigmas = (sigma, sigma, 0) if colour else (sigma,) * len(shape)
    options = {"channel_axis": -1, "dtype": dtype} if colour else {}
    peers: dict[str, Callable[[Array], object]] = {
        "SciPy ndimage": lambda x: ndimage.gaussian_filter(x, sigmas),
        "DIPlib": lambda x: diplib.Gauss(x, sigma),
    }
    if shape != VOLUME:
        peers["OpenCV"] = lambda x: cv2.GaussianBlur(x, (8 * sigma + 1,) * 2, sigma, **REFLECT)
    where = {SQUARE: "", VIDEO: "1080p RGB ", VOLUME: "128³ "}[shape]
    return Case(
        "linear",
        f"Gaussian σ {sigma}, {where}{dtype}",
        floor,
        goal,
        (shape, dtype),
        lambda x, workers: spectral.gaussian_filter(x, sigma, workers=workers, **options),
        peers,
        lambda x: ndimage.gaussian_filter(x.astype(float), sigmas),
        tolerance(dtype),
    )


def mean(side: int) -> Case:
    return Case(
        "linear",
        f"mean {side}², float32",
        1,
        2,
        (SQUARE, "float32"),
        lambda x, workers: spectral.mean_filter(x, side, workers=workers),
        {
            "OpenCV": lambda x: cv2.blur(x, (side, side), **REFLECT),
            "SciPy ndimage": lambda x: ndimage.uniform_filter(x, side),
            "DIPlib": lambda x: diplib.Uniform(x, diplib.Kernel(side, "rectangular")),
        },
        lambda x: ndimage.uniform_filter(x.astype(float), side),
        tolerance("float32"),
    )


def linear() -> Iterator[Case]:
    yield from (gaussian(1, 2, 1), gaussian(1, 2, 2), gaussian(1, 2, 2, VIDEO, "uint8"))
    yield from (
        gaussian(1.5, 3, 4),
        gaussian(1.5, 3, 8),
        gaussian(3, 8, 2, VOLUME),
    )
    yield from map(mean, (3, 15, 63))
    yield Case(
        "linear",
        "Sobel magnitude, float32",
        2,
        4,
        (SQUARE, "float32"),
        lambda x, workers: spectral.gradient_magnitude(x, workers=workers),
        {
            "OpenCV": lambda x: cv2.magnitude(
                cv2.Sobel(x, -1, 1, 0, **REFLECT), cv2.Sobel(x, -1, 0, 1, **REFLECT)
            ),
            "scikit-image": skimage.filters.sobel,
        },
        lambda x: np.hypot(*(ndimage.sobel(x.astype(float), axis) for axis in (0, 1))),
        8 * tolerance("float32"),
    )


def median(
    floor: float, goal: float, side: int, dtype: str, shape: tuple[int, ...] = SQUARE
) -> Case:
    peers: dict[str, Callable[[Array], object]] = {}
    if shape == SQUARE and (dtype == "uint8" or side <= 5):
        peers["OpenCV"] = lambda x: cv2.medianBlur(x, side)
    elif shape == SIGNAL:
        peers["SciPy ndimage"] = lambda x: ndimage.median_filter(x, side)
    else:
        peers["DIPlib"] = lambda x: diplib.MedianFilter(x, diplib.Kernel(side, "rectangular"))
    name = {SQUARE: f"{side}², ", VOLUME: f"{side}³, 128³ ", SIGNAL: f"of {side}, 8 M "}[shape]
    # SciPy would take minutes over the whole image, so the check is of one corner.
    corner = (slice(200_000 if shape == SIGNAL else 200),) * len(shape)
    return Case(
        "rank",
        f"median {name}{dtype}",
        floor,
        goal,
        (shape, dtype),
        lambda x, workers: spectral.median_filter(x, side, workers=workers),
        peers,
        lambda x: ndimage.median_filter(x[corner], side)[(slice(-side),) * x.ndim],
        0,
    )


def rank() -> Iterator[Case]:
    for dtype, sides, floor, goal in [
        ("uint8", (3, 5), 0.9, 1.5),
        ("uint8", (7,), 5, 15),
        ("uint8", (15, 31), 1.3, 3),
        ("float32", (3, 5), 1, 2),
        ("uint16", (7, 15, 31), 20, 60),
        ("float32", (7, 15, 31), 20, 60),
    ]:
        yield from (median(floor, goal, side, dtype) for side in sides)
    yield from (median(8, 25, 5, "float32", VOLUME), median(1, 3, 1001, "float32", SIGNAL))
    yield from map(maximum, (15, 63))


def maximum(side: int) -> Case:
    return Case(
        "rank",
        f"maximum {side}², float32",
        1,
        2,
        (SQUARE, "float32"),
        lambda x, workers: spectral.maximum_filter(x, side, workers=workers),
        {
            "OpenCV": lambda x: cv2.dilate(x, np.ones((side, side), np.uint8)),
            "DIPlib": lambda x: diplib.Dilation(x, diplib.SE(side, "rectangular")),
        },
        lambda x: ndimage.maximum_filter(x, side),
        0,
    )


def histogram() -> Iterator[Case]:
    grey, deep, real = ((SQUARE, dtype) for dtype in ("uint8", "uint16", "float32"))
    other, patch = photograph(*deep)[::-1] // 2, photograph(*real)[200:264, 230:294].copy()
    corner, square = (slice(150), slice(150)), np.ones((31, 31), bool)

    def equalized(x: Array) -> Array:
        return (255 * np.bincount(x.ravel()).cumsum() / x.size)[x]

    def matched(x: Array) -> Array:
        levels, counts = np.unique(other, return_counts=True)
        shares = counts.cumsum() / other.size
        return levels[
            ((shares[1:] + shares[:-1]) / 2 + 1e-13).searchsorted(
                np.bincount(x.ravel()).cumsum() / x.size
            )
        ][x]

    def locally_equalized(x: Array) -> Array:
        return ndimage.generic_filter(x[corner] * 1.0, lambda v: 255 * np.mean(v <= v[480]), 31)[
            :130, :130
        ]

    def bilateral(x: Array) -> Array:
        return cv2.bilateralFilter(x, 13, 0.1, 2, **REFLECT)

    def correlated(x: Array) -> Array:
        return skimage.feature.match_template(x.astype(float), patch.astype(float))

    clahe, half_level = cv2.createCLAHE(2.0, (8, 8)).apply, 0.501 / 255
    rows: list[tuple[Any, ...]] = [
        (
            "equalize, uint8",
            1,
            2,
            grey,
            lambda x, n: spectral.equalize(x, workers=n),
            {"OpenCV": cv2.equalizeHist},
            equalized,
            half_level,
        ),
        (
            "CLAHE, uint8",
            1,
            2,
            grey,
            lambda x, n: spectral.clahe(x, workers=n),
            {"OpenCV": clahe},
            clahe,
            2 * half_level,
        ),
        # OpenCV interpolates its weights from a table, so it is itself only this close.
        (
            "bilateral 13², float32",
            1,
            2,
            real,
            lambda x, n: spectral.bilateral_filter(x, 2, 0.1, workers=n),
            {"OpenCV": bilateral},
            bilateral,
            1e-4,
        ),
        (
            "match histogram, uint16",
            3,
            10,
            deep,
            lambda x, n: spectral.match_histogram(x, other, workers=n),
            {"scikit-image": lambda x: skimage.exposure.match_histograms(x, other)},
            matched,
            0,
        ),
        (
            "local equalize 31², uint8",
            3,
            10,
            grey,
            lambda x, n: spectral.equalize_local(x, 31, workers=n),
            {"scikit-image": lambda x: skimage.filters.rank.equalize(x, square)},
            locally_equalized,
            half_level,
        ),
        (
            "normalised correlation 64², float32",
            1.5,
            4,
            real,
            lambda x, n: spectral.match_template(x, patch, workers=n),
            {"OpenCV": lambda x: cv2.matchTemplate(x, patch, cv2.TM_CCOEFF_NORMED)},
            correlated,
            1e-4,
        ),
    ]
    return (Case("histogram", *row) for row in rows)

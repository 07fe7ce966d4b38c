"""The cases that finish a job on an image: resizing, finding and thresholds."""

from collections.abc import Iterator
from typing import Any

import cv2
import cykooz_resizer as cykooz
import numpy as np
import skimage
from PIL import Image
from scipy import ndimage, signal

import spectral
from benchmarks.cases import SQUARE, Case, tolerance
from benchmarks.data import photograph
from spectral.system.arrays import Array, Shape

OFFSET = 13.3, -7.6


def by_pillow(image: Array, side: int, kernel: Image.Resampling) -> Array:
    """Resize in floats, channel by channel."""
    if image.ndim == 3:
        planes = np.unstack(image, axis=2)
        return np.dstack([by_pillow(plane, side, kernel) for plane in planes]).clip(0, 255)
    return np.asarray(Image.fromarray(image.astype("float32")).resize((side, side), kernel))


def by_area(name: str, floor: float, dtype: str, side: int) -> Case:
    def opencv(x: Array) -> Array:
        return cv2.resize(x, (side, side), interpolation=cv2.INTER_AREA)

    return Case(
        "images",
        f"`resize` by area {name}, {dtype}",
        floor,
        3,
        (SQUARE, dtype),
        lambda x, workers: spectral.resize(x, side, kernel="area", dtype=dtype, workers=workers),
        {"OpenCV": opencv},
        lambda x: opencv(x.astype(float)),
        tolerance(dtype),
    )


def resizing() -> Iterator[Case]:
    yield by_area("to a quarter", 1, "uint8", 512)
    yield by_area("to 0.37", 1.5, "float32", 758)
    shape, lanczos = (*SQUARE, 3), Image.Resampling.LANCZOS
    colour = photograph(shape, "uint8")
    picture, options = Image.fromarray(colour), {"dtype": "uint8", "channel_axis": -1}
    case = Case(
        "images",
        "Lanczos to 0.3, RGB uint8",
        5,
        15,
        (shape, "uint8"),
        lambda x, workers: spectral.resize(x, 614, kernel="lanczos", workers=workers, **options),
        {"Pillow": lambda _: picture.resize((614, 614), lanczos)},
        lambda x: by_pillow(x, 614, lanczos),
        tolerance("uint8"),
    )
    yield case
    resizer, pixels = cykooz.Resizer(), cykooz.PixelType.U8x3
    images = cykooz.ImageData(*SQUARE, pixels, colour.tobytes()), cykooz.ImageData(614, 614, pixels)
    peers: Any = {"cykooz.resizer, on one thread": lambda _: resizer.resize(*images)}
    yield case._replace(name="the same", floor=0, peers=peers)
    yield Case(
        "images",
        "cubic, 2.3 times up, 1024² float32",
        1,
        2,
        ((1024, 1024), "float32"),
        lambda x, workers: spectral.resize(x, 2355, workers=workers),
        {"OpenCV": lambda x: cv2.resize(x, (2355, 2355), interpolation=cv2.INTER_CUBIC)},
        lambda x: by_pillow(x, 2355, Image.Resampling.BICUBIC),
        1e-5,
    )


def shifted_pair(_: Shape, dtype: str) -> Array:
    scene = photograph((1100, 1100), dtype)
    return np.stack([scene, ndimage.shift(scene, OFFSET, order=5)])[:, 40:1064, 40:1064].copy()


def smooth_noise(shape: Shape, dtype: str) -> Array:
    return ndimage.gaussian_filter(np.random.default_rng(0).normal(size=shape), 3).astype(dtype)


def finding() -> Iterator[Case]:
    register = skimage.registration.phase_cross_correlation
    yield Case(
        "images",
        "`find_shift`, 1024², to 0.02 of a pixel",
        1,
        4,
        ((2, 1024, 1024), "float32"),
        lambda x, workers: np.array(spectral.find_shift(*x, workers=workers).offset),
        {"scikit-image": lambda x: register(*x, upsample_factor=50)},
        lambda _: np.array(OFFSET),
        0.02,
        shifted_pair,
    )
    yield Case(
        "images",
        "`find_peaks`, smooth noise, float64",
        5,
        30,
        (SQUARE, "float64"),
        lambda x, workers: spectral.find_peaks(x, workers=workers).indices,
        {"scikit-image": skimage.feature.peak_local_max},
        lambda x: np.unique(skimage.feature.peak_local_max(x), axis=0),
        0,
        smooth_noise,
    )
    yield Case(
        "images",
        "`find_peaks` by prominence, 4 M float32",
        1.5,
        5,
        ((4_000_000,), "float32"),
        lambda x, workers: spectral.find_peaks(x, prominence=0.1, workers=workers).indices[:, 0],
        {"SciPy": lambda x: signal.find_peaks(x, prominence=0.1)},
        lambda x: signal.find_peaks(x, prominence=0.1)[0],
        0,
        smooth_noise,
    )


def thresholds() -> Iterator[Case]:
    def otsu(x: Array) -> Array:
        return cv2.threshold(x, 0, 1, cv2.THRESH_OTSU)[1]

    def sauvola(x: Array) -> Array:
        return x > skimage.filters.threshold_sauvola(x, 25)

    yield Case(
        "images",
        "`threshold` by Otsu, uint8",
        1,
        2,
        (SQUARE, "uint8"),
        lambda x, workers: spectral.threshold(x, "otsu", workers=workers),
        {"OpenCV": otsu},
        otsu,
        0,
    )
    yield Case(
        "images",
        "`threshold_local` by Sauvola, 25², uint8",
        5,
        20,
        (SQUARE, "uint8"),
        lambda x, workers: spectral.threshold_local(x, 25, mode="mirror", workers=workers),
        {"scikit-image": sauvola},
        sauvola,
        0,
    )


def images() -> Iterator[Case]:
    yield from (*resizing(), *finding(), *thresholds())

"""Our error and the peers' on inputs that are easy to get wrong."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import cv2
import numpy as np
import skimage
from scipy import ndimage, signal

import spectral

Attempts = dict[str, Callable[[], Any]]
COLUMNS = ["spectral", "SciPy", "OpenCV", "scikit-image"]


def _trials() -> Iterator[tuple[str, Any, Attempts]]:
    """Yield a description, the right answer, and each library's attempt."""
    rng, mean = np.random.default_rng(0), np.full((15, 15), 1 / 225, np.float32)
    bright, ones = np.full((3, 3), 200, np.uint8), np.ones((3, 3))
    yield (
        "uint8 200, 3² ones, to uint8: saturates at 255",
        255,
        {
            "spectral": lambda: spectral.convolve(bright, ones, dtype="uint8"),
            "SciPy": lambda: ndimage.convolve(bright, ones),
            "OpenCV": lambda: cv2.filter2D(bright, -1, ones),
        },
    )
    flat = np.full((32, 32), 251, np.uint8)
    yield (
        "flat uint8 251, Gaussian σ 2, to uint8",
        251,
        {
            "spectral": lambda: spectral.gaussian_filter(flat, 2, dtype="uint8"),
            "SciPy": lambda: ndimage.gaussian_filter(flat, 2),
            "OpenCV": lambda: cv2.GaussianBlur(flat, (17, 17), 2),
        },
    )
    data, taps = (2**20 + rng.integers(-99, 99, n) for n in (20_000, 4_000))
    yield (
        "int64 sums of 4,000 products near 2⁴⁰, by FFT",
        np.convolve(data, taps),
        {
            "spectral": lambda: spectral.convolve(
                data, taps, shape="full", dtype=int, method="fft"
            ),
            "SciPy": lambda: signal.convolve(data, taps, method="fft"),
        },
    )
    spoilt, hot = np.ones((2, 64, 64), np.float32)
    spoilt[30, 30], hot[30, 30] = np.nan, 1e9
    by_fft: dict[str, Any] = {
        "spectral": lambda x: spectral.convolve(x, mean, method="fft"),
        "SciPy": lambda x: signal.fftconvolve(x, mean, "same"),
        "OpenCV": lambda x: cv2.filter2D(x, -1, np.pad(mean, 8)),  # large enough to take its FFT
    }
    yield (
        "one NaN, 15² mean by FFT: the count of NaNs",
        225,
        {name: lambda f=f: np.isnan(f(spoilt)).sum() for name, f in by_fft.items()},
    )
    yield (
        "ones and one 1e9, 15² mean by FFT: beyond its reach",
        1,
        {name: lambda f=f: f(hot)[40:56, 8:56] for name, f in by_fft.items()},
    )
    spiked = np.array([[1, 1, 1e17, *[1] * 9]])
    yield (
        "ones with 1e17 third, mean of 3: from the fifth on",
        1,
        {
            "spectral": lambda: spectral.mean_filter(spiked[0], 3)[4:],
            "SciPy": lambda: ndimage.uniform_filter(spiked[0], 3)[4:],
            "OpenCV": lambda: cv2.blur(spiked, (3, 1))[0, 4:],
        },
    )
    level = np.full((16, 16), 1000.0)
    yield (
        "flat 1000, Laplacian of a Gaussian at σ 0.5",
        0,
        {
            "spectral": lambda: spectral.gaussian_laplace(level, 0.5),
            "SciPy": lambda: ndimage.gaussian_laplace(level, 0.5),
        },
    )
    digits = rng.integers(0, 10, (128, 128)).astype(np.float32)
    offset, patch = digits + 10_000, digits[40:56, 60:76] + 10_000
    yield (
        "float32 digits plus 10,000: matching scores",
        skimage.feature.match_template(digits.astype(float), patch - 10_000.0),
        {
            "spectral": lambda: spectral.match_template(offset, patch),
            "OpenCV": lambda: cv2.matchTemplate(offset, patch, cv2.TM_CCOEFF_NORMED),
            "scikit-image": lambda: skimage.feature.match_template(offset, patch),
        },
    )
    outlier = np.append(rng.random(99), 1e4)
    yield (
        "99 floats in [0, 1] and one 1e4, equalized",
        (outlier.argsort().argsort() + 1) / 100,
        {
            "spectral": lambda: spectral.equalize(outlier),
            "scikit-image": lambda: skimage.exposure.equalize_hist(outlier),
        },
    )


def rows() -> list[list[str]]:
    """Return each library's largest error on each input."""
    table = []
    with warnings.catch_warnings(action="ignore"):
        for name, right, attempts in _trials():
            errors = {
                who: np.abs(np.asarray(attempt()).astype(object) - right)
                for who, attempt in attempts.items()
            }
            table.append(
                [
                    name,
                    *(
                        f"{float(np.max(errors[who])):.4g}" if who in errors else ""
                        for who in COLUMNS
                    ),
                ]
            )
    return table

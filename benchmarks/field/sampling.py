"""The field's recursive filters, changes of rate and resizing, made as in `linear.py`."""

import math

import cv2
import numpy as np
import soxr
from scipy import signal

import spectral
from benchmarks.field.linear import nudged
from benchmarks.field.scenes import Contest, Scene


def recursive(scene: Scene, turn: int) -> Contest | None:
    """Filter one line, or the rows of a picture."""
    if scene.ndim == 3 or scene.colour:
        return None
    order = round(scene.between(2, 12))
    sections = signal.butter(order, nudged(0.05, turn), output="sos")
    own_type = sections.astype(scene.working_type)
    return Contest(
        f"`recursive_filter` of order {order}",
        lambda x: spectral.recursive_filter(x, sections, axes=-1),
        {"SciPy sosfilt": lambda x: signal.sosfilt(own_type, x)},
        lambda x: signal.sosfilt(sections, x),
        1e-5 * scene.white,
    )


def savitzky_golay(scene: Scene, _: int) -> Contest | None:
    if scene.ndim > 1:
        return None
    size = scene.side(201) + 2
    return Contest(
        f"`savitzky_golay` {size}",
        lambda x: spectral.savitzky_golay(x, size),
        {"SciPy": lambda x: signal.savgol_filter(x, size, 2)},
        lambda x: signal.savgol_filter(x.astype(float), size, 2),
        1e-5 * scene.white,
    )


def resample(scene: Scene, _: int) -> Contest | None:
    if scene.ndim > 1 or scene.dtype == "uint8":
        return None
    to = (8000, 16_000, 22_050, 48_000, 96_000)[scene.seed % 5]
    # The same specification, at a rate that both share. Only the transition bands differ.
    up, down = to // math.gcd(to, 44_100), 44_100 // math.gcd(to, 44_100)
    count, beta = signal.kaiserord(110, 0.09 / max(up, down))
    weights = signal.firwin(count | 1, 0.955 / max(up, down), window=("kaiser", beta))
    return Contest(
        f"`resample` from 44100 to {to}",
        lambda x: spectral.resample(x, to, fs=44_100, mode="constant"),
        {"soxr": lambda x: soxr.resample(np.asarray(x, scene.working_type), 44_100, to, "HQ")},
        lambda x: signal.resample_poly(x.astype(float), up, down, window=weights),
        2e-3 * scene.white,
    )


def resize(scene: Scene, turn: int) -> Contest | None:
    """Shrink by area, or enlarge by straight lines: the two that OpenCV does as we do."""
    if scene.ndim != 2:
        return None
    kernel, flag = [("area", cv2.INTER_AREA), ("linear", cv2.INTER_LINEAR)][scene.seed % 2]
    scale = nudged(scene.between(1.1, 3), turn) ** (-1 if kernel == "area" else 1)
    shape = [round(side * scale) for side in scene.sides]
    return Contest(
        f"`resize` {kernel} by {scale:.2f}",
        lambda x: spectral.resize(x, shape, kernel=kernel, dtype=scene.dtype, **scene.channels),
        {"OpenCV": lambda x: cv2.resize(x, shape[::-1], interpolation=flag)},
        lambda x: cv2.resize(x.astype(float), shape[::-1], interpolation=flag),
        0.5 * ("int" in scene.dtype) + 1e-3 * scene.white,  # it skips overlaps under a thousandth
    )

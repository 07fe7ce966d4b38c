"""The calibrated analyses."""

from collections.abc import Iterator

import numpy as np
from scipy import signal

from benchmarks.cases import SIGNAL, Case
from spectral import analysis
from spectral.system.arrays import Array, Shape

_STEREO = (60 * 48_000, 2)


def _noise(shape: Shape, dtype: str) -> Array:
    level = 3000 if np.dtype(dtype).kind == "i" else 1
    return np.random.default_rng(5).normal(0, level, shape).astype(dtype)


def _by_scipy(x: Array, segment: int) -> Array:
    """Return SciPy's spectrogram, with times last."""
    return signal.spectrogram(x, window="hann", nperseg=segment, noverlap=segment // 2, axis=0)[2]


def welch(name: str, floor: float, goal: float, shape: Shape, dtype: str, segment: int) -> Case:
    return Case(
        "analysis",
        f"`power_spectrum`, {name}, segments of {segment}",
        floor,
        goal,
        (shape, dtype),
        lambda x, n: analysis.power_spectrum(x, segment=segment, axes=0, workers=n).density,
        {
            "SciPy welch": lambda x: signal.welch(x, nperseg=segment, axis=0),
            "SciPy spectrogram, averaged": lambda x: _by_scipy(x, segment).mean(axis=-1),
        },
        lambda x: _by_scipy(x.astype(float), segment).mean(axis=-1),
        1e-5 * float(_noise((99,), dtype).std()),  # a density is a square
        _noise,
    )


def analyses() -> Iterator[Case]:
    yield from (welch("8 M float32", 10, 30, SIGNAL, "float32", n) for n in (256, 4096))
    yield welch("8 M float64", 0, 0, SIGNAL, "float64", 1000)
    yield welch("a minute of int16 stereo", 0, 0, _STEREO, "int16", 48_000)
    yield welch("2,000 float64", 0, 0, (2000,), "float64", 256)
    yield Case(
        "analysis",
        "`spectrogram`, 8 M float32, segments of 1024",
        3,
        8,
        (SIGNAL, "float32"),
        lambda x, n: analysis.spectrogram(x, segment=1024, workers=n).density,
        {"SciPy spectrogram": lambda x: _by_scipy(x, 1024)},
        lambda x: _by_scipy(x.astype(float), 1024),
        1e-5,
        _noise,
    )

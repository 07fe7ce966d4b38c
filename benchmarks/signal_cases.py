"""The cases for signals: recursive filters, changes of rate, and time and frequency."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import soxr
from scipy import signal

import spectral
from benchmarks.cases import Case, tolerance
from spectral.system.arrays import Array, Shape

SECTIONS = signal.butter(8, 0.1, output="sos")
LONG, ROWS, COLUMNS = (4_000_000,), (64, 65_536), (65_536, 64)


def recursive(name: str, floor: float, goal: float, shape: Shape, both_ways: bool = False) -> Case:
    dtype, axis = "float64" if len(shape) == 1 else "float32", int(np.argmax(shape))
    peer = signal.sosfiltfilt if both_ways else signal.sosfilt
    border, own_type = {"padlen": 2000} if both_ways else {}, SECTIONS.astype(dtype)
    return Case(
        "signals",
        f"four sections, {name}",
        floor,
        goal,
        (shape, dtype),
        lambda x, workers: spectral.recursive_filter(
            x, SECTIONS, zero_phase=both_ways, axes=axis, workers=workers
        ),
        {f"SciPy {peer.__name__}": lambda x: peer(own_type, x, axis)},
        lambda x: peer(SECTIONS, x.astype(float), axis, **border),
        tolerance(dtype),
    )


def swell(times: Array, channels: int) -> Array:
    """Return a tone for each channel, under a bell. Times run from 0 to 1."""
    bell = np.exp(-((10 * times - 5) ** 2))
    return bell[:, None] * np.sin(np.outer(times, 40_000 + 99 * np.arange(channels)))


def resampling(name: str, floor: float, shape: Shape, fs: int, to: int) -> Case:
    length, channels = shape
    return Case(
        "signals",
        f"`resample`, {name}",
        floor,
        3,
        (shape, "float32"),
        lambda x, workers: spectral.resample(x, to, fs=fs, axes=0, workers=workers),
        {"soxr": lambda x: soxr.resample(x, fs, to, "HQ")},
        lambda _: swell(np.arange(length * to // fs) * fs / to / length, channels),
        1e-5,
        lambda _, dtype: swell(np.arange(length) / length, channels).astype(dtype),
    )


def signals() -> Iterator[Case]:
    def case(name: str, floor: float, goal: float, shape: Shape, *calls: Any) -> Case:
        return Case("signals", name, floor, goal, (shape, "float32"), *calls)

    yield recursive("4 M float64", 3, 8, LONG)
    yield recursive("2,000 float64", 1.2, 3, (2000,))
    yield recursive("64 rows of float32", 4, 12, ROWS)
    yield recursive("64 columns of float32", 4, 12, COLUMNS)
    yield recursive("64 rows, zero phase", 4, 12, ROWS, both_ways=True)
    yield resampling("stereo, 44.1 to 48 kHz", 1.3, (2_000_000, 2), 44_100, 48_000)
    yield resampling("stereo, 48 to 16 kHz", 1.2, (2_000_000, 2), 48_000, 16_000)
    yield resampling("64 channels, 1000 to 128 Hz", 1.2, (200_000, 64), 1000, 128)
    hops = {"nperseg": 1024, "noverlap": 768}
    yield case(
        "`stft` and back, 4 M float32 in segments of 1024",
        4,
        10,
        LONG,
        lambda x, workers: spectral.analysis.stft(x, segment=1024, workers=workers).inverse(),
        {"SciPy": lambda x: signal.istft(signal.stft(x, **hops)[2], **hops)},
        np.asarray,
        1e-5,
    )
    yield case(
        "`savitzky_golay` 31, 4 M float32",
        4,
        10,
        LONG,
        lambda x, workers: spectral.savitzky_golay(x, 31, workers=workers),
        {"SciPy": lambda x: signal.savgol_filter(x, 31, 2)},
        lambda x: signal.savgol_filter(x.astype(float), 31, 2),
        1e-5,
    )
    yield case(
        "`envelope`, 64 rows of float32",
        1.5,
        4,
        ROWS,
        lambda x, workers: spectral.envelope(x, axes=1, workers=workers),
        {"SciPy hilbert": lambda x: np.abs(signal.hilbert(x))},
        lambda x: np.abs(signal.hilbert(np.hstack([x, x[:, ::-1]], dtype=float)))[:, : ROWS[1]],
        1e-5,
    )

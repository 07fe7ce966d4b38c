"""How much of a large job holds the GIL, and so how far more cores could take it."""

import contextlib
import gc
import time
from collections.abc import Callable
from typing import Any
from unittest import mock

import numpy as np

import spectral
from benchmarks.data import dense_kernel, photograph
from benchmarks.race import on_threads
from spectral.native.compiler import Compiled, Verbatim
from spectral.system.arrays import Array

_PLANE, _VOLUME, _SIGNAL = (4000, 4200), (200, 280, 300), (2**24,)
_CORES = 16
_DISC = np.asarray(spectral.kernels.disk(10)) > 0
_SMALL, _LARGE, _LONG = dense_kernel(3, 3), dense_kernel(63, 63), dense_kernel(4095)
_JOBS: dict[str, tuple[tuple[int, ...], str, Callable[[Array], object]]] = {
    "dense 3²": (_PLANE, "float32", lambda x: spectral.convolve(x, _SMALL)),
    "dense 63²": (_PLANE, "float32", lambda x: spectral.convolve(x, _LARGE)),
    "4095 taps": (_SIGNAL, "float32", lambda x: spectral.convolve(x, _LONG)),
    "Gaussian σ 2": (_PLANE, "float32", lambda x: spectral.gaussian_filter(x, 2)),
    "Gaussian σ 2, to integers": (
        _PLANE,
        "uint8",
        lambda x: spectral.gaussian_filter(x, 2, dtype="u1"),
    ),
    "Gaussian σ 2, a volume": (_VOLUME, "uint16", lambda x: spectral.gaussian_filter(x, 2)),
    "mean 5², to integers": (_PLANE, "uint8", lambda x: spectral.mean_filter(x, 5, dtype="u1")),
    "mean 31²": (_PLANE, "float32", lambda x: spectral.mean_filter(x, 31)),
    "`butterworth`": (_PLANE, "float32", lambda x: spectral.butterworth(x, 0.01)),
    "median 3²": (_PLANE, "uint8", lambda x: spectral.median_filter(x, 3)),
    "median 7²": (_PLANE, "uint16", lambda x: spectral.median_filter(x, 7)),
    "maximum, disc of radius 10": (
        _PLANE,
        "uint16",
        lambda x: spectral.maximum_filter(x, footprint=_DISC),
    ),
    "`local_std` 15²": (_PLANE, "float32", lambda x: spectral.local_std(x, 15)),
    "CLAHE": (_PLANE, "uint8", spectral.clahe),
    "`power_spectrum`": (_SIGNAL, "float32", spectral.analysis.power_spectrum),
}


def held_share(job: Callable[[], object]) -> float:
    """Return the share of one thread's time outside our loops. NumPy's all counts as held."""
    job()
    spent, shares = [0.0], []

    def timed(entry: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            start = time.perf_counter()
            result = entry(*arguments)
            spent[0] += time.perf_counter() - start
            return result

        return call

    with contextlib.ExitStack() as patches:
        for loop in (each for each in gc.get_objects() if type(each) in (Compiled, Verbatim)):
            patches.enter_context(mock.patch.object(loop, "_entry", timed(loop._entry)))
        for _ in range(7):
            spent[0], start = 0, time.perf_counter()
            result = job()  # kept, as freeing it is the caller's time
            shares.append(1 - spent[0] / (time.perf_counter() - start))
            del result
    return float(np.median(shares))


def rows() -> list[list[str]]:
    """Return each job's share, and the gain that Amdahl's law allows on many cores."""
    table = []
    for name, (shape, dtype, job) in _JOBS.items():
        image = photograph(shape, dtype)
        with on_threads(1):
            share = held_share(lambda job=job, image=image: job(image))
        gain = 1 / (share + (1 - share) / _CORES)
        table.append([f"{name}, {dtype}", f"{share:.1%}", f"{gain:.0f}×"])
    photograph.cache_clear()
    return table

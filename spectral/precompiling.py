"""Filling the cache ahead of use, by making the usual calls in a process for each core."""

import concurrent.futures
import functools
import os
import queue
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

import spectral
from spectral.core.options import Options
from spectral.engine.timing import Progress
from spectral.system import cache
from spectral.system.arrays import Array

_TYPES = ("float32", "float64", "uint8", "uint16", "int16")
_SHAPE = (600, 800)  # enough for threads, and for every loop that only large arrays take


def precompile(*, workers: int | None = None, progress: Progress | None = None) -> Path:
    """Compile the usual loops now, so that no first call waits, and return the cache folder.

    This is for container images and clusters: the folder then serves any number of processes on
    the same kind of processor, and may be read-only. It covers the families of functions for 8- and
    16-bit integers and both floats. What is cached already is skipped.

    Parameters
    ----------
    workers : int, optional
        The most processes to use. The default is one for each core.
    progress : callable, optional
        Wraps the list of steps to show progress, as `tqdm.tqdm` does.

    Examples
    --------
    >>> spectral.precompile()  # doctest: +SKIP
    """
    folder, steps = _writable_folder(), _steps()
    count = min(Options(workers=workers).thread_limit(), len(steps))
    idle: queue.SimpleQueue[_Worker] = queue.SimpleQueue()

    def run(step: str) -> None:
        worker = idle.get()
        try:
            worker.run(step)
        finally:
            idle.put(worker)

    started = [_Worker() for _ in range(count)]
    pool = concurrent.futures.ThreadPoolExecutor(count)
    try:
        for worker in started:
            idle.put(worker)
        finished = concurrent.futures.as_completed([pool.submit(run, step) for step in steps])
        for _ in (progress or iter)(steps):
            next(finished).result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for worker in started:
            worker.stop()
    return folder


def _writable_folder() -> Path:
    advice = "set SPECTRAL_CACHE_DIR to a folder that you can write to"
    if (folder := cache.folder()) is None:
        raise ValueError(f"there is no home folder to keep a cache in; {advice}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise ValueError(
            f"the cache {folder} cannot be filled ({error.strerror}); {advice}"
        ) from None
    return folder


class _Worker:
    """A process that takes steps by name. `multiprocessing` would run the user's script again."""

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-W", "ignore", "-m", __name__],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            bufsize=1,
        )

    def run(self, step: str) -> None:
        print(step, file=self._process.stdin)
        said = []
        for line in self._process.stdout or ():
            if line.strip() == step:
                return
            said.append(line)
        raise ChildProcessError(f"compiling for {step} failed: {''.join(said[-1:]).strip()}")

    def stop(self) -> None:
        with self._process:
            self._process.kill()  # entries are written whole or not at all


def _linear(image: Array) -> Iterator[object]:
    for dtype in {None, image.dtype}:
        for kernel in spectral.kernels.gaussian(1), spectral.kernels.binomial(3), np.ones((1, 5)):
            for method in "direct", "separable":
                yield spectral.convolve(image, kernel, method=method, dtype=dtype)
        for side in 3, 15, 75:
            yield spectral.mean_filter(image, side, method="box", dtype=dtype)
    yield spectral.gaussian_filter(image, 2, dtype="float64")
    yield spectral.gaussian_filter(image, 4)
    yield spectral.gaussian_filter(np.dstack([image] * 3), 2, channel_axis=-1)
    yield spectral.gradient_magnitude(image)


def _frequency(image: Array) -> Iterator[object]:
    bright = image.copy()
    if image.dtype.kind == "f":
        bright[::97, ::89] *= 1e4
    for data, kernel in (bright, spectral.kernels.disk(15)), (bright.ravel(), np.hanning(301)):
        for method in "fft", "fftw":
            yield spectral.convolve(data, kernel, method=method)
        yield spectral.butterworth(data, 0.01, kind="highpass")
        yield spectral.analysis.spectrum(data).magnitude
        yield spectral.analysis.power_spectrum(data)
    yield spectral.analysis.spectrogram(image.ravel())
    yield spectral.match_template(image, image[:16, :16])


def _order(image: Array) -> Iterator[object]:
    for side in 3, 5, 7, 9, 11, 15, 31:
        yield spectral.median_filter(image, side)
    yield spectral.median_filter(image.ravel(), 101)
    yield spectral.median_filter(image.reshape(10, -1, image.shape[1]), 3)
    disc = np.asarray(spectral.kernels.disk(15)) > 0
    yield spectral.median_filter(image, footprint=disc)
    for side in 3, 7, 101:
        yield spectral.opening(image, side)
    yield spectral.top_hat(image, footprint=disc)


def _statistics(image: Array) -> Iterator[object]:
    yield from (spectral.local_std(image, side) for side in (3, 15))
    yield spectral.bilateral_filter(image, 1, 0.1)
    if image.dtype.kind == "f":
        holed = np.where(image < 0.01, np.nan, image)
        yield from (spectral.gaussian_filter(holed, s, nan_policy="preserve") for s in (1, 20))
        yield spectral.richardson_lucy(image, spectral.kernels.disk(7), 3, accelerate=True)
        yield spectral.Stream(np.hanning(9000), dtype=image.dtype)(image[0])


def _intensity(image: Array) -> Iterator[object]:
    yield spectral.histogram(image)
    yield spectral.equalize(image)
    yield spectral.clahe(image)
    yield from (spectral.stretch(image, percentiles=each) for each in (None, (1, 99)))
    yield spectral.adjust_gamma(image, 0.5)
    yield spectral.match_histogram(image, image[::2])


_FAMILIES: dict[str, Callable[[Array], Iterator[object]]] = {
    calls.__name__[1:]: calls for calls in (_frequency, _linear, _order, _statistics, _intensity)
}


def _steps() -> list[str]:
    """List them so that neighbours, which run side by side, seldom need the same loop."""
    return [f"{family} {dtype}" for dtype in _TYPES for family in _FAMILIES]


@functools.cache
def _sample(dtype: str) -> Array:
    levels = np.random.default_rng(0).random(_SHAPE)
    return (levels * (np.iinfo(dtype).max if "int" in dtype else 1)).astype(dtype)


def _serve() -> None:
    for line in sys.stdin:
        family, dtype = line.split()
        for _ in _FAMILIES[family](_sample(dtype)):
            pass
        print(line.strip(), flush=True)


if __name__ == "__main__":
    _serve()

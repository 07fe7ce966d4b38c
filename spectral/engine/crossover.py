"""Measuring where FFT overtakes direct convolution."""

import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from spectral.core import checks, dtypes
from spectral.core.options import Options
from spectral.core.window import check_size
from spectral.drivers import outputs
from spectral.engine.convolution import plan
from spectral.engine.plan import format_seconds
from spectral.engine.planning.planner import METHODS
from spectral.engine.timing import Progress, best_time, sample_kernel
from spectral.system.arrays import Array, Shape

_STRUCTURES = dict.fromkeys(METHODS, "dense") | {"separable": "separable", "box": "box"}
_KINDS = {"dense": "dense", "separable": "rank 1", "box": "equal"}
_RIVALS = "direct", "fft"
_MOST_SCATTER, _MOST_FALL = 1.3, 2
_DEFAULT_SIZES = {
    1: (3, 7, 15, 23, 31, 47, 63, 95, 127, 255, 511, 1023),
    2: (3, 5, 7, 9, 11, 13, 15, 17, 21, 25, 31, 45, 63),
    3: (3, 5, 7, 9, 11, 13, 15),
}


@dataclass(frozen=True, eq=False)
class Crossover:
    """Measured time against kernel size. Print it for a table.

    Attributes
    ----------
    shape, dtype, workers
        The image, and the most threads used.
    sizes : tuple of int
        Kernel sides, ascending.
    times : mapping of str to ndarray
        Seconds at each size. "direct", "fft" and "fftw" ran a dense kernel, "separable" one of
        rank 1, and "box" one of equal weights. "fft" takes the quicker transform, "fftw" FFTW.
    chosen : tuple of str
        The planner's choice for the dense kernel at each size.
    scatter : float
        "direct" and "fft" are timed twice. This is the ratio between the two times that a quarter
        of the pairs exceed: 1 on a quiet machine.

    Examples
    --------
    >>> list(spectral.crossover(256, sizes=[3]).times)
    ['direct', 'separable', 'box', 'fft', 'fftw']
    """

    shape: Shape
    dtype: np.dtype[Any]
    workers: int
    sizes: Shape
    times: Mapping[str, Array]
    chosen: tuple[str, ...]
    scatter: float = 1.0

    @property
    def is_steady(self) -> bool:
        """Whether to trust the times: they repeat, and a larger kernel is never far quicker."""
        curves = np.array([self.times[method] for method in _RIVALS])
        falls = np.maximum.accumulate(curves, axis=1) / curves
        return bool(self.scatter < _MOST_SCATTER and falls.max() < _MOST_FALL)

    @property
    def size(self) -> int | None:
        """The smallest side from which FFT stays ahead of direct, or None if it ends behind."""
        behind = np.flatnonzero(np.asarray(self.times["fft"]) >= self.times["direct"])
        first = behind[-1] + 1 if behind.size else 0
        return self.sizes[first] if first < len(self.sizes) else None

    @property
    def crossing(self) -> float | None:
        """The side where the direct and FFT curves last cross, or None if they do not.

        Between two sizes the curves are straight on logarithmic axes, as the plot draws them.
        """
        if self.size in (None, self.sizes[0]):
            return None
        pair = slice(self.sizes.index(self.size) - 1, self.sizes.index(self.size) + 1)
        lead = np.log(np.divide(self.times["direct"][pair], self.times["fft"][pair]))
        return float(np.exp(np.interp(0, lead, np.log(self.sizes[pair]))))

    def to_dict(self) -> dict[str, Any]:
        """Return everything as plain values, ready for JSON."""
        return {
            "shape": list(self.shape),
            "dtype": self.dtype.name,
            "workers": self.workers,
            "sizes": list(self.sizes),
            "times": {method: seconds.tolist() for method, seconds in self.times.items()},
            "chosen": list(self.chosen),
            "size": self.size,
            "crossing": self.crossing,
            "is_steady": self.is_steady,
        }

    def __str__(self) -> str:
        kinds = [_KINDS[_STRUCTURES[method]] for method in self.times]
        rows = [["side", *self.times, "chosen"], ["", *(f"({k})" for k in [*kinds, "dense"])]]
        for index, (side, chosen) in enumerate(zip(self.sizes, self.chosen, strict=True)):
            times = [format_seconds(seconds[index]) for seconds in self.times.values()]
            rows.append([str(side), *times, chosen])
        lines = [f"{row[0]:>5}" + "".join(f"{cell:>11}" for cell in row[1:]) for row in rows]
        if not self.is_steady:
            lines.append("These times are too unsteady to trust: measure on an idle machine")
        if self.size is None:
            return "\n".join([*lines, f"Direct is still ahead of FFT at side {self.sizes[-1]}"])
        where = "" if self.crossing is None else f"; the curves cross at {self.crossing:.1f}"
        return "\n".join([*lines, f"FFT stays ahead of direct from side {self.size}{where}"])


def crossover(
    shape: Iterable[int] | int = (1024, 1024),
    *,
    sizes: Iterable[int] | None = None,
    dtype: DTypeLike = "float32",
    workers: int | None = None,
    progress: Progress | None = None,
) -> Crossover:
    """Time every method against kernel size, on this machine.

    Parameters
    ----------
    shape : tuple of int
        The image's shape.
    sizes : sequence of int, optional
        Kernel sides, each used on every axis. The default spans the usual crossing.
    dtype : dtype
        The image's type.
    workers : int, optional
        The most threads to use.
    progress : callable, optional
        Wraps the list of sizes to show progress, as `tqdm.tqdm` does.

    Examples
    --------
    >>> c = spectral.crossover((128, 128), sizes=[3, 63])
    >>> c.chosen
    ('direct', 'fft')
    """
    shape = _positive("shape", shape)
    sizes = _DEFAULT_SIZES.get(len(shape), (2, 3, 5)) if sizes is None else sizes
    sides = tuple(sorted(set(_positive("sizes", sizes))))
    check_size(f"sizes={sides[-1]}", sides[-1:] * len(shape))
    threads = Options(workers=workers).thread_limit()
    image = outputs.allocate(shape, dtypes.parse("dtype", dtype), tuple(range(len(shape))))
    image[...] = np.random.default_rng(0).integers(1, 128, shape, np.uint8)

    def timed(method: str, side: int) -> float:
        kernel = sample_kernel(_STRUCTURES[method], (side,) * len(shape))
        forced = plan(image, kernel, method=method, workers=threads)
        return best_time(functools.partial(forced, image), 0.03)

    rows = [[timed(method, side) for method in _STRUCTURES] for side in (progress or iter)(sides)]
    times, ratios = dict(zip(_STRUCTURES, np.array(rows).T.copy(), strict=True)), []
    for method in _RIVALS:
        again = np.array([timed(method, side) for side in sides])
        ratios += [np.maximum(again / times[method], times[method] / again)]
        times[method] = np.minimum(times[method], again)
    dense = (sample_kernel("dense", (side,) * len(shape)) for side in sides)
    chosen = tuple(plan(image, kernel, workers=threads).method for kernel in dense)
    scatter = float(np.percentile(ratios, 75))
    return Crossover(shape, image.dtype, threads, sides, times, chosen, scatter)


def _positive(name: str, values: Any) -> Shape:
    listed = list(values) if isinstance(values, Iterable) else [values]
    if not listed:
        raise ValueError(f"{name} is empty; give at least one positive integer")
    return tuple(checks.integer(name, value, minimum=1) for value in listed)

"""The cases in the frequency domain."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
import scipy.fft
import skimage
from scipy import ndimage, signal

import spectral
from benchmarks.cases import SIGNAL, SQUARE, Case, dense, exactly, gaussian, tolerance
from benchmarks.data import dense_kernel, star_field, with_gaps
from spectral.system.arrays import Array, Shape

AWKWARD, STEREO = (1900, 2100), (60 * 48_000, 2)


def forced_to_fftw(side: int) -> Case:
    kernel = dense_kernel(side, side).astype("float32")
    case = dense(f"dense {side}², forced to FFTW", 1.8, 2.5, SQUARE, "float32", side, side)
    return case._replace(ours=lambda x, n: spectral.convolve(x, kernel, method="fftw", workers=n))


def used_once(name: str, shape: Shape) -> Case:
    kernel, turns = dense_kernel(*shape).astype("float32"), itertools.count()

    def new_kernel() -> Array:
        kernel.flat[0] *= 1 + 1e-6 * (next(turns) % 1000 - 499)  # too little to spoil the check
        return kernel

    return Case(
        "fourier",
        f"full, with a new kernel as large as the data: {name}",
        1.3,
        3,
        (shape, "float32"),
        lambda x, n: spectral.convolve(x, new_kernel(), shape="full", workers=n),
        {"SciPy fftconvolve": lambda x: signal.fftconvolve(x, new_kernel())},
        lambda x: signal.fftconvolve(x.astype(float), kernel.astype(float)),
        tolerance("float32"),
    )


def stars() -> Iterator[Case]:
    kernel = dense_kernel(41, 41).astype("float32")

    def spoilt(x: Array) -> Array:
        reached = ndimage.maximum_filter(np.isnan(x), 41)
        return np.where(reached, np.nan, exactly(np.nan_to_num(x), kernel))

    case = dense("41² on a star field", 1.5, 4, SQUARE, "float32", 41, 41)
    yield case._replace(make=star_field)
    yield case._replace(
        name="the same with 2% NaN", floor=1, goal=3, make=with_gaps, expected=spoilt
    )


def by_gains(image: Array, mode: str, cutoff: float, power: int, axes: Shape) -> Array:
    """Apply a Butterworth gain to one period of the extended array, in float64."""
    widths = [(0, n * (mode == "reflect" and axis in axes)) for axis, n in enumerate(image.shape)]
    period = np.pad(image.astype(float), widths, "symmetric")
    lines = (np.fft.fftfreq(n) if axis in axes else [0] for axis, n in enumerate(period.shape))
    with np.errstate(divide="ignore"):
        gains = (1 + (sum(grid**2 for grid in np.ix_(*lines)) / cutoff**2) ** power) ** -0.5
    result = scipy.fft.ifftn(scipy.fft.fftn(period, axes=axes) * gains, axes=axes).real
    return result[tuple(map(slice, image.shape))]


def butterworth(name: str, shape: Shape, mode: str) -> Case:
    return Case(
        "fourier",
        f"`butterworth`, {name}",
        1.5,
        4,
        (shape, "float32"),
        lambda x, n: spectral.butterworth(x, 0.1, mode=mode, workers=n),
        {
            "scikit-image": lambda x: skimage.filters.butterworth(
                x, 0.1, high_pass=False, squared_butterworth=False
            )
        },
        lambda x: by_gains(x, mode, 0.1, 2, tuple(range(x.ndim))),
        tolerance("float32"),
    )


def rumble() -> Case:
    sections = signal.butter(1, 80, "highpass", fs=48_000, output="sos")  # run twice: order 2
    options = {"kind": "highpass", "fs": 48_000, "channel_axis": 1}
    return Case(
        "fourier",
        "`butterworth` high-pass, a minute of stereo",
        1,
        3,
        (STEREO, "float32"),
        lambda x, n: spectral.butterworth(x, 80, workers=n, **options),
        {"SciPy sosfiltfilt": lambda x: signal.sosfiltfilt(sections, x, axis=0)},
        lambda x: by_gains(x, "reflect", 80 / 48_000, -2, (0,)),
        tolerance("float32"),
        lambda shape, dtype: np.random.default_rng(4).uniform(-1, 1, shape).astype(dtype),
    )


def spectrum(name: str, shape: Shape) -> Case:
    def by_scipy(x: Array) -> Array:
        return scipy.fft.fftshift(np.abs(scipy.fft.fftn(x.astype(float))))

    return Case(
        "fourier",
        f"`spectrum(x).magnitude`, {name}",
        1.3,
        3,
        (shape, "float32"),
        lambda x, _: spectral.analysis.spectrum(x).magnitude,
        {"SciPy fft": by_scipy},
        by_scipy,
        1e-14 * math.prod(shape),
    )


def fourier() -> Iterator[Case]:
    cases = [
        dense("dense 31², float32", 3.5, 6, SQUARE, "float32", 31, 31),
        *(dense(f"dense {n}², float32", 2.5, 5, SQUARE, "float32", n, n) for n in (63, 127, 301)),
        forced_to_fftw(127),
        dense("dense 31², float64", 2, 4, SQUARE, "float64", 31, 31),
        *(dense(f"{n} taps, 8 M float32", 2.5, 5, SIGNAL, "float32", n) for n in (255, 4095)),
        dense("41×63×63 on 64×400² float32", 2.5, 5, (64, 400, 400), "float32", 41, 63, 63),
        gaussian(4, 8, 32),
        gaussian(1.5, 4, 100, dtype="float64"),
        used_once("256²", (256, 256)),
        used_once("1024²", (1024, 1024)),
        used_once("2 M samples", (2_000_000,)),
        *stars(),
        butterworth("default border", SQUARE, "reflect"),
        butterworth("wrap", SQUARE, "wrap"),
        butterworth("default border, 1900×2100", AWKWARD, "reflect"),
        rumble(),
        spectrum("2048²", SQUARE),
        spectrum("1900×2100", AWKWARD),
        spectrum("8 M samples", SIGNAL),
    ]
    return (case._replace(group="fourier") for case in cases)

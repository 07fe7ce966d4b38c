"""The cases of deconvolution."""

import functools
from collections.abc import Iterator

import numpy as np
import skimage
from scipy import signal

import spectral
from benchmarks.cases import Case
from benchmarks.data import dense_kernel, photograph
from spectral.system.arrays import Array, Shape

_ITERATIONS = 10


def measured_psf(sides: Shape) -> Array:
    """Return a bell with uneven weights, which no method can take apart."""
    bell = spectral.kernels.gaussian([n / 8 for n in sides], radius=[n // 2 for n in sides])
    weights = np.asarray(bell) * dense_kernel(*sides)
    return (weights / weights.sum()).astype("float32")


def by_the_book(image: Array, psf: Array) -> Array:
    """Iterate in float64 on the extended scene, with shorter steps for points that hardly show."""
    image, psf = image.astype(float), psf / psf.sum(dtype=float)
    gather = functools.partial(signal.fftconvolve, in2=np.flip(psf))
    share = gather(np.ones(image.shape))
    scene = (gather(image) + np.median(image) * (1e-4 - share).clip(0)) / share.clip(1e-4)
    for _ in range(_ITERATIONS - 1):
        scene *= 1 + gather(image / signal.fftconvolve(scene, psf, "valid") - 1) / share.clip(0.1)
    return scene[tuple(slice(side // 2, -(side // 2)) for side in psf.shape)]


def richardson_lucy(name: str, floor: float, shape: Shape, sides: Shape) -> Case:
    psf = measured_psf(sides)
    peer = functools.partial(skimage.restoration.richardson_lucy, psf=psf, num_iter=_ITERATIONS)
    return Case(
        "restore",
        f"`richardson_lucy`, {_ITERATIONS} iterations: {name}",
        floor,
        8,
        (shape, "float32"),
        lambda x, n: spectral.richardson_lucy(x, psf, _ITERATIONS, workers=n),
        {"scikit-image": peer},
        lambda x: by_the_book(x, psf),
        1e-4,  # the two start the faintest points outside from slightly different levels
        lambda shape, dtype: spectral.convolve(photograph(shape, dtype), psf),
    )


def restoration() -> Iterator[Case]:
    yield richardson_lucy("31² on 1024²", 4, (1024, 1024), (31, 31))
    yield richardson_lucy("21×31² on 48×256²", 3, (48, 256, 256), (21, 31, 31))

"""Scenes like those that users restore, and what a camera would see of them."""

import functools

import numpy as np
from matplotlib import cbook
from PIL import Image
from scipy import signal


@functools.cache
def photograph():
    with Image.open(cbook.get_sample_data("grace_hopper.jpg", asfileobj=False)) as file:
        return np.asarray(file.convert("L")) / 255


def bell(sigmas, sides):
    grids = np.ix_(*(np.arange(side) - side // 2 for side in sides))
    weights = np.exp(-sum((g / s) ** 2 for g, s in zip(grids, sigmas, strict=True)) / 2)
    return weights / weights.sum()


def comet():
    """Return a lopsided PSF with even sides."""
    weights = bell((1, 1), (8, 10)) + np.roll(bell((1.5, 1.5), (8, 10)), (-1, -2), (0, 1)) / 2
    return weights / weights.sum()


def blurred_crop(scene, psf):
    """Return a part of a scene and its blurred image, into which light has come from outside."""
    image = signal.fftconvolve(scene, psf, "valid").clip(0)
    starts = [(side - 1) // 2 for side in psf.shape]
    return scene[tuple(slice(at, at + n) for at, n in zip(starts, image.shape, strict=True))], image


def noisy_face(psf, rng, noise=0.002):
    sharp, image = blurred_crop(photograph()[100:330, 150:400], psf)
    return sharp, (image + rng.normal(0, noise, image.shape)).astype("float32")


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))

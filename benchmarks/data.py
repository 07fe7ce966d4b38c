"""Inputs for the benchmarks."""

import functools

import numpy as np
from matplotlib import cbook
from PIL import Image
from scipy import ndimage

from spectral.system.arrays import Array


@functools.cache
def photograph(shape: tuple[int, ...], dtype: str) -> Array:
    """Return a real photograph with a little noise, mirrored out to any shape.

    A last axis of 3 is colour. Volumes and signals are its rows, end to end.
    """
    with cbook.get_sample_data("grace_hopper.jpg") as file:
        picture = Image.open(file)
        pixels = np.asarray(picture if shape[-1] == 3 else picture.convert("L")) / 255
    if len(shape) == pixels.ndim:
        widths = [(0, max(0, want - have)) for want, have in zip(shape, pixels.shape, strict=True)]
        pixels = np.pad(pixels, widths, "symmetric")[tuple(map(slice, shape))]
    else:
        pixels = np.resize(pixels, shape)
    pixels = (pixels + np.random.default_rng(0).normal(0, 0.02, shape)).clip(0, 1)
    if np.dtype(dtype).kind == "u":
        pixels = np.rint(pixels * np.iinfo(dtype).max)
    return pixels.astype(dtype)


def dense_kernel(*shape: int) -> Array:
    """Return weights that sum to 1 and have no structure to exploit."""
    weights = np.random.default_rng(1).uniform(0.1, 1, shape)
    return weights / weights.sum()


@functools.cache
def star_field(shape: tuple[int, ...], dtype: str) -> Array:
    """Return a noisy sky with a star in every 2000 pixels, their brightness over five decades."""
    rng, sky = np.random.default_rng(2), np.zeros(shape)
    places = rng.integers(sky.size, size=sky.size // 2000)
    sky.flat[places] = 10 ** rng.uniform(1, 6, len(places))
    return (ndimage.gaussian_filter(sky, 0.7, radius=1) + rng.normal(0, 1, shape)).astype(dtype)


@functools.cache
def with_gaps(shape: tuple[int, ...], dtype: str) -> Array:
    """Return the star field with 2% of its pixels NaN, at random."""
    return np.where(np.random.default_rng(3).random(shape) < 0.02, np.nan, star_field(shape, dtype))

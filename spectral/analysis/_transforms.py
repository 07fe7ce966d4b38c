"""The Fourier transform of samples, on a grid or at any frequency."""

import math
from collections.abc import Sequence

import numpy as np

from spectral.fourier import fftw
from spectral.system.arrays import Array, Shape
from spectral.system.resources import core_count

_BATCH_ELEMENTS = 2**20


def on_grid(samples: Array, lengths: Shape, centres: Shape) -> Array:
    """Transform the leading axes onto zero-centred grids, with phase about `centres`."""
    for axis, (length, centre) in enumerate(zip(lengths, centres, strict=True)):
        if (samples.shape[axis], centre) != (length, 0):
            # Samples a grid's length apart are alike at its frequencies, so folding loses nothing.
            widths = [(0, 0)] * samples.ndim
            widths[axis] = (-centre % length, (centre - samples.shape[axis]) % length)
            padded = np.pad(samples, widths)
            samples = padded.reshape(
                *padded.shape[:axis], -1, length, *padded.shape[axis + 1 :]
            ).sum(axis)
    axes = tuple(range(len(lengths)))
    values = fftw.transform(
        samples.astype(np.result_type(samples, float), copy=False), axes, workers=core_count()
    )
    return np.fft.fftshift(values, axes)


def at_points(samples: Array, frequencies: Sequence[Array], centres: Shape) -> Array:
    """Transform the leading axes at points, given as one flat array of frequencies per axis."""
    count = len(frequencies[0])
    batch = max(1, _BATCH_ELEMENTS // max(*samples.shape, math.prod(samples.shape[1:])))
    results = np.empty((count, *samples.shape[len(centres) :]), complex)
    for start in range(0, count, batch):
        partial = samples
        for axis, centre in enumerate(centres):
            turns = np.outer(
                frequencies[axis][start : start + batch], np.arange(samples.shape[axis]) - centre
            )
            waves = np.exp(-2j * np.pi * (turns - np.rint(turns)))
            partial = (
                np.einsum("pi,pi...->p...", waves, partial)
                if axis
                else np.tensordot(waves, partial, 1)
            )
        results[start : start + batch] = partial
    return results

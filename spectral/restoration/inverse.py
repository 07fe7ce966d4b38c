"""The regularised inverse of a blur, as a gain."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spectral.core.blocks import blocks
from spectral.gains.internal import Term
from spectral.kernels import Kernel
from spectral.system.arrays import Array, Shape

_PROBED_POINTS, _HELD_WAVES = 2**12, 2**16
_EVEN_ENOUGH = 1e-15  # rounding
_NO_POWER = 1e-16  # with no penalty, a gain under its root is a zero of the PSF's, and stays one


@dataclass(frozen=True)
class Inverse(Term):
    """``conj(H) / (|H|**2 + balance * L**2)``, for the PSF's gain H and the Laplacian's L."""

    psf: Kernel
    centre: Shape
    balance: float

    def __call__(self, grids: Sequence[Array]) -> Array:
        gain = response(self._weights, self.centre, grids, even=self._is_even)
        power = gain * gain if gain.dtype.kind == "f" else gain.real**2 + gain.imag**2
        power += self.balance * laplacian(grids) ** 2
        return gain.conj() * np.reciprocal(np.maximum(power, _NO_POWER, out=power), out=power)

    @property
    def narrowest(self) -> float:
        return 1 / max(self.psf.shape)

    @functools.cached_property
    def peak(self) -> float:
        side = math.ceil(_PROBED_POINTS ** (1 / self.psf.ndim))
        return float(np.abs(self(np.ix_(*[np.fft.fftfreq(side)] * self.psf.ndim))).max())

    def is_even(self, ndim: int) -> bool:
        return self._is_even

    @functools.cached_property
    def _is_even(self) -> bool:
        weights = self._weights
        return all(
            side == 2 * middle + 1
            and np.abs(weights - np.flip(weights, axis)).sum() <= _EVEN_ENOUGH
            for axis, (side, middle) in enumerate(zip(weights.shape, self.centre, strict=True))
        )

    @functools.cached_property
    def _weights(self) -> Array:
        return np.asarray(self.psf)


def laplacian(grids: Sequence[Array]) -> Array:
    """Return the size of the Laplacian's gain."""
    return functools.reduce(np.add, (4 * np.sin(np.pi * grid) ** 2 for grid in grids))


def response(psf: Array, centre: Shape, grids: Sequence[Array], *, even: bool = False) -> Array:
    """Return a PSF's gain, real if it is `even`. Each grid runs along an axis of its own."""
    if psf.ndim == 1:
        gain = _of_line(psf, centre[0], grids[0])
        return gain.real.copy() if even else gain
    gain = psf
    for axis in np.argsort([grid.size for grid in grids]):  # the longest last, to stay small
        waves = _waves(grids[axis].ravel(), -centre[axis], 1, psf.shape[axis])
        gain = np.moveaxis(np.tensordot(gain, waves.real if even else waves, (axis, 0)), -1, axis)
    places = [int(np.argmax(grid.shape)) for grid in grids]
    return gain.transpose(np.argsort(places)).reshape(np.broadcast(*grids).shape)


def _of_line(psf: Array, centre: int, frequencies: Array) -> Array:
    """Cut the weights into rows, so that each frequency needs few waves."""
    width = math.isqrt(len(psf))
    rows = np.pad(psf, (0, -len(psf) % width)).reshape(-1, width)
    flat, gain = frequencies.ravel(), np.empty(frequencies.size, complex)
    for (part,) in blocks(flat.shape, _HELD_WAVES // width):
        within = (rows @ _waves(flat[part], 0, 1, width).view(float)).view(complex)
        within *= _waves(flat[part], -centre, width, len(rows))
        within.sum(0, out=gain[part])
    return gain.reshape(frequencies.shape)


def _waves(frequencies: Array, first: int, step: int, count: int) -> Array:
    """Return a row of phases for each of some evenly spaced places, by products where it can."""
    waves = np.empty((count, len(frequencies)), complex)
    waves[0] = np.exp(-2j * np.pi * first * frequencies) if first else 1
    turn, done = np.exp(-2j * np.pi * step * frequencies), 1
    while done < count:
        np.multiply(waves[: min(done, count - done)], turn, out=waves[done : 2 * done])
        turn, done = turn * turn, 2 * done
    return waves

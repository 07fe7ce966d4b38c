"""The kernels that gains stand for."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from spectral.engine.frequency.transfer import Known, Transfer
from spectral.fourier import fftw
from spectral.kernels import Kernel
from spectral.system.arrays import Array, Shape

_FINE_POINTS, _MOST_FINER = 2**20, 64
_MOST_REMEMBERED = 2**23
_NOISE = 4e-16  # of the largest weight: rounding, not reach
_BINS_IN_A_FEATURE = 8
_MOST_TRIED, _SHARE_TRIED = 2**20, 1 / 64  # of a grid's points, in the search for a short kernel


def finer_grid(grid: Shape, open_ended: Sequence[bool]) -> Shape:
    """Refine the axes whose border does not repeat, if that is cheap, so that less tail wraps."""
    finer = int((_FINE_POINTS / math.prod(grid)) ** (1 / max(sum(open_ended), 1)))
    finer = min(max(finer, 1), _MOST_FINER)
    return tuple(n * finer if end else n for n, end in zip(grid, open_ended, strict=True))


def whole_kernel(gain: Transfer, grid: Shape, sampled: Shape, workers: int) -> Kernel:
    """Return the weights over one period of a grid, from the gains `sampled` on one as fine."""
    remember = isinstance(gain, Known) and math.prod(grid) <= _MOST_REMEMBERED
    return (_last_kernel if remember else _kernel)(gain, grid, sampled, workers)


def _kernel(gain: Transfer, grid: Shape, sampled: Shape, workers: int) -> Kernel:
    weights = _centred_weights(gain, sampled, workers)
    for axis, (length, fine) in enumerate(zip(grid, sampled, strict=True)):
        if fine > length:
            # Weights beyond the grid only ever meet the border's one value, so the ends take them.
            starts = np.append(0, np.arange(1, length) + (fine - length) // 2)
            weights = np.add.reduceat(weights, starts, axis)
    sizes = np.abs(weights)
    weights[sizes < _NOISE * sizes.max()] = 0
    return Kernel(weights)


_last_kernel = functools.lru_cache(1)(_kernel)


def balanced(kernel: Kernel, modes: Sequence[str]) -> Kernel:
    """Share a period's outermost weight between both ends, where an "odd" border has a slope."""
    for axis, mode in enumerate(modes):
        if mode == "odd" and kernel.shape[axis] % 2 == 0:
            weights = np.moveaxis(np.asarray(kernel), axis, 0)
            weights = np.concatenate([weights[:1] / 2, weights[1:], weights[:1] / 2])
            kernel = Kernel(np.moveaxis(weights, 0, axis))
    return kernel


@functools.lru_cache(16)
def short_kernel(gain: Known, grid: Shape, tolerance: float) -> Kernel | None:
    """Return the middle of the kernel, if the rest sums to under `tolerance` and it is far smaller.

    It is sought on coarser grids, which are still fine enough for the gain's narrowest feature.
    """
    most = min(min(grid) / 2, min(_MOST_TRIED, _SHARE_TRIED * math.prod(grid)) ** (1 / len(grid)))
    least = _BINS_IN_A_FEATURE / gain.curve.narrowest
    if least <= most:
        least = max(least, 2 * _reach_of_kink(gain, tolerance))
    side = 2 ** math.ceil(math.log2(least))
    while side <= most:
        weights = _centred_weights(gain, (side,) * len(grid), 1)
        offsets = np.ix_(*[np.abs(np.arange(side) - side // 2)] * len(grid))
        sizes = np.abs(weights)
        sizes[sizes < _NOISE * sizes.max()] = 0
        shells = np.bincount(functools.reduce(np.maximum, offsets).ravel(), sizes.ravel())
        radius = np.count_nonzero(np.cumsum(shells[:0:-1]) > tolerance)
        if radius <= side // 4:  # so far inside the grid that what wrapped round is in the tail too
            middle = weights[(slice(side // 2 - radius, side // 2 + radius + 1),) * len(grid)]
            # The centre takes up the tail, so that a high-pass leaves nothing of a large offset.
            middle[(radius,) * len(grid)] += weights.sum() - middle.sum()
            return Kernel(middle)
        side *= 2
    return None


def _reach_of_kink(gain: Known, tolerance: float) -> float:
    """Return how far a kernel reaches for its gain's slope at Nyquist, where that turns back.

    A slope s leaves weights of ``s / (2 * (pi * n)**2)``.
    """
    curve, step = gain.curve, 1e-4 * gain.curve.narrowest
    if not curve.even:
        return 0
    ends = curve(np.array([0.5 - step, 0.5]), *[np.zeros(1)] * (curve.ndim - 1))
    return float(abs(ends[1] - ends[0])) / step / (math.pi**2 * tolerance)


def _centred_weights(gain: Transfer, grid: Shape, workers: int) -> Array:
    gains, real = gain.on_whole(grid)
    weights = fftw.transform(gains, tuple(range(len(grid))), inverse=True, workers=workers)
    return np.fft.fftshift(weights.real if real else weights) / math.prod(grid)

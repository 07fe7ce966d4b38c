"""Choosing the balance of a regularised inverse from the data.

The image's spectrum is fitted, by Whittle's likelihood, as a blurred power law over white noise.
A border that the blur never met is noise too, and shows as power that only the extended image has.
The balance is the one that would restore such a scene, under both, with the least squared error.
"""

from collections.abc import Sequence

import numpy as np

from spectral.analysis import power_spectrum
from spectral.core import borders
from spectral.restoration.inverse import laplacian, response
from spectral.system.arrays import Array

_SHORTEST_SEGMENTS = 1024, 128, 32  # in 1, 2 and more dimensions
_PSFS_IN_A_SEGMENT = 8
_CLASSES = 24  # of frequency, and of gain
_SLOPES = np.arange(0, 2.6, 0.25)  # the scene's power falls as the Laplacian's gain to this power
_NOISE_RATIOS = 10 ** np.arange(-12, 6, 0.125)
_BALANCES = 10 ** np.arange(-10, 6, 0.05)
_SCATTER = 1.5  # two spectra of one image may differ by this factor
_LEAST_GAIN = 1e-14  # squared
_NO_EVIDENCE = 0.01  # the balance for an image that is flat, or a few samples long


class _Classes:
    """Bins of like gain and frequency, taken together."""

    def __init__(self, gain: Array, rough: Array) -> None:
        numbers = _ranked(gain) * _CLASSES + _ranked(rough)
        _, self._members, self._counts = np.unique(numbers, return_inverse=True, return_counts=True)
        self.shares = self._counts / len(numbers)
        self.gain, self.rough = self.mean(gain), self.mean(rough)

    def mean(self, values: Array) -> Array:
        return np.bincount(self._members, values) / self._counts

    def spread(self, means: Array) -> Array:
        return means[self._members]


def estimate_balance(
    image: Array, psf: Array, modes: Sequence[str], cval: complex, workers: int
) -> float:
    """Return the balance for one finite channel, whose axes are the PSF's."""
    if image.size == 1:
        return _NO_EVIDENCE
    if image.dtype.char in "dD" and (peak := np.abs(image).max()) and not 1e-100 < peak < 1e100:
        image, cval = image / peak, cval / peak  # or its power would leave the range of floats
    shortest = _SHORTEST_SEGMENTS[min(image.ndim, 3) - 1]
    segment = (
        np.clip(_PSFS_IN_A_SEGMENT * np.array(psf.shape), shortest, None)
        .clip(1, image.shape)
        .tolist()
    )
    inner, outer = (
        power_spectrum(each, segment=segment, workers=workers)
        for each in (image, _extended(image, segment, modes, cval))
    )
    grids = np.ix_(*inner.frequencies)
    # The window smears each segment's lost mean over the first bins.
    useful = sum((grid * side) ** 2 for grid, side in zip(grids, segment, strict=True)) > 3.5
    if not (unit := inner.density[useful].max(initial=0)):
        return _NO_EVIDENCE
    gain = np.abs(response(psf, (0,) * psf.ndim, grids)) ** 2 + _LEAST_GAIN
    rough = laplacian(grids)[useful]

    seen = _Classes(_as_windowed(gain)[useful], rough)
    power, extended = (seen.mean(each.density[useful] / unit) for each in (inner, outer))
    level, slope, noise = _fitted(seen, power)
    passed = seen.gain >= np.median(seen.gain)  # where the two differ only by what they cover
    explained = power * np.median(extended[passed] / power[passed].clip(1e-300))
    excess = np.maximum(extended - _SCATTER * explained, 0)

    true = _Classes(gain[useful], rough)
    scene, unwanted = level * true.rough**-slope, noise + true.mean(seen.spread(excess))
    penalty = _BALANCES[:, None] * true.rough**2
    errors = (penalty**2 * scene + true.gain * unwanted) / (true.gain + penalty) ** 2
    return float(_BALANCES[(errors @ true.shares).argmin()])


def _fitted(bins: _Classes, power: Array) -> tuple[float, float, float]:
    """Return the scene's level and slope, and the noise. Given their ratio, the level is a mean."""
    models = (bins.gain * bins.rough ** -_SLOPES[:, None])[:, None] + _NOISE_RATIOS[:, None]
    levels = (power / models) @ bins.shares
    misfits = np.log(models) @ bins.shares + np.log(levels)
    slope, ratio = best = np.unravel_index(misfits.argmin(), misfits.shape)
    return levels[best], float(_SLOPES[slope]), levels[best] * _NOISE_RATIOS[ratio]


def _extended(image: Array, segment: Sequence[int], modes: Sequence[str], cval: complex) -> Array:
    """Add so much border that half-overlapping segments lie across every edge."""
    for axis, (length, side, mode) in enumerate(zip(image.shape, segment, modes, strict=True)):
        half = max(side // 2, 1)
        places = np.arange(-half, length + half + -length % half)
        image = image.take(borders.source_positions(places, length, mode), axis)
        if mode == "constant":
            image = image.astype(np.result_type(image, np.float32), copy=False)
            np.moveaxis(image, axis, 0)[(places < 0) | (places >= length)] = cval
    return image


def _as_windowed(power: Array) -> Array:
    """Spread a spectrum about as a Hann window does, which fills its zeros."""
    for axis in range(power.ndim):
        places = np.arange(power.shape[axis])
        beside = (power.take(places + step, axis, mode="clip") for step in (-1, 1))
        power = (4 * power + sum(beside)) / 6
    return power


def _ranked(values: Array) -> Array:
    """Number the values by equal steps of their logarithm."""
    logs = np.log(values / values.min())
    return (logs * (_CLASSES / (logs.max() + 1e-9))).astype(int)

"""Refining a shift to a fraction of a sample, by Gauss-Newton steps.

The model is ``moved(x) = gain * reference(x - offset) + level``. Both pictures are smoothed by a
Gaussian, which can be centred on any fraction, so nothing else is interpolated. The equations pair
the slopes of one picture with those of the other, so that noise in either does not shorten a step.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spectral.core.dtypes import FLOAT32
from spectral.core.options import Options
from spectral.engine.planning import planner
from spectral.filters.smoothing import gaussian_filter
from spectral.kernels import Kernel
from spectral.native.compiler import Verbatim
from spectral.native.simd import View, extent, lane_sum, lanes, load, pitch, zeros
from spectral.system import scratch
from spectral.system.arrays import Array

_MOST_STEPS = 12
_REACHES = (24, 4), (12, 3), (7, 2)  # of the Gaussian, for overlaps of at least some lengths
_BLOCK = 2**10  # samples, which stay in the cache and are summed in float32


class Level:
    """A picture at one scale, with NaN in its gaps."""

    def __init__(self, samples: Array) -> None:
        self.samples = samples
        self.has_gaps = not np.isfinite(samples.sum())

    @cached_property
    def filled(self) -> Array:
        """The samples, with small gaps closed and zeros in the rest."""
        if not self.has_gaps:
            return self.samples
        near = gaussian_filter(self.samples, 0.8, nan_policy="omit", axes=range(self.samples.ndim))
        return np.where(np.isnan(self.samples), np.nan_to_num(near), self.samples)

    @cached_property
    def is_sound(self) -> Array:
        """Where few of the samples nearby were filled in."""
        holes = np.isnan(self.samples)
        shares = gaussian_filter(holes, 2, axes=range(holes.ndim))
        return ~holes & (shares <= 0.01 + 1.5 * np.median(shares[~holes]))


class Fit(NamedTuple):
    """An offset, and how well the smoothed pictures agree there."""

    offset: Array
    overlap: int = 0  # in samples
    values: float = 0  # their correlation
    slopes: float = 0  # that of their slopes

    @property
    def merit(self) -> float:
        """How unlikely the agreement is by chance. Of two alike, the larger overlap wins."""
        scores = np.clip([self.values, self.slopes], -0.9, 0.9999)
        return float(np.arctanh(scores).sum() * self.overlap**0.25)


def refined(
    reference: Level, moved: Level, offset: Array, tolerance: float, workers: int | None
) -> Fit:
    """Step from an offset until a step is shorter than `tolerance`."""
    fit, whole, overlap = Fit(offset), np.full_like(offset, np.inf), None
    for _ in range(_MOST_STEPS):
        if overlap is None or np.abs(offset - whole).max() > 0.75:
            whole = np.rint(offset)
            overlap = _Overlap(reference, moved, whole.astype(int).tolist(), workers)
        if overlap.count < 4:
            break
        step, *scores = overlap.step(offset - whole)
        offset = offset + step / max(np.abs(step).max() / 0.75, 1)
        fit = Fit(offset, overlap.count, *scores)
        if np.abs(step).max() < tolerance:
            break
    return fit


def overlapping(
    reference: Sequence[int], moved: Sequence[int], whole: Sequence[int]
) -> tuple[tuple[slice, ...], tuple[slice, ...]]:
    """Return the parts of two shapes that lie on each other at a whole offset."""
    sides = [
        max(min(m, n + d) - max(d, 0), 0) for n, m, d in zip(reference, moved, whole, strict=True)
    ]
    first, second = (
        tuple(
            slice(max(sign * d, 0), max(sign * d, 0) + side)
            for d, side in zip(whole, sides, strict=True)
        )
        for sign in (-1, 1)
    )
    return first, second


class _Overlap:
    """The parts that lie on each other at one whole offset."""

    def __init__(
        self, reference: Level, moved: Level, whole: list[int], workers: int | None
    ) -> None:
        first, second = overlapping(reference.samples.shape, moved.samples.shape, whole)
        self._samples = reference.filled[first]
        self._options = Options(shape="valid", workers=workers)
        sides = self._samples.shape
        self._reaches = [next((r for least, r in _REACHES if side >= least), 0) for side in sides]
        inner = tuple(
            slice(reach, side - reach) for reach, side in zip(self._reaches, sides, strict=True)
        )
        self._inner, self._used = self._samples[inner].shape, None
        for level, part in (reference, first), (moved, second):
            if level.has_gaps:
                self._used = level.is_sound[part][inner] & (
                    True if self._used is None else self._used
                )
        self.count = math.prod(self._inner) if self._used is None else int(self._used.sum())
        if self.count:
            self._rows = scratch.borrow(
                "overlap", (2 * len(sides) + 3, math.prod(self._inner)), FLOAT32
            )
            self._rows[-1] = 1 if self._used is None else self._used.ravel()
            self._smooth(
                moved.filled[second], np.zeros(len(sides)), self._rows[len(sides) + 1 : -1]
            )

    def _smooth(self, samples: Array, fractions: Array, rows: Array) -> None:
        """Fill rows with the shifted, smoothed samples, and their derivative by each fraction."""
        pairs = list(map(_gaussian, self._reaches, fractions))
        for number, row in enumerate(rows):
            kernel = Kernel.from_factors(
                *(pair[axis + 1 == number] for axis, pair in enumerate(pairs))
            )
            out = row.reshape(self._inner)
            planner.run(samples, kernel, "separable", self._options, out, convolve=False)
        if self._used is not None:
            rows *= self._rows[-1]

    def step(self, fractions: Array) -> tuple[Array, float, float]:
        """Return the change of offset, and the correlations of the values and of the slopes."""
        count, rows = len(fractions) + 1, self._rows
        self._smooth(self._samples, fractions, rows[:count])
        sums = centred_products(rows, self.count)
        cross, powers = sums[count:, :count], sums.diagonal().clip(1e-30)
        values = cross[0, 0] / math.sqrt(powers[0] * powers[count])
        slopes = np.trace(cross[1:, 1:]) / math.sqrt(
            powers[1:count].sum() * powers[count + 1 :].sum()
        )
        # Slopes share one scale, so that an axis with no detail gets no step.
        scale = np.sqrt([powers[0], *[powers[1:count].max()] * (count - 1)])
        gain, *moves = (
            np.linalg.lstsq(cross / np.outer(scale, scale), sums[count:, count] / scale, 1e-5)[0]
            / scale
        )
        return np.array(moves) / gain if gain > 0 else 0 * fractions, float(values), float(slopes)


def centred_products(rows: Array, count: int) -> Array:
    """Return the sums of products of some rows, less their means. The last marks what counts."""
    _add_products(rows, sums := np.zeros((len(rows), len(rows))))
    sums = np.tril(sums) + np.tril(sums, -1).T
    return (sums - np.outer(sums[-1], sums[-1]) / count)[:-1, :-1]


@Verbatim
def _add_products(rows: View, sums: View) -> None:
    """Fill a lower triangle. BLAS takes six times as long over so few rows."""
    count, length, like = extent(rows, 0), extent(rows, 1), zeros(rows, 4)
    for start in range(0, length, _BLOCK):
        stop = min(start + _BLOCK, length)
        whole = stop - (stop - start) % lanes(like)
        for first in range(count):
            for second in range(first + 1):
                a, b, total = first * pitch(rows, 0), second * pitch(rows, 0), like
                for at in range(start, whole, lanes(like)):
                    total = total + load(rows, a + at, like) * load(rows, b + at, like)
                sums[first * count + second] += lane_sum(total)
                for at in range(whole, stop):
                    sums[first * count + second] += rows[a + at] * rows[b + at]


def _gaussian(reach: int, fraction: float) -> tuple[Array, Array]:
    """Return weights that smooth, and move by exactly a fraction; and their derivative by that."""
    if not reach:
        return np.ones(1), np.zeros(1)
    places, variance = np.arange(-reach, reach + 1) + fraction, (0.4 + 0.14 * reach) ** 2
    weights = np.exp(-0.5 * places**2 / variance)
    weights /= weights.sum()
    centred = places - weights @ places
    slopes = -weights * centred / (weights @ centred**2)
    return weights + slopes * (weights @ places), slopes

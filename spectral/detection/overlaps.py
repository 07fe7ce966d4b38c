"""The correlation of two pictures over their overlap, at every whole shift at once.

Each sum in Pearson's formula is itself a correlation: of the samples, of their squares, or of the
masks of known samples. So gaps, and the parts that do not overlap, count for nothing.
"""

import numpy as np

from spectral.core.options import Options
from spectral.engine.planning import planner
from spectral.system.arrays import Array, Shape


def correlations(reference: Array, moved: Array, workers: int | None) -> tuple[Array, Array]:
    """Return Pearson's correlation and the count of samples, where NaN marks a gap.

    Index i on an axis is for a shift of ``i - (len(reference) - 1)``. A flat overlap scores 0.
    """
    options = Options(shape="full", workers=workers)

    def summed(first: Array, second: Array) -> Array:
        return planner.run(second, first, "fft", options, None, convolve=False)

    known, also = np.isfinite(reference), np.isfinite(moved)
    first, second = np.where(known, reference, 0.0), np.where(also, moved, 0.0)
    first, second = first.astype(float), second.astype(float)

    def of_first(values: Array) -> Array:
        return np.flip(_boxes(values, moved.shape)) if also.all() else summed(values, also * 1.0)

    def of_second(values: Array) -> Array:
        return _boxes(values, reference.shape) if known.all() else summed(known * 1.0, values)

    counts = np.rint(of_first(known * 1.0))
    shares, sums, others = 1 / np.maximum(counts, 1), of_first(first), of_second(second)
    spread, other = of_first(first**2) - sums**2 * shares, of_second(second**2) - others**2 * shares
    is_flat = (spread <= 1e-9 * spread.max()) | (other <= 1e-9 * other.max())
    scale = np.sqrt(np.where(is_flat, np.inf, spread * other))
    return (summed(first, second) - sums * others * shares) / scale, counts


def _boxes(values: Array, sides: Shape) -> Array:
    """Return the sum under a box, at each place where it touches the array."""
    for axis, side in reversed(list(enumerate(sides))):  # gathering along the last is slow
        totals = np.cumulative_sum(values, axis=axis, include_initial=True)
        ends = np.arange(1, values.shape[axis] + side)
        values = totals.take(ends, axis, mode="clip") - totals.take(ends - side, axis, mode="clip")
    return values

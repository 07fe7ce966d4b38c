"""Histograms and their moments."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spectral.core import checks, dtypes
from spectral.drivers.points import pointwise
from spectral.drivers.points.channel import EXTENT, RANGE, Channel, Limits, Measure, widest
from spectral.drivers.points.picture import Picture
from spectral.system.arrays import Array

_DEFAULT_BINS = 256
_MOST_LEVELS = 2**16  # a wider range of integers is binned
_MOST_BINS = 2**24


@dataclass(frozen=True, eq=False)
class Histogram:
    """How often each level occurs. With channels, counts and moments have one row for each.

    Attributes
    ----------
    levels : ndarray
        The integer levels, or the centres of the bins. Moments are those of these levels.
    counts : ndarray
    edges : ndarray
        The edges of the bins, one more than the levels.
    outside : int
        How many samples were infinite, or beyond the given limits or edges.

    Examples
    --------
    >>> spectral.histogram([0, 0, 1, 3]).cdf
    array([0.5 , 0.75, 0.75, 1.  ])
    """

    levels: Array
    counts: Array
    edges: Array
    outside: int

    @property
    def probabilities(self) -> Array:
        """The counts as fractions."""
        return self.counts / self.counts.sum(axis=-1, keepdims=True)

    @property
    def cdf(self) -> Array:
        """The fraction at or below each level."""
        return self.counts.cumsum(axis=-1) / self.counts.sum(axis=-1, keepdims=True)

    @property
    def mean(self) -> Any:
        """The mean level."""
        return self.probabilities @ self.levels

    @property
    def variance(self) -> Any:
        """The second central moment."""
        return self.moment(2)

    def moment(self, n: int) -> Any:
        """Return the central moment of order `n`."""
        offsets = self.levels - self.levels[0]  # exact, however large the levels
        deviations = offsets - np.expand_dims(self.probabilities @ offsets, -1)
        return (self.probabilities * deviations ** checks.count("n", n)).sum(axis=-1)


def histogram(
    image: ArrayLike,
    bins: int | ArrayLike | None = None,
    *,
    limits: tuple[float, float] | None = None,
    mask: ArrayLike | None = None,
    channel_axis: int | None = None,
    workers: int | None = None,
) -> Histogram:
    """Count an image's grey levels. NaN and masked samples are not counted.

    Parameters
    ----------
    image : array_like
    bins : int or array_like, optional
        How many equal bins, or their edges. The default is one for each integer level, or 256 for
        floats and for over 65,536 levels.
    limits : (number, number), optional
        Black and white. The default is the type's range up to 16 bits, the data's range for wider
        integers, and (0, 1) for floats, but here the data's range if it does not fit that.
    mask : array_like of bool, optional
        The samples to count.
    channel_axis : int, optional
        Treat the channels along this axis apart.
    workers : int, optional
        The most threads to use.

    Examples
    --------
    >>> h = spectral.histogram(np.repeat([0, 1, 2, 3], [6, 7, 7, 5]))
    >>> h.counts, h.mean.round(4), h.variance.round(4)
    (array([6, 7, 7, 5]), np.float64(1.44), np.float64(1.1264))
    """
    picture = Picture(
        image, {"limits": limits, "mask": mask, "channel_axis": channel_axis, "workers": workers}
    )
    whole = dtypes.is_integer(picture.image.dtype)
    low, high = _range(picture)

    if bins is None and whole and high - low < _MOST_LEVELS:
        levels = np.arange(high - low + 1, dtype=np.uint64 if high >= 2**63 else np.int64) + low
        edges = np.append(levels - 0.5, high + 0.5)
        count = functools.partial(_count_levels, low=low, high=high)
    else:
        edges = _edges(bins, low - whole / 2, high + whole / 2)
        levels = edges[:-1] / 2 + edges[1:] / 2
        count = functools.partial(_count_bins, edges=edges)
    totals = Measure("counts", functools.partial(_total, count=count, size=len(levels)), sum)
    counts = np.array(picture.measure(totals)).reshape(-1, len(levels) + 1)
    if not counts.size or not counts[:, :-1].any(axis=1).all():
        raise ValueError(
            "image has nothing left to count: "
            "it is empty, or all NaN, masked out or outside the limits"
        )
    return Histogram(
        levels,
        counts[0, :-1] if channel_axis is None else counts[:, :-1],
        edges,
        int(counts[:, -1].sum()),
    )


def _range(picture: Picture) -> Limits:
    dtype = picture.image.dtype
    if picture.limits or dtypes.is_small(dtype):
        return picture.limits or dtypes.integer_range(dtype)
    if dtypes.is_integer(dtype):
        return widest(picture.measure(RANGE)) or (0, 0)
    low, high = widest(picture.measure(EXTENT)) or (0, 1)
    if low >= 0 and high <= 1:
        return 0.0, 1.0
    return (low, high) if low < high else (min(low, 0), max(high, 0))


def _edges(bins: Any, low: float, high: float) -> Array:
    if bins is None or not checks.is_sequence(bins):
        count = _DEFAULT_BINS if bins is None else checks.side("bins", bins)
        if count > _MOST_BINS:
            raise ValueError(f"bins={count} is too many; use up to 2**24")
        return np.linspace(low / 2, high / 2, count + 1) * 2  # halved, so that the range is finite
    edges = checks.array("bins", bins).astype(float)
    if (
        edges.ndim != 1
        or len(edges) < 2
        or not (np.diff(edges) > 0).all()
        or not np.isfinite(edges).all()
    ):
        raise ValueError(
            f"bins={checks.show(bins)} must be a count, or two or more finite, rising edges"
        )
    return edges


def _total(channel: Channel, count: Any, size: int) -> Array:
    """Return a channel's counts, with that of the samples outside last."""

    def tally(values: Array) -> Array:
        weights = None
        if dtypes.is_small(values.dtype):
            values, weights = pointwise.levels(values.dtype), pointwise.count(values)
        counts = count(values.ravel(), weights).astype(np.int64)
        return np.append(counts, (values.size if weights is None else weights.sum()) - counts.sum())

    return sum(channel.gather(tally), np.zeros(size + 1, np.int64))


def _count_levels(values: Array, weights: Array | None, low: int, high: int) -> Array:
    values = values.astype(np.uint64 if high >= 2**63 else np.int64)
    inside = (values >= low) & (values <= high)
    return np.bincount(
        (values[inside] - low).astype(int),
        None if weights is None else weights[inside],
        high - low + 1,
    )


def _count_bins(values: Array, weights: Array | None, edges: Array) -> Array:
    return np.histogram(values.astype(float), edges, weights=weights)[0]

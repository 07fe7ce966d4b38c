"""One channel of an image or of a chunk, and the measurements that intensity maps need of it."""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from spectral.core import dtypes
from spectral.core.window import Source
from spectral.drivers.points import pointwise
from spectral.drivers.points.pointwise import Curve
from spectral.system import resources
from spectral.system.arrays import Array, DType, Shape

Limits = tuple[Any, Any]
_T = TypeVar("_T")
_MOST_MERGED_VALUES = 2**22
OVERSHOOT = 1e-5
"""How far past the grey scale a filter's rounding may go, as a share of it, without complaint."""


class Measure(NamedTuple):
    """A fact about a channel that can be taken of each chunk and merged."""

    name: str
    take: Callable[["Channel"], Any]
    merge: Callable[[Sequence[Any]], Any]


class Distribution(NamedTuple):
    """The distinct values among some samples, ascending, and how often each occurs."""

    values: Array
    counts: Array


@dataclasses.dataclass(eq=False)
class Channel:
    """Samples that are `hidden` (masked) or NaN pass through a map; `mask` picks those that count.

    In a chunk, `known` holds the measurements of the whole channel.
    """

    name: str
    index: int
    samples: Array
    hidden: Array | None
    mask: Array | None
    extras: Sequence[Array]  # other arrays of the same shape, for the map's own use
    given_limits: Limits | None
    workers: int
    corner: Shape
    whole_shape: Shape
    known: dict[str, Any]

    def measure(self, measure: Measure) -> Any:
        """Return a fact about the whole channel."""
        if measure.name not in self.known:
            self.known[measure.name] = measure.take(self)
        return self.known[measure.name]

    @property
    def limits(self) -> Limits:
        """Black and white, as Python numbers."""
        dtype = self.samples.dtype
        if self.given_limits or dtype.kind == "f":
            return self.given_limits or (0.0, 1.0)
        if dtypes.is_small(dtype):
            return dtypes.integer_range(dtype)
        return self.measure(RANGE) or (0, 0)

    @property
    def distribution(self) -> Distribution:
        """The samples that count, of which there must be some."""
        found: Distribution = self.measure(DISTRIBUTION)
        if not found.values.size:
            raise self.nothing_to_count()
        return found

    def counted(self, region: Any = ..., *, masked: bool = True) -> Array | None:
        """Return which samples of a block count, or None if all do."""
        chosen = [self.mask[region]] if masked and self.mask is not None else []
        if self.hidden is not None:
            chosen.append(~self.hidden[region])
        if self.samples.dtype.kind == "f" and (gaps := np.isnan(self.samples[region])).any():
            chosen.append(~gaps)
        return functools.reduce(np.logical_and, chosen) if chosen else None

    def values(self, region: Any = ..., *, masked: bool = True) -> Array:
        """Return the samples of a block that count."""
        chosen = self.counted(region, masked=masked)
        return self.samples[region] if chosen is None else self.samples[region][chosen]

    def gather(self, take: Callable[[Array], _T], *, masked: bool = True) -> list[_T]:
        """Measure the samples that count, some at a time."""
        return pointwise.gather(
            lambda region: take(self.values(region, masked=masked)), self.samples, self.workers
        )

    def extent(self, *, masked: bool = True, finite: bool = True) -> Limits | None:
        """Return the least and greatest of these samples, or None if there are none."""
        return widest(self.gather(functools.partial(_ends, finite=finite), masked=masked))

    def write(self, curve: Curve, out: Array) -> None:
        """Pass the samples through a curve."""

        def passing_nan(samples: Array) -> Array:
            return np.where(np.isnan(samples), np.nan, curve(samples))

        floats = self.samples.dtype.kind == out.dtype.kind == "f"
        order = Source.of(self.samples).order()
        samples, out = self.samples.transpose(order), out.transpose(order)
        pointwise.apply(passing_nan if floats else curve, samples, out, self.workers)

    def require_inside(self) -> None:
        """Refuse samples outside the grey scale."""
        if not self.given_limits and dtypes.is_integer(self.samples.dtype):
            return
        black, white = np.array(self.limits, self.samples.dtype).tolist()
        low, high = self.extent(masked=False, finite=False) or (black, white)
        slack = OVERSHOOT * (white - black) if self.samples.dtype.kind == "f" else 0
        if low < black - slack or high > white + slack:
            raise ValueError(
                f"{self.name} has values from {low:g} to {high:g}, outside limits={self.limits}; "
                "give limits=(black, white), or stretch it first"
            )

    def nothing_to_count(self) -> ValueError:
        """Return the error for a channel with no sample that counts."""
        return ValueError(
            f"{self.name} has nothing left to count: it is empty, or all NaN or masked out"
        )


def _ends(values: Array, finite: bool) -> Limits | None:
    ends = (values.min().item(), values.max().item()) if values.size else None
    if ends and finite and not all(map(math.isfinite, ends)):
        return _ends(values[np.isfinite(values)], finite)
    return ends


def widest(ranges: Sequence[Limits | None]) -> Limits | None:
    """Return the range that holds all of these."""
    found = [each for each in ranges if each]
    return (min(low for low, _ in found), max(high for _, high in found)) if found else None


def _distribution(channel: Channel) -> Distribution:
    dtype = channel.samples.dtype
    if not dtypes.is_small(dtype):
        return Distribution(*np.unique(channel.values(), return_counts=True))
    counts = sum(channel.gather(pointwise.count), np.zeros(256**dtype.itemsize, np.int64))
    order, levels = _ascending(dtype)
    counts = counts.take(order)
    occupied = np.flatnonzero(counts > 0)
    return Distribution(levels.take(occupied), counts.take(occupied))


@functools.cache
def _ascending(dtype: DType) -> tuple[Array, Array]:
    """Return the order that sorts the levels of a small type, and the sorted levels."""
    levels = pointwise.levels(dtype).astype(dtype.newbyteorder("="))
    order = levels.argsort(kind="stable")
    return order, levels[order]


def _merge_distributions(parts: Sequence[Distribution]) -> Distribution:
    values, places = np.unique(np.concatenate([part.values for part in parts]), return_inverse=True)
    if len(values) > _MOST_MERGED_VALUES:
        raise resources.TooLargeError(
            "the image has over 2**22 distinct values, too many to count chunk by chunk; "
            "convert it to 16 bits first"
        )
    counts = np.zeros(len(values), np.int64)
    np.add.at(counts, places, np.concatenate([part.counts for part in parts]))
    return Distribution(values, counts)


RANGE = Measure("range", lambda channel: channel.extent(masked=False), widest)
EXTENT = Measure("extent", Channel.extent, widest)
DISTRIBUTION = Measure("distribution", _distribution, _merge_distributions)

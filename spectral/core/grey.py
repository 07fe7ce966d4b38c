"""An image as intensity functions see it: a grey scale, channels, and the samples that count."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypedDict, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from spectral.core import checks, driver, dtypes, pointwise
from spectral.core.checks import Array
from spectral.core.dtypes import DType
from spectral.core.options import Options
from spectral.core.pointwise import Curve
from spectral.core.window import Source

Limits = tuple[Any, Any]
_T = TypeVar("_T")


class GreyKeywords(TypedDict, total=False):
    """The options that intensity functions share."""

    limits: tuple[float, float] | None
    mask: ArrayLike | None
    channel_axis: int | None
    out: Array | None
    workers: int | None


class OutsideLimitsError(ValueError):
    """Samples lie outside the grey scale that a function needs them in."""


class Distribution(NamedTuple):
    """The distinct values among some samples, ascending, and how often each occurs."""

    values: Array
    counts: Array


class Channel:
    """One channel's samples. Those that are `hidden` (masked) or NaN pass through a map."""

    def __init__(
        self,
        name: str,
        samples: Array,
        hidden: Array | None,
        mask: Array | None,
        limits: Limits | None,
        workers: int,
    ) -> None:
        self.name, self.samples, self.hidden, self.mask = name, samples, hidden, mask
        self.given_limits, self.workers = limits, workers

    @functools.cached_property
    def limits(self) -> Limits:
        """Black and white, as Python numbers."""
        dtype = self.samples.dtype
        if self.given_limits or dtype.kind == "f":
            return self.given_limits or (0.0, 1.0)
        return (
            dtypes.integer_range(dtype)
            if dtype.itemsize <= 2
            else self.extent(counted=False) or (0, 0)
        )

    def gather(self, measure: Callable[[Array], _T], counted: bool = True) -> list[_T]:
        """Measure the samples that count, or all that are present, some at a time."""
        return pointwise.gather(
            lambda region: measure(self._usable(region, counted)), self.samples, self.workers
        )

    def counted(self, region: Any = ...) -> Array | None:
        """Return which samples of a block count, or None if all do."""
        return usable(
            self.samples[region],
            *(None if each is None else each[region] for each in (self.hidden, self.mask)),
        )

    def extent(self, counted: bool = True, finite: bool = True) -> Limits | None:
        """Return the least and greatest sample, or None if there is none."""
        ends = [
            pair for pair in self.gather(functools.partial(_ends, finite=finite), counted) if pair
        ]
        return (min(low for low, _ in ends), max(high for _, high in ends)) if ends else None

    @functools.cached_property
    def distribution(self) -> Distribution:
        """The samples that count, of which there must be some."""
        dtype = self.samples.dtype
        if pointwise.is_small(dtype):
            counts = sum(self.gather(pointwise.count), np.zeros(256**dtype.itemsize, np.int64))
            levels = pointwise.levels(dtype).astype(dtype.newbyteorder("="))
            order = _ascending(dtype)
            occupied = order[counts[order] > 0]
            found = Distribution(levels[occupied], counts[occupied])
        else:
            found = Distribution(*np.unique(self._usable(..., counted=True), return_counts=True))
        if not found.values.size:
            raise self.nothing_to_count()
        return found

    def write(self, curve: Curve, out: Array) -> None:
        """Pass the samples through a curve."""

        def passing_nan(samples: Array) -> Array:
            return np.where(np.isnan(samples), np.nan, curve(samples))

        floats = self.samples.dtype.kind == out.dtype.kind == "f"
        order = Source.of(self.samples).order()
        pointwise.apply(
            passing_nan if floats else curve,
            self.samples.transpose(order),
            out.transpose(order),
            self.workers,
        )

    def require_inside(self) -> None:
        """Refuse samples outside the grey scale."""
        if not self.given_limits and dtypes.is_integer(self.samples.dtype):
            return
        low, high = self.extent(counted=False, finite=False) or self.limits
        rounded = (
            np.array(self.limits, self.samples.dtype).tolist()
            if self.samples.dtype.kind == "f"
            else self.limits
        )
        if low < rounded[0] or high > rounded[1]:
            raise OutsideLimitsError(
                f"{self.name} has values from {low:g} to {high:g}, outside limits={self.limits}; "
                "give limits=(black, white), or stretch it first"
            )

    def nothing_to_count(self) -> ValueError:
        """Return the error for a channel with no sample that counts."""
        return ValueError(
            f"{self.name} has nothing left to count: it is empty, or all NaN or masked out"
        )

    def _usable(self, region: Any, counted: bool) -> Array:
        hidden, mask = (
            None if each is None else each[region]
            for each in (self.hidden, self.mask if counted else None)
        )
        chosen = usable(self.samples[region], hidden, mask)
        return self.samples[region] if chosen is None else self.samples[region][chosen]


def usable(samples: Array, hidden: Array | None, mask: Array | None) -> Array | None:
    """Return which samples are neither NaN, hidden nor outside the mask; None if all are."""
    chosen = [each for each in (mask, None if hidden is None else ~hidden) if each is not None]
    if samples.dtype.kind == "f" and (gaps := np.isnan(samples)).any():
        chosen.append(~gaps)
    return functools.reduce(np.logical_and, chosen) if chosen else None


@functools.cache
def _ascending(dtype: DType) -> Array:
    return pointwise.levels(dtype).argsort(kind="stable")


def _ends(values: Array, finite: bool) -> Limits | None:
    ends = (values.min().item(), values.max().item()) if values.size else None
    if ends and finite and not all(map(math.isfinite, ends)):
        return _ends(values[np.isfinite(values)], finite)
    return ends


class Picture:
    """A checked image with the shared options, ready to be measured and mapped by channel."""

    def __init__(self, image: Any, keywords: Mapping[str, Any], name: str = "image") -> None:
        checks.keywords(keywords, GreyKeywords.__optional_keys__)
        self.image = checks.array(name, image)
        dtypes.require_real(name, self.image.dtype)
        self._out, axis = keywords.get("out"), keywords.get("channel_axis")
        self.channel_axis = (
            None if axis is None else checks.axis("channel_axis", axis, self.image.ndim)
        )
        checks.filtered_axes(self.image.ndim, None, axis)
        self._hidden = np.ma.getmaskarray(self.image) if np.ma.isMaskedArray(self.image) else None
        limits, mask = check_limits(keywords.get("limits"), self.image.dtype), keywords.get("mask")
        workers = Options(workers=keywords.get("workers")).thread_limit()
        self.mask = None if mask is None else self._full_mask(checks.array("mask", mask))
        self.channels = [
            Channel(name, *parts, limits, workers)
            for parts in zip(
                self.split(np.asarray(self.image)),
                self.split(self._hidden),
                self.split(self.mask),
                strict=False,
            )
        ]

    def split(self, array: Any) -> list[Any]:
        """Return the channels of an array that is shaped like the image."""
        if self.channel_axis is None:
            return [array]
        return (
            [None] * self.image.shape[self.channel_axis]
            if array is None
            else list(np.moveaxis(array, self.channel_axis, 0))
        )

    def map(self, curve_for: Callable[[Channel], Curve], dtype: DType | None = None) -> Array:
        """Pass each channel through its own curve."""
        curves = {id(channel): curve_for(channel) for channel in self.channels if self.image.size}
        return self.fill(lambda channel, out: channel.write(curves[id(channel)], out), dtype)

    def fill(self, write: Callable[[Channel, Array], None], dtype: DType | None = None) -> Array:
        """Return what `write` makes, channel by channel, with hidden samples unchanged."""
        image, out = self.image, self._out
        dtype = dtype or image.dtype.newbyteorder("=")
        if out is not None:
            driver.check_out(
                out,
                image.shape,
                dtype if dtypes.of_out(out).newbyteorder("=") != dtype else out.dtype,
            )
        direct = out is not None and not np.may_share_memory(image, out)
        result = (
            np.asarray(out)
            if direct
            else driver.allocate(image.shape, dtype, Source.of(image).order())
        )
        for channel, slot in zip(
            self.channels if image.size else [], self.split(result), strict=False
        ):
            write(channel, slot)
        if self._hidden is not None and dtype.kind == image.dtype.kind:
            np.copyto(result, image, where=self._hidden, casting="unsafe")
        if out is not None and not direct:
            np.copyto(out, result)
        return driver.deliver(
            result if out is None else out, None if self._hidden is None else self._hidden.copy()
        )

    def _full_mask(self, mask: Array) -> Array:
        """Return a mask of the image's shape. One without channels serves for all."""
        if self.channel_axis is None or mask.ndim == self.image.ndim:
            return checks.mask("mask", mask, self.image.shape)
        plane = checks.mask(
            "mask", mask, tuple(np.delete(self.image.shape, self.channel_axis).tolist())
        )
        return np.broadcast_to(np.expand_dims(plane, self.channel_axis), self.image.shape)


def check_limits(limits: Any, dtype: DType) -> Limits | None:
    """Return a grey scale that the type can hold."""
    if limits is None:
        return None
    black, white = checks.interval("limits", limits)
    if not dtypes.is_integer(dtype):
        return float(black), float(white)
    low, high = dtypes.integer_range(dtype)
    if black % 1 or white % 1 or black < low or white > high:
        raise ValueError(
            f"limits={checks.show(limits)} must be whole numbers from {low} to {high}, for "
            f"{dtype} data"
        )
    return int(black), int(white)

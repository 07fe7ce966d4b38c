"""A record with its labels taken off: bare samples, and what a function must be told of them."""

import dataclasses
import functools
from typing import Any

import numpy as np

from spectral.core import checks, dtypes, lazy
from spectral.core.warning import warn
from spectral.drivers import outputs
from spectral.drivers.points.channel import EXTENT, Limits
from spectral.drivers.points.picture import Picture
from spectral.labelled import gaps, units
from spectral.labelled.axes import Axis, axes_of
from spectral.labelled.placement import Along
from spectral.labelled.record import (
    Record,
    measurements_of,
    white_of,
    with_mask,
    without_stale_labels,
)
from spectral.system.arrays import Array, DType, Shape


@dataclasses.dataclass(frozen=True)
class Work:
    """The samples that functions see: with gaps marked, and without alpha or passed columns."""

    source: Record
    data: Array
    axes: tuple[Axis, ...]
    placement: tuple[Along, ...]  # in `source`
    alpha: Array | None = None
    scale: Limits | None = None  # the source's black and white, whatever the type has become
    has_gaps: bool = False
    may_have_gaps: bool = False  # as lazy floats may hold NaN that nothing declares
    is_unpacked: bool = False  # the source's "scale" and "offset" have been applied
    is_plain: bool = False  # packed samples are taken as they are
    per: tuple[tuple[str, int], ...] = ()  # the units that a derivative divided the values by

    @classmethod
    def of(cls, record: Record) -> Work:
        """Take a record apart. Lazy data is not read."""
        record = measurements_of(record)
        data = checks.image("data", record.data)
        record = without_stale_labels(dataclasses.replace(record, data=data))
        for doubt in record.metadata.get("doubts", ()):
            warn(doubt)
        channel, mask, alpha = record.channel_axis, record.mask, None
        if channel is not None:
            channel = checks.axis("channel_axis", channel, data.ndim)
            record = dataclasses.replace(record, channel_axis=channel)
        if mask is not None:
            data = gaps.joined(gaps.split(data)[0] if lazy.is_masked(data) else data, mask)
        if channel is not None and record.metadata.get("alpha"):
            before = (slice(None),) * channel
            data, alpha = data[*before, :-1], record.data[*before, -1:]
            if record.metadata.get("premultiplied"):
                data = _straight(gaps.as_nan(data), alpha, white_of(record))
        elif channel is not None and (passed := record.metadata.get("passed")):
            data = np.take(data, np.setdiff1d(range(data.shape[channel]), passed), channel)
        placement = tuple(map(Along, range(data.ndim)))
        has_gaps = mask is not None or lazy.is_masked(data)
        may_have_gaps = has_gaps or (lazy.is_lazy(data) and data.dtype.kind in "fc")
        scale = _stated_scale(record)
        return cls(record, data, axes_of(record), placement, alpha, scale, has_gaps, may_have_gaps)

    @classmethod
    def plain(cls, record: Record) -> Work:
        """Take a record apart, but disregard its axes, spacing, gaps and packing."""
        hidden = ("nodata", "measurements")
        metadata = {key: value for key, value in record.metadata.items() if key not in hidden}
        work = cls.of(with_mask(record, metadata=metadata, mask=None))
        bare = Record(record.data, record.channel_axis, record.sample_rate)
        return dataclasses.replace(work, axes=axes_of(bare), is_plain=True).with_gaps(False)

    @property
    def channel_axis(self) -> int | None:
        channel = self.source.channel_axis
        return None if channel is None else self.axis_from(channel)

    @property
    def source_dtype(self) -> DType:
        return self.source.data.dtype.newbyteorder("=")

    @property
    def opaque(self) -> float:
        """The level of full opacity. Floats may be on the scale of 8 or 16 bits."""
        if self.alpha is None or self.source_dtype.kind != "f":
            return white_of(self.source)
        most = float(np.nanmax(np.take(self.source.data, -1, self.source.channel_axis)))
        return next((white for white in (1, 255) if most <= 2 * white), 65535)

    @property
    def is_packed(self) -> bool:
        """Whether the source's samples stand for other values."""
        stated = (self.source.metadata.get(key) is not None for key in ("scale", "offset"))
        return any(stated) and not self.is_plain

    def axis_from(self, source_axis: int) -> int | None:
        """Return where an axis of the source is now, if it is still there."""
        return next(
            (n for n, along in enumerate(self.placement) if along.axis == source_axis), None
        )

    def sampling(self, along: Shape) -> list[Axis]:
        """Return some axes. One of length 1, whose step means nothing, gets that of another."""
        axes, lengths = [self.axes[n] for n in along], [self.data.shape[n] for n in along]
        if not (long := [axis for axis, length in zip(axes, lengths, strict=True) if length > 1]):
            return axes
        return [
            axis
            if length > 1 or (axis.rate and units.ratio(axis.unit, long[-1].unit))
            else long[-1]
            for axis, length in zip(axes, lengths, strict=True)
        ]

    def with_data(self, data: Array) -> Work:
        """Return this with other samples in the same places."""
        return dataclasses.replace(self, data=data)

    def with_gaps(self, present: bool) -> Work:
        """Return this, known to have gaps or not."""
        return dataclasses.replace(self, has_gaps=present, may_have_gaps=present)

    def saying(self, **metadata: Any) -> Work:
        """Return this, with some of its source's metadata changed."""
        source = dataclasses.replace(self.source, metadata=self.source.metadata | metadata)
        return dataclasses.replace(self, source=source)

    def in_unit(self, power: int) -> Work:
        """Return this, with its values said to be in their unit to some power."""
        unit = self.source.metadata.get("unit")
        return self if power == 1 or not unit else self.saying(unit=units.raised(unit, power))

    def per_unit(self, step: str | None, order: int) -> Work:
        """Return this, with its values said to be per unit of some axes, to some power."""
        if not step:
            return self
        unit, below = self.source.metadata.get("unit"), step if order == 1 else f"{step}^{order}"
        above = unit if str(unit).isalpha() else f"({unit})"
        said = self.saying(unit=f"{above}/{below}") if unit else self
        return dataclasses.replace(said, per=(*self.per, (step, order)))

    def scanned(self) -> Work:
        """Read lazy floats through once to see if they have gaps, which are costly to keep."""
        if not (self.may_have_gaps and lazy.is_lazy(self.data) and self.data.dtype.kind in "fc"):
            return self
        return self.with_gaps(bool(np.isnan(self.data).any()))

    def measured(self) -> Work:
        """Read black and white from the samples, if the source does not state them."""
        if self.scale is not None:
            return self
        low, high = (0, 1) if self.data.dtype.kind == "c" else extent(self.data)
        may_be_sound = self.source.sample_rate and not self.source.metadata.get("passed")
        black = -1.0 if may_be_sound and self.data.ndim <= 2 else 0.0
        if self.source_dtype.kind in "fc" and low >= black and high <= 1:
            low, high = black, 1.0
        scale = (low, high) if low < high else (min(low, 0), max(high, 1))
        return dataclasses.replace(self, scale=scale)

    def unpacked(self) -> Work:
        """Return the values that packed samples stand for."""
        if self.is_unpacked or not self.is_packed:
            return self
        return self._mapped(*self._packing, is_unpacked=True)

    def packed(self) -> Work:
        """Return the samples in the source's stored units, not yet rounded."""
        if not self.is_unpacked:
            return self
        gain, offset = self._packing
        return self._mapped(1 / gain, -offset / gain, is_unpacked=False)

    def converted(self, dtype: DType) -> Work:
        """Round the samples into a type."""
        convert = gaps.converted if self.has_gaps else functools.partial(outputs.convert, out=None)
        return self.with_data(convert(self.data, dtype))

    def in_levels(self) -> Work:
        """Turn the result of a test into 0 and the source's white, which nothing then scales."""
        if self.data.dtype.kind != "b" or self.source_dtype.kind == "b":
            return self
        white = ((_stated_scale(self.source) if self.is_unpacked else self.scale) or (0, 1))[1]
        (values, holes), white = gaps.split(self.data), white if white > 0 else 1
        levels = np.where(values, *np.array([white, 0], self.source_dtype))
        levels = gaps.joined(levels, holes) if lazy.is_masked(self.data) else levels
        unscaled = self.saying(scale=None, offset=None) if self.is_unpacked else self
        return dataclasses.replace(unscaled, data=levels, scale=(0, white), is_unpacked=False)

    @property
    def _packing(self) -> tuple[Array, Array]:
        """The gain and offset, shaped to broadcast if each channel has its own."""
        gain, offset = (self.source.metadata.get(key) for key in ("scale", "offset"))
        trailing = 0 if self.channel_axis is None else self.data.ndim - 1 - self.channel_axis
        shape = (-1, *(1,) * trailing)
        return np.reshape(1.0 if gain is None else gain, shape), np.reshape(offset or 0.0, shape)

    def _mapped(self, gain: Array, offset: Array, is_unpacked: bool) -> Work:
        data = gaps.as_nan(self.data).astype(np.result_type(self.data.dtype, float)) * gain + offset
        scale = self.scale
        if scale is not None:
            ends: Any = np.multiply.outer(scale, gain) + offset
            if not is_unpacked and dtypes.is_integer(self.source_dtype):
                ends = np.rint(ends).clip(*dtypes.integer_range(self.source_dtype)).astype(int)
            scale = ends.min().item(), ends.max().item()
        return dataclasses.replace(self, data=data, scale=scale, is_unpacked=is_unpacked)


def extent(data: Array) -> Limits:
    """Return the least and greatest finite samples."""
    return Picture(data, {}).measure(EXTENT)[0] or (0, 1)


def _straight(colour: Array, alpha: Array, white: float) -> Array:
    straight = colour * float(white) / np.where(alpha == 0, np.inf, alpha)
    return straight.clip(max=white if white > 1 else np.inf)


def _stated_scale(record: Record) -> Limits | None:
    """Return black and white, if the type says what they are or the samples are sound."""
    dtype = record.data.dtype
    if dtypes.is_small(dtype):
        return dtypes.integer_range(dtype)[0], white_of(record)
    return (-1.0, 1.0) if dtype.kind == "f" and "subtype" in record.metadata else None

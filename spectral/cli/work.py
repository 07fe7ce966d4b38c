"""A file's samples on their way through the steps, and back into a type that can be saved."""

import dataclasses
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from spectral.core import dtypes
from spectral.drivers import outputs
from spectral.drivers.points.channel import EXTENT
from spectral.drivers.points.picture import Picture
from spectral.io import Record
from spectral.labelled.record import white_of
from spectral.system.arrays import Array, DType


@dataclasses.dataclass(frozen=True)
class Work:
    """Colour apart from alpha, on the source's grey scale whatever the type has become."""

    data: Array
    scale: tuple[Any, Any]
    channel_axis: int | None = None  # from the end, so that it survives a new first axis
    alpha: Array | None = None
    opaque: float = 1
    sample_rate: float | None = None
    source_dtype: DType = dtypes.FLOAT32

    @classmethod
    def of(cls, record: Record, *, measure: bool = True) -> "Work":
        """Take a record apart. Only to `measure` its scale does it read the data."""
        data, alpha, white = record.data, None, white_of(record)
        axis = None if record.channel_axis is None else record.channel_axis % data.ndim - data.ndim
        if record.metadata.get("alpha"):
            data, alpha = data[..., :-1], data[..., -1:]
            if record.metadata.get("premultiplied"):
                data = (data * float(white) / np.where(alpha == 0, np.inf, alpha)).clip(
                    max=white if white > 1 else np.inf
                )
        return cls(
            data,
            _scale(record, measure),
            axis,
            alpha,
            white,
            record.sample_rate,
            record.data.dtype.newbyteorder("="),
        )

    @property
    def ndim(self) -> int:
        """The number of axes that are filtered."""
        return self.data.ndim - (self.channel_axis is not None)

    def with_data(self, data: Array) -> "Work":
        """Return a step's result, with True as white and alpha as it was."""
        if data.dtype.kind == "b" and self.source_dtype.kind != "b":
            data = np.where(data, *np.array(self.scale[::-1], self.source_dtype))
        axis, alpha = self.channel_axis if data.ndim >= self.data.ndim else None, self.alpha
        if alpha is not None and data.shape[-alpha.ndim : -1] != alpha.shape[:-1]:
            warnings.warn("alpha was dropped, as the result has another shape", stacklevel=1)
            alpha = None
        return dataclasses.replace(self, data=data, channel_axis=axis, alpha=alpha)

    def with_planes(self, move: Callable[[Array], Array]) -> "Work":
        """Move the pixels, and their alpha with them."""
        return dataclasses.replace(
            self, data=move(self.data), alpha=None if self.alpha is None else move(self.alpha)
        )

    def rounded(self) -> Array:
        """Return the data in the source's type."""
        return outputs.convert(self.data, self.source_dtype, None)

    def as_companion_of(self, other: "Work", spread: bool) -> Array:
        """Return this picture at the depth of another, and if grey, `spread` over its channels."""
        data = self.data
        if self.source_dtype.kind == other.source_dtype.kind == "u" and self.opaque != other.opaque:
            data = data * (other.opaque / self.opaque)
        if spread and other.channel_axis is not None and self.channel_axis is None:
            data = np.expand_dims(data, other.channel_axis).repeat(
                other.data.shape[other.channel_axis], other.channel_axis
            )
        return data

    def finished(self, dtype: DType, scale: tuple[Any, Any], how: str) -> tuple[Array, Any]:
        """Return colour and alpha in one type with the grey `scale`, and how many were clipped.

        `how` is "keep" for the values as they are, "depth" to convert between the grey scales,
        or "fit" to fill the scale, with zero in the middle if the result is signed.
        """
        data, (black, white), clipped = self.data, scale, 0
        if data.dtype.kind == "c" and dtype.kind != "c":
            raise ValueError(
                "the result is complex; save it with --dtype complex64 as .npy or .tif"
            )
        if how != "keep":
            low, high = self.scale if how == "depth" else _range(data)
            if how == "fit" and (low < 0 or black < 0):
                low, high = -max(-low, high), max(-low, high)
            data = black + (data - float(low)) * ((white - black) / ((high - low) or 1))
        if dtypes.is_integer(dtype):
            clipped = ((data < black - 0.5) | (data > white + 0.5)).sum()
            if scale != dtypes.integer_range(dtype):
                data = data.clip(black, white)
        data = outputs.convert(data, dtype, None)
        if self.alpha is None:
            return data, clipped
        opaque = white if dtypes.is_integer(dtype) else 1
        alpha = outputs.convert(self.alpha * (opaque / self.opaque), dtype, None)
        return np.concatenate(
            [data, np.broadcast_to(alpha, (*data.shape[:-1], 1))], axis=-1
        ), clipped


def _range(data: Array) -> tuple[Any, Any]:
    return Picture(data, {}).measure(EXTENT)[0] or (0, 1)


def _scale(record: Record, measure: bool) -> tuple[Any, Any]:
    """Return black and white: the type's, or the data's own where the type says nothing."""
    dtype = record.data.dtype
    if record.sample_rate is not None and dtype.kind == "f":
        return -1.0, 1.0
    if dtypes.is_small(dtype):
        return dtypes.integer_range(dtype)[0], white_of(record)
    low, high = (0, 1) if dtype.kind == "c" or not measure else _range(record.data)
    if dtype.kind in "fc" and low >= 0 and high <= 1:
        return 0.0, 1.0
    return (low, high) if low < high else (min(low, 0), max(high, 1))

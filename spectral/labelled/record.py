"""`Record`: samples, and what their file says about them."""

import dataclasses
import functools
import operator
from collections.abc import Callable, Iterable
from types import EllipsisType
from typing import Any

import numpy as np

from spectral.core import dtypes, lazy
from spectral.core.warning import warn
from spectral.system.arrays import Array

type _Operator = Callable[[Any, Any], Any]


def _arithmetic(operation: _Operator) -> tuple[_Operator, _Operator]:
    """Return the methods for a record on the left of an operator, and on its right."""

    def method(record: Record, other: Any, is_on_the_right: bool) -> Record:
        from spectral.labelled.arithmetic import combined

        return combined(operation, record, other, is_on_the_right)

    return lambda a, b: method(a, b, False), lambda a, b: method(a, b, True)


@dataclasses.dataclass(frozen=True, eq=False, init=False, repr=False)
class Record:
    """Samples, and what is needed to filter them and write them back.

    Attributes
    ----------
    data : ndarray
        As stored: no-data values and a table's time column are in it.
    channel_axis : int or None
        The axis of colours, audio channels or table columns.
    sample_rate : float or None
        In Hz, for sound and timed tables.
    metadata : dict
        Any of "alpha" (the last channel is opacity), "premultiplied", "bits" (where the type has
        more), "resolution" (x and y, per inch), "icc_profile", "columns" (a table's header),
        "nodata" (the value that marks a gap), "scale" and "offset" (a sample stands for
        ``data * scale + offset``), "channel_names", "passed" (the channels that filters leave
        alone) and "unit" (of the values, for spectra), with details that only one format reads.
    axes : tuple or None
        A name for each axis: "x", "y", "z", "t", "c" (channel), "p" (position), or None.
    spacing, units : tuple or None
        For each axis, the distance between samples and its unit, such as "um" or "s", or None.
    mask : ndarray of bool, or None
        True where a sample is NaN, is the no-data value, or was given as missing by ``mask=``.

    Notes
    -----
    ``record[...]`` crops and picks, with the labels and the place brought up to date. ``+ - * /``
    with a number, an array, or a record on the same grid give floats with the labels, and unite the
    gaps. With a NumPy array on the left, the result is a plain array.

    Examples
    --------
    >>> spectral.io.write("beep.flac", spectral.io.Record(np.zeros((800, 2)), 1, 8000))
    >>> spectral.io.read("beep.flac")
    Record(<(800, 2) float32>, channel_axis=1, sample_rate=8000, ...)
    >>> spectral.io.Record(np.array([3, -9999]), metadata={"nodata": -9999}).mask
    array([False,  True])
    """

    # The defaults also stand in for what an older pickle lacks.
    data: Array
    channel_axis: int | None = None
    sample_rate: float | None = None
    metadata: dict[str, Any] = dataclasses.field(default_factory=dict)
    axes: tuple[str | None, ...] | None = None
    spacing: tuple[float | None, ...] | None = None
    units: tuple[str | None, ...] | None = None
    # Only this part of `mask` is a field, so that the rest follows `data` through `replace`.
    _given_mask: Array | None = None

    def __init__(
        self,
        data: Array,
        channel_axis: int | None = None,
        sample_rate: float | None = None,
        metadata: dict[str, Any] | None = None,
        axes: Iterable[str | None] | None = None,
        spacing: Iterable[float | None] | None = None,
        units: Iterable[str | None] | None = None,
        mask: Array | EllipsisType | None = ...,
        *,
        _given_mask: Array | None = None,
    ) -> None:
        vars(self).update(
            data=data,
            channel_axis=channel_axis,
            sample_rate=sample_rate,
            metadata={} if metadata is None else metadata,
            axes=None if axes is None else tuple(axes),
            spacing=None if spacing is None else tuple(spacing),
            units=None if units is None else tuple(units),
            _given_mask=_given_mask if mask is ... else mask,
        )

    @property
    def mask(self) -> Array | None:
        """Find the gaps. Those of lazy data are lazy, and None if it declares none."""
        marks = [] if self._given_mask is None else [self._given_mask]
        data: Any = self.data if lazy.is_lazy(self.data) else np.asanyarray(self.data)
        if np.ma.isMaskedArray(data):
            marks.append(np.ma.getmaskarray(data))
            data = data.data
        if (nodata := self.metadata.get("nodata")) is not None:
            marks.append(_equals(data, nodata))
        if data.dtype.kind in "fc" and (marks or not lazy.is_lazy(data)):
            marks.append(np.isnan(data))
        if not marks:
            return None
        mask = functools.reduce(np.logical_or, marks)
        return mask if lazy.is_lazy(mask) or np.any(mask) else None

    def __repr__(self) -> str:
        """Sum up the samples and the metadata, which may hold pages of XML."""
        kind = getattr(self.data, "dtype", type(self.data).__name__)
        shown = ("channel_axis", "sample_rate", "axes", "spacing", "units")
        parts = [f"<{np.shape(self.data)} {kind}>"]
        parts += [f"{name}={each}" for name in shown if (each := getattr(self, name)) is not None]
        if self.metadata:
            parts.append(f"metadata=<{', '.join(map(str, self.metadata))}>")
        return f"Record({', '.join(parts)})"

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.data, dtype, copy=copy)

    def __getitem__(self, index: Any) -> Record:
        from spectral.labelled.cropping import cropped

        return cropped(self, index)

    __iter__ = None  # or its rows would make it look like a sequence
    __add__, __radd__ = _arithmetic(operator.add)
    __sub__, __rsub__ = _arithmetic(operator.sub)
    __mul__, __rmul__ = _arithmetic(operator.mul)
    __truediv__, __rtruediv__ = _arithmetic(operator.truediv)


def given_mask(record: Record) -> Array | None:
    """Return the part of a record's mask that its samples do not show."""
    return record._given_mask


def with_mask(record: Record, *, mask: Array | None, **changes: Any) -> Record:
    """Return a record with another `given_mask`, and any other changes."""
    return dataclasses.replace(record, _given_mask=mask, **changes)


def _equals(data: Array, value: Any) -> Array:
    """Compare at the data's precision, as a file gives its no-data value in decimal."""
    with np.errstate(over="ignore"):
        return data == (data.dtype.type(value) if data.dtype.kind == "f" else value)


def without_stale_labels(record: Record) -> Record:
    """Drop, with a warning, the labels that `data` of another shape has left behind."""
    shape = np.shape(record.data)
    stale: dict[str, Any] = {
        name: None
        for name in ("axes", "spacing", "units")
        if (labels := getattr(record, name)) is not None and len(labels) != len(shape)
    }
    if record._given_mask is not None and np.shape(record._given_mask) != shape:
        stale["mask"] = None
    if stale:
        warn_lost(f"data of shape {shape}", [f"the record's {name}" for name in stale])
    return dataclasses.replace(record, **stale)


def measurements_of(record: Record) -> Record:
    """Return the grey values behind a record's display colours, if it has any and shows them."""
    grey: Record | None = record.metadata.get("measurements")
    if grey is None:
        return record
    if grey.data.shape == record.data.shape[: grey.data.ndim] and (
        lazy.is_lazy(grey.data) or _shows(np.asarray(record.data), grey)
    ):
        return grey
    metadata = {key: value for key, value in record.metadata.items() if key != "measurements"}
    return dataclasses.replace(record, metadata=metadata)


def _shows(data: Array, grey: Record) -> bool:
    """Tell whether the colours are still those that were read: inverted, or through a table."""
    if data.ndim == grey.data.ndim:
        total = data + grey.data
        return bool(np.allclose(total, total.flat[0]))
    colours = grey.metadata["colour_table"].T[grey.data]
    return np.array_equal(data, colours) or np.array_equal(data, colours >> 8)


def warn_lost(holder: str, things: Iterable[str]) -> None:
    """Name in one warning whatever a format or a result cannot keep, if there is anything."""
    if listed := ", ".join(things):
        warn(f"{holder} cannot keep {listed}")


def guess_channels(data: Array) -> Record:
    """Describe a bare array: the last of three axes holds channels if it has 3 or 4."""
    return Record(data, 2 if data.ndim == 3 and data.shape[-1] in (3, 4) else None)


def white_of(record: Record) -> float:
    """Return the level of white, or of full opacity."""
    if "bits" in record.metadata and record.data.dtype.kind == "u":
        return min(2 ** record.metadata["bits"] - 1, dtypes.integer_range(record.data.dtype)[1])
    return dtypes.integer_range(record.data.dtype)[1] if dtypes.is_integer(record.data.dtype) else 1

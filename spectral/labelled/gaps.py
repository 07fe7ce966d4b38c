"""Gaps on their way through a filter: NaN among floats, and masked among integers."""

from typing import Any

import numpy as np

from spectral.core import dtypes, lazy
from spectral.core.warning import warn
from spectral.drivers import outputs
from spectral.system.arrays import Array, DType


def split(data: Array) -> tuple[Array, Array]:
    """Return plain values, and where the gaps are."""
    if not lazy.is_masked(data):
        return data, np.isnan(data)
    values = _masking(data).getdata(data)
    return values, _masking(data).getmaskarray(data) | np.isnan(values)


def joined(values: Array, holes: Array) -> Array:
    """Mark gaps in plain values."""
    if dtypes.is_integer(values.dtype):
        return masked(values, holes)
    return np.where(holes, values.dtype.type(np.nan), values)


def masked(values: Array, holes: Array) -> Array:
    """Return a masked array, lazy if the values are."""
    return _masking(values).masked_array(values, holes)


def as_nan(data: Array) -> Array:
    """Return data that needs no mask, in floats if it had one."""
    if not lazy.is_masked(data):
        return data
    values, holes = split(data)
    return joined(values.astype(np.result_type(values.dtype, dtypes.FLOAT32)), holes)


def converted(data: Array, dtype: DType) -> Array:
    """Round into a type, keeping the gaps."""
    if data.dtype == dtype:
        return data
    values, holes = split(data)
    return joined(outputs.convert(np.where(holes, 0, values), dtype, None), holes)


def can_hold(dtype: DType, nodata: Any) -> bool:
    """Tell whether a type has a no-data value among its own."""
    if not dtypes.is_integer(dtype):
        with np.errstate(over="ignore"):
            return bool(np.isfinite(dtype.type(nodata)) == np.isfinite(nodata))
    low, high = dtypes.integer_range(dtype)
    return dtype.kind != "b" and low <= nodata <= high and nodata % 1 == 0


def stored_as(nodata: Any, data: Array) -> Array:
    """Write a no-data value in the gaps. A real sample of that value moves to the next one."""
    (values, holes), marker = split(data), data.dtype.type(nodata)
    if data.dtype.kind != "c":
        inwards = -1 if nodata > 0 else 1
        beside = (
            np.nextafter(marker, data.dtype.type(inwards * np.inf))
            if data.dtype.kind == "f"
            else data.dtype.type(int(nodata) + inwards)
        )
        clashes = (values == marker) & ~holes
        if not lazy.is_lazy(data) and (count := np.count_nonzero(clashes)):
            warn(
                f"{count:,} samples came out as the no-data value {nodata}, and are now {beside!s}"
            )
        values = np.where(clashes, beside, values)
    return np.where(holes, marker, values)


def _masking(data: Array) -> Any:
    if not lazy.is_lazy(data):
        return np.ma
    import dask.array

    return dask.array.ma

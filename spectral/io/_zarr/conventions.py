"""The attributes that xarray and netCDF use: dimensions, coordinates, a fill value and packing."""

import base64
import dataclasses
import struct
from typing import Any

import numpy as np

from spectral.io._geometry import inherited, labels_of
from spectral.io._shared import stored_gap
from spectral.io._zarr import own
from spectral.labelled.axes import role_of, spacing_of
from spectral.labelled.record import Record
from spectral.labelled.units import ratio

_DIMENSIONS, _FILL = "_ARRAY_DIMENSIONS", "_FillValue"
_OF_THE_VALUES = {"scale": "scale_factor", "offset": "add_offset", "unit": "units"}
_READ = {own.NAME, _DIMENSIONS, _FILL, *_OF_THE_VALUES.values()}
_REFERENCES = ("coordinates", "bounds", "grid_mapping")  # these name other arrays
_OUTDATED = {"actual_range"}


def dimensions_of(array: Any) -> list[str | None]:
    """Return the names that an array gives its dimensions, or an empty list."""
    names = getattr(array.metadata, "dimension_names", None) or array.attrs.get(_DIMENSIONS, ())
    return list(names) if len(names) == array.ndim and any(names) else []


def described(record: Record, array: Any) -> Record:
    """Add what an array's own attributes say."""
    said, metadata = array.attrs.asdict(), record.metadata
    if others := {key: value for key, value in said.items() if key not in _READ | _OUTDATED}:
        metadata["attributes"] = others
    metadata |= {key: said[name] for key, name in _OF_THE_VALUES.items() if name in said}
    if (nodata := _fill_value(array, said)) is not None:
        metadata["nodata"] = nodata
        as_number = isinstance(said.get(_FILL), int | float)
        metadata["zarr"]["fill_as_number"] = as_number and array.dtype.kind == "f"
    if not (names := dimensions_of(array)):
        return record
    if (axes := [_axis_name(name) for name in names]) != names:
        metadata["dimension_names"] = names
    return named(record, axes)


def without_coordinates(arrays: dict[str, Any]) -> dict[str, Any]:
    """Return the arrays of a group that hold data, and do not just say where others lie."""
    referred = {
        name
        for array in arrays.values()
        for key in _REFERENCES
        for name in str(array.attrs.get(key, "")).split()
    }
    return {
        name: array
        for name, array in arrays.items()
        if name not in referred and dimensions_of(array) != [name]
    }


def sampled(record: Record, coordinates: list[Any]) -> Record:
    """Take the spacing of each axis from its array of coordinates, or None."""
    spacing, units = zip(*map(_step, coordinates, record.data.shape), strict=True)
    return dataclasses.replace(record, spacing=spacing, units=units) if any(spacing) else record


def _step(places: Any, length: int) -> tuple[float | None, str | None]:
    """Return the step between coordinates and its unit, if they are even and have one."""
    if getattr(places, "shape", None) != (length,) or places.dtype.kind not in "iuf":
        return None, None
    unit = str(places.attrs.get("units", "")).partition(" since ")[0]
    step, uneven = spacing_of(places[:])
    if uneven or not (step and unit):
        return None, None
    step *= abs(places.attrs.get(_OF_THE_VALUES["scale"], 1))
    return step, "deg" if ratio(unit, "deg") == 1 else unit


def named(record: Record, axes: list[str | None]) -> Record:
    """Name a record's axes, and so its channels."""
    channels = max((axis for axis, name in enumerate(axes) if name == "c"), default=None)
    return dataclasses.replace(record, axes=tuple(axes), channel_axis=channels)


def _axis_name(name: str | None) -> str | None:
    role = role_of(name)
    return name and name.lower() if role in (None, "p") else role


def _fill_value(array: Any, said: dict[str, Any]) -> Any:
    value = said.get(_FILL, said.get("missing_value"))
    # In version 2, xarray uses the array's own. Zero is Zarr's default, and so says nothing.
    if value is None and array.metadata.zarr_format == 2 and _DIMENSIONS in said:
        return array.fill_value.item() if array.fill_value else None
    if isinstance(value, str):
        try:
            return float(value)
        except ValueError:
            return struct.unpack("<d", base64.b64decode(value))[0]
    value = value[0] if isinstance(value, list) and len(value) == 1 else value
    return value if isinstance(value, int | float) else None


def options(record: Record, version: int) -> tuple[dict[str, Any], set[str]]:
    """Return the options of `zarr.create_array` for a record, and the facts that they keep."""
    metadata = record.metadata
    said = own.plain(metadata.get("attributes", {}))
    found: dict[str, Any] = {"attributes": said}
    kept = {"attributes", "dimension_names"}
    for key, name in _OF_THE_VALUES.items():
        if metadata.get(key) is not None and not np.ndim(metadata[key]):
            said[name] = own.plain(metadata[key])
            kept.add(key)
    gap = stored_gap(record)
    if metadata.get("nodata") is not None and gap is not None and gap.dtype.kind != "c":
        as_number = gap.dtype.kind != "f" or metadata.get("zarr", {}).get("fill_as_number")
        found["fill_value"] = gap
        if version == 3 and not as_number:
            said[_FILL] = base64.b64encode(struct.pack("<d", gap)).decode()
        elif np.isfinite(gap):
            said[_FILL] = gap.item()
        kept.add("nodata")
    names = _dimension_names(record)
    if version == 3 and any(names):
        found["dimension_names"] = names
    elif all(names):
        said[_DIMENSIONS] = names
        if "fill_value" not in found:  # or xarray would take every zero for a gap
            found |= {"fill_value": None, "config": {"write_empty_chunks": True}}
    else:
        kept.remove("dimension_names")
    return found, kept


def _dimension_names(record: Record) -> list[str | None]:
    given = inherited(record, record.metadata.get("dimension_names", ()))
    names = [old or name for old, name in zip(given, labels_of(record, "axes"), strict=True)]
    # A second axis of channels needs a name of its own.
    return ["rgb" if name == "c" and "c" in names[:at] else name for at, name in enumerate(names)]

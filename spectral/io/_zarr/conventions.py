"""An array's attributes, as xarray writes them: dimensions, gaps and packing."""

import base64
import contextlib
import dataclasses
import struct
from typing import Any

import numpy as np

from spectral.io._geometry import inherited, labels_of
from spectral.io._shared import stored_gap
from spectral.io._zarr import own
from spectral.labelled import cf
from spectral.labelled.axes import role_of
from spectral.labelled.record import Record

_DIMENSIONS, (_FILL, _MISSING) = "_ARRAY_DIMENSIONS", cf.FILL_VALUES
_READ = {own.NAME, _DIMENSIONS, _FILL, cf.UNSIGNED, *cf.OF_THE_VALUES.values()}


def dimensions_of(array: Any) -> list[str | None]:
    """Return the names that an array gives its dimensions, or an empty list."""
    names = getattr(array.metadata, "dimension_names", None) or array.attrs.get(_DIMENSIONS, ())
    return list(names) if len(names) == array.ndim and any(names) else []


def record_of(data: Any, array: Any, *, in_dataset: bool) -> Record:
    """Describe samples by their array's own attributes. It may be a variable of xarray's."""
    said = array.attrs.asdict()
    record = cf.decoded(data, said | _markers(array, said, in_dataset))
    as_number = isinstance(said.get(_FILL), int | float) and array.dtype.kind == "f"
    record.metadata["zarr"] = {"fill_as_number": as_number} if "nodata" in record.metadata else {}
    if others := {k: v for k, v in said.items() if k not in _READ and not cf.STALE.fullmatch(k)}:
        record.metadata["attributes"] = others
    names = dimensions_of(array)
    return with_roles(record, names, list(map(role_of, names))) if names else record


def with_roles(record: Record, names: list[str | None], roles: list[str | None]) -> Record:
    """Name a record's axes by what they are, and keep the names of the dimensions for writing."""
    pairs = zip(names, roles, strict=True)
    axes = [name and name.lower() if role in (None, "p") else role for name, role in pairs]
    if axes != names:
        record.metadata["dimension_names"] = names
    return named(record, axes)


def named(record: Record, axes: list[str | None]) -> Record:
    """Name a record's axes, and so its channels."""
    channels = max((axis for axis, name in enumerate(axes) if name == "c"), default=None)
    return dataclasses.replace(record, axes=tuple(axes), channel_axis=channels)


def _markers(array: Any, said: dict[str, Any], in_dataset: bool) -> dict[str, Any]:
    """Return the attributes that mark gaps, as numbers."""
    found = {key: said[key] for key in cf.FILL_VALUES if key in said}
    # In version 2, xarray uses the array's own. Other programs leave that at Zarr's default of 0.
    by_xarray = array.metadata.zarr_format == 2 and _DIMENSIONS in said
    if by_xarray and (fill := array.fill_value) is not None and (fill or in_dataset):
        found.setdefault(_FILL, fill.item())
    return {key: _number(each) if isinstance(each, str) else each for key, each in found.items()}


def _number(text: str) -> float:
    with contextlib.suppress(ValueError):
        return float(text)
    return struct.unpack("<d", base64.b64decode(text))[0]


def options(
    record: Record, names: list[str | None], version: int
) -> tuple[dict[str, Any], set[str]]:
    """Return the options of `zarr.create_array` for a record, and the facts that they keep."""
    metadata = record.metadata
    said = own.plain(metadata.get("attributes", {}))
    found: dict[str, Any] = {"attributes": said}
    kept = {"attributes", "dimension_names"}
    for key, name in cf.OF_THE_VALUES.items():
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
    if _MISSING in said and not np.array_equal(said[_MISSING], found.get("fill_value", ())):
        del said[_MISSING]  # all gaps now have one marker
    if version == 3 and any(names):
        found["dimension_names"] = names
    elif all(names):
        said[_DIMENSIONS] = names
        if "fill_value" not in found:  # or xarray would take every zero for a gap
            found |= {"fill_value": None, "config": {"write_empty_chunks": True}}
    else:
        kept.remove("dimension_names")
    return found, kept


def dimension_names(record: Record) -> list[str | None]:
    """Return the names that a record's axes are written under."""
    given = inherited(record, record.metadata.get("dimension_names", ()))
    names = [old or name for old, name in zip(given, labels_of(record, "axes"), strict=True)]
    # A second axis of channels needs a name of its own.
    return ["rgb" if name == "c" and "c" in names[:at] else name for at, name in enumerate(names)]

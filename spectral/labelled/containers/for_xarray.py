"""xarray's `DataArray`: named dimensions, coordinates, and CF attributes."""

import re
from typing import Any

import numpy as np
import xarray

from spectral.core import checks, lazy
from spectral.labelled import gaps, placement, results, units
from spectral.labelled.axes import role_of, spacing_of
from spectral.labelled.containers.adapter import Adapter
from spectral.labelled.record import Record, given_mask, warn_lost
from spectral.labelled.work import Work
from spectral.system.arrays import Array

_ATTRIBUTES = {
    "missing_value": "nodata",
    "_FillValue": "nodata",
    "scale_factor": "scale",
    "add_offset": "offset",
}
# A filter makes these false, and a reader may hide the samples that are not "valid".
_STALE_ATTRIBUTES = re.compile(r"actual_range|valid_(range|min|max)|STATISTICS_\w+")
# Saved with the source's packing or chunks, a result could be rounded, wrap around or be refused.
_STALE_ENCODING = (
    *("dtype", "rasterio_dtype", "_Unsigned", "scale_factor", "add_offset"),
    *("least_significant_digit", "significant_digits", "quantize_mode"),
    *("chunks", "chunksizes", "shards", "original_shape", "fill_value"),
)
_FILL_VALUES = ("_FillValue", "missing_value")
# The unit of a map's x and y, in well-known text. A projection's comes last.
_MAP_UNIT = re.compile(
    r'PROJC(?:S|RS)\[.*UNIT\["([^"]+)"|GEOGC(?:S|RS)\[.*[^H]UNIT\["([^"]+)"', re.DOTALL
)


class ForDataArray(Adapter):
    def record(self) -> Record:
        array = self.container
        names, spacing, unit_names, uneven = zip(*map(self._describe, array.dims), strict=True)
        metadata = {key: array.attrs[cf] for cf, key in _ATTRIBUTES.items() if cf in array.attrs}
        metadata["uneven"] = tuple(np.flatnonzero(uneven).tolist())
        metadata["unit"] = array.attrs.get("units")
        channel = next((axis for axis, name in enumerate(names) if role_of(name) == "c"), None)
        if channel is not None and array.dims[channel] in array.coords:
            metadata["channel_names"] = list(map(str, array.coords[array.dims[channel]].values))
        return Record(array.data, channel, None, metadata, names, spacing, unit_names)

    def _describe(self, dim: Any) -> tuple[str, float | None, str | None, bool]:
        """Return a dimension's name, or the role that its coordinate shows, and its sampling."""
        if dim not in self.container.coords:
            return str(dim), None, None, False
        coordinate = self.container.coords[dim]
        places, unit = coordinate.values, coordinate.attrs.get("units")
        if places.dtype.kind == "O" and places.size and hasattr(places[0], "timetuple"):
            places = (places - places[0]).astype("m8[us]")  # dates of another calendar
        if places.dtype.kind in "mM":
            places, unit = (places - places[:1]) / np.timedelta64(1, "s"), "s"
        if places.dtype.kind not in "iuf":
            return str(dim) if role_of(str(dim)) else "c", None, None, False
        stated = role_of(coordinate.attrs.get("axis")) or ("t" if units.seconds_in(unit) else None)
        name = str(dim) if role_of(str(dim)) else stated or str(dim)
        step, uneven = spacing_of(places)
        if unit is None and role_of(name) in ("x", "y"):
            unit = self._map_unit()
        return name, step, unit, uneven

    def _map_unit(self) -> str | None:
        """Read the unit of a coordinate system, which rioxarray gives only there."""
        systems = (each.attrs.get("crs_wkt", "") for each in self.container.coords.values())
        match = next(filter(None, map(_MAP_UNIT.match, systems)), None)
        return (match[1] or match[2]) if match else None

    def argument(self, key: str, value: Any) -> Any:
        array = self.container
        if key in ("axes", "channel_axis"):
            if checks.is_sequence(value):
                return [self.argument(key, each) for each in value]
            return array.dims.index(value) if value in array.dims else value
        if not isinstance(value, xarray.DataArray) or not set(value.dims) <= set(array.dims):
            return value
        if key == "background" or (key == "mask" and value.sizes.items() <= array.sizes.items()):
            value = xarray.align(array, value, join="left")[1].broadcast_like(array)
        value = value.transpose(*array.dims, missing_dims="ignore")
        return value if value.ndim else value.item()

    def rebuilt(self, work: Work, power: int) -> Any:
        array, record = self.container, results.record_of(work.packed() if power else work)
        data = record.data
        if (mask := given_mask(record)) is not None:
            data = gaps.as_nan(gaps.joined(data, mask))
        dims = [
            axis.name if along.axis is None else array.dims[along.axis]
            for along, axis in zip(work.placement, work.axes, strict=True)
        ]
        attrs = {
            name: value
            for name, value in array.attrs.items()
            if not _STALE_ATTRIBUTES.fullmatch(str(name))
            and (name not in _ATTRIBUTES or _ATTRIBUTES[name] in record.metadata)
        }
        if power != 1 and (unit := units.raised(attrs.pop("units", None), power)):
            attrs["units"] = unit
        result = xarray.DataArray(data, self._coords(work), dims, array.name, attrs)
        result.encoding = _encoding(array.encoding, data)
        return result

    def _coords(self, work: Work) -> Any:
        """Return the coordinates, cut or continued to fit the result."""
        frame, lost = self.container.coords.to_dataset(), []
        for source_axis, dim in enumerate(self.container.dims):
            axis = work.axis_from(source_axis)
            if dim not in frame.dims:
                continue
            if axis is None:
                frame = frame.drop_dims(dim)
                continue
            along, length = work.placement[axis], work.data.shape[axis]
            if length < frame.sizes[dim]:
                frame = frame.isel({dim: slice(along.start, along.start + length)})
            elif length > frame.sizes[dim]:
                on_it = {name: each for name, each in frame.coords.items() if dim in each.dims}
                lost += [f"the coordinate {name}" for name, each in on_it.items() if each.ndim > 1]
                frame = frame.drop_dims(dim).assign_coords(
                    {
                        name: (dim, placement.cut(each.values, along, length), each.attrs)
                        for name, each in on_it.items()
                        if each.ndim == 1
                    }
                )
        warn_lost("a larger result", lost)
        return frame.coords


def _encoding(source: dict[Any, Any], data: Array) -> dict[Any, Any]:
    """Return how a result is saved. Its gaps are NaN, if a sample may equal their old marker."""
    kept = {key: value for key, value in source.items() if key not in _STALE_ENCODING}
    markers = [kept[key] for key in _FILL_VALUES if kept.get(key) is not None]
    if any(lazy.is_lazy(data) or np.isin(data, marker).any() for marker in markers):
        kept = {key: value for key, value in kept.items() if key not in _FILL_VALUES}
        return kept | ({"_FillValue": np.nan} if data.dtype.kind == "f" else {})
    return kept

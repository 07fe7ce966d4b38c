"""Finding the array that a path means, and describing it."""

import dataclasses
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import dask.array
import zarr

from spectral.core import checks
from spectral.io._losses import leave_out
from spectral.io._shared import Reading
from spectral.io._zarr import conventions, groups, ome, own
from spectral.labelled.placement import placement_of
from spectral.labelled.record import Record, without_stale_labels

_MOST_SHARD_BYTES = 2**28  # for one task; a larger shard is read by its chunks


def read(path: Path, _: Reading) -> Record:
    if (node := groups.node_at(path)) is None:
        raise ValueError("it is not a Zarr store")
    if isinstance(node, zarr.Array):
        record = _in_group(node, path)
    elif ome.levels_of(node):
        record = _image(node)
    elif ome.POSITIONS in ome.said_by(node) and "0" in node:
        record = _positions(node)
    else:
        arrays = dict(node.arrays())
        arrays = groups.without_coordinates(arrays) or arrays
        if len(arrays) != 1 and "0" not in arrays:
            members, kind = (arrays, "arrays") if arrays else (dict(node.groups()), "groups")
            raise ValueError(
                f"it is a group of {len(members)} {kind}; "
                f"name one, as in {path / min(members, default='NAME')}"
            )
        name = "0" if "0" in arrays else min(arrays)  # "0" is a pyramid's full size
        record = _in_group(arrays[name], path / name)
        _note_unread(record, node, [name, *groups.coordinates_of(arrays[name])])
        if node.attrs:
            leave_out(record, "the group's attributes")
    if len(record.metadata.get("placement", ())) == record.data.ndim:
        _refer_to_first_source(record)
    else:
        record.metadata.pop("placement", None)
    return without_stale_labels(record)


def _refer_to_first_source(record: Record) -> None:
    """Restate what a store says of each axis for the file that it was cut from.

    Our attribute keeps that file's georeferencing and the like, and the record's place in it.
    """
    at = {along.axis: axis for axis, along in enumerate(placement_of(record))}
    count = max((axis + 1 for axis in at if axis is not None), default=0)
    if "image" in record.metadata["zarr"]:
        moved = record.metadata.pop("translation", 0) - ome.shift_of(record)
        record.metadata.update({"translation": moved.tolist()} if moved.any() else {})
    _restate(
        record, lambda values, blank: [values[at[n]] if n in at else blank for n in range(count)]
    )


def _restate(record: Record, change: Callable[[Any, Any], list[Any]]) -> None:
    """Change each list that has a value for every axis, given the value that says nothing."""
    metadata, storage = record.metadata, record.metadata["zarr"]
    lists = [(metadata, "dimension_names", None), (metadata, "translation", 0)]
    for holder, key, blank in [*lists, (storage, "chunks", 1), (storage, "shards", 1)]:
        if holder.get(key):
            holder[key] = change(holder[key], blank)
    if "pyramid" in metadata:
        metadata["pyramid"] = [(path, change(steps, 1)) for path, steps in metadata["pyramid"]]


def _plain(array: Any, *, in_dataset: bool = False) -> Record:
    checks.numeric_type("it", array.dtype)
    shards = array.shards
    whole = shards and math.prod(shards) * array.dtype.itemsize <= _MOST_SHARD_BYTES
    data = dask.array.from_zarr(array, chunks=shards if whole else array.chunks)
    record = conventions.record_of(data, array, in_dataset=in_dataset)
    storage = {"version": array.metadata.zarr_format, "chunks": array.chunks, "shards": shards}
    record.metadata["zarr"] |= storage
    return record


def _in_group(array: Any, path: Path) -> Record:
    """Describe an array, with what the groups above it say."""
    above = {folder: group for folder, group in groups.above(path).items() if group is not None}
    for folder, group in above.items():
        if (name := path.resolve().relative_to(folder).as_posix()) in ome.levels_of(group):
            record = ome.described(_plain(array), group, name)
            return own.described(record, array.attrs.asdict())
    beside = groups.arrays_named(list(above.values()), array, path.resolve().name)
    record = groups.located(_plain(array, in_dataset=bool(above)), array, beside)
    record = own.described(record, array.attrs.asdict())
    groups.keep_coordinates(record, array, beside)
    return record


def _image(group: Any) -> Record:
    levels = ome.levels_of(group)
    if levels[0] not in group:
        raise ValueError(f"it lacks {levels[0]}, the array of its full size")
    record = ome.described(_plain(group[levels[0]]), group, levels[0])
    _note_unread(record, group, levels)
    for node in group[levels[0]], group:
        record = own.described(record, node.attrs.asdict())
    return record


def _positions(group: Any) -> Record:
    """Stack the images of a group, each of which is one position of a microscope's stage."""
    names = sorted((name for name in group.group_keys() if name.isdigit()), key=int)
    first, *others = images = [_image(group[name]) for name in names]
    _note_unread(first, group, names)
    if len({(each.data.shape, each.data.dtype, each.axes, each.spacing) for each in images}) > 1:
        raise ValueError(f"its {len(names)} images differ; name one, as in NAME.zarr/{names[0]}")
    if others:
        if any(
            each.metadata.get("translation") != first.metadata.get("translation") for each in others
        ):
            first.metadata.pop("translation", None)
            leave_out(first, "the translation of each position")
        _restate(first, lambda values, blank: [blank, *values])
        first = dataclasses.replace(
            conventions.named(first, ["p", *(first.axes or ())]),
            data=dask.array.stack([each.data for each in images]),
            spacing=first.spacing and (None, *first.spacing),
            units=first.units and (None, *first.units),
        )
    return own.described(first, group.attrs.asdict())


def _note_unread(record: Record, group: Any, read: list[str]) -> None:
    """Note the members of a group that were not `read`."""
    others = sorted(set(group.keys()) - {path.split("/")[0] for path in read})
    leave_out(record, *(f"the member {each}" for each in others))

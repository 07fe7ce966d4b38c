"""Writing a store chunk by chunk. It appears only once it is complete."""

import contextlib
import math
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dask.array
import zarr

from spectral.core import lazy
from spectral.core.warning import warn
from spectral.io._drafts import replacing
from spectral.io._geometry import in_order, inherited, labels_of
from spectral.io._pieces import Run
from spectral.io._zarr import conventions, groups, ome, own
from spectral.labelled.record import Record
from spectral.system.arrays import Shape

MOST_CHUNK_BYTES = 2**30  # Blosc takes under 2 GiB
_USUAL_CHUNK_BYTES = 2**26  # the most, for data that has no chunks of its own
_DESCRIPTIONS = {2: ".zarray", 3: "zarr.json"}
_OPEN = ".open"  # marks a draft that still takes chunks
_NOT_STORED = {"zarr", "left_out", groups.COORDINATES}


def write(path: Path, record: Record, run: Run) -> set[str]:
    target = Path(os.path.realpath(path))
    old, folders = groups.node_at(target), groups.above(path)
    if target.exists() and not _replaceable(old):
        raise ValueError(
            f"{path} exists and is not a Zarr array or a lone image, so it will not be replaced"
        )
    above = [group for group in folders.values() if group is not None]
    source = record.metadata.get("zarr", {})
    version = above[0].metadata.zarr_format if above else source.get("version", 3)
    asked = path.name.lower().endswith(".ome.zarr") or "image" in source
    # Within a group an array stays an array, as the group may be the image that it belongs to.
    wanted = isinstance(old, zarr.Group) or (asked and not above)
    if wanted and asked and not ome.holds(record):
        warn(
            f"{path} is a plain array, as OME-Zarr needs axes named from {', '.join(ome.ORDER)}, "
            f"not {record.axes}"
        )
    if wanted and ome.holds(record):
        with _drafting(path) as draft:
            kept = _write_image(draft, in_order(record, ome.ORDER), version, run)
    elif folders and not any(map(ome.levels_of, above)):
        kept = _write_variable(path, record, groups.arrays_in(above), version, run)
    else:
        kept = _write_array(path, record, conventions.dimension_names(record), version, run)
    groups.bring_up_to_date(folders, version)
    return kept


def _replaceable(node: Any) -> bool:
    """Tell whether a node is an array, or images with nothing else that would go with them."""
    if not isinstance(node, zarr.Group):
        return node is not None
    if ome.POSITIONS in ome.said_by(node):
        return all(name.isdigit() and _replaceable(each) for name, each in node.members())
    return bool(levels := ome.levels_of(node)) and set(node.keys()) <= set(levels)


def _write_variable(
    path: Path, record: Record, arrays: dict[str, Any], version: int, run: Run
) -> set[str]:
    """Write an array among others, with the coordinates that xarray needs to place it."""
    arrays.pop(path.name, None)
    names, coordinates = groups.joining(record, arrays)
    kept = _write_array(path, record, names, version, run)
    for name, each in coordinates.items():
        options = conventions.options(each, [name] if each.data.ndim else [], version)[0]
        with replacing(path.with_name(name), is_folder=True) as draft:
            zarr.create_array(draft, data=each.data, zarr_format=version, **options)
    return kept | {groups.COORDINATES}


def _write_array(
    path: Path, record: Record, names: list[str | None], version: int, run: Run
) -> set[str]:
    options, kept = conventions.options(record, names, version)
    attribute, also = own.attribute(record, kept | _NOT_STORED)
    options["attributes"] |= attribute
    with _drafting(path) as draft:
        _fill(draft, {draft: record.data}, _storage(record, version) | options, run)
    return kept | also


def _write_image(draft: Path, record: Record, version: int, run: Run) -> set[str]:
    """Write a group of levels, or a group of such groups if there are positions."""
    said, kept = ome.attributes(record, version)
    options, conventional = conventions.options(
        record, conventions.dimension_names(record), version
    )
    others = {key: options["attributes"].pop(key) for key in record.metadata.get("attributes", ())}
    attribute, also = own.attribute(record, kept | conventional | _NOT_STORED)
    options |= _storage(record, version, "/")
    if skipped := int(labels_of(record, "axes")[0] == "p"):
        images = {draft / str(at): each for at, each in enumerate(record.data)}
        for holder in options, options["attributes"]:
            for key in holder.keys() & {"chunks", "shards", "dimension_names", "_ARRAY_DIMENSIONS"}:
                holder[key] = holder[key][1:]
    else:
        images = {draft: record.data}
    (first, _), *smaller = ome.levels(record)
    full = _fill(draft, {folder / first: each for folder, each in images.items()}, options, run)
    for name, steps in smaller:
        every = tuple(slice(None, None, step) for step in steps[skipped:])
        reduced = {
            folder / name: dask.array.from_zarr(array)[every]
            for folder, array in zip(images, full, strict=True)
        }
        _fill(draft, reduced, options, run)
    described = dict.fromkeys(images, ome.merged(others, said))
    described[draft] = described.get(draft, ome.versioned({ome.POSITIONS: 3}, version)) | attribute
    for folder, attributes in described.items():
        zarr.open_group(folder, mode="a", zarr_format=version, attributes=attributes)
    return kept | conventional | also


def _storage(record: Record, version: int, separator: str | None = None) -> dict[str, Any]:
    """Return the options that say how the samples are cut and compressed."""
    source, data = record.metadata.get("zarr", {}), record.data
    found: dict[str, Any] = {"zarr_format": version, "dtype": data.dtype}
    if source.get("shards") and version == 3:
        found |= {key: tuple(inherited(record, source[key], 1)) for key in ("chunks", "shards")}
    else:
        found["chunks"] = _chunks(data)
    if version == 3:
        return found | {"compressors": zarr.codecs.BloscCodec(cname="lz4", shuffle="shuffle")}
    return found | {
        "compressors": {"id": "blosc", "cname": "lz4", "shuffle": 1},
        "chunk_key_encoding": {"name": "v2", "separator": separator or "."},
    }


def _chunks(data: Any) -> Shape:
    """Take the largest chunk on each axis, as a crop leaves small ones at both ends."""
    if lazy.is_lazy(data):
        sides, most = [max(*sizes, 1) for sizes in data.chunks], MOST_CHUNK_BYTES
    else:
        sides, most = [max(side, 1) for side in data.shape], _USUAL_CHUNK_BYTES
    while math.prod(sides) * data.dtype.itemsize > most:
        longest = sides.index(max(sides))
        sides[longest] = -(-sides[longest] // 2)
    return tuple(sides)


def _fill(draft: Path, arrays: dict[Path, Any], options: dict[str, Any], run: Run) -> list[Any]:
    """Make some arrays within a draft, in one pass over their data."""
    stored = [zarr.create_array(at, shape=data.shape, **options) for at, data in arrays.items()]
    # Without its description, what a killed run leaves behind opens as nothing.
    files = [folder / _DESCRIPTIONS[options["zarr_format"]] for folder in arrays]
    descriptions = {file: file.read_bytes() for file in files}
    for file in files:
        file.unlink()
    unit = options.get("shards", options["chunks"])  # tasks must not share a file
    sources = [
        data.rechunk(unit) if lazy.is_lazy(data) else dask.array.from_array(data, unit, name=False)
        for data in arrays.values()
    ]
    targets = [_guarded(each, draft) for each in stored]
    run(dask.array.store(sources, targets, lock=False, compute=False))
    for file, description in descriptions.items():
        file.write_bytes(description)
    return stored


@contextlib.contextmanager
def _drafting(path: Path) -> Iterator[Path]:
    """Yield a folder that is to replace `path`, marked as open for as long as it takes chunks."""
    with replacing(path, is_folder=True) as draft:
        (draft / _OPEN).touch()
        try:
            yield draft
        finally:
            (draft / _OPEN).unlink(missing_ok=True)


def _guarded(stored: Any, draft: Path) -> Any:
    """Wrap a store so that tasks which outlive a failed run do not make its draft anew."""
    mark = draft / _OPEN

    class Guarded:  # local, so that it reaches workers that lack this package
        def __setitem__(self, region: Any, chunk: Any) -> None:
            try:
                if mark.exists():
                    stored[region] = chunk
            finally:
                if not mark.exists():
                    shutil.rmtree(draft, ignore_errors=True)
                    raise ValueError(
                        f"a worker cannot see {draft}; all must share that folder, at that path"
                    )

    return Guarded()

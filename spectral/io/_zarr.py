"""Zarr, read lazily and written chunk by chunk. A store appears only once it is complete."""

import contextlib
import os
import shutil
import uuid
from pathlib import Path
from typing import Any

import dask.array
import zarr

from spectral.core import checks, lazy
from spectral.io._pieces import Run
from spectral.io._shared import Reading
from spectral.labelled.record import Record

_MARKERS = ("zarr.json", ".zarray", ".zgroup")
_OPEN = ".open"  # marks a draft that still takes chunks
_KEPT = ("alpha", "premultiplied", "bits", "resolution")


def read(path: Path, _: Reading) -> Record:
    if not any((path / name).exists() for name in _MARKERS):
        raise ValueError("it is not a Zarr store")
    stored: Any = zarr.open(path.resolve(), mode="r")
    if isinstance(stored, zarr.Group):
        arrays = dict(stored.arrays())
        if len(arrays) != 1 and "0" not in arrays:
            raise ValueError(
                f"it is a group of {len(arrays)} arrays; "
                f"name one, as in {path / min(arrays, default='NAME')}"
            )
        stored = arrays.get("0", next(iter(arrays.values())))  # "0" is a pyramid's full size
    checks.numeric_type("it", stored.dtype)
    details = dict(stored.attrs.get("spectral", {}))
    return Record(
        dask.array.from_zarr(stored),
        details.pop("channel_axis", None),
        details.pop("sample_rate", None),
        details,
    )


def write(path: Path, record: Record, run: Run) -> None:
    target = Path(os.path.realpath(path))
    if target.exists() and not any((target / name).exists() for name in _MARKERS[:2]):
        raise ValueError(f"{path} exists and is not a Zarr array, so it will not be replaced")
    data: Any = record.data if lazy.is_lazy(record.data) else dask.array.from_array(record.data)
    # Tasks must not share a stored chunk.
    data = data.rechunk(
        tuple(max(*sizes, 1) if len(sizes) == 1 else max(sizes[:-1]) or 1 for sizes in data.chunks)
    )
    details = {key: record.metadata[key] for key in _KEPT if key in record.metadata}
    details |= {"channel_axis": record.channel_axis, "sample_rate": record.sample_rate}
    draft, old = (target.with_name(f".{uuid.uuid4().hex[:12]}.{kind}") for kind in ("part", "old"))
    try:
        stored = zarr.create_array(
            draft,
            shape=data.shape,
            chunks=tuple(side or 1 for side in data.chunksize),
            dtype=data.dtype,
            attributes={"spectral": details},
            compressors=zarr.codecs.BloscCodec(cname="lz4", shuffle="shuffle"),
        )
        # Without its description, what a killed run leaves behind opens as nothing.
        description = (draft / _MARKERS[0]).read_bytes()
        (draft / _MARKERS[0]).unlink()
        (draft / _OPEN).touch()
        run(dask.array.store(data, _guarded(stored, draft), lock=False, compute=False))
        (draft / _MARKERS[0]).write_bytes(description)
        if target.exists():
            target.rename(old)
        draft.rename(target)
        (target / _OPEN).unlink()
    finally:
        with contextlib.suppress(OSError):
            (draft / _OPEN).unlink()
        if old.exists() and not target.exists():
            old.rename(target)
        for folder in draft, old:
            shutil.rmtree(folder, ignore_errors=True)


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

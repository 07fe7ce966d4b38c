"""Reading and writing a large file piece by piece.

Pieces are read and written, not mapped: a map counts against a limit on memory, and a full disk
would end the process.
"""

import itertools
import math
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import DTypeLike

from spectral.core import lazy
from spectral.system.arrays import Array, Shape

Region = tuple[slice, ...]
Run = Callable[[Any], Any]  # computes delayed work, and returns its result

PIECE_BYTES = 2**24
_LEAST_RUN_BYTES = 2**10


def piece_shape(shape: Shape, itemsize: int) -> Shape:
    """Choose pieces within `PIECE_BYTES`, if possible slabs that are cut along one axis.

    A filter holds as many layers across that axis as its window covers. So where the layers of the
    first axis are large, a longer axis is cut, though a piece is then many runs of the file.
    """
    total = math.prod(shape) * itemsize
    cut = 0
    if total and total // shape[0] > PIECE_BYTES // 4:
        runs = [math.prod(shape[axis + 1 :]) * itemsize for axis in range(len(shape))]
        cut = max(
            range(len(shape)), key=lambda axis: shape[axis] * (runs[axis] >= _LEAST_RUN_BYTES)
        )
    if total and (layers := PIECE_BYTES * shape[cut] // total):
        return (*shape[:cut], min(layers, shape[cut]), *shape[cut + 1 :])
    room, sides = PIECE_BYTES // itemsize, []
    for side in reversed(shape):
        sides.append(max(1, min(side, room)))
        room //= max(side, 1)
    return tuple(reversed(sides))


def regions(shape: Shape, piece: Shape) -> Iterator[Region]:
    """Cut a shape into pieces, in C order."""
    return itertools.product(
        *(
            [slice(start, min(start + step, side)) for start in range(0, side, step)]
            for side, step in zip(shape, piece, strict=True)
        )
    )


def assembled(read: Callable[[Region], Array], shape: Shape, piece: Shape, dtype: DTypeLike) -> Any:
    """Return a lazy array, each chunk of which is ``read(region)``."""
    import dask.array

    def chunk(block_id: tuple[int, ...]) -> Array:
        return read(
            tuple(
                slice(index * step, min((index + 1) * step, side))
                for index, step, side in zip(block_id, piece, shape, strict=True)
            )
        )

    return dask.array.map_blocks(
        chunk,
        name=f"read-{os.urandom(16).hex()}",
        chunks=dask.array.core.normalize_chunks(piece, shape),
        dtype=dtype,
        meta=np.empty((0,) * len(shape), dtype),
    )


class Source:
    """A file that is read later, perhaps elsewhere, and must be as it was when it was opened."""

    def __init__(self, path: Path) -> None:
        self.path = path.resolve()
        self._stamp = _stamp(path.stat())

    def open(self) -> BinaryIO:
        file = self.path.open("rb")
        if _stamp(os.fstat(file.fileno())) != self._stamp:
            file.close()
            raise ValueError(f"{self.path} has changed since it was opened; read it again")
        return file


def _stamp(status: os.stat_result) -> tuple[int, int]:
    return status.st_size, status.st_mtime_ns


def lazy_array(path: Path, offset: int, shape: Shape, dtype: DTypeLike) -> Any:
    """Return, in native byte order, the samples that a file holds from `offset` on in C order."""
    source, stored = Source(path), np.dtype(dtype)

    def read(region: Region) -> Array:
        with source.open() as file:
            return read_region(file, offset, shape, stored, region)

    return assembled(read, shape, piece_shape(shape, stored.itemsize), stored.newbyteorder("="))


def read_region(
    file: BinaryIO, offset: int, shape: Shape, dtype: np.dtype[Any], region: Region
) -> Array:
    """Read part of an array that lies at `offset` in C order."""
    piece = np.empty([each.stop - each.start for each in region], dtype)
    for run in _runs(file, offset, shape, region, piece):
        if file.readinto(run) < len(run):  # type: ignore[attr-defined]
            raise ValueError(f"{file.name} is cut short")
    return piece.astype(dtype.newbyteorder("="), copy=False)


def store(data: Any, path: Path, offset: int, dtype: DTypeLike, run: Run) -> None:
    """Put plain or lazy samples into an existing file, from `offset` on in C order."""
    target = _Target(path.resolve(), offset, data.shape, np.dtype(dtype))
    if lazy.is_lazy(data):
        import dask.array

        run(dask.array.store(data, target, lock=False, compute=False))
    else:
        for region in regions(data.shape, piece_shape(data.shape, target.dtype.itemsize)):
            target[region] = data[region]


class _Target:
    def __init__(self, path: Path, offset: int, shape: Shape, dtype: np.dtype[Any]) -> None:
        self.path, self.offset, self.shape, self.dtype = path, offset, shape, dtype

    def __setitem__(self, region: Region, piece: Array) -> None:
        piece = np.ascontiguousarray(piece, self.dtype)
        with self.path.open("rb+") as file:
            for run in _runs(file, self.offset, self.shape, region, piece):
                file.write(run)


def _runs(file: BinaryIO, offset: int, shape: Shape, region: Region, piece: Array) -> Iterator[Any]:
    """Yield the bytes of each part of a piece that is unbroken in the file, having gone to it."""
    cut = max((axis for axis, side in enumerate(shape) if piece.shape[axis] < side), default=0)
    strides = [math.prod(shape[axis + 1 :]) * piece.itemsize for axis in range(len(shape))]
    corner = offset + sum(each.start * step for each, step in zip(region, strides, strict=True))
    for index in np.ndindex(piece.shape[:cut]) if piece.size else ():
        file.seek(corner + sum(at * step for at, step in zip(index, strides, strict=False)))
        yield piece[index].reshape(-1).view(np.uint8).data

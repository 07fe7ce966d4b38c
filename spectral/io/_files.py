"""Choosing the format, naming the file in every error, and never leaving one half written."""

import contextlib
import dataclasses
import functools
import importlib
import os
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from spectral.core import checks, lazy
from spectral.io import _tables
from spectral.io._shared import MAX_SAMPLES, Reading
from spectral.kernels import Kernel
from spectral.labelled.record import Record, guess_channels
from spectral.system import resources


class Format(NamedTuple):
    name: str
    module: str
    extensions: tuple[str, ...]
    signatures: tuple[bytes, ...] = ()
    writer: str = "write"


FORMATS = [
    Format("PNG", "_png", (".png",), (b"\x89PNG\r\n\x1a\n",)),
    Format("JPEG", "_jpeg", (".jpg", ".jpeg"), (b"\xff\xd8\xff",)),
    Format("TIFF", "_tiff", (".tif", ".tiff"), (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")),
    Format("WAV", "_audio", (".wav",), (b"RIFF", b"RIFX", b"RF64"), "write_wav"),
    Format("FLAC", "_audio", (".flac",), (b"fLaC", b"ID3\3", b"ID3\4"), "write_flac"),
    Format("NPY", "_npy", (".npy",), (b"\x93NUMPY",)),
    Format("Zarr", "_zarr", (".zarr",)),
    Format("text table", "_tables", (".csv", ".tsv", ".txt", ".dat")),
]
BY_EXTENSION = {extension: each for each in FORMATS for extension in each.extensions}


def module_of(kind: Format) -> Any:
    """Import a format's code, and with it the library that it needs."""
    if kind.name == "Zarr":
        lazy.require_extra()
    return importlib.import_module(f"spectral.io.{kind.module}")


def format_of(path: Path) -> Format:
    """Return the format that a file's extension names."""
    if not path.suffix and any(folder.suffix.lower() == ".zarr" for folder in path.parents):
        return BY_EXTENSION[".zarr"]  # an array within a group
    if path.suffix.lower() not in BY_EXTENSION:
        raise ValueError(
            f"{path}: {path.suffix or 'no extension'} is not a known format; "
            f"use {' '.join(BY_EXTENSION)}"
        )
    return BY_EXTENSION[path.suffix.lower()]


def read(
    path: str | os.PathLike[str], *, max_samples: int = MAX_SAMPLES, decimal: str | None = None
) -> Record:
    """Read a PNG, JPEG, TIFF, WAV, FLAC, NPY, Zarr or text table, chosen by its extension.

    Pictures keep their depth, with channels last. Sound is floats in [-1, 1), shaped (frames,
    channels). An empty cell in a table is NaN.

    Parameters
    ----------
    path : str or Path
    max_samples : int
        A file that declares more is refused before it is decoded. The default is 2**33.
    decimal : {".", ","}, optional
        A table's decimal mark, for when the table does not show it.

    Raises
    ------
    OSError
        If the file cannot be opened.
    ValueError
        If it is cut, damaged, mislabelled or ambiguous.

    Examples
    --------
    >>> spectral.io.write("deep.png", np.full((4, 5, 3), 40000, "uint16"))
    >>> record = spectral.io.read("deep.png")
    >>> record.data.dtype, record.channel_axis
    (dtype('uint16'), 2)
    """
    path, reading = Path(path), _reading(max_samples, decimal)
    kind = _checked_format(path)
    with naming(path, f"it is not a readable {kind.name}"):
        return module_of(kind).read(path, reading)


def read_kernel(
    path: str | os.PathLike[str], *, max_samples: int = MAX_SAMPLES, decimal: str | None = None
) -> Kernel:
    """Read weights from any format that `read` knows. A table is 2-D, and may have no empty cell.

    Examples
    --------
    >>> with open("k.csv", "w") as file:
    ...     print("1/4; 0,5; 1/4", file=file)
    >>> spectral.io.read_kernel("k.csv")
    Kernel([[0.25, 0.5 , 0.25]])
    """
    path = Path(path)
    if _checked_format(path).module == "_tables":
        with naming(path, "it is not a readable text table"):
            return Kernel(_tables.read_weights(path, _reading(max_samples, decimal)))
    weights = read(path, max_samples=max_samples).data
    with naming(path, "it holds no kernel"):
        return Kernel(weights)


def write(
    path: str | os.PathLike[str],
    record_or_array: Record | ArrayLike,
    *,
    sample_rate: int | None = None,
) -> None:
    """Write in the format that the extension names. An old file stays whole until the new one is.

    Samples are never rescaled: what a format cannot hold is an error.

    Parameters
    ----------
    path : str or Path
    record_or_array : Record or array_like
        In a bare array of three axes, a last one of 3 is RGB and of 4 is RGBA.
    sample_rate : int, optional
        For sound, in place of the record's.

    Examples
    --------
    >>> spectral.io.write("signal.csv", [0.5, 1.25])
    >>> spectral.io.read("signal.csv").data
    array([0.5 , 1.25])
    """
    path = Path(path)
    kind, given = format_of(path), record_or_array
    check = checks.image if kind.name == "Zarr" else checks.array
    data = check("data", given.data if isinstance(given, Record) else given)
    if lazy.is_masked(data):
        data = lazy.elementwise(functools.partial(_filled, path), data, dtype=data.dtype)
    if isinstance(given, Record):
        record = dataclasses.replace(given, data=data)
    else:
        record = (
            Record(data, 2)
            if kind.name in ("PNG", "JPEG") and data.ndim == 3
            else guess_channels(data)
        )
    if sample_rate is not None:
        record = dataclasses.replace(record, sample_rate=sample_rate)
    if kind.name == "Zarr":
        with module_of(kind).writing(path, record) as stored, lazy.under_way(stored) as [started]:
            started.compute()
        return
    with replacing(path) as draft, naming(path, "it could not be written"):
        getattr(module_of(kind), kind.writer)(draft, record)


def _filled(path: Path, data: Any) -> Any:
    """Return samples with NaN for those that are masked."""
    if not np.ma.is_masked(data):
        return np.asarray(data)
    if data.dtype.kind not in "fc":
        raise ValueError(f"{path}: a file cannot hold masked integers; fill them first")
    return data.filled(np.nan)


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary name, and move that file to `path` only if all goes well."""
    target = Path(os.path.realpath(path))  # write through a link, not over it
    draft = target.with_name(f".{uuid.uuid4().hex[:12]}.part{path.suffix}")
    try:
        draft.touch(exist_ok=False)
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


@contextlib.contextmanager
def naming(path: Path, failure: str) -> Iterator[None]:
    """Turn whatever a decoder or encoder raises into an error that names the file."""
    try:
        yield
    except (resources.TooLargeError, MemoryError) as error:
        raise resources.TooLargeError(f"{path}: {error or 'there is not enough memory'}") from None
    except Exception as error:  # each library has errors of its own, many unrelated to ValueError
        if isinstance(error, OSError) and error.errno:
            raise
        cause = " ".join(str(error).split())
        raise ValueError(
            f"{path}: {cause}" if type(error) is ValueError else f"{path}: {failure} ({cause})"
        ) from error


def _reading(max_samples: Any, decimal: Any) -> Reading:
    return Reading(
        checks.side("max_samples", max_samples),
        None if decimal is None else checks.choice("decimal", decimal, (".", ",")),
    )


def _checked_format(path: Path) -> Format:
    """Return a file's format, if its first bytes agree with its name."""
    if path.is_dir() and format_of(path).name == "Zarr":
        return format_of(path)
    with path.open("rb") as file:
        start = file.read(8)
    named = format_of(path)
    found = next((each for each in FORMATS if start.startswith(each.signatures)), None)
    if not start:
        raise ValueError(f"{path}: it is empty")
    if found and found is not named:
        raise ValueError(
            f"{path}: it is a {found.name} file, not a {named.name}; "
            f"rename it to end in {found.extensions[0]}"
        )
    if named.signatures and not found:
        raise ValueError(f"{path}: it is not a {named.name} file, or is cut short")
    return named

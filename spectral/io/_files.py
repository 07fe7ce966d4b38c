"""Reading and writing any format: errors name the file, and none is left half written."""

import contextlib
import dataclasses
import functools
import itertools
import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spectral.core import checks, lazy
from spectral.core.warning import warn
from spectral.io._drafts import replacing
from spectral.io._formats import ZARR, checked_format, format_of, module_of
from spectral.io._geometry import squeezed
from spectral.io._losses import warn_of_losses
from spectral.io._shared import MAX_SAMPLES, Reading, stored_gap
from spectral.kernels import Kernel
from spectral.kernels.internal import at_rate
from spectral.labelled.record import Record, given_mask, with_mask, without_stale_labels
from spectral.labelled.stamps import DATE_ORDERS
from spectral.system import resources


def read(
    path: str | os.PathLike[str],
    *,
    max_samples: int = MAX_SAMPLES,
    decimal: str | None = None,
    lazy: bool | None = False,
    header_rows: int | None = None,
    time_column: int | str | None = None,
    dates: str | None = None,
    hdu: int | str | None = None,
) -> Record:
    """Read a PNG, JPEG, TIFF, NPY, Zarr, FITS, NIfTI, WAV, FLAC or table, by its extension.

    Pictures keep their depth, with channels last. Sound is floats in [-1, 1), shaped (frames,
    channels). An empty cell in a table is NaN.

    Parameters
    ----------
    path : str or Path
    max_samples : int
        A file that declares more is refused before it is decoded. The default is 2**33.
    decimal : {".", ","}, optional
        A table's decimal mark, for when the table does not show it.
    lazy : bool or None
        Give a TIFF, NPY or FITS file's samples as a Dask array, read when needed. None does so
        if they would fill over a sixteenth of the memory. A Zarr array is always lazy.
    header_rows : int, optional
        How many lines stand above a table's samples, for when the table does not show it.
    time_column : int or str, optional
        The name of a table's time column, its number from 1, or "none" to filter every number.
    dates : {"day-first", "month-first", "year-first"}, optional
        How to read a table's dates, for when 01/02/03 could be read in several ways.
    hdu : int or str, optional
        The number or name of the image to read from a FITS file. The default is the first.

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
    reading = _reading(max_samples, decimal)._replace(
        lazy=lazy,
        header_rows=None if header_rows is None else checks.count("header_rows", header_rows),
        time_column=time_column,
        dates=None if dates is None else checks.choice("dates", dates, DATE_ORDERS),
        hdu=hdu,
    )
    return load(Path(path), reading)


def load(path: Path, reading: Reading) -> Record:
    """Read a file, with options that have been checked."""
    kind = checked_format(path)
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
    if (kind := checked_format(path)).module == "_tables":
        with naming(path, "it is not a readable text table"):
            weights, rate = module_of(kind).read_weights(path, _reading(max_samples, decimal))
            return at_rate(weights, rate or 1)
    record = read(path, max_samples=max_samples)
    with naming(path, "it holds no kernel"):
        return at_rate(record.data, record.sample_rate or 1)


def write(
    path: str | os.PathLike[str],
    record_or_array: Record | ArrayLike,
    *,
    sample_rate: float | None = None,
) -> None:
    """Write in the format that the extension names. An old file stays whole until the new one is.

    Samples that a format cannot hold are an error. Whatever else it cannot keep of a record is
    named in a warning. Lazy data goes to TIFF, NPY, FITS and Zarr piece by piece.

    Parameters
    ----------
    path : str or Path
    record_or_array : Record or array_like
        In a bare array of three axes, a last one of 3 is RGB and of 4 is RGBA. A `Kernel` keeps its
        `fs` in a table, a sound file or Zarr.
    sample_rate : float, optional
        For sound, in place of the record's.

    Examples
    --------
    >>> spectral.io.write("signal.csv", [0.5, 1.25])
    >>> spectral.io.read("signal.csv").data
    array([0.5 , 1.25])
    """
    path, given = Path(path), record_or_array
    if isinstance(given, Record):
        record = _checked(given)
    else:
        record = _described(checks.image("data", given), format_of(path).name)
    if isinstance(given, Kernel) and given.fs != 1 and sample_rate is None:
        sample_rate = given.fs
        if format_of(path).module == "_tables":
            setting = {"above": [f"# Sample rate: {given.fs:.17g} Hz"], "rate": given.fs}
            record = dataclasses.replace(record, metadata={"dialect": setting | {"step": None}})
    if sample_rate is not None:
        record = dataclasses.replace(record, sample_rate=sample_rate)
    save(path, record)


def _checked(record: Record) -> Record:
    data, channels = checks.image("data", record.data), record.channel_axis
    if channels == data.ndim:  # the channels were last, and one was picked or all were mixed
        channels = None
    elif channels is not None:
        checks.axis("channel_axis", channels, data.ndim)
    return dataclasses.replace(record, data=data, channel_axis=channels)


def _described(data: Any, kind: str) -> Record:
    """Take a bare array for a picture if its format or its shape suggests one."""
    if data.ndim == 3 and kind in ("PNG", "JPEG"):
        return Record(data, 2, metadata={"alpha": data.shape[2] in (2, 4)})
    if data.ndim == 3 and data.shape[2] in (3, 4) and kind in ("TIFF", "Zarr"):
        return Record(data, 2, metadata={"alpha": data.shape[2] == 4})
    return Record(data)


def _compute(*delayed: Any) -> tuple[Any, ...]:
    import dask

    with lazy.under_way(*delayed) as started:
        return dask.compute(*started)


def _retire(sidecar: Path) -> None:
    """Stop GDAL from showing a file about the old picture. Delete it only if it was derived."""
    if sidecar.suffix == ".ovr" or (sidecar.suffix == ".xml" and _is_derived(sidecar.read_bytes())):
        sidecar.unlink()
    else:
        names = (sidecar.with_name(f"{sidecar.name}.old{n or ''}") for n in itertools.count())
        kept = sidecar.rename(next(name for name in names if not name.exists()))
        warn(f"{sidecar.name} was about the old picture, and is now {kept.name}")


def _is_derived(xml: bytes) -> bool:
    statistics = rb'(?s)<Histograms>.*?</Histograms>|<MDI key="STATISTICS_.*?</MDI>'
    return not re.sub(statistics + rb"|</?(PAM|Metadata)[^>]*>|\s", b"", xml)


def save(
    path: Path, record: Record, *also: Any, compute: Callable[..., tuple[Any, ...]] = _compute
) -> tuple[Any, ...]:
    """Write a record, and return the values of `also`, found in the same pass over lazy data."""

    def run(work: Any) -> Any:
        nonlocal also
        done, *values = compute(work, *also)
        also = tuple(values)
        return done

    kind, record = format_of(path), _with_gaps_stored(path, without_stale_labels(record))
    record, writer = _with_few_axes(record, kind.most_axes), module_of(kind).write
    if lazy.is_lazy(record.data) and not kind.streams:
        with naming(path, "it could not be written"):
            Reading().check_size(record.data.shape, 2 * record.data.dtype.itemsize)
        data, mask = run((record.data, given_mask(record)))
        record = with_mask(record, data=data, mask=mask)
    if kind is ZARR:  # it looks at the store that it replaces, before it starts a draft
        kept = writer(path, record, run)
    else:
        with replacing(path) as draft, naming(path, "it could not be written"):
            kept = writer(draft, record, run) if kind.streams else writer(draft, record)
    for ending in kind.sidecars:
        with contextlib.suppress(OSError):
            _retire(path.with_name(path.name + ending))
    warn_of_losses(path, record, kept)
    return also


def _with_few_axes(record: Record, most: int | None) -> Record:
    """Take out axes of length 1, from the first on, while there are more than a format holds."""
    shape, channels = record.data.shape, record.channel_axis
    others = [axis for axis in range(len(shape)) if channels not in (axis, axis - len(shape))]
    spare = [axis for axis in others if shape[axis] == 1]
    excess = min(len(others) - most, len(shape) - 2) if most else 0  # any format takes two
    return squeezed(record, spare[: max(excess, 0)])


def _with_gaps_stored(path: Path, record: Record) -> Record:
    """Put the no-data value or NaN in place of the samples that are masked."""
    data, gap = record.data, stored_gap(record)
    if lazy.is_masked(data):
        data = lazy.elementwise(functools.partial(_filled, path, gap), data, dtype=data.dtype)
    if (mask := given_mask(record)) is not None and gap is not None:
        data = np.where(mask, gap, data)
    return dataclasses.replace(record, data=data)


def _filled(path: Path, gap: Any, data: Any) -> Any:
    if not np.ma.is_masked(data):
        return np.asarray(data)
    if gap is None:
        raise ValueError(
            f"{path}: a file cannot hold masked integers; fill them first, "
            'or give a record with metadata["nodata"]'
        )
    return data.filled(gap)


@contextlib.contextmanager
def naming(path: Path, failure: str) -> Iterator[None]:
    """Turn whatever a decoder or encoder raises into an error that names the file."""
    try:
        yield
    except (resources.TooLargeError, MemoryError) as error:
        raise resources.TooLargeError(
            f"{path}: {str(error) or 'there is not enough memory'}"
        ) from None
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

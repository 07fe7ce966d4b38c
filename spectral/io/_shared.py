"""The checks and conversions that formats share."""

import contextlib
import importlib.util
import logging
import math
import threading
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from spectral.core import dtypes, lazy
from spectral.labelled.record import Record, white_of
from spectral.system import resources
from spectral.system.arrays import Array, Shape

MAX_SAMPLES = 2**33
_LARGE_SHARE = 1 / 16  # of the memory: steps make several copies, in wider types


class Reading(NamedTuple):
    """How the user wants a file read."""

    max_samples: int = MAX_SAMPLES
    decimal: str | None = None
    lazy: bool | None = False  # None: if the file is large

    def goes_lazy(self, shape: Shape, itemsize: int) -> bool:
        """Tell whether to read lazily what a header declares, or refuse it."""
        if self.lazy:
            lazy.require_extra()
        wanted = self.lazy or (
            self.lazy is None
            and math.prod(shape) * itemsize > _LARGE_SHARE * resources.memory_bytes()
            and all(map(importlib.util.find_spec, ("dask", "zarr")))
        )
        self.check_size(shape, 0 if wanted else itemsize)
        return wanted

    def check_size(self, shape: Shape, itemsize: int) -> None:
        """Refuse what a header declares, before decoding it."""
        samples = math.prod(map(int, shape))
        if samples > self.max_samples:
            raise resources.TooLargeError(
                f"it declares {samples:,} samples, over the limit of {self.max_samples:,}; "
                "raise max_samples (--max-samples) if that is right"
            )
        if samples * itemsize > resources.memory_bytes():
            size = resources.format_bytes(samples * itemsize)
            raise resources.TooLargeError(
                f"it declares {size} of samples, which cannot fit in memory"
            )


def stored_gap(record: Record) -> Any:
    """Return the sample that stands for a gap: the no-data value, or NaN, if the type has it."""
    dtype, nodata = record.data.dtype, record.metadata.get("nodata")
    if dtype.kind in "fc":
        with np.errstate(over="ignore"):
            return dtype.type(np.nan if nodata is None else nodata)
    if nodata is None or dtype.kind == "b":
        return None
    least, greatest = dtypes.integer_range(dtype)
    return dtype.type(nodata) if least <= nodata <= greatest and nodata == int(nodata) else None


def flat_picture(record: Record, name: str, types: tuple[str, ...]) -> Array:
    """Return one picture, with channels last and straight alpha, or say why there is none."""
    data = (
        record.data
        if record.channel_axis is None
        else np.moveaxis(record.data, record.channel_axis, -1)
    )
    if (
        data.ndim != 2 + (record.channel_axis is not None)
        or (data.ndim == 3 and data.shape[2] > 4)
        or not data.size
    ):
        raise ValueError(
            f"{name} holds one picture of 1 to 4 channels, not data of shape "
            f"{record.data.shape}; use .tif or .npy"
        )
    data = data * np.uint8(255) if data.dtype.kind == "b" else data
    if data.dtype.name not in types:
        raise ValueError(
            f"{name} holds {' or '.join(types)}, not {data.dtype}; "
            "convert the data, or use .tif or .npy"
        )
    if record.metadata.get("premultiplied"):
        white, alpha = white_of(record), data[..., -1:]
        colour = np.rint(data[..., :-1] * float(white) / np.maximum(alpha, 1)).clip(max=white)
        data = np.concatenate([colour.astype(data.dtype), alpha], axis=-1)
    return np.ascontiguousarray(data[..., 0] if data.shape[2:] == (1,) else data, data.dtype.name)


def upright(data: Array, orientation: int, rows: int) -> Array:
    """Apply an EXIF or TIFF orientation to the axes `rows` and ``rows + 1``."""
    if orientation in (5, 6, 7, 8):
        data = data.swapaxes(rows, rows + 1)
    flips = {2: [1], 3: [0, 1], 4: [0], 6: [1], 7: [0, 1], 8: [0]}.get(orientation, [])
    return np.ascontiguousarray(np.flip(data, tuple(rows + axis for axis in flips)))


@contextlib.contextmanager
def logged_errors(library: str) -> Iterator[list[str]]:
    """Hold back what a library logs in this thread, and collect its errors."""
    errors, thread, logger = list[str](), threading.get_ident(), logging.getLogger(library)

    def hold_back(entry: logging.LogRecord) -> bool:
        if entry.thread == thread and entry.levelno >= logging.ERROR:
            errors.append(entry.getMessage())
        return entry.thread != thread

    logger.addFilter(hold_back)
    try:
        yield errors
    finally:
        logger.removeFilter(hold_back)

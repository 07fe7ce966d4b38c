"""The checks and conversions that formats share."""

import contextlib
import logging
import math
import threading
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from spectral.labelled.record import Record, white_of
from spectral.system import resources
from spectral.system.arrays import Array, Shape

MAX_SAMPLES = 2**33


class Reading(NamedTuple):
    """How the user wants a file read."""

    max_samples: int = MAX_SAMPLES
    decimal: str | None = None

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

"""The checks and conversions that formats share."""

import contextlib
import importlib.util
import logging
import math
import threading
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from spectral.core import lazy
from spectral.labelled import gaps
from spectral.labelled.record import Record
from spectral.system import resources
from spectral.system.arrays import Shape

MAX_SAMPLES = 2**33
_LARGE_SHARE = 1 / 16  # of the memory: steps make several copies, in wider types


class Reading(NamedTuple):
    """How the user wants a file read."""

    max_samples: int = MAX_SAMPLES
    decimal: str | None = None
    lazy: bool | None = False  # None: if the file is large
    header_rows: int | None = None
    time_column: int | str | None = None
    dates: str | None = None
    hdu: int | str | None = None

    def goes_lazy(self, shape: Shape, itemsize: int) -> bool:
        """Tell whether to read lazily what a header declares, or refuse it."""
        if self.lazy:
            lazy.require_extra()
        wanted = self.lazy or (
            self.lazy is None
            and math.prod(shape) * itemsize > _LARGE_SHARE * resources.memory_bytes()
            and all(map(importlib.util.find_spec, ("dask", "zarr")))
        )
        self.check_size(shape, 0 if wanted else itemsize, "; lazy=True reads it in pieces")
        return wanted

    def check_size(self, shape: Shape, itemsize: int, advice: str = "") -> None:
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
                f"it declares {size} of samples, which cannot fit in memory{advice}"
            )


def stored_gap(record: Record) -> Any:
    """Return the sample that stands for a gap: the no-data value, or NaN, if the type has it."""
    dtype, nodata = record.data.dtype, record.metadata.get("nodata")
    if dtype.kind in "fc":
        with np.errstate(over="ignore"):
            return dtype.type(np.nan if nodata is None else nodata)
    return dtype.type(nodata) if nodata is not None and gaps.can_hold(dtype, nodata) else None


@contextlib.contextmanager
def silenced(library: str) -> Iterator[None]:
    """Hold back what a library logs in this thread. Damage is found by our own checks."""
    thread, logger = threading.get_ident(), logging.getLogger(library)

    def from_another_thread(entry: logging.LogRecord) -> bool:
        return entry.thread != thread

    logger.addFilter(from_another_thread)
    try:
        yield
    finally:
        logger.removeFilter(from_another_thread)

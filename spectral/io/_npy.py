"""NumPy's own format, without pickles."""

import math
from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from spectral.io._shared import Reading
from spectral.labelled.record import Record


def read(path: Path, reading: Reading) -> Record:
    with path.open("rb") as file:
        header = (
            npy.read_array_header_1_0
            if npy.read_magic(file) == (1, 0)
            else npy.read_array_header_2_0
        )
        shape, _, dtype = header(file)
        if dtype.kind not in "biufc":
            raise ValueError(
                f"it holds {'pickled objects' if dtype.hasobject else dtype}, not numbers"
            )
        reading.check_size(shape, dtype.itemsize)
        if path.stat().st_size - file.tell() < math.prod(shape) * dtype.itemsize:
            raise ValueError("it is cut short")
    return Record(np.load(path, allow_pickle=False))


def write(path: Path, record: Record) -> None:
    with path.open("wb") as file:
        np.save(file, record.data, allow_pickle=False)

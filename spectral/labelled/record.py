"""`Record`: samples, and what their file says about them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from spectral.core import dtypes
from spectral.system.arrays import Array


@dataclass(frozen=True, eq=False)
class Record:
    """Samples, and what is needed to filter them and write them back.

    Attributes
    ----------
    data : ndarray
    channel_axis : int or None
        The axis of colours, audio channels or table columns.
    sample_rate : int or None
        In Hz, for sound.
    metadata : dict
        Any of "alpha" (the last channel is opacity), "premultiplied", "bits" (where the type has
        more), "resolution" (x and y, per inch), "icc_profile" and "columns" (a table's header),
        with details that only one format reads.

    Examples
    --------
    >>> spectral.io.write("beep.flac", spectral.io.Record(np.zeros((800, 2)), 1, 8000))
    >>> spectral.io.read("beep.flac").sample_rate
    8000
    """

    data: Array
    channel_axis: int | None = None
    sample_rate: int | None = None
    metadata: dict[str, Any] = field(default_factory=dict)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.data, dtype, copy=copy)


def guess_channels(data: Array) -> Record:
    """Describe a bare array: three axes that end in 3 or 4 are colour, and 4 has alpha."""
    colour = data.ndim == 3 and data.shape[-1] in (3, 4)
    return Record(data, 2, metadata={"alpha": data.shape[-1] == 4}) if colour else Record(data)


def white_of(record: Record) -> float:
    """Return the level of white, or of full opacity."""
    if "bits" in record.metadata and record.data.dtype.kind == "u":
        return min(2 ** record.metadata["bits"] - 1, dtypes.integer_range(record.data.dtype)[1])
    return dtypes.integer_range(record.data.dtype)[1] if dtypes.is_integer(record.data.dtype) else 1

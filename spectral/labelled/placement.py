"""Where a result lies in the array that was read, so that a writer can update its coordinates."""

from typing import NamedTuple

import numpy as np

from spectral.labelled.record import Record
from spectral.system.arrays import Array


class Along(NamedTuple):
    """Index `i` on an axis lies at ``start + step * i`` on the source's `axis`."""

    axis: int | None  # None for an axis that a step added
    start: float = 0
    step: int = 1


def placement_of(record: Record) -> tuple[Along, ...]:
    """Return where each axis of a record lies in its source."""
    unmoved = [(axis,) for axis in range(record.data.ndim)]
    return tuple(Along(*each) for each in record.metadata.get("placement", unmoved))


def to_source(record: Record, source_ndim: int) -> Array:
    """Return the matrix that takes a record's ``(*index, 1)`` to its source's ``(*index, 1)``."""
    matrix = np.zeros((source_ndim + 1, record.data.ndim + 1))
    matrix[-1, -1] = 1
    for axis, along in enumerate(placement_of(record)):
        if along.axis is not None:
            matrix[along.axis, [axis, -1]] = along.step, along.start
    return matrix

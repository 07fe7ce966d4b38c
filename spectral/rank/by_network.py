"""Small windows: a network of comparisons, with one output in each vector lane.

In a rectangle, each column is sorted once for all the windows of a row that hold it.
"""

import math

import numpy as np

from spectral.native.comparators import routines
from spectral.native.machine import INTEGERS_COMPARE_FASTER, VECTOR_BYTES
from spectral.rank import networks
from spectral.rank.row_program import RowProgram, Stage
from spectral.system.arrays import Array, DType, Shape

_FEWEST_KEYED = 16  # samples, to pay for turning floats into integers and back


def operations(size: Shape, count: int) -> float:
    """Estimate the loads and comparisons for a vector of medians, without designing a network."""
    levels = math.log2(count)
    return count * (
        max(3.4 * levels - 10, 3) if _shares_columns(size, count) else 1 + levels**2 / 3
    )


def program(footprint: Array, rank: int, step: int, dtype: DType) -> RowProgram:
    """Return the program that picks one rank."""
    *_, height, width = size = footprint.shape
    count, planes = int(np.count_nonzero(footprint)), math.prod(size[:-2])
    # Only the widest vectors have a minimum of 64-bit integers.
    keyed = INTEGERS_COMPARE_FASTER and dtype.kind == "f" and dtype.itemsize <= VECTOR_BYTES // 8
    keyed &= count >= _FEWEST_KEYED
    if not _shares_columns(size, count):
        places = np.argwhere(footprint.reshape(planes, height, width)).tolist()
        (pick,) = routines(networks.for_samples, (count, rank), dtype, keyed)
        samples = [(plane, height - 1 - y, x) for plane, y, x in places]
        return RowProgram([Stage(pick, samples, (), height - 1, 0)], size, step, dtype)

    sort, pick = routines(networks.by_columns, (count // width, width, rank, step), dtype, keyed)
    column = [(plane, age, 0) for plane in range(planes) for age in range(height)]
    tables = range(planes, planes + len(networks.candidates(count // width, width, rank)))
    stages = [
        Stage(sort, column, tables, height - 1, width - 1),
        Stage(pick, [(table, 0, 0) for table in tables], (), height - 1, 0),
    ]
    return RowProgram(stages, size, step, dtype)


def _shares_columns(size: Shape, count: int) -> bool:
    return count == math.prod(size) and 1 < size[-1] < count

"""Small windows: a network of comparisons, with one output in each vector lane.

In a rectangle, each column is sorted once for all the windows of a row that hold it.
"""

import math

import numpy as np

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


def stages(footprint: Array, rank: int, step: int, dtype: DType) -> tuple[int, int, int]:
    """Return the routine that sorts columns or 0, the one that picks, and the rows between them."""
    count, width = int(np.count_nonzero(footprint)), footprint.shape[-1]
    # Only the widest vectors have a minimum of 64-bit integers.
    keyed = INTEGERS_COMPARE_FASTER and dtype.kind == "f" and dtype.itemsize <= VECTOR_BYTES // 8
    keyed &= count >= _FEWEST_KEYED
    if not _shares_columns(footprint.shape, count):
        return 0, networks.for_samples.routines(dtype, count, rank, keyed=keyed)[0], 0
    sort, pick = networks.by_columns.routines(dtype, count // width, width, rank, step, keyed=keyed)
    return sort, pick, len(networks.candidates(count // width, width, rank))


def program(footprint: Array, rank: int, step: int, dtype: DType) -> RowProgram:
    """Return the program that picks one rank over a footprint of one plane."""
    *_, height, width = size = footprint.shape
    sort, pick, sorted_rows = stages(footprint, rank, step, dtype)
    if not sort:
        places = np.argwhere(footprint.reshape(height, width)).tolist()
        samples = [(0, height - 1 - y, x) for y, x in places]
        return RowProgram([Stage(pick, samples, (), height - 1, 0)], size, step, dtype)
    tables = range(1, 1 + sorted_rows)
    sorting = Stage(sort, [(0, age, 0) for age in range(height)], tables, height - 1, width - 1)
    picking = Stage(pick, [(table, 0, 0) for table in tables], (), height - 1, 0)
    return RowProgram([sorting, picking], size, step, dtype)


def _shares_columns(size: Shape, count: int) -> bool:
    return count == math.prod(size) and 1 < size[-1] < count

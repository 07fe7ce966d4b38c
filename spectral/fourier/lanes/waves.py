"""Tables of waves for `strips.twist`."""

import numpy as np

from spectral.fourier.lanes.schedules import lane_count, phasors
from spectral.system.arrays import Array, DType


def twists(angles: Array, points: int, dtype: DType, starts: Array | None = None) -> Array:
    """Tabulate waves of `points` points, a strip of them to a row. Each steps by its own angle.

    A whole table would be as large as the data. So a row holds the first vector's worth of points
    and then every vector's worth, and the rest are products of two of those. Waves start at an
    angle of 0, unless each has one in `starts`.
    """
    side = lane_count(dtype)
    places = np.append(np.arange(side), np.arange(0, points, side))
    steps, firsts = np.zeros((2, -(-len(angles) // side), 1, side))
    steps.flat[: len(angles)], firsts.flat[: len(angles)] = angles, 0 if starts is None else starts
    turns = steps * places[:, None]
    turns[:, side:] += firsts
    waves = phasors(turns)
    return np.concatenate([waves.real, waves.imag], axis=-1).astype(dtype)

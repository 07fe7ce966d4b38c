"""Tables of waves for `strips.twist`."""

import numpy as np

from spectral.fourier.lanes.schedules import lane_count, phasors
from spectral.system.arrays import Array, DType


def twists(angles: Array, points: int, dtype: DType) -> Array:
    """Tabulate waves of `points` points, a strip of them to a row. Each steps by its own angle.

    A whole table would be as large as the data. So a row holds the first vector's worth of points
    and then every vector's worth, and the rest are products of two of those.
    """
    side = lane_count(dtype)
    places = np.append(np.arange(side), np.arange(0, points, side))
    by_strip = np.pad(angles, (0, -len(angles) % side)).reshape(-1, 1, side)
    waves = phasors(by_strip * places[:, None])
    return np.concatenate([waves.real, waves.imag], axis=-1).astype(dtype)

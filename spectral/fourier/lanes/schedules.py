"""Which passes transform a strip, with what twiddles, and where each frequency ends up.

Think of n points as a polynomial modulo ``x**n - c``, where c lies on the unit circle. A pass of
radix r splits it into r remainders of n / r points, modulo the r factors of that. When the
remainders are single points, they are the polynomial's values at the n roots of c: for c = 1, the
DFT in a scrambled order. Any other c costs the same, and a product of spectra needs no order.
Angles here are in turns.
"""

import bisect
import functools
import math
from typing import NamedTuple

import numpy as np

from spectral.core import dtypes
from spectral.native.machine import VECTOR_BYTES
from spectral.native.simd import RADICES
from spectral.system.arrays import Array, DType, Shape

# A block this small takes all its passes in the first cache.
_CACHED_POINTS = 2**15 // (2 * VECTOR_BYTES)
_LARGEST_ODD_RADIX = 61  # past this, a transform by chirps is quicker
_EFFORTS = {2: 0.75, 3: 1.2, 4: 1.0, 5: 1.6, 7: 2.4, 8: 1.4}
_QUICK_LENGTHS = sorted(odd << twos for odd in (1, 3, 5, 9, 15, 25, 27, 45) for twos in range(48))


class Schedule(NamedTuple):
    """Each row of `steps` is a pass: its first point, first twiddle, radix, span and blocks."""

    steps: Array
    twiddles: Array


def lane_count(dtype: DType) -> int:
    """Return how many lines a strip holds."""
    return VECTOR_BYTES // dtype.itemsize


def length_from(least: int, multiple: int = 1) -> int:
    """Return the shortest length from `least` on that is quick, and that `multiple` divides."""
    return multiple * _QUICK_LENGTHS[bisect.bisect_left(_QUICK_LENGTHS, least / multiple)]


@functools.lru_cache(1024)
def effort(length: int) -> float:
    """Return what a transform costs for each point, in passes of radix 4."""
    return sum(_EFFORTS[radix] for radix in radices(length) or ())


@functools.lru_cache(1024)
def radices(length: int) -> Shape | None:
    """Return the radix of each pass over a length, or None if it has a large prime factor."""
    found = []
    for radix in RADICES:
        while length % radix == 0 and (radix, length & -length) != (8, 16):  # 4 * 4 beats 8 * 2
            found.append(radix)
            length //= radix
    return (*[length] * (length > 1), *found[::-1]) if length <= _LARGEST_ODD_RADIX else None


def odd_radix(length: int) -> int:
    """Return the first radix if it has no butterfly, or else 1.

    A schedule passes over that step. With c = 1 it has no twiddles, so a plain loop can do it.
    """
    first = (radices(length) or (1,))[0]
    return 1 if first in RADICES else first


def roots(length: int, angle: float = 0.0) -> Array:
    """Return the angle of the root that each point stands for, when c has a given angle."""
    angles = np.array([angle])
    for radix in radices(length) or ():
        angles = _split(angles, radix)
    return angles


def phasors(angles: Array) -> Array:
    """Return the points of the unit circle at these angles."""
    return np.exp(2j * np.pi * (angles - np.rint(angles)))


@functools.lru_cache(64)
def schedule(lengths: Shape, dtype: DType, last_angle: float = 0.0) -> Schedule:
    """Plan to transform a strip whose points have these axes. Along the last, c has an angle."""
    passes: list[tuple[int, int]] = []  # the radix, and the first twiddle
    tables = [np.zeros(0, complex)]
    for axis, length in enumerate(lengths):
        angles = np.full(math.prod(lengths[:axis]), last_angle * (axis == len(lengths) - 1))
        for radix in radices(length) or ():
            passes.append((radix, 2 * sum(map(len, tables))))
            tables.append(phasors(np.outer(angles / radix, np.arange(1, radix))).ravel())
            angles = _split(angles, radix)
    steps = np.array(_depth_first(passes, 0, math.prod(lengths)), np.int64).reshape(-1, 5)
    return Schedule(steps, np.concatenate(tables).astype(dtypes.complex_of(dtype)).view(dtype))


def _split(angles: Array, radix: int) -> Array:
    return ((angles[:, None] - np.arange(radix)) / radix).ravel()


def _depth_first(passes: list[tuple[int, int]], block: int, points: int) -> list[Shape]:
    """List the steps for one block, finishing each part that fits the cache before the next."""
    steps: list[Shape] = []
    start, count = block * points, 1
    for depth, (radix, table) in enumerate(passes):
        if depth and count * points > _CACHED_POINTS:
            for part in range(block, block + count):
                steps += _depth_first(passes[depth:], part, points)
            break
        points //= radix
        steps.append((start, table + 2 * block * (radix - 1), radix, points, count))
        block, count = block * radix, count * radix
    return steps

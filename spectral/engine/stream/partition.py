"""Cutting a kernel into parts, and choosing the direct sum or a transform for each.

A part of length B can go by FFT if it starts at least B into the kernel, for then its inputs are
complete before its outputs are due. It must also end at least B before the kernel does. A
transform smears each sample over one more block, and so that smear stays within the kernel's
reach, with no need to look for outliers. Parts therefore grow towards the middle of the kernel,
and its two ends are summed directly.
"""

import itertools
import math
from typing import NamedTuple

from spectral.drivers.windows.costs import Costs, current
from spectral.native.machine import VECTOR_BYTES
from spectral.system.arrays import DType

_SHORTEST, _LONGEST = 64, 8192  # a longer transform would make one block much slower than the rest
_MOST_PARTS = 256  # of the longest length, unless that grows
_MOST_LEVELS = 4
_MOST_DIRECT = 4096  # the longest end
_STEPS_OF_A_LEVEL = 3


class Level(NamedTuple):
    """The parts of one length. That at `lag` holds the taps from ``lag * length`` on."""

    length: int
    lags: tuple[int, ...]


class Partition(NamedTuple):
    """The taps before `head` and from `tail` on are direct. Levels are in rising length."""

    head: int
    tail: int
    levels: tuple[Level, ...]


def cheapest(taps: int, channels: int, dtype: DType) -> Partition:
    """Return the partition that costs the least for each frame."""
    longest = min(max(_LONGEST, 2 * taps // _MOST_PARTS), taps // 3)
    lengths = [2**n for n in range(_SHORTEST.bit_length() - 1, longest.bit_length())]
    ladders = (
        ladder
        for count in range(1, _MOST_LEVELS + 1)
        for ladder in itertools.combinations(lengths, count)
        if ladder[0] <= _MOST_DIRECT and ladder[-1] * _MOST_PARTS >= taps
    )
    choices = [*ladders, ()] if taps <= 3 * _MOST_DIRECT else list(ladders)
    best = min(choices, key=lambda ladder: _price(taps, ladder, channels, dtype, current()))
    lags = [(*early, *late) for early, late in _lags(taps, best)]
    return Partition(*_ends(taps, best), tuple(map(Level, best, lags)))


def _ends(taps: int, ladder: tuple[int, ...]) -> tuple[int, int]:
    """Return the first tap and the stop of what the shortest length may cover."""
    return (ladder[0], (taps // ladder[0] - 1) * ladder[0]) if ladder else (taps, taps)


def _lags(taps: int, ladder: tuple[int, ...]) -> list[tuple[range, range]]:
    """Return the lags of each length: all that it may cover, but for what a longer one does."""
    found = []
    for number, length in enumerate(ladder):
        stop, (inner, inner_stop) = taps // length - 1, _ends(taps, ladder[number + 1 :])
        found.append((range(1, min(inner // length, stop)), range(inner_stop // length, stop)))
    return found


def _price(taps: int, ladder: tuple[int, ...], channels: int, dtype: DType, costs: Costs) -> float:
    """Estimate the nanoseconds for one frame."""
    head, tail = _ends(taps, ladder)
    frame_bytes = channels * dtype.itemsize
    parts = sum(len(early) + len(late) for early, late in _lags(taps, ladder))
    vectors = (head + taps - tail) * frame_bytes / VECTOR_BYTES
    transforms = costs["fftw_byte"] * len(ladder) + costs["fftw_pass"] * sum(map(math.log2, ladder))
    products = costs["cache_byte"] * 8 * parts  # two complex factors, and a sum read and written
    return (
        (costs["product"] + costs["lone_load"]) * vectors
        + costs["step"] * sum(_STEPS_OF_A_LEVEL / length for length in ladder)
        + (2 * transforms + products) * frame_bytes
    )

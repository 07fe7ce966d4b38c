"""Exact percentiles without a sort.

A small random draw brackets each one. A pass over the channel counts the samples below each
bracket and collects the few within it, and the percentile is selected among those.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from spectral.core import dtypes
from spectral.drivers.points import pointwise
from spectral.drivers.points.channel import DISTRIBUTION, Channel
from spectral.native.compiler import Compiled
from spectral.native.simd import View, all_within, count_above, extent, lanes, load, pitch, zeros
from spectral.system import scratch
from spectral.system.arrays import Array

_MOST_DRAWN = 2**14
_DEVIATIONS = 4  # a bracket misses about once in ten thousand, and is then opened wide
_BLOCK_SAMPLES = 2**17

Bracket = tuple[Any, Any]


def percentiles(channel: Channel, percents: Sequence[float]) -> tuple[float, ...] | None:
    """Interpolate as `np.percentile` does, among the finite samples that count, if any do."""
    shares = [percent / 100 for percent in percents]
    if dtypes.is_small(channel.samples.dtype) or DISTRIBUTION.name in channel.known:
        values, counts = channel.distribution
        ends = counts.cumsum()
        total = int(ends[-1])
        pairs = [values[ends.searchsorted(_ranks(share, total), "right")] for share in shares]
    elif channel.samples.size < pointwise.COMPILED_SAMPLES:
        values = _finite_in_order(channel.values())
        total = len(values)
        pairs = [values[_ranks(share, total)] for share in shares if total]
    else:
        total, pairs = _select(channel, shares, _brackets(channel, shares))
        if total and len(pairs) < len(shares):
            total, pairs = _select(channel, shares, [_widest(channel)] * len(shares))
    if not total:
        return None
    return tuple(
        float(below) + (float(above) - float(below)) * (share * (total - 1) % 1)
        for share, (below, above) in zip(shares, pairs, strict=True)
    )


def _finite_in_order(samples: Array) -> Array:
    return np.sort(samples[np.isfinite(samples)])


def _ranks(share: float, total: int) -> list[int]:
    return [math.floor(share * (total - 1)), math.ceil(share * (total - 1))]


def _widest(channel: Channel) -> Bracket:
    """Return the bracket that holds every finite sample."""
    limits = np.finfo(dtypes.precision(channel.samples.dtype))
    return limits.min, limits.max


@functools.lru_cache(16)
def _fractions(count: int) -> Array:
    return np.sort(np.random.default_rng(0).random(count))


def draw(channel: Channel) -> Array:
    """Return a small random draw of the finite samples that count, in order."""
    size = channel.samples.size
    count = min(2 ** (size // 64).bit_length(), _MOST_DRAWN, size)
    places = (_fractions(count) * size).astype(np.intp)
    return _finite_in_order(channel.values(np.unravel_index(places, channel.samples.shape)))


def _brackets(channel: Channel, shares: Sequence[float]) -> list[Bracket]:
    drawn = draw(channel)
    least, most = _widest(channel)

    def bracket(share: float) -> Bracket:
        margin = _DEVIATIONS * (math.sqrt(len(drawn) * share * (1 - share)) + 1)
        first, last = (round(share * len(drawn) + way * margin) for way in (-1, 1))
        return drawn[first] if first >= 0 else least, drawn[last] if last < len(drawn) else most

    return [bracket(share) for share in shares]


def _select(
    channel: Channel, shares: Sequence[float], brackets: Sequence[Bracket]
) -> tuple[int, list[Array]]:
    """Return the count of finite samples, and the two round each share whose bracket held."""
    # Rounding wide integers to floats keeps their order, and a percentile is a float anyway.
    dtype = dtypes.precision(channel.samples.dtype)
    lows, highs = np.array(brackets, dtype).T
    with np.errstate(over="ignore"):
        marks = np.column_stack([np.nextafter(lows, -np.inf), lows, highs]).copy()
    largest = float(np.finfo(dtype).max)

    def sift(samples: Array) -> tuple[Array, list[Array]]:
        row = pointwise.plain(samples).astype(dtype, copy=False)
        counts = np.zeros((len(shares), 4), np.int64)
        within = scratch.borrow("within", (len(shares), block + 1), dtype)
        _sift(row, marks, largest, counts, within)
        return counts, [kept[:n].copy() for kept, n in zip(within, counts[:, 3], strict=True)]

    block = pointwise.block_samples(channel.samples.size, _BLOCK_SAMPLES)
    parts = channel.gather(sift, nans=True, block=block)
    counts, pairs = np.sum([counts for counts, _ in parts], axis=0).tolist(), []
    for number, (total, below, ties, inside) in enumerate(counts):
        ranks = [rank - below for rank in _ranks(shares[number], total)]
        if ranks[0] >= 0 and ranks[1] < ties + inside:
            # Ties with the bracket's lower end, which may be most of an image, stand as one sample.
            near = np.concatenate([lows[number, None], *(kept[number] for _, kept in parts)])
            near.sort()
            pairs.append(near[[max(rank - ties + 1, 0) for rank in ranks]])
    return counts[0][0], pairs


@Compiled
def _sift(samples: View, marks: View, largest: float, counts: View, within: View) -> None:
    """Count the samples that are finite, below each bracket, at its lower end, and else within it.

    Keep the last kind. A row of `marks` holds the float just under a bracket, and its two ends.
    """
    like, count = zeros(samples, 2), extent(samples, 0)
    for number in range(extent(marks, 0)):
        under, low, high = marks[3 * number], marks[3 * number + 1], marks[3 * number + 2]
        to = start = number * pitch(within, 0)
        numbers = infinite = from_low = above_low = 0
        for at in range(0, count, lanes(like)):
            stop = at + lanes(like)
            if stop <= count:
                vector = load(samples, at, like)
                above = count_above(vector, low)
                if above == count_above(vector, high) and all_within(vector, largest):
                    numbers, above_low = numbers + lanes(like), above_low + above
                    from_low += count_above(vector, under)
                    continue
            for i in range(at, stop if stop <= count else count):
                sample = samples[i]
                numbers, infinite = numbers + (sample >= -largest), infinite + (sample > largest)
                from_low, above_low = from_low + (sample >= low), above_low + (sample > low)
                within[to] = sample
                to += (sample > low) & (sample <= high)
        counts[4 * number], counts[4 * number + 1] = numbers - infinite, numbers - from_low
        counts[4 * number + 2], counts[4 * number + 3] = from_low - above_low, to - start

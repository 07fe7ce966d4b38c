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
from spectral.system.arrays import Array

_MOST_DRAWN = 2**14
_DEVIATIONS = 4  # a bracket misses about once in ten thousand, and is then opened wide
_BLOCK_SAMPLES = 2**18

Bracket = tuple[Any, Any]


def percentiles(channel: Channel, percents: Sequence[float]) -> tuple[float, ...] | None:
    """Interpolate as `np.percentile` does, among the finite samples that count, if any do."""
    shares = [percent / 100 for percent in percents]
    if dtypes.is_small(channel.samples.dtype) or DISTRIBUTION.name in channel.known:
        values, counts = channel.distribution
        ends = counts.cumsum()
        total = int(ends[-1])
        pairs = [values[ends.searchsorted(_ranks(share, total), "right")] for share in shares]
    else:
        total, pairs = _select(channel, shares, _brackets(channel, shares))
        if len(pairs) < len(shares):
            total, pairs = _select(channel, shares, [_widest(channel)] * len(shares))
    if not total:
        return None
    return tuple(
        float(below) + (float(above) - float(below)) * (share * (total - 1) % 1)
        for share, (below, above) in zip(shares, pairs, strict=True)
    )


def _ranks(share: float, total: int) -> list[int]:
    return [math.floor(share * (total - 1)), math.ceil(share * (total - 1))]


def _widest(channel: Channel) -> Bracket:
    """Return the bracket that holds every finite sample."""
    dtype = channel.samples.dtype
    limits = np.finfo(dtype) if dtype.kind == "f" else np.iinfo(dtype)
    return limits.min, limits.max


@functools.lru_cache(16)
def _fractions(count: int) -> Array:
    return np.sort(np.random.default_rng(0).random(count))


def draw(channel: Channel) -> Array:
    """Return a small random draw of the finite samples that count, in order."""
    size = channel.samples.size
    count = min(2 ** (size // 64).bit_length(), _MOST_DRAWN, size)
    places = (_fractions(count) * size).astype(np.intp)
    drawn = channel.values(np.unravel_index(places, channel.samples.shape))
    return np.sort(drawn[np.isfinite(drawn)])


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
    parts = channel.gather(functools.partial(_sift, brackets), nans=True, block=_BLOCK_SAMPLES)
    total, pairs = sum(count for count, _ in parts), []
    for number, share in enumerate(shares if total else ()):
        below, ties, within = zip(*(sifted[number] for _, sifted in parts), strict=True)
        # Ties with the bracket's lower end, which may be most of an image, stand as one sample.
        near = np.concatenate([np.array(brackets[number][:1], within[0].dtype), *within])
        ranks = [rank - sum(below) for rank in _ranks(share, total)]
        if ranks[0] >= 0 and ranks[1] < sum(ties) + len(near) - 1:
            near.sort()
            pairs.append(near[[max(rank - sum(ties) + 1, 0) for rank in ranks]])
    return total, pairs


def _sift(brackets: Sequence[Bracket], samples: Array) -> tuple[int, list[tuple[int, int, Array]]]:
    """Count the finite samples. For each bracket, count those below and at its lower end, and
    return the rest that are within it.
    """
    samples, sifted = pointwise.plain(samples), []
    if not (finite := np.isfinite(samples)).all():
        samples = samples[finite]
    for low, high in brackets:
        above = samples > low
        below = int(np.count_nonzero(samples < low))
        ties = len(samples) - below - int(np.count_nonzero(above))
        above &= samples <= high
        sifted.append((below, ties, samples[above]))
    return len(samples), sifted

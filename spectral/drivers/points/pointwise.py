"""The driver for work on single samples: mapping and counting, a block at a time."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from spectral.core import dtypes
from spectral.core.blocks import blocks
from spectral.drivers import copying
from spectral.native import lookup
from spectral.native.jit import Compiled
from spectral.native.view import View, extent
from spectral.system import threads
from spectral.system.arrays import Array, DType, Index

Curve = Callable[[Array], Array]
"""Takes samples in their own type, and returns what each becomes."""

_T = TypeVar("_T")
_CURVE_SAMPLES, _LOOP_SAMPLES = 2**16, 2**21
_PAIRED_SAMPLES = 2**20  # from here on, it pays to take 8-bit samples two at a time


def levels(dtype: DType) -> Array:
    """Return every value of a small type, in the order of its bits."""
    if dtype.kind == "b":
        return np.arange(256) > 0
    return np.arange(256**dtype.itemsize, dtype=f"u{dtype.itemsize}").view(dtype)


def apply(curve: Curve, image: Array, out: Array, workers: int) -> None:
    """Write `curve` of each sample, rounded and saturated. `out` may be `image` itself."""
    if not dtypes.is_small(image.dtype) or image.size < 256**image.itemsize:

        def compute(region: Index) -> None:
            with np.errstate(all="ignore"):
                copying.store(curve(image[region]), out[region])

        threads.for_each(compute, *_shared(image, _CURVE_SAMPLES, workers))
        return

    table = np.empty(256**image.itemsize, out.dtype)
    with np.errstate(all="ignore"):
        copying.store(curve(levels(image.dtype)), table)
    fill = _table_reader(_bits(table), image.size)

    def look_up(region: Index) -> None:
        samples, target = np.ascontiguousarray(image[region]), out[region]
        result = (
            target
            if target.flags.c_contiguous and target.flags.aligned
            else np.empty(target.shape, out.dtype)
        )
        fill(_bits(samples), _bits(result))
        if result is not target:
            target[...] = result

    threads.for_each(look_up, *_shared(image, _LOOP_SAMPLES, workers))


def _table_reader(table: Array, count: int) -> Callable[[Array, Array], None]:
    """Return what fills a row from a row of indices, for a job of `count` samples."""
    if table.nbytes == 256 and lookup.AVAILABLE:
        return lambda samples, out: lookup.look_up_bytes(samples, table, out)
    if table.nbytes > 256 or count < _PAIRED_SAMPLES:
        return lambda samples, out: _look_up(samples, table, out)
    pairs = (table[:, None].astype(np.uint16) << 8 | table).ravel()

    def fill(samples: Array, out: Array) -> None:
        even = len(samples) // 2 * 2
        _look_up(samples[:even].view(np.uint16), pairs, out[:even].view(np.uint16))
        out[even:] = table[samples[even:]]

    return fill


def count(samples: Array) -> Array:
    """Return how often each of the `levels` of a small type occurs among under 2**31 samples."""
    bits = _bits(np.ascontiguousarray(samples))
    if bits.itemsize == 1 and bits.size >= _PAIRED_SAMPLES // 2 and bits.size % 2 == 0:
        pairs = count(bits.view(np.uint16)).reshape(256, 256)
        return pairs.sum(axis=0, dtype=np.int32) + pairs.sum(axis=1, dtype=np.int32)
    # Spreading over several tallies keeps a run of equal samples from waiting on one counter.
    tallies = np.zeros((4 if bits.itemsize == 1 else 1, 256**bits.itemsize), np.int32)
    _tally(bits, tallies)
    return tallies.sum(axis=0, dtype=np.int32) if len(tallies) > 1 else tallies[0]


def gather(measure: Callable[[Index], _T], image: Array, workers: int) -> list[_T]:
    """Return a measure of each block, in their own order so that sums do not vary."""
    regions, workers = _shared(image, _LOOP_SAMPLES, workers)
    results: dict[int, _T] = {}

    def take(number: int) -> None:
        results[number] = measure(regions[number])

    threads.for_each(take, range(len(regions)), workers)
    return [results[number] for number in range(len(regions))]


def _shared(image: Array, samples: int, workers: int) -> tuple[list[Index], int]:
    regions = blocks(image.shape, samples)
    return regions, max(1, min(workers, len(regions)))


def _bits(array: Any) -> Array:
    return array.reshape(-1).view(f"u{array.itemsize}")


@Compiled
def _look_up(samples: View, table: View, out: View) -> None:
    for i in range(extent(samples, 0)):
        out[i] = table[samples[i]]


@Compiled
def _tally(samples: View, tallies: View) -> None:
    count, apart = extent(samples, 0), extent(tallies, 1) * (extent(tallies, 0) > 1)
    for i in range(0, count - 3, 4):
        a, b, c, d = samples[i], samples[i + 1], samples[i + 2], samples[i + 3]
        tallies[a] += 1
        tallies[apart + b] += 1
        tallies[2 * apart + c] += 1
        tallies[3 * apart + d] += 1
    for i in range(count - count % 4, count):
        tallies[samples[i]] += 1

"""Transforming a complex array in place, one axis at a time, through batches of rows."""

import math

import numpy as np

from spectral.core import dtypes
from spectral.core.blocks import blocks
from spectral.fourier.fftw import plans
from spectral.system import scratch, threads
from spectral.system.arrays import Array, Index, Shape

_BATCH_BYTES = 2**19  # smaller ones suit the cache better, but threads then wait for the GIL
_FEWEST_TURNED = 16  # lines: fewer would use too little of each page that they cross
COMPILED_SAMPLES = 2**15  # a smaller array is not worth waiting for the compiler


def transform(values: Array, axes: Shape, *, inverse: bool = False, workers: int = 1) -> Array:
    """Return the unscaled transform of a float or complex array, in its own precision."""
    result = scratch.padded(values.shape, dtypes.complex_of(values.dtype))
    result[...] = values
    for axis in axes:
        along(result, axis, inverse=inverse, workers=workers)
    return result


def along(
    array: Array, axis: int, *, inverse: bool = False, gains: Array | None = None, workers: int = 1
) -> None:
    """Transform one axis. With `gains`, multiply by those and transform back while in the cache.

    `gains` have that axis last, and otherwise broadcast to the array.
    """
    lines = np.moveaxis(array, axis, -1)
    *leading, length = lines.shape
    fewest = 1 if lines.strides[-1] == lines.itemsize else _FEWEST_TURNED
    most = max(_BATCH_BYTES // (length * lines.itemsize), fewest)
    batches = blocks(tuple(leading), -(-math.prod(leading) // -(-math.prod(leading) // most)))
    count = lines[batches[0]].size // length
    compiled = fewest > 1 and array.size >= COMPILED_SAMPLES and array.itemsize == 8
    copy = _turn if compiled and count == lines[batches[0]].shape[-2] else np.copyto
    spread = None if gains is None else np.broadcast_to(gains, lines.shape)

    def run(region: Index) -> None:
        batch, rows = lines[region], plans.rows(count, length, array.dtype)
        source, target = (
            each[: batch.size // length].reshape(batch.shape) for each in rows.ends(inverse)
        )
        copy(source, batch)
        rows.transform(inverse)
        if spread is not None:
            multiply(target, spread[region])
            rows.transform(not inverse)
        copy(batch, target if spread is None else source)

    threads.for_each(run, batches, max(1, min(workers, len(batches) // 2)))


def multiply(spectra: Array, gains: Array) -> None:
    """Multiply in place. As in the transforms, overflow and NaN pass without a warning."""
    with np.errstate(invalid="ignore", over="ignore"):
        spectra *= gains


def _turn(target: Array, source: Array) -> None:
    """Transpose a plane in registers, with each complex64 passing for one float."""
    from spectral.fourier import turning  # late, as it brings in the compiler

    turning.turn(*(each.view(float).reshape(each.shape[-2:]) for each in (source, target)))

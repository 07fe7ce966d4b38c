"""Transforming a complex array in place, one axis at a time, through batches of rows."""

import math

import numpy as np

from spectral.core import dtypes
from spectral.core.blocks import blocks
from spectral.fourier.fftw import plans
from spectral.system import scratch, threads
from spectral.system.arrays import Array, Index, Shape

_BATCH_BYTES = 2**17  # two buffers of this size, and the gains, stay in the second cache
_FEWEST_TURNED = 16  # lines: fewer would use too little of each page that they cross
_COMPILED_SAMPLES = 2**15  # a smaller array is not worth waiting for the compiler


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

    `gains` have that axis last, and the array's shape otherwise.
    """
    lines = np.moveaxis(array, axis, -1)
    *leading, length = lines.shape
    fewest = 1 if lines.strides[-1] == lines.itemsize else _FEWEST_TURNED
    count = min(max(_BATCH_BYTES // (length * lines.itemsize), fewest), math.prod(leading))
    copy = _turn if fewest > 1 and array.size >= _COMPILED_SAMPLES else np.copyto

    def run(region: Index) -> None:
        batch, rows = lines[region], plans.rows(count, length, array.dtype)
        source, target = (
            each[: batch.size // length].reshape(batch.shape) for each in rows.ends(inverse)
        )
        copy(source, batch)
        rows.transform(inverse)
        if gains is not None:
            with np.errstate(invalid="ignore", over="ignore"):
                target *= gains[region]
            rows.transform(not inverse)
        copy(batch, target if gains is None else source)

    batches = blocks(tuple(leading), count)
    threads.for_each(run, batches, max(1, min(workers, len(batches) // 2)))


def _turn(target: Array, source: Array) -> None:
    """Transpose in registers, if a complex number can pass for one float."""
    if source.itemsize > 8 or source.size != math.prod(source.shape[-2:]) or source.ndim < 2:
        np.copyto(target, source)
        return
    from spectral.fourier import turning  # late, as it brings in the compiler

    turning.turn(*(each.view(float).reshape(each.shape[-2:]) for each in (source, target)))

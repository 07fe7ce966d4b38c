"""Safe use of pyFFTW: private buffers, single-threaded plans, and planning under one lock.

Planning overwrites its buffers, one plan cannot serve two threads, and FFTW's own threads do
not survive a fork. So a plan belongs to one thread, which only ever executes it.
"""

import contextlib
import functools
import math
import os
import platform
import threading
from typing import Any

from spectral.core.dtypes import complex_of
from spectral.system import cache, scratch
from spectral.system.arrays import Array, DType, Shape

_PLANNING_SECONDS = 0.4

_lock = threading.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
    )


def plan(
    source: Array, target: Array, axes: Shape, *, measure: bool = False, inverse: bool = False
) -> Any:
    """Plan an unscaled transform from one private buffer to another. Both are overwritten."""
    with _lock:
        pyfftw = _load_pyfftw()
        direction = "FFTW_BACKWARD" if inverse else "FFTW_FORWARD"
        make = functools.partial(
            pyfftw.FFTW,
            source,
            target,
            axes,
            direction,
            threads=1,
            planning_timelimit=_PLANNING_SECONDS,
        )
        if not measure:
            return make(flags=("FFTW_ESTIMATE", "FFTW_DESTROY_INPUT"))
        with contextlib.suppress(RuntimeError):
            return make(flags=("FFTW_MEASURE", "FFTW_DESTROY_INPUT", "FFTW_WISDOM_ONLY"))
        measured = make(flags=("FFTW_MEASURE", "FFTW_DESTROY_INPUT"))
        _import_wisdom(pyfftw)  # keep what other processes have learnt since
        cache.write(_wisdom_name(pyfftw), b"\0".join(pyfftw.export_wisdom()))
        return measured


def transform(values: Array, axes: Shape, *, inverse: bool = False) -> Array:
    """Return the unscaled transform of a float or complex array, for work that is done once."""
    dtype = complex_of(values.dtype)
    return _once(values, dtype, values.shape, dtype, axes, inverse)


def real_transform(values: Array, axes: Shape) -> Array:
    """Transform a real array, keeping only non-negative frequencies on the last of `axes`."""
    shape = list(values.shape)
    shape[axes[-1]] = shape[axes[-1]] // 2 + 1
    return _once(values, values.dtype, tuple(shape), complex_of(values.dtype), axes, False)


def real_inverse(values: Array, axes: Shape, shape: Shape) -> Array:
    """Undo `real_transform`, without scaling."""
    return _once(values, values.dtype, shape, values.real.dtype, axes, True)


def _once(
    values: Array, dtype: DType, out_shape: Shape, out_dtype: DType, axes: Shape, inverse: bool
) -> Array:
    source, target = _buffer(values.shape, dtype), _buffer(out_shape, out_dtype)
    planned = plan(source, target, axes, inverse=inverse)
    source[...] = values
    planned.execute()
    return target


def _buffer(shape: Shape, dtype: DType) -> Array:
    """Allocate with long rows kept off powers of two, which slow a transform tenfold."""
    padded = (*shape[:-1], scratch.padded_row(shape[-1], dtype) if shape[-1] >= 64 else shape[-1])
    memory = scratch.aligned_bytes(math.prod(padded) * dtype.itemsize)
    return memory.view(dtype).reshape(padded)[..., : shape[-1]]


@functools.cache
def _load_pyfftw() -> Any:
    import pyfftw

    _import_wisdom(pyfftw)
    return pyfftw


def _wisdom_name(pyfftw: Any) -> str:
    return f"wisdom-{pyfftw.__version__}-{platform.machine()}"


def _import_wisdom(pyfftw: Any) -> None:
    if stored := cache.read(_wisdom_name(pyfftw)):
        pyfftw.import_wisdom(tuple(stored.split(b"\0")))

"""Several kernels on one tile, with their results combined while they are in the cache."""

import math
from collections.abc import Sequence

import numpy as np

from spectral.core import dtypes
from spectral.drivers.windows.streaming import Frame
from spectral.drivers.windows.tile_filter import TileFilter
from spectral.engine.costs import Work
from spectral.engine.methods.direct import Direct
from spectral.engine.methods.stencils import Lengths
from spectral.engine.problem import Combination
from spectral.engine.promises.tile_filters import Linear
from spectral.system import scratch
from spectral.system.arrays import Array, Shape


class Combined(TileFilter):
    """The two parts of a complex kernel, or the components of a vector whose length is wanted."""

    def __init__(self, parts: Sequence[Linear], combination: Combination) -> None:
        self._parts, self._combination = parts, combination
        self.tile_dtype, real = parts[0].tile_dtype, parts[0].method.dtype
        self.out_dtype = dtypes.complex_of(real) if combination == "complex" else real
        self.is_fitted_to_lengths = parts[0].is_fitted_to_lengths
        stencils = [part.method.stencil for part in parts if isinstance(part.method, Direct)]
        direct = stencils and combination != "complex" and self.tile_dtype == real
        self._lengths = Lengths(stencils, combination == "euclidean") if direct else None

    def extra_work(self, out_shape: Shape) -> Work:
        """Count what combining adds to the work of the parts."""
        if self._lengths and self._lengths.serves(out_shape):
            return Work()
        count = len(self._parts)
        return Work(
            step=count, cache_byte=3 * count * math.prod(out_shape) * self.tile_dtype.itemsize
        )

    def apply(self, tile: Array, out: Array) -> None:
        lengths = self._lengths
        if lengths and lengths.serves(out.shape) and _in_range(lengths(tile, out), out):
            return
        results = scratch.borrow("parts", (len(self._parts), *out.shape), self.tile_dtype)
        for part, result in zip(self._parts, results, strict=True):
            part.apply(tile, result)
        self._combine(results, out)

    def streams(self, out_shape: Shape) -> bool:
        fused = self._lengths is not None and self._lengths.serves(out_shape)
        return fused and all(part.streams(out_shape) for part in self._parts)

    def stream(self, rows: Array, frame: Frame, out: Array) -> bool:
        return self._lengths is not None and _in_range(self._lengths(rows, out, frame), out)

    def _combine(self, results: Array, out: Array) -> None:
        with np.errstate(invalid="ignore", over="ignore", under="ignore"):
            if self._combination == "taxicab":
                np.abs(results).sum(axis=0, out=out)
            elif self._combination == "euclidean":
                sizes = np.abs(results)
                if _in_range(sizes.max(), out) or not sizes.any():
                    np.sqrt(np.einsum("i...,i...->...", sizes, sizes), out=out)
                else:
                    np.hypot.reduce(sizes, out=out)
            elif results.dtype.kind == "c":
                # Multiplying by 1j would turn an infinity into NaN.
                first, second = results
                out.real, out.imag = first.real - second.imag, first.imag + second.real
            else:
                out.real, out.imag = results


def _in_range(peak: float, out: Array) -> bool:
    """Tell whether the squares of values up to `peak` neither overflow nor vanish."""
    limit = float(np.finfo(out.dtype).max) ** 0.4
    return 1 / limit < peak < limit

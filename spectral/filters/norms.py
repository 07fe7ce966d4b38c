"""The length of a vector at each place of a tile, from its stacked components."""

import numpy as np

from spectral.core.checks import Array
from spectral.core.native.jit import Compiled, inline
from spectral.core.native.rows import plane_count, plane_start
from spectral.core.native.simd import (
    Vector,
    absolute,
    lane,
    lanes,
    load,
    maximum,
    one_lane,
    root,
    store,
    zeros,
)
from spectral.core.native.view import View, extent, pitch


def euclidean(parts: Array, out: Array) -> None:
    """Write the root of the summed squares."""
    if parts.dtype.kind == "c":
        parts = np.concatenate([parts.real, parts.imag])
    limit = float(np.finfo(out.dtype).max) ** 0.4
    peak = _lengths(parts, out, True)
    if peak > limit or 0 < peak < 1 / limit:  # the squares may have left the type's range
        with np.errstate(over="ignore"):
            np.hypot.reduce(parts, out=out, initial=0)


def taxicab(parts: Array, out: Array) -> None:
    """Write the sum of the magnitudes."""
    _lengths(np.abs(parts, order="C") if parts.dtype.kind == "c" else parts, out, False)


@inline
def _sweep(parts: View, out: View, squared: bool, zero: Vector) -> float:
    columns, count, apart = extent(out, -1), extent(parts, 0), pitch(parts, 0)
    peaks = zero
    for plane in range(plane_count(out)):
        for y in range(extent(out, -2)):
            at = plane_start(parts, plane, out) + y * pitch(parts, -2)
            to = plane_start(out, plane, out) + y * pitch(out, -2)
            for block in range(0, columns, lanes(zero)):
                x, total = min(block, columns - lanes(zero)), zero
                for part in range(count):
                    size = absolute(load(parts, at + part * apart + x, zero))
                    peaks = maximum(size, peaks)
                    total += size * size if squared else size
                store(out, to + x, root(total) if squared else total)
    peak = 0.0
    for index in range(lanes(zero)):
        peak = max(peak, lane(peaks, index))
    return peak


@Compiled
def _lengths(parts: View, out: View, squared: bool) -> float:
    """Fill `out`, and return the largest magnitude among the components."""
    wide = zeros(out, 2)
    if extent(out, -1) >= lanes(wide):
        return _sweep(parts, out, squared, wide)
    return _sweep(parts, out, squared, one_lane(out))

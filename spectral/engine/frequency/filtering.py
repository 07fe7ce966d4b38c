"""Choosing how to apply a gain.

Its kernel is defined on one period of the extended array. Where the border repeats, the array's
spectrum is multiplied. Borders that do not repeat get a grid of twice the array. Unless they are
constant they need an ordinary convolution, which a kernel that dies away soon enough gets too.
"""

import contextlib
import functools
import math
import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from spectral.core import borders, checks, dtypes, lazy, window
from spectral.core.blocks import blocks
from spectral.core.options import Options
from spectral.core.window import Source
from spectral.drivers import copying, outputs
from spectral.drivers.windows.jobs import Job
from spectral.drivers.windows.sweep import Arrays
from spectral.engine import convolution
from spectral.engine.frequency.gain import Gain
from spectral.engine.frequency.kernels import finer_grid, short_kernel, whole_kernel
from spectral.engine.planner import METHODS
from spectral.fourier import fftw
from spectral.fourier.lanes.lines import Axis
from spectral.fourier.lanes.long_lines import can_transform
from spectral.fourier.products import Product
from spectral.system import resources
from spectral.system.arrays import Array, DType, Shape

_PERIODIC = ("wrap", "reflect", "mirror")
_BYTES_PER_BIN = 64  # of a grid that is held whole


def apply(image: Array, gain: Gain, method: str, options: Options, out: Array | None) -> Array:
    """Filter a checked image."""
    axes = options.filtered_axes(image.ndim)
    modes = options.modes(len(axes))
    checks.choice("method", method, ["auto", *METHODS])
    if "keep" in modes:
        raise ValueError(
            "mode='keep' would copy everything, as this filter spans the array; use another mode"
        )
    if lazy.is_lazy(image):
        on_chunk = functools.partial(apply, gain=gain, method=method, options=options, out=None)
        return _apply_lazily(image, axes, on_chunk, out)
    grid = tuple(borders.period(image.shape[a], mode) for a, mode in zip(axes, modes, strict=True))
    source, sampled = Source.of(image), finer_grid(grid, [mode not in _PERIODIC for mode in modes])
    convolve = functools.partial(
        convolution.run, image, method=method, options=options, out=out, convolve=True
    )
    omits = source.masked or options.checked_nan_policy() == "omit" or "shrink" in modes
    if method in ("auto", "fft", "fftw") and not omits and image.size:
        centred, quick = not np.any(options.origin), method == "fftw" or can_transform(grid)
        if gain.narrowest is not None and centred:
            tolerance = dtypes.ACCURACY[_precision(image.dtype, options)] / 5
            kernel = short_kernel(gain, gain.narrowest, grid, tolerance)
            # Only for finite data, or a NaN would not spread as far as it does by the other ways.
            if kernel is not None and _is_finite(image) and _is_finite(options.cval):
                return convolve(kernel)
        # A kernel of twice the array meets each sample once, so a constant can pad one period.
        pads = centred and sampled == grid and _is_finite(options.cval)
        has_period = all(mode in _PERIODIC or (pads and mode == "constant") for mode in modes)
        if has_period and (quick or not _is_finite(image)):
            return _SpectrumJob(gain, grid, method, source, options)(image, out)
    _require_memory(_BYTES_PER_BIN * math.prod(grid), image.shape)
    return convolve(whole_kernel(gain, grid, sampled, options.thread_limit()))


def _precision(source: DType, options: Options) -> DType:
    return dtypes.linear_result(source, False, options.dtype)[1]


def _is_finite(values: Any) -> bool:
    values = np.asarray(values)
    with np.errstate(all="ignore"):
        return values.dtype.kind not in "fc" or bool(np.isfinite(values.sum()))


def _require_memory(count: int, shape: Shape) -> None:
    if count > resources.memory_bytes():
        raise resources.TooLargeError(
            f"the spectrum of an image of shape {shape} cannot fit in memory; "
            "convolve with a kernel from spectral.kernels.from_response instead"
        )


def _apply_lazily(
    image: Any, axes: Shape, filter_chunk: Callable[[Array], Array], out: Any
) -> Array:
    lazy.refuse_out(out)
    if any(len(image.chunks[axis]) > 1 for axis in axes):
        raise ValueError(
            "this filter needs the spectrum of each whole filtered axis, but the Dask array is cut "
            "along one; rechunk those axes to -1, or convolve with spectral.kernels.from_response"
        )
    shape = [side if axis in axes else 0 for axis, side in enumerate(image.shape)]
    shape = shape if 0 in shape else [min(side, 64) for side in shape]
    return lazy.elementwise(
        filter_chunk, image, dtype=filter_chunk(np.zeros(shape, image.dtype)).dtype
    )


class _SpectrumJob(Job):
    """Multiplies the spectrum of one period of an extended array."""

    def __init__(
        self, gain: Gain, grid: Shape, method: str, source: Source, options: Options
    ) -> None:
        placed = window.place(source, grid, options, flipped=True)
        self._workers, self._precision = options.thread_limit(), _precision(source.dtype, options)
        filtered = options.filtered_axes(len(source.shape))
        # The filtered axes go last, each group in its order in memory.
        self._order = sorted(placed.order, key=lambda axis: axis in filtered)
        turns = tuple(filtered.index(axis) for axis in self._order[-len(filtered) :])
        spans = [placed.spans[filtered[turn]] for turn in turns]
        self._axes = tuple(Axis(s.length, s.mode, (s.size - 1) // 2 - s.lead) for s in spans)
        own_bytes = math.prod(source.shape) * self._precision.itemsize
        _require_memory(5 * own_bytes, source.shape)
        self._product = None
        if method != "fftw" and can_transform(grid):
            make = _product if gain.narrowest is None else _remembered_product
            self._product = make(gain, grid, turns, self._axes, self._precision)
        is_complex = source.dtype.kind == "c"
        if self._product is None:
            _require_memory(_BYTES_PER_BIN * math.prod(grid), source.shape)
            gains, real = gain.on_whole(grid)
            self._gains = gains.transpose(turns).astype(dtypes.complex_of(self._precision))
            is_complex = is_complex or not real
        dtype = dtypes.linear_result(source.dtype, is_complex, options.dtype)[0]
        self._working = dtypes.complex_of(self._precision) if is_complex else self._precision
        # The transforms pad with zeros, so any other constant is taken off first.
        self._level = placed.cval if placed.uses("constant") else 0
        if self._level:
            self._filtered_level = self._level * self._gain_at_zero(gain, grid)
        super().__init__(placed, [], dtype, options.checked_nan_policy())

    def _gain_at_zero(self, gain: Gain, grid: Shape) -> complex:
        if self._product is None:
            return complex(self._gains.flat[0])
        return complex(gain.at(np.ix_(*[[0]] * len(grid)), grid).item())

    def _run(self, arrays: Arrays, in_place: bool = False) -> None:
        source, out = arrays.source, arrays.out
        direct = out.dtype == self._working and out.flags.aligned and 0 not in out.strides
        result = out if direct else outputs.allocate(out.shape, self._working, self.window.order)
        if self._level:
            source = np.subtract(source, self._level, out=result, casting="unsafe")
        source, arranged = source.transpose(self._order), result.transpose(self._order)
        if self._product is None:
            for index in np.ndindex(source.shape[: -len(self._axes)]):
                self._by_fftw(source[index], arranged[index])
        else:
            self._product(source.real, arranged.real, self._workers)
            if source.dtype.kind == "c":
                self._product(source.imag, arranged.imag, self._workers)
        if self._level:
            result += (
                self._filtered_level if result.dtype.kind == "c" else self._filtered_level.real
            )
        if not direct:
            for block in blocks(out.shape):
                copying.store(result[block], out[block])

    def _by_fftw(self, source: Array, out: Array) -> None:
        """Do it the plain way: on the whole period, as complex numbers."""
        count = math.prod(self._gains.shape)
        scale = 2.0 ** count.bit_length()  # exact, and keeps the sums in range
        period = np.empty(self._gains.shape, self._gains.dtype)
        with np.errstate(invalid="ignore", over="ignore", under="ignore"):
            period[...] = source[np.ix_(*(axis.extension() for axis in self._axes))]
            for axis, own in enumerate(self._axes):
                np.moveaxis(period, axis, 0)[own.filled :] = 0
            period /= scale
            for axis in range(1, period.ndim):
                fftw.along(period, axis, workers=self._workers)
            fftw.along(period, 0, gains=np.moveaxis(self._gains, 0, -1), workers=self._workers)
            for axis in range(1, period.ndim):
                fftw.along(period, axis, inverse=True, workers=self._workers)
            kept = period[np.ix_(*(axis.crop() for axis in self._axes))]
            np.multiply(kept if out.dtype.kind == "c" else kept.real, scale / count, out=out)


def _product(
    gain: Gain, grid: Shape, turns: Shape, axes: tuple[Axis, ...], precision: DType
) -> Product | None:
    """Prepare for real transforms, if the gain allows. `turns` gives each axis's place in it."""
    if not gain.is_pointwise(grid) or not (symmetry := gain.symmetry(grid)).real:
        return None
    own_size = symmetry.even and all(axis.mode in _PERIODIC for axis in axes)
    lock = threading.Lock() if gain.narrowest is None else contextlib.nullcontext()  # ours are safe

    def gains(bins: Sequence[Array]) -> Array:
        ordered = [bins[turns.index(place)] for place in range(len(turns))]
        with lock:
            if symmetry.even:
                return gain.at(ordered, grid).real
            return gain.for_real_kernel(ordered, grid)

    return Product(axes, gains, own_size, precision)


_remembered_product = functools.lru_cache(2)(_product)

"""Filtering by a gain at each frequency: a convolution whose kernel is as large as the array.

The kernel is defined on one period of the extended array, so the spectrum can be multiplied as
it is. Borders that do not repeat get a grid of twice the array, and are convolved linearly.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from spectral.core import dtypes, lazy, window
from spectral.core.options import Options
from spectral.core.window import Source
from spectral.drivers.windows import jobs
from spectral.drivers.windows.layout import Layout
from spectral.drivers.windows.sweep import Sweep, TileFilter
from spectral.engine import convolution
from spectral.fourier import fftw
from spectral.kernels.internal import evaluate
from spectral.system import resources
from spectral.system.arrays import Array, DType, Shape

Transfer = Callable[..., Array]
_FINE_POINTS, _MOST_FINER = 2**20, 64
_PERIODIC = ("wrap", "reflect", "mirror")


def apply(
    image: Array,
    transfer: Transfer,
    fs: Sequence[float],
    method: str,
    options: Options,
    out: Array | None,
) -> Array:
    """Filter a checked image, whose filtered axes are sampled at the rates `fs`."""
    axes = options.filtered_axes(image.ndim)
    modes = options.modes(len(axes))
    if "keep" in modes:
        raise ValueError(
            "mode='keep' would copy everything, as this filter spans the array; use another mode"
        )
    if lazy.is_lazy(image):
        return _apply_lazily(
            image,
            axes,
            functools.partial(
                apply, transfer=transfer, fs=fs, method=method, options=options, out=None
            ),
            out,
        )
    grid = tuple(_period(image.shape[axis], mode) for axis, mode in zip(axes, modes, strict=True))
    if 64 * math.prod(grid) > resources.memory_bytes():
        raise resources.TooLargeError(
            f"the spectrum of an image of shape {image.shape} cannot fit in memory; "
            "convolve with a kernel from spectral.kernels.from_response instead"
        )
    gains = _Gains(transfer, grid, fs, [mode not in _PERIODIC for mode in modes])
    source = Source.of(image)
    omits = source.masked or options.checked_nan_policy() == "omit" or "shrink" in modes
    if omits or method not in ("auto", "fft") or image.size == 0:
        return convolution.run(image, gains.kernel(), method, options, out, convolve=True)

    placed = window.place(source, grid, options, flipped=True)
    spans = list(placed.spans)
    for axis, mode, period in zip(axes, modes, grid, strict=True):
        if mode in _PERIODIC:  # one period will do, started so that the origin's shift comes out
            shift = spans[axis].lead - (period - 1) // 2
            spans[axis] = spans[axis]._replace(size=period - spans[axis].length + 1, lead=shift)
    placed = placed._replace(spans=tuple(spans))
    layout = Layout(placed)
    dtype, precision = dtypes.linear_result(
        image.dtype, image.dtype.kind == "c" or not gains.real, options.dtype
    )
    product = _Product(gains, layout, axes, modes, image.dtype.kind == "c", precision)
    whole = [*axes, layout.axes[-1]]
    block = tuple(
        side if axis in whole else 1 for axis, side in zip(layout.axes, layout.outputs, strict=True)
    )
    threads = min(options.thread_limit(), layout.tile_count(block), 2)  # each holds whole spectra
    return jobs.Job(
        placed, [Sweep(placed, layout, block, product, threads)], dtype, options.nan_policy
    )(image, out)


def _apply_lazily(
    image: Any, axes: Shape, filter_chunk: Callable[[Array], Array], out: Any
) -> Array:
    lazy.refuse_out(out)
    if any(len(image.chunks[axis]) > 1 for axis in axes):
        raise ValueError(
            "this filter needs the spectrum of each whole filtered axis, but the Dask array is cut "
            "along one; rechunk those axes to -1, or convolve with spectral.kernels.from_response"
        )
    sample = np.zeros(
        [side if axis in axes else 0 for axis, side in enumerate(image.shape)], image.dtype
    )
    sample = (
        sample
        if 0 in sample.shape
        else np.zeros([min(side, 64) for side in image.shape], image.dtype)
    )
    return lazy.elementwise(filter_chunk, image, dtype=filter_chunk(sample).dtype)


def _period(length: int, mode: str) -> int:
    return max(1, {"wrap": length, "mirror": 2 * length - 2}.get(mode, 2 * length))


class _Gains:
    """A transfer function sampled on a grid: on half of it, if its kernel is `real`."""

    def __init__(
        self, transfer: Transfer, grid: Shape, fs: Sequence[float], open_ended: Sequence[bool]
    ) -> None:
        self.grid = grid
        # A finer grid keeps a long tail from wrapping round, where that can be afforded.
        finer = int((_FINE_POINTS / math.prod(grid)) ** (1 / max(sum(open_ended), 1)))
        finer = min(max(finer, 1), _MOST_FINER)
        self._sampled = grid = tuple(
            n * finer if end else n for n, end in zip(grid, open_ended, strict=True)
        )
        lines = [np.fft.fftfreq(length, 1 / rate) for length, rate in zip(grid, fs, strict=True)]
        bins = [np.arange(length) for length in (*grid[:-1], grid[-1] // 2 + 1)]

        def sample(sign: int) -> Array:
            picked = (line[sign * picks] for line, picks in zip(lines, bins, strict=True))
            return evaluate("transfer", transfer, np.ix_(*picked))

        half, opposite = sample(1), sample(-1).conj()
        mismatch = np.abs(half - opposite)
        for axis, length in enumerate(grid):
            if length % 2 == 0:  # Nyquist has no opposite: real data keeps the real part there
                mismatch[(slice(None),) * axis + (length // 2,)] = 0
        self.real = bool(mismatch.max() <= 1e-9 * np.abs(half).max())
        self.values = (
            (half + opposite) / 2 if self.real else evaluate("transfer", transfer, np.ix_(*lines))
        )

    def kernel(self) -> Array:
        """Return the weights for `convolve`."""
        axes, values = tuple(range(len(self.grid))), self.values.astype(complex)
        spread = (
            fftw.real_inverse(values, axes, self._sampled)
            if self.real
            else fftw.transform(values, axes, inverse=True)
        )
        weights = np.fft.fftshift(spread) / math.prod(self._sampled)
        for axis, (length, sampled) in enumerate(zip(self.grid, self._sampled, strict=True)):
            # Weights beyond the grid only ever meet the border's one value, so the ends take them.
            starts = np.append(0, np.arange(1, length) + (sampled - length) // 2)
            weights = np.add.reduceat(weights, starts, axis) if sampled > length else weights
        weights[np.abs(weights) < 4e-16 * np.abs(weights).max()] = 0  # rounding, not reach
        return weights


class _Product(TileFilter):
    """Multiplies the spectrum of a tile that holds the whole of every filtered axis."""

    def __init__(
        self,
        gains: _Gains,
        layout: Layout,
        axes: Shape,
        modes: Sequence[str],
        complex_data: bool,
        precision: DType,
    ) -> None:
        self._layout, self._axes, self._real = layout, axes, gains.real
        self.tile_dtype = dtypes.complex_of(precision) if complex_data else precision
        self.out_dtype = self.tile_dtype if gains.real else dtypes.complex_of(precision)
        values, self._lengths = gains.values, gains.grid
        if not set(modes) <= set(_PERIODIC):
            # Roll the kernel so that each result lies at the start of its window.
            kernel = gains.kernel()
            linear = [mode not in _PERIODIC for mode in modes]
            self._lengths = tuple(
                3 * n // 2 if long else n for n, long in zip(gains.grid, linear, strict=True)
            )
            kernel = np.pad(
                kernel, [(0, long - n) for long, n in zip(self._lengths, gains.grid, strict=True)]
            )
            shifts = [
                1 - n if long else -(n // 2) for n, long in zip(gains.grid, linear, strict=True)
            ]
            values = self._transform(
                np.roll(kernel, shifts, range(len(axes))), tuple(range(len(axes)))
            )
        kind = precision if values.dtype.kind == "f" else dtypes.complex_of(precision)
        self._gains = (values / math.prod(self._lengths)).astype(kind)

    def _transform(self, values: Array, axes: Shape) -> Array:
        return fftw.real_transform(values, axes) if self._real else fftw.transform(values, axes)

    def apply(self, tile: Array, out: Array) -> None:
        last = tuple(range(-len(self._axes), 0))
        tile, out = (
            np.moveaxis(self._layout.unview(array), self._axes, last) for array in (tile, out)
        )
        shape = (*tile.shape[: last[0]], *self._lengths)
        if shape != tile.shape:
            tile = np.pad(
                tile, [(0, want - have) for want, have in zip(shape, tile.shape, strict=True)]
            )
        # Scaling by a power of two is exact, and keeps the sums of a transform in range.
        peak = float(np.abs(tile).max())
        scale = 2.0 ** (math.frexp(peak)[1] - 1) if 1e15 < peak < math.inf else 1
        tile = tile / scale if scale != 1 else tile
        by_parts = self._real and tile.dtype.kind == "c"
        for source, target in (
            [(tile.real, out.real), (tile.imag, out.imag)] if by_parts else [(tile, out)]
        ):
            spectrum = self._transform(source, last)
            with np.errstate(invalid="ignore", over="ignore"):
                spectrum *= self._gains
            result = (
                fftw.real_inverse(spectrum, last, shape)
                if self._real
                else fftw.transform(spectrum, last, inverse=True)
            )
            with np.errstate(invalid="ignore", over="ignore"):
                np.multiply(result[tuple(map(slice, out.shape))], scale, out=target)

"""Least-squares polynomials: in a sliding window, or over the whole."""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike, DTypeLike

from spectral.core import checks, lazy, traits
from spectral.core.blocks import blocks
from spectral.core.options import Options, SignalKeywords
from spectral.core.window import check_size
from spectral.drivers import lines, outputs
from spectral.engine.planning import planner
from spectral.filters.results import linear_types
from spectral.kernels import Kernel
from spectral.system.arrays import Array, DType, Shape
from spectral.system.memory import remembered

_HIGHEST_DEGREE = 30
_MOST_TERMS = 128


@traits.signal_filter(
    follows_time=True,
    per_step=lambda given: given.get("derivative", 0),
    meanings={"size": "odd size"},
)
def savitzky_golay(
    signal: ArrayLike,
    size: int,
    degree: int = 2,
    *,
    derivative: int = 0,
    fs: float = 1.0,
    **options: Unpack[SignalKeywords],
) -> Array:
    """Smooth or differentiate by fitting a polynomial to each window, which keeps peaks tall.

    Parameters
    ----------
    signal : array_like
        Real or complex. With several axes, give `axes` or `channel_axis`.
    size : int
        The window's length, which is odd.
    degree : int
        That of the polynomial. Any polynomial up to it passes unchanged.
    derivative : int
        Which derivative of the fit to return.
    fs : float
        The sampling rate. Derivatives are per ``1 / fs``.
    **options
        As for `convolve`. Without a `mode`, the ends come from the fit to the first and the last
        window, as in `scipy.signal.savgol_filter`.

    Returns
    -------
    ndarray
        In the shape of the signal.

    Examples
    --------
    >>> spectral.savitzky_golay(np.arange(6) ** 2, 5, derivative=1).round(9) + 0
    array([ 0.,  2.,  4.,  6.,  8., 10.])
    """
    call = lines.SignalCall("savitzky_golay", signal, options, "fit", fs if derivative else None)
    size, degree = checks.side("size", size), _degree(degree)
    if size % 2 == 0 or size <= degree:
        raise ValueError(
            f"size={size} must be odd, and more than degree={degree}; use "
            f"{max(size, degree + 1) | 1}"
        )
    if (derivative := checks.count("derivative", derivative)) > degree:
        raise ValueError(
            f"derivative={derivative} of a fit of degree={degree} is 0; raise the degree"
        )
    if call.mode == "fit" and 0 < (length := call.samples.shape[call.axis]) < size:
        raise ValueError(
            f"size={size} is longer than the signal, which has {length} samples; use a smaller "
            "one, or give a mode such as 'odd'"
        )
    check_size("size", (size, degree + 1))
    kernel, fit, values = remembered(
        _sliding_fit, size, degree, derivative, checks.positive("fs", fs)
    )
    mode, half = "nearest" if call.mode == "fit" else call.mode, size // 2
    plain = Options(
        mode, call.options.cval, -1, dtype=call.working_dtype, workers=call.options.workers
    )

    def ends(samples: Array) -> tuple[Array, Array]:
        with np.errstate(invalid="ignore", over="ignore"):
            head, tail = samples[..., :size] @ fit, samples[..., -size:] @ fit
            return head @ values[:, :half], tail @ values[:, half + 1 :]

    def fill(source: Array, out: Array) -> None:
        fitted = ends(source) if call.mode == "fit" and half else None
        planner.run(source, kernel, "auto", plain, out, convolve=False)
        if fitted:
            out[..., :half], out[..., -half:] = fitted

    def lazily(samples: Any) -> Any:
        result = planner.run(samples, kernel, "auto", plain, None, convolve=False)
        if call.mode != "fit" or not half:
            return result
        head, tail = (each.astype(result.dtype) for each in ends(samples))
        joined: Any = np.concatenate([head, result[..., half:-half], tail], axis=-1)
        return joined.rechunk(samples.chunks)

    return call.run(fill, lazily, in_place=True)


def _degree(value: Any) -> int:
    if (degree := checks.count("degree", value)) > _HIGHEST_DEGREE:
        raise ValueError(f"degree={degree} is over the limit of {_HIGHEST_DEGREE}; use a lower one")
    return degree


def _sliding_fit(size: int, degree: int, derivative: int, fs: float) -> tuple[Kernel, Array, Array]:
    """Return the middle's weights, and the matrices from a window to its fit, and on to values."""
    places = np.linspace(-1, 1, size)
    fit = np.linalg.pinv(legendre.legvander(places, degree)).T
    slopes = legendre.legder(np.eye(degree + 1), derivative, 2 * fs / max(size - 1, 1))
    values = legendre.legval(places, slopes)
    weights = fit @ values[:, size // 2]
    return Kernel((weights + (-1) ** derivative * weights[::-1]) / 2), fit, values


@traits.filter_()
def detrend(
    data: ArrayLike,
    degree: int = 1,
    *,
    axes: int | Sequence[int] | None = None,
    channel_axis: int | None = None,
    dtype: DTypeLike | None = None,
    out: Array | None = None,
) -> Array:
    """Take away the least-squares polynomial over the filtered axes: a line, or a plane.

    Parameters
    ----------
    data : array_like
        NaN, infinite and masked samples are left out of the fit, and stay.
    degree : int
        0 takes away the mean. In N-D, it bounds the sum of the powers in each term.
    axes, channel_axis, dtype, out : optional
        As for `convolve`. Each channel has its own fit.

    Returns
    -------
    ndarray
        In the shape of the data.

    Examples
    --------
    >>> spectral.detrend([1, 2, np.nan, 4, 5]).round(9) + 0
    array([ 0.,  0., nan,  0.,  0.])
    """
    samples = checks.image("data", data)
    wanted = Options(dtype=dtype).checked().for_out(out).dtype
    result_dtype, working = linear_types(samples, wanted, out)
    along = checks.filtered_axes(samples.ndim, axes, channel_axis)
    last = tuple(range(samples.ndim - len(along), samples.ndim))
    moved = np.moveaxis(samples, along, last)
    trend = _Trend(moved.shape[last[0] :], _degree(degree))
    if lazy.is_lazy(samples):
        result = np.moveaxis(trend.removed_lazily(moved, working), last, along)
    else:
        result = outputs.spare_like(samples, working, out)
        trend.remove(moved, np.moveaxis(result, along, last))
        if np.ma.isMaskedArray(samples):
            result = np.ma.MaskedArray(result, np.ma.getmaskarray(samples).copy())
    return outputs.convert(result, result_dtype, out)


class _Trend:
    """Products of Legendre polynomials over the last axes, fitted block by block."""

    def __init__(self, lengths: Shape, degree: int) -> None:
        self._lengths, self._degree = lengths, degree
        if math.comb(degree + len(lengths), degree) > _MOST_TERMS:
            raise ValueError(f"degree={degree} has over {_MOST_TERMS} terms on {len(lengths)} axes")
        powers = itertools.product(*(range(min(degree + 1, n or 1)) for n in lengths))
        self._powers = np.array([each for each in powers if sum(each) <= degree]).T

    def remove(self, samples: Array, out: Array) -> None:
        """Write what the fit leaves."""
        count, terms = samples.ndim - len(self._lengths), self._powers.shape[1]
        for channels in blocks(
            samples.shape[:count], max(2**18 // max(math.prod(self._lengths), terms**2), 1)
        ):
            own, result = samples[channels], out[channels]
            parts: list[Any] = [
                ((..., *cuts), [cut.start for cut in cuts]) for cuts in blocks(self._lengths, 2**18)
            ]
            if parts:
                fit = self._solved(sum(self._moments(own[at], corner) for at, corner in parts))
                for at, corner in parts:
                    result[at] = self._residual(own[at], corner, fit)

    def removed_lazily(self, samples: Any, dtype: DType) -> Any:
        """The same for a Dask array, which is read twice."""
        from dask.graph_manipulation import clone

        count, terms = len(self._lengths), self._powers.shape[1]
        kept, wide = samples.ndim - count, np.result_type(dtype, float)

        def corner_of(block_info: Any) -> list[int]:
            return [start for start, _ in block_info[0]["array-location"][kept:]]

        def moments(block: Array, block_info: Any) -> Array:
            found = self._moments(block, corner_of(block_info))
            return found.reshape(*block.shape[:kept], *[1] * count, -1)

        def residual(block: Array, sums: Array, block_info: Any) -> Array:
            fit = self._solved(sums.reshape(*block.shape[:kept], terms, terms + 1))
            left = self._residual(block, corner_of(block_info), fit).astype(dtype)
            return (
                np.ma.MaskedArray(left, np.ma.getmask(block))
                if np.ma.isMaskedArray(block)
                else left
            )

        size, meta = terms * (terms + 1), np.empty((0,) * (samples.ndim + 1), wide)
        chunks = (*samples.chunks[:kept], *[1] * count, size)
        sums = clone(samples).map_blocks(moments, chunks=chunks, new_axis=samples.ndim, meta=meta)
        sums = sums.sum(axis=tuple(range(kept, samples.ndim)))
        sums = sums[..., *[None] * (count - 1), :].rechunk((*samples.chunks[:kept], *[-1] * count))
        return samples.map_blocks(
            residual, sums, chunks=samples.chunks, meta=lazy.blank(samples, dtype)
        )

    def _bases(self, block: Array, corner: Sequence[int]) -> list[Array]:
        sides = block.shape[-len(corner) :]
        return [
            legendre.legvander((2 * np.arange(at, at + side) + 1) / length - 1, self._degree)
            for at, side, length in zip(corner, sides, self._lengths, strict=True)
        ]

    def _moments(self, block: Array, corner: Sequence[int]) -> Array:
        """Return a block's share of the normal equations, with the right side as a last column."""
        bases, values = self._bases(block, corner), np.asarray(block)
        is_known = np.isfinite(values) & ~np.ma.getmaskarray(block)
        pairs = self._powers[:, :, None] * (self._degree + 1) + self._powers[:, None, :]
        if is_known.all():
            grams = ((basis.T @ basis).ravel()[at] for basis, at in zip(bases, pairs, strict=True))
            gram = functools.reduce(np.multiply, grams)
        else:
            values = np.where(is_known, values, 0)
            products = [(each[:, :, None] * each[:, None]).reshape(len(each), -1) for each in bases]
            gram = _contracted(is_known, products)[..., *pairs]
        right = _contracted(values, bases)[..., *self._powers, None]
        return np.concatenate(
            [np.broadcast_to(gram, (*right.shape[:-1], right.shape[-2])), right], axis=-1
        )

    def _solved(self, moments: Any) -> Array:
        """Return the coefficients, on an axis of powers for each filtered axis."""
        found = np.linalg.pinv(moments[..., :-1].real, 1e-15, hermitian=True) @ moments[..., -1:]
        fit = np.zeros((*found.shape[:-2], *[self._degree + 1] * len(self._lengths)), found.dtype)
        fit[..., *self._powers] = found[..., 0]
        return fit

    def _residual(self, block: Array, corner: Sequence[int], fit: Array) -> Array:
        return np.asarray(block) - _contracted(fit, [each.T for each in self._bases(block, corner)])


def _contracted(values: Array, matrices: list[Array]) -> Array:
    """Multiply each of the last axes by its matrix."""
    for matrix in reversed(matrices):
        values = np.moveaxis(values @ matrix, -1, -len(matrices))
    return values

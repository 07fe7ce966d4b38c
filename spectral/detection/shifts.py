"""`find_shift` and `align`."""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from spectral.core import checks, dtypes, foreign, lazy, traits
from spectral.core.options import Options
from spectral.detection import overlaps
from spectral.detection.peaks import find_peaks
from spectral.detection.refining import Fit, Level, centred_products, overlapping, refined
from spectral.drivers import outputs
from spectral.filters.results import linear_types
from spectral.filters.smoothing import gaussian_filter
from spectral.resampling.images import resize, shift
from spectral.system import scratch
from spectral.system.arrays import Array

_SEARCHED = 2**14, 2**18  # samples of a picture: at first, and if that finds nothing clear
_SHORTEST_HALVED = 48
_LEAST_OVERLAP = 0.2  # of the smaller picture's known samples
_CANDIDATES, _CLEAR, _TIED = 2, 0.6, 0.85


class Shift(NamedTuple):
    """The offset that `shift` needs to take one picture to another, and their correlation there.

    Examples
    --------
    >>> spectral.find_shift([0, 1, 5, 2, 0, 0], [0, 0, 1, 5, 2, 0])
    Shift(offset=(1.0,), score=1.0)
    """

    offset: tuple[float, ...]
    score: float


@traits.analysis(follows_time=True)
def find_shift(
    reference: ArrayLike,
    moved: ArrayLike,
    *,
    max_shift: float | Sequence[float] | None = None,
    channel_axis: int | None = None,
    workers: int | None = None,
) -> Shift:
    """Find how far a signal, image or volume has moved, to a small fraction of a sample.

    It seeks the best correlation over the overlap, which may be as small as a quarter. So crops
    need not wrap, and the two may differ in brightness and contrast. Gaps are left out.

    Parameters
    ----------
    reference, moved : array_like
        Real, with as many axes. If their shapes differ, their first corners are the origin.
    max_shift : float or sequence of float, optional
        The farthest to look on each axis, in samples. Give it for a pattern that repeats.
    channel_axis : int, optional
        The channels on this axis are averaged.
    workers : int, optional
        The most threads to use.

    Returns
    -------
    Shift
        With `offset`, one number for each axis, and `score`, from -1 to 1.

    Examples
    --------
    >>> scene = spectral.gaussian_filter(np.random.default_rng(0).random((200, 200)), 2)
    >>> moved = spectral.shift(scene, (30.25, -12.5))
    >>> np.round(spectral.find_shift(scene[40:140, 40:140], moved[40:140, 40:140]).offset, 1)
    array([ 30.2, -12.5])
    """
    own = foreign.channel_axis_of(reference) if channel_axis is None else channel_axis
    pyramid = _Pyramid("reference", reference, own, workers)
    return pyramid.shift_to(_Pyramid("moved", moved, own, workers), max_shift)


class _Pyramid:
    """A picture without its level and contrast, and its halvings, which are made when needed."""

    def __init__(
        self, name: str, image: Any, channel_axis: int | None, workers: int | None
    ) -> None:
        samples = checks.array(name, foreign.in_colour(image))
        dtypes.require_real(name, samples.dtype)
        outputs.check_room((8, *samples.shape), dtypes.FLOAT64)
        self._workers = Options(workers=workers).checked().workers
        values = np.ma.filled(samples.astype(dtypes.precision(samples.dtype), copy=False), np.nan)
        if channel_axis is not None:
            checks.filtered_axes(values.ndim, None, channel_axis)
            values = values.mean(axis=channel_axis)
        low, high = values.min(initial=np.inf), values.max(initial=-np.inf)
        known = values
        if not (np.isfinite(low) and np.isfinite(high)):
            known, values = values[np.isfinite(values)], np.where(np.isinf(values), np.nan, values)
            low, high = known.min(initial=np.inf), known.max(initial=-np.inf)
        if not low < high:
            raise ValueError(f"{name} is flat, empty or all gaps, so it shows no shift")
        middle = np.median(known.flat[:: known.size // 999 | 1])
        scaled = np.subtract(values, middle, order="C")
        scaled /= max(high - middle, middle - low)
        self._levels = {(1,) * values.ndim: Level(scaled.astype(np.float32, copy=False))}
        self.shape = values.shape

    def at(self, factors: tuple[int, ...]) -> Level:
        """Return the picture in the means of blocks, whose sides are powers of two."""
        if factors not in self._levels:
            source = min(
                (each for each in self._levels if np.all(np.less_equal(each, factors))),
                key=lambda each: -math.prod(each),
            )
            samples, ratios = self._levels[source].samples, np.floor_divide(factors, source)
            sides = (samples.shape // ratios).tolist()
            whole = samples[*map(slice, sides * ratios)]
            policy = "omit" if self._levels[source].has_gaps else "propagate"
            how: Any = {"nan_policy": policy, "axes": range(len(sides)), "workers": self._workers}
            self._levels[factors] = Level(resize(whole, sides, kernel="area", **how))
        return self._levels[factors]

    def shift_to(self, moved: _Pyramid, max_shift: Any) -> Shift:
        """Search at a coarse scale, and refine the best shift through the finer ones."""
        ndim = len(self.shape)
        if len(moved.shape) != ndim:
            raise ValueError(
                f"reference has shape {self.shape} and moved {moved.shape}; they need as many axes"
            )
        limit = np.array(
            checks.per_axis("max_shift", max_shift, ndim, checks.nonnegative)
            if max_shift is not None
            else (np.inf,) * ndim
        )
        for most in _SEARCHED:
            scales = _scales(np.minimum(self.shape, moved.shape).tolist(), most)
            for factors in scales:
                self.at(factors), moved.at(factors)
            fits = self._searched(moved, scales[-1], limit)
            if len(scales) == 1 or (fits and fits[0].slopes > _CLEAR):
                break
        if not fits:
            near = " within max_shift" * (max_shift is not None)
            raise ValueError(
                f"the two have no overlap with any detail in it{near}, so they show no shift"
            )
        for coarse, fine in zip(scales[::-1], scales[-2::-1], strict=False):
            starts = [
                fit.offset * coarse / fine
                for fit in fits
                if fit.merit >= fits[0].merit - (1 - _TIED) * abs(fits[0].merit)
            ]
            fits = self._refined(moved, fine, starts)
        offset = fits[0].offset.clip(-limit, limit).round(5) + 0.0
        return Shift(tuple(offset.tolist()), self._score(moved, offset))

    def _searched(self, moved: _Pyramid, factors: tuple[int, ...], limit: Array) -> list[Fit]:
        """Take the best shifts of the pictures, and of their detail, which ignores lighting."""
        pair, starts = [each.at(factors).samples for each in (self, moved)], dict[Any, Array]()
        places = np.ix_(
            *(np.arange(1 - n, m) for n, m in zip(pair[0].shape, pair[1].shape, strict=True))
        )
        near = (
            np.abs(place) <= np.ceil(most)
            for place, most in zip(places, limit / factors, strict=True)
        )
        is_near = functools.reduce(np.logical_and, near)
        least = max(_LEAST_OVERLAP * min(np.isfinite(each).sum() for each in pair), 2)
        for first, second in pair, map(_detail, pair):
            scores, counts = overlaps.correlations(first, second, self._workers)
            merits = np.where(
                is_near & (counts >= least), scores * (1 + 1e-3 * counts / counts.max()), 0
            )
            peaks = find_peaks(
                np.pad(merits, 1), height=1e-6, count=_CANDIDATES, axes=range(merits.ndim)
            )
            starts |= {
                tuple(at - first.shape): near - first.shape
                for at, near in zip(peaks.indices, peaks.positions, strict=True)
            }
        if min(pair[0].size, pair[1].size) < 32 and starts:  # too few samples to smooth
            best = max(
                starts,
                key=lambda at: (
                    merits[*np.add(at, first.shape) - 1] + self._score(moved, np.array(at))
                ),
            )
            return [Fit(np.array(best, float))]
        return [fit for fit in self._refined(moved, factors, list(starts.values())) if fit.overlap]

    def _refined(self, moved: _Pyramid, factors: tuple[int, ...], starts: list[Array]) -> list[Fit]:
        """Return the distinct fits from some offsets, the best first."""
        pair, tolerance = (self.at(factors), moved.at(factors)), 0.2 if max(factors) > 1 else 0.02
        fits = sorted(
            (refined(*pair, start, tolerance, self._workers) for start in starts),
            key=lambda fit: -fit.merit,
        )
        return [
            fit
            for n, fit in enumerate(fits)
            if all(np.abs(fit.offset - other.offset).max() > 1 for other in fits[:n])
        ]

    def _score(self, moved: _Pyramid, offset: Array) -> float:
        own, other = (each.at((1,) * len(offset)) for each in (self, moved))
        whole = np.rint(offset)
        first, second = overlapping(self.shape, moved.shape, whole.astype(int).tolist())
        policy = "preserve" if own.has_gaps else "propagate"
        how: Any = {"nan_policy": policy, "axes": range(len(offset)), "workers": self._workers}
        if not (part := other.samples[second]).size:
            return 0.0
        rows = scratch.borrow("overlap", (3, part.size), dtypes.FLOAT32)
        shift(own.samples[first], (offset - whole).tolist(), out=rows[0].reshape(part.shape), **how)
        rows[1].reshape(part.shape)[...], rows[2], count = part, 1, part.size
        if own.has_gaps or other.has_gaps:
            rows[:, np.isnan(rows[0] + rows[1])] = 0
            count = max(int(np.count_nonzero(rows[2])), 1)
        sums = centred_products(rows, count)
        power = sums[0, 0] * sums[1, 1]
        return round(float(np.clip(sums[0, 1] / math.sqrt(power), -1, 1)), 6) if power > 0 else 0.0


def _detail(samples: Array) -> Array:
    """Take away the lighting, with a border that makes no edge of a slope."""
    blur = functools.partial(gaussian_filter, sigma=3, radius=12, axes=range(samples.ndim))
    if np.isnan(samples).any():
        return samples - blur(samples, mode="shrink", nan_policy="omit")
    padded = np.pad(samples, 12, "reflect", reflect_type="odd")  # quicker than the border
    return samples - blur(padded)[(slice(12, -12),) * samples.ndim]


def _scales(shape: list[int], most: int) -> list[tuple[int, ...]]:
    """Return the sides of the blocks at each scale. A signal, which may be all treble, has one."""
    scales = [(1,) * len(shape)]
    while len(shape) > 1 and math.prod(shape) > most and max(shape) >= _SHORTEST_HALVED:
        steps = [1 + (side >= _SHORTEST_HALVED) for side in shape]
        shape = [side // step for side, step in zip(shape, steps, strict=True)]
        scales.append(tuple(factor * step for factor, step in zip(scales[-1], steps, strict=True)))
    return scales


@traits.map_(is_for_series=True, meanings={"reference": "index", "kernel": "name"})
def align(
    frames: ArrayLike,
    *,
    reference: int = 0,
    max_shift: float | Sequence[float] | None = None,
    kernel: str = "lanczos",
    frame_axis: int = 0,
    channel_axis: int | None = None,
    mode: str | Sequence[str] | None = None,
    cval: float = 0.0,
    nan_policy: str = "preserve",
    dtype: DTypeLike | None = None,
    out: Array | None = None,
    workers: int | None = None,
) -> Array:
    """Steady a series: move each frame onto one of them, by `find_shift` and `shift`.

    It holds a few frames at a time, so `frames` and `out` may be memory maps, or the first lazy.

    Parameters
    ----------
    frames : array_like
    reference : int
        The number of the frame that stays where it is.
    max_shift, channel_axis : optional
        As for `find_shift`. All the channels of a frame move together.
    frame_axis : int
        The axis that counts the frames. `apply` takes time.
    kernel, mode, cval, nan_policy, dtype, out, workers : optional
        As for `shift`. With ``mode="shrink"``, what a frame did not see is NaN.

    Returns
    -------
    ndarray
        In the shape of the frames.

    Examples
    --------
    >>> scene = np.random.default_rng(0).random((90, 90))
    >>> steady = spectral.align([scene[:60, :60], scene[5:65, 9:69]])
    >>> np.allclose(steady[1, 5:, 9:], scene[5:60, 9:60], atol=1e-3)
    True
    """
    stack = checks.image("frames", frames)
    channel_axis = foreign.channel_axis_of(frames) if channel_axis is None else channel_axis
    along = checks.filtered_axes(stack.ndim, frame_axis, channel_axis)[0]
    if stack.ndim < 2 + (channel_axis is not None):
        raise ValueError(
            f"frames has shape {stack.shape}; it needs an axis of frames, and one to move along"
        )
    channel = (
        None
        if channel_axis is None
        else channel_axis % stack.ndim - (channel_axis % stack.ndim > along)
    )
    wanted = Options(dtype=dtype).checked().for_out(out).dtype
    kind = (
        linear_types(stack, wanted, out)[0]
        if kernel != "nearest"
        else dtypes.kept_result(stack.dtype, wanted)
    )
    how: dict[str, Any] = {
        "kernel": kernel,
        "mode": mode,
        "cval": cval,
        "nan_policy": nan_policy,
        "dtype": kind,
    }
    how |= {"channel_axis": channel, "workers": workers or (1 if lazy.is_lazy(stack) else workers)}
    series = np.moveaxis(stack, along, 0)
    shift(np.zeros((0,) * (stack.ndim - 1), stack.dtype), 0, **how)  # checks the options now
    if not stack.size:
        return outputs.convert(stack.astype(kind), kind, out)
    if not -len(series) <= checks.integer("reference", reference) < len(series):
        raise ValueError(f"reference={reference} is out of range; use 0 to {len(series) - 1}")
    if lazy.is_lazy(stack):
        chunked: Any = series
        whole = chunked.rechunk((1, *[-1] * (stack.ndim - 1)))
        part = functools.partial(_aligned_chunk, max_shift, how)
        steady = whole.map_blocks(part, whole[reference][None], meta=lazy.blank(whole, kind))
        return np.moveaxis(steady, 0, along)
    fixed = _Pyramid(f"frame {reference}", series[reference], channel, workers)
    is_apart = out is not None and (
        not outputs.overlap(stack, out) or outputs.same_samples(stack, out)
    )
    result = out if out is not None and is_apart else outputs.spare_like(stack, kind, out)
    if np.ma.isMaskedArray(stack):
        result = np.ma.MaskedArray(np.asarray(result), np.zeros(stack.shape, bool))
    for number, slot in enumerate(np.moveaxis(result, along, 0)):
        slot[...] = _aligned(fixed, series[number], number, max_shift, how)
    return result if out is None or result is out else outputs.convert(result, kind, out)


def _aligned(
    fixed: _Pyramid, frame: Array, number: int, max_shift: Any, how: dict[str, Any]
) -> Array:
    moved = _Pyramid(f"frame {number}", frame, how["channel_axis"], how["workers"])
    return shift(frame, [-step for step in fixed.shift_to(moved, max_shift).offset], **how)


def _aligned_chunk(
    max_shift: Any, how: dict[str, Any], frame: Array, fixed: Array, block_id: Any = None
) -> Array:
    pyramid = _Pyramid("the reference frame", fixed[0], how["channel_axis"], how["workers"])
    return _aligned(pyramid, frame[0], block_id[0], max_shift, how)[None]

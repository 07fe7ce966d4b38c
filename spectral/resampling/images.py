"""`resize` and `shift`."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from spectral.core import borders, checks, dtypes, lazy, traits
from spectral.core.options import OMITTING, Options, SignalKeywords
from spectral.core.window import Source
from spectral.drivers import lines, outputs
from spectral.drivers.gaps import filling
from spectral.engine.planning import planner
from spectral.kernels import Kernel
from spectral.resampling.kernels import INTERPOLATORS, NONNEGATIVE
from spectral.resampling.separable import Resizing, Scaling
from spectral.resampling.stages import Lowpass
from spectral.system.arrays import Array, DType, Shape

_SINC = Lowpass.meeting(0.455, 0.545, 112)  # as flat as `resample` is, over as much of the band
_FARTHEST = 2**52
_KERNELS = "nearest", "area", *INTERPOLATORS


class _Call:
    """The checked options of either function, and what they share: gaps, types and ``out=``."""

    def __init__(self, image: Any, keywords: SignalKeywords, kernel: str, mode: str) -> None:
        checks.keywords(keywords, SignalKeywords.__optional_keys__)
        self.image = checks.image("image", image)
        self.kernel, self.out = kernel, keywords.get("out")
        self.options = options = Options.of(keywords)
        self.axes = options.filtered_axes(self.image.ndim)
        self.modes = (
            (mode,) * len(self.axes) if options.mode is None else options.modes(len(self.axes))
        )
        is_complex = self.image.dtype.kind == "c"
        if "keep" in self.modes:
            raise ValueError(
                "mode='keep' has nothing to copy, as the samples move; use another mode"
            )
        if isinstance(options.cval, complex) and not is_complex:
            raise TypeError(f"cval={options.cval} is complex but the image is {self.image.dtype}")
        if kernel == "nearest":
            self.dtype = dtypes.kept_result(self.image.dtype, options.dtype)
            precision = dtypes.precision(self.image.dtype)
        else:
            self.dtype, precision = dtypes.linear_result(
                self.image.dtype, is_complex, options.dtype
            )
        self.working_dtype = dtypes.complex_of(precision) if is_complex else precision

    def run(
        self,
        shape: Shape,
        weigh: Callable[[Array, str, complex, DType], Array],
        pick: Callable[[Array], Array],
    ) -> Array:
        """Return the result, of some shape.

        `weigh` takes plain samples, a kernel, the border's constant and the type that is wanted.
        `pick` returns the nearest sample for each output.
        """
        image, policy, cval = self.image, self.options.nan_policy, self.options.cval
        if is_lazy := lazy.is_lazy(image):
            lazy.refuse_out(self.out)
        elif self.out is not None:
            outputs.check_out(self.out, shape, self.dtype)
        else:
            outputs.check_room(shape, self.dtype)
        if policy == "raise":
            image = lazy.elementwise(lines.without_nan, image, dtype=image.dtype)
        if 0 in shape:
            return outputs.convert(
                np.zeros_like(image, self.dtype, shape=shape), self.dtype, self.out
            )
        if self.kernel == "nearest":
            return outputs.convert(pick(image), self.dtype, self.out)
        is_masked, omits = lazy.is_masked(image), policy in OMITTING and image.dtype.kind in "fc"
        if not (is_masked or (omits and (is_lazy or filling.has_nan(np.asarray(image), None)))):
            plain = image if is_lazy else np.asarray(image)
            return outputs.convert(
                weigh(plain, self.kernel, cval, self.dtype), self.dtype, self.out
            )

        dtype = self.working_dtype
        holes = _on_chunks(filling.holes_in if omits else np.ma.getmaskarray, image, bool)
        samples = _on_chunks(np.asarray, image, image.dtype)
        kernel = self.kernel if self.kernel in NONNEGATIVE else "linear"
        known = weigh(~holes, kernel, 1, dtypes.precision(dtype))
        missing = pick(holes) if policy == "preserve" else ~(known > 0)
        with np.errstate(invalid="ignore", divide="ignore"):
            result = weigh(np.where(holes, 0, samples), kernel, cval, dtype) / np.where(
                known > 0, known, 1
            )
        if kernel != self.kernel:
            # Negative weights cannot be rescaled, so they serve only away from gaps.

            whole = weigh(np.where(holes, dtype.type(np.nan), samples), self.kernel, cval, dtype)
            result = np.where(np.isnan(whole), result, whole)
        return lines.delivered(result.astype(dtype), missing, is_masked, self.dtype, self.out)


def _on_chunks(function: Callable[[Array], Array], image: Any, dtype: Any) -> Array:
    if lazy.is_lazy(image):
        return image.map_blocks(function, meta=np.empty((0,) * image.ndim, dtype))
    return function(image)


def _mixes_samples(given: Mapping[str, Any]) -> bool:
    return str(given.get("kernel")) != "nearest"


@traits.filter_(alignment="edges", blur_gain=_mixes_samples, meanings={"kernel": "name"})
def resize(
    image: ArrayLike,
    shape: int | Sequence[int] | None = None,
    *,
    scale: float | Sequence[float] | None = None,
    kernel: str = "cubic",
    **options: Unpack[SignalKeywords],
) -> Array:
    """Change the number of samples along the filtered axes, in N-D.

    Pixels are areas, and the outer edges stay where they are. To shrink, the kernel widens by the
    ratio, which stops aliasing.

    Parameters
    ----------
    image : array_like
    shape : int or sequence of int, optional
        The new length of each filtered axis.
    scale : float or sequence of float, optional
        In its place, a factor for each. The lengths are rounded.
    kernel : {"cubic", "linear", "lanczos", "area", "nearest"}
        The first three agree with Pillow on float images. "area" averages by exact overlaps, and
        "nearest" picks samples and keeps their type, as labels need.
    **options
        As for `convolve`. The default border is "shrink". Where gaps are left out, the outputs
        beside them use "linear" in place of a kernel with negative weights.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> spectral.resize([0, 3, 6, 9, 12, 15], 2, kernel="area")
    array([ 3., 12.])
    >>> spectral.resize([[0, 4]], scale=(1, 2), kernel="linear")
    array([[0., 1., 3., 4.]])
    """
    call = _Call(image, options, checks.choice("kernel", kernel, _KERNELS), "shrink")
    old = [call.image.shape[axis] for axis in call.axes]
    if (shape is None) == (scale is None):
        raise TypeError("give either the new shape, or scale=")
    if shape is not None:
        new = checks.per_axis("shape", shape, len(old), checks.side)
    else:
        factors = checks.per_axis("scale", scale, len(old), checks.positive)
        new = tuple(
            n and max(int(min(n * f, _FARTHEST) + 0.5), 1)
            for n, f in zip(old, factors, strict=True)
        )
    if 0 in old and 0 not in new:
        raise ValueError(f"image is empty (shape {call.image.shape}), so it cannot be resized")
    changes = zip(call.axes, old, new, call.modes, strict=True)
    scalings = {axis: Scaling(n, m, kernel, mode) for axis, n, m, mode in changes if n != m}
    sides = tuple(
        scalings[a].outputs if a in scalings else n for a, n in enumerate(call.image.shape)
    )

    def weigh(samples: Array, kernel: str, cval: complex, dtype: DType) -> Array:
        if not scalings:
            return (
                samples.copy() if samples.dtype == dtype else outputs.convert(samples, dtype, None)
            )
        own = {axis: each._replace(kernel=kernel) for axis, each in scalings.items()}
        working = (
            call.working_dtype
            if samples.dtype.kind == "c"
            else dtypes.precision(call.working_dtype)
        )
        resizing = Resizing(own, cval, working, call.options.thread_limit())
        if lazy.is_lazy(samples):
            return resizing.lazily(samples)
        resizing.run(
            samples, result := outputs.spare(sides, dtype, Source.of(samples).order(), call.out)
        )
        return result

    def pick(samples: Array) -> Array:
        for axis, each in sorted(
            scalings.items(), key=lambda pair: pair[1].outputs / pair[1].inputs
        ):
            samples = np.take(samples, each.nearest(), axis)
        return samples if scalings else samples.copy()

    return call.run(sides, weigh, pick)


@traits.filter_(blur_gain=_mixes_samples, follows_time=True, meanings={"kernel": "name"})
def shift(
    image: ArrayLike,
    offset: float | Sequence[float],
    *,
    kernel: str = "lanczos",
    **options: Unpack[SignalKeywords],
) -> Array:
    """Move an image or signal by any fraction of a sample, towards higher indices.

    Whole offsets copy exactly.

    Parameters
    ----------
    image : array_like
    offset : float or sequence of float
        In samples, for each filtered axis.
    kernel : {"lanczos", "cubic", "linear", "area", "nearest", "sinc"}
        As for `resize`. "sinc" is as flat as `resample`, for sound.
    **options
        As for `resize`, but the default border is "reflect". Under "shrink", what comes in from
        outside is NaN.

    Returns
    -------
    ndarray
        In the shape of the image.

    Examples
    --------
    >>> spectral.shift([0, 0, 8, 0, 0], 1.25, kernel="linear")
    array([0., 0., 0., 6., 2.])
    """
    call = _Call(image, options, checks.choice("kernel", kernel, (*_KERNELS, "sinc")), "reflect")
    offsets = checks.per_axis("offset", offset, len(call.axes), checks.real)
    if max(map(abs, offsets)) > _FARTHEST:
        raise ValueError(f"offset={checks.show(offset)} is too far; use up to 2**52")
    moves, shrinks = list(zip(call.axes, offsets, call.modes, strict=True)), "shrink" in call.modes
    if shrinks and "constant" in call.modes:
        raise ValueError(
            "mode has both 'shrink' and 'constant'; shift along those axes in two calls"
        )

    def weigh(samples: Array, kernel: str, cval: complex, dtype: DType) -> Array:
        taps, part = [_taps(kernel, offset) for offset in offsets], [(n, 0) for n in samples.shape]
        for axis, (first, _) in zip(call.axes, taps, strict=True):
            part[axis] = samples.shape[axis], -first
        modes = tuple("constant" if mode == "shrink" else mode for mode in call.modes)
        if shrinks:
            cval, dtype = 0, np.result_type(dtypes.precision(call.working_dtype), samples.dtype)
        plain = Options(
            modes, cval, call.axes, dtype=dtype, workers=call.options.workers, part=tuple(part)
        )
        factors = Kernel.from_factors(*(weights for _, weights in taps))
        result = planner.run(samples, factors, "auto", plain, None, convolve=False)
        for (axis, offset, mode), tap in zip(moves, taps, strict=True):
            if mode == "shrink":
                gains = 1 / _inside(result.shape[axis], offset, *tap).astype(
                    dtypes.precision(dtype)
                )
                result = result * gains.reshape(-1, *[1] * (result.ndim - axis - 1))
        return result

    def pick(samples: Array) -> Array:
        if lazy.is_masked(samples):
            values, holes = (
                _on_chunks(f, samples, kind)
                for f, kind in ((np.asarray, samples.dtype), (np.ma.getmaskarray, bool))
            )
            return lazy.elementwise(
                np.ma.MaskedArray, pick(values), pick(holes), dtype=samples.dtype, masked=True
            )
        is_holes = samples.dtype == bool and call.image.dtype != bool
        for axis, offset, mode in moves:
            cval = mode == "shrink" if is_holes else call.options.cval
            if is_holes:
                mode = {"shrink": "constant", "odd": "mirror"}.get(mode, mode)
            elif mode in ("shrink", "odd"):
                raise ValueError(
                    f"mode={mode!r} needs new values, which 'nearest' does not make; use another"
                )
            first, along = -math.floor(offset + 0.5), samples.swapaxes(axis, -1)
            moved = borders.extended(along, first, first + along.shape[-1], mode, cval, along.dtype)
            samples = moved.swapaxes(axis, -1)
        return samples.copy()

    return call.run(call.image.shape, weigh, pick)


def _taps(kernel: str, offset: float) -> tuple[int, Array]:
    """Return the first input of the first output, and its weights."""
    whole, fraction = divmod(-offset, 1)
    if fraction % 1 == 0:
        return round(-offset), np.ones(1)
    if kernel == "sinc":
        return int(whole) + 1 - _SINC.reach, _SINC.weights(np.array(fraction))
    reach, at = INTERPOLATORS.get(kernel, INTERPOLATORS["linear"])
    weights = at(np.abs(np.arange(1 - reach, reach + 1) - fraction))
    return int(whole) + 1 - reach, weights / weights.sum()


def _inside(length: int, offset: float, first: int, weights: Array) -> Array:
    """Return the sum of each output's weights that lie inside, or NaN if its centre does not."""
    totals, places = np.append(0, weights.cumsum()), np.arange(length)
    low, high = ((edge - first - places).clip(0, len(weights)) for edge in (0, length))
    sums = np.where(high - low == len(weights), 1, totals[high] - totals[low])
    return np.where(np.abs(places - offset - (length - 1) / 2) <= length / 2, sums, np.nan)

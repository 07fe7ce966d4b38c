"""Point maps: each sample's new level depends on its old level alone."""

import functools
import math
from collections.abc import Iterable
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from spectral.core import checks, dtypes, traits
from spectral.drivers.points import selecting
from spectral.drivers.points.channel import DISTRIBUTION, EXTENT, Channel
from spectral.drivers.points.picture import GreyKeywords, Picture
from spectral.drivers.points.pointwise import COMPILED_SAMPLES, Curve, Formula, Loop
from spectral.intensity import curve_loops, thresholds
from spectral.intensity.colour import keeping_hue
from spectral.system.arrays import Array, DType

_BOOL = np.dtype(bool)
_LARGEST_HALF = 65504


@traits.map_(unit_power=0, pools=True, counts_levels=lambda given: "percentiles" in given)
def stretch(
    image: ArrayLike,
    in_range: tuple[float, float] | None = None,
    *,
    percentiles: tuple[float, float] | None = None,
    keep_hue: bool = False,
    **options: Unpack[GreyKeywords],
) -> Array:
    """Map a range of levels linearly onto the whole grey scale, and clip what lies beyond.

    Like all intensity functions, it keeps the image's type, and passes NaN and masked samples
    through without counting them. A constant image stays as it is.

    Parameters
    ----------
    image : array_like
    in_range : (number, number), optional
        The levels that become black and white. The default is the least and greatest finite ones.
    percentiles : (float, float), optional
        Instead, take those levels at these percentiles.
    keep_hue : bool
        Map the `luminance` of a colour image alone, and keep each pixel's hue.
    limits : (number, number), optional
        Black and white. The default is the type's range up to 16 bits, (0, 1) for floats, and the
        data's own range for wider integers.
    mask : array_like of bool, optional
        The samples to count. All are mapped.
    channel_axis : int, optional
        Treat the channels along this axis apart.
    out : ndarray, optional
        An array to write into, which may be `image`.
    workers : int, optional
        The most threads to use.

    Examples
    --------
    >>> spectral.stretch(np.array([100, 110, 150], "uint8"))
    array([  0,  51, 255], dtype=uint8)
    """
    if keep_hue:
        return keeping_hue(
            functools.partial(stretch, in_range=in_range, percentiles=percentiles), image, options
        )
    if in_range is not None and percentiles is not None:
        raise ValueError("in_range and percentiles were both given; give one")
    given = in_range is not None and checks.interval("in_range", in_range)
    shares = percentiles is not None and checks.interval("percentiles", percentiles)
    if shares and (shares[0] < 0 or shares[1] > 100):
        raise ValueError(f"percentiles={percentiles} must lie from 0 to 100")

    def curve_for(channel: Channel) -> Curve:
        ends = given or (
            selecting.percentiles(channel, shares) if shares else channel.measure(EXTENT)
        )
        if not ends:
            raise channel.nothing_to_count()
        (low, high), (black, white) = ends, channel.limits
        if low == high:
            if channel.mask is None and (not shares or channel.is_constant()):
                return lambda x: x
            return lambda x: np.where(x > low, *np.array([white, black], x.dtype))
        if not math.isfinite((high - low) * (white - black)):  # as beside a no-data value
            return functools.partial(_by_halves, low, high, black, white)
        dtype = channel.samples.dtype
        if channel.samples.size >= COMPILED_SAMPLES and dtype.isnative and dtype.char in "bBhHiIfd":
            line = curve_loops.line(low, high, black, white, dtype)
            by_table = dtype.itemsize <= 2 and channel.samples.size >= 4 * 256**dtype.itemsize
            return line.tabulated(dtype) if by_table else line
        return lambda x: (black + _above(x, low) * (white - black) / (high - low)).clip(
            black, white
        )

    return Picture(image, options).map(
        curve_for, needs=[] if given else [DISTRIBUTION if shares else EXTENT]
    )


def _by_halves(low: float, high: float, black: float, white: float, samples: Array) -> Array:
    """Stretch a range so wide that its differences or products would overflow."""
    share = ((samples.astype(float) / 2 - low / 2) / (high / 2 - low / 2)).clip(0, 1)
    return (1 - share) * black + share * white


def _above(samples: Array, level: Any) -> Array:
    """Return ``samples - level`` as floats, subtracting first where 64-bit integers would round."""
    if samples.dtype.kind in "iu" and samples.itemsize == 8 and isinstance(level, int):
        low, high = dtypes.integer_range(samples.dtype)
        if low <= level <= high:
            rough = samples.astype(float) - level
            return np.where(
                np.abs(rough) < 2**62, (samples - samples.dtype.type(level)).astype(np.int64), rough
            )
    return samples.astype(float) - level


@traits.map_(needs_limits=True)
def negative(image: ArrayLike, **options: Unpack[GreyKeywords]) -> Array:
    """Exchange black and white. The options are those of `stretch`.

    Examples
    --------
    >>> spectral.negative(np.array([0, 1, 7], "uint8"), limits=(0, 7))
    array([7, 6, 0], dtype=uint8)
    """

    def curve_for(channel: Channel) -> Curve:
        channel.require_inside()
        black, white = channel.limits
        if channel.samples.dtype.kind in "iu":  # exact, as whatever wraps here wraps back
            return lambda x: np.array(white, x.dtype) - (x - np.array(black, x.dtype))
        return lambda x: white - (x.astype(float) - black)

    return Picture(image, options).map(curve_for)


@traits.map_(needs_limits=True)
def adjust_gamma(
    image: ArrayLike, gamma: float, gain: float = 1, **options: Unpack[GreyKeywords]
) -> Array:
    """Apply ``gain * level**gamma``, with black as 0 and white as 1, and clip.

    A `gamma` under 1 brightens. The options are those of `stretch`.

    Examples
    --------
    >>> spectral.adjust_gamma([0, 0.25, 1], 0.5)
    array([0. , 0.5, 1. ])
    """
    gamma, gain = checks.positive("gamma", gamma), checks.nonnegative("gain", gain)

    def raise_in_place(samples: Array, out: Array) -> None:
        samples.clip(0, 1, out=out)
        out **= gamma

    def curve_for(channel: Channel) -> Curve:
        channel.require_inside()
        dtype, (black, white) = channel.samples.dtype, channel.limits
        # NumPy has exact short cuts for these powers, whose results may be ties.
        if dtype.isnative and dtype.char in "hHf" and gamma not in (0.5, 1, 2) and black < white:
            power = curve_loops.power(gamma, gain, black, white)
            by_table = dtype.kind != "f" and channel.samples.size > 2**16
            return power.tabulated(dtype) if by_table else power
        if dtype.char == "d" and (black, white, gain) == (0, 1, 1):
            return Loop(raise_in_place, 2**17)
        return _bent(channel, lambda level: level**gamma if gain == 1 else gain * level**gamma)

    return Picture(image, options).map(curve_for)


@traits.map_(needs_limits=True)
def adjust_log(
    image: ArrayLike, *, strength: float = 255, **options: Unpack[GreyKeywords]
) -> Array:
    """Open up the shadows by ``log(1 + strength * level)``, scaled to span the grey scale.

    The curve is the same for every type; on 8 bits, the default is the textbook's
    ``c * log(1 + r)``. The options are those of `stretch`.

    Examples
    --------
    >>> spectral.adjust_log(np.array([0, 3, 255], "uint8"))
    array([  0,  64, 255], dtype=uint8)
    """
    strength = checks.positive("strength", strength)
    return _bend(image, options, lambda level: np.log1p(strength * level) / np.log1p(strength))


@traits.map_(needs_limits=True)
def adjust_exp(
    image: ArrayLike, *, strength: float = 255, **options: Unpack[GreyKeywords]
) -> Array:
    """Undo `adjust_log`, which opens up the highlights.

    Examples
    --------
    >>> spectral.adjust_exp(np.array([0, 64, 255], "uint8"))
    array([  0,   3, 255], dtype=uint8)
    """
    top = math.log1p(checks.positive("strength", strength))
    return _bend(image, options, lambda level: np.expm1(level * top) / np.expm1(top))


def _bend(image: Any, options: GreyKeywords, shape: Formula) -> Array:
    """Apply a curve that is defined on [0, 1]."""

    def curve_for(channel: Channel) -> Curve:
        channel.require_inside()
        return _bent(channel, shape)

    return Picture(image, options).map(curve_for)


def _bent(channel: Channel, shape: Formula) -> Formula:
    """Move a curve that is never negative from [0, 1] to the grey scale."""
    black, white = channel.limits
    span = white - black

    def formula(samples: Array) -> Array:
        levels = _above(samples, black)
        if span not in (0, 1):
            levels /= span
        levels = shape(levels.clip(0, 1, out=levels))
        np.minimum(levels, 1, out=levels)
        if span != 1:
            levels *= span
        levels += black
        return levels

    return formula


def _real_numbers(name: str, value: Any) -> Array:
    """Return a copy, as a lazy result reads it later."""
    numbers = checks.array(name, value)
    dtypes.require_real(name, numbers.dtype)
    if np.ma.is_masked(numbers):
        raise ValueError(f"{name} has masked entries; fill them first, as with {name}.filled(0)")
    return np.array(numbers)


@traits.map_()
def piecewise_linear(image: ArrayLike, points: ArrayLike, **options: Unpack[GreyKeywords]) -> Array:
    """Map levels along straight lines between (input, output) `points`, and flat beyond them.

    The options are those of `stretch`.

    Examples
    --------
    >>> spectral.piecewise_linear([0, 5, 15, 30], [(0, 0), (10, 100), (20, 120)])
    array([  0,  50, 110, 120])
    """
    corners = _real_numbers("points", points).astype(float)
    corners = corners.reshape(-1, 2) if corners.ndim == 1 and corners.size % 2 == 0 else corners
    if corners.shape[1:] != (2,) or len(corners) < 2 or not np.isfinite(corners).all():
        raise ValueError(
            f"points={checks.show(points)} must be two or more finite (input, output) pairs"
        )
    if (np.diff(corners[:, 0]) < 0).any():
        raise ValueError(f"points={checks.show(points)} must be in rising order of input")
    return Picture(image, options).map(
        lambda _: lambda x: np.interp(x, corners[:, 0], corners[:, 1])
    )


@traits.map_(needs_limits=True)
def apply_lut(
    image: ArrayLike,
    table: ArrayLike,
    *,
    dtype: DTypeLike | None = None,
    **options: Unpack[GreyKeywords],
) -> Array:
    """Look each level up in a table.

    Parameters
    ----------
    image : array_like
    table : array_like
        For integers, one entry per level from 0; or from black, if `limits` is given or the table
        covers a signed type. For floats, entries spread evenly over `limits`, and interpolated.
    dtype : dtype, optional
        The result's type, if not the image's.
    **options
        As for `stretch`.

    Examples
    --------
    >>> spectral.apply_lut([2, 0, 1], [10, 20, 30])
    array([30, 10, 20])
    """
    entries = _real_numbers("table", table)
    if entries.ndim != 1 or not entries.size:
        raise ValueError(f"table has shape {entries.shape}; give one entry per level")

    def curve_for(channel: Channel) -> Curve:
        source = channel.samples.dtype
        if source.kind == "f":
            channel.require_inside()
            return lambda x: np.interp(x, np.linspace(*channel.limits, len(entries)), entries)
        first = (
            channel.limits[0] if channel.given_limits or len(entries) == 256**source.itemsize else 0
        )
        low, high = channel.extent(masked=False) or (first, first)
        if low < first or high >= first + len(entries):
            raise ValueError(
                f"image has levels {low:d} to {high:d}, but table covers only {first} to "
                f"{first + len(entries) - 1}"
            )
        return lambda x: entries.take(_above(x, first).astype(int), mode="clip")

    return Picture(image, options).map(
        curve_for, None if dtype is None else dtypes.parse("dtype", dtype)
    )


@traits.map_(unit_power=0, pools=lambda given: isinstance(given.get("level"), str))
def threshold(
    image: ArrayLike, level: float | str | ArrayLike, **options: Unpack[GreyKeywords]
) -> Array:
    """Return True where a sample is above `level`. NaN gives False.

    The level is a number, an array that broadcasts, or the name of a method of `threshold_level`,
    which gives each channel its own. The options are those of `stretch`.

    Examples
    --------
    >>> spectral.threshold([1, 2, 3], 2)
    array([False, False,  True])
    """
    picture = Picture(image, options)
    if isinstance(level, str) or np.ndim(level):
        return thresholds.above(picture, level, options)
    bound, dtype = checks.level("level", level), picture.image.dtype
    if dtype.kind == "f":
        if abs(bound) > _LARGEST_HALF:  # it may overflow the samples' type
            with np.errstate(over="ignore"):
                bound = dtype.type(bound)
    elif dtype.itemsize < 8:  # the same test, without converting the samples
        bound = math.floor(bound)
    above = Loop(lambda samples, out: np.greater(_comparable(samples), bound, out))
    return picture.map_alike(above, _BOOL)


@traits.map_()
def slice_levels(
    image: ArrayLike,
    low: float,
    high: float,
    *,
    keep_rest: bool = False,
    **options: Unpack[GreyKeywords],
) -> Array:
    """Turn the levels from `low` to `high`, inclusive, white; and the rest black, unless kept.

    The options are those of `stretch`.

    Examples
    --------
    >>> spectral.slice_levels(np.array([10, 20, 30], "uint8"), 15, 25, keep_rest=True)
    array([ 10, 255,  30], dtype=uint8)
    """
    low, high = (
        end if end in (-math.inf, math.inf) else checks.level(name, end)
        for name, end in (("low", low), ("high", high))
    )
    if low > high:
        raise ValueError(f"low={low} is above high={high}; exchange them")

    def curve_for(channel: Channel) -> Curve:
        black, white = np.array(channel.limits, channel.samples.dtype)
        return lambda x: np.where(
            (_comparable(x) >= low) & (_comparable(x) <= high), white, x if keep_rest else black
        )

    return Picture(image, options).map(curve_for)


def _comparable(samples: Array) -> Array:
    return samples.view(np.uint8) if samples.dtype.kind == "b" else samples


@traits.map_(unit_power=0, needs_integers=True)
def bit_plane(image: ArrayLike, bit: int, **options: Unpack[GreyKeywords]) -> Array:
    """Return one bit of each integer sample; bit 0 is the least significant.

    Examples
    --------
    >>> spectral.bit_plane([4, 5, 6], 1)
    array([False, False,  True])
    """
    picture = Picture(image, options)
    pattern = _pattern("bit", [bit], picture.image.dtype)
    return picture.map(lambda _: lambda x: (x & pattern) != 0, _BOOL)


@traits.map_(needs_integers=True)
def keep_bit_planes(
    image: ArrayLike, bits: int | Iterable[int], **options: Unpack[GreyKeywords]
) -> Array:
    """Clear every bit of each integer sample but those numbered in `bits`.

    Examples
    --------
    >>> spectral.keep_bit_planes(np.array([255, 100], "uint8"), [7, 6])
    array([192,  64], dtype=uint8)
    """
    picture = Picture(image, options)
    pattern = _pattern("bits", bits if isinstance(bits, Iterable) else [bits], picture.image.dtype)
    return picture.map(lambda _: lambda x: x & pattern)


def _pattern(name: str, bits: Iterable[int], dtype: DType) -> Array:
    if not dtypes.is_integer(dtype):
        raise TypeError(
            f"image has type {dtype}, which has no bit planes; convert it to integers first"
        )
    width = 1 if dtype.kind == "b" else 8 * dtype.itemsize
    chosen = {checks.count(name, bit) for bit in bits}
    if max(chosen, default=0) >= width:
        raise ValueError(f"{name}={max(chosen)} is out of range for {dtype}; use 0 to {width - 1}")
    return np.array(sum(1 << bit for bit in chosen), np.uint64).astype(dtype)

"""Contrast that adapts to each neighbourhood."""

import functools
import math
from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from spectral.core import checks, driver, dtypes
from spectral.core.checks import Array
from spectral.core.grey import Channel, GreyKeywords, Picture
from spectral.core.options import Options, WindowKeywords
from spectral.filters.smoothing import Size, mean_filter
from spectral.filters.statistics import local_std
from spectral.intensity.tiled import TiledCurves
from spectral.local import cumulative


def equalize_local(
    image: ArrayLike,
    size: Size,
    *,
    limits: tuple[float, float] | None = None,
    mask: ArrayLike | None = None,
    **options: Unpack[WindowKeywords],
) -> Array:
    """Equalize each sample within the window round it, as `equalize` does with "cdf".

    The time grows with the window's area; for large ones, `clahe` is faster.

    Parameters
    ----------
    image : array_like
    size : int or sequence of int
        The window's side, or one per filtered axis.
    limits, mask : optional
        As for `stretch`.
    **options
        As for `convolve`, but for method and shape. Here `nan_policy` is "omit" by default.

    Examples
    --------
    >>> spectral.equalize_local(np.array([5, 7, 6, 1], "uint8"), 3)
    array([170, 255, 170, 170], dtype=uint8)
    """
    settings = Options.of({"nan_policy": "omit", **options})
    picture = Picture(
        image, {"limits": limits, "mask": mask, "channel_axis": settings.channel_axis}
    )
    samples = picture.image
    sides = checks.per_axis("size", size, len(settings.filtered_axes(samples.ndim)), checks.side)
    scales = [channel.limits for channel in picture.channels] or [(0, 1)]
    make = functools.partial(
        cumulative.make_job, sides, (min(b for b, _ in scales), max(w for _, w in scales))
    )
    if mask is None and not np.ma.isMaskedArray(samples):
        return driver.run(make, samples, settings, options.get("out"))

    out, dtype = options.get("out"), dtypes.kept_result(samples.dtype, settings.dtype)
    if out is not None:
        driver.check_out(out, samples.shape, dtype)
    result = np.asarray(driver.run(make, _counted(picture), settings, None))
    if np.ma.isMaskedArray(samples):
        hidden = np.ma.getmaskarray(samples)
        result = np.ma.MaskedArray(np.where(hidden, samples, result), hidden.copy())
    return driver.convert(result, dtype, out)


def _counted(picture: Picture) -> Array:
    """Return the image with the samples that do not count masked."""
    return (
        picture.image if picture.mask is None else np.ma.masked_where(~picture.mask, picture.image)
    )


def clahe(
    image: ArrayLike,
    tiles: int | Sequence[int] = 8,
    clip_limit: float | None = 2.0,
    **options: Unpack[GreyKeywords],
) -> Array:
    """Equalize in tiles, with limited contrast, and blend the tiles smoothly. Works in N-D.

    On 8-bit images the arguments mean what they do in OpenCV. Deeper data gets the same 256-level
    curves, interpolated, so a picture looks the same at any depth. A constant image is kept.

    Parameters
    ----------
    image : array_like
        Samples within `limits`.
    tiles : int or sequence of int
        How many tiles along each axis.
    clip_limit : float or None
        The most that a tile's histogram may reach, as a multiple of a flat one. None is no limit.
    **options
        As for `stretch`: limits, mask, channel_axis, out and workers.

    Examples
    --------
    >>> faint = np.random.default_rng(0).integers(100, 110, (256, 256), "uint8")
    >>> int(np.ptp(faint)), int(np.ptp(spectral.clahe(faint)))
    (9, 26)
    """
    picture = Picture(image, options)
    grid = checks.per_axis(
        "tiles", tiles, picture.image.ndim - (picture.channel_axis is not None), checks.side
    )
    ceiling = 0 if clip_limit is None else checks.nonnegative("clip_limit", clip_limit)
    for channel in picture.channels:
        channel.require_inside()
    curves = {
        id(channel): TiledCurves(channel, grid, ceiling)
        for channel in picture.channels
        if picture.image.size
    }
    return picture.fill(
        lambda channel, out: curves[id(channel)].write(
            channel.samples, out, workers=channel.workers
        )
    )


def enhance_local(
    image: ArrayLike,
    size: Size = 3,
    *,
    gain: float = 4,
    k0: float = 0.4,
    k1: float = 0.02,
    k2: float = 0.4,
    mode: str | Sequence[str] = "reflect",
    **options: Unpack[GreyKeywords],
) -> Array:
    """Brighten the dark, faintly textured parts of an image, and leave the rest.

    Parameters
    ----------
    image : array_like
    size : int or sequence of int
        The side of the window for the local mean and standard deviation.
    gain : float
        Multiplies the chosen samples. They are clipped to `limits`, if that is given.
    k0 : float
        A sample is chosen if its local mean is at most `k0` times the global one,
    k1, k2 : float
        and its local standard deviation is from `k1` to `k2` times the global one.
    mode : str or sequence of str
        The border, as for `convolve`.
    **options
        As for `stretch`.

    Examples
    --------
    >>> spectral.enhance_local(np.array([10, 20, 10, 20, 200, 250, 200, 250], "uint8"))
    array([ 40,  80,  40,  20, 200, 250, 200, 250], dtype=uint8)
    """
    picture, gain, k0 = Picture(image, options), checks.real("gain", gain), checks.real("k0", k0)
    if checks.nonnegative("k1", k1) > checks.nonnegative("k2", k2):
        raise ValueError(f"k1={k1} is above k2={k2}, so nothing could be chosen; exchange them")
    overall = {
        id(channel): _mean_and_std(channel) for channel in picture.channels if picture.image.size
    }

    def write(channel: Channel, out: Array) -> None:
        (mean, std), samples = overall[id(channel)], channel.samples
        counted = channel.counted()
        seen = samples if counted is None else np.ma.MaskedArray(samples, ~counted)
        local: WindowKeywords = {"mode": mode, "dtype": float, "workers": channel.workers}
        means, stds = (
            np.asarray(mean_filter(seen, size, **local)),
            np.asarray(local_std(seen, size, **local)),
        )
        chosen = (means <= k0 * mean) & (stds >= k1 * std) & (stds <= k2 * std)
        channel.write(
            lambda x: (gain * x.astype(float)).clip(*channel.given_limits or (-np.inf, np.inf)), out
        )
        np.copyto(out, samples, where=~chosen)

    return picture.fill(write)


def _mean_and_std(channel: Channel) -> tuple[float, float]:
    """Measure the finite samples that count."""
    counts, means, variances = np.reshape(channel.gather(_moments), (-1, 3)).T
    if not counts.any():
        raise channel.nothing_to_count()
    mean = np.average(means, weights=counts)
    return mean, math.sqrt(np.average(variances + (means - mean) ** 2, weights=counts))


def _moments(values: Array) -> tuple[Any, Any, Any]:
    finite = values[np.isfinite(values)].astype(float)
    return (finite.size, finite.mean(), finite.var()) if finite.size else (0, 0, 0)

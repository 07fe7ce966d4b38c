"""Kernels, images and their spectra."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from spectral import analysis
from spectral.analysis.internal import angles, decibels
from spectral.core import channels, checks, dtypes, foreign, traits
from spectral.kernels import Kernel
from spectral.labelled.applying import apply
from spectral.labelled.record import Record, white_of
from spectral.plot._axes import PLAIN, curve_style, legend, panel, panels
from spectral.plot._curves import scale_frequencies, thinned
from spectral.plot._maps import colour_bar, colours, frequency_label, frequency_map, label_phase
from spectral.system.arrays import Array

_WRITTEN_SIDE = 7  # weights of kernels up to this size are written out
_RINGING = 0.1  # an image whose negative part is below this share of its positive is not signed
_MISSING = "#009E73"  # a green, which neither grey nor the diverging map has


def kernel(kernel: ArrayLike | Kernel, *, ax: Axes | None = None) -> Axes:
    """Show a kernel's weights: as stems in 1-D and a map in 2-D.

    Of more axes it shows the central plane, and of a complex map the real part.

    Examples
    --------
    >>> ax = spectral.plot.kernel(spectral.kernels.laplacian_of_gaussian(2))
    """
    weights = np.asarray(Kernel(kernel))
    ax = panel(ax, (5.4, 4.2))
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    if weights.ndim == 1:
        places = np.arange(len(weights)) - len(weights) // 2
        parts = (
            {"real": weights.real, "imaginary": weights.imag}
            if weights.dtype.kind == "c"
            else {"": weights}
        )
        for index, (label, part) in enumerate(parts.items()):
            ax.plot(places, part, "o", markersize=4, color=curve_style(index)["color"], label=label)
            ax.vlines(places, 0, part, color=curve_style(index)["color"], linewidth=1)
        legend(ax, list(ax.lines))
        ax.axhline(0, color="grey", linewidth=0.8)
        ax.set(xlabel="Offset (samples)", ylabel="Weight")
        return ax

    plane = weights[tuple(side // 2 for side in weights.shape[:-2])].real
    (top, bottom), (left, right) = (
        (-(side // 2) - 0.5, side - side // 2 - 0.5) for side in plane.shape
    )
    image = ax.imshow(
        plane, extent=(left, right, bottom, top), **colours(np.append(plane, 0), "viridis")
    )
    colour_bar(ax, image, "Weight (real part)" if weights.dtype.kind == "c" else "Weight")
    if max(plane.shape) <= _WRITTEN_SIDE:
        for (row, column), weight in np.ndenumerate(plane):
            light = np.dot(image.to_rgba(np.array(weight))[:3], [0.3, 0.6, 0.1]) > 0.5
            text = f"{weight:.0f}" if weight % 1 == 0 else f"{weight:.2g}"
            ax.text(
                left + column + 0.5,
                top + row + 0.5,
                text,
                ha="center",
                va="center",
                size="x-small",
                color="black" if light else "white",
            )
    ax.yaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    ax.set(xlabel="Column offset (samples)", ylabel="Row offset (samples)")
    return ax


@traits.analysis(follows_time=True)
def spectrum(
    data: ArrayLike | analysis.Spectrum,
    *,
    db: bool = True,
    phase: bool = False,
    log: bool = False,
    floor: float = -100.0,
    window: Any = None,
    fs: float = 1.0,
    channel_axis: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Show the spectrum of a signal as curves, or that of an image as a map.

    Parameters
    ----------
    data : array_like or Spectrum
        Samples, a record with its labels, or the result of `spectral.analysis.spectrum`. An image's
        channels are averaged in power. Of more axes, it shows the last two, through zero.
    db : bool
        Show the magnitude in decibels, down to `floor` below the peak.
    phase : bool
        Show the phase instead.
    log : bool
        Space a signal's frequencies logarithmically.
    window, fs, channel_axis : optional
        As for `spectral.analysis.spectrum`. By default, up to 8 long columns or rows are channels,
        and so is a last axis of up to 4 in an image. To transform those too, pass a `Spectrum`.
    ax : Axes, optional
        Where to draw.

    Examples
    --------
    >>> ax = spectral.plot.spectrum(np.sin(np.arange(1000)), window="hann", fs=8000)
    """
    if isinstance(data, Record) and channel_axis is None and (data.sample_rate or data.axes):
        data = apply(analysis.spectrum, data, window=window, **{"fs": fs} if fs != 1 else {})
    if not isinstance(data, analysis.Spectrum):
        samples = checks.array("data", foreign.in_colour(data))
        if channel_axis is None:
            channel_axis = channels.likely_axis(data, samples.shape)
        data = analysis.spectrum(samples, window=window, fs=fs, channel_axis=channel_axis)
    lines = data.frequencies
    values = data.values.reshape(*map(len, lines), -1)
    label = "Magnitude (dB)" if db else "Magnitude"
    if len(lines) > 1:
        if log:
            raise ValueError("log=True is for signals; for an image, use plot.power_spectrum")
        values = values[tuple(len(line) // 2 for line in lines[:-2])]
        merged = values.mean(axis=-1) if phase else np.sqrt(np.mean(np.abs(values) ** 2, axis=-1))
        ax = panel(ax, (5.6, 4.4))
        frequency_map(
            ax, lines[-2:], merged, data.fs[-1], db=db, phase=phase, floor=floor, label=label
        )
        return ax

    ax, frequencies = panel(ax), lines[0]
    mirrored = values[1 - len(values) % 2 :]
    if np.allclose(mirrored, mirrored[::-1].conj(), rtol=0, atol=1e-9 * np.abs(values).max()):
        # Real data: the negative frequencies say nothing more.
        frequencies = np.abs(frequencies[len(values) // 2 :: -1])
        values = values[len(values) // 2 :: -1].conj()
    shown = angles(values) if phase else decibels(np.abs(values)) if db else np.abs(values)
    for index, curve in enumerate(shown.T):
        name = f"channel {index}" * (shown.shape[1] > 1)
        ax.plot(*thinned(frequencies, curve, log), linewidth=0.8, label=name, **curve_style(index))
    ax.set(xlabel=frequency_label("Frequency", data.fs[0]), ylabel=label)
    if phase:
        label_phase(ax.yaxis)
    elif db:
        ax.set_ylim(
            max(shown.max() - abs(checks.real("floor", floor)), shown.min() - 4), shown.max() + 4
        )
    ax.margins(x=0.01)
    if log:
        scale_frequencies(ax, [frequencies], log)
    ax.grid(alpha=0.25)
    legend(ax, list(ax.lines))
    return ax


@traits.analysis(takes_record=True)
def compare(
    images: Mapping[Any, ArrayLike] | Iterable[ArrayLike],
    *,
    limits: tuple[float, float] | None = None,
    columns: int = 4,
    ax: Any = None,
) -> Any:
    """Show images side by side, and return an array of their Axes.

    Grey images share one scale. A signed one gets its own diverging scale, centred on zero, but
    not one that only rings below zero. Missing samples are green. Signals are drawn as curves, and
    a last axis of 3 or 4 is colour.

    Parameters
    ----------
    images : dict or sequence
        Arrays, with titles if it is a dict.
    limits : (float, float), optional
        Black and white for all, signed or not. The default is the range of the data.
    columns : int
        The most panels in a row.
    ax : sequence of Axes, optional
        One for each image.

    Examples
    --------
    >>> image = np.eye(20)
    >>> len(spectral.plot.compare({"before": image, "after": spectral.gaussian_filter(image, 2)}))
    2
    """
    titled = images.items() if isinstance(images, Mapping) else [("", image) for image in images]
    pictures = [(str(title), _picture(image)) for title, image in titled]
    whites = [_white(image) for _, image in titled]
    limits = None if limits is None else (limits[0], limits[1])
    if not pictures:
        raise ValueError("images is empty; give at least one")
    shape = pictures[0][1].shape
    height = 2.6 if len(shape) == 1 else 2.7 * np.clip(shape[0] / shape[1], 0.4, 1.5) + 0.8
    axes = panels(
        ax, len(pictures), (3.7, height), rows=-(-len(pictures) // checks.side("columns", columns))
    )
    styles = [colours(image, "gray", _RINGING) for _, image in pictures]
    greys = [
        style
        for style, (_, image) in zip(styles, pictures, strict=True)
        if style["cmap"] == "gray" and image.ndim == 2
    ]
    low, high = limits or (
        min((s["vmin"] for s in greys), default=0),
        max((s["vmax"] for s in greys), default=1),
    )

    for each, (title, image), style, white in zip(axes, pictures, styles, whites, strict=True):
        each.set_title(title, **PLAIN)
        if image.ndim == 1:
            each.plot(image, linewidth=1, **curve_style(0))
            each.set(xlabel="Position (samples)", ylabel="Value", ylim=limits)
            continue
        holes = np.ma.getmaskarray(image) | np.isnan(np.asarray(image))
        if image.ndim == 3:
            shown = _colour(image, limits or ((0, white) if white else None))
            shown[holes.any(axis=2)] = to_rgba(_MISSING)[: image.shape[2]]
            each.imshow(shown)
        else:
            shared = {"cmap": "gray", "vmin": low, "vmax": high}
            chosen: dict[str, Any] = shared if limits or style["cmap"] == "gray" else style
            palette = colormaps[chosen["cmap"]].with_extremes(bad=_MISSING)
            colour_bar(each, each.imshow(image, **chosen | {"cmap": palette}), "")
        if holes.any():
            legend(each, [Patch(color=_MISSING, label="missing")], "lower right")
        each.set(xlabel="Column (pixels)", ylabel="Row (pixels)")
    return axes


def _picture(value: Any) -> Array:
    image = checks.array("an image", foreign.in_colour(value))
    if isinstance(value, Record) and value.channel_axis is not None and image.ndim == 3:
        image = np.moveaxis(image, value.channel_axis, -1)
    if image.size == 0 or image.ndim > 3 or (image.ndim == 3 and image.shape[-1] not in (3, 4)):
        raise ValueError(
            f"an image has shape {image.shape}; "
            "pass a signal, a 2-D image, or one with 3 or 4 colours last"
        )
    return np.abs(image) if image.dtype.kind == "c" else image


def _white(value: Any) -> float | None:
    """Return the white of a record that has fewer bits than its type."""
    has_bits = isinstance(value, Record) and "bits" in value.metadata
    return white_of(value) if has_bits and value.data.dtype.kind == "u" else None


def _colour(image: Array, limits: tuple[float, float] | None) -> Array:
    """Scale colours to [0, 1]. Floats are taken to be on the nearest of the usual scales."""
    if limits is None and dtypes.is_small(image.dtype):
        limits = 0, dtypes.integer_range(image.dtype)[1]
    values = np.nan_to_num(np.ma.filled(image.astype(float), 0))
    if limits is None:
        bright = np.percentile(values, 95)
        limits = 0, next((white for white in (1, 255, 65535) if bright <= 2 * white), values.max())
    return ((values - limits[0]) / (limits[1] - limits[0])).clip(0, 1)

"""Calibrated spectra: power spectra and spectrograms."""

import math
from collections.abc import Callable, Mapping
from typing import Any, Unpack

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from spectral import analysis
from spectral.analysis import Peak, PowerSpectrum, Spectrogram
from spectral.analysis.internal import Shared, channels_of, power_decibels, rounded, units_of
from spectral.core import checks, foreign
from spectral.labelled.applying import apply
from spectral.labelled.containers import adapter_for
from spectral.labelled.spectra import FULL_SCALE
from spectral.plot._axes import PLAIN, curve_style, legend, panel
from spectral.plot._curves import bucket_starts, scale_frequencies, thinned
from spectral.plot._maps import colour_bar, frequency_label, plane_of_frequencies
from spectral.plot._pictures import likely_channel_axis
from spectral.system.arrays import Array

_DEEPEST_DB = 180  # anything lower is rounding
_MOST_CURVES = 32
_MOST_NOTES = 8
_CELLS = 400, 800  # of a spectrogram: no more than it has pixels
_BLOCK_CELLS = 2**22


class _Options(Shared, total=False):
    fs: Any
    segment: Any
    overlap: Any
    window: Any
    detrend: Any
    average: str
    axes: Any
    channel_axis: int | None


def power_spectrum(
    data: ArrayLike | PowerSpectrum | Mapping[Any, ArrayLike | PowerSpectrum],
    *,
    scaling: str = "density",
    db: bool = True,
    log: bool = False,
    peaks: int = 3,
    radial: bool = False,
    ax: Axes | None = None,
    **options: Unpack[_Options],
) -> Axes:
    """Show a calibrated spectrum: a signal's as a curve for each channel, an image's as a map.

    Parameters
    ----------
    data : PowerSpectrum, array_like or dict
        A result of `spectral.analysis.power_spectrum`, samples for it, or several by label. A map
        averages the channels, and of more than two axes shows the last two through zero.
    scaling : {"density", "amplitude"}
        Read noise from the first, and tones from the second.
    db : bool
        Show the level in decibels.
    log : bool
        Space the frequencies logarithmically.
    peaks : int
        The most tones to mark in each channel, of those that stand clear of the noise.
    radial : bool
        Show an image's density against distance from zero frequency, as `log` or a dict does too.
    ax : Axes, optional
        Where to draw.
    **options
        For samples, those of `spectral.analysis.power_spectrum`.

    Examples
    --------
    >>> volts = np.sin(np.arange(9000) / 9) + np.random.default_rng(0).normal(0, 0.01, 9000)
    >>> p = spectral.analysis.power_spectrum(volts, fs=1000, unit="V", frequency_unit="Hz")
    >>> spectral.plot.power_spectrum(p, log=True).get_ylabel()
    'Power density (dB re 1 V²/Hz)'
    """
    checks.choice("scaling", scaling, ("density", "amplitude"))
    count = checks.count("peaks", peaks)
    given = data if isinstance(data, Mapping) else {"": data}
    results = {
        str(label): _analysed(analysis.power_spectrum, PowerSpectrum, each, options)
        for label, each in given.items()
    }
    if not results:
        raise ValueError("data is empty; give at least one spectrum")
    first = next(iter(results.values()))
    if len(first.fs) > 1 and not (radial or log or len(results) > 1):
        return _map(panel(ax, (5.8, 4.6)), first, scaling, db, count)
    if scaling == "amplitude" and any(len(each.fs) > 1 for each in results.values()):
        raise ValueError("scaling='amplitude' has no meaning in a ring; use 'density', or the map")
    curves = {
        ", ".join(filter(None, dict.fromkeys([label, name]))): channel
        for label, result in results.items()
        for name, channel in channels_of(result).items()
    }
    if len(curves) > _MOST_CURVES:
        raise ValueError(
            f"{len(curves)} channels are too many for one plot; choose some with .channel()"
        )
    return _curves(panel(ax, (7.2, 4.4)), curves, scaling, db, log, count)


def _analysed(function: Callable[..., Any], kind: type, data: Any, options: Any) -> Any:
    """Return a result as it is, or that of some samples."""
    if isinstance(data, kind):
        if options:
            raise TypeError(
                f"{min(options)}= is for samples, but data is a {kind.__name__} already; "
                f"give it to analysis.{function.__name__}"
            )
        return data
    if adapter_for(data):
        return apply(function, data, **options)
    samples = checks.image("data", data)
    if options.get("axes") is None and options.get("channel_axis") is None:
        options = options | {"channel_axis": likely_channel_axis(data, samples.shape)}
    return function(foreign.in_colour(samples), **options)


def _curves(
    ax: Axes, curves: dict[str, PowerSpectrum], scaling: str, db: bool, log: bool, count: int
) -> Axes:
    units = {each.unit for each in curves.values()}
    handles, lines, floors, tops, marks = [], [], [], [], []
    for index, (label, each) in enumerate(curves.items()):
        if len(each.fs) > 1:
            frequencies, values, _ = each.radial()
        else:
            frequencies, values = each.frequencies[0], getattr(each, scaling)
        style, shown = curve_style(index), _levels(values, scaling, db)
        label += f" ({each.unit})" if len(units) > 1 and each.unit else ""
        points = thinned(frequencies, shown, log)
        handles += ax.plot(*points, linewidth=0.9, alpha=0.85, label=label, **style)
        lines.append(frequencies)
        if values.any():
            floors.append(np.percentile(shown, 2))
            tops.append(shown[frequencies != 0].max(initial=-np.inf) if log else shown.max())
        for peak in _clear_peaks(each, count) if len(each.fs) == 1 else ():
            height = shown[np.abs(frequencies - peak.frequency).argmin()]
            if scaling == "amplitude":
                height = _levels(np.array(peak.amplitude), scaling, db)
            ax.plot(peak.frequency, height, "o", color=style["color"], fillstyle="none")
            marks.append((float(height), peak, each))

    first = next(iter(curves.values()))
    scale_frequencies(ax, lines, log)
    if tops:
        top = max(*tops, *(height for height, *_ in marks), -np.inf)
        low = max(min(floors), top - _DEEPEST_DB) if db else 0
        span = max(top - low, 20) if db else top
        ax.set_ylim(
            low - db * 0.12 * span, top + (0.2 if marks or len(curves) > 1 else 0.08) * span
        )
    name = "Frequency" if len(first.fs) == 1 else "Radial frequency"
    ax.set_xlabel(frequency_label(name, first.fs[-1], first.frequency_unit), **PLAIN)
    ax.set_ylabel(
        _level_label(first, first.unit if len(units) == 1 else None, scaling, db), **PLAIN
    )
    ax.grid(alpha=0.25)
    legend(ax, handles)
    _annotate(ax, [((peak.frequency, height), _note(peak, each)) for height, peak, each in
                   sorted(marks, key=lambda mark: -mark[0])])  # fmt: skip
    return ax


def _map(ax: Axes, result: PowerSpectrum, scaling: str, db: bool, count: int) -> Axes:
    lines, ndim = result.frequencies, len(result.fs)
    power = result.density if scaling == "density" else result.amplitude**2
    power = power.reshape(*result.segment, -1).mean(axis=-1)
    power = power[tuple(side // 2 for side in result.segment[:-2])]
    shown = _levels(power if scaling == "density" else np.sqrt(power), scaling, db)
    low = _colour_floor(shown, _DEEPEST_DB) if db else 0
    image = plane_of_frequencies(
        ax, lines[-2:], shown, result.fs[-1], result.frequency_unit, vmin=low, vmax=shown.max()
    )
    unit = result.unit if isinstance(result.unit, str) else None
    colour_bar(ax, image, "").set_label(_level_label(result, unit, scaling, db), **PLAIN)
    notes = []
    for peak in _clear_peaks(result, count) if ndim == 2 else ():
        place = peak.frequency[::-1]
        ax.plot(*place, "o", color="white", fillstyle="none", markersize=11)
        notes.append((place, _note(peak, result)))
    _annotate(ax, notes, lift=10)
    return ax


def _levels(values: Array, scaling: str, db: bool) -> Array:
    return power_decibels(values ** (1 if scaling == "density" else 2)) if db else values


def _colour_floor(levels: Array, depth: float) -> float:
    """Return the level at which colours start, so that the noise shows but not its deepest dips."""
    top = levels.max()
    return float(min(max(np.percentile(levels, 2), top - depth), top - 10))


def _clear_peaks(result: PowerSpectrum, count: int) -> list[Peak]:
    """Return those of the strongest peaks that the noise around them could not have made."""
    if not count:
        return []
    lines = result.frequencies
    shape, reach = tuple(map(len, lines)), 32 if len(lines) == 1 else 4
    density, least = (
        each.reshape(*shape, -1).mean(axis=-1)
        for each in (result.density, result.interval(1 - 0.01 / math.prod(shape))[0])
    )

    def is_clear(peak: Peak) -> bool:
        pairs = zip(lines, np.atleast_1d(peak.frequency), strict=True)
        place = tuple(int(np.abs(line - at).argmin()) for line, at in pairs)
        sides = [
            density[tuple(slice(max(at + start, 0), at + stop + 1) for at in place)]
            for start, stop in ((-reach, 0), (0, reach))
        ]
        return bool(least[place] > 2 * max(np.median(side) for side in sides))

    return [peak for peak in result.peaks(4 * count) if is_clear(peak)][:count]


def _note(peak: Peak, result: PowerSpectrum) -> str:
    amplitude = float(np.sqrt(np.mean(np.square(peak.amplitude))))
    place = ", ".join(f"{part:.8g}" for part in rounded(peak, result))
    if result.unit == FULL_SCALE:
        level = f"{20 * math.log10(amplitude):.1f} dBFS"
    elif isinstance(result.unit, str):
        level = f"{amplitude:.3g} {result.unit}"
    else:
        level = f"amplitude {amplitude:.3g}"
    return f"{place}{' Hz' * (result.frequency_unit == 'Hz')}\n{level}".replace("-", "−")


def _annotate(ax: Axes, notes: list[tuple[Any, str]], lift: float = 6) -> None:
    """Write above or beside each mark, but not over an earlier note, nor past the frame."""
    if notes:
        ax.figure.canvas.figure.draw_without_rendering()  # settles the layout
    taken: list[Any] = []
    backing = {"boxstyle": "round,pad=0.15", "facecolor": "white", "alpha": 0.8, "linewidth": 0}
    style: dict[str, Any] = {"textcoords": "offset points", "size": "x-small", **PLAIN}
    for place, text in notes[:_MOST_NOTES]:
        for side, offset in ("center", (0, lift)), ("left", (lift, 0)), ("right", (-lift, 0)):
            note = ax.annotate(text, place, offset, ha=side, bbox=backing, **style)
            box, frame = note.get_window_extent(), ax.get_window_extent()
            if frame.count_contains(box.corners()) == 4 and not box.count_overlaps(taken):
                taken.append(box)
                break
            note.remove()


def _level_label(result: Any, unit: str | None, scaling: str, db: bool) -> str:
    if scaling == "amplitude":
        if db and unit == FULL_SCALE:
            return "Amplitude (dBFS)"
        name, measure = "Amplitude", unit or "unit"
    else:
        per = result.frequency_unit or ("cycles/sample" if result.fs[-1] == 1 else "Hz")
        per = per if per.isalpha() else f"({per})"
        power = {1: "", 2: "²", 3: "³"}.get(len(result.fs), f"^{len(result.fs)}")
        square = f"({unit})²" if unit and not unit.isalpha() else f"{unit or 'unit'}²"
        name, measure = "Power density", f"{square}/{per}{power}"
    return f"{name} ({'dB re 1 ' * db}{measure})"


def spectrogram(
    data: ArrayLike | Spectrogram,
    *,
    db: bool = True,
    log: bool = False,
    floor: float = -100.0,
    channel: int | None = None,
    ax: Axes | None = None,
    **options: Unpack[_Options],
) -> Axes:
    """Show how a signal's spectrum changes with time. Gaps are grey.

    Where there are more segments or bins than pixels, each pixel shows the highest of its own.

    Parameters
    ----------
    data : Spectrogram or array_like
        A result of `spectral.analysis.spectrogram`, or samples for it.
    db : bool
        Show the density in decibels, down to the noise, or to `floor` below the peak.
    log : bool
        Space the frequencies logarithmically.
    channel : int, optional
        The one to show. The default is the mean of all.
    ax : Axes, optional
        Where to draw.
    **options
        For samples, those of `spectral.analysis.spectrogram`.

    Examples
    --------
    >>> spectral.plot.spectrogram(np.sin(np.arange(9000) ** 2 / 9000), fs=8000).get_xlabel()
    'Time (s, or units)'
    """
    result = _analysed(analysis.spectrogram, Spectrogram, data, options)
    (frequencies,), times, units = result.frequencies, result.times, units_of(result)
    density = result.density.reshape(len(frequencies), len(times), -1)
    if channel is not None:
        if not -len(units) <= checks.integer("channel", channel) < len(units):
            raise ValueError(f"channel={channel} is out of range; use 0 to {len(units) - 1}")
        density, units = density[..., channel, None], [units[channel]]
    if len(set(units)) > 1:
        raise ValueError("the channels have different units, and no mean; choose one by channel=")

    rows = bucket_starts(frequencies, _CELLS[0], log and len(frequencies) > 1)
    columns = bucket_starts(times, _CELLS[1], False)
    shown = _levels(_highest(density, rows, columns), "density", db)
    finite = shown[np.isfinite(shown)] if np.isfinite(shown).any() else np.zeros(1)
    style: dict[str, Any] = {
        "cmap": colormaps["magma"].with_extremes(bad="0.6"),
        "vmin": _colour_floor(finite, abs(checks.real("floor", floor))) if db else 0,
        "vmax": finite.max(),
    }
    x = _borders(times, columns, 2 * times[0])
    y = _borders(frequencies, rows, result.fs[0])
    ax = panel(ax, (7.2, 4.2))
    image = ax.pcolormesh(x, y, shown, rasterized=True, **style)
    scale_frequencies(ax, [frequencies], log, "y")
    colour_bar(ax, image, "", 0.025).set_label(
        _level_label(result, units[0], "density", db), **PLAIN
    )
    ax.set_xlabel(f"Time ({_time_unit(result)})", **PLAIN)
    ax.set_ylabel(frequency_label("Frequency", result.fs[0], result.frequency_unit), **PLAIN)
    return ax


def _highest(density: Array, rows: Array, columns: Array) -> Array:
    """Average the channels, and take the highest in each cell, a few columns at a time."""
    ends = np.append(columns, density.shape[1])
    together = max(1, _BLOCK_CELLS * len(columns) // density.size)
    parts = []
    for first in range(0, len(columns), together):
        cuts = ends[first : first + together + 1]
        block = np.asarray(density[:, cuts[0] : cuts[-1]]).mean(axis=-1)
        parts.append(np.fmax.reduceat(np.fmax.reduceat(block, cuts[:-1] - cuts[0], 1), rows))
    return np.concatenate(parts, axis=1)


def _borders(centres: Array, starts: Array, lone_width: float) -> Array:
    half = (centres[1] - centres[0] if len(centres) > 1 else lone_width) / 2
    return np.append(centres[starts] - half, centres[-1] + half)


def _time_unit(result: Spectrogram) -> str:
    unit = result.frequency_unit or ("cycles/sample" if result.fs[0] == 1 else None)
    known = {None: "s, or units", "Hz": "s", "cycles/sample": "samples"}
    return known.get(unit) or (str(unit).partition("/")[2] or f"1/{unit}")

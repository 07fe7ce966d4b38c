"""Frequency responses: as curves, maps and surfaces."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from spectral import analysis, kernels
from spectral.analysis import MeasuredResponse
from spectral.analysis.internal import (
    COHERENT,
    HALF_POWER,
    MeasuredProfile,
    Profile,
    along_axis,
    angles,
    decibels,
    principal,
    profiles_of,
)
from spectral.core import checks
from spectral.gains import Gain
from spectral.gains.internal import in_own_units
from spectral.kernels import Kernel
from spectral.plot._axes import PLAIN, curve_style, legend, panel, panels
from spectral.plot._curves import scale_frequencies, thinned
from spectral.plot._maps import frequency_label, frequency_map, gain_label, label_phase
from spectral.system.arrays import Array

_Value = Kernel | Gain | MeasuredResponse
Weights = ArrayLike | _Value
_FLOOR_DB = -80.0

_MOST_MARKS = 40  # more would hide the curve, as on a room's response


def response(
    kernels: Weights | Mapping[Any, Weights],
    *,
    db: bool = False,
    phase: bool = False,
    log: bool = False,
    fs: float = 1.0,
    axis: int | None = None,
    floor: float = _FLOOR_DB,
    ax: Any = None,
) -> Any:
    """Plot gain against frequency, with the half-power points marked.

    Parameters
    ----------
    kernels : kernel, gain, MeasuredResponse or dict
        One, or several by label, overlaid. A measured response is faint where its coherence is
        under a half. That is drawn too: below, or on a second scale if `ax` is given.
    db : bool
        Show the gain in decibels, down to `floor` below the highest peak.
    phase : bool
        Add a panel for the phase. The result, and `ax`, is then two Axes.
    log : bool
        Space the frequencies logarithmically.
    fs : float
        The sampling rate. By default it is that of the gains or measurements, if there are any.
    axis : int, optional
        For N-D kernels, the axis to follow. The default is the line that
        `spectral.analysis.describe` reads its figures along.
    ax : Axes, optional
        Where to draw.

    Examples
    --------
    >>> k = spectral.kernels
    >>> ax = spectral.plot.response({"box": k.box(5), "Gaussian": k.gaussian(1.4)}, db=True)
    >>> ax.figure.savefig("response.png")
    """
    if isinstance(kernels, list | tuple) and any(isinstance(each, _Value) for each in kernels):
        kernels = {_name(number, each): each for number, each in enumerate(kernels, 1)}
    labelled = kernels if isinstance(kernels, Mapping) else {"": kernels}
    if not labelled:
        raise ValueError("kernels is empty; give at least one")
    fs, unit = _rate(labelled.values(), fs, axis), _unit(labelled.values(), fs)
    profiles = {
        ", ".join(filter(None, [str(label), channel])): profile
        for label, each in labelled.items()
        for channel, profile in _profiles(each, axis).items()
    }
    is_measured = any(isinstance(each, MeasuredResponse) for each in labelled.values())
    axes, coherence = _response_panels(ax, phase, is_measured)
    peak = max(profile.peak for profile in profiles.values()) or 1
    scale = decibels if db else np.asarray

    handles, marks = [], []
    for index, (label, profile) in enumerate(profiles.items()):
        style, frequencies = curve_style(index), profile.frequencies * fs
        label = ", ".join(filter(None, [label, _direction(profile)]))
        trust = profile.coherence if isinstance(profile, MeasuredProfile) else None
        gains = np.where(
            np.isnan(profile.magnitude), np.nan, scale(np.nan_to_num(profile.magnitude))
        )
        handles += _trace(axes[0], frequencies, gains, trust, log, label=label, **style)
        if trust is not None:
            dots: dict[str, Any] = {"linestyle": ":"} if ax is not None else {}
            coherence.plot(*thinned(frequencies, trust, log), linewidth=1, **style | dots)
        if len(edges := profile.edges) <= _MOST_MARKS:
            marks += [(edge * fs, HALF_POWER * profile.level, style["color"]) for edge in edges]
        if phase:
            audible = profile.magnitude > 1e-9 * profile.peak
            turns = np.where(audible, angles(np.nan_to_num(profile.values)), np.nan)
            _trace(axes[1], frequencies, turns, trust, log, **style)
    if marks:
        places, levels, colours = zip(*marks, strict=True)
        axes[0].scatter(places, scale(np.array(levels)), 30, "white", edgecolors=colours, zorder=3)
        handles.append(
            Line2D(
                [],
                [],
                color="black",
                marker="o",
                fillstyle="none",
                linestyle="",
                label="half power",
            )
        )

    top = 20 * np.log10(peak)
    limits = (top - abs(checks.real("floor", floor)), top + 4) if db else (0, 1.05 * peak)
    axes[0].set(ylabel=gain_label(db), ylim=limits)
    stacked = [*axes, coherence] if is_measured and ax is None else axes
    for each in stacked:
        scale_frequencies(each, [fs * profile.frequencies for profile in profiles.values()], log)
        each.grid(alpha=0.25)
    stacked[-1].set_xlabel(frequency_label("Frequency", fs, unit), **PLAIN)
    if phase:
        label_phase(axes[1].yaxis)
        axes[1].set_ylim(-3.5, 3.5)
    legend(axes[0], handles)
    return axes if phase else axes[0]


def _response_panels(ax: Any, phase: bool, is_measured: bool) -> tuple[Any, Any]:
    """Return the Axes for gain and perhaps phase, and those for coherence if they are needed."""
    count = 1 + phase
    if is_measured and ax is None:
        heights = [5, 3, 2] if phase else [5, 2]
        made = panels(None, count + 1, (6.4, 2.4), count + 1, sharex=True, height_ratios=heights)
        axes, coherence = made[:-1], made[-1]
    else:
        axes = panels(ax, count, (6.4, 2.8 if phase else 4.2), count, sharex=True)
        coherence = axes[0].twinx() if is_measured else None
    if coherence:
        coherence.set(ylabel="Coherence" + " (dotted)" * (ax is not None), ylim=(0, 1.05))
    return axes, coherence


def _trace(
    ax: Axes, frequencies: Array, values: Array, coherence: Array | None, log: bool, **style: Any
) -> list[Line2D]:
    """Draw a curve, but only faintly where it was measured with little coherence."""
    if coherence is None or coherence.min() >= COHERENT:
        return ax.plot(frequencies, values, **style)
    solid = ax.plot(frequencies, np.where(coherence < COHERENT, np.nan, values), **style)
    faint: dict[str, Any] = style | {"label": "", "alpha": 0.25, "linewidth": 0.8, "zorder": 1.5}
    ax.plot(*thinned(frequencies, values, log), **faint)
    return solid


def response_map(
    kernel: Weights,
    *,
    db: bool = False,
    phase: bool = False,
    fs: float = 1.0,
    floor: float = _FLOOR_DB,
    ax: Axes | None = None,
) -> Axes:
    """Show a 2-D kernel's gain over the frequency plane, with the half-power contour.

    With ``phase=True`` it shows the phase instead. Of more axes, it shows the plane of the last
    two. A measured response is hatched where its coherence is under a half, and its channels are
    averaged. The other arguments are those of `response`.

    Examples
    --------
    >>> ax = spectral.plot.response_map(spectral.kernels.gabor(0.2, angle=30))
    """
    fs, unit = _rate([kernel], fs), _unit([kernel], fs)
    lines, values, doubtful = _plane(kernel, 256, fs)
    ax = panel(ax, (5.6, 4.4))
    gain, label = np.ma.MaskedArray(np.abs(values), doubtful), gain_label(db)
    if doubtful.any():  # or the wildest of them would set the colours
        values = values * np.minimum(1, gain.max() / np.maximum(gain.data, 1e-300))
    frequency_map(ax, lines, values, fs, db=db, phase=phase, floor=floor, label=label, unit=unit)
    level = HALF_POWER * gain.max()
    keys: dict[str, Any] = {}
    if doubtful.any():
        hatch: dict[str, Any] = {"colors": "none", "hatches": ["////"]}
        ax.contourf(lines[1], lines[0], doubtful, [0.5, 1.5], **hatch).set(edgecolor="0.8", lw=0)
        keys["low coherence"] = Patch(fill=False, hatch="////", edgecolor="white")
    if not phase and gain.min() < level:
        ax.contour(lines[1], lines[0], gain, [level], colors="white", linestyles="--", linewidths=1)
        keys["half power"] = Line2D([], [], color="white", linestyle="--")
    if keys:
        ax.legend(keys.values(), keys, fontsize="small", facecolor="0.6", loc="upper right")
    return ax


def surface(
    kernel: Weights, *, db: bool = False, fs: float = 1.0, floor: float = _FLOOR_DB, ax: Any = None
) -> Any:
    """Draw a 2-D kernel's gain as a surface over the frequency plane.

    The arguments are those of `response_map`, and `ax` must have the "3d" projection. A measured
    response has holes where its coherence is low.

    Examples
    --------
    >>> spectral.plot.surface(spectral.kernels.box(5)).name
    '3d'
    """
    fs, unit = _rate([kernel], fs), _unit([kernel], fs)
    (rows, columns), values, doubtful = _plane(kernel, 96, fs)
    ax = panel(ax, (6, 4.8), subplot_kw={"projection": "3d"})
    if ax.name != "3d":
        raise TypeError("ax is flat; make it with projection='3d'")
    heights = decibels(np.abs(values)) if db else np.abs(values)
    if db:
        heights = heights.clip(heights.max() - abs(checks.real("floor", floor)))
    ax.plot_surface(
        *np.meshgrid(columns, rows),
        np.where(doubtful, np.nan, heights),
        cmap="viridis",
        rstride=1,
        cstride=1,
        linewidth=0,
        antialiased=False,
    )
    ax.set(
        xlabel=frequency_label("Horizontal", fs, unit),
        ylabel=frequency_label("Vertical", fs, unit),
        zlabel=gain_label(db),
    )
    ax.invert_yaxis()
    ax.zaxis.labelpad = 10
    ax.set_box_aspect(None, zoom=0.88)
    return ax


def gaussian_duality(
    sigmas: Iterable[float] = (1, 2, 4), *, log: bool = False, ax: Any = None
) -> Any:
    """Plot Gaussians beside their transforms: the wider one is, the narrower the other.

    The legends give the measured widths. The result, and `ax`, is two Axes. With `log`, the
    frequencies above zero are spaced logarithmically.

    Examples
    --------
    >>> space, frequency = spectral.plot.gaussian_duality([0.5, 1, 2])
    """
    listed = [
        checks.positive("sigmas", sigma)
        for sigma in (sigmas if isinstance(sigmas, Iterable) else [sigmas])
    ]
    if not listed:
        raise ValueError("sigmas is empty; give at least one")
    space, frequency = axes = panels(ax, 2, (5, 3.8))
    for index, sigma in enumerate(listed):
        kernel, style = kernels.gaussian(sigma, ndim=1), curve_style(index)
        width = analysis.gaussian_width(kernel)
        gains = analysis.frequency_response(kernel, max(513, 16 * kernel.shape[0]))
        places = np.arange(kernel.shape[0]) - kernel.shape[0] // 2
        space.plot(places, np.asarray(kernel), marker=".", label=f"σ = {sigma:g}", **style)
        label = (
            f"ν = {width.nu:.2f}, σν = {width.sigma * width.nu:.2f}{' (aliased)' * width.aliased}"
        )
        frequency.plot(2 * np.pi * gains.frequencies[0], gains.magnitude, label=label, **style)
    space.set(xlabel="Offset (samples)", ylabel="Weight", ylim=(0, None))
    frequency.set(
        xlabel="Frequency (radians/sample)", ylabel="Gain", xlim=(-np.pi, np.pi), ylim=(0, 1.05)
    )
    if log:
        scale_frequencies(frequency, [np.array([0.1 / max(*listed, 1), np.pi])], log)
    for each in axes:
        each.grid(alpha=0.25)
        each.legend(
            fontsize="small", loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False
        )
    return axes


def _rate(filters: Iterable[Weights], fs: float, axis: int | None = None) -> float:
    """Return the one sampling rate to draw at."""

    def own(each: Weights) -> Any:
        if isinstance(each, MeasuredResponse) and fs == 1:
            return each.fs[-1 if axis is None else checks.axis("axis", axis, len(each.fs))]
        return in_own_units(each, fs)

    fs = checks.positive("fs", fs)
    rates = set(map(own, filters)) - {1}
    if len(rates) > 1 or any(isinstance(rate, tuple) for rate in rates):
        raise ValueError(
            f"the responses have several sampling rates ({', '.join(sorted(map(str, rates)))}); "
            "plot them apart, or choose one with fs="
        )
    return rates.pop() if rates else 1.0


def _unit(filters: Iterable[Weights], fs: float) -> str | None:
    """Return the unit of frequency that a measurement knows, unless `fs` overrules its rate."""
    known = (each.frequency_unit for each in filters if isinstance(each, MeasuredResponse))
    return next(known, None) if fs == 1 else None


def _name(number: int, each: Any) -> Any:
    if isinstance(each, Gain):
        return each
    return f"{'measurement' if isinstance(each, MeasuredResponse) else 'kernel'} {number}"


def _profiles(weights: Weights, axis: int | None) -> Mapping[str, Profile | MeasuredProfile]:
    """Return the curve of each channel. Only a measurement has several."""
    if isinstance(weights, MeasuredResponse):
        return profiles_of(weights, axis)
    kernel = weights if isinstance(weights, Gain) else Kernel(weights)
    return {"": principal(kernel) if axis is None else along_axis(kernel, axis)}


def _direction(profile: Profile | MeasuredProfile) -> str:
    """Name a profile's line, unless it is the last axis."""
    if profile.axis is None:
        return f"along ({', '.join(f'{step:.2f}' for step in profile.direction)})"
    if profile.direction[profile.axis] < 0:
        return f"negative frequencies on axis {profile.axis}"
    return "" if profile.axis == len(profile.direction) - 1 else f"along axis {profile.axis}"


def _plane(weights: Weights, points: int, fs: float) -> tuple[tuple[Array, ...], Array, Array]:
    """Return the frequencies and values on the last two axes, and where those are in doubt."""
    if isinstance(weights, MeasuredResponse):
        return _measured_plane(weights, fs)
    kernel = weights if isinstance(weights, Gain) else Kernel(weights)
    if isinstance(kernel, Kernel) and kernel.ndim < 2:
        raise ValueError("the kernel is 1-D, so it has no frequency plane; use plot.response")
    sides = [1] * ((kernel.ndim or 2) - 2) + [points + 1] * 2
    result = analysis.frequency_response(kernel, sides, fs=fs)
    values = result.values.reshape(result.values.shape[-2:])
    return result.frequencies[-2:], values, np.zeros(values.shape, bool)


def _measured_plane(result: MeasuredResponse, fs: float) -> tuple[tuple[Array, ...], Array, Array]:
    if len(result.fs) < 2:
        raise ValueError("the response is 1-D, so it has no frequency plane; use plot.response")
    centre = tuple(side // 2 for side in result.segment[:-2])
    values, coherence = (
        np.nan_to_num(each).reshape(*result.segment, -1)[centre].mean(axis=-1)
        for each in (result.values, result.coherence)
    )
    lines = tuple(line * fs / result.fs[-1] for line in result.frequencies[-2:])
    return lines, values, coherence < min(COHERENT, coherence.max())

"""Frequency responses: as curves, maps and surfaces."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from spectral import analysis, kernels
from spectral.analysis.internal import HALF_POWER, Profile, along_axis, angles, decibels, principal
from spectral.core import checks
from spectral.gains import Gain
from spectral.gains.internal import in_own_units
from spectral.kernels import Kernel
from spectral.plot._axes import curve_style, legend, panel, panels
from spectral.plot._maps import frequency_label, frequency_map, gain_label, label_phase
from spectral.system.arrays import Array

Weights = ArrayLike | Kernel | Gain
_FLOOR_DB = -80.0

_MOST_MARKS = 40  # more would hide the curve, as on a room's response


def response(
    kernels: Weights | Mapping[Any, Weights],
    *,
    db: bool = False,
    phase: bool = False,
    fs: float = 1.0,
    axis: int | None = None,
    floor: float = _FLOOR_DB,
    ax: Any = None,
) -> Any:
    """Plot gain against frequency, with the half-power points marked.

    Parameters
    ----------
    kernels : kernel, gain or dict
        One kernel or gain, or several by label, overlaid.
    db : bool
        Show the gain in decibels, down to `floor` below the highest peak.
    phase : bool
        Add a panel for the phase. The result, and `ax`, is then two Axes.
    fs : float
        The sampling rate. By default it is the gains' own, if there are any.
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
    if isinstance(kernels, list | tuple) and any(isinstance(k, Kernel | Gain) for k in kernels):
        kernels = {
            each if isinstance(each, Gain) else f"kernel {number}": each
            for number, each in enumerate(kernels, 1)
        }
    labelled = kernels if isinstance(kernels, Mapping) else {"": kernels}
    if not labelled:
        raise ValueError("kernels is empty; give at least one")
    fs = _rate(labelled.values(), fs)
    profiles = {str(label): _profile(each, axis) for label, each in labelled.items()}
    axes = panels(ax, 2, (6.4, 2.8), rows=2, sharex=True) if phase else panels(ax, 1, (6.4, 4.2))
    peak = max(profile.peak for profile in profiles.values()) or 1
    scale = decibels if db else np.asarray

    handles, marks = [], []
    for index, (label, profile) in enumerate(profiles.items()):
        style, frequencies = curve_style(index), profile.frequencies * fs
        label = ", ".join(filter(None, [label, _direction(profile)]))
        handles += axes[0].plot(frequencies, scale(profile.magnitude), label=label, **style)
        if len(edges := profile.edges) <= _MOST_MARKS:
            marks += [(edge * fs, HALF_POWER * profile.level, style["color"]) for edge in edges]
        if phase:
            audible = profile.magnitude > 1e-9 * profile.peak
            axes[1].plot(frequencies, np.where(audible, angles(profile.values), np.nan), **style)
    if marks:
        places, gains, colours = zip(*marks, strict=True)
        axes[0].scatter(places, scale(np.array(gains)), 30, "white", edgecolors=colours, zorder=3)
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
    for each in axes:
        each.set_xlim(0, fs * max(profile.frequencies[-1] for profile in profiles.values()))
        each.grid(alpha=0.25)
    axes[-1].set_xlabel(frequency_label("Frequency", fs))
    if phase:
        label_phase(axes[1].yaxis)
        axes[1].set_ylim(-3.5, 3.5)
    legend(axes[0], handles)
    return axes if phase else axes[0]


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
    two. The other arguments are those of `response`.

    Examples
    --------
    >>> ax = spectral.plot.response_map(spectral.kernels.gabor(0.2, angle=30))
    """
    fs = _rate([kernel], fs)
    lines, values = _plane(kernel, 256, fs)
    ax = panel(ax, (5.6, 4.4))
    gain = np.abs(values)
    frequency_map(ax, lines, values, fs, db=db, phase=phase, floor=floor, label=gain_label(db))
    level = HALF_POWER * gain.max()
    if not phase and gain.min() < level:
        ax.contour(lines[1], lines[0], gain, [level], colors="white", linestyles="--", linewidths=1)
        ax.legend(
            [Line2D([], [], color="white", linestyle="--")],
            ["half power"],
            fontsize="small",
            facecolor="0.6",
            loc="upper right",
        )
    return ax


def surface(
    kernel: Weights, *, db: bool = False, fs: float = 1.0, floor: float = _FLOOR_DB, ax: Any = None
) -> Any:
    """Draw a 2-D kernel's gain as a surface over the frequency plane.

    The arguments are those of `response_map`, and `ax` must have the "3d" projection.

    Examples
    --------
    >>> spectral.plot.surface(spectral.kernels.box(5)).name
    '3d'
    """
    fs = _rate([kernel], fs)
    (rows, columns), values = _plane(kernel, 96, fs)
    ax = panel(ax, (6, 4.8), subplot_kw={"projection": "3d"})
    if ax.name != "3d":
        raise TypeError("ax is flat; make it with projection='3d'")
    heights = decibels(np.abs(values)) if db else np.abs(values)
    if db:
        heights = heights.clip(heights.max() - abs(checks.real("floor", floor)))
    ax.plot_surface(
        *np.meshgrid(columns, rows),
        heights,
        cmap="viridis",
        rstride=1,
        cstride=1,
        linewidth=0,
        antialiased=False,
    )
    ax.set(
        xlabel=frequency_label("Horizontal", fs),
        ylabel=frequency_label("Vertical", fs),
        zlabel=gain_label(db),
    )
    ax.invert_yaxis()
    ax.zaxis.labelpad = 10
    ax.set_box_aspect(None, zoom=0.88)
    return ax


def gaussian_duality(sigmas: Iterable[float] = (1, 2, 4), *, ax: Any = None) -> Any:
    """Plot Gaussians beside their transforms: the wider one is, the narrower the other.

    The legends give the measured widths. The result, and `ax`, is two Axes.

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
    for each in axes:
        each.grid(alpha=0.25)
        each.legend(
            fontsize="small", loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False
        )
    return axes


def _rate(filters: Iterable[Weights], fs: float) -> float:
    """Return the one sampling rate to draw at."""
    rates = {in_own_units(each, checks.positive("fs", fs)) for each in filters} - {1}
    if len(rates) > 1 or any(isinstance(rate, tuple) for rate in rates):
        raise ValueError(
            f"the gains have several sampling rates ({', '.join(sorted(map(str, rates)))}); "
            "plot them apart, or choose one with fs="
        )
    return rates.pop() if rates else 1.0


def _profile(weights: Weights, axis: int | None) -> Profile:
    kernel = weights if isinstance(weights, Gain) else Kernel(weights)
    return principal(kernel) if axis is None else along_axis(kernel, axis)


def _direction(profile: Profile) -> str:
    """Name a profile's line, unless it is the last axis."""
    if profile.axis is None:
        return f"along ({', '.join(f'{step:.2f}' for step in profile.direction)})"
    if profile.direction[profile.axis] < 0:
        return f"negative frequencies on axis {profile.axis}"
    return "" if profile.axis == len(profile.direction) - 1 else f"along axis {profile.axis}"


def _plane(weights: Weights, points: int, fs: float) -> tuple[tuple[Array, ...], Array]:
    kernel = weights if isinstance(weights, Gain) else Kernel(weights)
    if isinstance(kernel, Kernel) and kernel.ndim < 2:
        raise ValueError("the kernel is 1-D, so it has no frequency plane; use plot.response")
    sides = [1] * ((kernel.ndim or 2) - 2) + [points + 1] * 2
    result = analysis.frequency_response(kernel, sides, fs=fs)
    return result.frequencies[-2:], result.values.reshape(result.values.shape[-2:])

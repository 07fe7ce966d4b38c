"""Colour maps and labels for values on a plane."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from spectral.analysis.internal import angles, decibels
from spectral.core import checks
from spectral.system.arrays import Array


def frequency_label(name: str, fs: float) -> str:
    """Name a frequency axis. With a sampling rate, its unit is the user's."""
    return f"{name} ({'cycles/sample' if fs == 1 else 'Hz, or cycles/unit'})"


def gain_label(db: bool) -> str:
    return "Gain (dB)" if db else "Gain"


def label_phase(axis: Any) -> None:
    axis.set_ticks([-np.pi, 0, np.pi], ["−π", "0", "π"])
    axis.set_label_text("Phase (radians)")


def colours(values: Array, sequential: str, slack: float = 1e-6) -> dict[str, Any]:
    """Choose a map: diverging and centred on zero if the values are signed.

    They are, if the negative ones add up to more than `slack` of the positive ones.
    """
    finite = np.ma.masked_invalid(values).compressed().astype(float)
    low, high = (finite.min(), finite.max()) if finite.size else (0, 1)
    if -finite[finite < 0].sum() > slack * finite[finite > 0].sum():
        return {"cmap": "RdBu_r", "vmin": -max(-low, high), "vmax": max(-low, high)}
    return {"cmap": sequential, "vmin": low, "vmax": high}


def colour_bar(ax: Axes, image: Any, label: str) -> Any:
    """Add a bar that is as tall as the image, whatever its aspect."""
    return ax.figure.colorbar(image, cax=ax.inset_axes((1.04, 0, 0.045, 1)), label=label)


def frequency_map(
    ax: Axes,
    lines: Sequence[Array],
    values: Array,
    fs: float,
    *,
    db: bool,
    phase: bool,
    floor: float,
    label: str,
) -> None:
    """Draw complex values on the frequency plane, with rows going down as in the image."""
    magnitude = np.abs(values)
    style: dict[str, Any]
    if phase:
        shown = angles(values)
        style = {"cmap": "twilight", "vmin": -np.pi, "vmax": np.pi, "interpolation": "nearest"}
    elif db:
        shown = decibels(magnitude)
        lowest = max(
            shown.max() - abs(checks.real("floor", floor)), min(shown.min(), shown.max() - 1)
        )
        style = {"vmin": lowest, "vmax": shown.max()}
    else:
        shown, style = magnitude, {"vmin": 0}
    (top, bottom), (left, right) = map(_edges, lines)
    image = ax.imshow(shown, extent=(left, right, bottom, top), **style)
    bar = colour_bar(ax, image, label)
    if phase:
        label_phase(bar.ax.yaxis)
    ax.set(
        xlabel=frequency_label("Horizontal frequency", fs),
        ylabel=frequency_label("Vertical frequency", fs),
    )


def _edges(line: Array) -> tuple[float, float]:
    half_step = (line[1] - line[0]) / 2 if len(line) > 1 else 0.5
    return line[0] - half_step, line[-1] + half_step

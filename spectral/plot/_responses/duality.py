"""Gaussians beside their transforms."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from spectral import analysis, kernels
from spectral.core import checks
from spectral.plot._axes import curve_style, panels
from spectral.plot._curves import scale_frequencies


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

"""Curves against frequency: the axis, and thinning that loses no peak."""

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from spectral.system.arrays import Array

_BUCKETS = 2048  # several to a pixel


def bucket_starts(frequencies: Array, count: int, log: bool) -> Array:
    """Cut ascending frequencies into runs that each look at least 1 / `count` of the whole."""
    places = np.arange(len(frequencies), dtype=float)
    if log:
        steps = np.abs(frequencies) / (frequencies[1] - frequencies[0])
        places = np.sign(frequencies) * np.log1p(steps)
    width, starts = (places[-1] - places[0]) / count, [0]
    last = np.searchsorted(places, places[-1] - width, "right")  # leaves room for a whole run
    while width and (start := np.searchsorted(places, places[starts[-1]] + width)) <= last:
        starts.append(int(start))
    return np.array(starts)


def thinned(frequencies: Array, values: Array, log: bool) -> tuple[Array, Array]:
    """Keep only the highest and lowest point of each run, if a curve is long. It looks the same."""
    if len(values) <= 4 * _BUCKETS:
        return frequencies, values
    starts = bucket_starts(frequencies, _BUCKETS, log)
    runs = np.split(values, starts[1:])
    extremes = np.array([(run.argmin(), run.argmax()) for run in runs]) + starts[:, None]
    kept: Array = np.unique(np.append(extremes, [0, len(values) - 1]))
    return frequencies[kept], values[kept]


def scale_frequencies(ax: Axes, lines: list[Array], log: bool, name: str = "x") -> None:
    """Fit an axis to some sets of frequencies. A log scale starts at the first above zero."""
    low, high = min(line[0] for line in lines), max(line[-1] for line in lines)
    axis = getattr(ax, f"{name}axis")
    step = min((line[line > 0][0] for line in lines if line[-1] > 0), default=None)
    if log and step:
        options = {"linthresh": 10 ** np.ceil(np.log10(step))} if low < 0 else {}
        if low >= 0 and name == "x":  # or a curve would run on flat from its first frequency
            options["nonpositive"] = "mask"
        getattr(ax, f"set_{name}scale")("symlog" if low < 0 else "log", **options)
        axis.set_major_formatter(ticker.FuncFormatter(lambda f, _: f"{f:g}".replace("-", "−")))
        axis.set_minor_formatter(ticker.NullFormatter())
        if low >= 0 and high < 100 * step:
            axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        low = low if low < 0 else step
    elif isinstance(formatter := axis.get_major_formatter(), ticker.ScalarFormatter):
        formatter.set_powerlimits((-3, 6))
    if low < high:
        getattr(ax, f"set_{name}lim")(low, high)

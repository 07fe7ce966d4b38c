"""Redraw the figures in docs/figures, but for the benchmarks' own: ``make figures``."""

import functools
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt

from spectral import Kernel, kernels, plot


def row(count: int, width: float = 12, height: float = 3.6) -> Any:
    return plt.subplots(1, count, figsize=(width, height), layout="constrained")[1]


def box_gaussian() -> Any:
    pair = {"box 5": kernels.box(5), "Gaussian σ = 1.4": kernels.gaussian(1.4)}
    curves, *maps = row(3)
    plot.response(pair, db=True, floor=-60, ax=curves)
    for ax, (title, kernel) in zip(maps, pair.items(), strict=True):
        plot.response_map(kernel, db=True, floor=-60, ax=ax).set_title(title)
    return curves


def duality() -> Any:
    return plot.gaussian_duality([0.5, 1, 2, 4])[0]


def separability() -> Any:
    axes = row(3)
    plot.kernel(kernels.gaussian(1, ndim=1), ax=axes[0]).set_title("Down the columns, σ = 1")
    plot.kernel(kernels.gaussian(2, ndim=1), ax=axes[1]).set_title("Along the rows, σ = 2")
    return plot.kernel(kernels.gaussian((1, 2)), ax=axes[2]).set_title("Their product")


def cascading() -> Any:
    left, right = row(2, width=10)
    box, gaussian = kernels.box(5, ndim=1), functools.partial(kernels.gaussian, ndim=1)
    boxes = {f"box 5, {n}×": functools.reduce(Kernel.cascade, [box] * n) for n in (1, 2, 4)}
    plot.response(boxes, ax=left)
    bells = {
        "σ = 3": gaussian(3),
        "σ = 4": gaussian(4),
        "3, then 4": gaussian(3).cascade(gaussian(4)),
        "σ = 5": gaussian(5),
    }
    plot.response(bells, ax=right).set_xlim(0, 0.2)
    for line in right.lines[-1], right.get_legend().get_lines()[3]:
        line.set(color="black", linestyle=":")
    return right


FIGURES = [box_gaussian, duality, separability, cascading]

if __name__ == "__main__":
    for draw in FIGURES:
        name = draw.__name__.replace("_", "-")
        draw().figure.savefig(Path(__file__).parent / "figures" / f"{name}.png", dpi=90)

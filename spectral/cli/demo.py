"""The demo: one photograph, a small kernel and a large one."""

import functools
from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Argument, Option

import spectral
from spectral.cli import terminal
from spectral.core.checks import Array


def demo(
    image: Annotated[
        Path | None, Argument(help="A photograph.  [default: Matplotlib's sample]")
    ] = None,
    output: Annotated[Path, Option("--output", "-o", help="Save the figure here.")] = Path(
        "spectral-demo.png"
    ),
) -> None:
    """Filter a photograph by direct loops and by FFT, and compare them."""
    terminal.check_figure_path(output)
    photograph = _read(image)
    y, x = np.ogrid[-20:21, -20:21]
    disk = np.hypot(y, x) <= 20
    kernels = {
        "Sharpen, 3x3": np.array([[0, -1, 0], [-1, 5, -1], [0, -1, 0]]),
        "Lens blur, 41x41": disk / disk.sum(),
    }
    print("The first run compiles the loops, which takes a few seconds.")
    pictures = {"Original": photograph}
    for name, kernel in kernels.items():
        print(f"\n== {name} ==")
        method, result = _compare_methods(photograph, kernel)
        pictures[f"{name} ({method})"] = result.clip(0, 255) / 255

    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(1, 3, figsize=(11, 4.6), layout="constrained")
    for ax, (title, picture) in zip(axes, pictures.items(), strict=True):
        ax.imshow(picture)
        ax.set(title=title, xlabel="Column (pixels)", ylabel="Row (pixels)")
    terminal.save_figure(figure, output)


def _read(path: Path | None) -> Array:
    from matplotlib import cbook
    from PIL import Image, ImageOps

    with Image.open(
        path or str(cbook.get_sample_data("grace_hopper.jpg", asfileobj=False))
    ) as file:
        return np.asarray((ImageOps.exif_transpose(file) or file).convert("RGB"))


def _compare_methods(photograph: Array, kernel: "Array | spectral.Kernel") -> tuple[str, Array]:
    """Print the plan, and the time and agreement of direct and FFT. Return the planned result."""
    from spectral.engine.plan import format_seconds
    from spectral.engine.timing import best_time

    planned = functools.partial(spectral.plan, photograph, kernel, channel_axis=-1)
    print(chosen := planned())
    direct, fft = (
        functools.partial(planned(method=name), photograph) for name in ("direct", "fft")
    )
    print(
        "Measured: direct {}, fft {}".format(
            *(format_seconds(best_time(run, 0.05)) for run in (direct, fft))
        )
    )
    gap = np.abs(direct() - fft()).max()
    print(f"They differ by at most {gap:.2g}, on samples up to {photograph.max():g}")
    return chosen.method, chosen(photograph)

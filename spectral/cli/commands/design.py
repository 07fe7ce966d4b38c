"""``spectral design``: a kernel from a specification."""

import json
from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Argument, Option

import spectral
from spectral.cli import terminal
from spectral.cli.output import SOUND
from spectral.cli.terminal import Json
from spectral.io.internal import format_of
from spectral.kernels.internal import bands_of, measured

_KINDS = {
    (2, True): "lowpass",
    (2, False): "highpass",
    (3, False): "bandpass",
    (3, True): "bandstop",
}


def design(
    passband: Annotated[str, Argument(help="The pass band's edge, or two such as 300,3400.")],
    stopband: Annotated[str, Argument(help="The stop band's edge, or two.")],
    output: Annotated[
        Path | None, Option("--output", "-o", help="Save the kernel here, as CSV or NPY for one.")
    ] = None,
    ripple_db: Annotated[float, Option(help="How far the pass band may stray from 0 dB.")] = 0.1,
    attenuation_db: Annotated[float, Option(help="How far down the stop band must be.")] = 60,
    fs: Annotated[float, Option(help="The sampling rate in Hz.")] = 1.0,
    plot: Annotated[Path | None, Option(help="Save a figure of its response here.")] = None,
    as_json: Json = False,
) -> None:
    """Find a short kernel that meets a specification, and measure what it achieves.

    Example: spectral design 1000 1500 --fs 8000 -o lowpass.csv
    """
    terminal.check_figure_path(plot, output)
    is_sound = output is not None and format_of(output).name in SOUND
    if is_sound and fs == 1:
        raise ValueError(f"{output} is a sound file, which needs a sampling rate; give --fs")
    edges = _edges("passband", passband), _edges("stopband", stopband)
    kernel = spectral.kernels.design(
        *edges, ripple_db=ripple_db, attenuation_db=attenuation_db, fs=fs
    )
    if output:
        with terminal.warnings_about(output):
            spectral.io.write(output, np.asarray(kernel), sample_rate=fs if is_sound else None)
        terminal.say_saved(output)
    bands = bands_of(*edges, fs)
    kind, figures = _KINDS[len(bands), bands[0].passes], measured(kernel, bands)
    if as_json:
        facts = {"kind": kind, "size": kernel.shape[0], **figures._asdict(), "fs": fs}
        print(json.dumps(facts | {"weights": np.asarray(kernel).tolist()}))
    else:
        print(f"kind         {kind}")
        print(f"size         {kernel.shape[0]}")
        print(f"ripple       ±{figures.ripple_db:.3g} dB (asked for {ripple_db:g})")
        print(f"attenuation  {figures.attenuation_db:.1f} dB (asked for {attenuation_db:g})")
    if plot:
        ax = spectral.plot.response(kernel, db=True, fs=fs, floor=-attenuation_db - 30)
        terminal.save_figure(ax.figure, plot)


def _edges(name: str, text: str) -> float | tuple[float, ...]:
    try:
        edges = tuple(map(float, text.split(",")))
    except ValueError:
        raise ValueError(f"{name} {text!r} is not a number, or two such as 300,3400") from None
    return edges[0] if len(edges) == 1 else edges

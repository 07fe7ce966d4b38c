"""The commands that measure and plot."""

import dataclasses
import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option

import spectral
from spectral.cli import paths, terminal, words
from spectral.cli.inputs import Decimal
from spectral.cli.output import SOUND
from spectral.cli.terminal import Figure, Json
from spectral.core import checks
from spectral.io.internal import format_of


def response(
    context: Context,
    kernels: Annotated[
        list[str], Argument(help="Kernels or gains, such as box:5, butterworth:0.1 or a file.")
    ],
    output: Figure = None,
    ndim: Annotated[int | None, Option(help="The kernels' number of axes.  [default: 2]")] = None,
    fs: Annotated[float, Option(help="The sampling rate in Hz, in place of the kernels'.")] = 1.0,
    db: Annotated[bool, Option("--db", help="Plot the gain in decibels.")] = False,
    phase: Annotated[bool, Option("--phase", help="Plot the phase too.")] = False,
    decimal: Decimal = None,
    as_json: Json = False,
) -> None:
    """Describe what kernels or gains do to each frequency.

    Example: spectral response box:5 gaussian:1.4 -o out.png
    """
    from spectral.analysis.internal import table

    terminal.check_figure_path(output)
    if (source := context.get_parameter_source("fs")) and source.name == "DEFAULT":
        fs = _own_rate(kernels)
    made = {text: words.kernel_or_gain(text, ndim, fs, decimal) for text in kernels}
    described = {text: spectral.analysis.describe(kernel, fs=fs) for text, kernel in made.items()}
    if as_json:
        plain = {text: dataclasses.asdict(each) | {"fs": fs} for text, each in described.items()}
        print(json.dumps(plain, default=lambda number: [number.real, number.imag]))
    else:
        print(table(described))
        print("Frequencies are in", "cycles per sample." if fs == 1 else f"Hz, at fs={fs:.10g}.")
    if output:
        axes = spectral.plot.response(made, db=db, phase=phase, fs=fs)
        terminal.save_figure((axes[0] if phase else axes).figure, output)


def _own_rate(kernels: list[str]) -> float:
    """Return the sampling rate that the kernels state, which must be one."""
    rates = {rate for text in kernels if (rate := _rate_of(text)) is not None}
    if len(rates) > 1:
        raise ValueError(
            f"the kernels have different rates ({min(rates):g} and {max(rates):g}); "
            "describe them apart, or choose one with --fs"
        )
    return rates.pop() if rates else 1.0


def _rate_of(text: str) -> float | None:
    if paths.names_file(text):
        is_sound = format_of(Path(text)).name in SOUND
        return spectral.io.read(text).sample_rate if is_sound else None
    rate = words.recipe(text).keywords.get("fs")
    with words.blamed_on(text):
        return None if rate is None else checks.positive("fs", rate)


terminal.list_in_help(response, "Kernels", [words.usage(*each) for each in words.KERNELS.items()])
terminal.list_in_help(response, "Gains", [words.usage(*each) for each in words.GAINS.items()])

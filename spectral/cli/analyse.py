"""The commands that measure and plot."""

import dataclasses
import json
from typing import Annotated

from typer import Argument, Option

import spectral
from spectral.cli import terminal, words
from spectral.cli.inputs import Decimal
from spectral.cli.terminal import Figure, Json


def response(
    kernels: Annotated[
        list[str], Argument(help="Kernels, such as box:5, lowpass:0.1:31 or a file.")
    ],
    output: Figure = None,
    ndim: Annotated[int | None, Option(help="The kernels' number of axes.  [default: 2]")] = None,
    fs: Annotated[float, Option(help="The sampling rate.")] = 1.0,
    db: Annotated[bool, Option("--db", help="Plot the gain in decibels.")] = False,
    phase: Annotated[bool, Option("--phase", help="Plot the phase too.")] = False,
    decimal: Decimal = None,
    as_json: Json = False,
) -> None:
    """Describe what kernels do to each frequency.

    Example: spectral response box:5 gaussian:1.4 -o out.png
    """
    from spectral.analysis.internal import table

    terminal.check_figure_path(output)
    made = {text: words.kernel(text, ndim, fs, decimal) for text in kernels}
    described = {text: spectral.analysis.describe(kernel, fs=fs) for text, kernel in made.items()}
    if as_json:
        plain = {text: dataclasses.asdict(each) for text, each in described.items()}
        print(json.dumps(plain, default=lambda number: [number.real, number.imag]))
    else:
        print(table(described))
    if output:
        axes = spectral.plot.response(made, db=db, phase=phase, fs=fs)
        terminal.save_figure((axes[0] if phase else axes).figure, output)


terminal.list_in_help(response, "Kernels", [words.usage(*each) for each in words.KERNELS.items()])

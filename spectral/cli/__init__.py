"""The ``spectral`` command."""

from typing import Annotated

import typer

from spectral.cli import analyse, demo, design, engine, info, measure, spectra
from spectral.cli.filter import filter_files
from spectral.cli.terminal import BAD_INPUT, fail, saying_when_compiling

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command("filter")(filter_files)
for _command in (
    info.info,
    analyse.response,
    design.design,
    spectra.spectrum,
    spectra.spectrogram,
    measure.histogram,
    measure.match,
    demo.demo,
    engine.plan,
    engine.crossover,
    engine.calibrate,
    engine.precompile,
):
    app.command()(_command)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib import metadata

        print(f"spectral {metadata.version('spectral-engine')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Filter images and signals, and see what the filters do."""


def main(arguments: list[str] | None = None) -> None:
    """Run the command. Bad input gives one line and a non-zero exit."""
    try:
        with saying_when_compiling():
            app(arguments, prog_name="spectral")
    except BAD_INPUT as error:
        fail(error)
        raise SystemExit(1) from None

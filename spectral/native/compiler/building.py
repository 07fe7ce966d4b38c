"""Compiling the usual loops ahead, in a process for each core. `usual.txt` lists them."""

import ast
from collections.abc import Callable, Iterable, Sequence
from concurrent import futures
from pathlib import Path
from typing import Any, NamedTuple

from spectral.native import machine
from spectral.native.compiler import objects
from spectral.native.compiler.process import Compilers
from spectral.system import cache

USUAL = Path(__file__).with_name("usual.txt")


class Specialisation(NamedTuple):
    """A loop or a design of networks, with the types to compile it for."""

    module: str
    label: str
    signature: tuple[Any, ...]


def usual(level: machine.Level) -> list[Specialisation]:
    """Return what the common calls need at a level."""
    lines = [line for line in USUAL.read_text("utf-8").splitlines() if not line.startswith("#")]
    return [
        Specialisation(module, label, ast.literal_eval(signature))
        for width, module, label, signature in (line.split(maxsplit=3) for line in lines)
        if int(width) <= level.vector_bytes
    ]


def build(
    wanted: Sequence[Specialisation],
    level: machine.Level,
    folder: Path,
    workers: int,
    progress: Callable[[Sequence[Any]], Iterable[Any]] = iter,
) -> None:
    """Compile specialisations into a folder. `progress` wraps the list of steps."""
    # Loops of one module share helpers, which a process compiles once.
    steps = sorted({each.module for each in wanted})
    compilers, pool = Compilers(level, workers), futures.ThreadPoolExecutor(workers)
    is_over = False

    def run(module: str) -> None:
        with compilers.one() as compiler:
            for each in (each for each in wanted if each.module == module and not is_over):
                name, code = compiler.compile(*each)
                if not cache.write(objects.entry(level, name), code, folder):
                    raise OSError(f"{each.label} could not be written to {folder}")

    try:
        finished = futures.as_completed([pool.submit(run, module) for module in steps])
        for _ in progress(steps):
            next(finished).result()
    finally:
        is_over = True
        pool.shutdown(cancel_futures=True)
        compilers.stop()

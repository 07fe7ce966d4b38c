"""Measure everything and rewrite the tables in docs/performance.md: ``python -m benchmarks``.

Name some parts to run only those. ``--only PATTERN`` prints the matching races and writes nothing.
"""

import argparse
import os
import re
import statistics
import tempfile
import time
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path

import spectral
from benchmarks import footprint, race, regret
from benchmarks.cases import CASES, Case
from spectral.core import resources
from spectral.core.native import machine
from spectral.engine.plan import format_seconds

PAGE = Path(__file__).parents[1] / "docs" / "performance.md"
PACKAGES = ["numpy", "numba", "pyfftw", "scipy", "opencv-python-headless", "diplib", "scikit-image"]
THREADS = sorted({1, resources.core_count()})


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def write(name: str, text: str) -> None:
    """Replace the block of the page that is marked with `name`."""
    start, end = f"<!-- {name} -->\n", f"<!-- end {name} -->"
    before, rest = PAGE.read_text("utf-8").split(start)
    PAGE.write_text(f"{before}{start}{text}\n{end}{rest.split(end)[1]}", "utf-8")


def races(cases: Sequence[Case]) -> str:
    rows, ratios = [], []
    for case in cases:
        race.check(case)
        results = [race.race(case, threads) for threads in THREADS]
        row = [case.name, f"{case.floor:g} / {case.goal:g}" if case.floor else "none"]
        for result in results:
            short = " (under floor)" * (result.ratio < case.floor)
            row += [format_seconds(result.ours), f"**{result.ratio:.3g}×** {result.peer}{short}"]
        print(*row, sep=" | ", flush=True)
        rows.append(row)
        ratios += [[result.ratio for result in results]] * bool(case.floor)
    header = ["case", "floor / goal"]
    for threads in THREADS:
        header += [f"ours, {threads} thread{'s' * (threads > 1)}", "against the fastest peer"]
    means = " and ".join(
        f"{statistics.geometric_mean(column):.2f}×" for column in zip(*ratios, strict=True)
    )
    return f"{table(header, rows)}\n\nGeometric means of the rows with a floor: {means}."


def planner() -> str:
    def row(costs: str, limit: str) -> list[str]:
        found = sorted(regret.regrets())
        median = statistics.median(ratio for ratio, _ in found)
        return [costs, str(len(found)), f"{median:.2f}", f"{found[-1][0]:.2f}", limit, found[-1][1]]

    rows = [row("shipped", "1.5")]
    start = time.monotonic()
    spectral.calibrate(save=False)
    rows.append(row(f"calibrated, in {time.monotonic() - start:.0f} s", "1.25"))
    return table(["costs", "jobs", "median", "worst", "limit", "worst job"], rows)


def main() -> None:
    groups = list(dict.fromkeys(case.group for case in CASES))
    parts = [*groups, "crossover", "footprint", "planner"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--only", metavar="PATTERN")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"{', '.join(unknown)} is not one of {', '.join(parts)}")
    if arguments.only:
        races([case for case in CASES if re.search(arguments.only, f"{case.group} {case.name}")])
        return

    with tempfile.TemporaryDirectory() as cache:
        os.environ["SPECTRAL_CACHE_DIR"] = cache  # the shipped costs, and no old wisdom
        versions = ", ".join(f"{name} {metadata.version(name)}" for name in PACKAGES)
        write(
            "machine",
            f"{THREADS[-1]} cores of `{machine.NAME}`; {versions}.",
        )
        for part in [part for part in parts if part in (arguments.parts or parts)]:
            if part in groups:
                write(part, races([case for case in CASES if case.group == part]))
            elif part == "crossover":
                ax = spectral.plot.crossover(spectral.crossover((2048, 2048)))
                ax.figure.savefig(PAGE.parent / "figures" / "crossover.png", dpi=110)
            elif part == "footprint":
                write(part, table(["what", "measured", "limit"], footprint.rows()))
            else:
                write(part, planner())


if __name__ == "__main__":
    main()

"""The tables of docs/performance.md."""

from collections.abc import Sequence
from pathlib import Path

PAGE = Path(__file__).parents[1] / "docs" / "performance.md"


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def threads_named(count: int) -> str:
    return f"{count} thread{'s' * (count > 1)}"


def read(name: str) -> str:
    """Return the block of the page that is marked with `name`."""
    return PAGE.read_text("utf-8").split(f"<!-- {name} -->")[1].split(f"<!-- end {name} -->")[0]


def write(name: str, text: str) -> None:
    """Replace the block of the page that is marked with `name`."""
    start, end = f"<!-- {name} -->\n", f"<!-- end {name} -->"
    before, rest = PAGE.read_text("utf-8").split(start)
    PAGE.write_text(f"{before}{start}{text}\n{end}{rest.split(end)[1]}", "utf-8")

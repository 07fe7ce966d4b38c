"""What the commands that measure frequencies share: their options, gaps and channels."""

import contextlib
import dataclasses
import re
from collections.abc import Callable, Iterator
from typing import Annotated, Any

import numpy as np
from typer import Option

import spectral
from spectral.cli import words
from spectral.core import checks
from spectral.core.warning import warn
from spectral.labelled import calls
from spectral.labelled.work import Work

Log = Annotated[bool, Option("--log", help="Plot frequency on a logarithmic scale.")]
Band = Annotated[str | None, Option(help="The frequencies to show, such as 20,200.")]

MOST_LISTED = 8  # channels


@dataclasses.dataclass(frozen=True)
class Segments:
    """How samples are cut up and tapered. Each field is an option of the commands that do so."""

    segment: Annotated[
        str | None,
        Option(help="The length of the pieces, such as 4096, 50ms or 64x64.  [default: to suit]"),
    ] = None
    overlap: Annotated[
        float, Option(help="The fraction of a segment that the next one shares.")
    ] = 0.5
    window: Annotated[str, Option(help="A SciPy window such as kaiser:8, or 'none'.")] = "hann"
    axes: Annotated[
        str | None, Option(help="The axes to transform, by name or number.  [default: the file's]")
    ] = None

    def options(self) -> dict[str, Any]:
        """Return the options of an analysis."""
        written = {"segment": self.segment, "axes": self.axes}
        values = {key: words.value_of(text) for key, text in written.items() if text is not None}
        name, *numbers = re.findall(r"[\w.+-]+", self.window) or [""]
        window = (name, *map(words.value_of, numbers)) if numbers else words.value_of(name)
        return values | {"overlap": self.overlap, "window": window}


def band_of(text: str | None) -> tuple[float, float] | None:
    """Read the option --band."""
    return None if text is None else checks.interval("--band", words.value_of(text))


def averaged(
    function: Callable[..., Any], work: Work, options: dict[str, Any], **others: Work
) -> Any:
    """Run an analysis without the segments that have gaps, or if that is all, on filled gaps."""
    from spectral.analysis.internal import NoSegmentError

    with contextlib.suppress(NoSegmentError):
        result = calls.call(function, work, options | others)
        if any(each.has_gaps for each in (work, *others.values())):
            warn("segments with gaps were left out")
        return result
    warn("its gaps were filled, to take the spectrum")
    others = {key: filled(each, options) for key, each in others.items()}
    return calls.call(function, filled(work, options), options | others)


def filled(work: Work, options: dict[str, Any]) -> Work:
    """Fill any gaps, along the axes of an analysis."""
    if not work.has_gaps:
        return work
    return calls.call(spectral.fill_gaps, work, {"axes": options.get("axes")})


def shown(lengths: tuple[int, ...]) -> str:
    """Write the shape of a segment."""
    return "x".join(map(str, lengths))


def listed(channels: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Yield the first few channels, and then say how many are left."""
    yield from list(channels.items())[:MOST_LISTED]
    if len(channels) > MOST_LISTED:
        print(f"and {len(channels) - MOST_LISTED} more channels, which --json lists")


def plain(values: Any) -> Any:
    """Return an array as lists, with None for what JSON has no number for."""
    return np.ma.masked_invalid(values).tolist()

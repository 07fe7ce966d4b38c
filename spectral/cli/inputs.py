"""The options for reading a file, which several commands share."""

import dataclasses
import warnings
from pathlib import Path
from typing import Annotated

from typer import Option

from spectral.core import checks
from spectral.io import Record
from spectral.io.internal import Reading, format_of, load
from spectral.labelled.axes import with_channel_axis
from spectral.labelled.record import guess_channels, measurements_of
from spectral.labelled.work import Work

ChannelAxis = Annotated[
    str | None, Option(help="The axis of channels, or 'none'.  [default: the file's]")
]
Decimal = Annotated[
    str | None, Option(help="The decimal mark in tables, '.' or ',', where it is ambiguous.")
]
MaxSamples = Annotated[int, Option(help="Refuse a file that declares more samples.", min=1)]
Plain = Annotated[
    bool,
    Option("--plain", help="Disregard the file's axes, spacing, gaps, packing and time columns."),
]
Rate = Annotated[
    float | None, Option(help="The sampling rate in Hz, for a table or input that has none.")
]


def read(
    path: Path,
    reading: Reading,
    channel_axis: str | None = None,
    rate: float | None = None,
    plain: bool = False,
) -> Record:
    """Read a file, with what the user says of its channels and rate."""
    record, kind = load(path, reading), format_of(path).name
    if not plain:
        record = measurements_of(record)
    if channel_axis is not None:
        record = with_channel_axis(record, _axis(channel_axis, record.data.ndim))
    elif kind == "NPY":
        record = guess_channels(record.data)
    if rate is None or checks.positive("--rate", rate) == record.sample_rate:
        return record
    if record.sample_rate and kind != "text table":
        warnings.warn(
            f"its own rate of {record.sample_rate:.10g} Hz overrules --rate", stacklevel=1
        )
        return record
    return dataclasses.replace(record, sample_rate=int(rate) if rate % 1 == 0 else rate)


def _axis(text: str, ndim: int) -> int | None:
    if text == "none":
        return None
    if not text.removeprefix("-").isdigit():
        raise ValueError(f"--channel-axis {text} must be an axis number, or 'none'")
    return checks.axis("--channel-axis", int(text), ndim)


def work_of(record: Record, plain: bool) -> Work:
    """Take a record apart, heeding its labels unless it is to be `plain`."""
    return Work.plain(record) if plain else Work.of(record).scanned()

"""The options for reading a file, which several commands share."""

import dataclasses
from pathlib import Path
from typing import Annotated

from typer import Option

import spectral
from spectral.core import checks
from spectral.io import Record
from spectral.io.internal import Reading
from spectral.labelled.record import guess_channels

ChannelAxis = Annotated[
    str | None, Option(help="The axis of channels, or 'none'.  [default: the file's]")
]
Decimal = Annotated[
    str | None, Option(help="The decimal mark in tables, '.' or ',', where it is ambiguous.")
]
MaxSamples = Annotated[int, Option(help="Refuse a file that declares more samples.", min=1)]
Rate = Annotated[
    int | None, Option(help="The sampling rate in Hz, for input that has none.", min=1)
]


def read(
    path: Path, reading: Reading, channel_axis: str | None = None, rate: int | None = None
) -> Record:
    """Read a file, with what the user says of its channels and rate."""
    record = spectral.io.read(path, **reading._asdict())
    if channel_axis is not None:
        if channel_axis != "none" and not channel_axis.removeprefix("-").isdigit():
            raise ValueError(f"--channel-axis {channel_axis} must be an axis number, or 'none'")
        axis = (
            None
            if channel_axis == "none"
            else checks.axis("--channel-axis", int(channel_axis), record.data.ndim)
        )
        if axis != record.channel_axis:
            record = dataclasses.replace(
                record, channel_axis=axis, metadata=record.metadata | {"alpha": False}
            )
    elif path.suffix.lower() == ".npy":
        record = guess_channels(record.data)
    return (
        record
        if record.sample_rate or rate is None
        else dataclasses.replace(record, sample_rate=rate)
    )

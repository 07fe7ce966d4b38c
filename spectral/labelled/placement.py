"""Where a result lies in the array that was read, so that a writer can update its coordinates."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from spectral.labelled.record import Record
from spectral.system.arrays import Array


class Along(NamedTuple):
    """Index `i` on an axis lies at ``start + step * i`` on the source's `axis`."""

    axis: int | None  # None for an axis that a step added
    start: float = 0
    step: int = 1


def placement_of(record: Record) -> tuple[Along, ...]:
    """Return where each axis of a record lies in its source."""
    unmoved = [(axis,) for axis in range(record.data.ndim)]
    return tuple(Along(*each) for each in record.metadata.get("placement", unmoved))


def to_source(record: Record, source_ndim: int) -> Array:
    """Return the matrix that takes a record's ``(*index, 1)`` to its source's ``(*index, 1)``."""
    matrix = np.zeros((source_ndim + 1, record.data.ndim + 1))
    matrix[-1, -1] = 1
    for axis, along in enumerate(placement_of(record)):
        if along.axis is not None:
            matrix[along.axis, [axis, -1]] = along.step, along.start
    return matrix


def within(outer: tuple[Along, ...], inner: Iterable[Along]) -> tuple[Along, ...]:
    """Follow one placement by another, whose source is the first one's result."""
    return tuple(
        each
        if each.axis is None
        else Along(
            outer[each.axis].axis,
            outer[each.axis].start + outer[each.axis].step * each.start,
            outer[each.axis].step * each.step,
        )
        for each in inner
    )


def indices(along: Along, length: int) -> Array:
    """Return the indices of the source that an axis covers, rising even if it was flipped."""
    return np.sort(int(along.start) + along.step * np.arange(length))


def cut(labels: Any, along: Along, length: int) -> Any:
    """Return an axis's labels after a crop or growth. Beyond the ends, only a scale goes on."""
    wanted = indices(along, length)
    nearest = wanted.clip(0, len(labels) - 1)
    beyond, taken, kind = wanted - nearest, labels[nearest], labels.dtype.kind
    if not beyond.any():
        return taken
    if kind in "ifmM" and len(labels) > 1 and _is_scale(labels):
        span, steps = labels[-1] - labels[0], len(labels) - 1
        return taken + beyond * (span // steps if kind == "i" else span / steps)
    if kind in "biufc":
        return np.where(beyond, np.nan, taken)
    return np.where(beyond, np.array("NaT", labels.dtype) if kind in "mM" else "", taken)


def _is_scale(labels: Any) -> bool:
    return bool(np.all(labels[1:] > labels[:-1]) or np.all(labels[1:] < labels[:-1]))

"""Keeping track of the axes when a step crops, grows, flips, adds or drops one."""

import dataclasses

import numpy as np

from spectral.core.warning import warn
from spectral.labelled import placement
from spectral.labelled.axes import Axis
from spectral.labelled.placement import Along
from spectral.labelled.work import Work
from spectral.system.arrays import Array

STACKING = {"gradient": "component", "scale_space": "scale"}
"""The functions that add a first axis, and its name."""


def after(name: str, work: Work, result: Array) -> Work:
    """Return the result of the function `name`, placed by how its shape differs from the input."""
    before = work.data.shape
    kept = list(range(len(before)))
    if result.ndim < len(before):
        del kept[0 if name == "average" else work.channel_axis or 0]
    added = result.ndim - len(kept)
    lengths = result.shape[added:]
    moved = [Along(None)] * added + [
        Along(axis, _start(name, before[axis] - length))
        for axis, length in zip(kept, lengths, strict=True)
    ]
    alpha = work.alpha
    if alpha is not None and lengths != before:
        warn("alpha was dropped, as the result has another shape")
        alpha = None
    return dataclasses.replace(
        work,
        data=result,
        alpha=alpha,
        axes=(*[Axis(STACKING.get(name))] * added, *(work.axes[axis] for axis in kept)),
        placement=placement.within(work.placement, moved),
    )


def _start(name: str, lost: int) -> int:
    """Return the input index of the first output, such that it lines up with shape="same"."""
    if name not in ("convolve", "correlate"):
        return 0  # a match is indexed by its first corner
    lead = (abs(lost) + (name == "correlate")) // 2
    return lead + min(lost, 0)


def flipped(work: Work, axis: int) -> Work:
    """Reverse an axis, alpha and all."""
    moved = [
        Along(number, length - 1, -1) if number == axis else Along(number)
        for number, length in enumerate(work.data.shape)
    ]
    return dataclasses.replace(
        work,
        data=np.flip(work.data, axis),
        alpha=None if work.alpha is None else np.flip(work.alpha, axis),
        placement=placement.within(work.placement, moved),
    )

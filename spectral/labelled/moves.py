"""Keeping track of the axes when a step crops, grows, flips, adds or drops one."""

import dataclasses

import numpy as np

from spectral.core.traits import Alignment, Traits
from spectral.core.warning import warn
from spectral.labelled import placement
from spectral.labelled.axes import Axis
from spectral.labelled.placement import Along
from spectral.labelled.work import Work
from spectral.system.arrays import Array, Shape


def after(traits: Traits, work: Work, result: Array, along: Shape) -> Work:
    """Return the result of a function that ran `along` some axes, placed by its shape."""
    before = work.data.shape
    if traits.kind is None and result.shape != before and any(axis.rate for axis in work.axes):
        warn(
            f"the function turned shape {before} into {result.shape}, and the result is taken to "
            "start where the data does; to place it yourself, call the function on plain samples"
        )
    kept = list(range(len(before)))
    if traits.reduces:
        kept = [axis for axis in kept if axis not in along]
    elif result.ndim < len(before):
        del kept[work.channel_axis or 0]
    added = result.ndim - len(kept)
    lengths = result.shape[added:]
    moved = [Along(None)] * added + [
        Along(axis, _start(traits.alignment, before[axis] - length))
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
        axes=(*[Axis(traits.new_axis)] * added, *(work.axes[axis] for axis in kept)),
        placement=placement.within(work.placement, moved),
    )


def _start(alignment: Alignment, lost: int) -> int:
    """Return the input index of the first output, such that it lines up with shape="same"."""
    if alignment == "corner":
        return 0
    lead = (abs(lost) + (alignment == "correlation")) // 2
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

"""Keeping track of the axes when a step crops, grows, flips, adds or drops one."""

import dataclasses
from typing import Any

import numpy as np

from spectral.core.traits import Alignment, Traits
from spectral.core.warning import warn
from spectral.labelled import placement
from spectral.labelled.axes import Axis
from spectral.labelled.placement import Along
from spectral.labelled.time_columns import tidied
from spectral.labelled.work import Work
from spectral.system.arrays import Array, Shape


def after(traits: Traits, work: Work, result: Array, along: Shape, step: Any = 1) -> Work:
    """Return the result of a function that ran `along` some axes, placed by shape and `step`."""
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
    moved = [
        _placed(traits.alignment, axis, before[axis], length, step if axis in along else 1)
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
        axes=(
            *[Axis(traits.new_axis)] * added,
            *(_spaced(work.axes[a], at.step) for a, at in zip(kept, moved, strict=True)),
        ),
        placement=placement.within(work.placement, [Along(None)] * added + moved),
    )


def _placed(alignment: Alignment, axis: int, before: int, length: int, step: Any) -> Along:
    """Place an axis of a result. That of a window filter lines up with shape="same"."""
    lost = before - length
    if alignment == "corner":
        return Along(axis, 0, 1 if step == 1 else float(step))
    if alignment == "edges":
        return Along(axis, (before / length - 1) / 2, before / length) if lost else Along(axis)
    lead = (abs(lost) + (alignment == "correlation")) // 2
    return Along(axis, lead + min(lost, 0))


def _spaced(axis: Axis, step: float) -> Axis:
    return axis._replace(rate=tidied(axis.rate / step)) if axis.rate and step != 1 else axis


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

"""Border modes: which sample stands in for a position outside the array."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from spectral.core import checks
from spectral.system.arrays import Array

MODES = ("reflect", "mirror", "nearest", "wrap", "constant", "shrink", "keep")
OUTPUT_SHAPES = ("same", "valid", "full")
CONSTANT = -1
"""Stands where a sample's position would, beyond a "constant" border."""


def check_mode(name: str, value: Any) -> str:
    """Return `value` if it is a border mode."""
    if isinstance(value, str) and value in OUTPUT_SHAPES:
        raise ValueError(
            f"{name}={value!r} is an output shape, not a border: write shape={value!r}. "
            f"The borders are {', '.join(map(repr, MODES))}"
        )
    return checks.choice(name, value, MODES)


def period(length: int, mode: str) -> int:
    """Return after how many samples a border makes an axis repeat. If it never does, twice it."""
    return max(1, {"wrap": length, "mirror": 2 * length - 2}.get(mode, 2 * length))


def beyond(length: int, mode: str, after: int, before: int) -> tuple[Sequence[int], Sequence[int]]:
    """Return the samples that stand for so many positions after an axis, and before it.

    These are `source_positions`, without NumPy's delay for the few that most windows need.
    """
    if mode == "constant":
        return [CONSTANT] * after, [CONSTANT] * before
    if mode not in ("reflect", "mirror", "wrap"):
        return [length - 1] * after, [0] * before
    if max(after, before) >= length:
        ends = np.arange(length, length + after), np.arange(-before, 0)
        return tuple(source_positions(end, length, mode).tolist() for end in ends)
    if mode == "wrap":
        return range(after), range(length - before, length)
    skipped = int(mode == "mirror")
    last = length - 1 - skipped
    return range(last, last - after, -1), range(before - 1 + skipped, skipped - 1, -1)


def source_positions(positions: Array, length: int, mode: str) -> Array:
    """Map positions, however far outside an axis, to the samples that they repeat.

    Modes that repeat nothing get the nearest sample, for the driver to overwrite.
    """
    if mode == "wrap":
        return positions % length
    if mode == "reflect":
        folded = positions % (2 * length)
        return np.minimum(folded, 2 * length - 1 - folded)
    if mode == "mirror" and length > 1:
        folded = positions % (2 * length - 2)
        return np.minimum(folded, 2 * length - 2 - folded)
    return np.minimum(np.maximum(positions, 0), length - 1)

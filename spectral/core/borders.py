"""Border modes: which sample stands in for a position outside the array."""

from typing import Any

import numpy as np

from spectral.core import checks
from spectral.system.arrays import Array

MODES = ("reflect", "mirror", "nearest", "wrap", "constant", "shrink", "keep")
GRID_NAMES = {"grid-mirror": "reflect", "grid-wrap": "wrap", "grid-constant": "constant"}
"""SciPy's other names for three of them."""
OUTPUT_SHAPES = ("same", "valid", "full")
CONSTANT = -1
"""Stands where a sample's position would, beyond a "constant" border."""


def check_mode(name: str, value: Any) -> str:
    """Return our name for a border mode."""
    if isinstance(value, str) and value in GRID_NAMES:
        return GRID_NAMES[value]
    if isinstance(value, str) and value in OUTPUT_SHAPES:
        raise ValueError(
            f"{name}={value!r} is an output shape, not a border: write shape={value!r}. "
            f"The borders are {', '.join(map(repr, MODES))}"
        )
    return checks.choice(name, value, MODES)


def period(length: int, mode: str) -> int:
    """Return after how many samples a border makes an axis repeat. If it never does, twice it."""
    return max(1, {"wrap": length, "mirror": 2 * length - 2}.get(mode, 2 * length))


def beyond(length: int, mode: str, after: int, before: int) -> tuple[Array | int, Array | int]:
    """Return the samples that stand for so many positions after an axis, and before it.

    These are `source_positions`, in fewer steps. One number stands for all at its end.
    """
    if mode == "constant":
        return CONSTANT, CONSTANT
    if mode not in ("reflect", "mirror", "wrap"):
        return length - 1, 0
    if max(after, before) >= length:
        positions = source_positions(np.r_[length : length + after, -before:0], length, mode)
        return positions[:after], positions[after:]
    if mode == "wrap":
        return np.arange(after), np.arange(length - before, length)
    skipped = int(mode == "mirror")
    last = length - 1 - skipped
    return np.arange(last, last - after, -1), np.arange(before - 1 + skipped, skipped - 1, -1)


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

"""Border modes: which sample stands in for a position outside the array."""

from typing import Any

import numpy as np

from spectral.core import checks
from spectral.system.arrays import Array

MODES = ("reflect", "mirror", "nearest", "wrap", "constant", "shrink", "keep")
GRID_NAMES = {"grid-mirror": "reflect", "grid-wrap": "wrap", "grid-constant": "constant"}
"""SciPy's other names for three of them."""
OUTPUT_SHAPES = ("same", "valid", "full")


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

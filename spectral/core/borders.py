"""Border modes: which sample stands in for a position outside the array."""

import itertools
from typing import Any

import numpy as np

from spectral.core import checks, lazy
from spectral.system.arrays import Array, DType

MODES = ("reflect", "mirror", "nearest", "wrap", "constant", "odd", "shrink", "keep")
GRID_NAMES = {"grid-mirror": "reflect", "grid-wrap": "wrap", "grid-constant": "constant"}
"""SciPy's other names for three of them."""
OUTPUT_SHAPES = ("same", "valid", "full")
_LONG_LEG = 256  # samples, which a slice reads more quickly than an array of positions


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
    if mode in ("mirror", "odd"):  # the second repeats but for a slope
        return max(1, 2 * length - 2)
    return max(1, length if mode == "wrap" else 2 * length)


def source_positions(positions: Array, length: int, mode: str) -> Array:
    """Map positions, however far outside an axis, to the samples that they repeat.

    Modes that repeat nothing get the nearest sample, for the driver to overwrite.
    """
    if mode == "wrap":
        return positions % length
    if mode == "reflect":
        folded = positions % (2 * length)
        return np.minimum(folded, 2 * length - 1 - folded)
    if mode in ("mirror", "odd") and length > 1:
        folded = positions % (2 * length - 2)
        return np.minimum(folded, 2 * length - 2 - folded)
    return np.minimum(np.maximum(positions, 0), length - 1)


def extended(lines: Array, start: int, stop: int, mode: str, cval: complex, dtype: DType) -> Array:
    """Return the samples at some positions on the last axis, however far outside it they lie.

    The array may be lazy. The result may be a view of it, and has a type that holds the border.
    """
    length = lines.shape[-1]
    parts = [lines[..., max(start, 0) : stop]] if start < length and stop > 0 else []
    parts = [each.astype(dtype, copy=False) for each in parts]
    if start < 0:
        parts.insert(0, _outside(lines, start, min(stop, 0), mode, cval, dtype))
    if stop > length:
        parts.append(_outside(lines, max(start, length), stop, mode, cval, dtype))
    return np.concatenate(parts, axis=-1) if len(parts) > 1 else parts[0]


def _outside(lines: Array, start: int, stop: int, mode: str, cval: complex, dtype: DType) -> Array:
    length, shape = lines.shape[-1], (*lines.shape[:-1], stop - start)
    ends = lines[..., :1].astype(dtype), lines[..., -1:].astype(dtype)
    edge = ends[start >= 0]
    if mode == "constant":
        return np.broadcast_to(np.full_like(edge, cval), shape)
    if mode == "nearest" or length == 1:
        return np.broadcast_to(edge, shape)
    leg = length - (mode in ("mirror", "odd"))  # along which the samples run one way
    turns = range(start - start % leg + leg, stop, leg)
    if len(turns) < max(4, (stop - start) // _LONG_LEG) and not (turns and lazy.is_lazy(lines)):
        legs = itertools.pairwise([start, *turns, stop])
        parts = [_leg(lines, *each, mode, ends) for each in legs]
        return np.concatenate(parts, axis=-1) if turns else parts[0]
    positions = np.arange(start, stop)
    whole: Any = lines
    whole = whole.rechunk({lines.ndim - 1: -1}) if lazy.is_lazy(lines) else lines
    samples = np.take(whole, source_positions(positions, length, mode), axis=-1).astype(dtype)
    if mode != "odd":
        return samples
    sign, *weights = _odd_weights(positions, length)
    samples = samples * sign.astype(dtype)
    for end, weight in zip(ends, weights, strict=True):  # a NaN counts only where it has a weight
        samples = samples + np.where(weight != 0, end, 0) * weight.astype(dtype)
    return samples


def _leg(lines: Array, start: int, stop: int, mode: str, ends: tuple[Array, Array]) -> Array:
    length = lines.shape[-1]
    first, last = source_positions(np.array([start, stop - 1]), length, mode).tolist()
    samples = lines[..., min(first, last) : max(first, last) + 1][
        ..., :: 1 if first <= last else -1
    ]
    if mode != "odd":
        return samples.astype(ends[0].dtype, copy=False)
    sign, *weights = _odd_weights(start, length)
    offset = sum(end * weight for end, weight in zip(ends, weights, strict=True) if weight)
    samples = samples.astype(ends[0].dtype) if lines.dtype.kind in "iu" else samples
    return offset + samples if sign > 0 else offset - samples


def _odd_weights(positions: Any, length: int) -> tuple[Any, Any, Any]:
    """Return the weights of the mirrored sample, the first and the last, in an "odd" border."""
    periods, place = divmod(positions, 2 * length - 2)
    is_turned = place >= length - 1
    return 1 - 2 * is_turned, -2 * periods, 2 * (periods + is_turned)

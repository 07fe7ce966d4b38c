"""Cutting an array into blocks, for work whose temporaries should stay small."""

import itertools
import math

from spectral.system.arrays import Index, Shape

_STEP_SAMPLES = 2**19  # suits a step in NumPy


def blocks(shape: Shape, samples: int = _STEP_SAMPLES) -> list[Index]:
    """Cut an array, in C order, into blocks of up to about `samples`."""
    sides: list[int] = []
    for length in reversed(shape):
        sides.insert(0, max(1, min(length, samples // math.prod(sides))))
    cuts = (
        [slice(at, at + side) for at in range(0, length, side)]
        for length, side in zip(shape, sides, strict=True)
    )
    return list(itertools.product(*cuts))

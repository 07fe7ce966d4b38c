"""Filters by gain whose cutoff is new at every call, so that nothing made from it is remembered."""

import itertools
from collections.abc import Iterator

import spectral
from benchmarks.cases import SQUARE, Case
from benchmarks.fourier_cases import butterworth
from spectral.system.arrays import Shape


def with_new_cutoff(name: str, shape: Shape) -> Case:
    cutoffs = (0.1 + 1e-15 * turn for turn in itertools.count(1))  # too little to spoil the check
    return butterworth(f"a new cutoff at every call, {name}", shape, "reflect")._replace(
        floor=0.9,
        goal=2,
        ours=lambda x, n: spectral.butterworth(x, next(cutoffs), workers=n),
    )


def gains() -> Iterator[Case]:
    yield with_new_cutoff("2048²", SQUARE)
    yield with_new_cutoff("480×640", (480, 640))
    yield with_new_cutoff("100×120×90", (100, 120, 90))
    yield with_new_cutoff("a million samples", (1_000_000,))

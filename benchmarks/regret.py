"""Planner regret: the time of ``method="auto"`` over that of the best forced method."""

import functools
import itertools
from collections.abc import Iterator

import spectral
from benchmarks.data import photograph
from benchmarks.race import in_turn
from spectral.engine.timing import sample_kernel

# None of these shapes or sides is among those that the costs are fitted on.
_JOBS = [
    ([(500,), (30_000,), (4_000_000,)], [3, 21, 75, 501]),
    ([(32, 32), (128, 160), (700, 900), (2048, 2048)], [3, 5, 11, 19, 33, 75]),
    ([(16, 20, 20), (96, 128, 128)], [3, 5, 9, 13]),
]
_STRUCTURES = ["dense", "sparse", "separable", "box"]
_SUSPECT = 1.15  # the worst of many short timings is mostly noise, so time these again at length


def regrets() -> Iterator[tuple[float, str]]:
    """Yield the regret of each job, with its description."""
    for shapes, sides in _JOBS:
        for shape, side, structure in itertools.product(shapes, sides, _STRUCTURES):
            image = photograph(shape, "float32")
            kernel = sample_kernel(structure, (side,) * len(shape))
            auto = spectral.plan(image, kernel)
            rivals = [
                name
                for name, seconds in auto.costs.items()
                if seconds < 5 * auto.costs[auto.method]
            ]
            calls = {
                name: functools.partial(spectral.plan(image, kernel, method=name), image)
                for name in rivals
            }
            for call in calls.values():
                call()
            times = in_turn(calls, rounds=5, burst_seconds=0.004, settle_seconds=0)
            if times[auto.method] > _SUSPECT * min(times.values()):
                times = in_turn(calls, rounds=41, burst_seconds=0.004, settle_seconds=0)
            best = min(times, key=times.__getitem__)
            yield (
                times[auto.method] / times[best],
                f"{structure} {side} on {shape}: {auto.method} for {best}",
            )

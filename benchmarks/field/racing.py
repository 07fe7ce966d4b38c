"""Drawing the field's jobs, and timing each beside its peers."""

import statistics
import time
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from benchmarks.field import linear, nonlinear, sampling
from benchmarks.field.scenes import Call, Contest, Scene
from benchmarks.race import Result, on_threads
from spectral.system.arrays import Array

Maker = Callable[[Scene, int], Contest | None]

# Each family's functions, and how often each is drawn.
FAMILIES: dict[str, dict[Maker, int]] = {
    "convolution": {linear.dense: 5, linear.whole_numbers: 1},
    "smoothing": {linear.gaussian: 4, linear.mean: 2, linear.binomial: 1},
    "edges": {linear.laplace: 1, linear.edges: 1, linear.unsharp: 1},
    "frequency": {linear.butterworth: 2, linear.spectrum: 1},
    "rank": {nonlinear.median: 3, nonlinear.percentile: 1, nonlinear.maximum: 3},
    "statistics": {nonlinear.deviation: 1, nonlinear.bilateral: 1, linear.matching: 1},
    "intensity": dict.fromkeys(
        [
            nonlinear.equalize,
            nonlinear.clahe,
            nonlinear.stretch,
            nonlinear.gamma,
            nonlinear.histogram,
        ],
        1,
    ),
    "signals": {sampling.recursive: 2, sampling.resample: 1, sampling.savitzky_golay: 1},
    "resizing": {sampling.resize: 2},
}
_ROUNDS, _MOST_CALLS, _BURST_SECONDS = 5, 8, 0.004  # calls and seconds are for each round
_HOPELESS_SECONDS = 0.3  # a peer that would take longer, and is not the quickest, is not run


class Job(NamedTuple):
    family: str
    make: Maker
    scene: Scene

    def __str__(self) -> str:
        return f"{self.contest(0).name} on {self.scene}"

    def contest(self, turn: int) -> Contest:
        contest = self.make(self.scene, turn if self.scene.novelty == "new arguments" else 0)
        assert contest is not None
        return contest

    def input(self, image: Array, turn: int) -> Array:
        """Return the array for a call: under "new shape", a crop that no other call has had."""
        if self.scene.novelty != "new shape":
            return image
        cuts = np.unravel_index(turn, [(400,), (20, 20), (4, 8, 8)][self.scene.ndim - 1])
        return image[tuple(slice(-cut or None) for cut in cuts)]


def draw(seed: int, count: int) -> Iterator[Job]:
    """Yield jobs that depend on the seed alone."""
    rng = np.random.default_rng(seed)
    listed = [(name, make) for name, makers in FAMILIES.items() for make in makers]
    odds = np.array([FAMILIES[name][make] for name, make in listed])
    for pick in rng.choice(len(listed), count, p=odds / odds.sum()):
        family, make = listed[pick]
        while make(scene := Scene.drawn(rng), 0) is None:
            pass
        if scene.novelty == "new arguments" and "turn" not in make.__code__.co_varnames:
            scene = scene._replace(novelty="repeated")
        yield Job(family, make, scene)


def race(job: Job, thread_counts: Sequence[int]) -> list[Result]:
    """Check our result, and time the job for each count of threads."""
    image, first = job.scene.image(), job.contest(0)
    error = np.abs(first.ours(image) - first.expected(image).astype(float)).max()
    if not error <= first.tolerance:
        raise SystemExit(f"{job}: our result is off by {error:g}")
    rivals, turns = _rivals(first, image, job.scene.ndim), iter(range(1, 256))
    results = []
    for threads in thread_counts:
        with on_threads(threads):
            results.append(_in_turn(job, image, rivals, turns))
    return results


def _seconds(call: Call, image: Array) -> float:
    start = time.perf_counter()
    call(image)
    return time.perf_counter() - start


def _rivals(contest: Contest, image: Array, ndim: int) -> list[str]:
    """Return the peers that might be the fastest, without waiting for those that cannot be."""
    part = image[(slice(max(len(image) // 8, (8192, 128, 24)[ndim - 1])),)]
    with on_threads(1):
        guesses = {
            name: min(_seconds(peer, part) for _ in range(2)) * len(image) / len(part)
            for name, peer in contest.peers.items()
        }
    least = min(guesses.values())
    return [
        name
        for name, guess in guesses.items()
        if guess < (1.5 if guess > _HOPELESS_SECONDS else 4) * least
    ]


def _in_turn(job: Job, image: Array, rivals: list[str], turns: Iterator[int]) -> Result:
    first = job.contest(0)
    warming = [_seconds(call, image) for call in (first.ours, *map(first.peers.get, rivals))]
    calls = int(np.clip(_BURST_SECONDS / min(warming), 1, _MOST_CALLS))
    times: dict[str, list[float]] = {name: [] for name in ("ours", *rivals)}
    for _ in range(_ROUNDS if max(warming) < _HOPELESS_SECONDS else 1):
        heats = [
            (job.contest(turn), job.input(image, turn))
            for _, turn in zip(range(calls), turns, strict=False)
        ]
        for name, seconds in times.items():
            time.sleep(0.002)  # the peers' idle threads spin for a while after a call
            seconds += [_seconds(each.peers.get(name, each.ours), x) for each, x in heats]
    medians = {name: statistics.median(seconds) for name, seconds in times.items()}
    fastest = min(rivals, key=medians.__getitem__)
    return Result(medians["ours"], fastest, medians[fastest])

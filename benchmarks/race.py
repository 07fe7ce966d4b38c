"""Timing us and the peers in turn."""

import contextlib
import functools
import statistics
import time
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple
from unittest import mock

import cv2
import diplib
import numpy as np
import scipy.fft

from benchmarks.cases import Case
from spectral.system import resources

_ROUNDS = 7


class Result(NamedTuple):
    ours: float
    peer: str
    theirs: float

    @property
    def ratio(self) -> float:
        return self.theirs / self.ours


def _burst(call: Callable[[], object], seconds: float, settle_seconds: float) -> float:
    """Return the median time of a short run of calls."""
    time.sleep(settle_seconds)  # the peers' idle threads spin for a while after a call
    times: list[float] = []
    while sum(times) < seconds:
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def in_turn(
    calls: Mapping[str, Callable[[], object]],
    rounds: int = _ROUNDS,
    burst_seconds: float = 0.02,
    settle_seconds: float = 0.01,
) -> dict[str, float]:
    """Return each call's median time, over rounds that give all of them the same noise."""
    times = [
        [_burst(call, burst_seconds, settle_seconds) for call in calls.values()]
        for _ in range(rounds)
    ]
    return dict(zip(calls, np.median(times, axis=0).tolist(), strict=True))


def check(case: Case) -> None:
    """Stop if our result is wrong."""
    image = case.load()
    expected = case.expected(image).astype(float)
    result = case.ours(image, 2)[tuple(map(slice, expected.shape))]
    error = np.abs(result - expected).max(initial=0, where=~(np.isnan(result) & np.isnan(expected)))
    if not error <= case.tolerance * np.nanmax(image):
        raise SystemExit(f"{case.name}: our result is off by {error:g}")


@contextlib.contextmanager
def on_threads(count: int) -> Iterator[None]:
    """Hold every library to a count of threads. We are told that there are no more cores."""
    cv2.setNumThreads(count)
    diplib.SetNumberOfThreads(count)
    cores = functools.cache(lambda: count)  # a mock's own time would show in small calls
    with scipy.fft.set_workers(count), mock.patch.object(resources, "core_count", cores):
        yield


def race(case: Case, threads: int) -> Result:
    """Time one case with the same thread count for everyone."""
    image = case.load()
    peers = {name: lambda peer=peer: peer(image) for name, peer in case.peers.items()}
    with on_threads(threads):
        heats = in_turn(peers, rounds=1)
        case.ours(image, threads)
        ours = {"ours": lambda: case.ours(image, threads)}
        if min(heats.values()) > 1:  # long enough to have averaged out the noise
            times = in_turn(ours) | heats
        else:
            close = {name: peers[name] for name in peers if heats[name] < 3 * min(heats.values())}
            times = in_turn(ours | close)
    fastest = min(times.keys() - ours, key=times.__getitem__)
    return Result(times["ours"], fastest, times[fastest])

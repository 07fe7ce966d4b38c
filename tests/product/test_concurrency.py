"""Every function serves many threads at once and a forked child, and lets Ctrl-C through."""

import contextlib
import functools
import inspect
import itertools
import os
import signal
import sys
import threading
import traceback
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import spectral
from spectral.system import threads
from tests import reference
from tests.product.calls import CALLS, DENSE, DISC
from tests.product.test_process import run

SHAPE = 384, 700  # enough for a second thread
FORKS = 4
MANY = 6  # pieces


def differs(result, expected):
    return not np.array_equal(result, expected, equal_nan=True)


def call_from_threads_and_fork():
    """Print the calls that go wrong. The threads are the first in the process to make them."""
    jobs = [(call, call.sample(SHAPE)) for call in CALLS]
    sys.setswitchinterval(1e-4)
    with ThreadPoolExecutor(8) as pool:
        together = [
            [pool.submit(call, each, 2) for each in (image, np.flip(image).copy(), image)][::2]
            for call, image in jobs
        ]
    alone = [call(image, 2) for call, image in jobs]
    for call, futures, expected in zip(CALLS, together, alone, strict=True):
        if any(differs(each.result(), expected) for each in futures):
            print(call, "among threads")
    if not hasattr(os, "fork"):
        return

    children = []
    with ThreadPoolExecutor(2) as pool:  # in the child they are gone, with whatever they held
        busy = [pool.submit(call, image, 2) for call, image in jobs]
        for share in range(FORKS):
            busy[share * 5].result()
            if not (child := os.fork()):
                signal.alarm(200)
                try:
                    for (call, image), expected in [*zip(jobs, alone, strict=True)][share::FORKS]:
                        if differs(call(image, 2), expected):
                            print(call, "in a child", flush=True)
                    os._exit(0)
                finally:
                    traceback.print_exc()
                    os._exit(1)
            children.append(child)
        pool.shutdown(cancel_futures=True)
    assert [os.waitpid(child, 0)[1] for child in children] == [0] * FORKS


@pytest.mark.slow
def test_eight_threads_at_once_and_forked_children_can_call_everything():
    script = "from tests.product.test_concurrency import *; call_from_threads_and_fork()"
    assert run(script, prelude="") == ""


@contextlib.contextmanager
def interrupted_at(step):
    """Count the project's Python calls, and raise Ctrl-C's error on entering one of them."""
    steps = itertools.count()

    def profile(frame, event, _):
        is_ours = event == "call" and frame.f_globals.get("__name__", "").startswith("spectral.")
        is_generator = frame.f_code.co_flags & inspect.CO_GENERATOR  # which may be being closed
        if is_ours and not is_generator and next(steps) == step:
            raise KeyboardInterrupt

    sys.setprofile(profile)
    try:
        yield steps
    finally:
        sys.setprofile(None)


@pytest.mark.parametrize("call", CALLS, ids=lambda call: call.name)
def test_ctrl_c_at_any_point_spoils_no_later_call(call):
    image = call.sample((70, 100))
    other, expected = np.flip(image), call(image, 1)
    call(other.copy(), 1)  # what is asked for twice is remembered, and then the steps stay the same
    with interrupted_at(None) as steps:
        call(other.copy(), 1)
    count = next(steps)
    for step in {count * share // 6 for share in range(6)}:
        with pytest.raises(KeyboardInterrupt), interrupted_at(step):
            call(other.copy(), 1)
        assert not differs(call(image, 1), expected)


def pieces_begun_after_ctrl_c(job):
    """Send the signal from the second piece of a job, once it has been cut into many."""
    begun, late, heard, for_each = itertools.count(), [], threading.Event(), threads.for_each

    def hear(*_):
        heard.set()
        raise KeyboardInterrupt

    def watched(task, item):
        if heard.is_set():
            late.append(item)
        if next(begun) == 1:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            assert heard.wait(60)
        task(item)

    def watching(task, items, count):
        is_shared = count > 1 and len(items) >= MANY
        for_each(functools.partial(watched, task) if is_shared else task, items, count)

    signal.signal(signal.SIGINT, hear)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(threads, "for_each", watching)
        with pytest.raises(KeyboardInterrupt):
            job()
    return len(late)


def interrupt_long_jobs():
    s, analysis = spectral, spectral.analysis
    image = np.random.default_rng(0).random((600, 700), np.float32)
    large, levels = np.tile(image, (8, 8)), np.tile((image * 255).astype("u1"), (8, 8))
    for function, data, *arguments in [
        (functools.partial(s.convolve, method="direct"), large, image[:31, :31]),
        (functools.partial(s.convolve, method="fft"), large, DENSE),
        (functools.partial(s.convolve, method="fftw"), large, DENSE),
        (functools.partial(s.binomial_filter, dtype="u1"), levels, 5),
        (lambda x, **o: s.plan(x, DENSE, **o).adjoint(x), large),
        (s.frequency_filter, large, s.gains.ideal(0.1)),
        (s.homomorphic, large, 0.001),
        (s.median_filter, large, 21),
        (s.median_filter, large, 301),
        (functools.partial(s.opening, footprint=DISC), large),
        (s.richardson_lucy, large, DENSE),
        (s.wiener, large, DENSE, 0.1),
        (s.equalize, large),
        (analysis.power_spectrum, large),
        (lambda x, **o: analysis.spectrogram(x.ravel(), segment=64, **o), large),
        (lambda x, **o: analysis.measure_response(x, x, **o), large),
    ]:
        print(pieces_begun_after_ctrl_c(functools.partial(function, data, *arguments, workers=2)))
    kernel = np.full((5, 5), 0.04)
    result = s.convolve(image, kernel, workers=2)
    reference.assert_within_contract(result, reference.convolve(image, kernel), kernel, 1)


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_ctrl_c_stops_a_job_after_the_work_in_hand():
    script = "from tests.product.test_concurrency import *; interrupt_long_jobs()"
    counts = run(script, prelude="").split()
    assert max(map(int, counts)) <= 3, counts

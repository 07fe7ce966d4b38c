import threading
import weakref

import pytest

from spectral.system import threads
from spectral.system.threads import for_each


@pytest.mark.parametrize("threads", [1, 4])
def test_every_item_runs_once(threads):
    seen = []
    for_each(seen.append, range(1000), threads)
    assert sorted(seen) == list(range(1000))


@pytest.mark.parametrize("error", [KeyboardInterrupt, ValueError])
@pytest.mark.parametrize("culprit", [0, 99])
def test_an_error_in_any_thread_reaches_the_caller(error, culprit):
    def task(item):
        if item == culprit:
            raise error

    with pytest.raises(error):
        for_each(task, range(100), 3)


def test_helpers_run_beside_the_caller():
    meeting, names = threading.Barrier(3, timeout=60), set()

    def task(_):
        meeting.wait()
        names.add(threading.get_ident())

    for_each(task, range(3), 3)
    assert len(names) == 3


def test_a_task_can_share_out_work_of_its_own():
    seen = []
    for_each(lambda _: for_each(seen.append, range(10), 3), range(10), 3)
    assert sorted(seen) == sorted([*range(10)] * 10)


def test_the_pool_keeps_nothing_alive():
    for _ in range(100):
        seen = set()
        watched = weakref.ref(seen)
        for_each(seen.add, range(4), 4)
        del seen
        assert watched() is None


def test_ctrl_c_during_the_last_wait_leaves_no_helper_writing(monkeypatch):
    begun, returned, seen = threading.Event(), threading.Event(), []
    close, caller = threads._Offer.close, threading.get_ident()

    def interrupted(offer):
        monkeypatch.setattr(threads._Offer, "close", close)
        raise KeyboardInterrupt

    def task(item):
        if threading.get_ident() == caller:
            begun.wait(60)
        else:
            begun.set()
            seen.append(returned.wait(0.3))

    monkeypatch.setattr(threads._Offer, "close", interrupted)
    with pytest.raises(KeyboardInterrupt):
        for_each(task, range(2), 2)
    returned.set()
    assert seen == [False]

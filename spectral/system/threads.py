"""One pool of threads for all filters.

A job is offered to the pool and begun at once by its caller, who waits only for the helpers that
took the offer. That costs one lock, where futures would cost a tenth of a light filter's time.
"""

import collections
import contextlib
import functools
import os
import queue
import threading
from collections.abc import Callable, Sequence

from spectral.system import resources

_SECONDS_BETWEEN_LOOKS = 0.1  # for Ctrl-C, which does not end a wait on every system


class _Offer:
    """Work that a helper does, unless its caller has closed it first."""

    def __init__(self, work: Callable[[], None]) -> None:
        self._work: Callable[[], None] | None = work
        self._claim = threading.Lock()
        self.error: BaseException | None = None

    def take(self) -> None:
        if self._claim.acquire(blocking=False):
            try:
                if self._work:
                    self._work()
            except BaseException as error:
                self.error = error
            finally:
                self._claim.release()

    def close(self) -> None:
        """Wait for the helper, if there is one."""
        with self._claim:
            self._work = None  # the queue may still hold the offer, and must not keep arrays alive


class _Pool:
    def __init__(self) -> None:
        self._offers: queue.SimpleQueue[_Offer] = queue.SimpleQueue()
        self._helpers = 0

    def post(self, offers: Sequence[_Offer]) -> None:
        with contextlib.suppress(RuntimeError):  # no new thread, as at exit: the caller copes
            while self._helpers < len(offers):
                threading.Thread(target=self._serve, name="spectral", daemon=True).start()
                self._helpers += 1
        for offer in offers[: self._helpers]:
            self._offers.put(offer)

    def _serve(self) -> None:
        while True:
            self._offers.get().take()


_pool = _Pool()


def _restart() -> None:
    """Give a forked child a pool of its own: the parent's threads do not exist there."""
    global _pool
    _pool = _Pool()
    resources.core_count.cache_clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_restart)


def for_each[T](task: Callable[[T], None], items: Sequence[T], threads: int) -> None:
    """Run `task` on every item, in the calling thread and up to ``threads - 1`` others.

    After an error or Ctrl-C no item is started, and the running ones are waited for.
    """
    if threads == 1:
        for item in items:
            task(item)
        return

    waiting = collections.deque(items)

    def work(take: Callable[[], T]) -> None:
        try:
            while True:
                try:
                    item = take()
                except IndexError:
                    return
                task(item)
        finally:
            waiting.clear()

    # From the far end, so that threads seldom fault in the same page of the result.
    offers = [_Offer(functools.partial(work, waiting.pop)) for _ in range(threads - 1)]
    try:
        _pool.post(offers)
        work(waiting.popleft)
        for offer in offers:
            offer.close()
    finally:  # also if Ctrl-C cut that wait short
        waiting.clear()
        for offer in offers:
            offer.close()
    for offer in offers:
        if offer.error is not None:
            raise offer.error


def interruptibly[T](task: Callable[[], T], *, daemon: bool = False) -> T:
    """Run a task on a thread of its own, and let Ctrl-C through meanwhile.

    The task then goes on to its end, so it must write only to arrays that are thrown away. Python
    waits for that before it exits, unless the thread is a `daemon`.
    """
    results: list[T] = []
    offer = _Offer(lambda: results.append(task()))
    (unfinished := threading.Lock()).acquire()

    def run() -> None:
        offer.take()
        unfinished.release()

    try:
        threading.Thread(target=run, name="spectral", daemon=daemon).start()
    except RuntimeError:  # no new thread, as at exit
        return task()
    while not unfinished.acquire(timeout=_SECONDS_BETWEEN_LOOKS):
        pass
    if offer.error is not None:
        raise offer.error
    return results[0]

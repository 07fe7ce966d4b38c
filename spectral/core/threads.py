"""One pool of threads for all filters."""

import collections
import contextlib
import os
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import TypeVar

from spectral.core import resources

_T = TypeVar("_T")
_MAX_THREADS = 256  # they start only as they are needed

_pool = ThreadPoolExecutor(_MAX_THREADS, "spectral")


def _restart() -> None:
    """Give a forked child a pool of its own: the parent's threads do not exist there."""
    global _pool
    _pool = ThreadPoolExecutor(_MAX_THREADS, "spectral")
    resources.core_count.cache_clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_restart)


def for_each(task: Callable[[_T], None], items: Sequence[_T], threads: int) -> None:
    """Run `task` on every item, in the calling thread and ``threads - 1`` others.

    After an error or Ctrl-C no item is started, and the running ones are waited for.
    """
    if threads == 1:
        for item in items:
            task(item)
        return

    waiting = collections.deque(items)

    def work(take: Callable[[], _T]) -> None:
        try:
            while True:
                try:
                    item = take()
                except IndexError:
                    return
                task(item)
        finally:
            waiting.clear()

    helpers: list[Future[None]] = []
    try:
        with contextlib.suppress(RuntimeError):  # no new thread, as at exit: do the work here
            # From the far end, so that threads seldom fault in the same page of the result.
            helpers.extend(_pool.submit(work, waiting.pop) for _ in range(threads - 1))
        work(waiting.popleft)
    finally:
        waiting.clear()
        started = [helper for helper in helpers if not helper.cancel()]
        wait(started)
    for helper in started:
        helper.result()

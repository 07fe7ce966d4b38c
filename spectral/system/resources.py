"""How many cores and how much memory this process may use."""

import contextlib
import functools
import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_OWN_GROUPS = Path("/proc/self/cgroup")
_ALL_GROUPS = Path("/sys/fs/cgroup")


class TooLargeError(ValueError, MemoryError):
    """A request that is past a limit, refused before any work."""


@functools.cache
def core_count() -> int:
    """Return the number of cores that this process may use."""
    cores = os.cpu_count() or 1
    with contextlib.suppress(Exception):  # as on macOS, or where there is no /proc
        import psutil

        cores = len(psutil.Process().cpu_affinity()) or cores
    for group in _control_groups("cpu"):
        match _numbers(group, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"):
            case [quota, period] if quota > 0:
                cores = min(cores, math.ceil(quota / period))
    return cores


@functools.cache
def memory_bytes() -> int:
    """Return the size of the memory that this process may use."""
    limits = [sys.maxsize]
    with contextlib.suppress(Exception):  # psutil's own errors are no OSError
        import psutil

        limits.append(psutil.virtual_memory().total)
    with contextlib.suppress(ImportError):  # Windows has no `ulimit -v`
        import resource

        if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            limits.append(cap)
    for group in _control_groups("memory"):
        limits += _numbers(group, "memory.max", "memory.limit_in_bytes")
    return min(limits)


def require_memory(count: int, purpose: str, remedy: str) -> None:
    """Refuse work that needs `count` bytes at once, if there are not so many."""
    if count > memory_bytes():
        raise TooLargeError(
            f"{purpose} needs about {format_bytes(count)} and cannot fit in memory; {remedy}"
        )


def _control_groups(controller: str) -> Iterator[Path]:
    """Yield the folders of the Linux control groups, of either version, that hold this process.

    psutil does not look at them. Each group is bound by those above it too.
    """
    try:
        lines = _OWN_GROUPS.read_text("utf-8", "surrogateescape").splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            root = _ALL_GROUPS / controller if controllers else _ALL_GROUPS
            own = PurePosixPath(path.lstrip("/"))
            yield from (root / group for group in (own, *own.parents))


def _numbers(group: Path, *names: str) -> list[int]:
    """Read those of some files that exist and set a limit."""
    numbers = []
    for name in names:
        with contextlib.suppress(OSError, ValueError):  # "max" is no limit
            numbers += [int(word) for word in (group / name).read_text().split()]
    return numbers


def format_bytes(count: float) -> str:
    """Write a size in the unit that suits it.

    >>> format_bytes(999), format_bytes(999_600)
    ('999 B', '1 MB')
    """
    for unit in ("B", "kB", "MB", "GB"):
        if count < 999.5:  # or it would round to 1e+03
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} TB"

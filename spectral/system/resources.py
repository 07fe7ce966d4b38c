"""How many cores and how much memory this process may use."""

import functools
import math
import os
from pathlib import Path


class TooLargeError(ValueError, MemoryError):
    """A request that is past a limit, refused before any work."""


def _container_limit(name: str) -> list[int]:
    """Read a Linux control-group limit; an empty list means that there is none."""
    try:
        return [int(word) for word in Path("/sys/fs/cgroup", name).read_text().split()]
    except (OSError, ValueError):
        return []


@functools.cache
def core_count() -> int:
    """Return the number of cores that this process may use."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    match _container_limit("cpu.max"):
        case [quota, period]:
            return min(cores or 1, math.ceil(quota / period))
    return cores or 1


@functools.cache
def memory_bytes() -> float:
    """Return the size of the memory, or infinity where the system does not tell."""
    try:
        installed: float = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, OSError, ValueError):
        installed = math.inf
    return min([installed, *_container_limit("memory.max")])


def format_bytes(count: float) -> str:
    """Write a size in the unit that suits it."""
    for unit in ("B", "kB", "MB", "GB"):
        if count < 1000:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} TB"

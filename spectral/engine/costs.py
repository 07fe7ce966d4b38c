"""The cost model: counts of work, and the seconds that each kind takes on this machine."""

import functools
import hashlib
import json
from collections.abc import Mapping
from pathlib import Path

from spectral.core import cache
from spectral.core.native import machine

# Nanoseconds for one unit of each kind of work, as `calibrate` fitted them on an AMD EPYC (Zen 5).
# Vector work is counted in the machine's own vectors, so the figures carry to other widths.
SHIPPED = {
    "sweep": 4490.0,  # one pass over the arrays
    "tile": 966.0,
    "step": 1020.0,  # one call of a loop
    "load_byte": 0.0177,
    "load_row": 15.0,
    "store_byte": 0.00903,  # of a result that is converted
    "memory_byte": 0.0123,  # of arrays too large for the cache
    "cache_byte": 0.0175,  # of a partial result
    "stencil_block": 0.329,
    "stencil_run": 0.141,
    "shared_tap": 0.546,
    "lone_tap": 1.33,
    "box_down": 3.16,
    "box_across": 4.16,
    "fft_tile": 1280.0,
    "fft_byte": 0.0679,
    "fft_level": 0.00554,
    "fft_strided_level": 0.0283,
    "fft_long": 0.229,
    "fft_spill": 0.039,
    "fft_product": 0.325,
    "guard_byte": 0.0543,
    "contended_step": 12000.0,  # waiting for the GIL
    "handoff": 25300.0,  # waking other threads
}


class Work(dict[str, float]):
    """How many units of each kind of work something takes."""

    def __add__(self, other: "Work") -> "Work":
        return Work({kind: self.get(kind, 0) + other.get(kind, 0) for kind in self | other})

    def __mul__(self, times: float) -> "Work":
        return Work({kind: count * times for kind, count in self.items()})


class Costs:
    """Nanoseconds for each kind of work."""

    def __init__(self, nanoseconds: Mapping[str, float], calibrated: bool) -> None:
        self.nanoseconds = dict(nanoseconds)
        self.calibrated = calibrated

    def seconds(self, work: Work) -> float:
        """Estimate the time that some work takes."""
        return 1e-9 * sum(self.nanoseconds[kind] * count for kind, count in work.items())


def _entry() -> str:
    """Name the saved costs after the processor and the model, so that stale ones go unread."""
    identity = repr((machine.NAME, machine.FEATURES, SHIPPED))
    return f"costs-{hashlib.sha256(identity.encode()).hexdigest()[:16]}"


_adopted: list[Costs] = []


def current() -> Costs:
    """Return the costs in force: calibrated ones if there are any, or else the shipped ones."""
    return _adopted[-1] if _adopted else _saved_or_shipped()


@functools.cache
def _saved_or_shipped() -> Costs:
    stored = cache.read(_entry())
    return Costs(json.loads(stored), True) if stored else Costs(SHIPPED, False)


def adopt(nanoseconds: Mapping[str, float], save: bool) -> Path | None:
    """Use these costs from now on. Return the file that they were saved in, if any."""
    _adopted[:] = [Costs(nanoseconds, calibrated=True)]
    return cache.write(_entry(), json.dumps(nanoseconds).encode()) if save else None

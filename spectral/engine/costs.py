"""The cost model: counts of work, and the seconds that each kind takes on this machine."""

import functools
import hashlib
import json
import operator
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from spectral.drivers.windows import repeats
from spectral.native import machine
from spectral.system import cache

# Nanoseconds for one unit of each kind of work, as `calibrate` fitted them on an AMD EPYC (Zen 3).
# The FFT's prices also choose its tiles, so they are held near what racing those gave.
# Vector work is counted in the machine's own vectors, so the figures carry to other widths.
SHIPPED = {
    "sweep": 5700.0,  # one pass over the arrays
    "tile": 4400.0,
    "step": 1850.0,  # one call of a loop
    "load_byte": 0.025,
    "load_row": 20.0,
    "load_border": 0.27,  # a sample outside the ends of a row
    "store_byte": 0.04,  # of a result that is converted
    "memory_byte": 0.017,  # of arrays too large for the cache
    "cold_row": 65.0,  # a short row from such an array
    "between_byte": 0.09,  # of a whole array between sweeps
    "cache_byte": 0.022,  # of a partial result
    "stencil_block": 5.5,
    "stencil_run": 1.4,
    "shared_tap": 0.98,
    "grouped_tap": 1.65,
    "lone_tap": 2.4 if machine.VECTOR_BYTES == 64 else 1.45,  # a narrow load spans fewer lines
    "integer_tap": 3.0,
    "integer_byte": 0.067,  # of the type that sums are divided in
    "box_down": 2.25,
    "box_across": 5.65,
    "fft_tile": 30000.0,  # Python's share
    "lane_point": 7.4,  # entering, multiplying and leaving
    "lane_turn": 3.84,
    "lane_pass": 1.4,
    "lane_row": 10.3,
    "lane_twist": 4.42,
    "lane_long": 1.01,
    "lane_spill": 3.17,
    "fftw_byte": 0.495,
    "fftw_pass": 0.0582,
    "fftw_threes": 0.605,
    "fftw_call": 36000.0,
    "fftw_long": 0.049,
    "fftw_spill": 0.0992,
    "guard_byte": 0.25,
    "contended_step": 35000.0,  # waiting for the GIL
    "handoff": 70000.0,  # waking other threads
}


class Work(dict[str, Any]):
    """How many units of each kind of work something takes. Arrays count many choices at once."""

    def __add__(self, other: "Work") -> "Work":
        total = Work(self)
        for kind, count in other.items():
            total[kind] = total.get(kind, 0) + count
        return total

    def __mul__(self, times: float) -> "Work":
        return Work({kind: count * times for kind, count in self.items()})


class Costs:
    """Nanoseconds for each kind of work."""

    def __init__(self, nanoseconds: Mapping[str, float], calibrated: bool) -> None:
        self.nanoseconds = dict(nanoseconds)
        self.calibrated = calibrated

    def seconds(self, work: Work) -> float:
        """Estimate the time that some work takes."""
        return 1e-9 * sum(map(operator.mul, map(self.nanoseconds.__getitem__, work), work.values()))


def _entry() -> str:
    """Name the saved costs after the processor and the model, so that stale ones go unread."""
    identity = repr((machine.NAME, machine.LEVEL, SHIPPED))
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
    repeats.forget()
    _adopted[:] = [Costs(nanoseconds, calibrated=True)]
    return cache.write(_entry(), json.dumps(nanoseconds).encode()) if save else None

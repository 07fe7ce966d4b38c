"""Lengths, durations and frequencies written with their units."""

import datetime
import math
import re
from typing import Any, NamedTuple

import numpy as np

# The spellings of each unit, by its size in a base unit.
_SPELLINGS = {
    "m": {
        1e-12: "pm picometer picometre",
        1e-10: "Å angstrom",
        1e-9: "nm nanometer nanometre",
        1e-6: "um µm \u03bcm micron micrometer micrometre",
        1e-3: "mm millimeter millimetre",
        1e-2: "cm centimeter centimetre",
        0.0254: "in inch inches",
        0.3048: "ft foot feet",
        1: "m meter metre",
        1e3: "km kilometer kilometre",
    },
    "s": {
        1e-12: "ps picosecond",
        1e-9: "ns nsec nanos nanosecond",
        1e-6: "us µs \u03bcs usec micros microsecond",
        1e-3: "ms msec millis millisecond",
        1: "s sec second sekunden",
        60: "min minute",
        3600: "h hr hour",
        86400: "d D day",
        604800: "week",
    },
    "deg": {
        1 / 3.6e6: "mas",
        1 / 3600: "arcsec",
        1 / 60: "arcmin",
        1: "deg ° degree degree_north degree_east degrees_north degrees_east",
        180 / math.pi: "rad radian",
    },
}
_UNITS = {
    spelling: (base, size)
    for base, sizes in _SPELLINGS.items()
    for size, spellings in sizes.items()
    for spelling in spellings.split()
}
_HERTZ = {"mHz": 1e-3, "Hz": 1, "hz": 1, "kHz": 1e3, "khz": 1e3, "MHz": 1e6, "GHz": 1e9}
_AMOUNT = re.compile(r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?+)\s*(/?)\s*([^\W\d]\w*|°)\s*")


class Amount(NamedTuple):
    """So many of a unit, or so many cycles `per` unit."""

    value: float
    unit: str
    per: bool = False


def amount_of(given: Any) -> Amount | None:
    """Read text such as "0.5um", "50Hz" or "2/mm", a time delta, or an astropy quantity."""
    if isinstance(given, datetime.timedelta | np.timedelta64):
        return Amount(float(given / np.timedelta64(1, "s")), "s")
    if hasattr(given, "unit") and not np.ndim(given):
        given = f"{float(given.value)} {str(given.unit).removeprefix('1 ')}"
    if not isinstance(given, str) or not (match := _AMOUNT.fullmatch(given)):
        return None
    value, per, unit = match.groups()
    if unit in _HERTZ:
        return Amount(float(value) * _HERTZ[unit], "s", True)
    return Amount(float(value), unit, bool(per))


def ratio(unit: str | None, other: str | None) -> float | None:
    """Return how many of `other` make one `unit`, or None if they do not measure the same thing."""
    (base, size), (other_base, other_size) = _measure(unit), _measure(other)
    return size / other_size if base == other_base else None


def seconds_in(unit: str | None) -> float | None:
    """Return how long a unit is, or None if it is not one of time."""
    return ratio(unit, "s")


def raised(unit: str | None, power: int) -> str | None:
    """Return the unit of a result that is in `unit` to some power."""
    if not unit or not power:
        return None
    return f"{unit}^{power}" if unit.isalpha() else f"({unit})^{power}"


def _measure(unit: str | None) -> tuple[str | None, float]:
    """Return a unit's base, and its size in that. One that is not known is its own base."""
    if unit and len(unit) > 2 and unit not in _UNITS:
        word = unit.lower().partition(" since ")[0]
        return _UNITS.get(word) or _UNITS.get(word.removesuffix("s")) or (unit, 1)
    return _UNITS.get(unit or "", (unit, 1))

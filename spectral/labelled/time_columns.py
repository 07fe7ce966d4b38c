"""Which columns count time or rows, and the rate that they give."""

import math
import re
from typing import NamedTuple

import numpy as np

from spectral.labelled.units import seconds_in
from spectral.system.arrays import Array

_UNIT_IN_A_NAME = re.compile(r"(.*?)\s*(?:[(\[]\s*(.*?)\s*[)\]]|(?:[_/,]| in | )\s*([^\W\d_]+))")
_TIME = re.compile(
    r"(^|[\W_])(t|ts|(date|up)?time(stamp)?s?|stamps?|zeit\w*|temps|tiempo|elapsed|epoch)$"
)
_TIME_FIRST = re.compile(r"(time(stamp)?|elapsed|epoch|unix)[\W_]")
_COUNTER = re.compile(
    r"(sample|record|row|frame|point|scan|seq(uence)?|index|idx)s?[\W_]*(no|nr|num(ber)?|id)?\.?"
    r"|n|i|#|no\.?|nr\.?|id|date|datum|year|week"
)
_CALENDAR = re.compile(r"year|month|day|hour|minute|second")
_EPOCH = 0.9e9, 4.2e9  # the seconds since 1970 that a logger's clock may show
_SERIAL = 2e4, 7e4  # the days since 1900 that a spreadsheet's date may show
_IN_ORDER = 0.9  # the share of steps that go one way, as a clock may be set back
_MOST_ASTRAY = 0.3  # of a step, from an even grid: as far as rounding a time may move it
_MOST_JITTER = 0.1  # of a step, from one row to the next
_FEWEST_TO_GUESS = 8
_ADVICE = "say so with time_column={} (--time-column)"


class Column(NamedTuple):
    """What is known of a column of numbers or stamps."""

    place: int
    name: str
    unit: str
    elapsed: Array  # its values less the first, with no digit lost
    first: float


class Sampling(NamedTuple):
    """How far apart rows lie, by one column."""

    column: Column
    step: float | None = None
    unit: str | None = None  # "s" if the column is a time
    even: bool = True
    doubt: str | None = None

    @property
    def rate(self) -> float | None:
        return tidied(1 / self.step) if self.step and self.unit == "s" else None


def quantity_and_unit(name: str, unit: str = "") -> tuple[str, str]:
    """Take apart a name such as "Time (ms)" or "time_ms", unless a row of units gives its unit."""
    if not unit and (match := _UNIT_IN_A_NAME.fullmatch(name)):
        if match[2] is not None:
            return match[1], match[2]
        if seconds_in(match[3].lower()):
            return match[1], match[3]
    return name, unit.strip("()[] ")


def tidied(rate: float) -> float:
    """Undo the rounding of a division."""
    near = float(f"{rate:.12g}")
    rate = near if abs(near - rate) < 1e-15 * rate else rate
    return int(rate) if rate.is_integer() else rate


def as_time(column: Column) -> Sampling:
    """Take a column for time: in its own unit, that of a clock since 1970, or seconds."""
    scale = seconds_in(column.unit.lower()) or seconds_in(column.name.lower())
    scale = scale or _epoch_unit(column)
    step, even = _step(column.elapsed * (scale or 1))
    # Loggers count milliseconds, and spreadsheets days.
    unsure = not scale and ((step or 0) >= 2 or _SERIAL[0] < column.first < _SERIAL[1])
    doubt = (
        f"column {column.place + 1} has no unit, and was taken for seconds; give it one, as in "
        f"'time (ms)' or 'time (days)', or if that is right, {_ADVICE.format(column.place + 1)}"
    )
    return Sampling(column, step, "s", even, doubt if unsure else None)


def recognised(column: Column) -> Sampling | None:
    """Return what a column says of the rows, if it is clearly a time or a count."""
    name, unit = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column.name).lower(), column.unit.lower()
    steps = np.diff(column.elapsed[np.isfinite(column.elapsed)])
    ordered = steps.any() and max(np.mean(steps >= 0), np.mean(steps <= 0)) >= _IN_ORDER
    strictly = ordered and steps.all()
    whole = not (steps % 1).any()
    if _CALENDAR.fullmatch(name) and whole and not strictly:
        return Sampling(column)
    if not ordered:
        return None
    if unit == "sequence" or (_COUNTER.fullmatch(name) and whole and unit in ("", "rn")):
        return Sampling(column)
    if column.name == "T" and not unit and (column.place or not _step(column.elapsed)[1]):
        return None  # a temperature
    named = _TIME.search(name) or _TIME_FIRST.match(name)
    in_time_units = seconds_in(unit) or (not unit and len(name) > 1 and seconds_in(name))
    leads = column.place == 0 and (name == "s" or (not name and _epoch_unit(column)))
    says_seconds = not unit and (seconds_in(name) or math.inf) <= 1 and _step(column.elapsed)[1]
    if (in_time_units and (named or column.place == 0)) or leads or says_seconds:
        return as_time(column)
    if named and name != "t" and unit and not re.search("utc|unix|epoch", unit):
        return Sampling(column)  # in a unit of its own, such as frames
    return as_time(column) if named and not (name == "t" and unit) else None


def counting(dated: list[Sampling], columns: list[Column]) -> list[Sampling]:
    """Return what each column that counts time or rows says, given the `dated` ones."""
    found = dated + [each for each in map(recognised, columns) if each]
    if len(columns) < 2 or columns[0].place or any(not each.column.place for each in found):
        return found
    if found:
        return found + [Sampling(columns[0])] * _numbers_rows(columns[0])
    return [guess] if (guess := _guessed(columns[0])) else []


def _numbers_rows(column: Column) -> bool:
    """Tell whether a column is an index as pandas and R save theirs: nameless, whole and rising."""
    steps = np.diff(column.elapsed)
    return not column.name and bool((steps > 0).all()) and not (steps % 1).any()


def _guessed(column: Column) -> Sampling | None:
    """Take a first column for the table's axis if it goes in even steps, and say so."""
    step, even = _step(column.elapsed)
    if not step or not even or np.isfinite(column.elapsed).sum() < _FEWEST_TO_GUESS:
        return None
    timed = column.name.lower() in ("", "x") and not column.unit and step < 1
    fate = "taken for seconds" if timed else "left as it is"
    doubt = (
        f"column 1 goes in even steps, so it was {fate}; if it is "
        f"{'' if timed else 'the time in seconds or '}a signal, "
        + _ADVICE.format("'none'" if timed else "1 or 'none'")
    )
    return Sampling(column, step, "s" if timed else column.unit or None, True, doubt)


def doubt_about(column: Column) -> str | None:
    """Say that a first column without a name is filtered, if it may be uneven times."""
    steps = np.diff(column.elapsed)
    if column.name or len(steps) < 4 * _FEWEST_TO_GUESS or not (steps > 0).all():
        return None
    return f"column 1 only rises, but is filtered; if it is the time, {_ADVICE.format(1)}"


def _epoch_unit(column: Column) -> float | None:
    units = (1, 1e-3, 1e-6, 1e-9)
    return next((unit for unit in units if _EPOCH[0] < column.first * unit < _EPOCH[1]), None)


def _step(times: Array) -> tuple[float | None, bool]:
    """Return the typical step from row to row, and whether all are alike but for rounding."""
    rows = np.flatnonzero(np.isfinite(times))
    times = times[rows]
    if len(rows) < 2 or not np.ptp(times):
        return None, True
    steps, span = np.diff(times) / np.diff(rows), times[-1] - times[0]
    mean = span / (rows[-1] - rows[0])
    astray = np.abs(times - times[0] - mean * (rows - rows[0])).max()
    if astray <= _MOST_ASTRAY * abs(mean) or np.abs(steps - mean).max() <= _MOST_JITTER * abs(mean):
        return _roundest(abs(mean), min(2 * astray / abs(span), 1e-3)), True
    # Stamps that are coarser than the rows repeat, and then only the mean tells.
    typical = abs(mean if np.mean(steps == 0) > 0.1 else np.median(steps))
    return _roundest(typical, 1e-6) if typical else None, False


def _roundest(step: float, slack: float) -> float:
    """Return the step within a share `slack` of this one that is, or whose rate is, shortest."""
    for digits in range(12):
        for near in 1 / float(f"{1 / step:.{digits}e}"), float(f"{step:.{digits}e}"):
            if abs(near - step) <= (slack + 1e-12) * step:
                return near
    return float(step)

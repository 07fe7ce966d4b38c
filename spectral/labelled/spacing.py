"""The step between samples, fitted to their coordinates or time stamps."""

from typing import NamedTuple

import numpy as np

from spectral.system.arrays import Array

_MOST_ASTRAY = 0.3  # of a step, from an even grid: as far as rounding or a late stamp may move it
_MOST_JITTER = 0.1  # of a step, from one sample to the next; calendar months are within it
_LONGEST_IN_A_PACKET = 2e-3  # seconds between the stamps of samples that arrived together
_LONGEST_PAUSE = 2  # seconds between packets
_STRETCH = 24  # stamps, whose mean shows a lost sample under jitter that hides it in any one
_MANY = 10  # long steps, which are too regular to be dropouts
_SIGNIFICANT = 5  # standard deviations


class Spacing(NamedTuple):
    step: float | None = None
    even: bool = True  # no sample is lost or out of place
    descending: bool = False


def spacing_of(places: Array, *, stamped: bool = False) -> Spacing:
    """Fit a line to some coordinates, between any dropouts.

    If they are `stamped`, they are seconds that a clock gave to samples as they came: rounded,
    late by varying amounts, or in packets.
    """
    rows = np.flatnonzero(np.isfinite(places))
    if len(rows) < 2 or not np.ptp(places := places[rows]):
        return Spacing()
    places = (places - places.min()).astype(float)
    steps = np.diff(places) / np.diff(rows)
    descending = bool(np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0))
    if descending:
        places, steps = -places, -steps
    if (span := places[-1] - places[0]) > 0:
        mean = span / (rows[-1] - rows[0])
        astray = np.abs(places - places[0] - mean * (rows - rows[0])).max() / mean
        is_steady = np.abs(steps / mean - 1).max() <= _MOST_JITTER and (stamped or astray < 0.5)
        if is_steady or (stamped and astray <= _MOST_ASTRAY):
            return Spacing(_roundest(mean, 2 * astray * mean / span), True, descending)
    if stamped and len(ends := _ends_of_packets(rows, places)) > 2:
        return _fitted(rows[ends], places[ends])._replace(descending=descending)
    sizes = np.abs(steps)  # where so few places repeat, only the mean tells
    typical = np.median(sizes[sizes > 0]) * (np.mean(sizes > 0) if stamped else 1)
    return Spacing(_roundest(typical, 1e-6), False, descending)


def _ends_of_packets(rows: Array, times: Array) -> Array:
    """Index the last of each run of samples that were stamped together, or on one coarse tick."""
    steps, lag = np.diff(times), len(times) // 8 + 1
    rough = np.median((times[lag:] - times[:-lag]) / (rows[lag:] - rows[:-lag]))
    sizes = np.abs(steps)
    if (inner := np.quantile(sizes, 0.4)) < min(rough / 8, _LONGEST_IN_A_PACKET):
        pause = np.quantile(sizes[sizes > rough / 2], 0.6)
        # A logger that sleeps between bursts has long pauses, or many samples at a measurable step.
        if not (inner and (pause > _LONGEST_PAUSE or (inner > 1e-4 and pause > 32 * rough))):
            return np.flatnonzero(sizes > pause / 3)
    return np.flatnonzero(np.append(steps, steps.all()))  # the last tick may have been cut short


def _fitted(rows: Array, times: Array) -> Spacing:
    """Find the dropouts, and fit one slope to the runs between them."""
    counts, rises = np.diff(rows), np.diff(times)
    if (middle := np.quantile(slopes := rises / counts, 0.5, method="lower")) <= 0:
        return Spacing(None, False)
    typical = slopes[np.abs(slopes - middle) < 0.6 * middle].mean()
    excess = np.abs(rises - typical * counts)
    breaks = excess > _SIGNIFICANT * 1.5 * np.median(excess) + typical / 2
    if np.count_nonzero(breaks) >= _MANY and np.median(rises) < 1 and np.median(counts) <= 2:
        # Where the clock ticks nearly as seldom as samples come, rounding looks like dropouts.
        tick = np.median(rises)
        only_long = excess > 1.5 * tick
        if np.ptp(_line(rows, times, only_long)[1]) < 1.1 * tick:
            breaks = only_long
    step, errors = _line(rows, times, breaks)
    if (hidden := _shifts(errors, breaks, step)).any():
        step, errors = _line(rows, times, breaks := breaks | hidden)
    if not step > 0:
        return Spacing(_roundest(typical, 1e-6), False)
    longest = np.diff(np.flatnonzero(np.concatenate([[True], breaks, [True]]))).max()
    interval = step * counts.mean()
    is_even = not breaks.any() and errors.std() <= _MOST_ASTRAY * interval
    return Spacing(_roundest(step, 2 * np.abs(errors).max() / (longest * interval)), bool(is_even))


def _line(rows: Array, times: Array, breaks: Array) -> tuple[float, Array]:
    """Return the least-squares slope of runs that each have their own offset, and the errors."""
    runs = np.append(0, breaks.cumsum())
    x, y = (each - (np.bincount(runs, each) / np.bincount(runs))[runs] for each in (rows, times))
    slope = float(x @ y / (x @ x)) if x.any() else 0.0
    return slope, y - slope * x


def _shifts(errors: Array, breaks: Array, step: float) -> Array:
    """Mark the steps near which the mean error jumps by about a sample."""
    marks = np.zeros_like(breaks)
    if len(errors) < 4 * _STRETCH:
        return marks
    changes = np.where(breaks, 0, np.diff(errors))
    totals = np.concatenate([[0, 0], changes.cumsum().cumsum()])
    means = (totals[_STRETCH:] - totals[:-_STRETCH]) / _STRETCH
    jumps = np.abs(means[_STRETCH:] - means[:-_STRETCH])
    noise = changes.std() / np.sqrt(_STRETCH)
    marks[_STRETCH - 1 : 1 - _STRETCH] = jumps > max(0.6 * step, _SIGNIFICANT * noise)
    return marks


def _roundest(step: float, slack: float) -> float:
    """Return the step within a share `slack` of this one that is, or whose rate is, shortest."""
    for digits in range(12):
        for near in 1 / float(f"{1 / step:.{digits}e}"), float(f"{step:.{digits}e}"):
            if abs(near - step) <= (min(slack, 1e-3) + 1e-12) * step:
                return near
    return float(step)

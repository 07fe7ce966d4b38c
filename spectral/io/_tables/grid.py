"""Telling a table's samples from the lines above and below them, and the settings beside them."""

import bisect
import collections
import dataclasses
import enum
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from spectral.io._shared import Reading
from spectral.io._tables import numbers, separators
from spectral.io._tables.text import Line, Text
from spectral.labelled import stamps
from spectral.system.arrays import Array

_HEAD, _TAIL = 1000, 100  # the lines that the layout is told from
_HEADER_ADVICE = "if it is above the samples, give header_rows={} (--header-rows)"
_KEY = re.compile(r".*[=:]")
_LIKELY_KEY = re.compile(r".*[=:)\]]|[^\W\d]+[ _][^\W\d].*|rate|fs|dt", re.IGNORECASE)


class Kind(enum.Enum):
    NUMBER = enum.auto()
    STAMP = enum.auto()
    TEXT = enum.auto()
    MISSING = enum.auto()


_VALUES = {Kind.NUMBER, Kind.STAMP}


def kind_of(cell: str) -> Kind:
    if numbers.MISSING.fullmatch(cell):
        return Kind.MISSING
    is_number = any(numbers.number(cell, mark) is not None for mark in ".,")
    if stamps.is_stamp(cell, is_number):
        return Kind.STAMP
    return Kind.NUMBER if is_number else Kind.TEXT


def usual_kind(kinds: Iterable[Kind]) -> Kind:
    """Return the commonest kind of some cells. In a tie, text is the more likely to be a slip."""
    counts = collections.Counter[Kind](kind for kind in kinds if kind is not Kind.MISSING)
    return max(Kind, key=lambda kind: counts[kind]) if counts else Kind.MISSING


def spread(cells: Array) -> list[str]:
    """Return enough of a column's filled cells to tell what it holds."""
    filled = np.flatnonzero(cells != "")
    return cells[filled[:: len(filled) // _TAIL + 1]].tolist()


class Row(NamedTuple):
    line: int
    cells: list[str]
    kinds: list[Kind]

    @property
    def has_values(self) -> bool:
        return not _VALUES.isdisjoint(self.kinds)

    @property
    def has_samples(self) -> bool:
        """Count a row such as "NaN,NaN" too."""
        return any(self.cells) and not self.is_words

    @property
    def is_words(self) -> bool:
        return Kind.TEXT in self.kinds and not self.has_values


@dataclasses.dataclass(frozen=True)
class Grid:
    """The rows of samples, with any cells beside them. The samples are in the columns `span`."""

    text: Text
    separator: str
    lines: Array
    lengths: Array
    whole_rows: Array
    span: slice

    @property
    def cells(self) -> Array:
        return self.whole_rows[:, self.span]

    def only(self, rows: Array) -> Grid:
        if rows.all():
            return self
        return dataclasses.replace(
            self,
            lines=self.lines[rows],
            lengths=self.lengths[rows],
            whole_rows=self.whole_rows[rows],
        )

    def not_a_number(self, row: int, column: int, what: str = "number") -> ValueError:
        near_the_top = row < min(_TAIL, len(self.lines) / 2)
        advice = f"; {_HEADER_ADVICE.format(self.lines[row])}" if near_the_top else ""
        return ValueError(
            f"line {self.lines[row]}, column {column + 1}: {self.cells[row, column][:40]!r} is not "
            f"a {what}; mend it, or empty it for a gap{advice}"
        )


def find(text: Text, reading: Reading, tabbed: bool) -> Grid:
    """Find the samples in a text."""
    count, hidden = len(text.rows), bisect.bisect(text.numbers, reading.header_rows or 0)
    looked_at = sorted({*range(count)[: hidden + _HEAD], *range(count)[-_TAIL:]})
    lines = [Line(text.numbers[index], text.rows[index]) for index in looked_at]
    separator = text.declared_separator or separators.separator_of(
        lines[max(hidden - 1, 0) :], reading.decimal, tabbed
    )
    rows = [_row(line, separator) for line in lines]
    body = _without_footer(rows[hidden:])
    if not any(row.has_samples for row in body):
        example = f"; line {lines[-1][0]} has text: {lines[-1][1].strip()[:40]!r}" if lines else ""
        raise ValueError(f"it has no row of numbers{example}")
    first = hidden + (_first_of_the_samples(body) if reading.header_rows is None else 0)
    start, stop = looked_at[first], looked_at[hidden + len(body) - 1] + 1

    cells, lengths = separators.split_all(text.rows[start:stop], separator)
    above = [row.cells for row in rows[:first] if any(row.cells)][-2:]  # names, and maybe units
    span = _columns_of_samples(cells, [row if len(row) == lengths[0] else [] for row in above])
    grid = Grid(text, separator, np.array(text.numbers[start:stop]), lengths, cells, span)
    filled = (cells != "").any(axis=1)
    _check_lengths(grid.only(filled))
    # An empty row is a gap if it lies between samples. One empty cell is saved as "".
    inside = np.maximum.accumulate(filled) & np.maximum.accumulate(filled[::-1])[::-1]
    return grid.only((inside | (cells.shape[1] == 1)) & (lengths >= span.stop))


def _row(line: Line, separator: str) -> Row:
    cells = separators.split(line.text, separator)
    return Row(line.number, cells, [kind_of(cell) for cell in cells])


def _without_footer(rows: list[Row]) -> list[Row]:
    """Drop the last lines if they are words, and not cells of a row."""
    last = max((n for n, row in enumerate(rows) if row.has_values), default=len(rows))
    for index, row in enumerate(rows[last + 1 :], last + 1):
        filled = [column for column, cell in enumerate(row.cells) if cell]
        values = [column for column, kind in enumerate(rows[last].kinds) if kind is Kind.NUMBER]
        if row.is_words and (len(row.cells) != len(rows[last].cells) or filled < values[:2]):
            return rows[:index]
    return rows


def _first_of_the_samples(rows: list[Row]) -> int:
    """Return the index of the first row that is like those at the end."""
    expected = _kinds_of_columns(rows)

    def fits(row: Row) -> bool:
        if len(row.cells) <= max(expected, default=0):
            return False
        own = [row.cells[column] for column in expected] if Kind.TEXT in row.kinds else row.cells
        return any(own) and all(
            row.kinds[column] in (kind, Kind.MISSING, Kind.NUMBER)
            for column, kind in expected.items()
        )

    start = next((index for index, row in enumerate(rows) if fits(row)), 0)
    for row in reversed(rows[:start]):
        if row.is_words and sum(map(bool, row.cells)) >= len(expected):
            break  # these are the names, and anything may stand above them
        _check_is_header(row, rows[start], expected)
    return start


def _kinds_of_columns(rows: list[Row]) -> dict[int, Kind]:
    """Return which columns hold numbers or stamps, going by the last rows."""
    voters: list[Row] = []
    for row in reversed(rows):
        if voters and (row.is_words or _KEY.fullmatch(row.cells[0] if row.cells else "")):
            break
        if row.has_samples and (not voters or len(row.cells) == len(voters[0].cells)):
            voters.append(row)
    # Columns that have ended by the last row may hold settings.
    filled = [column for column, cell in enumerate(voters[0].cells) if cell]
    usual = {
        column: usual_kind(row.kinds[column] for row in voters[:_TAIL])
        for column in range(filled[0], filled[-1] + 1)
    }
    valued = {column: usual[column] for column in usual if usual[column] in _VALUES}
    return valued or {filled[-1]: Kind.NUMBER}


def _check_is_header(row: Row, first: Row, expected: dict[int, Kind]) -> None:
    """Refuse to skip what is more likely a row of samples with a slip in it."""
    width, advice = max(expected) + 1, _HEADER_ADVICE.format(row.line)
    if row.has_samples and {Kind.NUMBER, Kind.MISSING}.issuperset(row.kinds):
        if len(row.cells) < width:
            raise ValueError(f"{_ragged(row.line, len(row.cells), first.line, width)}; {advice}")
    elif len(row.cells) >= width and not any(row.cells[len(first.cells) :]):
        slips = [column for column in expected if row.kinds[column] is Kind.TEXT]
        values = sum(row.kinds[column] is kind for column, kind in expected.items())
        lone_number = width == 1 and re.fullmatch(r"[-+]?\d\S*", row.cells[0])
        setting = slips == [0] and _LIKELY_KEY.fullmatch(row.cells[0])
        timed = row.kinds[min(expected)] is expected[min(expected)]
        if slips and not setting and (2 * values >= len(expected) or timed or lone_number):
            raise ValueError(
                f"line {row.line}, column {slips[0] + 1}: {row.cells[slips[0]][:40]!r} is not a "
                f"number; {advice}"
            )


def _columns_of_samples(cells: Array, headers: list[list[str]]) -> slice:
    """Leave out the outer columns that are empty, or that hold a few settings and have no name."""
    filled = cells != ""
    used = np.flatnonzero(filled.any(axis=0))
    if headers and headers[-1] and all(headers[-1]):
        return slice(0, max(int(used[-1]) + 1, len(headers[-1])))
    named = {column for header in headers for column, name in enumerate(header) if name}
    last_row = np.flatnonzero(filled[np.flatnonzero(filled.any(axis=1))[-1]])

    def settings(outer: list[int]) -> int:
        """Count them, going inward. An empty column may part them from the samples."""
        count = next((n for n in range(len(outer), 1, -1) if outer[n - 1] not in used), len(outer))
        words = any(Kind.TEXT in map(kind_of, spread(cells[:, each])) for each in outer[:count])
        return count if words and named.isdisjoint(outer[:count]) else 0

    left = settings(list(range(last_row[0])))
    right = settings(list(range(cells.shape[1] - 1, last_row[-1], -1)))
    used = used[(used >= left) & (used < cells.shape[1] - right)]
    return slice(int(used[0]), int(used[-1]) + 1)


def _check_lengths(grid: Grid) -> None:
    short = grid.lengths < grid.span.stop
    if short.any():
        odd, usual = np.argmax(short), np.argmin(short)
        if odd == 0 and 2 * np.count_nonzero(short) >= len(short):
            odd, usual = usual, odd
        raise ValueError(
            _ragged(grid.lines[odd], grid.lengths[odd], grid.lines[usual], grid.lengths[usual])
        )


def _ragged(line: int, length: int, other_line: int, other_length: int) -> str:
    return (
        f"line {line} has {length} cells, but line {other_line} has {other_length}; "
        "rows must be of one length"
    )

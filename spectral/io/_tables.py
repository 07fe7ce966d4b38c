"""Text tables, as people type them and spreadsheets save them. What is ambiguous is refused."""

import csv
import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from spectral.io import _text
from spectral.io._shared import Reading
from spectral.labelled.record import Record
from spectral.system.arrays import Array

Line = tuple[int, str]
_LOOKS_NUMERIC = re.compile(
    r"""([\W\d_¼-¾⅐-⅞]|(?<=[\d.,])e(?=[-+\u2212\d])|nan|n/?a|null|none|inf(inity)?)*""",
    re.IGNORECASE,
)
_TWO_WHOLE_NUMBERS = re.compile(r"\s*([-+\u2212]?\d+)(?:,(\d+(?:[eE][-+]?\d+)?))?\s*")
_ADVICE = "say which with decimal='.' or ',' (--decimal)"


class Row(NamedTuple):
    line: int
    cells: list[str]


class Table(NamedTuple):
    values: Array
    rows: list[Row]
    header: list[str] | None


def read(path: Path, reading: Reading) -> Record:
    """Read a signal. One row or one column is 1-D; otherwise the columns are channels."""
    values, _, header = parse(path, reading)
    metadata = {"columns": header} if header else {}
    if values.shape[1] == 1 or (len(values) == 1 and not header):
        return Record(values.ravel(), metadata=metadata)
    return Record(values, 1, metadata=metadata)


def read_weights(path: Path, reading: Reading) -> Array:
    """Read a kernel, with rows and columns as they stand."""
    values, rows, _ = parse(path, reading)
    for row, column in np.argwhere(~np.isfinite(values))[:1]:
        cell = rows[row].cells[column]
        raise ValueError(
            f"line {rows[row].line}, column {column + 1} is {repr(cell) if cell else 'empty'}; "
            "a kernel needs a finite number in every cell"
        )
    return values


def parse(path: Path, reading: Reading) -> Table:
    lines, declared = _text.lines(path.read_bytes()), None
    if lines and (match := re.fullmatch(r'"?sep=(.)"?\W*', lines[0][1], re.IGNORECASE)):
        lines, declared = lines[1:], match[1]
    start = next(
        (
            n
            for n, (_, text) in enumerate(lines)
            if _LOOKS_NUMERIC.fullmatch(text) and re.search(r"\w|∞", text)
        ),
        None,
    )
    if start is None:
        example = f"; line {lines[-1][0]} has text: {lines[-1][1].strip()[:40]!r}" if lines else ""
        raise ValueError(f"it has no row of numbers{example}")
    delimiter = declared or _delimiter(
        lines[start:], lines[:start], reading.decimal, path.suffix.lower() == ".tsv"
    )
    rows, above = _split(lines[start:], delimiter), _split(lines[:start], delimiter)
    rows, header = _rectangle(rows, above[-1].cells if above else [])
    decimal = reading.decimal or _decimal(rows, delimiter)
    for row in above:
        _check_is_header(row, len(rows[0].cells), decimal)

    values = np.empty((len(rows), len(rows[0].cells)))
    reading.check_size(values.shape, values.itemsize)
    for index, row in enumerate(rows):
        numbers = [_text.number(cell, decimal) for cell in row.cells]
        if None in numbers:
            raise _not_a_number(row, numbers.index(None))
        values[index] = numbers
    return Table(values, rows, header)


def _delimiter(lines: list[Line], above: list[Line], decimal: str | None, tabbed: bool) -> str:
    """Return the character between cells; a space stands for any run of white space."""
    unquoted = [re.sub(r'"[^"]*"', "0", text) for _, text in lines]
    for mark in ";|":
        if any(mark in text.strip("[]; \t") for text in unquoted):
            return mark
    has_commas = any("," in text for text in unquoted)
    spaced = any(re.search(r"[\d.] +[-+\u2212.\d]", text) for text in unquoted)
    if any(re.search(r"[^,\s]\s*\t\s*\S", text) for text in unquoted):
        # Runs of tabs may mark empty cells, or may just line the columns up.
        even = len({text.count("\t") for text in unquoted}) == 1
        return (
            "\t"
            if tabbed or (even and not spaced) or len({len(text.split()) for text in unquoted}) > 1
            else " "
        )
    if not has_commas or spaced or decimal == ",":
        return " "
    pairs = [_TWO_WHOLE_NUMBERS.fullmatch(text) for text in unquoted if text.strip(", ")]
    if decimal is None and all(pairs):
        wholes, fractions = zip(*(pair.groups("") for pair in pairs if pair), strict=True)
        if (
            tabbed
            or any(re.match(r"0\d", digits) for digits in fractions)
            or {"-0", "\u22120"} & set(wholes)
        ):
            return " "  # no one writes whole numbers so
        named = bool(above) and "," in above[-1][1]
        if not named and (
            above or "" in fractions or (set(wholes) == {"0"} and set(fractions) != {"0"})
        ):
            number, text = next(line for line in lines if "," in line[1])
            raise ValueError(
                f"line {number}: {text.strip()!r} may be two columns, or one with a decimal "
                f"comma; {_ADVICE}"
            )
    return ","


def _split(lines: list[Line], delimiter: str) -> list[Row]:
    rows = []
    for number, text in lines:
        text = re.sub(r"^\s*\[+|\]*[,;]?\]+[,;]?\s*$", "", text)
        if delimiter == " ":
            text = " ".join(text.strip("; \t").split())
        cells = [
            cell.strip()
            for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
        ]
        if any(cells) or text == '""':  # that is how one empty cell is saved
            rows.append(Row(number, cells))
    return rows


def _rectangle(rows: list[Row], header: list[str]) -> tuple[list[Row], list[str] | None]:
    """Drop the empty columns at either side, and refuse rows of other lengths."""
    used = [[column for column, cell in enumerate(row.cells) if cell] or [0] for row in rows]
    first, stop = min(each[0] for each in used), max(each[-1] for each in used) + 1
    if len(header) == len(rows[0].cells) and all(header):
        first, stop = 0, max(stop, len(header))
    for row in rows:
        if len(row.cells) < stop:
            full = next(other for other in rows if len(other.cells) >= stop)
            odd, usual = (
                (full, row)
                if 2 * sum(len(other.cells) >= stop for other in rows) <= len(rows)
                and row is rows[0]
                else (row, full)
            )
            raise ValueError(
                f"line {odd.line} has {len(odd.cells)} cells, but line {usual.line} has "
                f"{len(usual.cells)}; rows must be of one length"
            )
    names = header[first:stop]
    named = len(names) == stop - first and all(names) and not any(header[stop:])
    return [Row(row.line, row.cells[first:stop]) for row in rows], names if named else None


def _decimal(rows: list[Row], delimiter: str) -> str:
    """Tell the decimal mark from the cells that only one reading fits."""
    proofs: dict[str, int] = {}
    doubtful = None
    for row in rows:
        for cell in row.cells:
            if "," in cell or ("." in cell and ("." not in proofs or doubtful is None)):
                point, comma = _text.number(cell, "."), _text.number(cell, ",")
                if re.match(r"\W?0[.,]", cell):  # no thousands start with 0
                    point, comma = (point, None) if "." in cell else (None, comma)
                if (point is None) != (comma is None):
                    proofs.setdefault("." if comma is None else ",", row.line)
                elif point is not None and ("," in cell) != (delimiter == ";"):
                    doubtful = doubtful or (row.line, cell)
    if len(proofs) == 2:
        raise ValueError(
            f"line {proofs['.']} has a decimal point and line {proofs[',']} a decimal comma; "
            "use one"
        )
    if doubtful and not proofs:
        raise ValueError(
            f"line {doubtful[0]}: the mark in {doubtful[1]!r} may be for decimals or thousands; "
            f"{_ADVICE}"
        )
    return next(iter(proofs), "," if delimiter == ";" else ".")


def _check_is_header(row: Row, width: int, decimal: str) -> None:
    """Refuse to skip what is more likely a row of data with a slip in it."""
    cells = row.cells[:width] if not any(row.cells[width:]) else row.cells
    numeric = [bool(cell) and _text.number(cell, decimal) is not None for cell in cells]
    if len(cells) == width and (
        2 * sum(numeric) >= width or (width == 1 and re.fullmatch(r"[-+]?\d\S*", cells[0]))
    ):
        raise _not_a_number(row, numeric.index(False) if False in numeric else 0)


def _not_a_number(row: Row, column: int) -> ValueError:
    return ValueError(
        f"line {row.line}, column {column + 1}: {row.cells[column][:40]!r} is not a number"
    )


def write(path: Path, record: Record) -> None:
    data = record.data.T if record.channel_axis in (0, -2) else record.data
    if data.ndim > 2 or data.dtype.kind == "c":
        raise ValueError(
            f"a table holds real rows and columns, not {data.dtype} of shape {data.shape}; use .npy"
        )
    rows = (data.view(np.uint8) if data.dtype.kind == "b" else data).reshape(
        len(data), math.prod(data.shape[1:])
    )
    with path.open("w", encoding="utf-8", newline="") as file:
        delimiter = {".csv": ",", ".tsv": "\t"}.get(path.suffix.lower(), " ")
        # Two bare columns of whole numbers could be taken for one with decimal commas.
        writer = csv.writer(file, delimiter=delimiter, lineterminator="\n")
        if len(header := record.metadata.get("columns", [])) == rows.shape[1]:
            writer.writerow(header)
        elif delimiter == "," and rows.shape[1] == 2 and rows.dtype.kind != "f":
            rows = np.char.add(["", " "], rows.astype(str))
        writer.writerows(rows.astype(str).tolist())

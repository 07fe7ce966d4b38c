"""From the bytes of a text table to lines, and from its cells to numbers."""

import codecs
import math
import re
import unicodedata

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_PLAIN = str.maketrans(dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-") | {"\u2044": "/"})
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\x1a]")
_SPREADSHEET_ERROR = re.compile(r"#(N/[AD]\b|NV\b|[A-Z]+(/0)?[!?])")  # not a comment
_MISSING = {"", "nan", "-nan", "na", "n/a", "null", "none"}
_INFINITE = re.compile(r"[+-]?(inf|infinity|∞)")
_DECIMALS = {
    mark: re.compile(
        rf"[+-]?((\d+|\d{{1,3}}([{groups} ']\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)(e[+-]?\d+)?",
        re.ASCII,
    )
    for mark, groups in ((".", ","), (",", "."))
}


def lines(content: bytes) -> list[tuple[int, str]]:
    """Return the numbered lines that are neither blank nor comments."""
    text = _INVISIBLE.sub("", _decode(content))
    if re.search(r"[\x00-\x08]", text):
        raise ValueError("it is not a text table")
    found = []
    for number, line in enumerate(re.split("\r\n|[\r\n\x85\u2028\u2029]", text), 1):
        line = re.sub(r"^\s*(%|//).*|(^|\s)#.*", "", _SPREADSHEET_ERROR.sub("N/A", line))
        if line.strip():
            found.append((number, line.replace("\xa0", " ").replace("\u202f", " ")))
    return found


def _decode(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding)
    if content.count(0) > len(content) // 4:
        return content.decode(
            "utf-16-be" if content[::2].count(0) > content[1::2].count(0) else "utf-16-le"
        )
    try:
        return content.decode()
    except UnicodeDecodeError:
        # Digits are the same in every legacy code page, so a wrong one can only garble a header.
        return content.decode("cp1252", "replace")


def number(cell: str, decimal: str) -> float | None:
    """Return a cell's value, NaN if it is empty, or None if it is not a number."""
    if not cell.isascii():
        cell = unicodedata.normalize(
            "NFKC", re.sub(r"(?<=\d)(?=[¼-¾⅐-⅞²³¹⁰-⁹])", "?", cell)
        ).translate(_PLAIN)
    cell = cell.strip().lower()
    if cell in _MISSING:
        return math.nan
    if _INFINITE.fullmatch(cell):
        return -math.inf if cell[0] == "-" else math.inf
    parts = [part.strip() for part in cell.split("/")]
    if len(parts) > 2 or not all(map(_DECIMALS[decimal].fullmatch, parts)):
        return None
    values = [float(re.sub(rf"[^\de+{decimal}-]", "", part).replace(",", ".")) for part in parts]
    if len(values) == 1:
        return values[0]
    return values[0] / values[1] if values[1] else None

"""The world coordinates in a header: what they say of the axes, and moving them with the samples.

FITS numbers axes from 1 and from the last, and counts pixels from 1.
"""

import math
import re
from typing import Any

from spectral.labelled.axes import axes_of
from spectral.labelled.placement import placement_of
from spectral.labelled.record import Record, warn_lost
from spectral.system.arrays import Shape

_TYPES = {"x": "X", "y": "Y", "z": "Z", "t": "TIME", "c": "CHANNEL", "p": "POSITION"}
_NAMES = {kind: name for name, kind in _TYPES.items()} | {"STOKES": "stokes", "RGB": "c"}
_NAMES |= dict.fromkeys(["UTC", "TAI", "TT", "TDB", "MJD"], "t")
_NAMES |= dict.fromkeys(["FREQ", "ENER", "WAVN", "VRAD", "VELO", "VOPT", "FELO", "ZOPT"], "freq")
_NAMES |= dict.fromkeys(["WAVE", "AWAV", "WAVELENGTH", "LAMBDA"], "wavelength")
_SKY = re.compile(r"RA|DEC|.LON|.LAT|..LN|..LT")
_DESCRIPTION = re.compile(r"(?:CRPIX|CRVAL|CDELT|CTYPE|CD\d_|PC\d_)\d([A-Z]?)")
_POLYNOMIAL = re.compile(r"([AB])P?_(\d+)_(\d+)")
# Places in pixels that we cannot move.
_FIXED = re.compile(r"(DATA|BIAS|TRIM)SEC|(CPDIS|CQDIS|D2IMDIS|D2IM|DP|DQ)\d.*|CNPIX\d|AMD[XY]\d+")


def labels(header: Any, shape: Shape) -> tuple[tuple[Any, ...], ...]:
    """Return the name, spacing and unit of each axis of an image."""
    found = []
    for number, length in enumerate(reversed(shape), 1):
        kind = str(header.get(f"CTYPE{number}", "")).upper().split("-")[0].strip()
        name = _NAMES.get(kind)
        if not name or (len(shape) <= 2 and name in ("freq", "wavelength")):
            # Cameras save colour as three planes.
            name = {1: "x", 2: "y", 3: "c" if length == 3 and not kind else None}.get(number)
        unit = str(header.get(f"CUNIT{number}", "")).strip() or None
        unit = unit or ("deg" if _SKY.fullmatch(kind) else None)
        step = _step(header, number, len(shape)) if name != "stokes" else None
        found.append((name, step, unit if step else None))
    return tuple(zip(*reversed(found), strict=True))


def _step(header: Any, number: int, count: int) -> float | None:
    """Return how far one pixel goes, whichever way the image is turned."""
    worlds = range(1, count + 1)
    try:
        if _has(header, r"CD\d_\d") and not _has(header, r"PC\d_\d"):
            column = [header.get(f"CD{world}_{number}", 0) for world in worlds]
        elif f"CDELT{number}" in header or _has(header, r"PC\d_\d"):
            column = [
                header.get(f"CDELT{world}", 1) * header.get(f"PC{world}_{number}", world == number)
                for world in worlds
            ]
        else:
            return None
        return math.hypot(*column) or None
    except TypeError:  # a card that is no number
        return None


def _has(header: Any, pattern: str) -> bool:
    return any(re.fullmatch(pattern, keyword) for keyword in header)


def describe(header: Any, record: Record) -> None:
    """Add the names and spacing of the axes of a record that came from another format."""
    plain = labels(header, record.data.shape)[0]
    for place, axis in enumerate(axes_of(record)):
        number = record.data.ndim - place
        if axis.role != plain[place] or axis.rate:
            header[f"CTYPE{number}"] = _TYPES.get(axis.role or "", "PIXEL")
        if axis.rate:
            step = record.spacing and record.spacing[place]
            header[f"CRPIX{number}"], header[f"CRVAL{number}"] = 1.0, 0.0
            header[f"CDELT{number}"] = step if step and not record.sample_rate else 1 / axis.rate
            unit = re.sub("[µ\u03bc]", "u", axis.unit or "").replace("Å", "Angstrom")
            if unit and unit.isascii():
                header[f"CUNIT{number}"] = unit


def move(header: Any, record: Record, source_ndim: int) -> None:
    """Make each pixel keep its place in the world after a crop or a flip."""
    placed = dict(enumerate(reversed(placement_of(record)), 1))
    versions = {match[1] for match in map(_DESCRIPTION.fullmatch, header) if match}
    renumbered = any(along.axis not in (None, source_ndim - n) for n, along in placed.items())
    moves = {number: along for number, along in placed.items() if along[1:] != (0, 1)}
    stale = [
        keyword
        for keyword in header
        if (_FIXED.fullmatch(keyword) and moves) or (_DESCRIPTION.fullmatch(keyword) and renumbered)
    ]
    warn_lost("the moved image", [f"the cards {' '.join(dict.fromkeys(stale))}"] * bool(stale))
    for keyword in stale:
        header.remove(keyword, ignore_missing=True, remove_all=True)
    for number, (_, start, step) in () if renumbered else moves.items():
        origins = [f"CRPIX{number}{version}" for version in versions]
        for keyword in origins + [f"LTV{number}"] * _has(header, r"LTV\d|LTM\d_\d"):
            header[keyword] = (header.get(keyword, 0.0) - 1 - start) * step + 1
        if step < 0:
            _mirror(header, number, versions)


def _mirror(header: Any, number: int, versions: set[str]) -> None:
    """Negate the column of each matrix that a pixel axis multiplies, and its distortion terms."""
    negated = []
    for version in versions:
        has_pc, has_cd = (_has(header, rf"{matrix}\d_\d{version}") for matrix in ("PC", "CD"))
        if has_pc or not has_cd:
            diagonal = f"PC{number}_{number}{version}" if has_pc else f"CDELT{number}{version}"
            header.setdefault(diagonal, 1.0)
            negated += [] if has_pc else [diagonal]
        negated += [key for key in header if re.fullmatch(rf"(PC|CD)\d_{number}{version}", key)]
    if _has(header, r"LTV\d"):
        header.setdefault(f"LTM{number}_{number}", 1.0)
        negated += [key for key in header if re.fullmatch(rf"LTM{number}_\d", key)]
    for match in filter(None, map(_POLYNOMIAL.fullmatch, header)) if number <= 2 else ():
        if (int(match[1 + number]) + (match[1] == "AB"[number - 1])) % 2:
            negated.append(match[0])
    for keyword in negated:
        header[keyword] = -header[keyword]

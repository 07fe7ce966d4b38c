"""GeoTIFF: where the pixels lie on the Earth.

The coordinate system is kept as its tags. The transform, control points and rational polynomials
are brought up to date, so that each pixel stays where it was on the ground.
"""

import math
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from spectral.io._tiff.dialects.layout import Layout, has_samples, sampled
from spectral.io._tiff.tags import GEO, Tag
from spectral.labelled.placement import geotiff_codes, placement_of
from spectral.labelled.record import Record
from spectral.system.arrays import Array, Shape

_MODEL, _RASTER, _ANGULAR_UNIT, _LINEAR_UNIT = 1024, 1025, 2054, 3076  # keys
_GEOGRAPHIC = _PIXEL_IS_POINT = 2
_DEGREE = 9102
_UNITS = {9001: "m", 9002: "ft", 9003: "US survey foot", 9036: "km", 9101: "rad", _DEGREE: "deg"}
# EPSG's systems that are not in metres, though their names do not say so.
_IN_OTHER_UNITS = re.compile(
    r"NAD27|IaRCS|KS RCS|TWDB|Hawaiian|Puerto Rico|Schwarzeck|Dillon|Accra|Carthage|NZGD49|Kertau"
    r"|Cayman|\b1[89]\d\d\b"
)
_IN_PLANE = np.ix_([0, 1, 3], [0, 1, 3])  # of a 4 × 4 matrix


def described(record: Record, file: Any, page: Any) -> Record:
    said = {name: page.tags[code].value for name, code in GEO.items() if code in page.tags}
    if not said or "y" not in (names := record.axes or ()):
        return record
    geo = {k: v if isinstance(v, str) else tuple(np.ravel(v).tolist()) for k, v in said.items()}
    if "words" in geo:  # as stored, since the keys count its bytes
        file.filehandle.seek((tag := page.tags[GEO["words"]]).valueoffset)
        geo["words"] = file.filehandle.read(tag.count).rstrip(b"\0").decode("latin-1")
    rows = names.index("y")
    record.metadata["geotiff"] = geo | {"rows": rows, "size": record.data.shape[rows : rows + 2]}
    if (matrix := _matrix(geo)) is None:
        return record
    keys = geotiff_codes(geo)
    angular = keys.get(_MODEL) == _GEOGRAPHIC
    unit = _UNITS.get(keys.get(_ANGULAR_UNIT, _DEGREE) if angular else keys.get(_LINEAR_UNIT, 0))
    unit = unit or (
        None if angular or _LINEAR_UNIT in keys else _unit_by_name(str(geo.get("words")))
    )
    steps = {name: (math.hypot(*matrix[:2, axis]), unit) for axis, name in enumerate("xy")}
    return sampled(record, steps)


def _unit_by_name(citation: str) -> str | None:
    """Return the unit of an EPSG projection that is only named, as in a compound system."""
    name = citation.partition(" + ")[0].partition("|")[0]
    if "(ftUS)" in name or "(ft)" in name:
        return _UNITS[9003 if "(ftUS)" in name else 9002]
    is_metric = "UTM zone" in name or (" / " in name and not _IN_OTHER_UNITS.search(name))
    return "m" if is_metric else None


def files_beside(path: Path) -> list[str]:
    """Name the files in which GDAL would find more about a map. They are not read."""
    names = [path.stem + end for end in (".tfw", ".prj")] + [
        path.name + end for end in (".aux.xml", ".msk")
    ]
    return [f"what {name} says" for name in names if os.access(path.with_name(name), os.F_OK)]


def _matrix(geo: dict[str, Any]) -> Array | None:
    """Return the transform from (column, row, height, 1) to the ground, if there is one."""
    if len(geo.get("scale", ())) >= 2 and len(geo.get("tiepoints", ())) == 6:
        steps = np.array([*geo["scale"], 0][:3]) * (1, -1, 1)
        matrix = np.diag([*steps, 1.0])
        matrix[:3, 3] = geo["tiepoints"][3:] - steps * geo["tiepoints"][:3]
        return matrix
    return np.reshape(geo["matrix"], (4, 4)) if len(geo.get("matrix", ())) == 16 else None


def layout(record: Record) -> Layout:
    geo = dict(record.metadata.get("geotiff", {}))
    move = _move(record, geo.pop("rows"), geo.pop("size")) if geo else None
    if move is None:
        return Layout({}, set())
    if not np.array_equal(move, np.eye(3)):
        if "polynomials" in geo and move[0, 1]:  # rows and columns have polynomials of their own
            return Layout({}, set())
        geo = _moved(geo, move)
    return Layout({"extratags": [_tag(name, value) for name, value in geo.items()]}, {"geotiff"})


def _move(record: Record, rows: int, size: Shape) -> Array | None:
    """Return the matrix from a page's (column, row, 1) to its source's, for pixels' centres."""
    last = record.data.ndim - 1 - has_samples(record)
    if "placement" not in record.metadata and record.data.shape[last - 1 : last + 1] != size:
        return None  # it was cut or resized by hand
    placement, move = placement_of(record), np.diag([0.0, 0, 1])
    for axis, along in enumerate([placement[last], placement[last - 1]]):
        if along.axis not in (rows, rows + 1):
            return None
        move[int(along.axis == rows), [axis, 2]] = along.step, along.start
    return move


def _moved(geo: dict[str, Any], move: Array) -> dict[str, Any]:
    if "polynomials" in geo:
        terms = np.array(geo["polynomials"])
        steps, starts = move.diagonal()[1::-1], move[1::-1, 2]
        terms[2:4], terms[7:9] = (terms[2:4] - starts) / steps, terms[7:9] / steps
        geo = geo | {"polynomials": terms}
    if geotiff_codes(geo).get(_RASTER) != _PIXEL_IS_POINT:
        # Then coordinates start at a pixel's corner.
        move = move.copy()
        move[:2, 2] += 0.5 - move[:2, :2].sum(axis=1) / 2
    if (matrix := _matrix(geo)) is None:
        points = np.reshape(geo.get("tiepoints", ()), (-1, 6))
        points[:, :2] = (points[:, :2] - move[:2, 2]) @ np.linalg.inv(move[:2, :2]).T
        return geo | ({"tiepoints": points.ravel()} if points.size else {})
    in_space = np.eye(4)
    in_space[_IN_PLANE] = move
    matrix = matrix @ in_space
    geo = {key: value for key, value in geo.items() if key not in ("scale", "tiepoints", "matrix")}
    if matrix[0, 0] > 0 > matrix[1, 1] and not (matrix[0, 1] or matrix[1, 0]):  # north is up
        scale = matrix.diagonal()[:3] * (1, -1, 1)
        return geo | {"scale": scale, "tiepoints": (0, 0, 0, *matrix[:3, 3])}
    return geo | {"matrix": matrix.ravel()}


def _tag(name: str, value: Any) -> Tag:
    if name == "words":
        return GEO[name], "s", 0, value.encode("latin-1"), False
    return GEO[name], "H" if name == "keys" else "d", len(value), tuple(value), False

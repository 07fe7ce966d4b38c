"""tifffile's own description, in JSON: the shape, the axes, and whatever its writer added."""

import dataclasses
import json
from typing import Any

from spectral.io._geometry import labels_of
from spectral.io._tiff.dialects.layout import Layout, has_samples, is_spelt, letters_of
from spectral.labelled.record import Record

_OWN = "spectral"  # holds what the letters cannot say
_RESERVED = ("shape", "axes", "truncated", _OWN)
_FIELDS = ("axes", "spacing", "units")


def described(record: Record, file: Any, page: Any) -> Record:
    try:
        said = json.loads(page.shaped_description or "")
    except ValueError:
        return record
    if attributes := {key: value for key, value in said.items() if key not in _RESERVED}:
        record.metadata["attributes"] = attributes
    own = said.get(_OWN, {})
    fields = {key: own[key] for key in _FIELDS if len(own.get(key, ())) == record.data.ndim}
    return dataclasses.replace(record, **fields)


def layout(record: Record) -> Layout:
    attributes = record.metadata.get("attributes", {})
    said = {key: value for key, value in attributes.items() if key not in _RESERVED}
    kept = {"axes", "spacing"} | ({"attributes"} if len(said) == len(attributes) else set())
    letters = letters_of(record)
    if set(letters) - set("QYXS"):
        said["axes"] = letters
    placed = "geotiff" in record.metadata and record.data.ndim == 2 + has_samples(record)
    if not is_spelt(record) or (any(record.spacing or ()) and not placed):
        said[_OWN] = {key: labels_of(record, key) for key in _FIELDS}
        said[_OWN]["spacing"] = [step and float(step) for step in said[_OWN]["spacing"]]
    # GDAL would show a description as the picture's own.
    return Layout({"metadata": None if placed and not said else said}, kept)

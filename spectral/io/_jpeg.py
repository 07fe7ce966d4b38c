"""JPEG."""

from pathlib import Path
from typing import Any

import numpy as np
from PIL import ExifTags, Image, JpegImagePlugin

from spectral.io._shared import Reading, flat_picture, upright
from spectral.labelled.record import Record

_QUALITY = 95


def read(path: Path, reading: Reading) -> Record:
    # Opened by its class, as our own size limit stands in for Pillow's much lower one.
    with JpegImagePlugin.JpegImageFile(path) as file:
        reading.check_size((*file.size, len(file.getbands())), 1)
        orientation = file.getexif().get(ExifTags.Base.Orientation, 1)
        data = upright(
            np.array(file.convert("RGB") if file.mode == "CMYK" else file), orientation, 0
        )
        metadata: dict[str, Any] = {"alpha": False}
        if all(resolution := tuple(map(float, file.info.get("dpi", [0])))):
            metadata["resolution"] = resolution[::-1] if orientation in (5, 6, 7, 8) else resolution
        if file.info.get("icc_profile") and file.mode != "CMYK":
            metadata["icc_profile"] = file.info["icc_profile"]
    return Record(data, 2 if data.ndim == 3 else None, metadata=metadata)


def write(path: Path, record: Record) -> None:
    data = flat_picture(record, "JPEG", ("uint8",))
    if data.shape[2:] in ((2,), (4,)):
        raise ValueError("JPEG cannot hold transparency; use .png or .tif")
    details = {
        "dpi": record.metadata.get("resolution"),
        "icc_profile": record.metadata.get("icc_profile"),
    }
    Image.fromarray(data).save(
        path, "JPEG", quality=_QUALITY, subsampling=0, **{k: v for k, v in details.items() if v}
    )

"""JPEG. Pillow does 8 bits, and libjpeg-turbo the deeper kinds."""

import io
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from PIL import Image, JpegImagePlugin

from spectral.io._drafts import checked_file
from spectral.io._photos import picture
from spectral.io._shared import Reading
from spectral.labelled.record import Record

_FINE = {"quality": 95, "subsampling": 0}  # for a picture that was no JPEG
_MOST = 2**16 - 1  # dots per inch, or bytes in a segment
_LONGEST_SIDE = 65_500  # for libjpeg
_FRAMES = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_SCAN, _APP1, _APP2, _APP11, _APP13, _COMMENT = 0xDA, 0xE1, 0xE2, 0xEB, 0xED, 0xFE
# What is kept as it stands: the marker and first bytes of its segment.
_KEPT = {
    "exif": (_APP1, picture.EXIF_MARK),
    "xmp": (_APP1, b"http://ns.adobe.com/xap/1.0/\0"),
    "iptc": (_APP13, b"Photoshop 3.0\0"),
}
_LEFT_OUT = {
    "the pictures that follow the first": (_APP2, b"MPF\0"),
    "the extended XMP data": (_APP1, b"http://ns.adobe.com/xmp/extension/\0"),
    "the thermal camera's readings": (_APP1, b"FLIR\0"),
    "the content credentials or other boxes": (_APP11, b"JP"),
}


def read(path: Path, reading: Reading) -> Record:
    content = path.read_bytes()
    segments = list(_segments(content))
    at, frame = next(((at, body) for at, mark, body in segments if mark in _FRAMES), (0, b""))
    if not frame:
        raise ValueError("it is cut short")
    bits, *shape = struct.unpack_from(">BHHB", frame)
    reading.check_size(tuple(shape), 1 + (bits > 8))
    metadata: dict[str, Any] = {"alpha": False} | _details(segments)
    # Opened by its class, as our own size limit stands in for Pillow's much lower one. It is told
    # of 8 bits, so that it reads the header of any depth.
    with JpegImagePlugin.JpegImageFile(
        io.BytesIO(content[:at] + b"\x08" + content[at + 1 :])
    ) as file:
        if bits == 8:
            data = np.array(file.convert("RGB") if file.mode == "CMYK" else file)
            if file.quantization and file.mode != "CMYK":
                metadata["jpeg"] = _quality_of(file)
        else:
            if b"\xff\xd9" not in content[segments[-1][0] :]:  # the library would make up the rest
                raise ValueError("it is cut short")
            data = imagecodecs.jpeg8_decode(content)
            metadata |= {"bits": bits} if bits < 16 else {}
        if all(resolution := tuple(map(float, file.info.get("dpi", [0])))):
            metadata["resolution"] = resolution
        if file.info.get("icc_profile") and file.mode != "CMYK":
            metadata["icc_profile"] = file.info["icc_profile"]
    return picture.record_of(data, metadata)


def _quality_of(file: JpegImagePlugin.JpegImageFile) -> dict[str, Any]:
    """Return the options that code a picture as finely as a file is, and so at about its size."""
    tables = [list(table) for _, table in sorted(file.quantization.items())]
    return {"qtables": tables, "subsampling": max(JpegImagePlugin.get_sampling(file), 0)}


def _segments(content: bytes) -> Iterator[tuple[int, int, bytes]]:
    """Yield the place, marker and body of each segment of the header."""
    at, marker = 2, 0
    while marker != _SCAN and 0 <= (at := content.find(b"\xff", at)) < len(content) - 4:
        marker, length = struct.unpack_from(">BH", content, at + 1)
        if marker in (0, 0xFF):  # padding
            at += 1
        else:
            yield at + 4, marker, content[at + 4 : at + 2 + length]
            at += 2 + length


def _details(segments: list[tuple[int, int, bytes]]) -> dict[str, Any]:
    found, comments = dict[str, Any](), []
    for _, marker, body in segments:
        for key, (own, start) in _KEPT.items():
            if marker == own and body.startswith(start):
                found[key] = found.get(key, b"") + body.removeprefix(start)
        if marker == _COMMENT:
            comments.append(body.rstrip(b"\0").decode(errors="replace"))
    for thing, (own, start) in _LEFT_OUT.items():
        if any(marker == own and body.startswith(start) for _, marker, body in segments):
            found.setdefault("left_out", []).append(thing)
    return found | ({"text": {"Comment": "\n".join(comments)}} if comments else {})


def write(path: Path, record: Record) -> set[str]:
    data, metadata = picture.flat(record, "JPEG", ("uint8",)), record.metadata
    if data.shape[2:] in ((2,), (4,)):
        raise ValueError(
            f"JPEG holds grey or RGB, with no transparency, not {data.shape[2]} channels; "
            "use .png or .tif"
        )
    if max(data.shape) > _LONGEST_SIDE:
        raise ValueError(
            f"JPEG's sides are at most {_LONGEST_SIDE:,}, not {max(data.shape):,}; use .png or .tif"
        )
    kept = picture.kept_by_both(record) | {"icc_profile"}
    options = {"icc_profile": metadata.get("icc_profile")}
    if (dpi := metadata.get("resolution")) and all(0 < round(n) <= _MOST for n in dpi):
        options["dpi"] = dpi
        kept.add("resolution")
    segments = {
        key: (marker, start + metadata[key])
        for key, (marker, start) in _KEPT.items()
        if metadata.get(key)
    }
    if comment := (text := metadata.get("text", {})).get("Comment"):
        segments["text"] = _COMMENT, comment.encode()
    segments = {key: each for key, each in segments.items() if len(each[1]) + 2 <= _MOST}
    options["extra"] = b"".join(
        struct.pack(">BBH", 0xFF, marker, len(body) + 2) + body
        for marker, body in segments.values()
    )
    with checked_file(path) as file:
        Image.fromarray(data).save(file, "JPEG", **metadata.get("jpeg", _FINE) | options)
    return kept | (segments.keys() - ({"text"} if len(text) > 1 else set()))

"""PNG, at full depth. Pillow would cut 16-bit colour to 8 bits, so libpng does the pixels."""

import struct
import zlib
from pathlib import Path
from typing import Any

import imagecodecs

from spectral.io._shared import Reading, flat_picture, logged_errors
from spectral.labelled.record import Record

_INCHES_PER_METRE = 1 / 0.0254
_HEADER_END = 33  # the signature and the IHDR chunk
_CHANNELS = {0: 1, 2: 3, 3: 3, 4: 2, 6: 4}
_COLOUR_CHUNKS = (b"gAMA", b"cHRM", b"sRGB", b"cICP")
_MAX_PROFILE_BYTES = 2**24


def read(path: Path, reading: Reading) -> Record:
    content = path.read_bytes()
    width, height, depth, kind = struct.unpack_from(">IIBB", content, 16)
    reading.check_size((height, width, _CHANNELS.get(kind, 1)), max(1, depth // 8))
    chunks = _chunks(content)
    with logged_errors("imagecodecs"):
        data = imagecodecs.png_decode(content)

    metadata: dict[str, Any] = {"alpha": data.shape[2:] in ((2,), (4,))}
    if chunks.get(b"pHYs", b"")[8:] == b"\1":
        metadata["resolution"] = tuple(
            n / _INCHES_PER_METRE for n in struct.unpack_from(">II", chunks[b"pHYs"])
        )
    if b"iCCP" in chunks:
        packed = chunks[b"iCCP"].split(b"\0", 1)[1][1:]
        metadata["icc_profile"] = zlib.decompressobj().decompress(packed, _MAX_PROFILE_BYTES)
    if colour := {name: chunks[name] for name in _COLOUR_CHUNKS if name in chunks}:
        metadata["png_colour"] = colour
    return Record(data, 2 if data.ndim == 3 else None, metadata=metadata)


def _chunks(content: bytes) -> dict[bytes, bytes]:
    """Return the chunks other than pixels, having made sure that the file reaches its end."""
    chunks, at = dict[bytes, bytes](), 8
    while b"IEND" not in chunks:
        if at + 12 > len(content):
            raise ValueError("it is cut short")
        length, name = struct.unpack_from(">I4s", content, at)
        if name != b"IDAT":
            chunks[name] = content[at + 8 : at + 8 + length]
        at += length + 12
    return chunks


def write(path: Path, record: Record) -> None:
    content = imagecodecs.png_encode(flat_picture(record, "PNG", ("uint8", "uint16")), level=4)
    chunks = dict(record.metadata.get("png_colour", {}))
    if resolution := record.metadata.get("resolution"):
        chunks[b"pHYs"] = struct.pack(
            ">IIB", *(min(round(n * _INCHES_PER_METRE), 2**31 - 1) for n in resolution), 1
        )
    if profile := record.metadata.get("icc_profile"):
        chunks[b"iCCP"] = b"ICC profile\0\0" + zlib.compress(profile)
        chunks.pop(b"sRGB", None)
    with path.open("wb") as file:
        file.write(content[:_HEADER_END])
        for name, body in chunks.items():
            file.write(
                struct.pack(">I", len(body))
                + name
                + body
                + struct.pack(">I", zlib.crc32(name + body))
            )
        file.write(content[_HEADER_END:])

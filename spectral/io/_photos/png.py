"""PNG, at full depth. Pillow would cut 16-bit colour to 8 bits, so libpng does the pixels."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np

from spectral.core.warning import warn
from spectral.io._photos import picture
from spectral.io._shared import Reading, silenced
from spectral.labelled.record import Record, warn_lost

Chunks = list[tuple[bytes, bytes]]

_INCHES_PER_METRE = 1 / 0.0254
_MOST_PER_METRE = 2**31 - 1
_HEADER_END = 33  # the signature and the IHDR chunk
_CHANNELS = {0: 1, 2: 3, 3: 3, 4: 2, 6: 4}
_COLOUR = (b"gAMA", b"cHRM", b"sRGB", b"cICP", b"mDCV")
_TEXT = (b"tEXt", b"zTXt", b"iTXt")
_XMP = "XML:com.adobe.xmp"
_UNDERSTOOD = {b"IHDR", b"PLTE", b"IEND", b"tRNS", b"iCCP", b"eXIf", *_COLOUR, *_TEXT}
# These describe the stored samples or frames, or only help a viewer with few colours.
_OUTDATED = {b"sBIT", b"bKGD", b"hIST", b"sPLT", b"tIME", b"iDOT", b"acTL", b"fcTL", b"fdAT"}
_MAX_UNPACKED_BYTES = 2**24


def read(path: Path, reading: Reading) -> Record:
    content = path.read_bytes()
    width, height, depth, kind = struct.unpack_from(">IIBB", content, 16)
    reading.check_size((height, width, _CHANNELS.get(kind, 1)), max(1, depth // 8))
    chunks = _chunks(content)
    with silenced("imagecodecs"):
        data = imagecodecs.png_decode(content)
    if (frames := int.from_bytes(dict(chunks).get(b"acTL", b"")[:4])) > 1:
        warn(f"{path} has {frames} frames, and only the first was read")
    return picture.record_of(data, {"alpha": data.shape[2:] in ((2,), (4,))} | _details(chunks))


def _chunks(content: bytes) -> Chunks:
    """Return the chunks other than pixels, having made sure that the file reaches its end."""
    chunks, at, name = Chunks(), 8, b""
    while name != b"IEND":
        if at + 12 > len(content):
            raise ValueError("it is cut short")
        length, name = struct.unpack_from(">I4s", content, at)
        if name != b"IDAT":
            chunks.append((name, content[at + 8 : at + 8 + length]))
        at += length + 12
    return chunks


def _details(chunks: Chunks) -> dict[str, Any]:
    named, found = dict(chunks), dict[str, Any]()
    if (size := named.get(b"pHYs", b""))[8:] == b"\1":
        found["resolution"] = tuple(n / _INCHES_PER_METRE for n in struct.unpack_from(">II", size))
    if size[8:] == b"\1" or size[:4] == size[4:8]:  # otherwise it is the shape of oblong pixels
        named.pop(b"pHYs", None)
    if b"iCCP" in named:
        found["icc_profile"] = _unpacked(named[b"iCCP"].split(b"\0", 1)[1][1:])
    if b"eXIf" in named:
        found["exif"] = named[b"eXIf"].removeprefix(picture.EXIF_MARK)
    text = dict[str, str]()
    for keyword, words in _texts(chunks):
        text[keyword] = f"{text[keyword]}\n{words}" if keyword in text else words
    # By the standard, a chunk whose name ends in a capital may depend on the samples.
    others = [each for each in chunks if each[0] in named.keys() - _UNDERSTOOD - _OUTDATED]
    extras = {
        "xmp": text.pop(_XMP, "").encode(),
        "text": text,
        "png_colour": {name: named[name] for name in _COLOUR if name in named},
        "png_chunks": [each for each in others if each[0][3:].islower()],
        "left_out": sorted(
            {f"the {name.decode('latin-1')} chunk" for name, _ in others if name[3:].isupper()}
        ),
    }
    return found | {key: value for key, value in extras.items() if value}


def _texts(chunks: Chunks) -> Iterator[tuple[str, str]]:
    for name, body in chunks:
        keyword, _, words = body.partition(b"\0")
        if name == b"iTXt":
            packed, words = words[:1] == b"\1", words[2:].split(b"\0", 2)[-1]
        elif name == b"zTXt":
            packed, words = True, words[1:]
        elif name == b"tEXt":
            packed = False
        else:
            continue
        try:
            words = _unpacked(words) if packed else words
        except zlib.error:  # the picture itself is sound
            words = b""
        encoding = "utf-8" if name == b"iTXt" else "latin-1"
        yield keyword.decode("latin-1"), words.decode(encoding, "replace")


def _unpacked(packed: bytes) -> bytes:
    return zlib.decompressobj().decompress(packed, _MAX_UNPACKED_BYTES)


def write(path: Path, record: Record) -> set[str]:
    data, metadata = picture.flat(record, "PNG", ("uint8", "uint16")), record.metadata
    chunks, kept = _described(metadata)
    # A record that names its axes but no alpha holds measurements.
    if data.shape[2:] in ((2,), (4,)) and not metadata.get("alpha", record.axes is None):
        warn_lost("PNG", [f"{data.shape[2]} channels without alpha: the last will be taken for it"])
    bits, depth = metadata.get("bits", 0), 8 * data.itemsize
    if 0 < bits < depth and data.max() < 2**bits:  # white is always the type's greatest value
        data = np.rint(data * ((2**depth - 1) / (2**bits - 1))).astype(data.dtype)
        chunks.insert(0, (b"sBIT", bytes([bits]) * data[0, 0].size))
        kept.add("bits")
    content = imagecodecs.png_encode(data, level=4)
    with path.open("wb") as file:
        file.write(content[:_HEADER_END])
        for name, body in chunks:
            file.write(len(body).to_bytes(4) + name + body + zlib.crc32(name + body).to_bytes(4))
        file.write(content[_HEADER_END:])
    return kept | picture.kept_by_both(record)


def _described(metadata: dict[str, Any]) -> tuple[Chunks, set[str]]:
    """Return the chunks that say what `metadata` does, and the facts that they keep."""
    named = dict(metadata.get("png_colour", {}))
    kept = {"png_colour", "png_chunks", "icc_profile", "exif", "xmp"}
    per_metre = [round(n * _INCHES_PER_METRE) for n in metadata.get("resolution") or ()]
    if per_metre and all(0 < n <= _MOST_PER_METRE for n in per_metre):
        named[b"pHYs"] = struct.pack(">IIB", *per_metre, 1)
        kept.add("resolution")
    if profile := metadata.get("icc_profile"):
        named[b"iCCP"] = b"ICC profile\0\0" + zlib.compress(profile)
        named.pop(b"sRGB", None)
    if exif := metadata.get("exif"):
        named[b"eXIf"] = exif
    chunks = [*named.items(), *(c for c in metadata.get("png_chunks", ()) if c[0] not in named)]
    if xmp := metadata.get("xmp"):
        chunks.append((b"iTXt", _XMP.encode() + bytes(5) + xmp))
    text = metadata.get("text", {})
    keywords = [key for key in text if 0 < len(key) < 80 and all(" " <= c <= "ÿ" for c in key)]
    for keyword in keywords:
        head, words = keyword.encode("latin-1"), text[keyword].encode()
        simple = words.isascii() and b"\0" not in words
        chunks.append(
            (b"tEXt", head + b"\0" + words) if simple else (b"iTXt", head + bytes(5) + words)
        )
    return chunks, kept | ({"text"} if len(keywords) == len(text) else set())

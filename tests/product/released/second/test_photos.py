"""What the second release added to its PNG and JPEG files is read whole."""

import struct
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import Image

from spectral.io import Record
from tests.product.released.second.records import assert_reads, samples

EXIF = b"MM\0*" + struct.pack(">IHHHI4sI", 8, 1, 271, 2, 4, b"Cam\0", 0)  # only the maker's name
XMP = b"<x:xmpmeta/>"


def write_png(data, chunks):
    extra = b"".join(
        struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))
        for name, body in chunks
    )
    content = imagecodecs.png_encode(data, level=4)
    Path("old.png").write_bytes(content[:33] + extra + content[33:])


def test_png_with_exif_xmp_text_and_a_private_chunk():
    data, private = samples((4, 6, 3), "u1"), (b"prVt", b"\1\2")
    chunks = [(b"eXIf", EXIF), private, (b"iTXt", b"XML:com.adobe.xmp" + bytes(5) + XMP)]
    chunks += [(b"tEXt", b"Title\0Dawn"), (b"iTXt", b"Author" + bytes(5) + "Zoë".encode())]
    write_png(data, chunks)
    metadata = {"exif": EXIF, "xmp": XMP, "text": {"Title": "Dawn", "Author": "Zoë"}}
    assert_reads("old.png", Record(data, 2, None, metadata | {"png_chunks": [private]}, "yxc"))


def test_png_of_twelve_bits_is_read_at_full_scale():
    data = np.rint(samples((4, 6), "u2") * (65535 / 4095)).astype("u2")
    write_png(data, [(b"sBIT", b"\x0c")])
    assert_reads("old.png", Record(data, axes="yx"))


def test_jpeg_with_exif_xmp_iptc_and_a_comment():
    flat = np.full((8, 16, 3), 96, "u1")  # which survives the compression
    segments = [
        (0xE1, b"Exif\0\0" + EXIF),
        (0xE1, b"http://ns.adobe.com/xap/1.0/\0" + XMP),
        (0xED, b"Photoshop 3.0\0" + (iptc := b"8BIM\4\4" + bytes(6))),
        (0xFE, "Zoë".encode()),
    ]
    extra = b"".join(
        struct.pack(">BBH", 255, mark, len(body) + 2) + body for mark, body in segments
    )
    Image.fromarray(flat).save("old.jpg", quality=95, subsampling=0, extra=extra)
    metadata = {"exif": EXIF, "xmp": XMP, "iptc": iptc, "text": {"Comment": "Zoë"}}
    assert_reads("old.jpg", Record(flat, 2, None, metadata, "yxc"))

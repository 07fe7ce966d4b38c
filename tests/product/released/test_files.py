"""Files as the first release's `io.write` made them are read whole, and without a warning.

Each is built here by the library calls that the release made.
"""

import json
import struct
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import soundfile
import tifffile
import zarr
from PIL import Image, ImageCms

from spectral import io

PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def samples(shape, dtype, top=200):
    return (np.arange(np.prod(shape)).reshape(shape) * 37 % top).astype(dtype)


def assert_reads(name, data, channel_axis=None, sample_rate=None, **metadata):
    """Check a file, and that nothing of it is lost when it is written and read once more."""
    io.write(f"again {name}", io.read(name))
    for record in io.read(name), io.read(f"again {name}"):
        np.testing.assert_array_equal(np.asarray(record.data), data, strict=True)
        assert (record.channel_axis, record.sample_rate) == (channel_axis, sample_rate)
        for key, value in metadata.items():
            wanted = pytest.approx(value, abs=0.02) if key == "resolution" else value
            assert record.metadata[key] == wanted, key


@pytest.mark.parametrize(
    ("data", "channel_axis", "sample_rate", "metadata"),
    [
        (samples((5,), "f8"), None, None, {}),
        (samples((5, 6, 3), "c8"), None, None, {}),
        (samples((5, 6, 3), "u1"), 2, None, {"alpha": False}),
        (samples((2, 6, 7), "?", 2), 0, None, {}),
        (samples((9, 2), "f4"), -1, 44100, {}),
        (
            samples((5, 6, 4), "u2", 4096),
            2,
            None,
            {"alpha": True, "premultiplied": True, "bits": 12, "resolution": [300.0, 150.0]},
        ),
    ],
)
def test_zarr(data, channel_axis, sample_rate, metadata):
    details = metadata | {"channel_axis": channel_axis, "sample_rate": sample_rate}
    zarr.create_array(
        "old.zarr",
        shape=data.shape,
        chunks=(4,) * data.ndim,
        dtype=data.dtype,
        attributes={"spectral": details},
        compressors=zarr.codecs.BloscCodec(cname="lz4", shuffle="shuffle"),
    )[...] = data
    assert_reads("old.zarr", data, channel_axis, sample_rate, **metadata)
    assert getattr(io.read("old.zarr"), "mask", None) is None  # 0 fills the store, and is no gap
    assert json.loads(Path("old.zarr/zarr.json").read_text())["attributes"] == {"spectral": details}


INTERLEAVED = {"planarconfig": "contig"}


@pytest.mark.parametrize(
    ("data", "options", "channel_axis", "metadata"),
    [
        (samples((3, 5, 6), "u1"), {}, None, {"compressed": False}),
        (samples((5, 6, 3), "i4"), {}, None, {}),
        (samples((2, 3, 5, 6), "c8"), {}, None, {}),
        (
            samples((4, 2, 5, 6), "f4"),
            {"metadata": {"axes": "QCYX"}, "compression": "zlib", "compressionargs": {"level": 3}},
            1,
            {"compressed": True},
        ),
        (samples((5, 6, 3), "u1"), INTERLEAVED | {"photometric": "rgb"}, 2, {"alpha": False}),
        (
            samples((5, 6, 2), "u1"),
            INTERLEAVED | {"extrasamples": ["unassalpha"]},
            2,
            {"alpha": True},
        ),
        (
            samples((5, 6, 4), "f4"),
            INTERLEAVED | {"extrasamples": ["unspecified"] * 3},
            2,
            {"alpha": False},
        ),
        (
            samples((5, 6, 4), "u2", 4096),
            INTERLEAVED
            | {"photometric": "rgb", "extrasamples": ["assocalpha"], "bitspersample": 12}
            | {"resolution": (300.0, 150.0), "resolutionunit": "inch", "iccprofile": PROFILE},
            2,
            {"alpha": True, "premultiplied": True, "bits": 12}
            | {"resolution": (300, 150), "icc_profile": PROFILE},
        ),
    ],
)
def test_tiff(data, options, channel_axis, metadata):
    tifffile.imwrite("old.tif", data, **{"photometric": "minisblack"} | options)
    assert_reads("old.tif", data, channel_axis, **metadata)


def test_tiff_of_one_bit():
    tifffile.imwrite("old.tif", marks := samples((5, 6), "?", 2), photometric="minisblack")
    assert_reads("old.tif", marks * np.uint8(255))


@pytest.mark.parametrize(
    ("channels", "dtype"), [((), "u1"), ((2,), "u1"), ((3,), "u2"), ((4,), "u2")]
)
def test_png(channels, dtype):
    data, gamma = samples((5, 6, *channels), dtype), {b"gAMA": struct.pack(">I", 45455)}
    chunks = gamma | {
        b"pHYs": struct.pack(">IIB", 11811, 5906, 1),
        b"iCCP": b"ICC profile\0\0" + zlib.compress(PROFILE),
    }
    extra = b"".join(
        struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))
        for name, body in chunks.items()
    )
    content = imagecodecs.png_encode(data, level=4)
    Path("old.png").write_bytes(content[:33] + extra + content[33:])
    details = {"resolution": (300, 150), "icc_profile": PROFILE, "png_colour": gamma}
    assert_reads(
        "old.png", data, 2 if channels else None, alpha=channels in [(2,), (4,)], **details
    )


@pytest.mark.parametrize(("shape", "channel_axis"), [((8, 16), None), ((8, 16, 3), 2)])
def test_jpeg(shape, channel_axis):
    flat = np.full(shape, 96, "u1")  # which survives the compression
    details = {"quality": 95, "subsampling": 0, "dpi": (300.0, 150.0), "icc_profile": PROFILE}
    Image.fromarray(flat).save("old.jpg", **details)
    assert_reads("old.jpg", flat, channel_axis, resolution=(300, 150), icc_profile=PROFILE)


@pytest.mark.parametrize("data", [samples((5,), ">i2"), samples((4, 6, 5), "c16").T])
def test_npy(data):
    np.save("old.npy", data)
    assert_reads("old.npy", data)


@pytest.mark.parametrize(
    ("container", "subtype"),
    [
        *(("WAV", each) for each in ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"]),
        *(("FLAC", each) for each in ["PCM_S8", "PCM_16", "PCM_24"]),
        ("RF64", "PCM_16"),
    ],
)
@pytest.mark.parametrize("channels", [1, 2])
def test_sound(container, subtype, channels):
    steps = samples((99, channels), "i4", 256) - 128
    sound = (steps / 128).astype("f8" if subtype in ("PCM_32", "DOUBLE") else "f4")
    name = "old.flac" if container == "FLAC" else "old.wav"
    soundfile.write(
        name, steps << 24 if "PCM" in subtype else sound, 44100, subtype, format=container
    )
    assert_reads(name, sound, 1, 44100, subtype=subtype)


@pytest.mark.parametrize(
    ("name", "text", "data", "columns"),
    [
        ("old.csv", "0.5\nnan\n-inf\n1e-300\n", [0.5, np.nan, -np.inf, 1e-300], None),
        ("old.csv", "7, 1\n2, 3\n4, 500\n", [[7, 1], [2, 3], [4, 500]], None),
        ("old.csv", "0.0,1.5\n1.0,nan\n2.0,3.5\n", [[0, 1.5], [1, np.nan], [2, 3.5]], None),
        ("old.csv", 'µ,"a, b"\n7,1\n2,3\n', [[7, 1], [2, 3]], ["µ", "a, b"]),
        ("old.tsv", "left\tright\n0.5\t1.0\n0.25\t3.0\n", [[0.5, 1], [0.25, 3]], ["left", "right"]),
        ("old.txt", "3 1 2\n1 5 6\n", [[3, 1, 2], [1, 5, 6]], None),
        ("old.dat", "u v\n3.0 1.0\n1.0 5.0\n", [[3, 1], [1, 5]], ["u", "v"]),
    ],
)
def test_table(name, text, data, columns):
    Path(name).write_bytes(text.encode())
    io.write(f"again {name}", io.read(name))
    for record in io.read(name), io.read(f"again {name}"):
        np.testing.assert_array_equal(record.data, np.array(data, float), strict=True)
        assert record.channel_axis == (1 if np.ndim(data) == 2 else None)
        assert record.metadata.get("columns") == columns

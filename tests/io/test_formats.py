import itertools
import struct
import wave
import zlib
from pathlib import Path

import numpy as np
import pytest
import soundfile
import tifffile
from PIL import Image, ImageOps

from spectral import io
from spectral.io import Record
from tests.cases import make_image


def png(path, size, depth, kind, rows, **chunks):
    """Write a PNG byte by byte."""
    parts = {"IHDR": struct.pack(">IIBBBBB", *size, depth, kind, 0, 0, 0), **chunks}
    parts |= {"IDAT": zlib.compress(b"".join(b"\0" + row for row in rows)), "IEND": b""}
    body = (name.encode() + content for name, content in parts.items())
    Path(path).write_bytes(
        b"\x89PNG\r\n\x1a\n"
        + b"".join(
            struct.pack(">I", len(b) - 4) + b + struct.pack(">I", zlib.crc32(b)) for b in body
        )
    )


@pytest.mark.parametrize(
    ("depth", "kind", "row", "chunks", "expected"),
    [
        (1, 0, b"\x40", {}, [0, 255]),
        (2, 0, b"\x60", {}, [85, 170]),
        (4, 0, b"\x1f", {"tRNS": b"\0\x0f"}, [[17, 255], [255, 0]]),
        (16, 2, struct.pack(">6H", 1, 2, 3, 40000, 5, 6), {}, [[1, 2, 3], [40000, 5, 6]]),
        (8, 3, b"\1\0", {"PLTE": bytes(range(6)), "tRNS": b"\x09"}, [[3, 4, 5, 255], [0, 1, 2, 9]]),
    ],
)
def test_png_colour_types(depth, kind, row, chunks, expected):
    png("Été 1.PNG", (2, 1), depth, kind, [row], **chunks)
    record = io.read("Été 1.PNG")
    assert (record.data.tolist(), record.metadata["alpha"]) == ([expected], "tRNS" in chunks)


@pytest.mark.parametrize("shape", [(5, 7), (5, 7, 3), (5, 7, 4)])
@pytest.mark.parametrize(
    ("name", "dtype"),
    [("a.png", "u1"), ("a.png", ">u2"), ("a.tif", "i2"), ("a.TIFF", "f4"), ("a.npy", "c8")],
)
def test_arrays_come_back_unchanged(name, dtype, shape, rng):
    data = make_image(rng, shape, dtype[-2:]).astype(dtype)[::-1]
    io.write(name, data)
    np.testing.assert_array_equal(io.read(name).data, data)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation_is_applied(orientation, rng):
    picture, exif = Image.fromarray(make_image(rng, (8, 16, 3), "u1")), Image.Exif()
    exif[0x0112] = orientation
    picture.save("a.jpg", exif=exif)
    with Image.open("a.jpg") as file:
        expected, stored = np.asarray(ImageOps.exif_transpose(file)), np.asarray(file)
    tifffile.imwrite("a.tif", stored, extratags=[(0x0112, "H", 1, orientation)])
    for name in "a.jpg", "a.tif":
        np.testing.assert_array_equal(io.read(name).data, expected)


@pytest.mark.parametrize("name", ["a.jpg", "a.tif"])
def test_cmyk_becomes_rgb(name):
    Image.new("CMYK", (8, 8), (255, 0, 51, 0)).save(name)
    np.testing.assert_allclose(io.read(name).data[0, 0], [0, 255, 204], atol=1)


def test_tiff_layouts(rng):
    planes = make_image(rng, (3, 4, 5), "u1")
    tifffile.imwrite(
        "planar.tif", planes, photometric="rgb", planarconfig="separate", compression="lzw"
    )
    np.testing.assert_array_equal(io.read("planar.tif").data, np.moveaxis(planes, 0, -1))
    tifffile.imwrite("white.tif", planes[0], photometric="miniswhite")
    np.testing.assert_array_equal(io.read("white.tif").data, 255 - planes[0])
    palette = make_image(rng, (3, 256), "u1")
    tifffile.imwrite("palette.tif", planes[0], colormap=palette.astype("u2") * 257)
    np.testing.assert_array_equal(io.read("palette.tif").data, palette.T[planes[0]], strict=True)
    for plane in planes:
        tifffile.imwrite("appended.tif", plane, append=True)
    io.write("stack.tif", planes)
    for record in map(io.read, ["appended.tif", "stack.tif"]):
        np.testing.assert_array_equal(record.data, planes)
        assert record.channel_axis is None
    tifffile.imwrite("appended.tif", planes[0, :2], append=True)
    with pytest.raises(ValueError, match="pages differ"):
        io.read("appended.tif")


@pytest.mark.parametrize(
    ("shape", "axis"), [((4, 5, 3), None), ((2, 3, 6, 7), 1), ((2, 6, 7, 3), 3), ((6, 7, 5), 2)]
)
def test_tiff_keeps_stacks_and_channels_apart(shape, axis, rng):
    io.write("a.tif", Record(make_image(rng, shape, "u2") >> 4, axis, metadata={"bits": 12}))
    record = io.read("a.tif")
    assert (record.data.shape, record.channel_axis, record.metadata["bits"]) == (shape, axis, 12)


def test_resolution_and_profile_carry_over():
    Image.new("RGB", (8, 8)).save("0.tif", dpi=(300, 150), icc_profile=b"a profile")
    names = ["0.tif", "1.png", "2.jpg", "3.tif"]
    for source, target in itertools.pairwise(names):
        io.write(target, io.read(source))
        with Image.open(target) as file:
            assert (file.info["dpi"], file.info["icc_profile"]) == (
                pytest.approx((300, 150), abs=0.02),
                b"a profile",
            )


def test_sound_is_scaled_floats():
    with wave.open("a.wav", "wb") as file:
        file.setparams((1, 2, 8000, 0, "NONE", ""))
        file.writeframes(struct.pack("<3h", -32768, 16384, 32767))
    record = io.read("a.wav")
    assert (record.data.tolist(), record.sample_rate, record.channel_axis) == (
        [[-1], [0.5], [32767 / 32768]],
        8000,
        1,
    )


@pytest.mark.parametrize(
    ("name", "subtype"),
    [
        *(("a.wav", s) for s in ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"]),
        ("a.flac", "PCM_24"),
    ],
)
def test_sound_is_written_back_bit_for_bit(name, subtype, rng):
    soundfile.write(name, rng.uniform(-1, 1, (500, 2)), 22050, subtype)
    io.write(f"b{name}", io.read(name))
    assert (soundfile.info(f"b{name}").subtype, soundfile.info(f"b{name}").samplerate) == (
        subtype,
        22050,
    )
    np.testing.assert_array_equal(soundfile.read(f"b{name}")[0], soundfile.read(name)[0])


@pytest.mark.parametrize("share", [0.002, 0.5, 0.97])
@pytest.mark.parametrize(
    "name", ["a.png", "a.jpg", "a.tif", "stack.tif", "a.npy", "a.wav", "a.flac"]
)
def test_a_cut_file_is_named(name, share, rng):
    sound = name.endswith(("wav", "flac"))
    io.write(
        name,
        rng.uniform(-1, 1, 9000)
        if sound
        else make_image(rng, (3, 60, 60) if "stack" in name else (90, 90), "u1"),
        sample_rate=8000 if sound else None,
    )
    content = Path(name).read_bytes()
    Path(name).write_bytes(content[: int(share * len(content))])
    with pytest.raises(ValueError, match=rf"^{name}: [^\n]+$"):
        io.read(name)


def test_other_bad_files():
    io.write("a.png", np.zeros((9, 9), "u1"))
    with pytest.raises(ValueError, match="81 samples, over the limit of 80"):
        io.read("a.png", max_samples=80)
    with pytest.raises(ValueError, match="it is a PNG file, not a JPEG"):
        io.read(Path("a.png").rename("a.jpg"))
    png("huge.png", (200_000, 200_000), 8, 0, [])
    with pytest.raises(ValueError, match="40,000,000,000 samples"):
        io.read("huge.png")
    np.save("pickle.npy", np.array([{}]))
    with pytest.raises(ValueError, match="pickled objects"):
        io.read("pickle.npy")
    with pytest.raises(FileNotFoundError):
        io.read("missing.png")


@pytest.mark.parametrize(
    ("name", "data", "words"),
    [
        ("a.png", np.zeros((2, 2)), "not float64"),
        ("a.png", np.zeros(4, "u1"), "one picture"),
        ("a.jpg", np.zeros((2, 2, 4), "u1"), "transparency"),
        ("a.wav", np.zeros(4), "sampling rate"),
        ("a.csv", np.zeros((2, 2, 2)), "rows and columns"),
        ("a.gif", np.zeros(2), "not a known format"),
    ],
)
def test_a_failed_write_leaves_the_old_file(name, data, words):
    Path(name).write_text("old")
    with pytest.raises(ValueError, match=f"{name}: .*{words}"):
        io.write(name, data)
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [(name, "old")]


def test_ctrl_c_leaves_the_old_file(monkeypatch):
    def interrupted(file, *_, **__):
        file.write(b"half")
        raise KeyboardInterrupt

    Path("a.npy").write_text("old")
    monkeypatch.setattr(np, "save", interrupted)
    with pytest.raises(KeyboardInterrupt):
        io.write("a.npy", [1])
    assert [path.read_text() for path in Path().iterdir()] == ["old"]

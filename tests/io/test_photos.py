from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps, PngImagePlugin

from spectral import io
from spectral.io import Record
from tests.cases import make_image


@pytest.mark.parametrize("orientation", [1, 3, 6, 7])
@pytest.mark.parametrize(
    ("source", "target"), [("a.png", "b.jpg"), ("a.jpg", "b.png"), ("a.jpg", "b.jpg")]
)
def test_exif_is_kept_and_its_orientation_applied_once(source, target, orientation, rng):
    exif = Image.Exif()
    exif[0x0112], exif[0x010F] = orientation, "A maker"
    exif.get_ifd(0x8769)[0x9003] = "2020:01:02 03:04:05"
    Image.fromarray(make_image(rng, (8, 16, 3), "u1")).save(source, exif=exif, dpi=(100, 200))
    record = io.read(source)
    with Image.open(source) as file:
        np.testing.assert_array_equal(record.data, ImageOps.exif_transpose(file))
    io.write(target, record)
    with Image.open(target) as file:
        found = file.getexif()
        assert (found[0x0112], found[0x010F]) == (1, "A maker")
        assert found.get_ifd(0x8769)[0x9003] == "2020:01:02 03:04:05"
        assert file.info["dpi"] == pytest.approx(
            (200, 100) if orientation > 4 else (100, 200), 1e-3
        )


def test_text_of_each_kind_is_kept():
    info, text = PngImagePlugin.PngInfo(), {"Title": "Café", "Author": "李", "Comment": "a\nb" * 99}
    for keyword, words in text.items():
        info.add_text(keyword, words, zip=keyword != "Title")
    Image.new("L", (4, 4)).save("a.png", pnginfo=info)
    io.write("b.png", record := io.read("a.png"))
    with Image.open("b.png") as file:
        assert file.text == text
    with pytest.warns(UserWarning, match="cannot keep the text"):
        io.write("b.jpg", record)
    with Image.open("b.jpg") as file:
        assert file.info["comment"].decode() == text["Comment"]


def test_xmp_passes_through_every_picture_format():
    xmp = "<x:xmpmeta>é</x:xmpmeta>".encode()
    io.write("a.jpg", Record(np.ones((8, 8), "u1"), metadata={"xmp": xmp}))
    io.write("a.png", io.read("a.jpg"))
    io.write("a.tif", io.read("a.png"))
    for name in "a.jpg", "a.png", "a.tif":
        with Image.open(name) as file:
            assert file.info["xmp"] == xmp


def test_further_frames_are_warned_of():
    frames = [Image.new("L", (4, 4), level) for level in (10, 20, 30)]
    frames[0].save("a.png", save_all=True, append_images=frames[1:])
    with pytest.warns(UserWarning, match="a.png has 3 frames"):
        assert (io.read("a.png").data == 10).all()


@pytest.mark.parametrize(("name", "dpi"), [("a.jpg", 254_000), ("a.jpg", 0.2), ("a.png", 1e8)])
def test_a_resolution_out_of_range_is_named_and_does_not_wrap(name, dpi):
    with pytest.warns(UserWarning, match="cannot keep the resolution"):
        io.write(name, Record(np.ones((8, 8), "u1"), metadata={"resolution": (dpi, dpi)}))
    with Image.open(name) as file:
        assert "dpi" not in file.info


def test_exif_too_long_for_jpeg_is_named():
    with pytest.warns(UserWarning, match="cannot keep the EXIF data"):
        io.write("a.jpg", Record(np.ones((8, 8), "u1"), metadata={"exif": bytes(70_000)}))


def test_twelve_bits_fill_a_png_and_are_declared():
    tifffile.imwrite("a.tif", np.array([[0, 1, 2048, 4095]], "u2"), bitspersample=12)
    io.write("a.png", io.read("a.tif"))
    with Image.open("a.png") as file:
        assert np.asarray(file).tolist() == [[0, 16, 32776, 65535]]
    assert b"\0\0\0\1sBIT\x0c" in Path("a.png").read_bytes()


@pytest.mark.parametrize("shape", [(64, 64), (64, 64, 3)])
def test_twelve_bit_jpeg_is_read_unless_it_is_cut(shape):
    data = np.broadcast_to(np.linspace(0, 4095, 64), shape[::-1]).T.astype("u2", order="C")
    content = imagecodecs.jpeg8_encode(data, level=100, bitspersample=12)
    Path("a.jpg").write_bytes(content)
    record = io.read("a.jpg")
    assert (record.data.dtype, record.metadata["bits"]) == ("uint16", 12)
    np.testing.assert_allclose(record.data, data, atol=4)
    Path("a.jpg").write_bytes(content[:-40])
    with pytest.raises(ValueError, match="cut short"):
        io.read("a.jpg")


@pytest.mark.parametrize("name", ["a.png", "a.jpg"])
def test_two_bands_and_alpha_do_not_pass_for_colour(name):
    with pytest.warns(UserWarning, match="cannot keep which channel is alpha"):
        io.write(name, Record(np.ones((8, 8, 3), "u1"), 2, metadata={"alpha": True}))


def test_a_side_too_long_for_jpeg_is_named():
    with pytest.raises(ValueError, match="at most 65,500, not 70,000"):
        io.write("a.jpg", np.zeros((1, 70_000), "u1"))


def test_segments_that_are_not_read_are_named():
    Image.new("L", (8, 8)).save("a.jpg", extra=b"\xff\xe1\0\x09FLIR\0\1\0" * 2)
    with pytest.warns(UserWarning, match="cannot keep the thermal camera's readings$"):
        io.write("b.jpg", io.read("a.jpg"))

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms

from spectral import io
from spectral.io import Record
from spectral.io._tiff import writing
from tests.cases import make_image

COLOURS = np.array(
    [[[128, 128, 128], [200, 30, 40], [40, 180, 90], [60, 70, 220], [255] * 3]], "u1"
)


@pytest.mark.parametrize("depth", ["u1", "u2"])
@pytest.mark.parametrize("model", ["cielab", "icclab"])
def test_lab_becomes_the_colours_that_littlecms_made_it_from(model, depth):
    profiles = ImageCms.createProfile("sRGB"), ImageCms.createProfile("LAB")
    ImageCms.profileToProfile(Image.fromarray(COLOURS), *profiles, outputMode="LAB").save("a.tif")
    lab = tifffile.imread("a.tif") ^ np.array([0, 128, 128], "u1") * (model == "icclab")
    if depth == "u2":
        lab = lab * np.array([257 if model == "cielab" else 256, 256, 256], "u2")
    tifffile.imwrite("a.tif", lab, photometric=model)
    found = io.read("a.tif").data / (257 if depth == "u2" else 1)
    np.testing.assert_allclose(found, COLOURS, atol=4)  # Lab was rounded to 8 bits


@pytest.mark.parametrize("planar", [False, True])
@pytest.mark.parametrize("compression", [None, "jpeg"])
def test_ycbcr_becomes_rgb(compression, planar):
    red = Image.new("RGB", (16, 16), (220, 20, 30))
    data, model = np.asarray(red.convert("YCbCr")), "ycbcr"
    if planar:
        data = np.moveaxis(data, -1, 0)
    layout = "separate" if planar else "contig"
    tifffile.imwrite("a.tif", data, photometric=model, planarconfig=layout, compression=compression)
    np.testing.assert_allclose(io.read("a.tif").data, red, atol=2)


def test_ycbcr_with_headroom():
    ranges = (16, 1, 235, 1, 128, 1, 240, 1, 128, 1, 240, 1)
    data = np.array([[[16, 128, 128], [235, 128, 128], [81, 90, 240]]], "u1")
    tifffile.imwrite("a.tif", data, photometric="ycbcr", extratags=[(532, 5, 6, ranges)])
    np.testing.assert_allclose(io.read("a.tif").data, [[[0] * 3, [255] * 3, [255, 0, 0]]], atol=1)


@pytest.mark.parametrize("model", ["rgb", "minisblack"])
def test_a_fourth_band_is_not_alpha_and_the_colour_model_stays(model, rng):
    extras = ["unspecified"] * (1 if model == "rgb" else 3)
    data = make_image(rng, (5, 6, 4), "u2")
    tifffile.imwrite("a.tif", data, photometric=model, planarconfig="contig", extrasamples=extras)
    record = io.read("a.tif")
    assert (record.channel_axis, record.metadata["alpha"]) == (2, False)
    io.write("b.tif", record)
    with tifffile.TiffFile("b.tif") as file:
        page = file.pages.first
        assert (page.photometric.name.lower(), set(page.extrasamples)) == (model, {0})
    with pytest.warns(UserWarning, match="4 channels without alpha"):
        io.write("b.png", record)


@pytest.mark.parametrize("first", [False, True])
@pytest.mark.parametrize("described", [{}, None])
def test_a_thumbnail_is_skipped(described, first, rng):
    data = make_image(rng, (40, 60), "u2")
    pages = [
        (data, {"metadata": described}),
        (np.ones((8, 9, 3), "u1"), {"subfiletype": 1, "metadata": None}),
    ]
    with tifffile.TiffWriter("a.tif") as file:
        for samples, options in pages[:: -1 if first else 1]:
            file.write(samples, **options)
    np.testing.assert_array_equal(io.read("a.tif").data, data)


def test_a_thumbnail_that_is_not_marked_is_skipped_with_a_warning(rng):
    tifffile.imwrite("a.tif", data := make_image(rng, (40, 60), "u2"))
    tifffile.imwrite("a.tif", data[::10, ::10], append=True)
    with pytest.warns(UserWarning, match="taken for a thumbnail"):
        np.testing.assert_array_equal(io.read("a.tif").data, data)


def test_a_stack_keeps_its_mask(rng):
    gaps = rng.random((3, 5, 6)) < 0.3
    labels = {"axes": "zyx", "spacing": (2, 1, 1), "units": ["um"] * 3}
    io.write("a.tif", Record(data := make_image(rng, gaps.shape, "u1"), mask=gaps, **labels))
    record = io.read("a.tif")
    np.testing.assert_array_equal(record.data, data)
    np.testing.assert_array_equal(record.mask, gaps)
    assert record.spacing == (2, 1, 1)


@pytest.mark.parametrize(
    ("name", "side", "big"), [("a.tif", 9, False), ("a.tif", 40, True), ("a.btf", 9, True)]
)
def test_large_compressed_files_are_bigtiff(name, side, big, monkeypatch):
    monkeypatch.setattr(writing, "CLASSIC_BYTES", 1000)
    io.write(name, Record(np.ones((side, side), "u1"), metadata={"compressed": True}))
    with tifffile.TiffFile(name) as file:
        assert (file.is_bigtiff, file.pages.first.compression) == (big, 8)
    assert io.read(name).data.sum() == side**2


def test_twelve_bit_jpeg_in_a_tiff():
    tifffile.imwrite("a.tif", np.full((16, 16), 3000, "u2"), compression="jpeg", bitspersample=12)
    record = io.read("a.tif")
    assert (record.metadata["bits"], np.unique(record.data).tolist()) == (12, [3000])


@pytest.mark.parametrize("words", ["ImageJ=1\nslices=9", "<OME></OME>", '{"shape": [9]}'])
def test_text_does_not_pass_for_a_dialect(words):
    with pytest.warns(UserWarning, match="cannot keep the text"):
        io.write("a.tif", Record(np.ones((4, 5), "u1"), metadata={"text": {"Description": words}}))
    assert io.read("a.tif").data.shape == (4, 5)


def test_text_and_attributes_are_kept_and_unknown_tags_are_named():
    options = {"description": "Été".encode(), "metadata": {"gain": 2}}
    tags = [(315, "s", 0, "Ada"), (65000, "H", 1, 7)]
    tifffile.imwrite("a.tif", np.ones((4, 5), "u1"), extratags=tags, **options)
    with pytest.warns(UserWarning, match="cannot keep the TIFF tag 65000$"):
        io.write("b.tif", io.read("a.tif"))
    with tifffile.TiffFile("b.tif") as file:
        page = file.pages.first
        assert (page.description, page.tags["Artist"].value) == ("Été", "Ada")
        assert file.shaped_metadata[0]["gain"] == 2

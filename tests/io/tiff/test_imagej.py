import dataclasses

import numpy as np
import pytest
import tifffile

from spectral import io
from tests.cases import make_image
from tests.io.moves import cut

FIRE = np.stack([np.arange(256), np.arange(256) // 2, np.zeros(256)]).astype("uint16") * 257


def said(name):
    with tifffile.TiffFile(name) as file:
        page = file.pages.first
        return file.series[0].axes, page.resolution, file.imagej_metadata


@pytest.mark.parametrize(
    ("letters", "shape", "axes", "channel_axis", "spacing"),
    [
        ("TYX", (4, 6, 7), "tyx", None, (0.25, 0.2, 0.2)),
        ("ZYX", (4, 6, 7), "zyx", None, (2.5, 0.2, 0.2)),
        ("CYXS", (2, 6, 7, 3), "cyxc", 3, (None, 0.2, 0.2, None)),
        ("TZCYX", (2, 3, 2, 6, 7), "tzcyx", 2, (0.25, 2.5, None, 0.2, 0.2)),
    ],
)
def test_axes_and_calibration_are_read_and_kept(letters, shape, axes, channel_axis, spacing, rng):
    data = make_image(rng, shape, "u1")
    metadata = {"axes": letters, "unit": "um", "spacing": 2.5, "finterval": 0.25, "Info": "é\n<a>"}
    tifffile.imwrite("in.tif", data, imagej=True, resolution=(5, 5), metadata=metadata)
    record = io.read("in.tif")
    assert (record.axes, record.channel_axis, record.spacing) == (
        tuple(axes),
        channel_axis,
        spacing,
    )
    assert record.units[axes.index("x")] == "um"
    io.write("out.tif", record)
    found, resolution, entries = said("out.tif")
    assert (found, resolution, entries["unit"], entries["Info"]) == (
        letters,
        (5, 5),
        "micron",
        "é\n<a>",
    )
    assert entries.get("spacing") == (2.5 if "Z" in letters else None)
    assert entries.get("finterval") == (0.25 if "T" in letters else None)
    np.testing.assert_array_equal(tifffile.imread("out.tif"), data)


def test_a_unit_cannot_add_a_line_to_the_description():
    description = "ImageJ=1.54f\nimages=1\nunit=\\u00B5m\n"
    tifffile.imwrite("in.tif", np.ones((4, 4), "u1"), description=description, metadata=None)
    record = io.read("in.tif")
    assert record.units == ("um", "um")
    io.write("out.tif", dataclasses.replace(record, units=("Å\nslices=9",) * 2))
    assert io.read("out.tif").units == ("Å\nslices=9",) * 2


def test_a_display_table_gives_colours_and_keeps_the_measurements(rng):
    data = make_image(rng, (3, 6, 7), "u1")
    tifffile.imwrite("in.tif", data, imagej=True, colormap=FIRE, metadata={"axes": "ZYX"})
    record = io.read("in.tif")
    np.testing.assert_array_equal(record.data, (FIRE.T >> 8)[data])
    io.write("out.tif", record.metadata["measurements"])
    with tifffile.TiffFile("out.tif") as file:
        assert file.series[0].axes == "ZYX"
        np.testing.assert_array_equal(file.asarray(), data)
        np.testing.assert_array_equal(file.pages.first.colormap, FIRE)


def test_deep_data_keeps_its_display_table(rng):
    tifffile.imwrite("in.tif", data := make_image(rng, (6, 7), "u2"), imagej=True, colormap=FIRE)
    io.write("out.tif", io.read("in.tif"))
    with tifffile.TiffFile("out.tif") as file:
        np.testing.assert_array_equal(file.asarray(), data)
        np.testing.assert_array_equal(file.pages.first.colormap, FIRE)


def test_an_inverted_table_leaves_the_measurements_as_they_were_stored():
    data = np.array([[0, 10]], "u1")
    tifffile.imwrite("in.tif", data, imagej=True, photometric="miniswhite")
    record = io.read("in.tif")
    assert record.data.tolist() == [[255, 245]]
    assert record.metadata["measurements"].data.tolist() == [[0, 10]]


def test_a_crop_moves_the_origin_and_drops_only_what_it_outdates():
    metadata = {"axes": "ZYX", "xorigin": 10, "Labels": list("abc"), "ROI": b"Iout" + bytes(60)}
    tifffile.imwrite("in.tif", np.ones((3, 6, 7), "u2"), imagej=True, metadata=metadata)
    with pytest.warns(UserWarning, match="cannot keep the selections and overlays$"):
        io.write("out.tif", cut(io.read("in.tif"), slice(None), slice(None), slice(2, 6)))
    entries = said("out.tif")[2]
    assert (entries["xorigin"], entries["Labels"], "ROI" in entries) == (8, list("abc"), False)
    with pytest.warns(UserWarning, match="cannot keep the labels of the planes"):
        io.write("out.tif", cut(io.read("in.tif"), slice(None, None, -1)))


def test_a_type_that_imagej_lacks_keeps_its_calibration_as_ome():
    metadata = {"axes": "ZYX", "unit": "nm", "spacing": 40}
    tifffile.imwrite("in.tif", np.ones((3, 6, 7), "u2"), imagej=True, metadata=metadata)
    record = io.read("in.tif")
    io.write("out.tif", dataclasses.replace(record, data=record.data.astype("float64")))
    pixels = tifffile.xml2dict(tifffile.tiffcomment("out.tif"))["OME"]["Image"]["Pixels"]
    assert (pixels["SizeZ"], pixels["PhysicalSizeZ"], pixels["PhysicalSizeZUnit"]) == (3, 40, "nm")

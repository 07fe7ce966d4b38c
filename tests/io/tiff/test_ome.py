import dataclasses
from pathlib import Path

import numpy as np
import pytest
import tifffile

from spectral import io
from spectral.io import Record
from tests.cases import make_image
from tests.io.moves import cut

NAMES = ['<b>&"GFP"</b>', "µ {0} &amp;"]
SCHEMA = 'xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"'


def parsed(name):
    return tifffile.xml2dict(tifffile.tiffcomment(name))["OME"]


@pytest.mark.parametrize("name", ["out.ome.tif", "out.tif"])
def test_positions_and_channels_stay_apart_with_their_names_and_sizes(name, rng):
    data = make_image(rng, (2, 2, 6, 7), "u2")
    with tifffile.TiffWriter("in.ome.tif") as file:
        for well, planes in zip(["A1", "B2"], data, strict=True):
            channels = {"Name": ["GFP", "DAPI"], "EmissionWavelength": [510, 460]}
            sizes = {"PhysicalSizeX": 0.2, "PhysicalSizeY": 300, "PhysicalSizeYUnit": "nm"}
            file.write(planes, metadata={"axes": "CYX", "Name": well, "Channel": channels} | sizes)
    record = io.read("in.ome.tif")
    assert (record.axes, record.channel_axis) == (("p", "c", "y", "x"), 1)
    assert (record.spacing, record.units) == ((None, None, 300, 0.2), (None, None, "nm", "um"))
    assert record.metadata["channel_names"] == ["GFP", "DAPI"]
    io.write(name, dataclasses.replace(record, data=record.data.astype("float32")))
    with tifffile.TiffFile(name) as file:
        assert [(each.name, each.axes) for each in file.series] == [("A1", "CYX"), ("B2", "CYX")]
        np.testing.assert_array_equal([each.asarray() for each in file.series], data)
    pixels = parsed(name)["Image"][1]["Pixels"]
    assert (pixels["PhysicalSizeX"], pixels["PhysicalSizeYUnit"]) == (0.2, "nm")
    assert [(c["Name"], c["EmissionWavelength"]) for c in pixels["Channel"]] == [
        ("GFP", 510),
        ("DAPI", 460),
    ]


def test_names_stay_text():
    metadata = {"channel_names": [*NAMES, "bell\a"]}
    io.write("a.ome.tif", Record(np.ones((3, 4, 5), "u1"), 0, None, metadata, "cyx"))
    found = [each["Name"] for each in parsed("a.ome.tif")["Image"]["Pixels"]["Channel"]]
    assert found == [*NAMES, "bell\ufffd"]


def test_planes_and_annotations_follow_a_crop_and_a_flip():
    metadata = {
        "axes": "ZYX",
        "Plane": {"PositionZ": [10, 11, 12, 13]},
        "CommentAnnotation": "kept",
    }
    tifffile.imwrite("in.ome.tif", np.ones((4, 6, 7), "u1"), photometric=1, metadata=metadata)
    io.write("out.ome.tif", cut(io.read("in.ome.tif"), slice(2, 0, -1), slice(1, 5)))
    said = parsed("out.ome.tif")
    pixels = said["Image"]["Pixels"]
    assert {each["TheZ"]: each["PositionZ"] for each in pixels["Plane"]} == {0: 12, 1: 11}
    assert (pixels["SizeZ"], pixels["SizeY"]) == (2, 4)
    assert said["StructuredAnnotations"]["CommentAnnotation"]["Value"] == "kept"


@pytest.mark.parametrize(
    ("letters", "shape"),
    [("TZCYX", (2, 3, 2, 4, 5)), ("ZYXS", (2, 4, 5, 3)), ("TAYX", (2, 3, 4, 5))],
)
def test_each_order_of_axes_comes_back(letters, shape, rng):
    data, colour = make_image(rng, shape, "u1"), "rgb" if "S" in letters else "minisblack"
    tifffile.imwrite("in.ome.tif", data, photometric=colour, metadata={"axes": letters})
    io.write("out.ome.tif", io.read("in.ome.tif"))
    with tifffile.TiffFile("out.ome.tif") as file:
        assert (file.series[0].kind, file.series[0].axes) == ("ome", letters)
        np.testing.assert_array_equal(file.asarray(), data)


def test_only_the_name_reorders_axes(rng):
    record = Record(
        make_image(rng, (4, 5, 6), "i2"), axes="xyz", spacing=(1, 2, 3), units=["mm"] * 3
    )
    io.write("a.ome.tif", record)
    io.write("a.tif", record)
    turned, same = io.read("a.ome.tif"), io.read("a.tif")
    assert (turned.axes, turned.spacing) == (("z", "y", "x"), (3, 2, 1))
    assert (same.axes, same.spacing, same.units) == (record.axes, record.spacing, record.units)
    np.testing.assert_array_equal(turned.data.T, same.data)


def test_what_ome_cannot_hold_is_named():
    with pytest.warns(UserWarning, match="a plain TIFF"):
        io.write("a.ome.tif", np.ones((4, 5), "float16"))


def make_set(holder):
    """Write two channels at each of three depths, with a file for each depth."""
    planes = "".join(
        f'<TiffData FirstZ="{z}" IFD="0" PlaneCount="2">'
        f'<UUID FileName="z{z}.ome.tif">urn:uuid:{z}</UUID></TiffData>'
        for z in range(3)
    )
    image = (
        '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYCZT" Type="uint8" SizeX="5" '
        f'SizeY="4" SizeC="2" SizeZ="3" SizeT="1" PhysicalSizeZ="2">{planes}</Pixels></Image>'
    )
    data = np.arange(120, dtype="u1").reshape(3, 2, 4, 5)
    Path("set.companion.ome").write_text(f'<OME {SCHEMA} UUID="urn:uuid:9">{image}</OME>')
    for z in range(3):
        body = image if holder == f"z{z}.ome.tif" else f'<BinaryOnly MetadataFile="{holder}"/>'
        xml = f'<OME {SCHEMA} UUID="urn:uuid:{z}">{body}</OME>'
        tifffile.imwrite(f"z{z}.ome.tif", data[z], description=xml, metadata=None)
    return data


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("holder", ["z0.ome.tif", "set.companion.ome"])
def test_any_file_of_a_set_opens_all_of_it(holder, lazy):
    data = make_set(holder)
    for name in "z0.ome.tif", "z2.ome.tif":
        record = io.read(name, lazy=lazy)
        assert (record.axes, record.spacing[0]) == (tuple("zcyx"), 2)
        np.testing.assert_array_equal(record.data, data)
    Path("out").mkdir()
    io.write("out/one.ome.tif", record)
    np.testing.assert_array_equal(tifffile.imread("out/one.ome.tif"), data)


@pytest.mark.parametrize(
    ("holder", "lost"),
    [("z0.ome.tif", "z1.ome.tif"), ("set.companion.ome",) * 2, ("z0.ome.tif",) * 2],
)
def test_a_missing_file_is_named(holder, lost):
    make_set(holder)
    Path(lost).unlink()
    with pytest.raises(ValueError, match=f"^z2.ome.tif: .*{lost}"):
        io.read("z2.ome.tif")


def test_a_cut_companion_is_refused():
    make_set("z0.ome.tif")
    Path("z1.ome.tif").write_bytes(Path("z1.ome.tif").read_bytes()[:-200])
    with pytest.raises(ValueError, match="cut short"):
        io.read("z0.ome.tif")

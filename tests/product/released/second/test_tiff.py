"""Each dialect of TIFF, as the second release wrote it, is read whole."""

import numpy as np
import pytest
import tifffile

from spectral.io import Record
from tests.product.released.second.records import STACK, assert_reads, samples

GREY = {"photometric": "minisblack"}


def text_tag(code, text):
    return code, "s", 0, text.encode(), True


def test_plain_with_our_labels_a_mask_and_text():
    data = samples((3, 4, 6), "u1")
    labels = {"axes": ["freq", "y", "x"], "spacing": [5.0, 0.5, 0.25], "units": ["Hz", "um", "um"]}
    tags = [(700, "B", 4, b"<x/>", True), text_tag(315, "Zoë")]
    with tifffile.TiffWriter("old.tif") as file:
        file.write(data, metadata={"gain": 2, "spectral": labels}, extratags=tags, **GREY)
        file.write(data != 37, photometric="mask", subfiletype=4, compression="zlib", metadata={})
    metadata = {"attributes": {"gain": 2}, "xmp": b"<x/>", "text": {"Author": "Zoë"}}
    assert_reads("old.tif", Record(data, metadata=metadata, mask=data == 37, **labels))


@pytest.mark.parametrize("name", ["old.tif", "old.btf"])
def test_plain_with_letters_for_axes(name):
    data = samples((2, 3, 4, 6), "f4")
    tifffile.imwrite(name, data, bigtiff=name == "old.btf", metadata={"axes": "TZYX"}, **GREY)
    assert_reads(name, Record(data, axes="tzyx"))


def ome(positions):
    schema = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
    images = "".join(
        f'<Image ID="Image:{at}" Name="Image{at}"><Pixels ID="Pixels:{at}" DimensionOrder="XYCZT" '
        'Type="uint16" SizeX="6" SizeY="4" SizeC="2" SizeZ="3" SizeT="1" SignificantBits="12" '
        'PhysicalSizeX="0.25" PhysicalSizeXUnit="µm" PhysicalSizeY="0.5" PhysicalSizeYUnit="µm" '
        'PhysicalSizeZ="2.0" PhysicalSizeZUnit="µm">'
        f'<Channel ID="Channel:{at}:0" SamplesPerPixel="1" Name="a"><LightPath /></Channel>'
        f'<Channel ID="Channel:{at}:1" SamplesPerPixel="1" Name="b"><LightPath /></Channel>'
        f'<TiffData IFD="{6 * at}" PlaneCount="6" /></Pixels></Image>'
        for at in range(positions)
    )
    return (
        "<?xml version='1.0' encoding='utf-8'?>\n"
        '<OME xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" '
        f'xsi:schemaLocation="{schema} {schema}/ome.xsd" '
        'UUID="urn:uuid:00000000-0000-1000-8000-000000000000" Creator="tifffile.py 2026.3.3" '
        f'xmlns="{schema}">{images}</OME>'
    ).encode()


@pytest.mark.parametrize(("name", "positions"), [("old.tif", 1), ("old.ome.tif", 2)])
def test_ome(name, positions):
    metadata = {"channel_names": ["a", "b"], "tiff_dialect": "ome"}
    record = Record(samples((3, 2, 4, 6), "u2"), 1, None, metadata, **STACK)
    if positions > 1:
        labels = "pzcyx", (None, *record.spacing), (None, *record.units)
        record = Record(samples((2, 3, 2, 4, 6), "u2"), 2, None, metadata, *labels)
    options = {"description": ome(positions), "metadata": None, "ome": False}
    tifffile.imwrite(name, record.data, **options, **GREY)
    for found in assert_reads(name, record):
        assert 'SignificantBits="12"' in found.metadata["ome"]["xml"]


def test_imagej():
    data, labels = samples((2, 3, 2, 4, 6), "u2"), [f"plane {at}" for at in range(12)]
    description = (
        "ImageJ=1.11a\nimages=12\nchannels=2\nslices=3\nframes=2\nhyperstack=true\n"
        "mode=composite\nunit=micron\nspacing=2.0\nfinterval=20.0\ntunit=ms\n"
    )
    tags = tifffile.imagej_metadata_tag({"Labels": labels}, "<")
    options = {"description": description, "metadata": None, "extratags": tags, "byteorder": "<"}
    tifffile.imwrite("old.tif", data, resolution=(4, 2), resolutionunit="none", **options, **GREY)
    sampling = "tzcyx", (20.0, *STACK["spacing"]), ("ms", *STACK["units"])
    assert_reads("old.tif", Record(data, 2, None, {"tiff_dialect": "imagej"}, *sampling))
    with tifffile.TiffFile("again old.tif") as file:
        assert [file.imagej_metadata[key] for key in ("Labels", "mode")] == [labels, "composite"]


def test_a_map_with_the_bands_of_gdal():
    geotiff = {
        "scale": (30.0, 30.0, 0.0),
        "tiepoints": (0.0, 0.0, 0.0, 5e5, 4e6, 0.0),
        "keys": (1, 1, 0, 3, 1024, 0, 1, 1, 3072, 0, 1, 32633, 3076, 0, 1, 9001),
    }
    kinds = zip((33550, 33922, 34735), "ddH", geotiff.values(), strict=True)
    tags = [(code, kind, len(value), value, False) for code, kind, value in kinds]
    roles = {"description": ["a &amp;amp; b", "c"], "scale": [0.5, 2.0], "offset": [1.0, 1.0]}
    items = "".join(
        f'<Item name="{role.upper()}" role="{role}" sample="{band}">{value}</Item>'
        for role, values in (roles | {"unittype": "KK"}).items()
        for band, value in enumerate(values)
    )
    tags += [text_tag(42113, "37"), text_tag(42112, f"<GDALMetadata>{items}</GDALMetadata>")]
    data, bands = samples((4, 6, 2), "i2"), {"planarconfig": "contig", "extrasamples": [0]}
    tifffile.imwrite("old.tif", data, metadata=None, extratags=tags, **bands, **GREY)
    metadata = {"geotiff": geotiff | {"rows": 0, "size": (4, 6)}, "nodata": 37, "unit": "K"}
    metadata |= {"channel_names": ["a & b", "c"], "scale": [0.5, 2.0], "offset": 1.0}
    labels = "yxc", (30.0, 30.0, None), ("m", "m", None)
    records = assert_reads("old.tif", Record(data, 2, None, metadata, *labels))
    assert np.count_nonzero(records[0].mask) == 1

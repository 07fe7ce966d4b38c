"""Stores as the second release wrote them, with version 2 of our attribute, are read whole."""

import numpy as np
import pytest
import zarr

from spectral.io import Record
from tests.product.released.second.records import assert_reads, samples

COMPRESSORS = {
    2: {"id": "blosc", "cname": "lz4", "shuffle": 1},
    3: zarr.codecs.BloscCodec(cname="lz4", shuffle="shuffle"),
}
each_format = pytest.mark.parametrize("version", [2, 3])


def ours(record, **metadata):
    fields = ("channel_axis", "sample_rate", "axes", "spacing", "units")
    said = {"version": 2} | {name: getattr(record, name) for name in fields}
    return {"spectral": said | {"metadata": metadata}}


def store(path, data, version, attributes, names=None, separator=".", **options):
    if version == 3:
        options["dimension_names"] = names
    else:
        attributes = attributes | {"_ARRAY_DIMENSIONS": list(names)}
        options = {"fill_value": None} | options
        options["chunk_key_encoding"] = {"name": "v2", "separator": separator}
    usual = {"zarr_format": version, "compressors": COMPRESSORS[version], "chunks": data.shape}
    zarr.create_array(path, data=data, attributes=attributes, **usual | options)


def test_metadata_of_every_type():
    pairs = {
        "subtype": ("PCM_24", "PCM_24"),
        "nested": ({"a": [1, None, True]}, {"a": [1, None, True]}),
        "limit": (-np.inf, {"$float": "-inf"}),
        "xmp": (b"<x/>", {"$bytes": "PHgvPg=="}),
        "resolution": ((300.0, 150.0), {"$tuple": [300.0, 150.0]}),
        "numbered": ({1: "a"}, {"$dict": [[1, "a"]]}),
        "cells": (np.array(["µ", ""], np.dtypes.StringDType()), {"$strings": ["µ", ""]}),
        "table": (np.array([[1, 2]], "<u2"), {"$array": ["<u2", [1, 2], {"$bytes": "AQACAA=="}]}),
    }
    metadata, encoded = ({key: pair[at] for key, pair in pairs.items()} for at in (0, 1))
    record = Record(samples((9, 2), "f4"), -1, 44100, metadata, "tc")
    store("old.zarr", record.data, 3, ours(record, **encoded), "tc")
    for found in assert_reads("old.zarr", record):
        assert [type(found.metadata[key]) for key in metadata] == [*map(type, metadata.values())]


@pytest.mark.parametrize(
    ("version", "dtype", "fill"), [(3, "f4", "AAAAAACAQkA="), (3, "i2", 37), (2, "f4", 37.0)]
)
def test_an_array_with_gaps_and_the_names_of_netcdf(version, dtype, fill):
    metadata = {"nodata": 37, "scale": 0.5, "offset": 1.0, "unit": "K", "channel_names": ["a", "b"]}
    metadata |= {"attributes": {"title": "sea"}, "dimension_names": ["lat", "lon", "band"]}
    labels = "yxc", (0.5, 0.25, None), ("deg", "deg", None)
    record = Record(samples((4, 6, 2), dtype), 2, None, metadata, *labels)
    said = {"title": "sea", "scale_factor": 0.5, "add_offset": 1.0, "units": "K"}
    said |= {"_FillValue": fill} | ours(record, channel_names=["a", "b"])
    store("old.zarr", record.data, version, said, metadata["dimension_names"], fill_value=37)
    assert_reads("old.zarr", record)


def group(path, version, said, attribute):
    said = said if version == 2 else {"ome": {"version": "0.5"} | said}
    zarr.open_group(path, mode="a", zarr_format=version, attributes=said | attribute)


def multiscales(version, names, *levels):
    space = {"type": "space", "unit": "micrometer"}
    axes = [{"name": name} | ({"type": "channel"} if name == "c" else space) for name in names]
    datasets = [
        {"path": str(at), "coordinateTransformations": [{"type": k, k: v} for k, v in each.items()]}
        for at, each in enumerate(levels)
    ]
    image = {"axes": axes, "datasets": datasets} | ({"version": "0.4"} if version == 2 else {})
    return {"multiscales": [image]}


@each_format
def test_an_ome_image_with_a_pyramid(version):
    shift = {"translation": [0.0, 4.0, 8.0]}
    metadata = {"channel_names": ["a", "b"], "bits": 12, "pyramid": [("1", [1, 2, 2])]} | shift
    labels = "cyx", (None, 0.5, 0.25), (None, "um", "um")
    record = Record(samples((2, 4, 6), "u2"), 0, None, metadata, *labels)
    for at, data in enumerate([record.data, record.data[:, ::2, ::2]]):
        store(f"old.ome.zarr/{at}", data, version, {}, "cyx", "/", chunks=(2, 4, 6))
    levels = ({"scale": [1.0, 0.5 * step, 0.25 * step]} | shift for step in (1, 2))
    shown = {"color": "FFFFFF", "window": {"min": 0, "max": 65535, "start": 0, "end": 65535}}
    omero = {"channels": [shown | {"label": name} for name in "ab"]}
    said = multiscales(version, "cyx", *levels) | {"omero": omero}
    group("old.ome.zarr", version, said, ours(record, bits=12))
    for found in assert_reads("old.ome.zarr", record):
        assert found.metadata["omero"] == omero


@each_format
def test_ome_images_at_several_positions(version):
    labels = "pyx", (None, 0.5, 0.25), (None, "um", "um")
    record = Record(samples((2, 4, 6), "u1"), None, None, {"bits": 8}, *labels)
    for at, data in enumerate(record.data):
        store(f"old.ome.zarr/{at}/0", data, version, {}, "yx", "/")
        group(f"old.ome.zarr/{at}", version, multiscales(version, "yx", {"scale": [0.5, 0.25]}), {})
    group("old.ome.zarr", version, {"bioformats2raw.layout": 3}, ours(record, **record.metadata))
    assert_reads("old.ome.zarr", record)


def test_a_placement_is_kept():
    moves = ((1, 0, 1), (0, 3, -1))  # transposed, and flipped
    record = Record(samples((6, 4), "u1"), metadata={"placement": moves})
    placement = {"$tuple": [{"$tuple": list(each)} for each in moves]}
    store("old.zarr", record.data, 3, ours(record, placement=placement))
    assert_reads("old.zarr", record)

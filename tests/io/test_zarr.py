import dataclasses
import json
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import pytest
import tifffile
import xarray as xr
import zarr

import spectral
from spectral import io
from spectral.io import Record
from spectral.io._zarr import writing
from tests.cases import make_image
from tests.io.moves import cut


@pytest.fixture(autouse=True)
def _in_this_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def image(name, data, version, levels=("s0", "s1")):
    """Write channels of a picture as OME-Zarr, at two sizes."""
    group = zarr.open_group(name, mode="w", zarr_format=version)
    datasets = []
    for step, level in enumerate(levels, 1):
        group.create_array(level, data=data[:, ::step, ::step])
        scale = {"type": "scale", "scale": [1, 0.5 * step, 0.25 * step]}
        shift = {"type": "translation", "translation": [0, 10, 20]}
        datasets.append({"path": level, "coordinateTransformations": [scale, shift]})
    axes = [{"name": "c", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": "micrometer"} for name in "yx"]
    multiscale = {"name": "cells", "axes": axes, "datasets": datasets}
    said = {
        "multiscales": [multiscale | ({"version": "0.4"} if version == 2 else {})],
        "omero": {"channels": [{"label": "GFP", "color": "00FF00"}, {"label": "<b>"}]},
    }
    group.attrs.update(said := said if version == 2 else {"ome": said | {"version": "0.5"}})
    return said


@pytest.mark.parametrize("version", [2, 3])
def test_an_image_comes_back_as_it_was(version, rng):
    said = image("in.zarr", data := make_image(rng, (2, 8, 10), "u2"), version)
    record = io.read("in.zarr")
    assert (record.axes, record.channel_axis) == (("c", "y", "x"), 0)
    assert (record.spacing, record.units) == ((None, 0.5, 0.25), (None, "um", "um"))
    assert record.metadata["channel_names"] == ["GFP", "<b>"]
    for name in "out.zarr", "in.zarr":
        io.write(name, record)
        group = zarr.open_group(name)
        assert group.metadata.zarr_format == version
        assert {key: group.attrs[key] for key in said} == said
        np.testing.assert_array_equal(group["s0"], data)
        np.testing.assert_array_equal(group["s1"], data[:, ::2, ::2])


def test_a_level_has_its_own_scale_and_a_crop_moves_the_translation(rng):
    image("in.zarr", make_image(rng, (2, 8, 10), "u2"), 3)
    io.write("out.zarr", cut(io.read("in.zarr/s1"), slice(None), slice(1, 3), slice(4, 1, -1)))
    [level] = zarr.open_group("out.zarr").attrs["ome"]["multiscales"][0]["datasets"]
    scale, shift = level["coordinateTransformations"]
    assert (scale["scale"], shift["translation"]) == ([1, 1, 0.5], [0, 11, 21])


def test_a_store_that_was_cut_and_turned_is_not_moved_again():
    record = Record(np.ones((8, 9, 2), "u1"), 2, axes="yxc", spacing=(2, 3, None))
    io.write("a.ome.zarr", cut(record, slice(1, None), slice(4, None)))
    io.write("b.zarr", io.read("a.ome.zarr"))
    for name in "a.ome.zarr", "b.zarr":
        [level] = zarr.open_group(name).attrs["ome"]["multiscales"][0]["datasets"]
        assert level["coordinateTransformations"][1]["translation"] == [0, 2, 12]


def test_an_image_with_labels_is_not_replaced(rng):
    image("in.zarr", make_image(rng, (2, 8, 10), "u2"), 2)
    zarr.open_group("in.zarr").create_group("labels")
    with pytest.raises(ValueError, match="will not be replaced"):
        io.write("in.zarr", io.read("in.zarr"))
    with pytest.warns(UserWarning, match="cannot keep the member labels"):
        io.write("out.zarr", io.read("in.zarr"))


def test_positions_become_images_of_a_group_in_the_standard_order(rng):
    data = make_image(rng, (2, 3, 2, 4, 5), "u1")
    labels = {
        "axes": "pzcyx",
        "spacing": (None, 2, None, 1, 1),
        "units": [None, "um", None, "um", "um"],
    }
    io.write("a.ome.zarr", Record(data, 2, **labels))
    second = zarr.open_group("a.ome.zarr/1")
    assert [axis["name"] for axis in second.attrs["ome"]["multiscales"][0]["axes"]] == list("czyx")
    assert second["0"].metadata.dimension_names == tuple("czyx")
    np.testing.assert_array_equal(second["0"], data[1].swapaxes(0, 1))
    io.write("a.tif", io.read("a.ome.zarr"))
    with tifffile.TiffFile("a.tif") as file:
        assert [each.axes for each in file.series] == ["CZYX"] * 2
        np.testing.assert_array_equal(file.series[1].asarray(), second["0"])


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("packing", [{"dtype": "int16", "scale_factor": 0.5, "add_offset": 20}, {}])
def test_xarray_reads_what_was_written_into_its_store(version, packing):
    values = np.array([[[0.0, np.nan], [21.5, 22]]])
    sea = xr.DataArray(values, dims=("time", "lat", "lon"), attrs={"units": "K"})
    encoding = {"sst": {"_FillValue": -999} | packing}
    sea.to_dataset(name="sst").to_zarr("a.zarr", zarr_format=version, encoding=encoding)
    record = io.read("a.zarr/sst")
    assert (record.axes, record.metadata.get("scale")) == (
        tuple("tyx"),
        packing.get("scale_factor"),
    )
    np.testing.assert_array_equal(record.mask, np.isnan(values))
    io.write("a.zarr/copy", record)
    copy = xr.open_zarr("a.zarr")["copy"]
    assert (copy.dims, copy.attrs["units"]) == (sea.dims, "K")
    np.testing.assert_array_equal(copy, values)


def test_a_fill_value_given_as_a_number_stays_one():
    zarr.create_array("a.zarr", data=np.array([1, -9999.0]), attributes={"_FillValue": -9999.0})
    io.write("b.zarr", record := io.read("a.zarr"))
    assert record.mask.compute().tolist() == [False, True]
    assert zarr.open_array("b.zarr").attrs["_FillValue"] == -9999


def test_zarrs_default_fill_is_no_gap():
    names = {"_ARRAY_DIMENSIONS": ["x"]}
    zarr.create_array("a.zarr", data=np.arange(3), zarr_format=2, attributes=names)
    assert io.read("a.zarr").mask is None


def test_an_array_is_written_in_its_groups_version():
    group = zarr.open_group("v2.zarr", zarr_format=2)
    group.create_array("0", data=np.zeros((4, 4)))
    io.write("v2.zarr/0", np.ones((2, 2)))
    assert {name: each[:].sum() for name, each in zarr.open_group("v2.zarr").arrays()} == {"0": 4}


def test_a_crop_keeps_chunks_of_a_sensible_size():
    io.write("a.zarr", da.ones((400, 400), chunks=200)[198:, 198:])
    assert zarr.open_array("a.zarr").chunks == (200, 200)


def test_a_chunk_too_large_to_compress_is_split(monkeypatch):
    monkeypatch.setattr(writing, "MOST_CHUNK_BYTES", 1000)
    io.write("a.zarr", da.ones((20, 20), chunks=-1))
    assert (zarr.open_array("a.zarr").chunks, zarr.open_array("a.zarr")[:].sum()) == ((10, 10), 400)


def test_shards_are_kept(rng):
    zarr.create_array("a.zarr", data=(data := rng.random((20, 20))), chunks=(4, 4), shards=(8, 16))
    record = io.read("a.zarr")
    io.write("b.zarr", dataclasses.replace(record, data=record.data.rechunk(5)))
    stored = zarr.open_array("b.zarr")
    assert (stored.chunks, stored.shards) == ((4, 4), (8, 16))
    np.testing.assert_array_equal(stored, data)


def test_our_attribute_is_strict_json_and_gives_back_each_kind_of_value():
    metadata = {"a": (1, np.float32(0.5), b"\0"), "b": {b"k": [np.inf]}, "c": {"$bytes": None}}
    table = np.arange(6, dtype="u2").reshape(2, 3)
    io.write(
        "a.zarr", Record(np.ones((4, 2)), np.int64(1), np.float64(0.5), metadata | {"d": table})
    )
    json.loads(Path("a.zarr/zarr.json").read_text(), parse_constant=pytest.fail)
    record = io.read("a.zarr")
    assert (record.channel_axis, record.sample_rate) == (1, 0.5)
    assert {key: record.metadata[key] for key in metadata} == metadata
    np.testing.assert_array_equal(record.metadata["d"], table, strict=True)


def test_the_first_version_of_our_attribute_is_migrated_and_a_later_one_refused():
    details = {"alpha": True, "premultiplied": True, "bits": 12, "resolution": [300, 150]}
    first = details | {"channel_axis": 2, "sample_rate": 8000}
    zarr.create_array("old.zarr", data=np.ones((2, 2, 4), "u2"), attributes={"spectral": first})
    io.write("new.zarr", io.read("old.zarr"))
    for record in map(io.read, ["old.zarr", "new.zarr"]):
        assert (record.channel_axis, record.sample_rate) == (2, 8000)
        assert details.items() <= record.metadata.items()
    stored = zarr.open_array("new.zarr")
    assert json.loads(stored.attrs["spectral"])["version"] == 3
    stored.attrs["spectral"] = '{"version": 4}'
    with pytest.raises(ValueError, match="has version 4"):
        io.read("new.zarr")


def test_xarray_opens_floats_that_were_made_from_packed_integers():
    heights = np.where(np.eye(8), np.nan, 20.0)
    encoding = {"raw": {"dtype": "i2", "_FillValue": -999}}
    xr.Dataset({"raw": (("y", "x"), heights)}).to_zarr(
        "map.zarr", zarr_format=3, consolidated=False, encoding=encoding
    )
    smooth = spectral.apply(spectral.gaussian_filter, io.read("map.zarr/raw"), 1)
    io.write("map.zarr/smooth", smooth)
    found = xr.open_zarr("map.zarr", consolidated=False)["smooth"]
    np.testing.assert_allclose(found, heights, rtol=1e-5)


def test_an_array_in_memory_is_cut_evenly(monkeypatch, rng):
    monkeypatch.setattr(writing, "_USUAL_CHUNK_BYTES", 1000)
    io.write("a.zarr", data := make_image(rng, (3, 32, 32), "u1"))
    assert zarr.open_array("a.zarr").chunks == (3, 16, 16)
    np.testing.assert_array_equal(zarr.open_array("a.zarr"), data)


def test_a_plate_leads_to_its_wells():
    said = {"bioformats2raw.layout": 3, "plate": {}}
    zarr.open_group("a.zarr", attributes=said).create_array("B/2/0/0", data=np.ones((3, 3)))
    with pytest.raises(ValueError, match=r"groups; name one, as in a\.zarr.B$"):
        io.read("a.zarr")


@pytest.mark.parametrize("version", [2, 3])
def test_the_channels_of_an_image_are_filtered_apart(version):
    image("in.zarr", np.array([1000, 0], "u2").repeat(80).reshape(2, 8, 10), version)
    io.write("out.zarr", spectral.apply(spectral.gaussian_filter, io.read("in.zarr"), 1))
    for level in "s0", "s1":
        np.testing.assert_allclose(zarr.open_group("out.zarr")[level][:, 2, 2], [1000, 0], 1e-6)
    assert io.read("out.zarr").spacing == (None, 0.5, 0.25)


@pytest.mark.parametrize("version", [2, 3])
def test_a_dataset_opens_its_one_variable_with_the_spacing_of_its_coordinates(version):
    coords = {
        "time": np.array(["2024-01-01", "2024-01-03", "2024-01-05"], "M8[ns]"),
        "depth": ("depth", [0, 10, 50], {"units": "m"}),
        "lat": ("lat", [10, 9.5, 9], {"units": "degrees_north"}),
        "lon": [0, 1, 2],
        "area": (("lat", "lon"), np.ones((3, 3))),
    }
    sst = ("time", "depth", "lat", "lon"), np.ones((3,) * 4), {"units": "K"}
    sea = xr.Dataset({"sst": sst}, coords)
    sea.to_zarr("a.zarr", zarr_format=version, consolidated=False)
    record = io.read("a.zarr")
    assert (record.spacing, record.units) == ((2, None, 0.5, None), ("days", None, "deg", None))
    with pytest.warns(
        UserWarning, match=r"the coordinates \(an array in a .*, the coordinate area$"
    ):
        io.write("b.zarr", record)
    assert record.metadata["unit"] == zarr.open_array("b.zarr").attrs["units"] == "K"
    sea.assign(wind=sea.sst).to_zarr("c.zarr", zarr_format=version, consolidated=False)
    with pytest.raises(ValueError, match=r"2 arrays; name one, as in c\.zarr.sst$"):
        io.read("c.zarr")

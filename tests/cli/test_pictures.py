"""Maps, microscope stacks and stores, from end to end and checked by other readers."""

import numpy as np
import pytest
import rasterio
import tifffile
import zarr
from PIL import Image
from scipy import ndimage

from spectral.io import _pieces
from spectral.system import resources
from tests.cases import make_image

CHANNELS = np.zeros((2, 12, 14), "u2") + np.array([1000, 0], "u2")[:, None, None]


@pytest.fixture
def quietly(command):
    def run(line):
        code, _, err = command(f"filter {line}")
        assert (code, err) == (0, "")

    return run


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize(
    ("steps", "hole"),
    [
        ("gaussian:1", (4, 5)),
        ("flip gaussian:1", (7, 5)),
        ("convolve:disk:1:shape=valid flop", (3, 7)),
    ],
)
def test_a_map_keeps_its_hole_where_it_was_on_the_ground(quietly, steps, hole):
    heights = np.full((12, 14), 100, "float32")
    heights[4, 5] = -9999
    transform = rasterio.Affine(30, 0, 5e5, 0, -30, 4e6)
    with rasterio.open(
        "dem.tif", "w", "GTiff", 14, 12, 1, "EPSG:32633", transform, "float32", -9999
    ) as file:
        file.write(heights, 1)
        place = file.xy(4, 5)
    quietly(f"dem.tif dem.tif {steps}")
    with rasterio.open("dem.tif") as file:
        found = file.read(1, masked=True)
        assert (file.crs.to_epsg(), file.nodata, file.xy(*hole)) == (32633, -9999, place)
    assert np.argwhere(found.mask).tolist() == [list(hole)]
    np.testing.assert_allclose(found.compressed(), 100, rtol=1e-6)


def test_positions_and_channels_are_not_mixed(quietly):
    with tifffile.TiffWriter("in.ome.tif") as file:
        for planes in CHANNELS, CHANNELS // 2:
            file.write(planes, metadata={"axes": "CYX", "PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5})
    quietly("in.ome.tif in.ome.zarr gaussian:1um")
    assert zarr.open_array("in.ome.zarr/1/0")[:, 5, 5].tolist() == [500, 0]
    quietly("in.ome.zarr out.ome.tif gaussian:1")
    with tifffile.TiffFile("out.ome.tif") as file:
        np.testing.assert_array_equal(
            [each.asarray() for each in file.series], [CHANNELS, CHANNELS // 2]
        )
        assert 'PhysicalSizeX="0.5"' in file.ome_metadata


@pytest.mark.parametrize(
    ("letters", "shape", "sigma"),
    [
        ("TYX", (5, 12, 14), (0, 1, 1)),
        ("CYXS", (2, 12, 14, 3), (0, 1, 1, 0)),
        ("ZYX", (5, 12, 14), (0.5, 1, 1)),
    ],
)
def test_a_hyperstack_is_filtered_in_space_alone(quietly, letters, shape, sigma, rng):
    data, table = make_image(rng, shape, "u1"), make_image(rng, (3, 256), "u2")
    shown = {} if "S" in letters else {"colormap": table}
    metadata = {"axes": letters, "unit": "um", "spacing": 0.4}
    tifffile.imwrite("in.tif", data, imagej=True, resolution=(5, 5), metadata=metadata, **shown)
    quietly("in.tif out.tif gaussian:0.2um")
    with tifffile.TiffFile("out.tif") as file:
        page = file.pages.first
        assert (file.series[0].axes, page.resolution) == (letters, (5, 5))
        np.testing.assert_array_equal(page.colormap, shown.get("colormap"))
        expected = ndimage.gaussian_filter(data * 1.0, sigma)
        np.testing.assert_allclose(file.asarray(), expected, atol=0.501)


def test_a_fourth_band_is_filtered(quietly, rng):
    np.save("in.npy", data := make_image(rng, (12, 14, 4), "u1"))
    quietly("in.npy in.tif")
    quietly("in.tif out.tif median:3")
    with tifffile.TiffFile("out.tif") as file:
        assert (file.pages.first.photometric, file.pages.first.extrasamples) == (2, (0,))
        np.testing.assert_array_equal(file.asarray(), ndimage.median_filter(data, (3, 3, 1)))


def test_twelve_bit_white_is_white_in_a_png(quietly):
    tifffile.imwrite("in.tif", np.array([[0, 4095]], "u2"), bitspersample=12)
    quietly("in.tif out.png negative")
    with Image.open("out.png") as file:
        assert np.asarray(file).tolist() == [[65535, 0]]
    quietly("in.tif out.png --dtype uint16")
    with Image.open("out.png") as file:
        assert np.asarray(file).tolist() == [[0, 4095]]


def test_a_packed_store_keeps_its_fill_out_of_the_mean(quietly):
    data = np.full((12, 14), 100, "i2")
    data[4, 5] = -999
    said = {"_FillValue": -999, "scale_factor": 0.5}
    zarr.create_array("in.zarr", data=data, attributes=said, dimension_names=("lat", "lon"))
    quietly("in.zarr out.zarr gaussian:1")
    stored = zarr.open_array("out.zarr")
    assert said.items() <= stored.attrs.asdict().items()
    assert stored.metadata.dimension_names == ("lat", "lon")
    np.testing.assert_array_equal(stored, data)


def test_a_member_of_a_group_is_replaced(quietly):
    group = zarr.open_group("g.zarr", zarr_format=2)
    for name in "01":
        group.create_array(name, data=np.full((4, 4), 5, "u1"))
    quietly("g.zarr/0 g.zarr/1 negative")
    assert {name: each[0, 0] for name, each in zarr.open_group("g.zarr").arrays()} == {
        "0": 5,
        "1": 250,
    }


@pytest.mark.parametrize("name", ["a.tif", "a.npy"])
def test_a_file_larger_than_memory_goes_through_in_pieces(quietly, name, monkeypatch, rng):
    read, write = (np.load, np.save) if "npy" in name else (tifffile.imread, tifffile.imwrite)
    write(name, data := make_image(rng, (40, 250, 250), "f4"))
    monkeypatch.setattr(resources, "memory_bytes", lambda: data.nbytes - 1)
    monkeypatch.setattr(_pieces, "PIECE_BYTES", data.nbytes // 10)
    quietly(f"{name} {name} mean:3")
    np.testing.assert_allclose(read(name), ndimage.uniform_filter(data, 3), atol=1e-5)

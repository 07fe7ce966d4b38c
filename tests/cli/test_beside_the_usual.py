"""Files as each field's programs write them, beside the commonest kinds."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import tifffile
import xarray as xr
import zarr
from astropy.io import fits
from astropy.nddata import CCDData
from PIL import Image

import spectral
from spectral import io

pytestmark = pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
QUIET = (0, "", "")
PLANES = np.array([1000, 0], "u2")[:, None, None] * np.ones((2, 12, 14), "u2")


def write_map(data, name="in.tif", table=None, **options):
    options = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 0, 0, -30, 0)} | options
    with rasterio.open(name, "w", "GTiff", *data.shape[::-1], dtype=data.dtype, **options) as file:
        if table:
            file.write_colormap(1, table)
        file.write(data)


def write_image(path, data, axes, levels=("0",), **more):
    """Write OME-Zarr 0.5, in which only x and y have a unit."""
    kinds = {"t": "time", "c": "channel"}
    said = [
        {"name": name, "type": kinds.get(name, "space")}
        | ({"unit": "micrometer"} if name in "yx" else {})
        for name in axes
    ]
    scale = [{"type": "scale", "scale": [0.25 if name in "yx" else 1 for name in axes]}]
    datasets = [{"path": each, "coordinateTransformations": scale} for each in levels]
    ome = {"version": "0.5", "multiscales": [{"axes": said, "datasets": datasets}]} | more
    group = zarr.open_group(path, attributes={"ome": ome})
    for each in levels:
        group.create_array(each, data=data)


def test_a_nested_level_finds_its_axes_above_it(command):
    write_image("in.zarr", PLANES, "cyx", ["scale0/image", "scale1/image"])
    assert command("filter in.zarr/scale1/image out.zarr gaussian:0.5um") == QUIET
    np.testing.assert_array_equal(io.read("out.zarr").data, PLANES)


def test_what_else_an_image_says_is_kept(command):
    label = {"colors": [{"label-value": 1, "rgba": [9, 9, 9, 255]}]}
    write_image("in.zarr", PLANES, "cyx", **{"image-label": label})
    assert command("filter in.zarr out.zarr median:3") == QUIET
    assert zarr.open_group("out.zarr").attrs["ome"]["image-label"] == label


def test_an_axis_of_length_one_is_no_obstacle(command, rng):
    plane = rng.integers(0, 60000, (30, 32), "u2")
    write_image("in.zarr", plane[None, None, None], "tczyx")
    assert command("filter in.zarr out.png gaussian:0.5um").code == 0
    assert np.abs(io.read("out.png").data - spectral.gaussian_filter(plane, 2)).max() <= 0.51
    for step in (
        "butterworth:1/um",
        "convolve:disk:0.5um",
        "convolve:difference_of_gaussians:0.2um:0.5um",
    ):
        assert command(f"filter in.zarr out.zarr {step} --dtype float32") == QUIET
    expected = spectral.convolve(plane, spectral.kernels.difference_of_gaussians(0.8, 2))
    np.testing.assert_allclose(io.read("out.zarr").data[0, 0, 0], expected, atol=0.1)


@pytest.mark.parametrize("version", [2, 3])
def test_xarray_opens_and_saves_a_tree_that_was_written_in(command, version):
    grid = xr.Dataset(coords={"y": np.arange(12.0), "x": np.arange(14.0)})
    leaf = xr.Dataset({"v": (("y", "x"), np.full((12, 14), 99, "u1"))})
    with warnings.catch_warnings(action="ignore"):
        xr.DataTree.from_dict({"/": grid, "g": leaf}).to_zarr("t.zarr", zarr_format=version)
        assert command("filter t.zarr/g/v t.zarr/g/w median:3") == QUIET
        io.write("t.zarr/g/bare", np.ones((3, 4)))
        tree = xr.open_datatree("t.zarr", engine="zarr")
        assert tree["g/w"].equals(tree["g/v"])
        assert tree["g/bare"].shape == (3, 4)
        tree["g"].to_dataset()[["w"]].to_netcdf("w.nc", engine="scipy")
        smooth = spectral.apply(spectral.gaussian_filter, tree["g/v"], 1)
        smooth.to_zarr("smooth.zarr", zarr_format=version)
        np.testing.assert_allclose(xr.open_zarr("smooth.zarr").v, smooth)


def test_the_pages_of_a_document_are_kept_apart(command):
    with tifffile.TiffWriter("scan.tif") as file:
        for number, page in enumerate(PLANES):
            file.write(page, metadata=None, extratags=[(297, "H", 2, (number, 2), False)])
    assert command("filter scan.tif out.tif gaussian:1") == QUIET
    np.testing.assert_array_equal(tifffile.imread("out.tif"), PLANES)


@pytest.mark.parametrize(
    ("cards", "doubt"),
    [
        ({"CTYPE3": "VELOCITY"}, ""),
        ({"CTYPE3": "FREQUENCY"}, ""),
        ({"CTYPE3": "EXPOSURE"}, "axis 3 (EXPOSURE) is not known as space"),
        ({"CUNIT3": "km/s"}, "axis 3 (km/s) is not known as space"),
    ],
)
def test_the_planes_of_a_cube_are_kept_apart(command, cards, doubt):
    fits.writeto("in.fits", PLANES, fits.Header(cards))
    said = command("filter in.fits out.fits gaussian:1").err
    assert (doubt in said, said.count("\n")) == (True, bool(doubt))
    np.testing.assert_array_equal(fits.getdata("out.fits"), PLANES)
    assert command("filter in.fits out.fits gaussian:1:axes=y,x") == QUIET


@pytest.mark.parametrize("unit", ["Jy/beam", "Jy / beam", "JY/BEAM"])
def test_astropy_reads_a_squared_unit(command, unit):
    fits.writeto("in.fits", PLANES[0] * 1.0, fits.Header({"BUNIT": unit}))
    assert command("filter in.fits out.fits local_variance:3") == QUIET
    assert fits.getheader("out.fits")["BUNIT"] == "Jy2 beam-2"
    assert str(CCDData.read("out.fits").unit) == "Jy2 / beam2"


@pytest.mark.parametrize("steps", ["flip", "flop", "flip flop", "convolve:box:1,1 flip"])
@pytest.mark.parametrize("rows", [6, 7])
def test_a_colour_mosaic_follows_a_flip_and_is_named_after_a_filter(command, steps, rows):
    mosaic = np.tile(np.frombuffer(b"RGGB", "u1").reshape(2, 2), (4, 4))[:rows]
    fits.writeto("in.fits", mosaic, fits.Header({"BAYERPAT": "RGGB"}))
    said = command(f"filter in.fits out.fits {steps}").err
    assert ("BAYERPAT still describes the unfiltered" in said) == ("box" in steps)
    data, header = fits.getdata("out.fits", header=True)
    assert header["BAYERPAT"] == data[:2, :2].tobytes().decode()


def test_cards_that_astropy_would_misplace_after_a_flip_go_with_a_warning(command):
    cards = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CDELT1": 1e-3, "CDELT2": 1e-3}
    cards |= {"PC01001": 1.0, "PC1_01": 0.8, "PC1_02": 0.6, "PC2_01": -0.6, "PC2_02": 0.8}
    fits.writeto("in.fits", PLANES[0], fits.Header(cards))
    assert "cannot keep the cards CTYPE1" in command("filter in.fits out.fits flip").err


def test_a_maps_classes_are_filtered_and_keep_their_colours(command):
    classes = np.zeros((1, 9, 9), "u1")
    classes[0, :, 5:], classes[0, 2, 2] = 3, 1
    table = {number: (200 - 60 * number, 10, 20, 255) for number in range(4)}
    write_map(classes, table=table)
    assert io.read("in.tif").data[0, 0].tolist() == [200, 10, 20]
    assert command("filter in.tif out.tif median:3") == QUIET
    with rasterio.open("out.tif") as file:
        assert (file.read(1) == [0] * 5 + [3] * 4).all()
        assert file.colormap(1)[3] == table[3]
    for bits in 1, 2:
        write_map(classes % 2**bits, nbits=bits)
        np.testing.assert_array_equal(io.read("in.tif").data, classes[0] % 2**bits, strict=True)


@pytest.mark.parametrize("dtype", ["", "--dtype float32"])
def test_a_float_alpha_keeps_its_scale(command, dtype):
    write_map(np.full((4, 9, 9), 255, "u1" if dtype else "f4"), photometric="rgb", alpha="yes")
    assert command(f"filter in.tif out.tif gaussian:1 {dtype}") == QUIET
    np.testing.assert_allclose(tifffile.imread("out.tif"), 255)


@pytest.mark.parametrize(
    ("system", "unit"),
    [("6339+5703", "m"), ("7405", "m"), ("2263+6360", "US survey foot"), ("26729+5702", None)],
)
def test_the_unit_of_a_compound_system(system, unit):
    write_map(PLANES[:1], crs=f"EPSG:{system}")
    assert io.read("in.tif").units == (unit, unit)
    with rasterio.open("in.tif") as file:
        coords = {"y": [60, 30], "x": [0, 30, 60], "crs": ((), 0, {"crs_wkt": file.crs.to_wkt()})}
    spike = xr.DataArray([[0.0, 3, 0]] * 2, coords, ("y", "x"))
    size = "90m" if unit == "m" else "90ftUS"
    np.testing.assert_allclose(spectral.apply(spectral.mean_filter, spike, size)[:, 1], 1)


def test_a_bare_frequency_on_a_map_gets_one_warning(command):
    write_map(PLANES[:1])
    outcome = command("filter in.tif out.tif butterworth:0.1")
    assert (outcome.code, outcome.err.count("\n")) == (0, 1)
    assert "taken for cycles per sample" in outcome.err


def test_imagejs_calibration(command):
    stored = np.full((9, 9), 32808, "u2")
    description = "ImageJ=1.54f\ncf=0\nc0=-32768.0\nc1=1.0\nvunit=Gray Value\n"
    Image.fromarray(stored).save("in.tif", description=description)
    record = io.read("in.tif")
    assert (record.spacing, record.data[0, 0]) == (None, 32808)
    assert command("filter in.tif out.tif gaussian:1 --dtype float32") == QUIET
    np.testing.assert_allclose(tifffile.imread("out.tif"), 40)
    Image.fromarray(stored).save("in.tif", description=description.replace("cf=0", "cf=4"))
    assert "calibration curve" in command("filter in.tif out.tif gaussian:1").err


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize("dialect", [{"imagej": True}, {"ome": True}, {}])
@pytest.mark.parametrize("compress", ["none", "lzw"])
def test_one_plane_that_gdal_copied_from_a_stack(dialect, compress):
    tifffile.imwrite("stack.tif", PLANES, **dialect)
    rasterio.shutil.copy("stack.tif", "plane.tif", driver="GTiff", compress=compress)
    with pytest.warns(UserWarning, match="describes a stack but holds one plane"):
        np.testing.assert_array_equal(io.read("plane.tif").data, PLANES[0])


def test_a_folder_stands_for_its_files(command):
    Path("in").mkdir()
    io.write("in/a.npy", [1.0, 2])
    Path("in/notes.md").touch()
    assert command("filter in out flip") == QUIET
    assert np.load("out/a.npy").tolist() == [2, 1]
    assert "overwritten by its own result" in command("filter in in flip").err


@pytest.mark.parametrize("window", ["kaiser:8", "kaiser,8", "('kaiser', 8)"])
def test_a_window_with_a_parameter(command, window):
    io.write("a.npy", tone := np.sin(np.arange(4000)))
    found = json.loads(command("spectrum a.npy --json --window", window).out)["channels"][0]
    expected = spectral.analysis.power_spectrum(tone, window=("kaiser", 8))
    assert found["noise_density"] == np.median(expected.density)

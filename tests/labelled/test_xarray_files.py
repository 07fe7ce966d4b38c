"""Fields as xarray reads them from files, and results as it saves them."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.crs import CRS
from scipy import ndimage

import spectral.accessors  # noqa: F401

ZARR = {"consolidated": False}


@pytest.mark.parametrize(
    "encoding",
    [
        {"dtype": "int16", "scale_factor": 0.5, "add_offset": -1.0, "_FillValue": 0},
        {"dtype": "int16", "missing_value": 1},
        {"_FillValue": 1.0},
    ],
)
def test_no_sample_becomes_a_gap_by_equalling_the_old_fill_value(encoding):
    rain = xr.DataArray([[0, 0, 3, np.nan, 5]] * 2, dims=("y", "x"), name="rain")
    rain.to_netcdf("in.nc", encoding={"rain": encoding}, engine="scipy")
    xr.load_dataarray("in.nc").spectral.threshold(2).to_netcdf("out.nc", engine="scipy")
    assert_array_equal(xr.load_dataarray("out.nc"), [[0, 0, 1, np.nan, 1]] * 2)


def test_gaps_are_saved_as_they_came_where_that_is_safe():
    heights = xr.DataArray([[1, np.nan, 3]], dims=("y", "x"), name="h")
    heights.encoding = {"_FillValue": -9999.0}
    heights.spectral.mean_filter(1).to_netcdf("out.nc", engine="scipy")
    assert_array_equal(xr.load_dataarray("out.nc", mask_and_scale=False), [[1, -9999, 3]])


def test_a_crop_of_a_sharded_store_can_be_saved(rng):
    field = xr.DataArray(rng.random((64, 64)), dims=("y", "x"), name="v")
    field.to_zarr("in.zarr", encoding={"v": {"chunks": (16, 16), "shards": (32, 32)}}, **ZARR)
    source = xr.open_zarr("in.zarr", **ZARR).v
    source.spectral.convolve(np.ones((3, 3)), shape="valid").to_zarr("out.zarr", **ZARR)
    expected = ndimage.convolve(field, np.ones((3, 3)))[1:-1, 1:-1]
    assert_allclose(xr.open_zarr("out.zarr", **ZARR).v, expected)


def test_what_would_hide_or_round_the_result_is_dropped():
    hints = {"valid_range": [0, 9], "valid_min": 0, "STATISTICS_MEAN": 1, "units": "m"}
    field = xr.DataArray(np.ones((4, 4)), dims=("y", "x"), attrs=hints)
    field.encoding = {"rasterio_dtype": "int16", "least_significant_digit": 1, "zlib": True}
    result = field.spectral.mean_filter(3)
    assert (result.attrs, result.encoding) == ({"units": "m"}, {"zlib": True})


@pytest.mark.parametrize("version", ["WKT1_GDAL", "WKT2_2019"])
@pytest.mark.parametrize(
    ("code", "step", "sigma"),
    [(32632, 30, "0.06km"), (2222, 10, "6.096m"), (4326, 1 / 3600, "2arcsec")],
)
def test_a_map_has_the_unit_of_its_coordinate_system(rng, version, code, step, sigma):
    system = {"crs_wkt": CRS.from_epsg(code).to_wkt(version=version)}
    coords = {"y": np.arange(20) * -step, "x": np.arange(30) * step, "spatial_ref": ((), 0, system)}
    heights = xr.DataArray(rng.random((20, 30)), coords, ("y", "x"))
    assert_allclose(heights.spectral.gaussian_filter(sigma), ndimage.gaussian_filter(heights, 2))
    with pytest.raises(ValueError, match="does not say what unit axis y is in"):
        heights.drop_vars("spatial_ref").spectral.gaussian_filter(sigma)

"""`apply` and the accessors on other libraries' containers."""

import pydoc

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from astropy import units as u
from astropy.io import fits
from astropy.nddata import CCDData, StdDevUncertainty
from astropy.utils.masked import Masked
from astropy.wcs import WCS
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy import ndimage

import spectral
import spectral.accessors
from spectral import apply


@pytest.fixture
def sst(rng):
    coords = {
        "time": pd.date_range("2024-01-01", periods=6, freq="12h"),
        "lat": ("lat", np.arange(10, 5, -0.5), {"units": "degrees_north"}),
        "lon": ("lon", np.arange(12) / 4, {"units": "degrees_east"}),
        "area": (("lat", "lon"), rng.random((10, 12))),
        "depth": 5,
    }
    data = rng.random((6, 10, 12))
    return xr.DataArray(data, coords, ("time", "lat", "lon"), "sst", {"units": "K"})


@pytest.mark.parametrize(
    ("sigma", "axes", "samples"),
    [
        (2, None, (0, 2, 2)),
        ((1, 2), ("lon", "lat"), (0, 2, 1)),
        ("0.5deg", None, (0, 1, 2)),
        ("1d", "time", (2, 0, 0)),
        (np.timedelta64(6, "h"), 0, (0.5, 0, 0)),
    ],
)
def test_a_data_array_keeps_its_labels(sst, sigma, axes, samples):
    result = sst.spectral.gaussian_filter(sigma, axes=axes)
    xr.testing.assert_identical(result, sst.copy(data=result.data))
    assert_allclose(result, ndimage.gaussian_filter(sst.data, samples))


def test_coordinates_follow_a_crop_a_growth_and_a_new_axis(sst):
    copy = np.pad([[1]], 1)
    cropped = sst.spectral.convolve(copy, shape="valid")
    xr.testing.assert_allclose(cropped, sst[:, 1:-1, 1:-1])
    with pytest.warns(UserWarning, match="cannot keep the coordinate area"):
        grown = sst.spectral.convolve(copy, shape="full")
    xr.testing.assert_allclose(grown[:, 1:-1, 1:-1], sst.drop_vars("area"))
    assert grown.lat[0] == 10.5
    assert sst.spectral.gradient(spacing=True).dims == ("component", *sst.dims)
    xr.testing.assert_allclose(sst.spectral.average(), sst.mean("time"))


def test_a_background_is_matched_by_its_labels(sst):
    mean = sst.mean("lat").T[::-1]
    xr.testing.assert_allclose(sst.spectral.subtract_background(mean), sst - mean)


def test_a_lazy_data_array_keeps_its_gaps_and_a_variance_its_unit(sst):
    sst[2, 4, 4] = np.nan
    result = sst.chunk(lon=6).spectral.local_variance(3)
    assert (result.chunks is not None, result.units) == (True, "K^2")
    assert_array_equal(result.isnull(), sst.isnull())
    assert_array_equal(sst.spectral.threshold(0.5), np.where(sst.isnull(), np.nan, sst > 0.5))


def test_a_fill_value_that_was_not_decoded_is_a_gap():
    raw = xr.DataArray(np.array([5, -99, 5, 5], "f4"), dims="x", attrs={"_FillValue": -99})
    xr.testing.assert_identical(raw.spectral.maximum_filter(3), raw)
    assert_allclose(raw.spectral.mean_filter(3), raw)


def test_the_accessor_offers_what_takes_samples(sst):
    assert {"median_filter", "noise"} <= set(dir(sst.spectral))
    assert not hasattr(sst.spectral, "calibrate")
    assert sst.spectral.spectrum().fs == sst.spectral.analysis.spectrum().fs == (2, 4)


@pytest.fixture
def log(rng):
    columns = {"volts": rng.random(50), "note": list("ab") * 25, "count": rng.integers(0, 9, 50)}
    times = pd.date_range("2024-01-01", periods=50, freq="4ms", tz="Europe/Paris", name="when")
    return pd.DataFrame(columns, times)


@pytest.mark.parametrize("times", ["index", "column", "Time (ms)"])
def test_a_frames_numbers_are_filtered_apart_and_the_rest_pass(log, times):
    if times != "index":
        log = log.reset_index()
    if times == "Time (ms)":
        log = log.drop(columns="when").assign(**{times: np.arange(50) * 4})
    before, result = log.copy(), log.spectral.mean_filter("20ms")
    means = {key: ndimage.uniform_filter1d(log[key] * 1.0, 5) for key in ("volts", "count")}
    pd.testing.assert_frame_equal(result, log.assign(**means))
    pd.testing.assert_frame_equal(log, before)


def test_a_series_keeps_its_name_and_index_and_gives_its_rate(log):
    volts = log["volts"]
    pd.testing.assert_series_equal(volts.spectral.convolve([0, 1, 0], shape="valid"), volts[1:-1])
    grown = volts.spectral.convolve([0, 1, 0], shape="full")
    assert grown.index[0] == volts.index[0] - pd.Timedelta("4ms")
    assert volts.spectral.spectrum().fs == pytest.approx((250,))
    assert list(volts.spectral.scale_space([1, 2]).columns) == [0, 1]


def test_nullable_columns_keep_their_gaps():
    frame = pd.DataFrame({"a": pd.array([2, None, 4, 4], "Int64"), "b": [1, 1, 1, np.nan]})
    expected = frame.astype({"a": "Float64"})
    pd.testing.assert_frame_equal(frame.spectral.mean_filter(3), expected)


def test_uneven_sampling_gives_a_warning(log):
    with pytest.warns(UserWarning, match="unevenly sampled"):
        log.drop(log.index[7]).spectral.mean_filter(3)
    months = pd.Series(1.0, pd.date_range("2024", periods=30, freq="MS"))
    assert_allclose(months.spectral.mean_filter(3), 1)


def test_quantities_are_converted_and_keep_their_unit():
    flux = [1.0, 1, 4] * u.Jy
    assert u.allclose(apply(spectral.subtract_background, flux, 500 * u.mJy), flux - 0.5 * u.Jy)
    assert u.allclose(apply(spectral.subtract_background, flux, flux.to("mJy")), 0 * u.Jy)
    assert apply(spectral.local_variance, flux, 3).unit == u.Jy**2
    assert apply(spectral.threshold, flux, 2000 * u.mJy).value.tolist() == [0, 0, 1]
    with pytest.raises(ValueError, match="background is in m and the data in Jy"):
        apply(spectral.subtract_background, flux, 1 * u.m)
    holed = apply(spectral.mean_filter, Masked(flux, [False, False, True]), 3)
    assert (holed.unit, holed.mask.tolist()) == (u.Jy, [False, False, True])
    assert_allclose(holed.unmasked.value[:2], 1)


def test_a_length_is_not_taken_for_a_level():
    heights = np.zeros(5000) * u.m
    with pytest.raises(ValueError, match="give it in samples"):
        apply(spectral.gaussian_filter, heights, 2 * u.m)
    noisy = apply(spectral.noise.gaussian, heights + 0.5 * u.m, 2 * u.cm, rng=1)
    assert noisy.std().to_value("m") == pytest.approx(0.02, rel=0.05)


def test_an_exposure_keeps_its_mask_header_and_place_on_the_sky(rng):
    wcs = WCS(naxis=2)
    wcs.wcs.ctype, wcs.wcs.cdelt = ["RA---TAN", "DEC--TAN"], [-1 / 3600, 2 / 3600]
    image = CCDData(rng.random((9, 12)), unit="adu", wcs=wcs, meta={"OBJECT": "M31"})
    smooth = apply(spectral.gaussian_filter, image, 2 * u.arcsec)
    assert_allclose(smooth.data, ndimage.gaussian_filter(image.data, (1, 2)))
    assert (smooth.unit, smooth.meta) == (u.adu, image.meta)
    cropped = apply(spectral.convolve, image, np.ones((3, 5)), shape="valid")
    assert_allclose(cropped.wcs.pixel_to_world_values(0, 0), wcs.pixel_to_world_values(2, 1))

    noise = StdDevUncertainty([1, 1, 1])
    hot = CCDData([1.0, 1000, 1], mask=[0, 1, 0], unit="adu", uncertainty=noise)
    with pytest.warns(UserWarning, match="cannot keep the uncertainty"):
        result = apply(spectral.mean_filter, hot, 3)
    assert_allclose([result.data, result.mask], [[1, 1000, 1], [0, 1, 0]])


@pytest.mark.parametrize(
    ("mode", "as_mode"),
    [*((same, same) for same in ("L", "RGB", "CMYK", "I;16", "I", "F")), ("P", "RGB"), ("1", "L")],
)
def test_a_pillow_image_is_filtered_as_colours(rng, mode, as_mode):
    image = Image.fromarray(rng.integers(0, 256, (9, 12, 3), np.uint8))
    image = (image.convert("L") if mode == "I;16" else image).convert(mode)
    image.info["dpi"] = (300, 300)
    result = apply(spectral.gaussian_filter, image, 1)
    expected = ndimage.gaussian_filter(np.asarray(image.convert(as_mode)) * 1.0, 1, axes=(0, 1))
    assert (result.mode, result.info["dpi"]) == (as_mode, (300, 300))
    assert_allclose(np.asarray(result), expected, atol=0.501)


def test_a_pillow_images_alpha_weights_a_blur_and_clipping_is_told():
    image = Image.fromarray(np.array([[[200, 0, 0, 255], [0, 255, 0, 0], [0, 255, 0, 0]]], "u1"))
    assert apply(spectral.mean_filter, image, 3).getpixel((0, 0)) == (200, 0, 0, 170)
    with pytest.warns(UserWarning, match="2 samples were clipped"):
        apply(spectral.laplace, image)


@pytest.mark.parametrize(
    ("holder", "advice"),
    [
        ("scan.tif", r"spectral\.io\.read"),
        (xr.Dataset({"sst": ("x", [1.0, 2])}), r"Dataset holds several.*data\[name\]"),
        (fits.PrimaryHDU(np.ones((3, 3))), "CCDData"),
    ],
)
def test_what_only_holds_samples_is_refused_with_the_way_to_them(holder, advice):
    with pytest.raises(TypeError, match=advice):
        apply(spectral.mean_filter, holder, 3)
    with pytest.raises(TypeError, match=advice):
        apply(spectral.wiener, np.ones((3, 3)), holder)


def test_help_on_a_method_shows_its_own_arguments(sst):
    text = pydoc.render_doc(sst.spectral.notch, renderer=pydoc.plaintext)
    assert "notch(frequencies" in "".join(text.split())  # a long signature may be wrapped
    assert "mains hum" in text
    assert "degrees_north" not in text


def test_letters_name_several_axes(sst):
    expected = ndimage.uniform_filter(sst, (3, 1, 5))
    assert_allclose(sst.spectral.mean_filter((5, 3), axes="xt"), expected)

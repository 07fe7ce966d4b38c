"""Plain functions on other libraries' containers."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from astropy import units
from astropy.nddata import CCDData
from astropy.utils.masked import Masked
from PIL import Image

import spectral
from spectral.io import Record

SPIKE, HIDDEN = np.array([1.0, 1000, 1]), np.array([False, True, False])


@pytest.mark.parametrize(
    "image",
    [
        CCDData(SPIKE, mask=[0, 1, 0], unit="adu"),
        Masked(SPIKE, HIDDEN),
        Masked(SPIKE * units.m, HIDDEN),
        [np.ma.MaskedArray(SPIKE, HIDDEN)] * 2,
        [[np.ma.MaskedArray(SPIKE, HIDDEN), np.ones(3)]],
        [1.0, np.ma.masked, 1.0],
        Record(SPIKE, metadata={"nodata": 1000}),
    ],
)
def test_whatever_has_a_mask_is_a_masked_array(image):
    result = spectral.mean_filter(image, 3)
    assert type(result) is np.ma.MaskedArray
    np.testing.assert_allclose(result.filled(0), 1)
    assert spectral.histogram(image).edges[-1] < 1000


@pytest.mark.parametrize(
    "image",
    [
        CCDData(SPIKE, unit="adu"),
        pd.Series(SPIKE),
        xr.DataArray(SPIKE, dims="x", coords={"mask": ("x", HIDDEN)}),
    ],
)
def test_what_only_has_the_name_is_not(image):
    result = spectral.mean_filter(image, 3)
    assert type(result) is np.ndarray
    np.testing.assert_allclose(result, 334)


def test_the_nans_of_a_record_follow_the_policy():
    result = spectral.laplace(Record(np.array([1, np.nan, 1, 1])))
    np.testing.assert_array_equal(result, [np.nan, np.nan, np.nan, 0])


@pytest.mark.parametrize(
    "function",
    [
        lambda x, **o: spectral.mean_filter(x, 3, **o),
        lambda x, **o: spectral.convolve(x, np.ones((3, 3)), **o),
        lambda x, **o: spectral.median_filter(x, 3, **o),
        lambda x, **o: spectral.local_std(x, 3, **o),
        lambda x, **o: spectral.butterworth(x, 0.1, **o),
        spectral.gradient,
        spectral.clahe,
    ],
)
def test_an_image_keeps_its_own_channels_apart(function, rng):
    colours, indices = rng.integers(0, 256, (5, 3), "u1"), rng.integers(0, 5, (20, 30), "u1")
    palette, rgb = Image.fromarray(indices), colours[indices]
    palette.putpalette(colours.tobytes())
    for image in Record(rgb, 2), Image.fromarray(rgb), palette:
        np.testing.assert_array_equal(function(image), function(rgb, channel_axis=2), strict=True)


def test_a_call_that_speaks_of_every_axis_is_obeyed(rng):
    record = Record(rgb := rng.random((6, 7, 3)), 2)
    for size, options in ((3, 3, 1), {}), ((1, 1, 3), {}), (3, {"axes": (0, 1, 2)}):
        expected = spectral.mean_filter(rgb, size, **options)
        np.testing.assert_array_equal(spectral.mean_filter(record, size, **options), expected)
    assert spectral.convolve(record, np.ones((1, 1, 3)), shape="valid").shape == (6, 7, 1)


def test_quantities_meet_in_the_unit_of_the_image():
    flux = np.ones(3) * units.Jy
    for background in 500 * units.mJy, [500] * 3 * units.mJy, 0.5 * units.Jy, 0.5:
        np.testing.assert_allclose(spectral.subtract_background(flux, background), 0.5)
    sky = CCDData(np.full(3, 500.0), mask=HIDDEN, unit="mJy")
    assert spectral.subtract_background(flux, sky).tolist() == [0.5, None, 0.5]
    np.testing.assert_allclose(spectral.average([flux, [500] * 3 * units.mJy]), 0.75)
    np.testing.assert_allclose(spectral.match_template(flux, flux.to("mJy"), metric="ssd"), 0)
    with pytest.raises(ValueError, match=r"background is in 'm'.*'Jy'"):
        spectral.subtract_background(flux, 1 * units.m)


def test_a_data_frame_is_pointed_to_apply():
    table = pd.DataFrame({"a": [1, None, 3], "b": [10, 10, 10]}).astype({"a": "Float64"})
    with pytest.warns(UserWarning, match=r"spectral\.apply"):
        spectral.mean_filter(table, 3)
    result = spectral.mean_filter(table, 3, axes=0, nan_policy="omit")
    np.testing.assert_allclose(result, [[1, 10], [2, 10], [3, 10]])


def test_a_kernel_with_channels_is_pointed_to_apply(rng):
    spectral.io.write("voice.wav", Record(rng.random((50, 1)), 1, 8000))
    spectral.io.write("hall.wav", Record(rng.random((9, 2)), 1, 8000))
    voice, hall = map(spectral.io.read, ["voice.wav", "hall.wav"])
    with pytest.warns(UserWarning, match=r"mixes them; use spectral.apply\(spectral.convolve,"):
        mixed = spectral.convolve(voice, hall)
    np.testing.assert_array_equal(mixed, spectral.convolve(voice, hall, axes=(0, 1)))
    paired = spectral.apply(spectral.convolve, voice, hall, shape="full").data
    np.testing.assert_allclose(paired[:, 1], np.convolve(voice.data[:, 0], hall.data[:, 1]), 1e-5)

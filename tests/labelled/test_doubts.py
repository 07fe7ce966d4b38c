"""Data beside the usual is understood, refused or warned of, and never silently guessed at."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from astropy import units as u
from astropy.nddata import CCDData
from astropy.wcs import WCS

import spectral
import spectral.accessors
from spectral import analysis, gains
from spectral.io import Record

DATES = pd.date_range("2024-01-01", periods=6)
FRAMES = np.arange(6.0)[:, None, None] % 2 * np.ones((6, 5, 7))


@pytest.mark.parametrize(
    "coords",
    [
        {"a": ("a", range(5), {"axis": "Y"}), "b": ("b", range(7), {"axis": "X"})},
        {
            "a": ("a", range(5), {"units": "degrees_north"}),
            "b": ("b", range(7), {"units": "degreeE"}),
        },
        {"nav_lat": (("a", "b"), np.ones((5, 7)), {"standard_name": "latitude"})},
    ],
)
def test_cfs_rules_find_space(coords):
    frames = xr.DataArray(FRAMES, {"time": DATES} | coords, ("time", "a", "b"), "v")
    frames.to_zarr("a.zarr", consolidated=False)
    for data in frames, spectral.io.read("a.zarr/v"):
        np.testing.assert_allclose(spectral.apply(spectral.gaussian_filter, data, 1).data, FRAMES)


def test_axes_that_may_be_space_are_named():
    frames = xr.DataArray(FRAMES, {"time": DATES}, ("time", "nj", "ni"))
    with pytest.warns(UserWarning, match="nj and ni may be space.*axes=") as caught:
        frames.spectral.mean_filter(3)
    assert len(caught) == 1
    frames.spectral.mean_filter(3, axes="time")
    frames[:, 0].spectral.mean_filter(3)


def test_a_data_array_can_be_pickled_after_its_accessor_was_used():
    frames = xr.DataArray(FRAMES, dims=("time", "y", "x"))
    frames.spectral.noise.gaussian(0)
    assert pickle.loads(pickle.dumps(frames)).spectral.mean_filter(1).equals(frames)


@pytest.mark.parametrize(
    ("stored", "attributes", "values"),
    [
        (
            [280, -999, 280, np.nan],
            {"_FillValue": np.nan, "missing_value": -999.0},
            [280, np.nan] * 2,
        ),
        (np.int16([5, -9, 5, -8]), {"_FillValue": -9, "missing_value": -8}, [5, np.nan] * 2),
        (np.int16([5, -9, 5, -8]), {"missing_value": [-8, -9]}, [5, np.nan] * 2),
        (
            np.int8([-81, -1, -81, -81]),
            {"_Unsigned": "true", "_FillValue": -1, "scale_factor": 2.0},
            [350, np.nan, 350, 350],
        ),
    ],
)
def test_gaps_and_signs_are_as_xarray_decodes_them(stored, attributes, values):
    raw = xr.DataArray(stored, dims="x", attrs=attributes)
    result = raw.spectral.mean_filter(3)
    np.testing.assert_allclose(xr.decode_cf(result.to_dataset(name="v")).v, values)


def test_series_that_share_an_index_are_not_mixed():
    index = pd.MultiIndex.from_product([DATES, ["low", "high"]], names=["date", "site"])
    levels = pd.Series([0.0, 900] * 6, index, name="level")
    for data in levels, levels.swaplevel().sort_index(), levels.to_frame():
        with pytest.raises(ValueError, match=r"data.unstack\(\['site'\]\)"):
            data.spectral.mean_filter(3)
    assert (levels.unstack(["site"]).spectral.mean_filter("3d").low == 0).all()
    assert (levels[::2].spectral.mean_filter("3d") == 0).all()
    with pytest.warns(UserWarning, match="across the levels"):
        levels.set_axis(pd.MultiIndex.from_product([range(6), ["a", "b"]])).spectral.mean_filter(3)
    levels.to_csv("long.csv")
    for data in levels.reset_index(), spectral.io.read("long.csv"):
        with pytest.warns(UserWarning, match="a row for each value of (site|column 2)"):
            spectral.apply(spectral.mean_filter, data, 3)


def test_signs_follow_the_time_of_rows_that_come_newest_first(rng):
    times = pd.date_range("2024-01-01", periods=4000, freq="10ms")
    before = pd.DataFrame({"v": rng.normal(size=4000)}, times)
    after = before.shift(3, fill_value=0)
    for first, second in [
        (before[::-1], each) for each in (after[::-1], after, after[::-1].values)
    ] + [(before, after[::-1])]:
        found = spectral.apply(analysis.measure_response, first, second)
        delay = -found.phase[10, 0] / (2 * np.pi * found.frequencies[0][10])
        assert delay == pytest.approx(0.03, abs=0.002)
    echo = gains.iir([0.5], [1, -0.5])
    for function, options in [
        (spectral.gradient, {}),
        (spectral.gaussian_filter, {"sigma": 2, "order": 1}),
        (spectral.frequency_filter, {"transfer": echo, "fs": 1}),
    ]:
        forwards, backwards = (
            spectral.apply(function, each, **options) for each in (before, before[::-1])
        )
        pd.testing.assert_frame_equal(backwards, forwards[::-1])


@pytest.mark.parametrize(
    "call",
    [
        lambda x, **o: spectral.butterworth(x, 4000, fs=48000, **o),
        lambda x, **o: spectral.gaussian_filter(x, 3, **o),
        lambda x, **o: spectral.median_filter(x, size=3, dtype=float, **o),
    ],
)
def test_a_plain_function_warns_before_it_mixes_stereo(call, rng):
    stereo = rng.normal(size=(4800, 2))
    with pytest.warns(UserWarning, match="channel_axis=1"):
        mixed = call(stereo)
    np.testing.assert_array_equal(mixed, call(stereo, axes=(0, 1)))
    call(stereo, channel_axis=1)
    spectral.gaussian_filter(stereo, (3, 0))


def test_a_plain_function_warns_of_the_labels_that_it_will_not_heed():
    Path("log.csv").write_text("time,v\n" + "".join(f"{n / 100},{n % 3}\n" for n in range(300)))
    sound, log = Record(np.ones((300, 1)), 1, 8000), spectral.io.read("log.csv")
    for record in sound, log:
        with pytest.warns(UserWarning, match=r"spectral.apply\(power_spectrum"):
            assert analysis.power_spectrum(record).fs == (1,)
        with pytest.warns(UserWarning, match=r"spectral.apply\(butterworth"):
            spectral.butterworth(record, 0.1)
    with pytest.warns(UserWarning, match="time and text columns"):
        spectral.mean_filter(log, 3)
    spectral.mean_filter(sound, 3)
    spectral.butterworth(sound, 100, fs=8000)


def test_a_window_in_space_has_a_middle():
    spike = Record(np.eye(1, 11, 5)[0], axes="x", spacing=[30], units=["m"])
    for size, count in ("120m", 5), ("110m", 3), ("60m", 3), ("10m", 1):
        found = spectral.apply(spectral.mean_filter, spike, size).data
        np.testing.assert_allclose(found, (abs(np.arange(11) - 5) <= count // 2) / count)


def test_a_bare_frequency_that_fits_only_per_sample_is_taken_so(rng):
    heights = Record(rng.random((20, 20)), axes="yx", spacing=(30, 30), units="mm")
    with pytest.warns(UserWarning, match="taken for cycles per sample.*fs=1"):
        found = spectral.apply(spectral.butterworth, heights, 0.1)
    np.testing.assert_array_equal(found.data, spectral.butterworth(heights.data, 0.1))
    with pytest.raises(ValueError, match="Nyquist"):
        spectral.apply(spectral.butterworth, heights, "0.1/m")


@pytest.mark.parametrize(
    ("step", "unit", "sigma"),
    [
        (1e6, "Hz", "2MHz"),
        (100, "m s-1", "0.2km/s"),
        (0.1, "KM/S", 200 * u.m / u.s),
        (5, "uHz", 10 * u.uHz),
        (1, "US survey foot", f"{2400 / 3937}m"),
        (1, "ftUS", "2 US survey feet"),
        (182.625, "days since 2000-01-01", "1yr"),
    ],
)
def test_a_length_in_any_ordinary_unit(step, unit, sigma, rng):
    record = Record(rng.random(40), axes="x", spacing=[step], units=[unit])
    found = spectral.apply(spectral.gaussian_filter, record, sigma)
    np.testing.assert_allclose(found.data, spectral.gaussian_filter(record.data, 2))


def test_years_microhertz_and_magnitudes(rng):
    monthly = pd.Series(rng.random(120), pd.date_range("2000", periods=120, freq="MS"))
    np.testing.assert_allclose(
        monthly.spectral.mean_filter("1yr"), spectral.mean_filter(monthly.values, 12)
    )
    daily = monthly.set_axis(pd.date_range("2000", periods=120))
    np.testing.assert_allclose(
        daily.spectral.butterworth(1 * u.uHz), spectral.butterworth(daily.values, 0.0864)
    )
    magnitudes = monthly.values * u.ABmag
    assert spectral.apply(spectral.median_filter, magnitudes, 3).unit == u.ABmag
    assert spectral.apply(spectral.local_variance, magnitudes, 3).unit == u.mag**2


def test_ccd_data_is_read_by_the_rules_of_a_fits_file():
    wcs = WCS(naxis=3)
    wcs.wcs.ctype, wcs.wcs.cdelt = ["RA---TAN", "DEC--TAN", "FREQ"], [-1e-3, 1e-3, 1e6]
    cube = CCDData(FRAMES, unit="Jy/beam", wcs=wcs)
    np.testing.assert_allclose(
        spectral.apply(spectral.gaussian_filter, cube, "4arcsec").data, FRAMES
    )
    along = spectral.apply(spectral.gaussian_filter, cube, "2MHz", axes=0)
    np.testing.assert_allclose(along.data, spectral.gaussian_filter(FRAMES, 2, axes=0))
    cube.meta["BMAJ"] = 1e-3
    with pytest.warns(UserWarning, match="BMAJ still describes the unfiltered image"):
        spectral.apply(spectral.gaussian_filter, cube, 1)

"""The calibrated analyses take their rate, units and names from the data."""

import numpy as np
import pandas as pd
import pytest
import xarray
from astropy import units
from numpy.testing import assert_allclose

import spectral.accessors
from spectral import apply
from spectral.analysis import measure_response, power_spectrum
from spectral.io import Record

TIMES = np.arange(2000) / 500
TONE = np.sin(2 * np.pi * 50 * TIMES)


def test_a_table():
    columns = {"time (s)": TIMES, "u (V)": 2 * TONE, "state": "on", "i [mA]": 3 * TONE}
    table = pd.DataFrame(columns)
    table.loc[5, "u (V)"] = None
    p = table.spectral.power_spectrum(segment="1s")
    assert (p.unit, p.channel_names, p.frequency_unit) == (("V", "mA"), ("u", "i"), "Hz")
    assert (p.segment, p.segments.tolist()) == ((500,), [6, 7])
    assert_allclose(np.hstack(p.peaks()[0]), [50, 2, 3])
    assert table.spectral.spectrogram(segment="1s").times[0] == pytest.approx(0.5)
    assert table.spectral.power_spectrum(fs=3).frequency_unit is None
    assert power_spectrum(table[["u (V)", "i [mA]"]]).density.shape == (129, 2)
    series = table.set_index(pd.to_timedelta(TIMES, "s"))["i [mA]"]
    assert series.spectral.power_spectrum().unit == "mA"


def test_a_lazy_data_array_of_frames():
    frames = np.multiply.outer([1, 2], np.cos(np.pi / 4 * np.indices((32, 64))[1]))
    coords = {
        name: (name, np.arange(n) / 2, {"units": "km"}) for name, n in {"y": 32, "x": 64}.items()
    }
    array = xarray.DataArray(frames, coords, ("time", "y", "x"), attrs={"units": "K"}).chunk(x=40)
    p = array.spectral.power_spectrum(segment="16km")
    assert (p.unit, p.frequency_unit, p.density.shape) == ("K", "cycles/km", (32, 32, 2))
    assert_allclose(np.hstack(p.peaks()[0]), [0, 0.25, 1, 2], atol=1e-6)


def test_packed_samples_with_a_no_data_value():
    stored = np.rint(1000 * TONE).astype("i2")
    stored[0] = -9999
    record = Record(stored, None, 500, {"nodata": -9999, "scale": 0.01, "offset": 273})
    assert_allclose(apply(power_spectrum, record).peaks()[0], [50, 10], rtol=1e-3)


def test_a_response_between_labelled_data(rng):
    noise = rng.normal(size=999)
    h = apply(measure_response, noise * units.V, 2000 * noise * units.mV, fs=1 * units.kHz)
    assert_allclose(h.magnitude, 2)
    assert_allclose(apply(measure_response, noise * units.V, 3 * noise * units.Pa).magnitude, 3)
    series = pd.Series(noise, pd.to_timedelta(np.arange(999), "ms"))
    assert series.spectral.measure_response(-series).fs == pytest.approx(h.fs)
    with pytest.raises(ValueError, match="before has 10 samples per s and after 20"):
        apply(measure_response, Record(noise, None, 10), Record(noise, None, 20))


def test_the_unit_of_a_fits_file(rng):
    from astropy.io import fits

    fits.writeto("sky.fits", rng.normal(size=(9, 9)), fits.Header({"BUNIT": "Jy/beam"}))
    assert apply(power_spectrum, spectral.io.read("sky.fits")).unit == "Jy/beam"

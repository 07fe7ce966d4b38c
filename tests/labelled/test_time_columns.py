"""A table's time is found alike in a file and in a DataFrame."""

import numpy as np
import pandas as pd
import pytest

import spectral

COUNT = np.arange(200)
STAMPS = pd.date_range("2024-01-01", periods=200, freq="10ms").strftime("%Y-%m-%dT%H:%M:%S.%f")


@pytest.mark.parametrize(
    ("name", "times"),
    [
        ("Test Time (s)", COUNT / 100),
        ("elapsed", COUNT / 100),
        ("RelTime", COUNT / 100),
        ("secs", COUNT / 100),
        ("millis", COUNT * 10),
        ("stamp", 1_700_000_000_000_000_001 + COUNT * 10**7),
        ("when", STAMPS),
    ],
)
def test_times_pass_through_and_give_the_rate(name, times):
    volts = np.cos(2 * np.pi * 5 * COUNT / 100)
    pd.DataFrame({"v": volts, name: times}).to_csv("log.csv", index=False)
    for source in pd.read_csv("log.csv"), spectral.io.read("log.csv"):
        result = spectral.apply(spectral.butterworth, source, 5, mode="wrap")
        if not isinstance(result, pd.DataFrame):
            spectral.io.write("out.csv", result)
            result = pd.read_csv("out.csv")
        assert result[name].tolist() == list(times)
        np.testing.assert_allclose(result["v"], volts / 2**0.5, atol=1e-9)


def test_a_counter_passes_through():
    frame = pd.DataFrame({"Sample #": COUNT, "v": COUNT % 3})
    assert spectral.apply(spectral.mean_filter, frame, 3)["Sample #"].tolist() == COUNT.tolist()


def through_a_file_and_pandas(frame, **saving):
    frame.to_csv("log.csv", **saving)
    yield spectral.apply(spectral.mean_filter, pd.read_csv("log.csv"), 3)
    spectral.io.write(
        "out.csv", spectral.apply(spectral.mean_filter, spectral.io.read("log.csv"), 3)
    )
    yield pd.read_csv("out.csv")


@pytest.mark.parametrize("times", [{"when": STAMPS}, {"Time (s)": COUNT / 100}])
def test_a_saved_index_passes_through_beside_the_time(times):
    frame = pd.DataFrame(times | {"v": COUNT % 3}, COUNT + (COUNT > 50) * 7)
    for result in through_a_file_and_pandas(frame):
        assert result.iloc[:, 0].tolist() == frame.index.tolist()
        np.testing.assert_allclose(result["v"][1:-1], 1)


def test_a_first_column_in_even_steps_passes_through_with_a_warning():
    frame = pd.DataFrame({"wavelength": 400 + COUNT / 2, "v": COUNT % 3})
    results = through_a_file_and_pandas(frame, index=False)
    for advice in "make it the index", "time_column":
        with pytest.warns(UserWarning, match=f"even steps.*{advice}"):
            assert next(results)["wavelength"].equals(frame["wavelength"])


def test_a_ramp_is_a_signal_if_the_index_is_the_axis():
    frame = pd.DataFrame({"ramp": COUNT, "v": COUNT % 3}, pd.to_datetime(STAMPS))
    assert spectral.apply(spectral.mean_filter, frame, 3)["ramp"].iloc[0] == pytest.approx(1 / 3)


@pytest.mark.parametrize("as_index", [False, True])
def test_a_time_that_may_be_milliseconds_gets_a_warning(as_index):
    frame = pd.DataFrame({"time": COUNT * 10, "v": COUNT % 3})
    frame = frame.set_index("time") if as_index else frame
    with pytest.warns(UserWarning, match="taken for seconds"):
        assert spectral.apply(spectral.analysis.power_spectrum, frame).fs == (0.1,)


@pytest.mark.parametrize(("unit", "rate"), [("ps", 1e12), ("nanos", 1e9), ("weeks", 1 / 604800)])
def test_a_column_may_have_any_unit_of_time_that_an_argument_may(unit, rate):
    pd.DataFrame({f"Time ({unit})": COUNT, "v": COUNT % 3}).to_csv("log.csv", index=False)
    log = spectral.io.read("log.csv")
    assert log.sample_rate == pytest.approx(rate)
    smooth = spectral.apply(spectral.mean_filter, log, f"3{unit}")
    np.testing.assert_allclose(smooth.data[1:-1, 1], 1)

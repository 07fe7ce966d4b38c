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

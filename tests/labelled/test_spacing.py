"""The rate of untidy time stamps, and which columns are clocks: in files and data frames alike."""

import io
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spectral
from spectral.labelled.spacing import spacing_of
from tests.cases import seeds

rates = st.sampled_from([50, 100, 128, 200, 250, 256, 360, 500, 512])


def rates_of(text, **reading):
    """Return the rate of a table as a file, and as a data frame."""
    Path("log.csv").write_text(text)
    frame = pd.read_csv(io.StringIO(text), **reading)
    with warnings.catch_warnings(action="ignore"):
        spectrum = spectral.apply(spectral.analysis.power_spectrum, frame)
    return spectral.io.read("log.csv").sample_rate, spectrum.fs[0]


def table(heading, times):
    noise = np.random.default_rng(0).normal(size=len(times)).round(3)
    return f"{heading},v\n" + "".join(f"{a},{b}\n" for a, b in zip(times, noise, strict=True))


@given(
    rates, st.integers(2000, 9000), st.sampled_from([0, 0.05, 0.25]), st.booleans(),
    st.lists(st.sampled_from([1, 2, 30, 5000]), max_size=3), st.sampled_from([1, 1, 2, 10, 25]),
    st.booleans(), seeds,
)  # fmt: skip
def test_the_rate_is_fitted_through_jitter_rounding_packets_and_dropouts(
    rate, count, jitter, is_rounded, dropouts, packet, descending, seed
):
    rng, packets = np.random.default_rng(seed), np.arange(count // packet)
    for lost in dropouts:
        packets[rng.integers(len(packets) // 5, 4 * len(packets) // 5) :] += lost
    arrivals = (packets * packet + rng.normal(0, jitter, len(packets))) / rate
    times = 1.7e9 * (seed % 2) + np.add.outer(arrivals, 20e-6 * np.arange(packet)).ravel()
    times = times.round(3) if is_rounded else times
    found = spacing_of(times[:: -1 if descending else 1], stamped=True)
    assert 1 / found.step == pytest.approx(rate, rel=1e-9)
    assert found.descending == descending
    assert found.even == (not dropouts) or (jitter == 0.25 and is_rounded and not found.even)


@pytest.mark.parametrize("rate", [600, 700, 900, 1100, 1500, 4000])
def test_stamps_that_are_about_as_coarse_as_the_samples(rate):
    found = spacing_of((np.arange(20_000) / rate).round(3), stamped=True)
    assert (1 / found.step, found.even) == (pytest.approx(rate), True)


@pytest.mark.parametrize(
    ("times", "step"),
    [
        (pd.bdate_range("2024-01-01", periods=300), 86400),
        (pd.bdate_range("2024-01-01", periods=300, freq="C", weekmask="1111110"), 86400),
        (pd.to_datetime(np.add.outer(3600 * np.arange(30), np.arange(10)).ravel(), unit="s"), 1),
    ],
)
def test_weekends_and_pauses_between_bursts_are_dropouts(times, step):
    assert spacing_of((times - times[0]).total_seconds().values, stamped=True)[:2] == (step, False)


def test_random_times_are_uneven(rng):
    assert not spacing_of(rng.exponential(size=3000).cumsum(), stamped=True).even


def test_a_file_and_a_frame_get_the_same_rate(rng):
    steps = np.arange(2560)
    dropout, jitter = (steps + 40 * (steps > 999)) / 256, steps / 256 + rng.normal(0, 1e-3, 2560)
    for times in dropout, jitter:
        assert rates_of(table("time (s)", times.round(3))) == (256, 256)
    assert rates_of(table("time (s)", (steps // 10 * 0.04 + steps % 10 * 2e-5).round(6))) == (
        250,
        250,
    )


SPRING = pd.date_range("2024-03-31 01:30", periods=90, freq="min", tz="Europe/Berlin")


@pytest.mark.parametrize(
    ("heading", "times", "rate"),
    [
        (
            "TIMESTAMP",
            pd.date_range("2024-01-15", periods=90, freq="min").strftime("%Y%m%d%H%M"),
            1 / 60,
        ),
        ("time", pd.date_range("2024-01-15", periods=90, freq="h").strftime("%Y%m%d%H"), 1 / 3600),
        ("date", pd.date_range("2024-01-15", periods=90).strftime("%Y%m%d"), 1 / 86400),
        ("time", 2024011500 + np.arange(20), 1),
        ("time", pd.timedelta_range(0, periods=300, freq="10ms").astype(str), 100),
        ("time", pd.timedelta_range("23h", periods=90, freq="h").astype(str), 1 / 3600),
        ("when", SPRING.strftime("%Y-%m-%d %H:%M:%S %Z"), 1 / 60),
        ("when", SPRING.strftime("%Y/%m/%d %H:%M:%S")[:30], 1 / 60),
        ("time (years)", 2020 + np.arange(48) / 12, 12 / 31557600),
    ],
)
def test_spellings_of_time(heading, times, rate):
    assert rates_of(table(heading, times)) == pytest.approx((rate, rate), rel=1e-9)
    assert "uneven" not in spectral.io.read("log.csv").metadata


@pytest.mark.parametrize("start", [2022.6001, 2460000.5])
def test_times_that_may_be_years_or_days_are_doubted(start):
    Path("log.csv").write_text(table("time", (start + np.arange(400) / 365.25).round(4)))
    for data in spectral.io.read("log.csv"), pd.read_csv("log.csv"):
        with pytest.warns(UserWarning, match="taken for seconds"):
            spectral.apply(spectral.mean_filter, data, 3)


def test_a_second_clock_and_a_counter_that_wraps_pass_through(rng):
    steps = np.arange(600)
    frame = pd.DataFrame({"Sample Index": steps % 256, "v": rng.normal(size=600)})
    frame = frame.assign(time=steps / 250, unix=1.7e9 + steps / 250)
    frame[""] = 1_700_000_000_000 + 4 * steps
    frame.to_csv("log.csv", index=False)
    assert spectral.io.read("log.csv").metadata["passed"] == (0, 2, 3, 4)
    frame = pd.read_csv("log.csv")
    result = spectral.apply(spectral.mean_filter, frame, "20ms")
    pd.testing.assert_frame_equal(result.drop(columns="v"), frame.drop(columns="v"))
    np.testing.assert_allclose(result.v, spectral.mean_filter(frame.v.values, 5))


def test_a_header_checks_the_rate():
    rows = table("time (s)", np.arange(50) / 250)
    Path("log.csv").write_text("# Sample rate: 250.4 Hz\n" + rows)
    assert spectral.apply(spectral.mean_filter, spectral.io.read("log.csv"), 3).sample_rate == 250
    Path("log.csv").write_text("# Sample rate: 200 Hz\n" + rows)
    with pytest.warns(UserWarning, match="200 Hz, but its times give 250 Hz.*--rate"):
        spectral.apply(spectral.mean_filter, spectral.io.read("log.csv"), 3)


def test_a_dash_is_no_unit_and_neither_is_a_serial_number():
    rows = "".join(f"{n / 100},{n % 3},{n % 5}\n" for n in range(300))
    Path("log.csv").write_text(f"time,a,b\n-,-,-\n{rows}")
    assert spectral.io.read("log.csv").sample_rate == 100
    Path("log.csv").write_text(f'time,"Temp, °C (S/N: 123)",Level (#2)\n{rows}')
    spectrum = spectral.apply(spectral.analysis.power_spectrum, spectral.io.read("log.csv"))
    assert spectrum.unit == ("°C", None)


@pytest.mark.parametrize("has_times", [True, False])
@pytest.mark.parametrize("mark", ".,")
def test_labviews_measurement_file(has_times, mark):
    head = """LabVIEW Measurement\t
Writer_Version\t2
Separator\tTab
Date\t2024/01/15
Time\t10:11:12.5
***End_of_Header***\t
\t
Channels\t2\t\t
Samples\t200\t200\t
Date\t2024/01/15\t2024/01/15\t
Time\t10:11:12.5\t10:11:12.5\t
Y_Unit_Label\tVolts\tVolts\t
X_Dimension\tTime\tTime\t
X0\t0.0000000000000000E+0\t0.0000000000000000E+0\t
Delta_X\t0.002000\t0.002000\t
***End_of_Header***\t\t\t
X_Value\tVoltage_0\tVoltage_1\tComment
"""
    rows = [f"{f'{n / 500:.6f}' * has_times}\t{n % 7:.6f}\t{n % 5:.6f}\n" for n in range(200)]
    Path("run.txt").write_text((head + "".join(rows)).replace(".", mark))
    record = spectral.io.read("run.txt")
    assert record.sample_rate == 500
    assert record.metadata["columns"][-2:] == ["Voltage_0", "Voltage_1"]
    result = spectral.apply(spectral.maximum_filter, record, 9)
    assert result.data[9, -2:].tolist() == [6, 4]


@pytest.mark.parametrize(
    ("rate", "count", "period"), [(1000, 100, 10), (25600, 2048, 600), (1000, 100, 1)]
)
def test_fast_bursts_are_no_packets(rate, count, period):
    found = spacing_of(
        np.add.outer(np.arange(8) * period, np.arange(count) / rate).ravel(), stamped=True
    )
    assert (1 / found.step, found.even) == (pytest.approx(rate), False)


@pytest.mark.parametrize(
    ("heading", "times", "rate"),
    [
        ("MESS_DATUM", pd.date_range("2010", periods=99, freq="h").strftime("%Y%m%d%H"), 1 / 3600),
        ("obs", pd.date_range("2010", periods=99, freq="min").strftime("%Y%m%d%H%M"), 1 / 60),
        ("time", pd.date_range("1900", periods=99, freq="MS").strftime("%Y%m"), 1 / 2629800),
        ("time", pd.to_timedelta(np.arange(-50, 50) * 10, "ms"), 100),
    ],
)
def test_more_spellings_of_time(heading, times, rate):
    assert rates_of(table(heading, times)) == pytest.approx((rate, rate), rel=1e-3)


def test_the_short_names_of_a_dates_parts_pass_through():
    dates = pd.date_range("2010", periods=99, freq="h").strftime("%Y,%m,%d,%H")
    Path("log.csv").write_text(table("YY,MM,DD,hh", dates))
    assert spectral.io.read("log.csv").metadata["passed"] == (0, 1, 2, 3)


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        ("P (abs) [kPa]", "kPa"),
        ("T (°C) (ch 1)", "°C"),
        ("L (left)", None),
        ("k (W/(m K))", "W/(m K)"),
    ],
)
def test_the_unit_among_several_brackets(heading, unit):
    Path("log.csv").write_text(table("time", range(99)).replace(",v", f",{heading}"), "utf-8")
    assert (
        spectral.apply(spectral.analysis.power_spectrum, spectral.io.read("log.csv")).unit == unit
    )

"""Tables and sound through the command."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import soundfile

ROWS, RATE = 2000, 100
SECONDS = np.arange(ROWS) / RATE
TONE = np.sin(2 * np.pi * 20 * SECONDS)
HIGH_PASS = "filter in.csv out.csv butterworth:5:order=8:kind=highpass"
STAMPS = pd.date_range("2024-01-31 23:59:50", periods=ROWS, freq="10ms")


@pytest.mark.parametrize(
    "times",
    [
        [f"{each:.2f}".replace(".", ",") for each in SECONDS],
        STAMPS.strftime("%Y-%m-%dT%H:%M:%S.%f"),
        STAMPS.strftime("%d/%m/%Y %H:%M:%S.%f"),
        [str(1700000000000000001 + 10**7 * row) for row in range(ROWS)],
    ],
)
def test_times_and_text_pass_through_and_a_hole_stays_one(command, times):
    table = pd.DataFrame({"time": times, "level": 7 + TONE, "site": "A, north"})
    table.loc[100, "level"] = np.nan
    table.to_csv("in.csv", sep=";", decimal=",", index=False)
    assert command(HIGH_PASS)[::2] == (0, "")
    result = pd.read_csv("out.csv", sep=";", decimal=",", dtype={"time": str})
    assert result[["time", "site"]].to_numpy().tolist() == [[each, "A, north"] for each in times]
    assert np.flatnonzero(result["level"].isna()).tolist() == [100]
    np.testing.assert_allclose(result["level"][500:1500], TONE[500:1500], atol=1e-4)


def test_empty_rows_and_settings_stay_where_they_are(command):
    Path("in.csv").write_text("Source,CH1,,5,3\n,,,5,3\n,,,,\n,,,5,3\n")
    assert command("filter in.csv out.csv median:3").code == 0
    assert Path("out.csv").read_text() == "Source,CH1,,5.0,3.0\n,,,5.0,3.0\n,,,,\n,,,5.0,3.0\n"


def test_text_follows_its_rows_through_a_crop(command):
    Path("in.csv").write_text("time,v,note\n0,0,a\n1,4,b\n2,0,c\n3,8,d\n")
    Path("k.csv").write_text("1/4 1/2 1/4")
    assert command("filter in.csv out.csv convolve:k.csv:shape=valid")[::2] == (0, "")
    expected = pd.DataFrame({"time": [1, 2], "v": [2.0, 3.0], "note": ["b", "c"]})
    pd.testing.assert_frame_equal(pd.read_csv("out.csv"), expected, rtol=1e-12)


def test_tags_survive_a_filter(command):
    with soundfile.SoundFile("in.flac", "w", 44100, 2) as file:
        file.title = "Take 1"
        file.write(np.zeros((4410, 2)))
    assert command("filter in.flac out.wav butterworth:80:kind=highpass")[::2] == (0, "")
    with soundfile.SoundFile("out.wav") as file:
        assert file.title == "Take 1"

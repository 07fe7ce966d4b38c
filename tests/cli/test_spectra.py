import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage, signal

TIMES = np.arange(5000) / 1000
TONE = np.sin(2 * np.pi * 50.3 * TIMES)


def table(name, *columns, header="time (s),supply (V),load (mA)"):
    np.savetxt(name, np.transpose([TIMES, *columns]), "%.6f", ",", header=header, comments="")


def test_levels_are_in_the_files_units_despite_gaps_and_an_offset(command, rng):
    supply, load = 1e6 + 1.5 * TONE, rng.normal(0, 2, 5000)
    supply[2000] = np.nan
    table("log.csv", supply, load)
    outcome = command("spectrum log.csv --json")
    first, second = json.loads(outcome.out)["channels"]
    assert "left out" in outcome.err
    assert (first["name"], first["unit"], second["unit"]) == ("supply", "V", "mA")
    assert first["segments"] == second["segments"] - 2
    assert_allclose(np.hstack([*first["peaks"][0].values()]), [50.3, 1.5, 3.52], rtol=1e-3)
    assert_allclose([second["rms"], second["noise_density"]], [2, 4 / 500], rtol=0.1)
    assert command("spectrum log.csv").out.splitlines()[2].split() == [
        "50.3",
        "1.5",
        "V",
        "3.5",
        "dB",
    ]


def test_gaps_in_every_segment_are_filled(command):
    table("log.csv", np.where(np.arange(5000) % 100, TONE, np.nan), header="time,volts")
    outcome = command("spectrum log.csv --peaks 1")
    assert "filled" in outcome.err
    assert_allclose(np.array(outcome.out.splitlines()[2].split()[:2], float), [50.3, 1], rtol=0.01)


def test_the_released_keys_describe_one_unscaled_transform(command):
    np.save("tone.npy", tone := np.cos(2 * np.pi * np.arange(1000) / 10))
    found = json.loads(command("spectrum tone.npy --json").out)
    assert (found["shape"], found["unit"]) == ([1000], "cycles/sample")
    assert found["peaks"][0] == {"frequency": [0.1], "db": pytest.approx(20 * np.log10(250))}
    expected = np.abs(np.fft.rfft(tone * signal.get_window("hann", 1000)))
    assert_allclose(found["radial"]["magnitude"], expected, atol=1e-9)


def test_a_spectrogram_follows_a_sweep_and_shows_a_gap(command):
    sweep = np.sin(2 * np.pi * 40 * TIMES**2)
    sweep[0] = np.nan
    table("log.csv", sweep, header="time,volts")
    found = json.loads(command("spectrogram log.csv --segment 100ms --json").out)
    (track,) = found["channels"]
    assert (track["strongest"][0], track["rms"][0]) == (None, None)
    assert_allclose(track["strongest"][4:], 80 * np.array(found["times"][4:]), atol=5)
    assert_allclose(track["rms"][9:], 0.5**0.5, rtol=0.01)


def test_a_response_between_images_beside_a_kernel(command, rng):
    np.save("a.npy", image := rng.normal(size=(200, 200)))
    np.save("b.npy", ndimage.uniform_filter(image, 3))
    found = json.loads(command("response --from a.npy --to b.npy box:3 --json -o r.png").out)
    (channel,), frequencies = found["measured"]["channels"], found["measured"]["frequencies"]
    expected = np.abs(1 + 2 * np.cos(2 * np.pi * np.array(frequencies))) / 3
    assert_allclose(channel["magnitude"], expected, atol=0.03)
    assert channel["half_power"] == pytest.approx([found["box:3"]["cutoff"]], rel=0.05)
    assert Path("r.png").exists()


def test_unrelated_files_get_a_warning(command, rng):
    for name in "a.npy", "b.npy":
        np.save(name, rng.normal(size=5000))
    assert (
        "little of the output follows from the input"
        in command("response --from a.npy --to b.npy").err
    )


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("spectrum a.npy --segment 99", "a.npy: segment=(99, 99) is longer than the data"),
        ("spectrum a.npy --overlap 1", "overlap=1.0 must be a fraction"),
        ("spectrum a.npy --scaling power", "--scaling='power'"),
        ("spectrum a.npy --segment 2ms", "has a unit"),
        ("spectrogram a.npy", "--axes"),
        ("response --from a.npy", "both --from and --to"),
        ("response", "give a kernel"),
        ("response --from a.npy --to b.npy", "a.npy and b.npy: before has shape (20, 20)"),
    ],
)
def test_bad_input_is_named(command, line, cause):
    np.save("a.npy", np.eye(20))
    np.save("b.npy", np.eye(21))
    outcome = command(line)
    assert (outcome.code, outcome.err.count("\n")) == (1, 1)
    assert cause in outcome.err


def test_peaks_that_may_be_noise_are_marked(command, rng):
    np.save("a.npy", TONE + rng.normal(0, 0.1, 5000))
    lines = command("spectrum a.npy --peaks 3").out.splitlines()[2:]
    assert ["may be noise" in line for line in lines] == [False, True, True]


def test_a_response_is_drawn_down_to_its_floor(command, monkeypatch):
    figures = []
    monkeypatch.setattr("spectral.cli.terminal.save_figure", lambda each, _: figures.append(each))
    command("response box:5 --db --floor -120 -o r.png")
    assert figures[0].axes[0].get_ylim()[0] == pytest.approx(-120)

import json

import numpy as np
import pytest
import soundfile
from scipy import signal

import spectral
from spectral import gains


@pytest.fixture
def sound(rng):
    samples = rng.uniform(-0.2, 0.2, 4000)
    soundfile.write("in.wav", samples, 1000, "DOUBLE")
    return samples


def test_response_describes_gains_beside_kernels(command):
    words = "butterworth:100:4:fs=1000 gaussian_gain:80:kind=highpass notch:50:2 lowpass:200:101"
    cutoffs = [
        each["cutoff"] for each in json.loads(command(f"response --json {words}").out).values()
    ]
    assert cutoffs[:3] == [pytest.approx(100), pytest.approx(80), pytest.approx([49, 51])]
    assert "has no weights" in command("plan 64x64 ideal:0.1").err


@pytest.mark.parametrize(
    ("step", "gain"),
    [
        ("convolve:ideal:100", gains.ideal(0.1)),
        ("convolve:gaussian_gain:0.1kHz:kind=highpass", gains.gaussian(0.1, kind="highpass")),
        ("frequency:gaussian:100", gains.gaussian(0.1)),
        ("frequency:emphasis:100:0.5:2", gains.emphasis(0.1, 0.5, 2)),
        ("convolve:iir:0.5:1,-0.5", gains.iir([0.5], [1, -0.5])),
        ("convolve:iir:sos=0.5,0,0,1,-0.5,0", gains.iir([0.5], [1, -0.5])),
        ("frequency:gains.npy", np.full(4000, 0.5)),
    ],
)
def test_a_gain_is_a_step(command, sound, step, gain):
    np.save("gains.npy", np.full(4000, 0.5))
    assert command(f"filter in.wav out.wav {step}:mode=wrap")[::2] == (0, "")
    expected = spectral.frequency_filter(sound, gain, mode="wrap")
    np.testing.assert_allclose(soundfile.read("out.wav")[0], expected, atol=1e-12)


def test_the_levels_of_homomorphic_are_no_frequencies(command, rng):
    np.save("in.npy", image := 1 + rng.random((30, 40)))
    assert command("filter in.npy out.npy homomorphic:0.1:0.6:1.5").code == 0
    np.testing.assert_allclose(np.load("out.npy"), spectral.homomorphic(image, 0.1, 0.6, 1.5))


@pytest.mark.parametrize("step", ["convolve:lowpass:30:201", "butterworth:30", "convolve:ideal:30"])
def test_a_step_for_another_rate_is_not_silent(command, sound, step):
    assert "the file's rate is 1000 Hz" in command(f"filter in.wav out.wav {step}:fs=8000").err
    assert command(f"filter in.wav same.wav {step}:fs=1000")[::2] == (0, "")


@pytest.mark.parametrize("file", ["k.csv", "k.npy", "k.wav"])
def test_design_saves_the_kernel_whose_figures_it_prints(command, sound, file):
    words = f"design 100,200 60,260 --fs 1000 --attenuation-db 70 -o {file} --json"
    facts, weights = json.loads(command(words).out), np.ravel(spectral.io.read_kernel(file))
    np.testing.assert_array_equal(weights, facts["weights"])
    f, values = signal.freqz(weights, worN=500_000, fs=1000)
    db = 20 * np.log10(np.abs(values))
    assert (facts["kind"], facts["size"]) == ("bandpass", len(weights))
    assert facts["ripple_db"] == pytest.approx(np.abs(db[(f >= 100) & (f <= 200)]).max(), rel=1e-3)
    assert facts["attenuation_db"] == pytest.approx(-db[(f <= 60) | (f >= 260)].max(), abs=0.01)
    assert command(f"filter in.wav out.wav convolve:{file}").code == 0


@pytest.mark.parametrize(
    ("words", "message"),
    [("0.1 x", "stopband 'x'"), ("0.1,0.3 0.2,0.4", "cross"), ("0.1 0.2 -o k.wav", "give --fs")],
)
def test_a_bad_design_is_named(command, words, message):
    code, _, err = command(f"design {words}")
    assert (code, message in err) == (1, True)

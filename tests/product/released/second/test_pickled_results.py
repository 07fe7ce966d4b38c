"""The second release's pickles of results load, and answer as they did.

Those whose layout is still the first release's are tried with that release.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

import spectral
from spectral import analysis
from tests.product.released.stand_ins import Old, loaded

HANN = np.hanning(9)[:-1]
BINS = np.arange(5.0)
# Two channels of a tone at 2 Hz, with amplitudes 2 and 4, and their densities.
TONES = np.outer(np.cos(np.arange(32) * np.pi / 2), [2, 4])
DENSITY = np.outer([0, 1, 4, 1, 0], [1, 4]) / 3
LABELS = {"unit": ("V", "A"), "frequency_unit": "Hz", "channel_names": ("left", "right")}
OPTIONS = {"fs": 8, "segment": 8, "channel_axis": 1} | LABELS


def segments(weights, hops, channels, grid):
    return Old(
        "analysis._welch.segments.Segments",
        window=Old("analysis._welch.segments.Window", weights, "constant"),
        hops=hops,
        dtype=np.dtype("f8"),
        lengths=weights.shape,
        channels=channels,
        grid=grid,
        real=True,
        one_sided=len(hops) == 1,
    )


def estimate(name, **own):
    """Load a result for the tones, and check what it plainly holds."""
    state = {"fs": (8.0,), "frequencies": (BINS,), "segment": (8,)} | LABELS | own
    thing = loaded(Old(name, _segments=segments(HANN, (4,), (2,), (7,)), **state))
    public = {key: value for key, value in state.items() if key[0] != "_"}
    assert_equal({key: getattr(thing, key) for key in public}, public)
    assert type(thing) is getattr(analysis, name.split(".")[-1])
    assert type(thing).__name__ in repr(thing)
    return thing


@pytest.mark.parametrize(("average", "bias"), [("mean", 1), ("median", 319 / 420)])
def test_a_power_spectrum_finds_its_tones_and_bands(average, bias):
    own = {"_average": average, "segments": np.array([7, 7]), "density": DENSITY / bias}
    power = estimate("analysis._welch.power.PowerSpectrum", **own)
    assert_allclose(power.amplitude[2], [2, 4])
    assert_allclose(power.band_power(0, 4) * bias, [2, 8])
    assert_allclose(power.radial().power.sum(axis=0) * bias, [2, 8])
    assert power.bandwidth == pytest.approx(1.5)
    right = power.channel("right")
    assert (right.unit, right.peaks(1)) == ("A", [pytest.approx((2, 4))])
    new = analysis.power_spectrum(TONES, average=average, **OPTIONS)
    assert_allclose(power.interval(), new.interval(), atol=1e-12)
    assert spectral.plot.power_spectrum(right).lines


def test_the_power_spectrum_of_an_image_finds_its_tone():
    density = np.zeros((8, 8))
    density[4, [2, 6]] = 64
    old = Old(
        "analysis._welch.power.PowerSpectrum",
        fs=(1.0, 1.0),
        frequencies=(np.arange(-4, 4) / 8,) * 2,
        segment=(8, 8),
        **dict.fromkeys(LABELS),
        _segments=segments(np.ones((8, 8)), (4, 4), (), (1, 1)),
        _average="mean",
        segments=1,
        density=density,
    )
    power = loaded(old)
    [peak] = power.peaks(1)
    assert_allclose([*np.abs(peak.frequency), peak.amplitude], [0, 0.25, 2], atol=1e-9)
    assert power.band_power(0.1, 0.4) == pytest.approx(2)


def test_a_spectrogram_keeps_its_times():
    own = {"times": np.arange(1, 8) / 2, "density": np.stack([DENSITY] * 7, axis=1)}
    picture = estimate("analysis._welch.spectrogram.Spectrogram", **own)
    assert_allclose(picture.db[2, 0], 10 * np.log10(DENSITY[2]))
    assert spectral.plot.spectrogram(picture, channel=1).has_data()


def test_a_measured_response_keeps_its_gain_and_phase():
    own = {"segments": np.array([7, 7]), "values": np.full((5, 2), 10j), "coherence": DENSITY / 8}
    response = estimate("analysis._welch.response.MeasuredResponse", **own)
    assert_allclose(response.magnitude, 10)
    assert_allclose(response.db, 20)
    assert_allclose(response.phase, np.pi / 2)
    assert spectral.plot.response(response) is not None


def test_tuples_keep_their_names():
    peak = loaded(Old("analysis._welch.peaks.Peak", 2.0, 0.5))
    assert (type(peak), peak.frequency, peak.amplitude) == (analysis.Peak, 2, 0.5)
    rings = loaded(Old("analysis._welch.power.RadialPower", BINS, *DENSITY.T))
    assert_equal((rings.frequencies, rings.density, rings.power), (BINS, *DENSITY.T))


def test_a_response_and_a_spectrum_load_with_the_values_that_use_left():
    taps, values = np.array([1, 2, 1]), np.array([0j, 2, 4, 2])
    state = {"fs": (8.0,), "_lengths": (4,), "frequencies": (np.arange(-4.0, 4, 2),)}
    response = loaded(Old("analysis._spectra.Response", _parts=(taps,), values=values, **state))
    assert_allclose([*response.magnitude, response.at(1)], [0, 2, 4, 2, 2 + 2**0.5], atol=1e-15)

    samples = np.array([2.0, 1, 0, 1])
    own = {"_samples": samples, "_axes": (0,), "values": values}
    spectrum = loaded(Old("analysis._spectra.Spectrum", **own, **state))
    assert_allclose([*spectrum.magnitude, spectrum.at(2)], [0, 2, 4, 2, 2], atol=1e-15)
    assert_allclose(spectrum.inverse(), samples, atol=1e-15)


def test_a_crossover_keeps_the_times_of_fftw():
    times = {"direct": np.array([1.0, 9]), "separable": np.ones(2), "box": np.ones(2)}
    times |= {"fft": np.array([4.0, 4]), "fftw": np.array([5.0, 5])}
    state = {"shape": (64,), "dtype": np.dtype("f4"), "workers": 1, "sizes": (3, 9)}
    old = Old("engine.crossover.Crossover", **state, times=times, chosen=("direct", "fft"))
    crossover = loaded(old)
    assert (crossover.size, crossover.to_dict()["times"]["fftw"]) == (9, [5, 5])
    assert 3 < crossover.crossing < 9
    assert spectral.plot.crossover(crossover).lines


def test_every_class_that_could_be_pickled_is_tried():
    folder = Path(__file__).parents[1]
    released = json.loads((folder / "surface_2.json").read_text("utf-8"))
    homes = {
        f"{entry['home']}.{name.split('.')[-1]}".removeprefix("spectral.")
        for name, entry in released.items()
        if "members" in entry and name != "spectral.Stream"  # which refused
    }
    source = "".join(file.read_text("utf-8") for file in folder.rglob("test_pickle*.py"))
    assert len(homes) == 19
    assert [home for home in homes if f'"{home}"' not in source] == []

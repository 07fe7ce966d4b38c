import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import spectral
from spectral import analysis, gains, kernels, plot
from tests.cases import seeds

HALF_POWER = 0.5**0.5
BANDS = {
    "lowpass": (100, 0, 1e6),
    "highpass": (100, 1e6, 0),
    "bandpass": ((100, 225), 150, 0),
    "bandstop": ((100, 225), 0, 150),
}


@pytest.mark.parametrize("make", [gains.gaussian, gains.butterworth, gains.ideal])
@pytest.mark.parametrize("kind", BANDS)
def test_each_kind_has_its_edges_at_the_cutoff_in_every_direction(make, kind):
    cutoff, passed, stopped = BANDS[kind]
    gain, edges = make(cutoff, kind=kind, fs=1000), np.atleast_1d(cutoff)
    at_edge = kind in ("lowpass", "bandpass") if make is gains.ideal else HALF_POWER
    np.testing.assert_allclose(gain([passed, stopped]), [1, 0], atol=1e-7)
    np.testing.assert_allclose(gain(0.6 * edges, -0.8 * edges), at_edge)
    found = analysis.describe(gain)
    assert (found.kind, found.cutoff) == (kind, pytest.approx(cutoff))
    assert (found.linear_phase, found.dc_gain) == (True, float(passed == 0))


def test_gains_multiply_and_are_values():
    low, hum = gains.butterworth(200, 4, fs=1000), gains.notch([50, 150], 2, fs=1000)
    both, f = np.float64(2) * low * hum * gains.gaussian(0.3), np.linspace(-500, 500, 1001)
    np.testing.assert_allclose(both(f), 2 * low(f) * hum(f) * 2 ** (-0.5 * (f / 300) ** 2))
    assert {both, pickle.loads(pickle.dumps(both))} == {both} != {low}
    assert repr(low * 2) == "butterworth(200, 4, fs=1000) * 2"


@given(seeds, st.sampled_from([(40,), (12, 15), (6, 5, 8)]), st.sampled_from(["wrap", "reflect"]))
def test_a_gain_filters_as_its_formula_does(seed, shape, mode):
    rng = np.random.default_rng(seed)
    image, cutoff = rng.random(shape), rng.uniform(0.05, 0.4)

    def formula(r):
        return (3 - 2.5 * (1 - HALF_POWER) ** (r / cutoff) ** 2) * (abs(r) <= 0.41)

    gain = gains.emphasis(cutoff, 0.5, 3) * gains.ideal(0.41)
    period = np.pad(image, [(0, n * (mode == "reflect")) for n in shape], "symmetric")
    radii = np.sqrt(sum(f**2 for f in np.ix_(*map(np.fft.fftfreq, period.shape))))
    expected = np.fft.ifftn(np.fft.fftn(period) * formula(radii)).real[tuple(map(slice, shape))]
    for transfer in gain, formula:
        result = spectral.frequency_filter(image, transfer, mode=mode)
        np.testing.assert_allclose(result, expected, atol=1e-11, strict=True)


@pytest.mark.parametrize("length", [3000, 200_000])
@pytest.mark.parametrize("form", ["ba", "sos"])
def test_a_recursive_filter_is_scipys(form, length, rng):
    sound, sos = rng.normal(size=length), signal.cheby1(4, 1, 1000, fs=8000, output="sos")
    gain = gains.iir(sos=sos, fs=8000) if form == "sos" else gains.iir(*signal.sos2tf(sos), fs=8000)
    result = spectral.frequency_filter(sound, gain, mode="constant")
    np.testing.assert_allclose(result, signal.sosfilt(sos, sound), atol=1e-11, strict=True)


def test_the_response_of_a_recursive_filter():
    b, a = signal.butter(3, 1000, fs=8000)
    gain = gains.iir(b, a, fs=8000)
    response = analysis.frequency_response(gain, 63)
    f = response.frequencies[0]
    np.testing.assert_allclose(response.values, signal.freqz(b, a, f, fs=8000)[1], atol=1e-13)
    delays = signal.group_delay((b, a), f[9:-9], fs=8000)[1]
    np.testing.assert_allclose(response.group_delay[9:-9], delays, rtol=1e-6)
    found, impulse = analysis.describe(gain), signal.lfilter(b, a, np.arange(500) == 0)
    assert (found.cutoff, found.first_null, found.linear_phase) == (
        pytest.approx(1000),
        4000,
        False,
    )
    assert found.noise_gain == pytest.approx(np.sum(impulse**2))
    assert analysis.describe(gains.iir([1, 2, 2, 1])).linear_phase


def test_describing_narrow_and_many_sided_gains():
    hum = analysis.describe(gains.notch(50, 2, fs=44_100))
    assert (hum.kind, hum.cutoff) == ("bandstop", pytest.approx((49, 51)))
    assert hum.first_null == pytest.approx(50)
    stripes = analysis.describe(gains.notch((0.12, -0.16), 0.02))
    assert (*stripes.direction, *stripes.cutoff) == pytest.approx((0.6, -0.8, 0.19, 0.21))
    disc = analysis.describe(gains.ideal(2, fs=(10, 20)))
    assert (disc.cutoff, disc.first_null) == pytest.approx((2, 2))
    assert disc.noise_gain == pytest.approx(np.pi * 0.2 * 0.1, rel=2e-3)
    assert analysis.describe(gains.gaussian(0.01)).first_null is None


def test_a_response_has_as_many_axes_as_are_asked_for():
    gain = gains.gaussian(100, fs=1000)
    line, plane = analysis.frequency_response(gain), analysis.frequency_response(gain, (10, 20))
    assert (line.values.shape, plane.values[6, 10]) == ((512,), pytest.approx(HALF_POWER))
    assert line.at(100) == pytest.approx(line.at(60, 80)) == pytest.approx(HALF_POWER)
    assert analysis.frequency_response(gain, fs=2000).at(200) == pytest.approx(HALF_POWER)


def test_a_kernel_from_a_gain():
    made = kernels.from_response(gains.gaussian(50, fs=1000), 41, window=None)
    bell = np.exp(-0.5 * (np.arange(-20, 21) / analysis.sigma_for_cutoff(0.05)) ** 2)
    np.testing.assert_allclose(made, np.outer(bell, bell) / bell.sum() ** 2, atol=1e-12)
    recursive = kernels.from_response(gains.iir([1], [1, -0.5]), 7, window=None)
    np.testing.assert_allclose(recursive, [0, 0, 0, 1, 0.5, 0.25, 0.125], atol=1e-12)


def test_plots_draw_a_gain_in_its_own_units():
    gain = gains.butterworth(100, fs=1000)
    ax = plot.response([gain, kernels.box(5, ndim=1)])
    f, drawn = ax.lines[0].get_data()
    np.testing.assert_allclose(drawn, (1 + (f / 100) ** 4) ** -0.5)
    assert (ax.get_xlim(), ax.lines[0].get_label()) == ((0, 500), repr(gain))
    assert plot.response_map(gain).get_xlim() == pytest.approx((-500, 500))
    assert plot.surface(gain).get_xlim()[1] > 450


@pytest.mark.parametrize("method", ["auto", "fftw"])
@pytest.mark.parametrize(("size", "level"), [(1e-30, 1e40), (1e30, 1e-50), (1, 1e40)])
def test_a_gain_past_float32s_range(size, level, method):
    image, expected = np.full((20, 30), size, "f4"), size * level if size != 1 else np.inf
    for gain in level * gains.gaussian(0.1), lambda r: level + 0 * r:
        result = spectral.frequency_filter(image, gain, method=method)
        np.testing.assert_allclose(result, np.full(image.shape, expected, "f4"), 1e-5, strict=True)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: gains.ideal(100), "past the Nyquist frequency 0.5"),
        (lambda: gains.gaussian((0.3, 0.1), kind="bandpass"), "low=0.3 must be less"),
        (lambda: gains.emphasis(0.1, np.nan, 2), "low=nan"),
        (lambda: gains.notch([], 0.1), "one or more"),
        (lambda: gains.iir([1], [1, -1.1]), "pole of radius 1.1"),
        (lambda: gains.iir([1], [0, 1]), "starts with 0"),
        (lambda: gains.iir([1], sos=[1] * 6), "either"),
        (lambda: gains.iir(sos=np.ones((3, 2))), "six numbers"),
        (lambda: gains.ideal(1, fs=8) * gains.ideal(1, fs=4), "another sampling rate"),
        (lambda: gains.iir([1]) * gains.ideal(0.1, ndim=2), "as many axes"),
        (lambda: spectral.frequency_filter([1, 2], gains.ideal(1, fs=8), fs=4), "another sampling"),
        (lambda: spectral.frequency_filter(np.eye(3), gains.iir([1])), "1 axis, not 2.*axes="),
        (lambda: spectral.convolve([1, 2], gains.ideal(0.1)), "apply it with spectral.frequency_"),
        (lambda: plot.response([gains.ideal(1, fs=8), gains.ideal(1, fs=4)]), "several sampling"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises((ValueError, TypeError), match=words):
        call()

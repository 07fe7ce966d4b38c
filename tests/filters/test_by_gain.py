"""Arrays of gains, notches up to the edges, and homomorphic filtering."""

import dask.array
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import spectral
from tests.cases import seeds

RATE = 44_100


@given(st.lists(st.integers(1, 9), min_size=3, max_size=3), st.booleans(), st.booleans(), seeds)
def test_an_array_of_gains_multiplies_the_spectrum(shape, each_channel, symmetric, seed):
    rng = np.random.default_rng(seed)
    image, kernel = rng.random(shape), rng.normal(size=shape)
    kernel = kernel if symmetric else kernel * (1 + 2j)
    table = spectral.analysis.spectrum(kernel, axes=(2, 0)).values
    table, kernel = (table, kernel) if each_channel else (table[..., 0], kernel[:, :1])
    spectra = (np.fft.fftn(each, axes=(0, 2)) for each in (image, kernel))
    expected = np.fft.ifftn(next(spectra) * next(spectra), axes=(0, 2))
    if symmetric or min(shape[::2]) > 2:  # at Nyquist alone, only the real part counts
        result = spectral.frequency_filter(image, table, axes=(2, 0), mode="wrap")
        assert result.dtype == (float if symmetric else complex)
        np.testing.assert_allclose(result, expected, atol=1e-11)


@pytest.mark.parametrize("mode", ["reflect", "nearest", "constant"])
@pytest.mark.parametrize("dtype", ["c8", "c16"])
def test_an_array_of_gains_is_its_kernel_under_any_border(mode, dtype, rng):
    image, kernel = rng.random((12, 15)), rng.random((3, 5))
    table = spectral.analysis.frequency_response(kernel, image.shape).values
    table = (table * (1 + np.finfo(dtype).eps * rng.random(image.shape))).astype(dtype)
    result = spectral.frequency_filter(image, table, mode=mode)
    expected = ndimage.convolve(image, kernel, mode=mode)
    np.testing.assert_allclose(result, expected, atol=100 * np.finfo(dtype).eps, strict=True)


def test_an_even_array_of_gains_shifts_nothing(rng):
    image, table = rng.random((8, 10)), np.hypot(*np.ogrid[-4:4, -5:5]) < 3
    turned = spectral.frequency_filter(np.flip(image), table)
    np.testing.assert_allclose(np.flip(turned), spectral.frequency_filter(image, table), atol=1e-12)


@pytest.mark.parametrize(("detuning", "left"), [(0, 1e-5), (0.03, 0.008)])
def test_hum_goes_right_up_to_the_edges(detuning, left):
    times = np.arange(4 * RATE + 123)[:, None] / RATE
    hum = sum(np.sin(2 * np.pi * n * (50 + detuning) * times + [n, -1]) / n for n in (1, 2, 3))
    options = {"frequencies": [50, 100, 150], "width": 2, "fs": RATE, "channel_axis": 1}
    drift = 3 + times / 2
    result = spectral.notch((hum + drift).astype("f4"), mode="shrink", **options)
    assert result.dtype == "f4"
    assert np.abs(result - drift).max() < left
    ordinary = spectral.notch(hum + drift, **options)
    assert np.abs(ordinary - drift).max() > 0.5
    middle = slice(3 * RATE // 2, -3 * RATE // 2)
    np.testing.assert_allclose(result[middle], ordinary[middle], atol=1e-5)


def test_loud_sound_near_an_edge_does_not_pass_for_hum():
    times = np.arange(3 * RATE) / RATE
    music = np.sin(2 * np.pi * 440 * times + 1) + np.sin(2 * np.pi * 82.4 * times)
    noisy = music + 0.3 * np.cos(2 * np.pi * 50.02 * times + 2)
    result = spectral.notch(noisy, 50, 2, fs=RATE, mode="shrink")
    assert np.abs(result - music).max() < 0.03


@given(st.floats(-0.5, 0.5), st.floats(0.15, 0.45), st.sampled_from([0.001, 0.05]), seeds)
def test_stripes_go_right_up_to_the_corners(down, across, width, seed):
    rows, columns = np.indices((50, 61))
    stripes = np.cos(2 * np.pi * (down * rows + across * columns) + seed)
    result = spectral.notch(100 + stripes, (down, across), width, mode="shrink")
    # Along an axis, a small part of a cycle cannot be told from a slope.
    is_slow = 0 < min(abs(down), 0.5 - abs(down)) < 0.02
    np.testing.assert_allclose(result, 100, atol=0.3 if is_slow else 1e-5)


@pytest.mark.parametrize("length", [1, 2, 3, 5])
def test_a_few_samples_keep_their_level(length):
    np.testing.assert_allclose(spectral.notch([7] * length, 0.2, 0.01, mode="shrink"), 7)


def test_lighting_is_evened_out_and_detail_kept(rng):
    rows, columns = np.indices((120, 160))
    lighting = np.exp(np.cos(np.pi * (rows + 0.5) / 120) + np.cos(np.pi * (columns + 0.5) / 160))
    detail = np.exp(0.1 * np.cos(np.pi * 100 * (columns + 0.5) / 160))
    levels = np.array([1e-3, 1, 500])
    image = (lighting * detail)[..., None] * levels
    result = spectral.homomorphic(image, 0.06, low=0.25, channel_axis=2)
    np.testing.assert_allclose(result, (lighting**0.25 * detail**2)[..., None] * levels, rtol=0.02)


@pytest.mark.parametrize(("mode", "cval"), [("reflect", 0), ("constant", 0), ("constant", 40)])
def test_it_is_emphasis_on_the_logarithm_and_black_stays_black(mode, cval, rng):
    image = rng.integers(0, 30, (20, 25)).astype("u1") * 3
    logs, gain = np.log(np.maximum(image, 3.0)), spectral.gains.emphasis(0.1, 0.5, 2)
    filtered = spectral.frequency_filter(logs, gain, mode=mode, cval=np.log(cval or 3))
    result = spectral.homomorphic(image, 0.1, mode=mode, cval=cval)
    assert result.dtype == "f4"
    np.testing.assert_allclose(result, np.exp(filtered + logs.mean() / 2) * (image > 0), rtol=1e-5)
    assert not spectral.homomorphic(np.zeros((5, 5)), 0.1).any()


FILTERS = {
    "table": lambda x, **o: spectral.frequency_filter(x, np.ones((20, 24, 2)) * [1, 2], **o),
    "shrink": lambda x, **o: spectral.notch(x, (0.1, 0.2), 0.1, mode=("shrink", "mirror"), **o),
    "homomorphic": lambda x, **o: spectral.homomorphic(x, 0.1, **o),
}


@pytest.mark.parametrize("name", FILTERS)
def test_the_shared_rules(name, rng):
    def run(image, **options):
        return FILTERS[name](image, channel_axis=2, **options)

    image = 50 + 50 * rng.random((20, 24, 2))
    expected = run(image)
    np.testing.assert_allclose(run(image, method="fftw"), expected, atol=1e-9)
    np.testing.assert_array_equal(run(image, dtype="u1"), expected.round().clip(0, 255))
    out = image.copy()
    assert run(out, out=out) is out
    np.testing.assert_array_equal(out, expected)
    assert np.ma.isMaskedArray(run(np.ma.MaskedArray(image)))
    with pytest.raises(ValueError, match="out has shape"):
        run(image, out=out[1:])
    if name != "table":
        lazy = run(dask.array.from_array(image, (-1, -1, 1)))
        np.testing.assert_allclose(lazy.compute(), expected, atol=1e-9)
        assert run(image[:0]).shape == (0, 24, 2)

    image[3, 4, 0] = np.nan
    np.testing.assert_allclose(run(image)[..., 1], expected[..., 1], atol=1e-9)
    np.testing.assert_array_equal(np.isnan(run(image, nan_policy="preserve")), np.isnan(image))
    with pytest.raises(ValueError, match="raise"):
        run(image, nan_policy="raise")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda x: spectral.frequency_filter(x, np.ones((4, 5))), r"filtered axes have \(4, 4\)"),
        (lambda x: spectral.frequency_filter(x, x * np.inf), "must be finite"),
        (lambda x: spectral.frequency_filter(x, spectral.Kernel(x)), "use convolve"),
        (lambda x: spectral.notch(x, (0, 0.2), 0.1, mode="shrink", nan_policy="omit"), "preserve"),
        (lambda x: spectral.homomorphic(x - 3, 0.1), "down to -2.*add an offset"),
        (lambda x: spectral.homomorphic(x * 1j, 0.1), "abs"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises((ValueError, TypeError), match=words):
        call(np.ones((4, 4)))

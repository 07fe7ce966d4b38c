"""Outliers as people have them: many, of every size, on large images."""

import numpy as np
import pytest
from scipy import ndimage, signal

import spectral
from tests import reference

both_transforms = pytest.mark.parametrize("method", ["fft", "fftw"])


def bell(side, round_edge):
    places = np.hypot(*np.ix_(*[np.arange(side) - side // 2] * 2))
    weights = (1 + (places / 3) ** 2) ** -2 * ((places <= side // 2) | (not round_edge))
    return weights / weights.sum()


def exactly(image, kernel):
    padded = np.pad(image.astype(float), len(kernel) // 2, "symmetric")
    return signal.fftconvolve(padded, kernel, "valid")


@both_transforms
@pytest.mark.parametrize("stars", [3, 300, 1500])
@pytest.mark.parametrize("side", [21, 41, 161])
def test_each_output_of_a_star_field_is_as_accurate_as_its_own_window(method, stars, side, rng):
    sky = rng.normal(size=(700, 800))
    sky.flat[rng.integers(sky.size, size=stars)] = 10 ** rng.uniform(1, 6, stars)
    sky, kernel = sky.astype("f4"), bell(side, round_edge=False)
    error = np.abs(spectral.convolve(sky, kernel, method=method) - exactly(sky, kernel))
    assert (error <= 1e-5 * ndimage.maximum_filter(np.abs(sky), side)).all()


@both_transforms
@pytest.mark.parametrize("round_edge", [False, True])
@pytest.mark.parametrize("share", [1e-5, 1e-3, 0.02, 0.5])
@pytest.mark.parametrize("mode", ["reflect", "constant"])
def test_scattered_nans_reach_exactly_their_windows(method, round_edge, share, mode, rng):
    image, kernel = rng.random((400, 500), np.float32), bell(11, round_edge)
    image[rng.random(image.shape) < share] = np.nan
    image[7, 9] = 1e9
    expected = reference.convolve(image, kernel, mode=mode)
    result = spectral.convolve(image, kernel, method=method, mode=mode)
    reference.assert_within_contract(result, expected, kernel, 1e9)
    reference.assert_within_contract(result[20:], expected[20:], kernel, 1)


@both_transforms
@pytest.mark.parametrize("shape", [(256, 256), (300, 217), (100_000,), (30, 40, 20)])
@pytest.mark.parametrize("out_shape", ["full", "same"])
def test_a_kernel_as_large_as_the_data(method, shape, out_shape, rng):
    image, kernel = rng.normal(size=(2, *shape)).astype("f4")
    options = {"shape": out_shape, "mode": "constant", "method": method}
    result = spectral.convolve(image, kernel, workers=3, **options)
    expected = signal.fftconvolve(image.astype(float), kernel.astype(float))
    if out_shape == "same":
        expected = expected[tuple(slice(n // 2, n // 2 + n) for n in shape)]
    reference.assert_within_contract(result, expected, kernel, np.abs(image).max() / 50)
    np.testing.assert_array_equal(result, spectral.convolve(image, kernel, workers=1, **options))


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("shape", [(9, 9), (3000,), (40, 700), (12, 20, 90)])
def test_a_mean_of_data_within_0_and_1_stays_there(shape, dtype, rng):
    ones = np.ones(shape, dtype)
    specks = (rng.random(shape) < 0.9).astype(dtype)
    for turn in range(12):
        size = rng.integers(2, 5 + 300 // len(shape) ** 3, len(shape)).tolist()
        calls = [
            (spectral.gaussian_filter, 0.8 + turn / 7, ["direct", "separable", "fft", "fftw"]),
            (spectral.mean_filter, size, ["direct", "separable", "box", "fft"]),
            (spectral.weighted_mean, rng.random(size), ["direct", "fft"]),
        ]
        for function, argument, methods in calls:
            for method in methods:
                flat, mixed = (function(x, argument, method=method) for x in (ones, specks))
                assert 1 - (1e-5 if dtype == "f4" else 1e-12) <= flat.min() <= flat.max() <= 1
                assert 0 <= mixed.min() <= mixed.max() <= 1


@both_transforms
def test_an_outlier_in_a_transposed_image(method, rng):
    image, kernel = rng.random((90, 70)).T, rng.random((5, 8))
    image[20, 30], image[50, 60] = np.nan, 1e12
    result = spectral.convolve(image, kernel, method=method)
    reference.assert_within_contract(result, reference.convolve(image, kernel), kernel, 1e12)


@both_transforms
@pytest.mark.parametrize("taps", [70, 300, 3000])
def test_a_short_stretch_of_signal_amid_no_data_keeps_its_accuracy(method, taps, rng):
    samples, kernel = np.full(300_000, -9999, "f4"), rng.random(taps)
    samples[100_003 : 100_003 + taps + 5] = quiet = rng.random(taps + 5, np.float32)
    result = spectral.convolve(samples, kernel, method=method, shape="valid")
    expected = np.convolve(quiet.astype(float), kernel, "valid")
    reference.assert_within_contract(result[100_003:][:6], expected, kernel, 1)

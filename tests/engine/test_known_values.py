"""Textbook values, and inputs that other libraries get wrong, under every method."""

import numpy as np
import pytest
from scipy import ndimage, signal

import spectral
from tests import reference
from tests.cases import METHODS, digits

every_method = pytest.mark.parametrize("method", METHODS)
but_box = pytest.mark.parametrize("method", [method for method in METHODS if method != "box"])
MEAN_3, MEAN_3X3, MEAN_9X9 = np.full(3, 1 / 3), np.full((3, 3), 1 / 9), np.full((9, 9), 1 / 81)


@every_method
def test_rounded_mean_of_a_signal(method):
    result = spectral.convolve(
        [3, 9, 4, 52, 3, 8, 6, 2, 2, 9], MEAN_3, mode="nearest", dtype=int, method=method
    )
    assert result.tolist() == [5, 5, 22, 20, 21, 6, 5, 3, 4, 7]


@every_method
@pytest.mark.parametrize(
    ("mode", "rows"),
    [
        ("keep", "140131 222213 121110 121112 222225 114230"),
        ("nearest", "222222 222212 121112 221112 222222 223322"),
        ("constant", "111111 122211 121111 121111 122222 122211"),
    ],
)
def test_rounded_mean_of_an_image(method, mode, rows):
    image = digits("140131 224223 101010 121022 253125 114230")
    result = spectral.convolve(image, MEAN_3X3, mode=mode, dtype="uint8", method=method)
    np.testing.assert_array_equal(result, digits(rows))


@but_box
def test_an_impulse_gives_the_kernel_or_its_turn(method):
    impulse, kernel = digits("000 010 000"), np.arange(1, 10).reshape(3, 3)
    np.testing.assert_array_equal(spectral.convolve(impulse, kernel, method=method), kernel)
    np.testing.assert_array_equal(
        spectral.correlate(impulse, kernel, method=method), np.flip(kernel)
    )


@every_method
def test_sums_do_not_wrap(method):
    image, ones = np.full((3, 3), 200, np.uint8), np.ones((3, 3))
    assert (spectral.convolve(image, ones, method=method) == 1800).all()
    assert (spectral.convolve(image, ones, method=method, dtype=np.uint8) == 255).all()


@but_box
def test_unsigned_data_gives_negative_differences(method):
    result = spectral.correlate(np.array([90, 90, 10, 10], np.uint8), [-1, 0, 1], method=method)
    assert result.tolist() == [0, -80, -80, 0]


@every_method
@pytest.mark.parametrize("value", [2**53 + 1, -(2**63), 2**63 - 1])
def test_int64_does_not_pass_through_float(method, value):
    assert spectral.convolve([value], [1], dtype=np.int64, method=method).tolist() == [value]


@but_box
def test_weights_past_2_to_the_53_stay_exact(method):
    result = spectral.convolve([1, -2, 0], [2**60 + 1, 3], shape="full", dtype=int, method=method)
    assert result.tolist() == [2**60 + 1, 1 - 2**61, -6, 0]


@every_method
def test_long_integer_sums_are_exact(method, rng):
    data, kernel = (2**20 + rng.integers(-99, 99, n) for n in (20_000, 4_000))
    kernel = np.full(4_000, kernel[0]) if method == "box" else kernel
    result = spectral.convolve(data, kernel, shape="full", dtype=np.int64, method=method)
    np.testing.assert_array_equal(result, np.convolve(data, kernel))


@every_method
def test_one_nan_spreads_as_far_as_the_kernel(method):
    image = np.ones((64, 64))
    image[30, 30] = np.nan
    assert np.isnan(spectral.convolve(image, MEAN_9X9, method=method)).sum() == 81


@every_method
def test_a_hot_pixel_stays_local(method):
    image = np.ones((64, 64), np.float32)
    image[30, 30] = 1e9
    result = spectral.convolve(image, MEAN_9X9, method=method)
    np.testing.assert_allclose(result[26:35, 26:35], 1e9 / 81, rtol=1e-5)
    result[26:35, 26:35] = 1
    np.testing.assert_allclose(result, 1, rtol=1e-5)


@every_method
@pytest.mark.parametrize("no_data", [-9999, -3.4e38])
def test_a_region_of_no_data_stays_local(method, no_data, rng):
    clean = rng.random((150, 170), np.float32)
    image = clean.copy()
    image[:, :100] = no_data
    result = spectral.convolve(image, MEAN_9X9, method=method)
    reference.assert_within_contract(
        result, reference.convolve(image, MEAN_9X9), MEAN_9X9, -no_data
    )
    reference.assert_within_contract(
        result[:, 104:], reference.convolve(clean, MEAN_9X9)[:, 104:], MEAN_9X9, 1
    )


@every_method
def test_a_blurred_impulse_is_zero_or_more(method):
    image = np.zeros((64, 64), np.float32)
    image[20, 40] = 1
    result = spectral.convolve(image, MEAN_9X9, method=method)
    assert result.min() == 0
    assert np.count_nonzero(result) == 81


@every_method
@pytest.mark.parametrize("spoiler", [np.nan, 1e17])
def test_running_sums_recover(method, spoiler):
    data = np.ones(12)
    data[2] = spoiler
    np.testing.assert_allclose(spectral.convolve(data, MEAN_3, method=method)[4:], 1, rtol=1e-12)


@every_method
def test_omit_leaves_nan_only_where_nothing_is_left(method):
    data = np.array([4] * 4 + [np.nan] * 5 + [4] * 4)
    result = spectral.convolve(data, MEAN_3, nan_policy="omit", method=method)
    np.testing.assert_allclose(result, [4] * 5 + [np.nan] * 3 + [4] * 5, rtol=1e-12)


@every_method
def test_a_window_many_times_longer_than_the_axis(method):
    assert spectral.convolve([1, 2], np.ones(17), method=method).tolist() == [25, 26]


@but_box
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_tiny_weights_are_not_zero(method, dtype):
    result = spectral.convolve(np.array([0, 1e17, 0], dtype), [1e-17, 2e-17, 3e-17], method=method)
    np.testing.assert_allclose(result, [1, 2, 3], rtol=1e-6)


@every_method
@pytest.mark.parametrize("side", [77, 127])
def test_long_float32_sums_do_not_drift(method, side):
    kernel = np.full((side, side), 1 / side**2)
    result = spectral.convolve(np.full((20, 70), 0.7, np.float32), kernel, method=method)
    np.testing.assert_allclose(result, np.float32(0.7), rtol=1e-5)


@but_box
@pytest.mark.parametrize("mode", ["reflect", "mirror", "nearest", "wrap", "constant"])
@pytest.mark.parametrize("origin", [0, (-2, 1), (1, -1)])
def test_borders_and_origin_mean_what_they_do_in_scipy(method, mode, origin, rng):
    image, kernel = rng.random((9, 11)), np.outer(rng.random(4), rng.random(3) + 1j)
    for ours, theirs in (
        (spectral.convolve, ndimage.convolve),
        (spectral.correlate, ndimage.correlate),
    ):
        expected = theirs(image, kernel, mode=mode, cval=0.5, origin=origin)
        np.testing.assert_allclose(
            ours(image, kernel, mode=mode, cval=0.5, origin=origin, method=method), expected
        )


@but_box
@pytest.mark.parametrize("shape", ["full", "valid"])
def test_output_shapes_mean_what_they_do_in_scipy(method, shape, rng):
    image, kernel = rng.random((9, 11)), np.outer(rng.random(4), rng.random(3))
    np.testing.assert_allclose(
        spectral.convolve(image, kernel, shape=shape, method=method),
        signal.convolve(image, kernel, shape),
    )


@every_method
@pytest.mark.parametrize("offset", [0, 2**62])
def test_wide_integers_round_halves_to_even(method, offset):
    result = spectral.mean_filter(np.arange(20) + offset, 6, dtype="i8", method=method)
    assert (result[3:-2] - offset).tolist() == [round(n + 2.5) for n in range(15)]


@every_method
def test_wide_integers_stay_exact_when_samples_are_left_out(method):
    data = np.ma.masked_equal([2**53 + 1] * 3 + [0] * 3, 0)
    result = spectral.convolve(data, [1, 1, 1], dtype="i8", mode="shrink", method=method)
    assert result.tolist() == [3 * (2**53 + 1)] * 4 + [None] * 2

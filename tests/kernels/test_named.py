import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, signal

from spectral import analysis, kernels
from tests import reference


@pytest.mark.parametrize("ndim", [1, 2, 3])
@pytest.mark.parametrize(
    ("make", "arguments"),
    [
        (kernels.box, [4]),
        (kernels.disk, [2.5]),
        (kernels.gaussian, [1.3]),
        (kernels.binomial, [6]),
        (kernels.lowpass, [0.2, 11]),
        (kernels.lowpass, [0.2, 10]),
        (kernels.bandstop, [0.1, 0.3, 11]),
    ],
)
def test_smoothing_kernels_are_symmetric_and_sum_to_one(make, arguments, ndim):
    weights = np.asarray(make(*arguments, ndim=ndim))
    assert (weights.ndim, weights.sum()) == (ndim, pytest.approx(1, abs=1e-14))
    np.testing.assert_allclose(weights, np.flip(weights, 0), atol=1e-16)
    np.testing.assert_allclose(weights, weights.T, atol=1e-16)


def test_per_axis_values_set_the_number_of_axes():
    assert kernels.box(3).shape == (3, 3)
    assert kernels.box((1, 2, 3)).shape == (1, 2, 3)
    assert kernels.gaussian(1, order=(0, 0, 1)).shape == (9, 9, 9)
    assert kernels.gaussian((0, 2), radius=(None, 3)).shape == (1, 7)


@pytest.mark.parametrize(("n", "m"), [(3, 3), (2, 5), (600, 601), (600, 600)])
def test_binomials_cascade(n, m):
    joined = kernels.binomial(n, ndim=1).cascade(kernels.binomial(m, ndim=1))
    np.testing.assert_allclose(joined, kernels.binomial(n + m - 1, ndim=1), atol=1e-15)


def test_the_textbook_integer_gaussian():
    mask = np.asarray(kernels.integer_gaussian(math.sqrt(2), 7, peak=91))
    assert (mask[0].tolist(), mask[3].tolist(), mask.sum()) == (
        [1, 4, 7, 10, 7, 4, 1],
        [10, 33, 71, 91, 71, 33, 10],
        1115,
    )
    mask = np.asarray(kernels.integer_gaussian(math.sqrt(2), 7))
    assert (mask[0, 0], mask.max(), mask.sum()) == (1, 90, 1098)


@given(st.floats(0, 30), st.integers(1, 4))
def test_gaussian_derivatives_are_exact_on_polynomials(sigma, order):
    weights = np.asarray(kernels.gaussian(sigma, order, ndim=1))
    places = len(weights) // 2 - np.arange(len(weights), dtype=float)
    moments = [weights @ places**power for power in range(order + 1)]
    np.testing.assert_allclose(moments, [0] * order + [math.factorial(order)], atol=1e-10)


@pytest.mark.parametrize("order", [0, 1, 2, 3])
def test_corrections_vanish_for_a_well_sampled_gaussian(order):
    expected = ndimage.gaussian_filter1d(np.eye(61)[30], 3, order=order, truncate=10)
    np.testing.assert_allclose(
        kernels.gaussian(3, order, truncate=10, ndim=1), expected, atol=1e-14
    )


def test_a_turned_gaussian_has_the_turned_covariance():
    weights = np.asarray(kernels.gaussian((1.5, 4), angle=30, truncate=7))
    rows, columns = np.indices(weights.shape).reshape(2, -1)
    variances, directions = np.linalg.eigh(
        np.cov([-rows, columns], aweights=weights.ravel(), ddof=0)
    )
    np.testing.assert_allclose(variances, [1.5**2, 16], rtol=1e-6)
    assert directions[0, 1] / directions[1, 1] == pytest.approx(math.tan(math.radians(30)))


def test_a_turned_derivative_follows_its_direction():
    rows, columns = np.indices((41, 41))
    ramp = columns * math.cos(0.5) - rows * math.sin(0.5)
    for order, slope in ((0, 1), 1), ((1, 0), 0):
        kernel = kernels.gaussian((1, 2), order, angle=math.degrees(0.5))
        np.testing.assert_allclose(
            reference.convolve(ramp, kernel, shape="valid"), slope, atol=1e-12
        )


def test_motion_covers_its_line():
    np.testing.assert_allclose(kernels.motion(5, 90), np.full((5, 1), 0.2))
    np.testing.assert_allclose(kernels.motion(3 * math.sqrt(2), 45), np.fliplr(np.eye(3)) / 3)
    np.testing.assert_allclose(kernels.motion(0.5, 10), [[1]])


def test_gabor_is_tuned_to_its_wave():
    rows, columns = np.indices((61, 61))
    wave = np.exp(2j * np.pi * 0.15 * (columns * math.cos(math.pi / 6) - rows / 2))
    kernel = kernels.gabor(0.15, angle=30)
    np.testing.assert_allclose(np.abs(reference.convolve(wave, kernel, shape="valid")), 1)
    assert np.abs(reference.convolve(wave.T, kernel, shape="valid")).max() < 1e-3


@pytest.mark.parametrize("size", [20, 31])
@pytest.mark.parametrize("window", ["hamming", ("kaiser", 6)])
def test_a_1d_lowpass_is_scipys(size, window):
    expected = signal.firwin(size, 900, window=window, fs=8000)
    np.testing.assert_allclose(
        kernels.lowpass(900, size, window=window, fs=8000, ndim=1), expected, atol=1e-13
    )


@pytest.mark.parametrize(
    ("kernel", "gains"),
    [
        (kernels.lowpass(0.15, 41), [1, 0, 0]),
        (kernels.highpass(0.3, 41), [0, 0, 1]),
        (kernels.bandpass(0.12, 0.32, 41), [0, 1, 0]),
        (kernels.bandstop(0.12, 0.32, 41), [1, 0, 1]),
    ],
)
def test_designs_are_circular(kernel, gains):
    for turn in 0, 0.4, np.pi / 4:
        radii = np.array([0.03, 0.22, 0.42])
        found = analysis.frequency_response(kernel).at(radii * np.sin(turn), radii * np.cos(turn))
        np.testing.assert_allclose(found, gains, atol=0.03)


def test_from_response_recovers_a_known_kernel():
    shift = kernels.from_response(
        lambda u, v: np.exp(-2j * np.pi * u) * np.cos(np.pi * v) ** 2, 5, window=None
    )
    np.testing.assert_allclose(
        shift, np.outer([0, 0, 0, 1, 0], [0, 0.25, 0.5, 0.25, 0]), atol=1e-15
    )
    bell = kernels.from_response(lambda f: np.exp(-2 * (np.pi * 2 * f) ** 2), 41)
    np.testing.assert_allclose(bell, kernels.gaussian(2, radius=20), atol=1e-8)
    assert np.asarray(kernels.from_response(lambda f: 2j * np.pi * f, 9, ndim=1)).dtype == float


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: kernels.gaussian(-1), "sigma=-1 must be 0 or more"),
        (lambda: kernels.gaussian(np.nan), "sigma=nan must be finite"),
        (lambda: kernels.gaussian(1e300), "sigma needs a window"),
        (lambda: kernels.gaussian(1, 2, radius=0), "radius=0 cannot hold"),
        (lambda: kernels.gaussian(1, angle=5, ndim=3), "angle=5"),
        (lambda: kernels.box(0), "size=0"),
        (lambda: kernels.box(2.5), "size=2.5 must be an integer"),
        (lambda: kernels.box(10**12), r"size.*2\*\*27"),
        (lambda: kernels.disk(1e6), r"radius.*2\*\*27"),
        (lambda: kernels.lowpass(0.6, 9), "cutoff=0.6 is past the Nyquist"),
        (lambda: kernels.lowpass(0.1, 9, window="han0"), "window='han0'"),
        (lambda: kernels.highpass(0.1, 8), "size=8 is even"),
        (lambda: kernels.bandpass(0.3, 0.1, 9), "low=0.3 must be less"),
        (lambda: kernels.difference_of_gaussians(2, 1), "smaller sigma"),
        (lambda: kernels.integer_gaussian(0.5, 31), "too wide"),
        (lambda: kernels.derivative("sobol", 0), "operator='sobol'"),
        (lambda: kernels.derivative("roberts", 0, ndim=3), "needs 2 axes"),
        (lambda: kernels.from_response(lambda f: 1 / f, 5), "inf at frequency"),
    ],
)
def test_bad_input_is_named(make, words):
    with pytest.raises((ValueError, TypeError), match=words):
        make()


def test_laplacian_of_gaussian_is_the_closed_form():
    sigma = 2
    squares = np.add.outer(*[np.arange(-16, 17) ** 2] * 2)
    bell = np.exp(-squares / (2 * sigma**2)) / (2 * np.pi * sigma**2)
    expected = (squares - 2 * sigma**2) / sigma**4 * bell
    np.testing.assert_allclose(
        kernels.laplacian_of_gaussian(sigma, truncate=8), expected, atol=1e-12
    )

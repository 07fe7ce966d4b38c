"""What SciPy keeps exact stays exact: flat regions, whole numbers, and the slope of flat data."""

import numpy as np
import pytest
import scipy.ndimage

import spectral
from spectral import kernels, ndimage
from tests.cases import METHODS

each_float = pytest.mark.parametrize("dtype", ["f4", "f8"])
DISC = np.asarray(kernels.disk(20)).astype(bool) * 1.0


def peaks(image):
    is_top = (image == scipy.ndimage.maximum_filter(image, 3)) & (image > image.min())
    return scipy.ndimage.label(is_top, np.ones((3, 3)))[1]


@pytest.mark.parametrize("sigma", [8, 20])
@pytest.mark.parametrize("level", [100.0, 0.7])
def test_a_flat_ground_grows_no_peaks(sigma, level):
    image = np.full((400, 400), level)
    image[100, 120] = image[290, 300] = 5000
    assert peaks(ndimage.gaussian_filter(image, sigma)) == 2


@each_float
@pytest.mark.parametrize(
    "smooth",
    [
        lambda x: ndimage.uniform_filter(x, 15),
        lambda x: ndimage.uniform_filter(x, 61),
        lambda x: ndimage.convolve(x, DISC / DISC.sum()),
        lambda x: ndimage.gaussian_filter(x, 25),
        lambda x: ndimage.gaussian_filter1d(x, 30),
    ],
)
def test_flat_stays_flat_beside_texture(smooth, dtype, rng):
    image = np.full((300, 500), 0.7, dtype)
    image[:, :100] = rng.random((300, 100))
    assert np.ptp(smooth(image)[:, 230:]) == 0


@each_float
@pytest.mark.parametrize(
    "weights", [DISC, np.ones((45, 45)), np.outer([1, 3, 5, 7, 11, 3, 1], [3, 7, 3, 9, 1, 5, 3])]
)
def test_whole_numbers_stay_whole(weights, dtype, rng):
    mask = np.ones((150, 160), dtype)
    mask[70, 80] = 0
    for image in mask, rng.integers(1, 200, mask.shape).astype(dtype):
        expected = scipy.ndimage.convolve(image, weights)
        np.testing.assert_array_equal(ndimage.convolve(image, weights), expected)


@each_float
@pytest.mark.parametrize("shape", [(9000,), (130, 140), (24, 25, 26)])
def test_flat_data_has_no_slope_at_all(shape, dtype):
    flat = np.full(shape, 0.7, dtype)
    first = [1] + [0] * (flat.ndim - 1)
    results = [ndimage.sobel(flat), ndimage.prewitt(flat, 0), ndimage.laplace(flat)]
    results += [ndimage.gaussian_gradient_magnitude(flat, 1.5), spectral.laplace(flat)]
    for operator in "sobel", "scharr", "prewitt", "central":
        results.append(spectral.gradient(flat, operator, normalize=True))
        results.append(spectral.gradient_magnitude(flat, operator, normalize=True))
    for sigma in 1, 8, 40:
        for order in first, first[::-1]:
            results.append(ndimage.gaussian_filter(flat, sigma, order))
            results.append(spectral.gaussian_filter(flat, sigma, order=order))
    assert [number for number, each in enumerate(results) if each.any()] == []


@each_float
@pytest.mark.parametrize("method", [each for each in METHODS if each != "box"])
def test_no_method_finds_a_slope_on_a_plateau(method, dtype, rng):
    image = np.full((200, 300), 0.7, dtype)
    image[:, :100] = rng.random((200, 100))
    slopes = spectral.gaussian_filter(image, 1.2, order=(0, 1), method=method)
    assert not slopes[:, 110:].any()
    assert slopes[:, :100].all()


def test_tiny_weights_count_at_any_size():
    for side in 20, 100:
        found = ndimage.convolve(np.ones((side, side)), np.full((3, 3), 1e-17))
        np.testing.assert_allclose(found, 9e-17)

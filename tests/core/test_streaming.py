"""Light filters read a large array where it lies, and its side borders as strips."""

import numpy as np
import pytest
from scipy import ndimage

import spectral
from tests import reference

MODES = ["reflect", "mirror", "nearest", "wrap", "constant"]


@pytest.fixture
def image(rng):
    pixels = rng.standard_normal((1500, 1531), np.float32)
    pixels.flags.writeable = False
    return pixels


@pytest.mark.parametrize("mode", MODES)
def test_convolution(image, rng, mode):
    kernel = rng.standard_normal((4, 5))
    result = spectral.convolve(image, kernel, mode=mode, cval=2, method="direct", workers=2)
    expected = reference.convolve(image, kernel, mode=mode, cval=2)
    reference.assert_within_contract(result, expected, kernel, np.abs(image).max())


@pytest.mark.parametrize("mode", MODES)
def test_median(image, mode):
    result = spectral.median_filter(image, 3, mode=mode, cval=2)
    np.testing.assert_array_equal(result, ndimage.median_filter(image, 3, mode=mode, cval=2))


def test_in_place_and_strided_give_the_same(image):
    expected, own = spectral.median_filter(image, 3), image.copy()
    np.testing.assert_array_equal(spectral.median_filter(own, 3, out=own), expected)
    for view in np.flipud, np.fliplr, np.transpose:
        np.testing.assert_array_equal(spectral.median_filter(view(image), 3), view(expected))

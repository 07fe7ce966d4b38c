"""Slips that would otherwise give a wrong result without a word."""

import dask.array
import numpy as np
import pytest

import spectral
from spectral import analysis, gains, kernels, noise

IMAGE = np.random.default_rng(0).random((12, 16))
GAPPY = np.where(IMAGE < 0.1, np.nan, IMAGE)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: spectral.subtract_background(GAPPY, 1, nan_policy="raise"), "image has NaN"),
        (lambda: spectral.subtract_background(IMAGE, 1, nan_policy="skip"), "nan_policy='skip'"),
        (lambda: spectral.subtract_background(IMAGE, 1, mode="edge"), "mode='edge'"),
        (lambda: spectral.piecewise_linear(IMAGE, [(0, 0), (1, 1j)]), "points has type complex"),
        (lambda: spectral.histogram(IMAGE, [0, 1 + 1j]), "bins has type complex"),
        (lambda: spectral.apply_lut([0, 1], np.ma.masked_equal([5, 9], 9)), "table has masked"),
        (lambda: spectral.scale_space(IMAGE, np.array(2.0)), "must be a sequence"),
        (lambda: analysis.spectrum(IMAGE, window=GAPPY), "window has NaN"),
        (lambda: analysis.describe(np.cos), "from_response"),
        (lambda: gains.butterworth((0.1, 0.2)), "a pair is for 'bandpass'"),
    ],
)
def test_an_error_names_the_cause(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: spectral.frequency_filter(IMAGE, lambda f, c=9: np.exp(-c * f**2)), "optional"),
        (lambda: spectral.fill_gaps([np.nan] * 3), "no finite sample"),
        (lambda: noise.salt_and_pepper(255 * IMAGE, 0.1), "limits="),
        (lambda: spectral.apply(noise.impulse, spectral.io.Record(255 * IMAGE), 0.1), "limits="),
        (lambda: kernels.bandstop(0.1, 0.11, 11), "too small"),
    ],
)
def test_a_warning_points_at_the_callers_line(call, message):
    with pytest.warns(UserWarning, match=message) as caught:
        call()
    assert [each.filename for each in caught] == [__file__]


def test_a_lazy_restoration_keeps_the_background_that_it_was_given():
    background, psf = np.array([0.1]), np.ones((3, 3))
    expected = spectral.richardson_lucy(IMAGE, psf, 2, background=background)
    lazy = spectral.richardson_lucy(dask.array.from_array(IMAGE), psf, 2, background=background)
    background[:] = 0
    np.testing.assert_allclose(lazy.compute(), expected, rtol=1e-12)

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from spectral import kernels


def assert_meets(kernel, passband, stopband, ripple_db=0.1, attenuation_db=60, fs=1):
    weights = np.asarray(kernel)
    assert (weights.ndim, len(weights) % 2) == (1, 1)
    np.testing.assert_array_equal(weights, weights[::-1])
    edges = np.append(passband, stopband)
    f, gains = signal.freqz(weights, worN=2 ** (100 * len(weights)).bit_length(), fs=fs)
    f = np.append(f, [*edges, fs / 2])
    gains = np.abs(np.append(gains, signal.freqz(weights, worN=f[len(gains) :], fs=fs)[1]))

    def within(own, other):
        if np.size(own) == 1:
            return f <= own if own < other else f >= own
        return (f >= own[0]) & (f <= own[1]) if own[0] > other[0] else (f <= own[0]) | (f >= own[1])

    assert gains.max() <= 10 ** (ripple_db / 20)
    assert gains[within(passband, stopband)].min() >= 10 ** (-ripple_db / 20)
    assert gains[within(stopband, passband)].max() <= 10 ** (-attenuation_db / 20)


@given(
    st.lists(st.integers(1, 24), min_size=4, max_size=4, unique=True),
    st.booleans(),
    st.booleans(),
    st.floats(0.001, 3),
    st.floats(15, 140),
)
def test_a_design_meets_its_specification(steps, pairs, swapped, ripple_db, attenuation_db):
    a, b, c, d = sorted(step / 50 for step in steps)
    edges = (((b, c), (a, d)) if pairs else (b, c))[:: -1 if swapped else 1]
    kernel = kernels.design(*edges, ripple_db=ripple_db, attenuation_db=attenuation_db)
    assert_meets(kernel, *edges, ripple_db, attenuation_db)


@pytest.mark.parametrize(
    "arguments",
    [
        (20_000, 22_050, 0.01, 120, 96_000),
        (40, 20, 0.1, 60, 44_100),
        ((45, 55), (49, 51), 0.1, 60, 1000),
        ((300, 3400), (250, 3950), 0.5, 50, 8000),
        (0.1, 0.2, 1e-6, 200, 1),
    ],
)
def test_long_and_demanding_designs(arguments):
    options = dict(zip(["ripple_db", "attenuation_db", "fs"], arguments[2:], strict=True))
    assert_meets(kernels.design(*arguments[:2], **options), *arguments)


def test_no_shorter_kernel_would_do():
    (size,) = kernels.design(1000, 1500, fs=8000).shape
    best = signal.remez(size - 2, [0, 1000, 1500, 4000], [1, 0], weight=[1, 11.5], fs=8000)
    with pytest.raises(AssertionError):
        assert_meets(best, 1000, 1500, fs=8000)


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        ((0.1, 0.1), {}, "meet; leave a gap"),
        (((0.1, 0.3), (0.2, 0.4)), {}, "cross; put one pair inside"),
        (((0.3, 0.1), (0.05, 0.4)), {}, "rising pair"),
        ((0.1, (0.2, 0.4)), {}, "two numbers, or two pairs"),
        ((1000, 1500), {}, "passband=1000 is past the Nyquist"),
        ((0.4, 0.5), {}, "below the Nyquist"),
        ((0.1, 0.1000001), {}, r"about 36,\d{3},\d{3} weights"),
        ((0.1, 0.2), {"attenuation_db": 400}, "240 or less"),
        ((0.1, 0.2), {"attenuation_db": -60}, "attenuation_db=-60"),
        ((0.1, 0.2), {"ripple_db": 0}, "ripple_db=0"),
        ((0.1, 0.2), {"ripple_db": 1e-14}, "1e-11 or more"),
        ((0.1, 0.2), {"ripple_db": 70}, "less than attenuation_db"),
    ],
)
def test_an_impossible_specification_is_named(arguments, options, words):
    with pytest.raises(ValueError, match=words):
        kernels.design(*arguments, **options)


def gain_at(kernel, *frequencies):
    line = np.asarray(kernel).reshape(kernel.shape[0], -1).sum(axis=1)
    return np.abs(signal.freqz(line, worN=np.array(frequencies), fs=1)[1])


@pytest.mark.parametrize("size", [(41,), (42,), (35, 35)])
def test_a_band_has_a_gain_of_one_at_its_centre(size):
    np.testing.assert_allclose(
        gain_at(kernels.bandpass(0.1, 0.2, size), 0, 0.15), [0, 1], atol=1e-14
    )


@pytest.mark.parametrize("window", ["hamming", ("kaiser", 12)])
@pytest.mark.parametrize(
    ("low", "high", "ndim"), [(0.01, 0.012, 1), (0.004, 0.3, 1), (0.2, 0.25, 2)]
)
def test_a_band_too_narrow_for_its_size_names_one_that_serves(low, high, ndim, window):
    with pytest.warns(UserWarning, match="size=21 is too small") as caught:
        kernels.bandpass(low, high, 21, window=window, ndim=ndim)
    size = int(re.search(r"use size=(\d+)", str(caught[0].message))[1])
    kernel = kernels.bandpass(low, high, size, window=window, ndim=ndim)
    np.testing.assert_allclose(gain_at(kernel, low, high), 0.5, atol=0.03)

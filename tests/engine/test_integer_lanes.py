"""Small integers are summed in integer lanes, and the results are those of exact arithmetic."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import spectral
from spectral.engine.integer_arithmetic import reciprocal


@pytest.fixture(autouse=True)
def _integer_lanes_are_free(priced):
    priced(integer_tap=0, integer_byte=0, integer_row=0, load_row=0)


def exactly(image, numerator, divisor, dtype, **border):
    sums = ndimage.convolve(image.astype(np.int64), numerator, **border)
    if dtype == "float32":
        return sums / divisor
    whole, rest = np.divmod(sums, divisor)
    rounded = whole + ((2 * rest > divisor) | ((2 * rest == divisor) & (whole % 2 == 1)))
    return rounded.clip(np.iinfo(dtype).min, np.iinfo(dtype).max)


@st.composite
def jobs(draw):
    source, result = draw(st.sampled_from(["uint8 uint8", "uint8 float32", "int16 int16"])).split()
    shape = draw(st.sampled_from([(9000,), (21, 150), (9, 4500), (12, 70, 3), (5, 6, 140), (7, 9)]))
    method = draw(st.sampled_from(["direct", "separable", "box"]))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    size = [1 if n == 3 else draw(st.integers(1, 5)) for n in shape]
    if method == "box":
        size[-1 - (shape[-1] == 3)] = draw(st.sampled_from([1, 2, 5, 8, 21, 70]))
        numerator = np.full(size, draw(st.sampled_from([1, 1, 3, -2])))
    elif method == "separable":
        numerator = np.asarray(
            spectral.Kernel.from_factors(*(rng.integers(-1, 4, n) for n in size))
        )
    else:
        numerator = rng.integers(-2, 4, size)
    divisor = draw(st.sampled_from([1, 2, 6, 16, 25, 1000, max(int(numerator.sum()), 1)]))
    limits = np.iinfo(source)
    image = rng.integers(limits.min, limits.max, shape, source, endpoint=True)
    if draw(st.booleans()):  # the extremes are where sums overflow
        image = np.where(
            ndimage.uniform_filter(rng.normal(size=shape), 9) > 0,
            *np.array([limits.min, limits.max], source),
        )
    mode = draw(st.sampled_from(["mirror", "nearest", "wrap", "constant"]))
    return image, numerator, divisor, method, result, {"mode": mode, "cval": 200}


@given(jobs())
def test_every_method_is_exact(job):
    image, numerator, divisor, method, dtype, border = job
    if not numerator.any():
        return
    plan = spectral.plan(image, numerator / divisor, method=method, dtype=dtype, **border)
    assert f"in {image.dtype}, on" in str(plan)
    expected = exactly(image, numerator, divisor, dtype, **border)
    np.testing.assert_allclose(plan(image), expected, rtol=2e-7 * (dtype == "float32"))


@pytest.mark.parametrize("side", [2, 3, 8, 11, 16, 151])
def test_means_of_16_bits_round_as_fractions_do(side, rng):
    image = rng.integers(65_000, 65_536, (160, 200), np.uint16)
    line = np.ones((side, 1), int)
    expected = exactly(ndimage.convolve(image.astype(int), line), line.T, side**2, "uint16")
    result = spectral.convolve(image, spectral.kernels.box(side), dtype="uint16")
    np.testing.assert_array_equal(result, expected)


def test_a_border_that_the_samples_cannot_hold_is_not_wrapped():
    image = np.full((40, 200), 10, np.uint8)
    result = spectral.mean_filter(image, 3, mode="constant", cval=-8, dtype="uint8")
    assert (result[0, 0], result[0, 5], result[5, 5]) == (0, 4, 10)


def test_a_reciprocal_is_offered_only_if_it_is_exact():
    numbers = np.arange(2**16)
    for divisor in [*range(2, 300), 1000, 4097, 30_000]:
        for greatest in min(255 * divisor, 2**16 - 1), 2**16 - 1:
            if found := reciprocal(divisor, greatest):
                some = numbers[: greatest + 1]
                assert found[0] < 2**16
                assert np.array_equal(some * found[0] >> 16 + found[1], some // divisor)
    assert reciprocal(25, 255 * 25 + 12)

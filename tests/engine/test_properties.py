"""Every method agrees with the reference, whatever the type, layout, border and tiling."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spectral
from tests import reference
from tests.cases import (
    DISGUISES,
    KERNEL_KINDS,
    METHODS,
    REAL_TYPES,
    disguise,
    geometries,
    make_image,
    make_kernel,
    seeds,
)

pytestmark = [pytest.mark.parametrize("method", METHODS), pytest.mark.usefixtures("small_tiles")]
EXTENDING = [mode for mode in reference.MODES if mode != "shrink"]


def draw_kernel(rng, size, method, **how):
    return make_kernel(rng, size, rng.choice(KERNEL_KINDS[method]), **how)


def assert_matches(result, expected, kernel, image):
    largest = max(np.abs(image[np.isfinite(image)] * 1.0).max(initial=0), 1)
    reference.assert_within_contract(result, expected, kernel, largest)


@given(
    geometries(EXTENDING),
    st.sampled_from([*REAL_TYPES, "c8", "c16"]),
    st.sampled_from(DISGUISES),
    st.sampled_from(["convolve", "correlate"]),
    seeds,
)
def test_any_input_matches_the_reference(method, geometry, dtype, layout, verb, seed):
    shape, size, options = geometry
    rng = np.random.default_rng(seed)
    image, kernel = make_image(rng, shape, dtype), draw_kernel(rng, size, method)
    given_image = disguise(image, layout)
    result = getattr(spectral, verb)(given_image, kernel, method=method, **options)
    assert_matches(result, getattr(reference, verb)(image, kernel, **options), kernel, image)
    np.testing.assert_array_equal(given_image, image)


@given(
    geometries(EXTENDING),
    st.sampled_from(["u1", "f8", "c8"]),
    st.sampled_from(["convolve", "correlate"]),
    seeds,
)
def test_complex_kernels(method, geometry, dtype, verb, seed):
    shape, size, options = geometry
    rng = np.random.default_rng(seed)
    image, kernel = make_image(rng, shape, dtype), draw_kernel(rng, size, method) * (0.5 - 2j)
    result = getattr(spectral, verb)(image, kernel, method=method, **options)
    assert result.dtype == (np.complex128 if dtype == "f8" else np.complex64)
    assert_matches(result, getattr(reference, verb)(image, kernel, **options), kernel, image)


@given(
    geometries(EXTENDING), st.sampled_from(["f4", "f8"]), st.sampled_from([0.002, 0.05, 0.5]), seeds
)
def test_nan_and_infinity_touch_only_what_they_reach(method, geometry, dtype, share, seed):
    shape, size, options = geometry
    rng = np.random.default_rng(seed)
    image, kernel = make_image(rng, shape, dtype), draw_kernel(rng, size, method)
    wild = rng.choice([np.nan, np.inf, -np.inf][rng.integers(3) :], shape)
    image = np.where(rng.random(shape) < share, wild, image).astype(dtype)
    result = spectral.convolve(image, kernel, method=method, **options)
    assert_matches(result, reference.convolve(image, kernel, **options), kernel, image)


@given(
    geometries(reference.MODES),
    st.sampled_from(["u1", "f4", "f8", "c16"]),
    st.sampled_from([0, 0.05, 0.9]),
    st.sampled_from(["omit", "mask", "propagate"]),
    st.sampled_from([1, 8]),
    seeds,
)
def test_missing_samples_are_left_out(method, geometry, dtype, share, policy, power, seed):
    shape, size, options = geometry
    rng = np.random.default_rng(seed)
    image, kernel = make_image(rng, shape, dtype), draw_kernel(rng, size, method, signed=False)
    if method != "separable":
        kernel = kernel**power  # weights of very different sizes
    holes = rng.random(shape) < share
    given_image = np.ma.MaskedArray(image, holes) if policy == "mask" else image
    if dtype != "u1":
        image[holes] = np.nan
    options |= {"nan_policy": "omit" if policy == "omit" else "propagate"}
    result = spectral.convolve(given_image, kernel, method=method, **options)
    expected = reference.convolve(given_image, kernel, **options)
    assert_matches(result, expected, kernel, image)
    assert np.ma.isMaskedArray(result) == (policy == "mask")
    if policy == "mask" and dtype != "u1":
        np.testing.assert_array_equal(np.ma.getmaskarray(result), np.isnan(expected))


@given(
    geometries(EXTENDING),
    st.sampled_from(REAL_TYPES[:9]),
    st.sampled_from(["u1", "i2", "u4", "i8", "u8"]),
    st.sampled_from([0, 20, 50]),
    st.sampled_from([3, 400]),
    seeds,
)
def test_integers_are_exact_and_saturate(method, geometry, dtype, out_dtype, shift, largest, seed):
    shape, size, options = geometry
    rng = np.random.default_rng(seed)
    image, kernel = make_image(rng, shape, dtype), draw_kernel(rng, size, method, largest=largest)
    if image.itemsize == 8:
        image >>= shift
    if method in ("direct", "fft", "box") and seed % 4 == 0:
        kernel = kernel * 3**10
    if method == "separable" and largest > 3:
        kernel = make_kernel(rng, size, "rank 1", largest=20)
    result = spectral.convolve(image, kernel, method=method, dtype=out_dtype, **options)
    expected = reference.convolve(image * np.ones((), "u1"), kernel, exact=True, **options)
    limits = np.iinfo(out_dtype)
    assert result.dtype == out_dtype
    assert result.tolist() == np.clip(expected, limits.min, limits.max).tolist()


@given(geometries(EXTENDING[:-1]), st.sampled_from([2, 6, 10, 16]), seeds)
def test_halves_round_to_even(method, geometry, divisor, seed):
    shape, size, options = geometry
    rng = np.random.default_rng(seed)
    image, numerator = make_image(rng, shape, "u1"), draw_kernel(rng, size, method, largest=2)
    result = spectral.convolve(image, numerator / divisor, method=method, dtype="i2", **options)
    sums = reference.convolve(image, numerator, exact=True, **options)
    rounded = [round(Fraction(total, divisor)) for total in sums.flat]
    assert result.ravel().tolist() == np.clip(rounded, -(2**15), 2**15 - 1).tolist()


@given(
    geometries(EXTENDING),
    st.sampled_from(["f4", "f8"]),
    st.sampled_from([1e3, 1e9, -3.4e38]),
    st.integers(1, 3),
    seeds,
)
def test_huge_samples_stay_local(method, geometry, dtype, huge, count, seed):
    shape, size, options = geometry
    rng = np.random.default_rng(seed)
    clean, kernel = make_image(rng, shape, dtype), draw_kernel(rng, size, method)
    spiked, marked = clean.copy(), clean.astype(float)
    places = rng.integers(clean.size, size=count)
    spiked.flat[places], marked.flat[places] = huge * rng.uniform(0.01, 1, count), np.nan
    expected = reference.convolve(marked, kernel, **options)
    result = spectral.convolve(spiked, kernel, method=method, **options)
    beyond = ~np.isnan(expected)
    assert_matches(result[beyond], expected[beyond], kernel, clean)


@given(geometries(reference.MODES), st.sampled_from(["u1", "f4", "f8"]), seeds)
def test_nothing_negative_comes_from_nothing_negative(method, geometry, dtype, seed):
    shape, size, options = geometry
    rng = np.random.default_rng(seed)
    image = np.abs(make_image(rng, shape, dtype)) * (rng.random(shape) < rng.choice([0.02, 0.4]))
    result = spectral.convolve(
        image, draw_kernel(rng, size, method, signed=False), method=method, **options
    )
    assert not (result < 0).any()


@given(
    geometries(reference.MODES, ["same"]),
    st.sampled_from(DISGUISES[:-1]),
    st.sampled_from(["self", "flipped", "other"]),
    seeds,
)
def test_out_may_be_anything_even_the_input(method, geometry, layout, target, seed):
    shape, size, options = geometry
    rng = np.random.default_rng(seed)
    image, kernel = make_image(rng, shape, "f4"), draw_kernel(rng, size, method, signed=False)
    source = disguise(image, layout)
    out = {"self": source, "flipped": np.flip(source), "other": disguise(image * 0, layout)}[target]
    assert spectral.convolve(source, kernel, method=method, out=out, workers=3, **options) is out
    assert_matches(out, reference.convolve(image, kernel, **options), kernel, image)

import math
import statistics

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import spectral
from tests import reference
from tests.cases import geometries, make_image, seeds

windows = geometries(reference.MODES, ["same"])
policies = st.sampled_from(["propagate", "omit"])


def small_image(rng, shape, dtype):
    image = make_image(
        rng, tuple(min(side, int(800 ** (1 / len(shape))) + 2) for side in shape), dtype
    )
    if image.dtype.kind == "f":
        image[rng.random(image.shape) < rng.choice([0, 0.02, 0.5])] = np.nan
    return image


@pytest.mark.usefixtures("small_tiles")
@given(windows, st.sampled_from(["?", "u1", "i4", "f4", "f8"]), policies, seeds)
def test_variance_matches_the_reference(geometry, dtype, policy, seed):
    shape, size, options = geometry
    image, options = (
        small_image(np.random.default_rng(seed), shape, dtype),
        options | {"nan_policy": policy},
    )
    for function, expect in (spectral.local_variance, np.var), (spectral.local_std, np.std):
        expected = reference.each_window(
            image, np.ones(size), lambda values, _, f=expect: f(np.array(values, float)), **options
        )
        result = function(image, size, **options)
        assert result.dtype == ("f8" if dtype in ("i4", "f8") else "f4")
        np.testing.assert_allclose(
            result, expected.astype(float), rtol=1e-6 if result.itemsize == 4 else 1e-11, atol=1e-14
        )


@pytest.mark.parametrize(("dtype", "offset"), [("f4", 1e6), ("f8", 1e9), ("i8", 10**12)])
def test_variance_survives_offsets_steps_and_flats(dtype, offset, rng):
    image = rng.integers(0, 10, (24, 90))
    image[:, 60:] = 3
    image = (image + offset * (np.arange(90) >= 30)).astype(dtype)
    expected = reference.each_window(
        image, np.ones((5, 7)), lambda values, _: statistics.pvariance(values)
    )
    result = spectral.local_variance(image, (5, 7))
    np.testing.assert_allclose(result, expected.astype(float), rtol=1e-6)
    assert not result[:, 64:].any()


def test_an_infinity_spoils_only_its_own_variances():
    assert np.isnan(spectral.local_variance([1, 2, np.inf, 4, 5, 6], 3)).tolist() == [
        0,
        1,
        1,
        1,
        0,
        0,
    ]


@pytest.mark.usefixtures("small_tiles")
@given(windows, st.sampled_from(["?", "i1", "u2", "i8", "f2", "f8"]), seeds)
def test_local_equalization_matches_the_reference(geometry, dtype, seed):
    shape, size, options = geometry
    image = small_image(np.random.default_rng(seed), shape, dtype)
    white = 1 if image.dtype.kind in "bf" else 100

    def share(values, centre):
        return (
            white * sum(value <= centre for value in values) / len(values)
            if centre == centre
            else np.nan
        )

    expected = reference.each_window(
        image, np.ones(size), share, nan_policy="omit", **options
    ).astype(float)
    result = spectral.equalize_local(image, size, limits=(0, white), **options)
    if "keep" not in options["mode"] or dtype != "i8":  # the reference's floats would round copies
        np.testing.assert_array_equal(
            result, (expected if dtype[0] == "f" else np.rint(expected)).astype(dtype)
        )


def test_local_equalization_of_wide_rows_masks_and_large_windows(rng):
    image, mask = rng.integers(250, 256, (6, 150), np.uint8), rng.random((6, 150)) < 0.7
    padded, counted = (np.pad(each, 7, "symmetric") for each in (image, mask))
    expected = [
        [
            np.mean(padded[y : y + 15, x : x + 15][counted[y : y + 15, x : x + 15]] <= image[y, x])
            for x in range(150)
        ]
        for y in range(6)
    ]
    np.testing.assert_allclose(
        spectral.equalize_local(image, 15, mask=mask), 255 * np.array(expected), atol=0.5001
    )
    hidden = spectral.equalize_local(np.ma.MaskedArray(image, ~mask), 15)
    np.testing.assert_array_equal(
        hidden.data, np.where(mask, spectral.equalize_local(image, 15, mask=mask), image)
    )
    np.testing.assert_array_equal(hidden.mask, ~mask)


def plain_bilateral(image, sigma, sigma_range, radius):
    padded = np.pad(image.astype(float), radius, "symmetric")
    total = weights = 0
    for shift in np.ndindex((2 * radius + 1,) * image.ndim):
        if (distance := math.dist(shift, [radius] * image.ndim)) <= radius:
            other = padded[
                tuple(slice(at, at + side) for at, side in zip(shift, image.shape, strict=True))
            ]
            weight = np.exp(
                -0.5 * (distance / sigma) ** 2 - 0.5 * ((other - image) / sigma_range) ** 2
            )
            total, weights = total + np.nan_to_num(weight * other), weights + np.nan_to_num(weight)
    return total / np.where(weights, weights, np.nan)


@pytest.mark.parametrize("shape", [(200,), (9, 7), (11, 90), (5, 6, 70)])
@pytest.mark.parametrize("dtype", ["u1", "f4", "f8"])
def test_bilateral_matches_the_definition(shape, dtype, rng):
    image = (rng.random(shape) * 255).astype(dtype)
    result = spectral.bilateral_filter(image, 1.5, 30, radius=3)
    reference.assert_within_contract(result, plain_bilateral(image, 1.5, 30, 3), [1], 255)


def test_bilateral_with_no_data_nan_and_channels(rng):
    image = rng.random((12, 80), np.float32)
    image[5, 20], image[6, 60] = -3.4e38, np.nan
    expected, kept = plain_bilateral(image, 1, 0.2, 3), ~np.isnan(image)
    np.testing.assert_allclose(
        spectral.bilateral_filter(image, 1, 0.2, nan_policy="omit")[kept], expected[kept], rtol=1e-5
    )
    assert np.isnan(spectral.bilateral_filter(image, 1, 0.2)).sum() == 29
    colour = spectral.bilateral_filter(np.dstack([image, image * 0]), 1, 0.2, channel_axis=2)
    np.testing.assert_array_equal(colour[..., 0], spectral.bilateral_filter(image, 1, 0.2))
    filled = spectral.bilateral_filter([4] + [np.nan] * 3 + [4], 1, 1, radius=1, nan_policy="omit")
    np.testing.assert_array_equal(filled, [4, 4, np.nan, 4, 4])


def test_backgrounds(rng):
    image = rng.integers(0, 256, (20, 30), np.uint8)
    floats = image.astype(np.float32)
    np.testing.assert_array_equal(
        spectral.subtract_background(image, image[::-1]), floats - floats[::-1]
    )
    np.testing.assert_array_equal(
        spectral.subtract_background(image, size=5), floats - ndimage.median_filter(floats, 5)
    )
    blurred = ndimage.gaussian_filter(floats, 3, mode="wrap")
    np.testing.assert_allclose(
        spectral.subtract_background(floats, sigma=3, mode="wrap", out=floats),
        image - blurred,
        atol=1e-3,
    )
    assert spectral.subtract_background(
        np.ma.masked_equal([1, 5, 9], 5), 3, dtype="u1"
    ).tolist() == [0, None, 6]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda x: spectral.local_variance(x * 1j, 3), "complex"),
        (lambda x: spectral.bilateral_filter(x, 1, 0), "sigma_range=0"),
        (lambda x: spectral.bilateral_filter(x, 1e6, 1), r"2\*\*22"),
        (lambda x: spectral.subtract_background(x), "exactly one of"),
        (lambda x: spectral.subtract_background(x, np.ones(3)), "background has shape"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises((ValueError, TypeError), match=words):
        call(np.ones((4, 4)))


@pytest.mark.parametrize(
    ("shape", "size"),
    [((70, 450), (15, 15)), ((3001,), (40,)), ((9, 30, 50), (4, 3, 5)), ((40, 230, 3), (5, 6, 1))],
)
@pytest.mark.parametrize(("dtype", "offset", "rtol"), [("f4", 1e5, 2e-7), ("f8", 1e12, 1e-13)])
def test_deviation_of_wide_arrays_with_an_offset_and_spikes(shape, size, dtype, offset, rtol, rng):
    steps = rng.integers(0, 9, shape) + 1e6 * (rng.random(shape) < 0.002)
    steps.flat[[100, 2000]] = np.nan
    padded = np.pad(steps, [(side // 2, (side - 1) // 2) for side in size], "symmetric")
    windows = np.lib.stride_tricks.sliding_window_view(padded, size)
    expected = windows.std(axis=tuple(range(-len(size), 0)))
    result = spectral.local_std((steps + offset).astype(dtype), size)
    np.testing.assert_allclose(result, expected, rtol=rtol)

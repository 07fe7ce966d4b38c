import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import spectral
from spectral.engine.plan import Plan
from tests import reference
from tests.cases import METHODS, geometries, make_image, seeds

OPERATORS = ["difference", "central", "roberts", "prewitt", "sobel", "scharr"]
but_box = pytest.mark.parametrize("method", [method for method in METHODS if method != "box"])


def bell(sigma):
    heights = np.exp(
        -0.5 * (np.arange(-int(4 * sigma + 0.5), int(4 * sigma + 0.5) + 1) / sigma) ** 2
    )
    return heights / heights.sum()


@given(
    geometries(reference.MODES, ["same"]), st.sampled_from(["u1", "f4", "f8"]), st.booleans(), seeds
)
def test_means_obey_the_shared_rules(geometry, dtype, omit, seed):
    shape, size, options = geometry
    rng = np.random.default_rng(seed)
    image, weights = make_image(rng, shape, dtype), rng.random(size)
    if omit and dtype != "u1":
        image[rng.random(shape) < 0.2] = np.nan
        options["nan_policy"] = "omit"
    for result, kernel in [
        (spectral.mean_filter(image, size, **options), np.ones(size)),
        (spectral.weighted_mean(image, weights, **options), weights),
    ]:
        expected = reference.correlate(image, kernel / kernel.sum(), **options)
        reference.assert_within_contract(result, expected, [1], np.nanmax(np.abs(image), initial=1))


@but_box
@pytest.mark.parametrize("mode", ["reflect", "mirror", "nearest", "wrap", "constant"])
@pytest.mark.parametrize("sigma", [0.3, (2, 0, 1.1), (40, 3, 0)])
def test_gaussian_smoothing_equals_scipys(method, mode, sigma, rng):
    image = rng.random((30, 150, 4))
    result = spectral.gaussian_filter(image, sigma, mode=mode, cval=0.5, method=method)
    np.testing.assert_allclose(
        result, ndimage.gaussian_filter(image, sigma, mode=mode, cval=0.5), rtol=0, atol=1e-12
    )


@pytest.mark.parametrize("channels", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_wide_rows_of_any_channel_count(channels, dtype, rng):
    image = rng.random((23, 211, channels)).astype(dtype)
    image[11, 100] = np.nan
    across = rng.random(14) * (np.arange(14) != 5)
    for kernel in across[None], np.outer(bell(1), across):
        result = spectral.convolve(image, kernel, channel_axis=-1, method="separable")
        reference.assert_within_contract(
            result, reference.convolve(image, kernel, axes=(0, 1)), kernel, 1
        )


@but_box
def test_flat_data_stays_flat(method):
    assert (
        spectral.gaussian_filter(np.full((20, 20), 251, np.uint8), 2, dtype=np.uint8, method=method)
        == 251
    ).all()
    slope = spectral.gaussian_filter(
        np.ones((20, 20)), 2, order=(1, 0), mode="constant", cval=1, method=method
    )
    np.testing.assert_allclose(slope, 0, atol=1e-15)
    np.testing.assert_allclose(
        spectral.gaussian_laplace(np.full((20, 20), 1000), 0.5, method=method), 0, atol=1e-11
    )
    grey = spectral.unsharp_mask(np.full((20, 20, 3), 0.5), 2, channel_axis=-1, method=method)
    np.testing.assert_allclose(grey, 0.5, rtol=1e-12)


@pytest.mark.parametrize("sigma", [0.1, 0.5, 3])
def test_gaussian_derivatives_of_polynomials(sigma):
    x = np.arange(-30.0, 31)
    np.testing.assert_allclose(spectral.gaussian_filter(x, sigma, order=1)[15:-15], 1, rtol=1e-12)
    np.testing.assert_allclose(
        spectral.gaussian_filter(x**2, sigma, order=2)[15:-15], 2, rtol=1e-11
    )
    np.testing.assert_allclose(
        spectral.gaussian_laplace(np.add.outer(x**2, x**2), sigma)[15:-15, 15:-15], 4, rtol=1e-11
    )


def test_smoothing_twice_is_smoothing_once_with_root_two_sigma(rng):
    image = rng.random((50, 60))
    twice = spectral.gaussian_filter(spectral.gaussian_filter(image, 2, truncate=8), 2, truncate=8)
    np.testing.assert_allclose(
        twice, spectral.gaussian_filter(image, 2 * 2**0.5, truncate=8), atol=1e-9
    )


@pytest.mark.parametrize(
    ("truncate", "mode", "cascades"),
    [(4, "reflect", False), (6, "reflect", True), (6, "nearest", False)],
)
def test_scale_space_cascades_only_when_no_one_could_tell(
    truncate, mode, cascades, rng, monkeypatch
):
    image, sigmas, sources = rng.random((200, 300), np.float32), [2, 2.5, 3.2, 1], []
    run = Plan.__call__
    monkeypatch.setattr(
        Plan,
        "__call__",
        lambda plan, source, out: sources.append(source) or run(plan, source, out=out),
    )
    result = spectral.scale_space(image, sigmas, truncate=truncate, mode=mode)
    expected = [
        ndimage.gaussian_filter(image.astype(float), sigma, truncate=truncate, mode=mode)
        for sigma in sigmas
    ]
    reference.assert_within_contract(result, np.array(expected), [1], 1)
    assert any(source is not image for source in sources) == cascades


def test_stacks_take_masks_and_out(rng):
    image = np.ma.masked_less(rng.random((9, 10)), 0.3)
    expected = [reference.correlate(image, np.outer(bell(s), bell(s))) for s in (0.1, 1)]
    result = spectral.scale_space(image, [0.1, 1])
    np.testing.assert_allclose(result.filled(np.nan), expected)
    np.testing.assert_array_equal(result.mask, np.isnan(expected))
    out = rng.random((2, 9, 10))
    expected = [ndimage.sobel(out[0], axis) for axis in (0, 1)]
    assert spectral.gradient(out[0], out=out) is out
    np.testing.assert_allclose(out, expected, atol=1e-14)


@pytest.mark.parametrize(
    ("operator", "gain"), list(zip(OPERATORS, [1, 2, 1, 6, 8, 32], strict=True))
)
def test_gradients_of_a_ramp(operator, gain):
    rows, columns = np.indices((6, 7), np.uint8)
    assert (
        spectral.gradient(rows, operator)[0, 2, 2]
        == spectral.gradient(columns, operator)[1, 2, 2]
        == gain
    )
    slope = spectral.gradient_magnitude(3 * rows + 4 * columns, operator, normalize=True)
    np.testing.assert_allclose(slope[1:-1, 1:-1], 5, rtol=1e-6)


@but_box
@pytest.mark.parametrize("operator", OPERATORS)
@pytest.mark.parametrize("scale", [1, 1e30, 1e-30, 1j])
@pytest.mark.parametrize("shape", [(9, 11, 1), (9, 70, 3)])
def test_the_magnitude_is_the_length_of_the_gradient(method, operator, scale, shape, rng):
    image = rng.random(shape, np.float32) * scale
    image[4, 5] = np.nan
    parts = [
        reference.convolve(image, spectral.kernels.derivative(operator, axis), axes=(0, 1))
        for axis in (0, 1)
    ]
    for norm in 1, 2:
        result = spectral.gradient_magnitude(
            image, operator, norm=norm, channel_axis=2, method=method
        )
        assert result.dtype == np.float32
        reference.assert_within_contract(
            result, np.linalg.norm(parts, norm, axis=0), [2], abs(scale) * 4
        )


def test_3d_gradients_equal_scipys(rng):
    volume = rng.random((5, 6, 70))
    expected = [ndimage.sobel(volume, axis) for axis in range(3)]
    np.testing.assert_allclose(spectral.gradient(volume), expected, atol=1e-13)
    np.testing.assert_allclose(
        spectral.gradient_magnitude(volume), np.linalg.norm(expected, axis=0)
    )


def test_laplacian_and_sharpening_masks():
    impulse = np.pad([[1]], 2)
    assert spectral.laplace(impulse)[1:4, 1:4].tolist() == [[0, 1, 0], [1, -4, 1], [0, 1, 0]]
    assert spectral.laplace(impulse, diagonals=True)[1:4, 1:4].tolist() == [
        [1, 1, 1],
        [1, -8, 1],
        [1, 1, 1],
    ]
    assert spectral.sharpen(impulse)[1:4, 1:4].tolist() == [[0, -1, 0], [-1, 5, -1], [0, -1, 0]]
    assert spectral.sharpen(impulse, gain=1.5, diagonals=True)[2, 2] == 9.5
    assert (spectral.binomial_filter(impulse[2], 5, mode="constant") * 16).tolist() == [
        1,
        4,
        6,
        4,
        1,
    ]


@but_box
def test_unsharp_masking_and_high_boost(method, rng):
    image = rng.random((30, 40))
    blur = ndimage.gaussian_filter(image, 1.5)
    np.testing.assert_allclose(
        spectral.unsharp_mask(image, 1.5, 2, method=method), image + 2 * (image - blur), atol=1e-12
    )
    np.testing.assert_allclose(
        spectral.high_boost(image, 1.5, 1.2, method=method), 1.2 * image - blur, atol=1e-12
    )


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda x: spectral.gaussian_filter(x, -1), "sigma=-1"),
        (lambda x: spectral.gaussian_filter(x, np.nan), "sigma=nan"),
        (lambda x: spectral.gaussian_filter(x, (1, 2, 3)), "3 values for 2"),
        (lambda x: spectral.gaussian_filter(x, 1, output=x), "write out= or dtype="),
        (lambda x: spectral.gaussian_filter(x, 1, order=1, nan_policy="omit"), "negative"),
        (lambda x: spectral.mean_filter(x, 0), "size=0"),
        (lambda x: spectral.weighted_mean(x, [[0.1, 0.2, -0.3]]), "weights sum to zero"),
        (lambda x: spectral.scale_space(x, []), "sigmas is empty"),
        (lambda x: spectral.scale_space(x, 2), "sigmas=2 must be a sequence"),
        (lambda x: spectral.gradient(x, "canny"), "operator='canny'"),
        (lambda x: spectral.gradient(x, out=x), r"needs \(2, 4, 4\)"),
        (lambda x: spectral.gradient_magnitude(x, norm=3), "norm=3"),
        (lambda x: spectral.butterworth(x, 0.7), "past the Nyquist"),
        (lambda x: spectral.butterworth(x, 0.1, kind="bandpass"), "must be a pair"),
        (lambda x: spectral.notch(x, [0.1, 0.2, 0.3], 0.01), "2 components each"),
        (lambda x: spectral.notch(x, (0, -0.6), 0.01), "past the Nyquist"),
        (lambda x: spectral.frequency_filter(x, 2), "transfer=.* must be a function"),
        (lambda x: spectral.frequency_filter(x, lambda u, v: 1 / u), "inf at frequency"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises((ValueError, TypeError), match=words):
        call(np.ones((4, 4)))


def test_a_cascade_never_carries_a_huge_sample_further():
    image = np.ones((200, 200), np.float32)
    image[100, 100] = -3.4e38
    np.testing.assert_allclose(
        spectral.scale_space(image, [2, 4, 8], truncate=6)[-1, 100, 149:], 1, rtol=1e-5
    )


def test_long_kernels_are_never_multiplied_out(rng):
    volume = rng.random((9, 10, 11))
    blur = ndimage.gaussian_filter(volume, 100, mode="constant", cval=2)
    np.testing.assert_allclose(
        spectral.unsharp_mask(volume, 100, 2, mode="constant", cval=2),
        3 * volume - 2 * blur,
        atol=1e-12,
    )
    bowl = np.add.outer(*[np.arange(-90.0, 91) ** 2] * 2)
    assert spectral.gaussian_laplace(bowl, 20)[90, 90] == pytest.approx(4, abs=1e-9)


def test_a_sigma_of_zero_keeps_channels_apart(rng):
    image = rng.random((9, 9, 3)) * [1, 0, 1]
    assert not spectral.gaussian_laplace(image, (1, 1, 0))[..., 1].round(12).any()


def test_a_derivative_is_taken_along_an_axis_that_is_not_smoothed(rng):
    image = rng.random((20, 30))
    expected = np.gradient(spectral.gaussian_filter(image, (0, 1)), axis=0)
    result = spectral.gaussian_filter(image, (0, 1), order=(1, 0))
    np.testing.assert_allclose(result[1:-1], expected[1:-1], rtol=0, atol=1e-14)

"""`richardson_lucy`, against dense matrices and on scenes whose truth is known."""

import math
import tracemalloc

import dask.array
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, signal

from spectral import kernels, richardson_lucy
from tests import reference
from tests.cases import examples, seeds
from tests.restoration.scenes import bell, blurred_crop, comet, noisy_face, rms

MODES = [None, "reflect", "mirror", "nearest", "wrap", "constant"]


def by_matrix(image, psf, iterations, mode, origin, background):
    """Iterate as the textbook does, with shorter steps where under a tenth of the light shows."""
    shape = image.shape if mode else tuple(np.add(image.shape, psf.shape) - 1)
    options = {"mode": mode, "origin": origin} if mode else {"shape": "valid"}
    points = np.eye(math.prod(shape)).reshape(-1, *shape)
    blur = np.array([reference.convolve(p, psf / psf.sum(), **options).ravel() for p in points]).T
    present = ~np.isnan(image.ravel())
    blur, seen = blur[present], image.ravel()[present]
    share = blur.sum(0)
    scene = blur.T @ (seen - background) / np.maximum(share, 1e-300)
    for _ in range(iterations - 1):
        scene *= 1 + blur.T @ (seen / (blur @ scene + background) - 1) / np.maximum(share, 0.1)
    scene = np.where(share > 0, scene, np.nan).reshape(shape)
    starts = (np.array(psf.shape) - 1) // 2 - origin if mode is None else [0] * image.ndim
    scene = scene[tuple(slice(at, at + n) for at, n in zip(starts, image.shape, strict=True))]
    return np.where(np.isnan(scene), image - background, scene)


@examples(40)
@given(st.integers(1, 3), st.sampled_from(MODES), st.booleans(), st.sampled_from([0, 0.5]), seeds)
def test_it_is_the_iteration_on_the_dense_matrix(ndim, mode, has_gaps, background, seed):
    rng = np.random.default_rng(seed)
    image = rng.uniform(1, 3, rng.integers(1, [40, 13, 5][ndim - 1], ndim))
    psf = rng.uniform(0.2, 1, rng.integers(1, [9, 6, 4][ndim - 1], ndim))
    origin = tuple(int(rng.integers(-(side // 2), (side + 1) // 2)) for side in psf.shape)
    if has_gaps:
        image.flat[rng.integers(image.size, size=image.size // 5)] = np.nan
    options = {"mode": mode, "origin": origin, "background": background}
    expected = by_matrix(image, psf, 4, **options)
    np.testing.assert_allclose(richardson_lucy(image, psf, 4, **options), expected, rtol=1e-10)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(("shape", "sides"), [((70_000,), (6,)), ((3, 20, 35, 40), (4, 3, 5))])
def test_a_large_image_has_the_same_edges_with_and_without_a_gap(mode, shape, sides, rng):
    """Without gaps, a short image stands in for it when the light near the edges is counted."""
    image, psf = rng.uniform(1, 2, shape), rng.uniform(0.2, 1, sides)
    options = {"mode": mode, "origin": 1, "channel_axis": 0}
    image = image.reshape(-1, *shape[-psf.ndim :])
    beside_a_gap = richardson_lucy(np.vstack([image, image[:1] * np.nan]), psf, 3, **options)
    np.testing.assert_allclose(richardson_lucy(image, psf, 3, **options), beside_a_gap[:-1], 1e-10)


@pytest.mark.parametrize(("shape", "sides"), [((1027, 1030), (6, 3)), ((3, 600, 600), (3, 4, 5))])
def test_no_seam_shows_where_a_large_image_is_halved(shape, sides, rng, monkeypatch):
    monkeypatch.setattr("spectral.restoration.blur._HALVED_SAMPLES", 2**20)
    image, psf = rng.uniform(1, 2, shape), rng.uniform(0.2, 1, sides)
    image[rng.random(shape) < 0.01 * (len(shape) == 2)] = np.nan
    whole, strip = (richardson_lucy(x, psf, 3, accelerate=True) for x in (image, image[..., :40]))
    np.testing.assert_allclose(whole[..., :20], strip[..., :20], rtol=1e-10)


@pytest.mark.parametrize("psf", [bell((2, 2), (17, 17)), np.asarray(kernels.disk(5)), comet()])
def test_the_edges_of_a_crop_gain_as_the_middle_does(psf, rng):
    sharp, image = noisy_face(psf, rng)
    edges = np.pad(np.zeros(np.subtract(image.shape, 16), bool), 8, constant_values=True)
    restored = richardson_lucy(image, psf)
    assert restored.dtype == np.float32
    for part in edges, ~edges:
        assert rms((restored - sharp)[part]) < 0.85 * rms((image - sharp)[part])


def test_acceleration_needs_a_third_of_the_iterations(rng):
    sharp, image = noisy_face(comet(), rng, noise=0)
    slow = rms(richardson_lucy(image, comet(), 60) - sharp)
    assert rms(richardson_lucy(image, comet(), 20, accelerate=True) - sharp) < slow
    assert rms(richardson_lucy(image, comet(), 20) - sharp) > 1.1 * slow


@pytest.mark.parametrize("accelerate", [False, True])
def test_stars_over_five_decades_keep_their_flux(accelerate, rng):
    scene, psf, fluxes = np.zeros((260, 260)), bell((2, 2), (21, 21)), np.geomspace(1e3, 1e8, 16)
    scene[40:240:60, 40:240:60] = fluxes.reshape(4, 4)
    _, light = blurred_crop(scene, psf)
    counts = rng.poisson(light + 10).astype("float32")
    restored = richardson_lucy(counts, psf, 40, background=10, accelerate=accelerate)
    found = ndimage.uniform_filter(restored.astype(float), 9)[30::60, 30::60].ravel() * 81
    assert restored.min() >= 0
    assert (np.abs(found - fluxes) < 4 * np.sqrt(fluxes + 810) + 1e-4 * fluxes).all()
    assert restored.max() > 4 * counts.max()


def test_beads_in_a_stack_shrink_and_stay_in_place(rng):
    scene, psf = np.zeros((34, 60, 60)), bell((2.5, 1.3, 1.3), (13, 9, 9))
    scene[7, 20, 30] = scene[20, 40, 12] = 2e5  # the first is beside the top plane
    sharp, light = blurred_crop(scene, psf)
    stack = rng.poisson(light + 100).astype("uint16")
    restored = richardson_lucy(stack, psf, 30, background=100, accelerate=True)
    assert (restored[sharp > 0] == ndimage.maximum_filter(restored, 9)[sharp > 0]).all()
    assert (restored[sharp > 0] > 10 * stack[sharp > 0]).all()


def test_a_blended_doublet_in_a_long_spectrum_is_resolved(rng):
    scene, psf = np.zeros(40_000), bell([4], [41])
    scene[[30_000, 30_008]] = 1e6, 6e5
    sharp, light = blurred_crop(scene + 50, psf)
    restored = richardson_lucy(rng.poisson(light), psf, 100, accelerate=True)
    assert len(signal.find_peaks(light, 1e3)[0]) == 1
    assert signal.find_peaks(restored, 1e4)[0].tolist() == np.flatnonzero(sharp > 50).tolist()


@pytest.mark.parametrize("mode", MODES)
def test_flat_light_stays_flat_around_any_gap(mode):
    image = np.full((70, 90), 7.0)
    image[10:50, 20:60] = image[60] = np.nan
    restored = richardson_lucy(
        image, bell((2, 2), (21, 21)), mode=mode, cval=7 * (mode == "constant")
    )
    assert np.isnan(restored[30, 40])
    assert not np.isnan(restored[ndimage.maximum_filter(~np.isnan(image), 5)]).any()
    assert np.nanmax(np.abs(restored - 7)) < (0.7 if mode == "constant" else 1e-9)


def test_what_lies_under_a_mask_has_no_say(rng):
    _, image = noisy_face(comet(), rng)
    holes = rng.random(image.shape) < 0.1
    expected = richardson_lucy(np.where(holes, np.nan, image), comet(), 5)
    masked = np.ma.MaskedArray(np.where(holes, np.inf, image), holes)
    np.testing.assert_array_equal(richardson_lucy(masked, comet(), 5).filled(-1), expected)
    unknown = np.where(holes, np.nan, 0)
    np.testing.assert_array_equal(richardson_lucy(image, comet(), 5, background=unknown), expected)
    kept = richardson_lucy(masked, comet(), 5, nan_policy="preserve")
    np.testing.assert_array_equal(kept.filled(-1), np.where(holes, -1, expected))


@pytest.mark.parametrize("accelerate", [False, True])
def test_channels_are_restored_apart_along_any_axes(accelerate, rng):
    image = rng.integers(0, 256, (30, 3, 40)).astype(">u2")[::-1] * [[1], [50], [0]]
    options = {"accelerate": accelerate, "dtype": float}
    together = richardson_lucy(
        image, comet().T, 6, axes=(2, 0), background=[[0], [9], [0]], **options
    )
    for channel, level in enumerate([0, 9, 0]):
        alone = richardson_lucy(image[:, channel], comet(), 6, background=level, **options)
        np.testing.assert_allclose(together[:, channel], alone, rtol=1e-9)


@pytest.mark.parametrize("scale", [2.0**-90, 2.0**100])
def test_the_result_scales_with_the_image_and_not_with_the_psf(scale, rng):
    image = rng.poisson(0.2, (40, 50)).astype("float32")
    expected = richardson_lucy(image, comet(), 8, background=0.1)
    scaled = richardson_lucy(image * scale, comet() * 1e200, 8, background=0.1 * scale)
    np.testing.assert_allclose(scaled / scale, expected, atol=1e-5 * expected.max())


@pytest.mark.parametrize("method", ["fft", "fftw"])
def test_the_method_does_not_show_on_a_black_sky(method):
    scene, psf = np.zeros((120, 120)), bell((1.5, 1.5), (21, 21))
    scene[40, 40], scene[80, 85], scene[12, 70] = 1e6, 1, 1e3
    image = blurred_crop(scene, psf)[1].astype("float32")
    exact = richardson_lucy(image.astype(float), psf, 30, method="direct")
    restored = richardson_lucy(image, psf, 30, method=method)
    assert np.abs(restored - exact).max() < 1e-4 * exact.max()
    assert np.abs(restored - exact)[50:].max() < 1e-8 * exact.max()
    assert restored[66:75, 71:80].sum() == pytest.approx(1, rel=1e-3)


def test_a_no_data_value_spoils_only_its_surroundings(rng):
    image = rng.uniform(1, 2, (60, 200)).astype("float32")
    expected = richardson_lucy(image, comet(), 5, method="fft")
    image[30, 10] = 3e38
    restored = richardson_lucy(image, comet(), 5, method="fft")
    assert np.isfinite(restored).all()
    np.testing.assert_allclose(restored[:, 100:], expected[:, 100:], rtol=1e-4)


def test_noise_about_zero_in_the_image_and_the_psf_is_ordinary(rng):
    scene, psf = np.zeros((100, 100)), bell((2, 2), (31, 31))
    scene[50, 50] = 1e4
    image = blurred_crop(scene, psf)[1] + rng.normal(0, 1, (70, 70))
    restored = richardson_lucy(image, psf + rng.normal(0, 0.01 * psf.max(), psf.shape), 30)
    assert restored.min() >= 0
    assert restored[32:39, 32:39].sum() == pytest.approx(1e4, rel=0.04)
    with pytest.warns(UserWarning, match="mostly negative"):
        richardson_lucy(image - 20, psf, 1)


def test_a_background_above_the_image_gets_a_warning_but_faint_counts_do_not(rng):
    with pytest.warns(UserWarning, match="mostly under the background"):
        richardson_lucy(rng.poisson(5, (60, 60)).astype("u2"), comet(), 1, background=100)
    assert richardson_lucy(rng.poisson(0.2, (200, 200)), comet(), 1, background=0.2).any()


def test_a_psf_that_only_shifts_leaves_what_it_cannot_see():
    assert richardson_lucy([1, 2, 3, 4], [0, 0, 1]).tolist() == pytest.approx([2, 3, 4, 4])


def test_a_callback_gets_each_estimate_and_may_stop(rng):
    image, seen = rng.random((20, 30, 2)), {}
    options = {"channel_axis": -1, "accelerate": True}

    def watch(iteration, estimate):
        seen[iteration] = estimate
        return iteration == 4

    np.testing.assert_array_equal(
        richardson_lucy(image, comet(), callback=watch, **options), seen[4]
    )
    assert list(seen) == [1, 2, 3, 4]
    np.testing.assert_array_equal(richardson_lucy(image, comet(), 3, **options), seen[3])


def test_it_rounds_into_its_own_input(rng):
    image = rng.integers(0, 256, (20, 30), "uint8")
    expected = np.rint(richardson_lucy(image, comet())).clip(0, 255)
    assert richardson_lucy(image, comet(), out=image) is image
    np.testing.assert_array_equal(image, expected)
    assert richardson_lucy(np.ones((0, 5)), comet()).shape == (0, 5)


@pytest.mark.parametrize("options", [{"accelerate": True}, {"accelerate": True, "mode": "reflect"}])
def test_memory_stays_within_five_extended_images(options, rng):
    image, psf = rng.integers(0, 4096, (2200, 2000), "uint16"), comet()
    if "mode" not in options:
        image = np.ma.masked_equal(image, 7)
    richardson_lucy(image[:500], psf, 2, workers=1, **options)
    tracemalloc.start()
    try:
        richardson_lucy(image, psf, 2, workers=1, **options)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 5 * 4 * math.prod(np.add(image.shape, psf.shape) - 1)


@pytest.mark.parametrize(
    "options",
    [{}, {"accelerate": True}, {"mode": "wrap"}, {"mode": "constant", "nan_policy": "preserve"}],
)
def test_overlapping_chunks_agree_with_the_whole(options, rng):
    _, image = noisy_face(comet(), rng)
    image = np.ma.MaskedArray(image, rng.random(image.shape) < 0.01)
    options = options | {"background": np.linspace(0, 0.02, image.shape[1])}
    expected = richardson_lucy(image, comet(), 10, **options)
    lazy = dask.array.from_array(image, 110, asarray=False)
    restored = richardson_lucy(lazy, comet(), 10, **options)
    assert (restored.chunks, restored.dtype) == (lazy.chunks, np.float32)
    errors = restored.compute().filled(-1) - expected.filled(-1)
    assert np.abs(errors).max() < 1e-3 * expected.max()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"iterations": 0}, "iterations=0 must be 1 or more"),
        ({"background": -1}, "background=-1 must be 0 or more"),
        ({"background": np.ones(3)}, r"background has shape \(3,\)"),
        ({"background": np.full(9, np.inf)}, "background has an infinite"),
        ({"accelerate": "yes"}, "accelerate='yes' must be True or False"),
        ({"callback": 3}, "callback=3 must be a function"),
        ({"mode": "constant", "cval": -1}, "cval=-1 must be 0 or more"),
        ({"image": np.ones(9, complex)}, "image has type complex128"),
        ({"image": dask.array.ones(9), "callback": print}, "callback= cannot follow a Dask"),
    ],
)
def test_bad_arguments_are_named(options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        richardson_lucy(**{"image": np.ones(9), "psf": [1, 2, 1]} | options)

"""Filling gaps, and keeping them through a filter."""

import functools

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import spectral
from tests import reference
from tests.cases import examples, geometries, make_kernel, seeds

nan = np.nan
RING = [[1, 1, 1], [1, 0, 1], [1, 1, 1]]
FILTERS = {
    "gaussian": lambda x, **o: spectral.gaussian_filter(x, 2, **o),
    "ring": lambda x, **o: spectral.weighted_mean(x, RING, **o),
    "median": lambda x, **o: spectral.median_filter(x, 3, **o),
    "background": lambda x, **o: spectral.subtract_background(x, sigma=2, **o),
    "scales": lambda x, **o: spectral.scale_space(x, [1, 2], **o),
    "plan": lambda x, **o: spectral.plan(x, np.ones((3, 3)), **o)(x),
    "equalize": lambda x, **o: spectral.equalize_local(x, 3, **o),
}
FILLED_FIRST = {
    "gradient": spectral.gradient,
    "derivative": lambda x, **o: spectral.gaussian_filter(x, 2, order=(0, 1), **o),
    "wide unsharp": lambda x, **o: spectral.unsharp_mask(x, 17, **o),
    "butterworth": lambda x, **o: spectral.butterworth(x, 0.1, **o),
    "notch": lambda x, **o: spectral.notch(x, (0.1, 0.2), 0.05, **o),
    "transfer": lambda x, **o: spectral.frequency_filter(x, np.hypot, **o),
}


@pytest.fixture
def gappy(rng):
    """Scattered gaps, and a wide hole with one sample alone in it."""
    image = rng.random((60, 70), np.float32)
    image[rng.random(image.shape) < 0.05] = image[10:40, :25] = nan
    image[25, 12] = 0.5
    return image


@given(seeds, st.integers(0, 2), st.sampled_from([0.1, 0.9]))
def test_lines_are_filled_as_interp_does(seed, axis, share):
    rng = np.random.default_rng(seed)
    image = rng.normal(size=rng.integers(1, 12, 3))
    holes = rng.random(image.shape) < share
    np.moveaxis(holes, axis, 0)[rng.integers(image.shape[axis])] = False
    image[holes] = nan

    def interpolated(line):
        known = np.flatnonzero(line == line)
        return np.interp(np.arange(len(line)), known, line[known])

    expected = np.apply_along_axis(interpolated, axis, image)
    np.testing.assert_allclose(spectral.fill_gaps(image, axes=axis), expected, rtol=0, atol=1e-14)


@examples(15)
@given(seeds, st.sampled_from([(45, 50), (9, 11, 13), (2, 700)]), st.sampled_from([0.02, 0.97]))
def test_each_new_sample_is_the_mean_of_its_neighbours(seed, shape, share):
    rng = np.random.default_rng(seed)
    image, holes = rng.normal(size=shape), rng.random(shape) < share
    filled = spectral.fill_gaps(np.ma.MaskedArray(image, holes))
    assert type(filled) is np.ndarray
    np.testing.assert_array_equal(filled[~holes], image[~holes])
    assert image[~holes].min() <= filled.min() <= filled.max() <= image[~holes].max()
    bends = sum(
        np.diff(filled, 2, axis, filled.take([0], axis), filled.take([-1], axis))
        for axis in range(len(shape))
    )
    assert np.abs(bends[holes]).max() < 1e-8


def test_a_slope_goes_straight_through_a_wide_hole():
    rows, columns = np.indices((400, 500))
    slope = 1000 + 0.3 * rows - 0.2 * columns
    holed = np.where(np.hypot(rows - 200, columns - 250) < 180, nan, slope)
    np.testing.assert_allclose(spectral.fill_gaps(holed), slope, rtol=0, atol=1e-5)


def test_a_wild_sample_reaches_only_the_hole_that_it_touches(gappy):
    gappy[49:54, 49:54], gappy[51, 51] = 1, nan
    expected = spectral.fill_gaps(gappy)
    gappy[51, 50], gappy[51, 52] = -3.4e38, np.inf
    filled = spectral.fill_gaps(gappy)
    assert (filled[51, 51], filled[51, 52]) == (pytest.approx(-3.4e38 / 3), np.inf)
    np.testing.assert_allclose(filled[:49], expected[:49], rtol=0, atol=1e-6)


def test_channels_are_filled_apart_and_an_empty_one_is_named(gappy):
    channels = np.dstack([gappy, gappy * 0 + 7, gappy * nan])
    with pytest.warns(UserWarning, match="stay NaN"):
        filled = spectral.fill_gaps(channels, channel_axis=-1)
    np.testing.assert_allclose(filled[..., 0], spectral.fill_gaps(gappy), rtol=0, atol=1e-6)
    assert (filled[..., 1] == 7).all()
    assert np.isnan(filled[..., 2]).all()
    sharp = spectral.sharpen(channels, channel_axis=-1, nan_policy="preserve")
    np.testing.assert_array_equal(np.isnan(sharp), np.isnan(channels))


def test_filling_obeys_the_type_rule():
    counts = np.ma.masked_equal(np.array([1, 0, 4], "u1"), 0)
    np.testing.assert_array_equal(spectral.fill_gaps(counts), np.float32([1, 2.5, 4]), strict=True)
    assert spectral.fill_gaps(counts, dtype="u1").tolist() == [1, 2, 4]
    waves = np.array([1j, nan, 2 + 3j])
    assert spectral.fill_gaps(waves, out=waves) is waves
    assert waves[1] == 1 + 2j


@pytest.mark.parametrize("name", FILTERS | FILLED_FIRST)
def test_gaps_stay_where_they_are_in_any_kind_of_array(name, gappy):
    function = (FILTERS | FILLED_FIRST)[name]
    if name in ("gradient", "derivative"):  # into a gap at the edge, these continue the slope
        gappy[[0, -1]] = gappy[:, [0, -1]] = 0.5
    preserve, holes = functools.partial(function, nan_policy="preserve"), np.isnan(gappy)
    result = preserve(gappy)
    assert result.dtype == np.float32
    assert (np.isfinite(result) == ~holes).all()

    close = functools.partial(np.testing.assert_allclose, rtol=0, atol=1e-5)
    if name in FILLED_FIRST:
        close(result, np.where(holes, nan, function(spectral.fill_gaps(gappy))))
    else:
        omitted = function(gappy, nan_policy="omit")
        close(result, np.where(holes | np.isnan(omitted), result, omitted))

    chunks = -1 if name in ("butterworth", "notch", "transfer") else (25, 30)
    masked = np.ma.MaskedArray(np.where(holes, np.float32(-9999), gappy), holes)
    for given_as in masked, da.from_array(masked, chunks, asarray=False):
        kept = np.ma.asarray(da.compute(preserve(given_as))[0])
        assert (kept.mask == holes).all()
        close(kept.filled(nan), result)
    close(preserve(da.from_array(gappy, chunks)).compute(), result)


@examples(80)
@given(geometries(reference.MODES[:5]), st.booleans(), seeds)
def test_any_kernel_keeps_gaps_under_any_output_shape(geometry, signed, seed):
    (shape, size, options), rng = geometry, np.random.default_rng(seed)
    image, kernel = rng.normal(size=shape), make_kernel(rng, size, "sparse", signed=signed)
    image[rng.random(shape) < 0.2] = nan
    result = spectral.correlate(image, kernel, nan_policy="preserve", **options)
    own = np.zeros(size)
    own[tuple(np.floor_divide(size, 2) + options["origin"])] = 1
    holes = reference.correlate(np.isnan(image), own, **options | {"mode": "constant", "cval": 0})
    np.testing.assert_array_equal(np.isfinite(result), holes == 0)
    if kernel.min() >= 0:
        omitted = reference.correlate(image, kernel, nan_policy="omit", **options)
        shown = np.isfinite(omitted) & (holes == 0)
        reference.assert_within_contract(result[shown], omitted[shown], kernel, 6)


@pytest.mark.parametrize("kernel", [[1, 2, 1], [1, 2, -1]])
def test_an_integer_result_shows_gaps_by_its_mask(kernel):
    big = 2**60 + 1
    counts = np.ma.masked_equal([big, big, 0, big], 0)
    result = spectral.convolve(counts, kernel, nan_policy="preserve", dtype=int)
    assert (result[0], result.mask.tolist()) == (sum(kernel) * big, [0, 0, 1, 0])
    out = np.full(3, 9)
    with pytest.raises(ValueError, match="cannot hold"):
        spectral.convolve([1, nan, 1], kernel, nan_policy="preserve", out=out)
    assert (out == 9).all()


def test_a_dask_array_too_large_to_fill_says_why():
    large = da.zeros((10**4, 10**4), chunks=2500, dtype="f4")
    for function in spectral.fill_gaps, functools.partial(spectral.laplace, nan_policy="preserve"):
        with pytest.raises(ValueError, match="whole of each filtered axis"):
            function(large)
    assert spectral.gaussian_filter(large, 2, nan_policy="preserve").chunks == large.chunks


@pytest.mark.parametrize(("sigma", "method"), [(1, "auto"), (9, "separable"), (9, "fft")])
@pytest.mark.parametrize("policy", ["omit", "preserve"])
@pytest.mark.parametrize("hole", [0, 150])
def test_a_large_image_with_gaps_keeps_the_promises(sigma, method, policy, hole, rng):
    image = rng.random((700, 800), np.float32)
    image[:300], image[650, 700] = 1, -3.4e38
    image[rng.random(image.shape) < 0.02] = image[400 : 400 + hole, 100 : 100 + hole] = nan
    image[470, 170] = 0.5
    result = spectral.gaussian_filter(image, sigma, method=method, nan_policy=policy)
    sums, used = (
        ndimage.gaussian_filter(part.astype(float), sigma)
        for part in (np.nan_to_num(image), ~np.isnan(image))
    )
    expected = sums / np.where(np.isnan(image) if policy == "preserve" else used == 0, nan, used)
    np.testing.assert_allclose(result[:600], expected[:600], rtol=0, atol=1e-5)
    assert 0 <= np.nanmin(result[:600]) < np.nanmax(result) <= 1


@pytest.mark.parametrize("lazily", [False, True])
def test_a_slope_runs_on_into_the_gaps_around_a_map(lazily):
    rows, columns = np.indices((40, 50))
    collar = (abs(rows - 20) + abs(columns - 25) > 27) | (columns < 4)
    plane = np.where(collar, nan, 1.8 * rows + 2.4 * columns)
    plane = da.from_array(plane, 16) if lazily else plane
    inside = (
        ~collar & (rows % 37 > 2) & (rows < 37) & (columns < 47)
    )  # the array's own edge reflects
    slopes = spectral.gradient_magnitude(plane, normalize=True, nan_policy="preserve")
    smooth = spectral.gaussian_filter(plane, 0.7, order=(0, 1), nan_policy="preserve")
    assert (np.isnan(slopes) == collar).all()
    np.testing.assert_allclose(np.asarray(slopes)[inside], 3)
    np.testing.assert_allclose(np.asarray(smooth)[inside], 2.4)

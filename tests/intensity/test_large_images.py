"""Images large enough for the compiled loops, against plain NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spectral
from spectral.drivers.points import selecting
from tests.cases import examples, seeds

SPREADS = {
    "even": lambda rng, n: rng.random(n),
    "skewed": lambda rng, n: rng.random(n) ** 40,
    "few levels": lambda rng, n: rng.integers(0, 4, n) / 3,
    "saturated": lambda rng, n: rng.normal(0.5, 1, n).clip(0, 1),
    "both zeros": lambda rng, n: rng.normal(0, 3, n).round() * 1e30,
    "crowded": lambda rng, n: np.append(1000 + rng.random(n - 2) / 8, [-3e38, 1e-44]),
    "clusters": lambda rng, n: rng.integers(0, 3000, n) / 3000 + rng.random(n) * 1e-13,
    "holes": lambda rng, n: np.where(
        rng.random(n) < 0.1, rng.choice([np.nan, np.inf, -np.inf], n), rng.normal(0, 1, n)
    ),
}
VIEWS = [lambda x: x, np.transpose, lambda x: x[::-1, ::2]]


@st.composite
def images(draw):
    rng, shape = np.random.default_rng(draw(seeds)), draw(st.sampled_from([(181, 183), (401, 403)]))
    samples = SPREADS[draw(st.sampled_from(list(SPREADS)))](rng, shape[0] * shape[1])
    image = samples.astype(draw(st.sampled_from(["f4", "f8"]))).reshape(shape)
    image = draw(st.sampled_from(VIEWS))(image)
    return image, draw(st.sampled_from([None, rng.random(image.shape) < 0.7]))


def counted(image, mask):
    return image[~np.isnan(image) & (True if mask is None else mask)]


def stretched(image, low, high):
    return ((image.astype(float) - low) / (high - low)).clip(0, 1).astype(image.dtype)


@examples(25)
@given(images())
def test_equalize_ranks_every_float(case):
    image, mask = case
    ordered = np.sort(counted(image, mask))
    expected = np.where(
        np.isnan(image), np.nan, ordered.searchsorted(image, "right") / len(ordered)
    )
    np.testing.assert_array_equal(spectral.equalize(image, mask=mask), expected.astype(image.dtype))


@pytest.mark.parametrize("spread", [10, 2**20, 2**62])
def test_equalize_ranks_wide_integers_that_floats_cannot_tell_apart(spread, rng):
    image = rng.integers(0, spread, 30_000) + rng.choice([-(2**62), 2**61], 30_000)
    order = np.argsort(image)
    steps = np.diff(spectral.equalize(image, limits=(-(2**62), 2**62 + 2**61))[order])
    assert ((steps > 0) == (np.diff(image[order]) > 0)).all()
    assert (steps >= 0).all()


@examples(25)
@given(images(), st.floats(0, 20), st.floats(85, 100))
def test_stretch_selects_numpys_percentiles(case, low, high):
    image, mask = case
    values = counted(image, mask).astype(float)
    ends = np.percentile(values[np.isfinite(values)], [low, high])
    result = spectral.stretch(image, percentiles=(low, high), mask=mask)
    np.testing.assert_allclose(result, stretched(image, *ends), rtol=1e-9, atol=1e-9)


def test_a_bracket_that_misses_is_opened(rng, monkeypatch):
    monkeypatch.setattr(selecting, "_DEVIATIONS", 0)
    image = rng.random(50_000)
    result = spectral.stretch(image, percentiles=(10, 70))
    np.testing.assert_allclose(
        result, stretched(image, *np.percentile(image, [10, 70])), atol=1e-15
    )


@examples(25)
@given(images(), st.integers(1, 300))
def test_bins_are_numpys(case, bins):
    image, mask = case
    found, values = spectral.histogram(image, bins, mask=mask), counted(image, mask).astype(float)
    np.testing.assert_array_equal(found.counts, np.histogram(values, found.edges)[0])
    assert found.outside == np.isinf(values).sum()


@pytest.mark.parametrize("gamma", [0.01, 0.45, 2.2, 300])
def test_gamma_is_right_to_the_last_place(gamma, rng):
    levels = np.append(rng.random(999) ** 9, [0, 1, 1e-45, np.nan]).astype("f4")
    expected = (1.5 * levels.astype(float) ** gamma).clip(0, 1).astype("f4")
    np.testing.assert_array_equal(spectral.adjust_gamma(levels, gamma, 1.5), expected)
    deep = np.arange(70_000).astype("u2")
    expected = np.rint(65535 * (deep / 65535) ** gamma)
    np.testing.assert_array_equal(spectral.adjust_gamma(deep, gamma), expected)


@pytest.mark.parametrize("view", [*VIEWS, lambda x: x.reshape(3, -1, 1201)[:, 1:, ::3]])
def test_bytes_are_counted_and_looked_up_in_any_layout(view, rng):
    image = view(rng.integers(0, 256, (1005, 1201), np.uint8))
    table, counts = rng.permutation(256), np.bincount(image.ravel())
    np.testing.assert_array_equal(spectral.histogram(image).counts, counts)
    np.testing.assert_array_equal(spectral.apply_lut(image, table), table[image])
    expected = table[image]
    np.testing.assert_array_equal(spectral.apply_lut(image, table, out=image), expected)


@pytest.mark.parametrize("count", [1, 2000])
@pytest.mark.parametrize(
    ("levels", "limits", "expected"),
    [
        ([-1e308, 0, 1e308], (0, 1), [0, 0.5, 1]),
        ([-1.6e308, -0.4e308, 0], (0, 200), [0, 150, 200]),
        ([1, 2, 3], (-1e308, 1e308), [-1e308, 0, 1e308]),
    ],
)
def test_a_stretch_does_not_overflow(levels, limits, expected, count):
    stretched = spectral.stretch(np.tile(np.array(levels, float), count), limits=limits)
    np.testing.assert_allclose(stretched, np.tile(expected, count), rtol=1e-15)


@pytest.mark.parametrize("limits", [(0, 1), (-1, 1), (-3, 0)])
def test_a_long_stretch_finds_its_ends_among_gaps_and_lands_on_the_limits(limits, rng):
    image = rng.uniform(2, 7, 2**17 + 5).astype("float32")
    image[::50], image[7], image[-1] = np.nan, 1.1, 8.3
    low, high = image[[7, -1]].astype(float)
    for peak in np.nan, np.inf:
        image[9] = peak
        stretched = spectral.stretch(image, limits=limits)
        assert (stretched[7], stretched[-1]) == limits
        np.testing.assert_allclose(stretched, np.interp(image, (low, high), limits), 1e-7, 1e-15)
    with pytest.raises(ValueError, match="nothing left to count"):
        spectral.stretch(image * np.float32("nan"))

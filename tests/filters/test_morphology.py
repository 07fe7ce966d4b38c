import dask.array as da
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import spectral
from tests import reference
from tests.cases import geometries, make_image, seeds

NAMES = ["opening", "closing", "top_hat", "black_hat", "morphological_gradient"]
DISC = np.hypot(*np.ogrid[-4:5, -4:5]) <= 4
RING = DISC & ~np.pad(np.ones((3, 3), bool), 3)
LOPSIDED = np.array([[1, 1, 1, 1], [1, 0, 0, 0], [1, 0, 0, 1]], bool)


@given(
    geometries(reference.MODES, ["same"]),
    st.sampled_from(["?", "u1", "f4"]),
    st.sampled_from([0.3, 0.8, 1]),
    st.booleans(),
    seeds,
)
def test_openings_and_closings_are_ordered_and_idempotent(geometry, dtype, share, gaps, seed):
    shape, size, options = geometry
    rng = np.random.default_rng(seed)
    image = make_image(rng, tuple(min(n, int(900 ** (1 / len(shape)))) for n in shape), dtype)
    footprint = rng.random(size) < share
    footprint.flat[seed % footprint.size] = True
    if gaps and dtype == "f4":
        image[rng.random(image.shape) < 0.2] = np.nan
        options |= {"nan_policy": "preserve"}
    for function, wrong_side in (spectral.opening, np.greater), (spectral.closing, np.less):
        once = function(image, footprint=footprint, **options)
        assert once.dtype == dtype
        assert not wrong_side(once, image).any()
        np.testing.assert_array_equal(np.isnan(once), np.isnan(image))
        np.testing.assert_array_equal(function(once, footprint=footprint, **options), once)


@pytest.mark.parametrize("mode", ["reflect", "nearest", "shrink"])
def test_a_lopsided_opening_is_the_best_fit_of_its_footprint(rng, mode):
    image, expected = make_image(rng, (9, 11), "u1"), np.zeros((9, 11), "u1")
    for own in np.ndindex(image.shape):
        places = np.argwhere(LOPSIDED) - (1, 0) + own
        window = tuple(places[((places >= 0) & (places < image.shape)).all(axis=1)].T)
        expected[window] = np.maximum(expected[window], image[window].min())
    options = {"footprint": LOPSIDED, "mode": mode, "origin": (0, -2)}
    np.testing.assert_array_equal(spectral.opening(image, **options), expected)
    options |= {"footprint": np.flip(LOPSIDED), "origin": (0, 1)}
    np.testing.assert_array_equal(spectral.closing(255 - image, **options), 255 - expected)


def test_a_lopsided_closing_equals_scipys(rng):
    image, options = make_image(rng, (9, 11), "u1"), {"footprint": LOPSIDED, "mode": "wrap"}
    expected = ndimage.grey_closing(image, **options)
    np.testing.assert_array_equal(spectral.closing(image, **options), expected)


@pytest.mark.parametrize(
    ("footprint", "mode"),
    [(DISC, "nearest"), (DISC, "reflect"), (RING, "reflect"), (RING, "mirror"), (RING, "wrap")],
)
def test_symmetric_footprints_equal_scipys(rng, footprint, mode):
    image = make_image(rng, (40, 70), "u1")
    theirs = "grey_opening", "grey_closing", "white_tophat", "black_tophat", NAMES[-1]
    for name, other in zip(NAMES, theirs, strict=True):
        np.testing.assert_array_equal(
            getattr(spectral, name)(image, footprint=footprint, mode=mode),
            getattr(ndimage, other)(image, footprint=footprint, mode=mode),
        )


@pytest.mark.parametrize("dtype", ["i1", ">i8"])
def test_differences_never_wrap(dtype):
    low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
    peak, pit = np.array([[low, low, high, low, low], [high, high, low, high, high]], dtype)
    for function, image in (spectral.top_hat, peak), (spectral.black_hat, pit):
        assert function(image, 3).tolist() == [0, 0, high, 0, 0]
        assert function(image, 3, dtype="u8").tolist() == [0, 0, high - low, 0, 0]
    assert spectral.morphological_gradient(peak, 3).tolist() == [0, high, high, high, 0]


def test_known_values():
    marks = np.array([0, 1, 0, 1, 1, 1, 0], bool)
    assert spectral.top_hat(marks, 3).tolist() == [0, 1, 0, 0, 0, 0, 0]
    assert spectral.top_hat([4, 9, 1, 2, 7], 3, mode="keep").tolist() == [4, 5, 0, 0, 7]
    ones = np.ones(2, "u1")
    assert spectral.top_hat(ones, 3, mode="constant", cval=0.25, dtype="f4").tolist() == [0.75] * 2
    hidden = np.ma.masked_equal(np.array([1, 1, 9, 0, 1, 1], "u1"), 0)
    assert spectral.top_hat(hidden, 5).tolist() == [0, 0, 8, None, 0, 0]
    huge = np.array([-3e38, 3e38], "f4")
    assert spectral.morphological_gradient(huge, 3, dtype=float)[0] == 2 * float(huge[1])


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("mode", ["reflect", "keep"])
def test_every_kind_of_input_and_output(rng, name, mode):
    function, image = getattr(spectral, name), make_image(rng, (20, 40), "u1")
    options = {"footprint": LOPSIDED, "mode": mode}
    for data in image, np.ma.masked_less(image, 60):
        expected = function(data, **options).tolist()
        assert function(da.from_array(data, (7, 25)), **options).compute().tolist() == expected
        copy = data.copy()
        assert function(copy, out=copy, **options) is copy
        assert copy.tolist() == expected
    labelled = spectral.apply(function, xr.DataArray(image, dims=("y", "x")), **options)
    np.testing.assert_array_equal(labelled, function(image, **options))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda x: spectral.opening(x), "either size or footprint"),
        (lambda x: spectral.closing(x, footprint=[1, 1]), "footprint .* has 1 axis"),
        (lambda x: spectral.top_hat(x * 1j, 3), "complex numbers have no order"),
        (lambda x: spectral.black_hat(x, 3, out=x[1:]), r"out has shape \(3, 4\)"),
        (lambda x: spectral.opening(x * np.nan, 3, nan_policy="raise"), "has NaN"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises((ValueError, TypeError), match=words):
        call(np.ones((4, 4)))

"""Light filters read a wide array where it lies, and Python sees none of their tiles."""

import gc
import weakref

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import spectral
from spectral.drivers.windows.tiled_plan import TiledPlan
from tests import reference

MODES = ["reflect", "mirror", "nearest", "wrap", "constant"]


@pytest.fixture
def image(rng):
    pixels = rng.standard_normal((1500, 1531), np.float32)
    pixels.flags.writeable = False
    return pixels


@pytest.mark.parametrize("mode", MODES)
def test_convolution(image, rng, mode):
    kernel = rng.standard_normal((4, 5))
    result = spectral.convolve(image, kernel, mode=mode, cval=2, method="direct", workers=2)
    expected = reference.convolve(image, kernel, mode=mode, cval=2)
    reference.assert_within_contract(result, expected, kernel, np.abs(image).max())


@pytest.mark.parametrize("mode", MODES)
def test_median(image, mode):
    result = spectral.median_filter(image, 3, mode=mode, cval=2)
    np.testing.assert_array_equal(result, ndimage.median_filter(image, 3, mode=mode, cval=2))


def test_in_place_and_strided_give_the_same(image):
    expected, own = spectral.median_filter(image, 3), image.copy()
    np.testing.assert_array_equal(spectral.median_filter(own, 3, out=own), expected)
    for view in np.flipud, np.fliplr, np.transpose:
        np.testing.assert_array_equal(spectral.median_filter(view(image), 3), view(expected))


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    "call",
    [
        lambda x, mode: spectral.convolve(x, np.eye(3), mode=mode, method="direct"),
        lambda x, mode: spectral.gaussian_filter(x, 1, mode=mode, method="separable"),
        lambda x, mode: spectral.gradient_magnitude(x, mode=mode, method="direct"),
        lambda x, mode: spectral.median_filter(x, 3, mode=mode),
    ],
)
def test_python_sees_no_tile_and_its_own_way_gives_the_same(image, monkeypatch, call, mode):
    expected = call(image.astype(">f4"), mode)
    monkeypatch.setattr(TiledPlan, "_filter_tile", None)
    np.testing.assert_array_equal(call(image, mode), expected)


@st.composite
def wide_jobs(draw, dtypes, largest):
    """Draw planes of rows with channels, a window that may lean to any side, and its borders."""
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    shape = [draw(st.integers(*ends)) for ends in [(1, 2), (4, 11), (900, 1100), (1, 3)]]
    pixels = rng.integers(0, 100, shape).astype(draw(st.sampled_from(dtypes)))
    pixels = pixels[:, :: draw(st.sampled_from([1, -1])), draw(st.integers(0, 9)) :]
    size = [draw(st.integers(2, most)) for most in largest]
    options = {
        "axes": (1, 2),
        "mode": [draw(st.sampled_from([*MODES, "keep"])) for _ in size],
        "origin": [draw(st.integers(-(side // 2), (side - 1) // 2)) for side in size],
        "cval": 7,
    }
    return pixels, size, options, rng


@given(wide_jobs(["f4", "f8"], (7, 7)), st.sampled_from(["direct", "separable"]), st.data())
def test_any_small_kernel_at_any_border(job, method, data):
    pixels, size, options, rng = job
    kernel = np.outer(*(rng.integers(-2, 9, side) for side in size))
    if "keep" not in options["mode"] and size[0] <= pixels.shape[1]:
        options["shape"] = data.draw(st.sampled_from(["same", "valid", "full"]))
    result = spectral.correlate(pixels, kernel, method=method, **options)
    expected = reference.correlate(pixels, kernel, **options)
    reference.assert_within_contract(result, expected, kernel, 100)


@given(wide_jobs(["u1", "i8", "f4"], (3, 3)))
def test_any_small_rank_window_at_any_border(job):
    pixels, size, options, _ = job
    leads = np.array([0, *np.floor_divide(size, 2) + options["origin"], 0])
    window, modes = np.array([1, *size, 1]), ["nearest", *options["mode"], "nearest"]
    samples, _, copied = reference.windows(pixels, window, leads, window - 1 - leads, modes, 7)
    second = np.sort(samples.reshape(*pixels.shape, -1))[..., 1]
    result = spectral.rank_filter(pixels, 1, size, **options)
    np.testing.assert_array_equal(result, np.where(copied, pixels, second))


@pytest.mark.parametrize("ahead", [0, 4, 16, 1024, 4092])
def test_where_the_result_lies_does_not_matter(image, ahead):
    part = image[:8, :1024].copy()
    memory = np.empty(part.nbytes + 4096, np.uint8)
    start = (part.ctypes.data + ahead - memory.ctypes.data) % 4096
    out = memory[start : start + part.nbytes].view(part.dtype).reshape(part.shape)
    spectral.median_filter(part, 3, out=out)
    np.testing.assert_array_equal(out, ndimage.median_filter(part, 3))


@pytest.mark.parametrize("place", [(0, 0), (700, 800), (1499, 1530)])
def test_a_nan_reaches_its_own_windows(image, place):
    expected, holed = ndimage.median_filter(image, 3), image.copy()
    holed[place] = np.nan
    expected[ndimage.maximum_filter(np.isnan(holed), 3)] = np.nan
    np.testing.assert_array_equal(spectral.median_filter(holed, 3), expected)


def test_an_exact_mean_is_divided_after_the_last_pass(rng, priced):
    priced(between_byte=-1)
    pixels, kernel = (
        rng.integers(0, 256, (12, 30, 1200), np.uint8),
        spectral.kernels.binomial((9, 3, 3)),
    )
    planned = spectral.plan(pixels, kernel, dtype="u1", method="separable")
    assert "Pass 2" in str(planned)
    expected = np.rint(ndimage.correlate(pixels * 1.0, np.asarray(kernel)))
    np.testing.assert_array_equal(planned(pixels), expected)


@pytest.mark.parametrize("function", [spectral.mean_filter, spectral.maximum_filter])
def test_in_place_the_last_band_still_finds_the_first_where_a_border_wraps(function, rng):
    image = rng.random((3000, 2000), np.float32)
    expected = function(image, 5, mode="wrap")
    np.testing.assert_allclose(function(image, 5, mode="wrap", out=image), expected, atol=1e-6)


CALLS = {
    "direct": lambda x, **o: spectral.convolve(
        x, np.arange(1, 4.0**x.ndim + 1).reshape((4,) * x.ndim) ** 0.5, method="direct", **o
    ),
    "separable": lambda x, **o: spectral.gaussian_filter(x, 2, method="separable", **o),
    "box": lambda x, **o: spectral.mean_filter(x, 7, method="box", **o),
    "fft": lambda x, **o: spectral.gaussian_filter(x, 2, method="fft", **o),
    "median": lambda x, **o: spectral.median_filter(x, 3, **o),
    "maximum": lambda x, **o: spectral.maximum_filter(x, 5, **o),
    "deviation": lambda x, **o: spectral.local_std(x, 3, **o),
}


@pytest.mark.parametrize("shape", [(700, 900), (40, 70), (700_003,), (30, 130, 140), (90, 5)])
@pytest.mark.parametrize("name", CALLS)
def test_stages_give_what_python_gives_tile_by_tile(name, shape, rng):
    """Loops cannot read the other byte order, so Python takes every tile of such an array."""
    wider = (rng.random((*shape[:-1], shape[-1] + 9)) * 200).astype(np.float32)
    holed = wider[..., :-9].copy()
    holed.flat[:: holed.size // 3 + 1] = np.nan
    for options in {"dtype": "f4"}, {"dtype": "f4", "mode": "constant", "cval": 7}, {"dtype": "u1"}:
        for image in [wider[..., 9:].copy(), wider[..., 4:-5], holed][
            : 2 + (options["dtype"] == "f4")
        ]:
            result, expected = (CALLS[name](x, **options) for x in (image, image.astype(">f4")))
            # The planner may choose other passes for the two, which round otherwise.
            bound = {"u1": 1, "f4": 1e-5 * np.nanmax(expected)}[options["dtype"]]
            np.testing.assert_allclose(
                result * 1.0, expected, atol=bound * (name not in ("median", "maximum"))
            )


def test_a_plan_keeps_no_array(rng):
    gc.disable()
    try:
        result = spectral.gaussian_filter(image := rng.random((64, 200), np.float32), 1.7)
        held = weakref.ref(image), weakref.ref(result)
        del image, result
        assert [each() for each in held] == [None, None]
    finally:
        gc.enable()


def test_a_hole_that_integers_cannot_hold_is_refused_by_a_plan_that_has_run():
    image = np.ones((64, 200), np.float32)
    spectral.gaussian_filter(image, 1, dtype="uint8")
    image[9, 9] = np.nan
    with pytest.raises(ValueError, match="cannot hold"):
        spectral.gaussian_filter(image, 1, dtype="uint8")

"""Result types, unusual inputs, and errors."""

import numpy as np
import pytest

import spectral

IMAGE, KERNEL = np.ones((6, 7), np.float32), np.ones((3, 3))
LOPSIDED = np.array([[1, 0, 5], [0, -2, 1], [3, 1, 0]])


@pytest.mark.parametrize(
    ("types", "expected"),
    [("? u1 i1 u2 i2 f2 f4 >f4", "f4"), ("u4 i4 u8 i8 f8", "f8"), ("c8", "c8"), ("c16", "c16")],
)
def test_the_array_decides_the_precision(types, expected):
    for dtype in types.split():
        assert spectral.convolve(IMAGE.astype(dtype), KERNEL).dtype == expected


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", ">i2"])
def test_floats_round_half_to_even_and_saturate(dtype):
    values = np.tile([0.5, 1.5, 2.5, 2.51, 1e30, -1e30, np.inf, -np.inf], 5)
    low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
    for source in "f4", "f8":
        result = spectral.convolve(values.astype(source), [1], dtype=dtype)
        assert result.tolist() == [0, 2, 2, 3, high, low, high, low] * 5


@pytest.mark.parametrize("shape", ["same", "full"])
@pytest.mark.parametrize("method", ["auto", "fft"])
def test_an_empty_array_gives_an_empty_result(shape, method):
    result = spectral.convolve(np.empty((0, 5), np.uint8), KERNEL, shape=shape, method=method)
    assert (result.shape, result.dtype) == ((0, 5 if shape == "same" else 7), np.float32)


def test_lists_serve_as_options():
    result = spectral.convolve(
        IMAGE, KERNEL, axes=[1, 0], mode=["wrap", "nearest"], origin=np.array([0, 1])
    )
    assert (result == 9).all()


def test_memory_maps_in_and_out():
    source = np.lib.format.open_memmap("in.npy", "w+", np.uint16, (40, 50))
    source[:] = 3
    out = np.lib.format.open_memmap("out.npy", "w+", np.uint8, (40, 50))
    assert spectral.convolve(np.load("in.npy", mmap_mode="r"), KERNEL, out=out) is out
    assert (out == 27).all()


def test_a_changed_kernel_is_not_mistaken_for_the_old_one():
    kernel = KERNEL.copy()
    assert spectral.convolve(IMAGE, kernel)[0, 0] == 9
    kernel[0, 0] = 2
    assert spectral.convolve(IMAGE, kernel)[0, 0] == 10


def test_a_masked_integer_result_is_masked_where_nothing_is_left():
    data = np.ma.masked_equal(np.array([2, 99, 99, 99, 4], np.uint8), 99)
    assert spectral.convolve(data, [1, 1, 1], dtype="u1").tolist() == [6, 6, None, 12, 12]
    out = np.ma.zeros(5, "u1")
    assert (
        spectral.convolve(data, [1, 1, 1], out=out).tolist() == out.tolist() == [6, 6, None, 12, 12]
    )


def test_raise_ignores_masked_nans():
    data = np.ma.masked_invalid([1, np.nan, 1])
    assert spectral.convolve(data, [0.5, 0.5], nan_policy="raise").tolist() == [1, 1, 1]


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"image": "text"}, TypeError, "image has type <U4"),
        ({"image": None}, TypeError, "image has type object"),
        ({"image": 3.0}, ValueError, "image is the single number"),
        ({"image": [[1, 2], [3]]}, ValueError, "image is not a rectangular"),
        ({"kernel": [[]]}, ValueError, "kernel is empty"),
        ({"kernel": [[1, np.inf]]}, ValueError, r"kernel has inf at \(0, 1\)"),
        ({"kernel": [1, 2]}, ValueError, "axes=.*channel_axis="),
        ({"kernel": np.ones((2, 2, 2))}, ValueError, "use a 2-D one"),
        ({"kernel": np.broadcast_to(1, (2**14, 2**14))}, ValueError, r"kernel.*2\*\*27"),
        ({"kernel": np.ones((7, 1)), "shape": "valid"}, ValueError, "'valid' leaves nothing"),
        ({"mode": "edge"}, ValueError, "mode='edge'.*'nearest'"),
        ({"mode": "same"}, ValueError, "write shape='same'"),
        ({"mode": ["wrap"] * 3}, ValueError, "3 values for 2"),
        ({"mode": "keep", "shape": "full"}, ValueError, "nothing to copy"),
        ({"mode": "shrink", "kernel": LOPSIDED}, ValueError, "shrink.*negative"),
        ({"nan_policy": "omit", "kernel": KERNEL * 1j}, ValueError, "omit.*complex"),
        (
            {"image": np.ma.masked_equal(IMAGE, 1), "kernel": LOPSIDED},
            ValueError,
            "masked.*negative",
        ),
        ({"nan_policy": "skip"}, ValueError, "nan_policy='skip'.*'omit'"),
        ({"nan_policy": "raise", "image": IMAGE * np.nan}, ValueError, "image has NaN"),
        ({"shape": "big"}, ValueError, "shape='big'.*'full'"),
        ({"method": "quick"}, ValueError, "method='quick'.*'fft'"),
        ({"method": "box", "kernel": LOPSIDED}, ValueError, "not all equal.*'direct'"),
        ({"method": "separable", "kernel": LOPSIDED}, ValueError, "not of rank 1"),
        ({"axes": (0, 0)}, ValueError, "repeats an axis"),
        ({"axes": (0, 2)}, ValueError, "axes=2 is out of range"),
        ({"axes": 0}, ValueError, "axes=0 names 1"),
        ({"axes": (0, 1), "channel_axis": 1}, ValueError, "includes channel_axis"),
        ({"channel_axis": 0.5}, TypeError, "channel_axis=0.5 must be an integer"),
        ({"origin": 2}, ValueError, "origin=2.*-1 to 1"),
        ({"origin": {}}, TypeError, "origin={} must be an integer"),
        ({"cval": "0"}, TypeError, "cval='0' must be a number"),
        ({"cval": 1j}, TypeError, "cval=1j is complex"),
        ({"workers": 0}, ValueError, "workers=0 must be 1 or more"),
        ({"dtype": "real"}, TypeError, "dtype='real' is not a type"),
        ({"dtype": "float64"}, TypeError, "out has type float32"),
        ({"kernel": KERNEL * 1j}, TypeError, "cannot hold a complex"),
        ({"out": [0]}, TypeError, "out is a list"),
        ({"out": np.zeros((6, 7), bool)}, TypeError, "bool"),
        ({"out": np.zeros((7, 6))}, ValueError, r"out has shape \(7, 6\)"),
        ({"out": np.broadcast_to(0.0, (6, 7))}, ValueError, "out is read-only"),
        (
            {"out": np.zeros((6, 7), "u1"), "image": np.where(np.eye(6, 7), np.nan, 1)},
            ValueError,
            "NaN.*uint8 cannot hold",
        ),
    ],
)
def test_bad_input_is_named_before_anything_is_written(changes, error, words):
    arguments = {"image": IMAGE, "kernel": KERNEL, "out": np.zeros_like(IMAGE)} | changes
    with pytest.raises(error, match=words):
        spectral.convolve(**arguments)
    assert not np.any(arguments["out"])


def test_a_result_too_large_for_memory_is_refused():
    with pytest.raises(ValueError, match=r"needs 400 TB.*out="):
        spectral.convolve(np.broadcast_to(np.float32(0), (10**7, 10**7)), KERNEL)


@pytest.mark.parametrize(
    "run",
    [
        lambda x, mode: spectral.convolve(x, [[1, 2, 5]] * 2, mode=mode, cval=3),
        lambda x, mode: spectral.median_filter(x, 3, mode=[mode, "nearest"]),
        lambda x, mode: spectral.opening(x, 3, mode=mode),
        lambda x, mode: spectral.butterworth(x, 0.1, mode=mode),
        lambda x, mode: spectral.wiener(x, np.ones((3, 3)), 0.1, mode=mode),
        lambda x, mode: spectral.plan(x, [[1, 2, 5]], mode=mode).adjoint(x),
    ],
)
@pytest.mark.parametrize(
    ("theirs", "ours"),
    [("grid-mirror", "reflect"), ("grid-wrap", "wrap"), ("grid-constant", "constant")],
)
def test_scipys_other_names_for_borders_serve(run, theirs, ours, rng):
    image = rng.random((12, 14))
    np.testing.assert_array_equal(run(image, theirs), run(image, ours))


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        (spectral.convolve, ([1, 2],)),
        (spectral.correlate, ([1, 2],)),
        (spectral.gaussian_filter, (1,)),
        (spectral.median_filter, (3,)),
        (spectral.top_hat, (3,)),
        (spectral.butterworth, (0.1,)),
        (spectral.fill_gaps, ()),
        (spectral.match_template, ([1, 2],)),
        (spectral.richardson_lucy, ([1, 2],)),
    ],
)
def test_scipys_keywords_are_answered_with_ours(function, arguments):
    with pytest.raises(TypeError, match=r"axis= is SciPy's spelling; here write axes=$"):
        function(np.ones(9), *arguments, axis=0)
    with pytest.raises(TypeError, match=r"output= is SciPy's spelling; here write out= or dtype="):
        function(np.ones(9), *arguments, output=float)


def test_an_amount_with_a_unit_is_sent_to_apply():
    with pytest.raises(TypeError, match=r"sigma='0.3um' .* spectral.apply"):
        spectral.gaussian_filter(np.ones(9), "0.3um")

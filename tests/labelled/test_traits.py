"""Every public function does what its traits say, under each option that it accepts."""

import contextlib
import dataclasses
import functools
import inspect
import operator
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spectral
from spectral import gains, kernels
from spectral.core import traits
from spectral.io import Record
from spectral.labelled.arguments import parameters
from tests.cases import examples, seeds

WEIGHTS = np.array([[1.0, 2, 1, 1], [2, 5, 2, 1], [1, 3, 1, 2]])
# For two axes, and samples that were multiplied by `k`.
ARGUMENTS = {
    **dict.fromkeys(["convolve", "correlate", "weighted_mean"], lambda k: [WEIGHTS]),
    **dict.fromkeys(["richardson_lucy", "wiener"], lambda k: [kernels.binomial(3), 2]),
    **dict.fromkeys(
        [
            "mean_filter",
            "binomial_filter",
            "median_filter",
            "minimum_filter",
            "maximum_filter",
            "opening",
            "closing",
            "top_hat",
            "black_hat",
            "morphological_gradient",
            "local_variance",
            "local_std",
            "equalize_local",
        ],
        lambda k: [3],
    ),
    **dict.fromkeys(["gaussian_filter", "gaussian_laplace", "unsharp_mask"], lambda k: [0.8]),
    **dict.fromkeys(
        [
            "gradient",
            "gradient_magnitude",
            "laplace",
            "sharpen",
            "fill_gaps",
            "stretch",
            "equalize",
            "enhance_local",
            "negative",
            "adjust_log",
            "adjust_exp",
            "average",
        ],
        lambda k: [],
    ),
    **dict.fromkeys(["butterworth", "homomorphic", "adjust_gamma"], lambda k: [0.2]),
    "detrend": lambda k: [],
    "resize": lambda k: [(9, 11)],
    "shift": lambda k: [0.3],
    "threshold_local": lambda k: [3],
    "high_boost": lambda k: [0.8, 2],
    "scale_space": lambda k: [[0.6, 1]],
    "frequency_filter": lambda k: [gains.gaussian(0.2)],
    "notch": lambda k: [[(0.1, 0.2)], 0.1],
    "rank_filter": lambda k: [2, 3],
    "percentile_filter": lambda k: [30, 3],
    "bilateral_filter": lambda k: [0.6, 20 * k],
    "subtract_background": lambda k: [10 * k],
    "match_template": lambda k: [WEIGHTS * k],
    "match_histogram": lambda k: [None],
    "clahe": lambda k: [2],
    "piecewise_linear": lambda k: [[(0, 0), (50 * k, 80 * k), (127 * k, 127 * k)]],
    "apply_lut": lambda k: [np.arange(128)[::-1] * k],
    "threshold": lambda k: [50 * k],
    "slice_levels": lambda k: [30 * k, 60 * k],
    "bit_plane": lambda k: [2],
    "keep_bit_planes": lambda k: [[2, 3]],
    "noise.gaussian": lambda k: [0],
    "noise.impulse": lambda k: [1],
    "noise.salt_and_pepper": lambda k: [0],
}
FOR_SIGNALS = {
    "recursive_filter": [gains.recursive("butterworth", 0.2, 2)],
    "resample": [3],
    "savitzky_golay": [5],
    "analytic_signal": [],
    "envelope": [],
}
OPTIONS = {
    "mode": ["mirror", "wrap", "constant", "shrink", "keep"],
    "origin": [-1],
    "shape": ["valid", "full"],
    "method": ["direct", "fft"],
    "nan_policy": ["preserve", "raise"],
    "dtype": ["float32", "int32"],
    "metric": ["ssd", "correlation"],
    "workers": [1],
}
each_function = pytest.mark.parametrize("name", ARGUMENTS)


def function_of(name):
    return operator.attrgetter(name)(spectral)


def run(name, data, options=None, k=1, apply=spectral.apply):
    """Call a function through `apply`, or as another caller would."""
    function, given = function_of(name), dict(options or {})
    if "limits" in parameters(function):
        given.setdefault("limits", (0, 127 * k))
    if name == "match_histogram":
        given["target"] = np.arange(128) % 5
    return apply(function, data, *ARGUMENTS[name](k), **given)


def plainly(function, *arguments, **options):
    return function(*arguments, **options)


def picture(name, seed=0, shape=(9, 11)):
    dtype = "u1" if traits.of(function_of(name)).needs_integers else float
    return np.random.default_rng(seed).integers(1, 100, shape).astype(dtype)


def test_each_function_that_takes_samples_has_traits_and_a_line_here():
    declared = {}
    for module in spectral, spectral.noise, spectral.analysis, spectral.plot:
        for name in module.__all__:
            if inspect.isfunction(function := getattr(module, name)) and name != "apply":
                first = next(iter(inspect.signature(function).parameters), None)
                takes_samples = first in (
                    "image",
                    "images",
                    "data",
                    "signal",
                    "frames",
                    "before",
                    "reference",
                )
                assert takes_samples == bool(traits.of(function).kind), name
                declared[f"{module.__name__}.{name}".removeprefix("spectral.")] = function
    arrays = {name for name, each in declared.items() if traits.of(each).kind in ("filter", "map")}
    assert arrays == {
        *ARGUMENTS,
        *FOR_SIGNALS,
        "luminance",
        "align",
    }  # those two have their own tests


@pytest.mark.parametrize("name", [name for name in ARGUMENTS if name != "average"])
@examples(40)
@given(st.data(), st.permutations("tzcyx"), st.sampled_from(["yx", "tx", "zy"]), seeds)
def test_only_the_chosen_axes_mix_and_an_option_is_honoured_or_refused(
    name, data, order, chosen, seed
):
    accepted = parameters(function_of(name))
    options = {
        key: data.draw(st.sampled_from(values))
        for key, values in OPTIONS.items()
        if key in accepted and data.draw(st.integers(0, 2)) == 0
    }
    chosen = "".join(axis for axis in order if axis in chosen)
    samples = picture(name, seed, [{chosen[0]: 9, chosen[1]: 11}.get(axis, 2) for axis in order])
    record = Record(samples, order.index("c"), axes=order)
    planes = np.moveaxis(samples, [order.index(axis) for axis in chosen], (3, 4)).reshape(8, 9, 11)
    try:
        expected = np.stack([run(name, each, options, apply=plainly) for each in planes], -3)
    except ValueError, TypeError:
        with pytest.raises((ValueError, TypeError)):
            run(name, record, options | {"axes": chosen})
        return
    result = run(name, record, options | {"axes": chosen})
    added = traits.of(function_of(name)).new_axis
    assert result.axes == (*[added] * bool(added), *order)
    found = np.moveaxis(result.data, [result.axes.index(axis) for axis in chosen], (-2, -1))
    assert found.dtype == expected.dtype
    slack = options.get("dtype") == "int32"  # a half may round either way, by another method
    np.testing.assert_allclose(
        found.reshape(expected.shape) * 1.0, expected * 1.0, rtol=1e-5, atol=slack or 1e-4
    )


@each_function
@pytest.mark.parametrize("option", ["axis", "size_", "out", *OPTIONS])
def test_an_option_that_a_function_lacks_is_refused(name, option):
    if option != "out" and option in parameters(function_of(name)):
        return
    with pytest.raises(TypeError, match=option):
        run(name, Record(picture(name)), {option: OPTIONS.get(option, [1])[0]})


@pytest.mark.parametrize(
    ("name", "options"),
    [(name, {}) for name in ARGUMENTS if "bit_plane" not in name]
    + [("match_template", {"metric": metric}) for metric in OPTIONS["metric"]],
)
def test_the_unit_says_how_the_result_scales(name, options):
    samples = picture(name)
    once, scaled = (
        run(name, Record(samples * k, metadata={"unit": "m"}), options, k) for k in (1, 4)
    )
    power = {None: 0, "m": 1, "m^2": 2}[once.metadata["unit"]]
    # With no unit, a result may still be given on the grey scale.
    on_grey_scale = not power and once.data.max() > 1
    np.testing.assert_allclose(
        scaled.data * 1.0, once.data * 4.0 ** (power + on_grey_scale), rtol=1e-6, atol=1e-6
    )


@each_function
def test_what_lies_in_a_gap_counts_for_nothing_and_the_gap_stays(name):
    samples, gaps = picture(name), np.zeros((9, 11), bool)
    gaps[4, 5:7] = gaps[0, 0] = True
    first, second = (
        run(name, Record(np.where(gaps, marker, samples), metadata={"nodata": marker}))
        for marker in (samples.dtype.type(201), samples.dtype.type(253))
    )
    holes = np.zeros(first.data.shape, bool) if first.mask is None else first.mask
    np.testing.assert_array_equal(first.data[~holes], second.data[~holes])
    own = traits.of(function_of(name))
    is_kept = name != "fill_gaps" and own.nan_policy == "preserve" and not own.reduces
    assert (holes == (gaps if is_kept else False)).all()


@each_function
def test_a_blur_weighs_colour_by_alpha_and_all_else_leaves_it(name):
    samples = picture(name, shape=(9, 11, 3))
    samples[..., -1] = np.where(np.indices((9, 11)).sum(0) % 4, 255, 0)
    recoloured = np.where(samples[..., -1:] == 0, [77, 77, 0], samples).astype(samples.dtype)
    own, given = traits.of(function_of(name)), {"kernel": WEIGHTS, "weights": WEIGHTS}
    options = {"axes": "yx"} if name == "match_template" else {}
    moves = name in ("average", "match_template")
    with pytest.warns(match="alpha was dropped") if moves else contextlib.nullcontext():
        first, second = (
            run(name, Record(each, 2, None, {"alpha": True}, "yxc"), options)
            for each in (samples, recoloured)
        )
    if traits.given(own.blur_gain, given):
        visible = first.data[..., -1] > 0
        assert visible.mean() > 0.7
        np.testing.assert_allclose(first.data[visible], second.data[visible], rtol=1e-9)
    elif not moves:
        assert (first.data[..., -1] == samples[..., -1]).all()


@pytest.mark.parametrize("name", ["convolve", "correlate"])
@pytest.mark.parametrize("shape", ["valid", "full"])
def test_a_result_of_another_shape_lies_where_the_plain_one_does(name, shape):
    record = Record(picture(name))
    same, other = (run(name, record, {"shape": each, "mode": "wrap"}) for each in ("same", shape))
    places = zip(other.metadata["placement"], other.data.shape, strict=True)
    rows, columns = (np.arange(length) + along.start for along, length in places)
    np.testing.assert_allclose(other.data, same.data[np.ix_(rows % 9, columns % 11)])


@pytest.mark.parametrize(
    ("axes", "wanted", "over"),
    [
        ("czyx", "z", (1,)),
        ("czyx", None, (1,)),
        ("tzyx", None, (0,)),
        ("xyzt", None, (3,)),
        ("tczy", "tz", (0, 2)),
        ("czyx", "c", (0,)),
    ],
)
def test_frames_are_averaged_along_the_axis_that_is_meant(axes, wanted, over, rng):
    samples = rng.random((2, 3, 4, 5))
    record = Record(samples, axes.find("c") if "c" in axes else None, axes=axes, spacing=range(4))
    result = spectral.apply(spectral.average, record, axes=wanted)
    np.testing.assert_allclose(result.data, samples.mean(over))
    assert result.spacing == tuple(n for n in range(4) if n not in over)
    assert result.axes == tuple(axes[n] for n in result.spacing)


@pytest.mark.parametrize("function", [spectral.histogram, spectral.plot.histogram])
def test_an_analysis_that_pools_refuses_a_choice_of_axes(function):
    with pytest.raises(TypeError, match="no axes="):
        spectral.apply(function, Record(np.ones((2, 3, 4)), axes="tyx"), axes="yx")


def test_traits_hold_through_a_partial_or_a_wrapper():
    metres = Record(np.arange(9.0), metadata={"unit": "m"})

    @functools.wraps(spectral.local_variance)
    def wrapper(*arguments, **options):
        return spectral.local_variance(*arguments, **options)

    for function in functools.partial(spectral.local_variance, mode="wrap"), wrapper:
        assert spectral.apply(function, metres, 3).metadata["unit"] == "m^2"
    spaced = dataclasses.replace(metres, spacing=[2], units=["s"])
    by_time = spectral.apply(functools.partial(spectral.mean_filter, size="6s"), spaced)
    np.testing.assert_array_equal(by_time.data, spectral.mean_filter(metres.data, 3))


def test_another_function_is_warned_of_if_its_result_may_lie_elsewhere():
    record = Record(np.arange(9.0), axes="x", spacing=[2])
    with warnings.catch_warnings(action="error"):
        spectral.apply(np.sqrt, record)
    with pytest.warns(UserWarning, match="taken to start where the data does"):
        spectral.apply(np.diff, record)


def test_a_constant_border_is_opaque_colour_of_its_level():
    white = Record(np.full((5, 5, 2), 255, "u1"), 2, None, {"alpha": True}, "yxc")
    result = spectral.apply(spectral.mean_filter, white, 3, mode="constant", cval=255)
    np.testing.assert_allclose(result.data, 255)


@pytest.mark.parametrize("name", FOR_SIGNALS)
@given(st.data(), st.permutations("tcyx"), seeds)
def test_a_function_for_signals_runs_along_time_and_keeps_its_gaps(name, data, order, seed):
    function, time = function_of(name), order.index("t")
    options = {key: data.draw(st.sampled_from([None, *OPTIONS[key]])) for key in ("mode", "dtype")}
    samples = np.random.default_rng(seed).normal(
        0, 99, [30 if axis == "t" else 2 for axis in order]
    )
    samples[*[slice(None)] * time, 9] = np.nan if options["dtype"] != "int32" else 0
    record = Record(samples, order.index("c"), 2, {"unit": "m"}, order)
    rate = {"fs": 2} if "fs" in parameters(function) else {}
    try:
        expected = function(
            samples, *FOR_SIGNALS[name], axes=time, nan_policy="preserve", **options | rate
        )
    except ValueError, TypeError:
        with pytest.raises((ValueError, TypeError)):
            spectral.apply(function, record, *FOR_SIGNALS[name], **options)
        return
    result = spectral.apply(function, record, *FOR_SIGNALS[name], **options)
    np.testing.assert_array_equal(result.data, expected, strict=True)
    assert np.isnan(expected).any() == np.isnan(samples).any()
    assert (result.metadata["unit"], result.sample_rate) == ("m", 2 + (name == "resample"))

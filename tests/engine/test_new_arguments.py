"""Plans lean on earlier ones, and no result shows which calls came before it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import spectral
from spectral.drivers.windows import repeats
from spectral.engine.planning import drafts, planner, pricing
from spectral.rank import order_filter
from spectral.system.memory import Recent
from tests import reference
from tests.cases import examples, make_kernel


def forget():
    repeats.forget()
    for memory in drafts._recent, drafts._latest_of_kind, planner._recent:
        memory.__init__(memory._most_bytes)


@examples(40)
@given(
    st.sampled_from([(3, 3), (5, 4), (1, 9), (9, 9), (15, 15)]),
    st.sampled_from(["float32", "uint8"]),
    st.sampled_from([{}, {"mode": "constant", "cval": 3}, {"mode": "keep"}, {"shape": "valid"}]),
    st.integers(0, 2**32),
)
def test_a_result_is_the_same_bit_for_bit_whatever_came_before(size, dtype, options, seed):
    rng = np.random.default_rng(seed)
    whole = rng.integers(0, 200, (80, 190)).astype(dtype)
    calls = [
        (whole[: rng.choice([65, 70, 79]), : rng.choice([161, 190])], make_kernel(rng, size, kind))
        for kind in rng.choice(["dense", "dense", "sparse", "rank 1", "rank 2", "box"], 8)
    ]
    calls += [(whole, rng.integers(-2, 4, size)) for _ in range(3)]
    calls += [(whole[:66], kernel) for _, kernel in calls[:3]]
    in_turn = [spectral.convolve(*call, **options) for call in calls]
    for call, result in zip(calls, in_turn, strict=True):
        forget()
        np.testing.assert_array_equal(spectral.convolve(*call, **options), result)
    reference.assert_within_contract(result, reference.convolve(*call, **options), call[1], 200)


FILTERS = [
    lambda x, **options: spectral.gaussian_filter(x, 1.3, **options),
    lambda x, **options: spectral.gaussian_filter(x, 9, **options),
    lambda x, **options: spectral.mean_filter(x, 21, origin=-3, **options),
    lambda x, **options: spectral.binomial_filter(x, 3, dtype=x.dtype, **options),
    lambda x, **options: spectral.gradient_magnitude(x, **options),
    lambda x, **options: spectral.laplace(x, **options),
    lambda x, **options: spectral.maximum_filter(x, 3, **options),
    lambda x, **options: spectral.median_filter(x, 2, **options),
    lambda x, **options: spectral.local_std(x, 5, **options),
]


@given(
    st.sampled_from(FILTERS),
    st.sampled_from([(999,), (70, 190), (300, 300), (40, 60, 3), (20, 70, 40), (130, 130, 5)]),
    st.sampled_from(["float32", "uint8"]),
    st.fixed_dictionaries(
        {"mode": st.sampled_from(["reflect", "wrap", "constant", "keep"])},
        optional={"axes": st.sampled_from([0, -1]), "cval": st.just(3)},
    ),
    st.sampled_from("CF"),
)
@settings(max_examples=settings().max_examples // 2)
def test_near_shapes_give_the_bits_that_each_would_alone(run, shape, dtype, options, order):
    rng = np.random.default_rng(shape)
    whole = rng.uniform(0, 200, shape).astype(dtype, order=order)
    if len(shape) == 3 and "axes" not in options:
        options = {**options, "channel_axis": -1}
    crops = [whole[tuple(slice(n - rng.integers(1 + n // 16)) for n in shape)] for _ in range(8)]
    in_turn = [run(crop, **options) for crop in crops]
    for crop, result in zip(crops[2:], in_turn[2:], strict=True):
        repeats.forget()
        alone = run(crop, **options)
        np.testing.assert_array_equal(alone, result, strict=True)
        assert alone.strides == result.strides


def test_a_near_shape_is_not_planned(monkeypatch, rng):
    image = rng.random((140, 140), np.float32)
    for side in 140, 139:
        spectral.gaussian_filter(image[:side], 1.25)
    monkeypatch.delattr(drafts, "draft")
    for part in image[:128, :133], image[5:, :131].copy():
        expected = ndimage.gaussian_filter(part, 1.25)
        np.testing.assert_allclose(spectral.gaussian_filter(part, 1.25), expected, atol=1e-6)


def test_new_sigmas_weights_and_shapes_are_not_priced_again(monkeypatch, rng):
    image = rng.random((280, 280), np.float32)
    spectral.gaussian_filter(image, 2)
    spectral.convolve(image, rng.random((5, 5)))
    monkeypatch.delattr(pricing, "best_quote")
    for cut in range(257, 280):
        part, kernel, sigma = image[:cut, : 537 - cut], rng.random((5, 5)), 2 + cut / 3000
        for result, weights in [
            (spectral.gaussian_filter(part, sigma), np.asarray(spectral.kernels.gaussian(sigma))),
            (spectral.convolve(part, kernel), kernel),
        ]:
            expected = reference.convolve(part[:30, :30], weights)[:20, :20]
            reference.assert_within_contract(result[:20, :20], expected, weights, 1)


@pytest.mark.parametrize("dtype", ["float32", "uint8"])
def test_a_tiny_kernel_is_not_priced_again_for_where_its_zeros_lie(dtype, monkeypatch, rng):
    image = rng.integers(0, 200, (70, 190)).astype(dtype)
    weights = np.array([0, 1, -2, 3, 5, -7, 11, 13, 0])
    spectral.convolve(image, weights.reshape(3, 3))
    monkeypatch.delattr(pricing, "best_quote")
    for turn in range(1, 9):
        kernel = np.roll(weights, turn).reshape(3, 3)
        expected = reference.convolve(image, kernel)
        np.testing.assert_array_equal(spectral.convolve(image, kernel), expected)


def test_a_rank_filter_serves_new_shapes(monkeypatch, rng):
    image = rng.integers(0, 256, (90, 100, 3), np.uint8)
    spectral.maximum_filter(image, 3, channel_axis=-1)
    monkeypatch.delattr(order_filter, "Selector")
    for part in image[:81], image[:, :67].copy(), image[7:, 9:]:
        result = spectral.maximum_filter(part, 3, channel_axis=-1)
        np.testing.assert_array_equal(result, ndimage.maximum_filter(part, (3, 3, 1)))


def test_an_argument_that_equals_a_good_one_is_still_checked():
    image = np.ones((9, 9), np.float32)
    for good, bad in (3, 3.0), ((3, 3), (3, 3.0)), (1, True):
        spectral.mean_filter(image, good)
        with pytest.raises(TypeError, match="must be an integer"):
            spectral.mean_filter(image, bad)


def test_arguments_that_are_changed_in_place_are_read_again():
    image, kernel, size = np.arange(6.0), np.array([0.0, 1, 0]), [1]
    spectral.convolve(image, kernel), spectral.mean_filter(image, size)
    kernel[1], size[0] = 2, 3
    assert spectral.convolve(image, kernel)[2] == 4
    assert spectral.mean_filter(image, size)[0] == pytest.approx(1 / 3)


def test_memory_keeps_what_was_used_last_within_its_size():
    memory = Recent(10)
    for key in "abc":
        memory.keep(key, key.upper(), 4)
        memory.get("a")
    assert [memory.get(key) for key in "abc"] == ["A", None, "C"]

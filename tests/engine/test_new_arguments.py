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
from tests.cases import make_kernel


def forget():
    repeats.forget()
    for memory in drafts._recent, drafts._latest_of_kind, planner._recent:
        memory.__init__(memory._most_bytes)


@settings(max_examples=40)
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

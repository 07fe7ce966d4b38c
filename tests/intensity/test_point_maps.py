import numpy as np
import pytest

import spectral
from spectral import noise
from spectral.native import lookup

SCALES = [
    ("u1", (0, 7)),
    ("u1", None),
    ("u2", (0, 4095)),
    ("i2", None),
    ("i4", (-5, 10**9)),
    ("f4", None),
    ("f8", (-1, 1)),
]


@pytest.mark.parametrize(("dtype", "limits"), SCALES)
@pytest.mark.parametrize(
    ("function", "curve"),
    [
        (spectral.negative, lambda t: 1 - t),
        (spectral.adjust_log, lambda t: np.log2(1 + 255 * t) / 8),
        (spectral.adjust_exp, lambda t: (256**t - 1) / 255),
        (
            lambda x, **o: spectral.adjust_gamma(x, 2.2, 1.5, **o),
            lambda t: np.minimum(1.5 * t**2.2, 1),
        ),
        (spectral.stretch, lambda t: t),
    ],
)
def test_curves_are_alike_on_every_scale(dtype, limits, function, curve):
    black, white = limits or (
        (0, 1) if dtype == "f4" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    )
    image = np.linspace(black, white, 1000).astype(dtype)
    result = function(image, limits=limits)
    assert result.dtype == dtype
    expected = black + (white - black) * curve((image.astype(float) - black) / (white - black))
    np.testing.assert_allclose(result, expected, rtol=0, atol=1e-7 if dtype[0] == "f" else 0.50001)


def test_exp_undoes_log(rng):
    image = rng.random(100)
    np.testing.assert_allclose(spectral.adjust_exp(spectral.adjust_log(image)), image, rtol=1e-13)


@pytest.mark.parametrize("dtype", ["u1", "f8"])
def test_stretching_by_percentiles(dtype, rng):
    image = rng.normal(100, 20, 999).astype(dtype)
    expected = np.interp(image, np.percentile(image, [2, 95.5]), [0, 255])
    np.testing.assert_allclose(
        spectral.stretch(image, percentiles=(2, 95.5), limits=(0, 255)),
        expected,
        atol=0.5 if dtype == "u1" else 1e-9,
    )


def test_the_ends_of_the_types():
    big = np.array([0, 1, 4]) + 2**62
    assert (spectral.negative(big) - 2**62).tolist() == [4, 3, 0]
    assert spectral.stretch(big, limits=(0, 8)).tolist() == [0, 2, 8]
    assert spectral.threshold(big, 2**62).tolist() == [False, True, True]
    assert spectral.negative([True, False]).tolist() == [False, True]
    assert spectral.stretch([-np.inf, 2, 4, np.inf]).tolist() == [0, 0, 1, 1]
    assert spectral.bit_plane(np.array([-1, 1], "i1"), 7).tolist() == [True, False]


def test_tables_slices_and_planes(rng):
    image, table = rng.integers(0, 256, (30, 30), np.uint8), rng.integers(0, 256, 256)
    np.testing.assert_array_equal(
        spectral.apply_lut(image, table), table[image].astype("u1"), strict=True
    )
    np.testing.assert_array_equal(
        spectral.apply_lut(image.view("i1"), table, dtype=int), table[image ^ 128]
    )
    assert spectral.apply_lut([0, 0.25, 1], [0, 4, 2]).tolist() == [0, 2, 2]
    np.testing.assert_array_equal(spectral.slice_levels(image, 50, 99), 255 * (image // 50 == 1))
    np.testing.assert_array_equal(
        sum(spectral.bit_plane(image, bit) * 2**bit for bit in range(8)), image
    )
    np.testing.assert_array_equal(spectral.keep_bit_planes(image, range(4, 8)), image // 16 * 16)


def test_averaging_skips_missing_samples_and_keeps_no_frame():
    def frames():
        frame = np.empty(3)
        for values in [1, np.nan, np.nan], [3, 8, np.nan]:
            frame[:] = values
            yield frame

    np.testing.assert_array_equal(spectral.average(frames()), [2, 8, np.nan])
    assert spectral.average(np.ma.masked_equal([[1, 0], [4, 0]], 0), dtype="u1").tolist() == [
        2,
        None,
    ]


def test_noise_has_the_stated_statistics():
    grey = np.full((500, 400), 100, np.uint8)
    noisy = noise.gaussian(grey, 10, rng=1)
    assert (noisy.dtype, noisy.mean(), noisy.std()) == (
        np.uint8,
        pytest.approx(100, abs=0.1),
        pytest.approx(10, abs=0.1),
    )
    assert noise.gaussian(grey + 155, 10, rng=1).min() > 190
    shares = [
        np.bincount(add(grey, 0.2, rng=1).ravel())[[0, 100, 255]] / grey.size
        for add in (noise.salt_and_pepper, noise.impulse)
    ]
    np.testing.assert_allclose(shares, [[0.1, 0.8, 0.1], [0, 0.8, 0.2]], atol=0.005)


@pytest.mark.parametrize("add", [noise.gaussian, noise.salt_and_pepper, noise.impulse])
def test_seeded_noise_repeats_and_spares_missing_samples(add, rng):
    image = rng.random((300, 300), np.float32)
    image[0] = np.nan
    noisy = add(image, 0.5, rng=7)
    np.testing.assert_array_equal(
        noisy, add(np.asfortranarray(image), 0.5, rng=np.random.default_rng(7)), strict=True
    )
    np.testing.assert_array_equal(np.isnan(noisy), np.isnan(image))
    assert (noisy != add(image, 0.5, rng=8))[1:].mean() > 0.4


def test_stretching_a_sparse_image_keeps_its_order():
    assert spectral.stretch([100.0] * 999 + [200], percentiles=(1, 99))[-2:].tolist() == [0, 1]


def test_curves_accept_a_filters_rounding():
    assert spectral.adjust_gamma(np.array([1 + 2e-7, -1e-9], "f4"), 0.5).tolist() == [1, 0]


@pytest.mark.parametrize("permutes", {False, lookup.AVAILABLE})
@pytest.mark.parametrize("count", [256, 321, 2**21 + 77])
def test_every_way_to_look_up_bytes_agrees(rng, monkeypatch, permutes, count):
    monkeypatch.setattr(lookup, "AVAILABLE", permutes)
    samples = rng.integers(-128, 128, count + 1, np.int8)[1:]
    np.testing.assert_array_equal(spectral.negative(samples), ~samples)


@pytest.mark.parametrize("spoil", [spectral.noise.salt_and_pepper, spectral.noise.impulse])
def test_spikes_on_floats_of_another_scale_ask_for_limits(spoil):
    image = np.linspace(10, 200, 1000)
    with pytest.warns(UserWarning, match=r"from 10 to 200.*limits="):
        spoil(image, 0.1, rng=0)
    assert spoil(image, 0.1, rng=0, limits=(0, 255)).max() == 255
    assert spoil(image / 180, 0.1, rng=0).max() > 1  # a little over white is still on the scale

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spectral
from tests import reference
from tests.cases import DISGUISES, disguise, geometries, make_image, seeds


def lopsided(*grids):
    return np.exp(-9 * sum(grid**2 for grid in grids) - 2j * np.pi * 0.3 * grids[0])


@given(
    geometries(["wrap", "reflect", "mirror"], ["same"]),
    st.sampled_from(["u1", "f8", "c16"]),
    st.sampled_from(DISGUISES),
    seeds,
)
def test_the_spectrum_of_one_period_is_multiplied(geometry, dtype, layout, seed):
    shape, _, options = geometry
    axes, modes = options["axes"], options["mode"]
    period = image = make_image(np.random.default_rng(seed), shape, dtype)
    for axis, mode in zip(axes, modes, strict=True):
        back = np.flip(period, axis)
        if mode != "wrap":
            period = np.concatenate(
                [period, back if mode == "reflect" else back.take(range(1, shape[axis] - 1), axis)],
                axis,
            )
    gains = lopsided(*np.ix_(*(np.fft.fftfreq(period.shape[axis]) for axis in axes)))
    real_kernel = reference.spread(np.fft.fftn(np.fft.ifftn(gains).real), image.ndim, axes)
    expected = np.fft.ifftn(np.fft.fftn(period, axes=axes) * real_kernel, axes=axes)[
        tuple(map(slice, shape))
    ]
    result = spectral.frequency_filter(disguise(image, layout), lopsided, axes=axes, mode=modes)
    reference.assert_within_contract(
        result, expected if dtype == "c16" else expected.real, [1], np.abs(image).max()
    )


@given(
    st.lists(st.integers(3, 9), min_size=2, max_size=2),
    st.lists(st.sampled_from(reference.MODES[:5]), min_size=2, max_size=2),
    st.integers(-1, 1),
    st.booleans(),
    seeds,
)
def test_the_method_does_not_change_the_answer(shape, modes, origin, one_sided, seed):
    image = np.random.default_rng(seed).random(shape)
    transfer = (lambda u, v: (u > 0.01) * 1.0) if one_sided else lopsided
    fast, plain = (
        spectral.frequency_filter(image, transfer, mode=modes, cval=2, origin=origin, method=m)
        for m in ("auto", "direct")
    )
    assert fast.dtype == plain.dtype == (complex if one_sided else float)
    np.testing.assert_allclose(fast, plain, atol=1e-12)


@pytest.mark.parametrize("mode", reference.MODES[:6])
def test_a_transfer_function_acts_as_its_kernel(mode, rng):
    image, kernel = rng.random((12, 15)), np.outer([1, 2, 1], [1, 2, 1]) / 16
    result = spectral.frequency_filter(
        image, lambda u, v: (np.cos(np.pi * u) * np.cos(np.pi * v)) ** 2, mode=mode, cval=3
    )
    np.testing.assert_allclose(
        result, reference.convolve(image, kernel, mode=mode, cval=3), atol=1e-12
    )


@pytest.mark.parametrize(
    ("kind", "cutoff", "powers"),
    [
        ("lowpass", 0.1, [1, 0.5, 1 / 65]),
        ("highpass", 0.1, [0, 0.5, 64 / 65]),
        ("bandpass", (0.1, 0.2), [0, 0.5, 0.5]),
        ("bandstop", (0.1, 0.2), [1, 0.5, 0.5]),
    ],
)
def test_butterworth_gains(kind, cutoff, powers):
    rows, columns = np.indices((50, 50))
    for frequency, power in zip([0, 0.1, 0.2], powers, strict=True):
        wave = np.cos(2 * np.pi * frequency * (0.6 * rows + 0.8 * columns))
        result = spectral.butterworth(wave, cutoff, order=3, kind=kind, mode="wrap")
        np.testing.assert_allclose(result, wave * power**0.5, atol=1e-12)


def test_a_notch_removes_only_its_pattern():
    rows, columns = np.indices((100, 100))
    pattern, twin = (np.cos(2 * np.pi * (0.1 * rows + sign * 0.2 * columns)) for sign in (-1, 1))
    np.testing.assert_allclose(
        spectral.notch(pattern + twin, (0.1, -0.2), 0.02, mode="wrap"), twin, atol=1e-12
    )
    np.testing.assert_allclose(
        spectral.notch(pattern, [(0.11, -0.2)], 0.02, mode="wrap"), pattern * 0.5**0.5, atol=1e-12
    )


def test_types_out_and_empty_arrays():
    image = np.full((6, 8, 3), 200, np.uint8)
    assert spectral.butterworth(image, 0.1, channel_axis=2).dtype == np.float32
    assert (spectral.butterworth(image, 0.1, channel_axis=2, out=image) == 200).all()
    assert spectral.butterworth(np.ones((0, 4)), 0.1).shape == (0, 4)


def test_large_samples_do_not_overflow():
    np.testing.assert_allclose(
        spectral.butterworth(np.full((50, 50), 3e38, "f4"), 0.1), 3e38, rtol=1e-5
    )


def test_a_long_tail_meets_the_border_and_does_not_wrap():
    step = np.repeat([0.0, 1.0], 100)
    expected = spectral.butterworth(np.pad(step, 20_000, "edge"), 0.002)[20_000:-20_000]
    np.testing.assert_allclose(
        spectral.butterworth(step, 0.002, mode="nearest"), expected, atol=1e-9
    )


@pytest.mark.parametrize(("length", "rate"), [(1000, 1000), (44_100, 44_100), (4801, 96_000.5)])
@pytest.mark.parametrize("mode", ["reflect", "mirror", "wrap", "nearest"])
def test_a_notch_keeps_real_sound_real(length, rate, mode):
    result = spectral.notch(np.ones(length), [50, 150], 2, fs=rate, mode=mode)
    assert result.dtype == float
    np.testing.assert_allclose(result, 1, rtol=1e-9)


def test_rounding_in_a_symmetric_gain_does_not_make_the_result_complex():
    def gain(f):
        return np.exp(-1e6 * ((f + 0.5) % 1 - 0.5) ** 2)

    assert spectral.frequency_filter(np.ones(44_100), gain).dtype == float

import tracemalloc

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


def by_numpy(image, gain, mode, axes):
    """Multiply the spectrum of one period, and keep the real part."""
    more = {"wrap": lambda n: 0, "reflect": lambda n: n, "mirror": lambda n: max(n - 2, 0)}[mode]
    widths = [(0, more(n) * (axis in axes)) for axis, n in enumerate(image.shape)]
    period = np.pad(image.astype(float), widths, "symmetric" if mode == "reflect" else "reflect")
    gains = gain(*np.ix_(*(np.fft.fftfreq(period.shape[axis]) for axis in axes)))
    spectrum = np.fft.fftn(period, axes=axes) * reference.spread(gains, image.ndim, axes)
    return np.fft.ifftn(spectrum, axes=axes).real[tuple(map(slice, image.shape))]


def even(*grids):
    return 1 / (1 + sum((turn + 5) * np.abs(grid) for turn, grid in enumerate(grids)))


@given(
    geometries(["wrap", "reflect", "mirror"], ["same"]),
    st.sampled_from(["u1", "f4", "f8", "c8"]),
    st.sampled_from(DISGUISES),
    st.sampled_from([even, lopsided]),
    seeds,
)
def test_both_transforms_and_the_kernel_agree(geometry, dtype, layout, gain, seed):
    shape, _, options = geometry
    image = make_image(np.random.default_rng(seed), shape, dtype)
    origin = [int(shape[axis] > 3) * (seed % 3 - 1) for axis in options["axes"]]
    options = {"axes": options["axes"], "mode": options["mode"], "origin": origin}
    expected = spectral.frequency_filter(image, gain, method="direct", **options)
    for method in "auto", "fftw":
        result = spectral.frequency_filter(disguise(image, layout), gain, method=method, **options)
        assert result.dtype == expected.dtype
        reference.assert_within_contract(result, expected, [1], np.abs(image).max())


@pytest.mark.parametrize("mode", ["reflect", "mirror", "wrap"])
@pytest.mark.parametrize("gain", [even, lopsided])
@pytest.mark.parametrize(
    ("shape", "axes", "dtype"),
    [
        ((380, 421), (0, 1), "f4"),
        ((150, 259, 3), (1, 0), "f8"),
        ((21, 34, 67), (0, 1, 2), "f4"),
        ((3000, 37), (0,), "f4"),
        ((44_100, 2), (0,), "f8"),
        ((17 * 4099,), (0,), "f4"),
        ((65_537,), (0,), "f8"),
    ],
)
def test_large_arrays_of_every_kind_of_length(shape, axes, dtype, gain, mode, rng):
    image = rng.normal(size=shape).astype(dtype)
    result = spectral.frequency_filter(image, gain, mode=mode, axes=axes, workers=3)
    reference.assert_within_contract(result, by_numpy(image, gain, mode, axes), [1], 4)
    spectral.frequency_filter(image, gain, mode=mode, axes=axes, workers=1, out=image)
    np.testing.assert_array_equal(image, result)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("order", [1, 2, 8])
@pytest.mark.parametrize(("kind", "sign"), [("lowpass", 1), ("highpass", -1)])
def test_a_kernel_that_dies_away_gives_the_same_answer(kind, sign, order, dtype, rng):
    def gain(f):
        with np.errstate(divide="ignore"):
            return (1 + np.abs(f / 0.02) ** (2.0 * sign * order)) ** -0.5

    # The worst case for a cut tail is data that follows its signs.
    sound = np.concatenate([rng.uniform(-1, 1, 100_000), np.ones(50_000), [1, -1] * 25_000])
    result = spectral.butterworth(sound.astype(dtype), 0.02, order=order, kind=kind)
    reference.assert_within_contract(result, by_numpy(sound, gain, "reflect", (0,)), [1], 1)


@pytest.mark.parametrize("length", [500, 200_000])
def test_a_nan_spoils_its_whole_channel_and_no_other(length, rng):
    sound = rng.normal(size=(length, 40 if length < 1000 else 2)).astype("f4")
    clean = spectral.butterworth(sound, 0.02, order=8, channel_axis=1)
    sound[77, 0] = np.nan
    spoilt = spectral.butterworth(sound, 0.02, order=8, channel_axis=1)
    assert np.isnan(spoilt[:, 0]).all()
    reference.assert_within_contract(spoilt[:, 1:], clean[:, 1:], [1], 4)


def test_a_gain_that_looks_at_its_whole_grid_gets_it(rng):
    def scaled(u, v):
        return (u**2 + v**2) / (u**2 + v**2).max()

    image = rng.random((600, 700))
    expected = by_numpy(image, scaled, "wrap", (0, 1))
    np.testing.assert_allclose(
        spectral.frequency_filter(image, scaled, mode="wrap"), expected, atol=1e-12
    )


def test_a_users_gain_is_never_remembered():
    level = [1.0]

    def gain(f):
        return f * 0 + level[0]

    for level[0] in 1.0, 3.0:
        np.testing.assert_allclose(spectral.frequency_filter(np.ones(50), gain), level[0])


def test_each_axis_may_have_its_own_rate():
    rows, columns = np.indices((40, 100))
    wave = np.cos(2 * np.pi * (3 * rows / 10 + 4 * columns / 50))
    options = {"fs": (10, 50), "mode": "wrap"}
    np.testing.assert_allclose(spectral.butterworth(wave, 5, **options), wave / 2**0.5, atol=1e-12)
    np.testing.assert_allclose(spectral.notch(wave, (3, 4), 1, **options), 0, atol=1e-12)


@pytest.mark.parametrize(
    ("shape", "call"),
    [
        ((1500, 1500), lambda x, **o: spectral.butterworth(x, 0.11, **o)),
        ((1500, 1500), lambda x, **o: spectral.notch(x, (0.1, 0.2), 0.001, **o)),
        ((1500, 1500), lambda x, **o: spectral.frequency_filter(x, lopsided, mode="wrap", **o)),
        ((2_000_000,), lambda x, **o: spectral.butterworth(x, 1e-5, order=1, **o)),
    ],
)
def test_three_times_the_input_is_room_enough(shape, call):
    image = np.ones(shape, "f4")
    call(image[tuple(slice(n // 10) for n in shape)])  # compile first
    out = np.empty_like(image)
    tracemalloc.start()
    call(image, out=out, workers=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak <= 3 * image.nbytes


@pytest.mark.parametrize("method", ["auto", "fftw"])
@pytest.mark.parametrize("gain", [even, lopsided])
@pytest.mark.parametrize(
    ("shape", "modes"),
    [
        ((300, 700), ["constant"] * 2),
        ((600, 501), ["wrap", "constant"]),
        ((300_000,), ["constant"]),
    ],
)
def test_a_constant_border_on_a_large_array(shape, modes, gain, method, rng):
    image = rng.random(shape)
    widths = [(0, n * (mode == "constant")) for n, mode in zip(shape, modes, strict=True)]
    expected = by_numpy(np.pad(image, widths, constant_values=3), gain, "wrap", range(len(shape)))
    result = spectral.frequency_filter(image, gain, mode=modes, cval=3, method=method)
    np.testing.assert_allclose(result, expected[tuple(map(slice, shape))], atol=3e-12, rtol=0)


@pytest.mark.parametrize(
    ("dtype", "size", "cval"),
    [("u1", 255, 128), ("u1", 255, -5), ("f2", 1, 0.3), ("f4", 3e38, -3e38), ("f4", 1e-37, 0)],
)
def test_any_type_and_size_of_sample_beside_a_constant(dtype, size, cval, rng):
    image = (rng.random((600, 600)) * size).astype(dtype)
    expected = spectral.butterworth(image.astype(float), 0.05, mode="constant", cval=cval)
    result = spectral.butterworth(image, 0.05, mode="constant", cval=cval)
    reference.assert_within_contract(result, expected, [1], size)


@pytest.mark.parametrize("shape", [(20_001,), (16_411,), (130, 97)])  # folded, prime, a plane
@pytest.mark.parametrize(
    ("cutoff", "order"), [(1e-4, 1), (0.3, 3), (0.01, 7), (0.2, 2.5), (0.1, 60)]
)
def test_our_own_gains_keep_single_precision(shape, cutoff, order, rng):
    def gain(*grids):
        return (1 + (sum(grid**2 for grid in grids) / cutoff**2) ** order) ** -0.5

    image = rng.uniform(-3e38, 3e38, shape).astype("f4") / 4
    for mode in "reflect", "wrap":
        expected = by_numpy(image, gain, mode, range(image.ndim))
        for _ in range(3):  # the gains are made, then kept, then found
            result = spectral.butterworth(image, cutoff, order=order, mode=mode)
            reference.assert_within_contract(result, expected, [1], 3e38 / 4)


@pytest.mark.parametrize("length", [20_001, 16_411])
@pytest.mark.parametrize("mode", ["reflect", "wrap"])
def test_an_origin_shifts_a_long_line(length, mode, rng):
    line = rng.random(length)
    moved, still = (spectral.butterworth(line, 0.3, mode=mode, origin=n) for n in (2, 0))
    np.testing.assert_allclose(moved[:-2], still[2:], atol=1e-12)

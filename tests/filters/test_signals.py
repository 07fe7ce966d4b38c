"""The odd border, envelopes, polynomial fits, and a notch on one side of zero."""

import dask.array as da
import numpy as np
import pytest
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st

import spectral
from spectral import gains, kernels
from tests.cases import examples, seeds
from tests.recursive.test_recursive_filter import padded


@examples(120)
@given(
    st.lists(
        st.tuples(st.integers(1, 40), st.integers(1, 12), st.sampled_from(["odd", "odd", "wrap"])),
        min_size=1,
        max_size=3,
    ),
    st.sampled_from(["u1", "i4", "f4", "c16"]),
    st.sampled_from(["same", "full"]),
    st.sampled_from(["auto", "fft"]),
    st.sampled_from(["new", "in place", "lazy"]),
    seeds,
)
def test_the_odd_border_is_numpys_however_far_it_reaches(axes, dtype, shape, method, way, seed):
    (lengths, size, modes), rng = zip(*axes, strict=True), np.random.default_rng(seed)
    image, kernel = rng.integers(0, 256, lengths).astype(dtype), rng.integers(-3, 4, size)
    whole = image + np.int64(0)
    for axis, (side, mode) in enumerate(zip(size, modes, strict=True)):
        whole = padded(whole.swapaxes(axis, -1), side - 1, mode).swapaxes(axis, -1)
    expected = scipy.signal.convolve(whole, kernel, "valid", "direct")
    if shape == "same":
        expected = expected[
            *(slice(k // 2, k // 2 + n) for n, k in zip(lengths, size, strict=True))
        ]
    is_whole = dtype in ("u1", "i4")
    out = image if way == "in place" and shape == "same" and dtype != "u1" else None
    options = {"mode": modes, "shape": shape, "method": method, "dtype": "i4" if is_whole else None}
    found = spectral.convolve(
        da.from_array(image, 17) if way == "lazy" else image, kernel, out=out, **options
    )
    np.testing.assert_allclose(
        found, expected, 0, 0 if is_whole else 1e-5 * np.abs(kernel).sum() * np.abs(whole).max()
    )


def test_a_slope_runs_on_under_every_linear_filter(rng):
    plane = np.add.outer(np.arange(60.0), 3 * np.arange(45))
    for smooth in [
        spectral.gaussian_filter(plane, 30, mode="odd"),
        spectral.mean_filter(plane, 5, mode="odd"),
        spectral.unsharp_mask(plane, 2, mode="odd"),
        spectral.butterworth(plane, 0.02, mode="odd"),
        spectral.wiener(plane, kernels.gaussian(1), 0.1, mode="odd"),
        spectral.scale_space(plane, [1, 2], mode="odd")[1],
        spectral.frequency_filter(plane, gains.ideal(0.1), mode="odd"),
        spectral.plan(plane, kernels.box(3), mode="odd")(plane),
    ]:
        np.testing.assert_allclose(smooth, plane, atol=1e-8)
    np.testing.assert_allclose(
        spectral.gradient_magnitude(plane, normalize=True, mode="odd"), 10**0.5
    )
    line = rng.normal(size=200)
    expected = spectral.butterworth(padded(line, 3000, "odd"), 0.05, order=4)[3000:-3000]
    np.testing.assert_allclose(
        spectral.butterworth(line, 0.05, order=4, mode="odd"), expected, atol=1e-9
    )
    line[1] = np.nan
    assert np.isnan(spectral.mean_filter(line, 5, mode="odd")).sum() == 4
    for gappy in line, np.ma.masked_invalid(line):
        kept = spectral.mean_filter(gappy, 5, mode="odd", nan_policy="preserve")
        assert (np.isnan(np.ma.filled(kept, np.nan)) == np.isnan(line)).all()
        assert kept[0] == pytest.approx(line[0])
    for refused in spectral.median_filter, spectral.local_std, spectral.opening:
        with pytest.raises(ValueError, match="'odd' serves linear filters"):
            refused(plane, 3, mode="odd")


@given(st.integers(1, 300), st.sampled_from(["wrap", "reflect", "mirror"]), st.booleans(), seeds)
def test_the_analytic_signal_is_that_of_one_period(length, mode, is_lazy, seed):
    lines = np.random.default_rng(seed).normal(size=(5, length))
    back = {"wrap": lines[:, :0], "reflect": lines[:, ::-1], "mirror": lines[:, -2:0:-1]}[mode]
    expected = scipy.signal.hilbert(np.hstack([lines, back]))[:, :length].T
    signal = da.from_array(lines.T, (99, 2)) if is_lazy else lines.T
    np.testing.assert_allclose(
        spectral.analytic_signal(signal, axes=0, mode=mode), expected, atol=1e-11
    )
    np.testing.assert_allclose(
        spectral.envelope(signal, axes=0, mode=mode), abs(expected), atol=1e-11
    )


def test_a_loud_end_stays_out_of_a_quiet_start():
    swell = np.geomspace(1e-3, 1, 9000).astype("f4")
    found = spectral.envelope(swell * np.sin(np.arange(9000, dtype="f4")))
    np.testing.assert_allclose(found[100:-100], swell[100:-100], rtol=0.1)
    with pytest.raises(TypeError, match="real signals"):
        spectral.envelope(swell * 1j)


@examples(60)
@given(
    st.integers(2, 20),
    st.integers(0, 4),
    st.integers(0, 4),
    st.sampled_from([None, "mirror", "wrap"]),
    st.booleans(),
    seeds,
)
def test_savitzky_golay_is_a_fit_in_each_window(half, degree, derivative, mode, is_lazy, seed):
    line, size, derivative = (
        np.random.default_rng(seed).normal(size=90),
        2 * half + 1,
        min(derivative, degree),
    )
    extended, expected = padded(line, half, mode) if mode else line, []
    for at in range(half, half + 90) if mode else range(90):
        start = np.clip(at - half, 0, len(extended) - size)
        times = np.arange(start - at, start - at + size) / 4
        expected.append(
            np.polynomial.Polynomial.fit(times, extended[start : start + size], degree).deriv(
                derivative
            )(0)
        )
    signal = da.from_array(line, 25) if is_lazy else line
    found = spectral.savitzky_golay(signal, size, degree, derivative=derivative, fs=4, mode=mode)
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_a_derivative_is_per_second_and_says_so():
    track = spectral.io.Record(3 * np.arange(500) / 100, None, 100, {"unit": "m"})
    speed = spectral.apply(spectral.savitzky_golay, track, "0.2s", derivative=1)
    np.testing.assert_allclose(speed.data, 3)
    assert speed.metadata["unit"] == "m/s"


@given(
    st.sampled_from([(50,), (300_000,), (9, 11), (4, 5, 6)]),
    st.integers(0, 3),
    st.sampled_from([0, 0.3]),
    st.sampled_from(["plain", "masked", "lazy"]),
    seeds,
)
def test_detrending_leaves_the_least_squares_residual(shape, degree, share, kind, seed):
    rng, places = np.random.default_rng(seed), np.indices(shape).reshape(len(shape), -1).T / shape
    data = np.where(rng.random((*shape, 2)) < share, np.nan, rng.normal(9, 1, (*shape, 2)))
    powers = [each for each in np.ndindex((degree + 1,) * len(shape)) if sum(each) <= degree]
    terms = np.stack([np.prod(places**each, axis=1) for each in powers], axis=1)
    given = {
        "plain": data,
        "masked": np.ma.masked_invalid(data),
        "lazy": da.from_array(data, shape[0] // 2),
    }[kind]
    found = np.ma.filled(da.compute(spectral.detrend(given, degree, channel_axis=-1))[0], np.nan)
    for values, left in zip(data.reshape(-1, 2).T, found.reshape(-1, 2).T, strict=True):
        fit = np.linalg.lstsq(terms[values == values], values[values == values])[0]
        np.testing.assert_allclose(left, values - terms @ fit, atol=1e-8)


def test_a_notch_without_its_mirror_spares_the_opposite_frequency():
    wave = np.exp(2j * np.pi * 0.1 * np.arange(1000))
    found = spectral.notch(wave + wave.conj(), 0.1, 0.01, mirror=False, mode="wrap")
    np.testing.assert_allclose(found, wave.conj(), atol=1e-12)
    with pytest.raises(TypeError, match="complex"):
        spectral.notch(wave.real, 0.1, 0.01, mirror=False)

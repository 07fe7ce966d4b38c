"""Both transforms, against NumPy's."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spectral
from spectral.fourier import fftw
from tests.cases import DISGUISES, disguise, make_image, seeds

shapes = st.lists(st.integers(1, 14) | st.sampled_from([19, 33, 67]), min_size=1, max_size=3)


def assert_close(result, expected, within=1e-13):
    assert result.shape == expected.shape
    assert np.abs(result - expected).max() <= within * np.abs(expected).max()


def centred(data, axes):
    values = np.fft.fftshift(np.fft.fftn(data.astype(complex), axes=axes), axes)
    return np.moveaxis(values, axes, range(len(axes)))


@given(shapes, st.sampled_from(["u1", "f4", "f8", "c8"]), st.sampled_from(DISGUISES), seeds)
def test_the_lanes_give_the_whole_spectrum(shape, dtype, layout, seed):
    rng = np.random.default_rng(seed)
    data = make_image(rng, shape, dtype)
    axes = tuple(rng.permutation(len(shape))[: rng.integers(len(shape)) + 1].tolist())
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fftw, "COMPILED_SAMPLES", 0)
        found = spectral.analysis.spectrum(disguise(data, layout), axes=axes)
        assert_close(found.magnitude, np.abs(centred(data, axes)))
        assert_close(found.values, centred(data, axes))


@pytest.mark.parametrize(
    "shape",
    [
        (65_536,),
        (44_100,),
        (50_625,),
        (19 * 4099,),
        (65_537,),
        (190, 211),
        (34, 35, 61),
        (67, 2048),
    ],
)
def test_large_spectra_of_every_kind_of_length(shape, rng):
    data = rng.normal(size=shape).astype("f4")
    found, expected = spectral.analysis.spectrum(data), centred(data, range(len(shape)))
    assert_close(found.magnitude, np.abs(expected))
    assert_close(pickle.loads(pickle.dumps(found)).values, expected)
    assert_close(found.inverse(), data)


@pytest.mark.parametrize("shape", [(40_000, 2), (1000, 50), (200, 200, 3)])
@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_a_loud_channel_costs_a_quiet_one_no_accuracy(shape, scale, rng):
    data = rng.normal(size=shape)
    data[..., 1] *= scale
    found = spectral.analysis.spectrum(data, channel_axis=-1).magnitude
    for channel in 0, 1:
        expected = centred(data[..., channel], range(len(shape) - 1))
        assert_close(found[..., channel], np.abs(expected))


def test_a_spectrum_follows_changes_to_its_values_and_not_to_the_data(rng):
    data = rng.normal(size=(200, 200))
    found, expected = spectral.analysis.spectrum(data), centred(data, (0, 1))
    data[...] = 0
    found.values[:100] = expected[:100] = 0
    assert_close(found.magnitude, np.abs(expected))


@pytest.mark.parametrize("shape", [(7,), (5, 1, 6), (301, 258), (3, 130, 129)])
@pytest.mark.parametrize(("dtype", "within"), [("c8", 1e-6), ("c16", 1e-14)])
def test_fftw_along_every_axis(shape, dtype, within, rng):
    data, axes = make_image(rng, shape, dtype), tuple(range(len(shape)))
    found = fftw.transform(data, axes, workers=2)
    assert found.dtype == dtype
    assert_close(found, np.fft.fftn(data.astype(complex)), within)
    assert_close(fftw.transform(found, axes, inverse=True) / data.size, data, within)


def test_no_plan_is_measured_and_no_wisdom_is_touched(monkeypatch, rng):
    """Wisdom calls bypass pyFFTW's planning lock, and abort the process if another thread plans."""
    import pyfftw

    for name in "import_wisdom", "export_wisdom", "forget_wisdom":
        monkeypatch.delattr(pyfftw, name)
    flags, plan = [], pyfftw.FFTW
    monkeypatch.setattr(pyfftw, "FFTW", lambda *a, **k: flags.append(a[4]) or plan(*a, **k))
    spectral.convolve(rng.random((777, 555)), rng.random((53, 47)), method="fftw")
    fftw.transform(rng.random(1234), (0,))
    assert flags
    assert all("FFTW_ESTIMATE" in each for each in flags)

"""Real input under a real filter gives a real result of the promised type."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import spectral as s
from spectral import kernels
from tests.cases import examples, make_image

# Each takes an image, its rate, a frequency in the rate's units, and the options.
BY_FREQUENCY = {
    "butterworth": lambda x, fs, f, **o: s.butterworth(x, f, fs=fs, order=3, **o),
    "bandstop": lambda x, fs, f, **o: s.butterworth(x, (f / 2, f), fs=fs, kind="bandstop", **o),
    "notch": lambda x, fs, f, **o: s.notch(x, [[f] * x.ndim], f / 25, fs=fs, **o),
    "harmonics": lambda x, fs, f, **o: s.notch(
        x, np.outer([f / 3, f / 2, f], (-1) ** np.arange(x.ndim)), f / 50, fs=fs, **o
    ),
    "frequency_filter": lambda x, fs, f, **o: s.frequency_filter(
        x, lambda *grids: 1 / (1 + 1j * sum(grids) / f), fs=fs, **o
    ),
    "designed": lambda x, fs, f, **o: s.convolve(
        x, kernels.lowpass(f, 31, ndim=x.ndim, fs=fs), **o
    ),
    "from_response": lambda x, fs, f, **o: s.correlate(
        x,
        kernels.from_response(lambda *g: np.exp(-((sum(g) / f) ** 2)), (16,) * x.ndim, fs=fs),
        **o,
    ),
}
# The rest take an image and the options.
LINEAR = {
    "mean_filter": [4], "binomial_filter": [5], "gaussian_filter": [30], "scale_space": [[1, 3]],
    "gradient": [], "gradient_magnitude": [], "laplace": [], "gaussian_laplace": [2],
    "sharpen": [], "unsharp_mask": [20], "high_boost": [2, 1.5], "local_variance": [5],
    "local_std": [5], "bilateral_filter": [1, 9],
}  # fmt: skip
KEEPING = {
    "median_filter": [3], "rank_filter": [0, 3], "percentile_filter": [50, 3],
    "minimum_filter": [3], "maximum_filter": [3], "opening": [3], "closing": [3], "top_hat": [3],
    "black_hat": [3], "morphological_gradient": [3],
}  # fmt: skip
PROMISED = {"u1": "f4", "f4": "f4", "f8": "f8"}

rates = st.sampled_from([1, 0.5, 125.28, 1000, 8000, 44100, 48000, 96000, 2.5e9])
borders = st.sampled_from(["reflect", "mirror", "nearest", "wrap", "constant"])
shapes = st.tuples(st.integers(1, 3000) | st.sampled_from([1000, 4096, 44100, 48000])) | st.tuples(
    st.integers(1, 70), st.integers(1, 70)
)
types = st.sampled_from(list(PROMISED))


def assert_real(result, image, dtype):
    assert (result.dtype, result.shape[-image.ndim :]) == (dtype, image.shape)
    assert np.isfinite(result).all()


@pytest.mark.parametrize("name", BY_FREQUENCY)
@examples(15)
@given(shapes, types, rates, st.floats(1e-4, 0.49), borders)
@example((1000,), "f8", 1000, 0.05, "reflect")
@example((44100,), "f4", 44100, 50 / 44100, "reflect")
def test_at_any_rate(name, shape, dtype, fs, share, mode):
    image = make_image(np.random.default_rng(0), shape, dtype)
    assert_real(BY_FREQUENCY[name](image, fs, share * fs, mode=mode), image, PROMISED[dtype])


@pytest.mark.parametrize("name", LINEAR | KEEPING)
@examples(12)
@given(shapes, types, borders)
def test_under_any_window(name, shape, dtype, mode):
    image = make_image(np.random.default_rng(0), shape, dtype)
    result = getattr(s, name)(image, *(LINEAR | KEEPING)[name], mode=mode)
    assert_real(result, image, dtype if name in KEEPING else PROMISED[dtype])

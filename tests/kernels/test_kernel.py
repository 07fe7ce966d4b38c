import pickle

import numpy as np
import pytest
from scipy import signal

from spectral import Kernel


def test_a_kernel_cannot_be_changed():
    weights = np.array([[1.0, 2], [2, 4]])
    kernel = Kernel(weights)
    weights[0, 0] = 9
    np.array(kernel)[0, 0] = 9
    assert np.asarray(kernel)[0, 0] == 1
    for view in (
        np.asarray(kernel),
        kernel.factors[0],
        np.asarray(pickle.loads(pickle.dumps(kernel))),
    ):
        with pytest.raises(ValueError, match="WRITEABLE"):
            view.flags.writeable = True
    with pytest.raises(AttributeError, match="immutable"):
        kernel.factors = None


@pytest.mark.parametrize("scale", [1, -3, 1e-30, 2j])
def test_factors_multiply_back(scale):
    weights = np.einsum("i,j,k", [2, 0, -4], [3, 9], [1, 5, 0, 7]) * scale
    np.testing.assert_allclose(np.einsum("i,j,k", *Kernel(weights).factors), weights, rtol=1e-14)


@pytest.mark.parametrize(
    "weights", [[[1, 2], [2, 5]], [[1, 1], [1, 1 + 1e-9]], [[1e-20, 0], [0, 1e-20]]]
)
def test_a_kernel_of_higher_rank_has_no_factors(weights):
    assert Kernel(weights).factors is None


@pytest.mark.parametrize("first", [np.outer([1, 2], [3, 4, 5]), np.eye(3), np.eye(2, dtype=int)])
def test_a_cascade_is_the_full_convolution(first):
    second = np.outer([1, -1, 4], [2, 1])
    np.testing.assert_allclose(
        Kernel(first).cascade(second), signal.convolve(first, second), atol=1e-13
    )


def test_kernels_are_values():
    assert Kernel([1, 2]) == Kernel([1.0, 2.0]) != Kernel([2, 1])
    assert len({Kernel([1, 2]), Kernel([1, 2]), Kernel([[1, 2]])}) == 2
    assert repr(Kernel([1, 2])) == "Kernel([1, 2])"


def test_bad_factors_are_named():
    with pytest.raises(ValueError, match="factor 1 has shape"):
        Kernel.from_factors([1], [[1]])
    with pytest.raises(ValueError, match="other has 2 axes"):
        Kernel([1]).cascade([[1]])


@pytest.mark.parametrize("side", [3, 9])
def test_small_whole_kernels_hash_apart_and_like_their_floats(side):
    weights = np.unique(np.random.default_rng(0).integers(-2, 4, (200, side, side)), axis=0)
    hashes = [hash(Kernel(each)) for each in weights]
    assert len(set(hashes)) == len(weights)
    assert hashes == [hash(Kernel(each * 1.0)) for each in weights]

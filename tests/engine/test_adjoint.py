"""`Plan.adjoint` and `Plan.as_operator`, against dense matrices."""

import math

import dask.array
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.linalg import lsqr

import spectral
from tests import reference
from tests.cases import examples, geometries, seeds

MODES = ["reflect", "mirror", "nearest", "wrap", "constant"]
SHAPES = ["same", "valid", "full"]


def matrix(sides, kernel, axes=(0,), **options):
    impulses = np.eye(math.prod(sides)).reshape(-1, *sides)
    columns = reference.convolve(impulses, kernel, axes=[1 + axis for axis in axes], **options)
    return columns.reshape(len(impulses), -1).T


def weights_for(method, size, rng):
    if method == "box":
        return np.full(size, 0.3)
    if method == "separable":
        return spectral.Kernel.from_factors(*(rng.normal(size=side) for side in size))
    return rng.normal(size=size)


@pytest.mark.parametrize("method", ["direct", "separable", "box", "fft", "fftw"])
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("mode", MODES)
def test_the_adjoint_is_the_dense_transpose_by_every_method(mode, shape, method, rng):
    sides, kernel = (6, 2, 5), weights_for(method, (4, 3), rng)
    options = {"mode": mode, "shape": shape, "axes": (2, 0), "origin": (-2, 1)}
    dense = matrix(sides, np.asarray(kernel), **options)
    plan = spectral.plan(sides, kernel, input_dtype=float, method=method, **options)
    y = rng.normal(size=plan(np.zeros(sides)).shape)
    np.testing.assert_allclose(plan.adjoint(y), (dense.T @ y.ravel()).reshape(sides), atol=1e-12)


@examples(80)
@given(geometries(MODES, SHAPES), st.booleans(), seeds)
def test_inner_products_agree_in_any_geometry(geometry, is_complex, seed):
    (shape, size, options), rng = geometry, np.random.default_rng(seed)
    options |= {"cval": 0}
    kernel = rng.normal(size=size) + (1j * rng.normal(size=size) if is_complex else 0)
    x = rng.normal(size=shape)
    forward = reference.convolve(x, kernel, **options)
    y = rng.normal(size=forward.shape)
    back = spectral.plan(x, kernel, **options).adjoint(y)
    assert back.shape == shape
    assert abs(np.vdot(y, forward) - np.vdot(back, x)) <= 1e-12 * np.abs(kernel).sum() * y.size


@pytest.mark.parametrize("length", [1, 2, 3, 7])
@pytest.mark.parametrize("shape", ["same", "full"])
@pytest.mark.parametrize("mode", MODES)
def test_a_kernel_may_be_many_times_longer_than_the_axis(mode, shape, length, rng):
    kernel = rng.normal(size=24) + 1j * rng.normal(size=24)
    dense = matrix((length,), kernel, mode=mode, shape=shape)
    operator = spectral.plan(np.zeros(length), kernel, mode=mode, shape=shape).as_operator()
    assert (operator.shape, operator.dtype) == (dense.shape, complex)
    np.testing.assert_allclose(operator @ np.eye(length), dense, atol=1e-12)
    np.testing.assert_allclose(operator.H @ np.eye(len(dense)), dense.conj().T, atol=1e-12)


def test_least_squares_undoes_a_blur_of_each_channel(rng):
    sharp, kernel = rng.random((20, 30, 3)), [[0, 1, 0], [2, 9, 1], [0, 3, 1]]
    plan = spectral.plan(sharp, kernel, channel_axis=-1)
    found = lsqr(plan.as_operator(), plan(sharp).ravel(), atol=1e-12, btol=1e-12)[0]
    np.testing.assert_allclose(found, sharp.ravel(), atol=1e-9)


def test_the_result_is_never_rounded_to_the_plans_integers():
    plan = spectral.plan(np.zeros(3, "u1"), [0.25, 0.5], dtype="u1", mode="constant")
    assert plan.adjoint(np.ones(3, "u1")).dtype == np.float32
    assert plan.adjoint(np.ones(3)).dtype == np.float64
    assert plan.adjoint([1, 1, 1]).tolist() == [0.5, 0.75, 0.75]
    assert (plan.as_operator() @ np.ones(3)).tolist() == [0.75, 0.75, 0.5]


@pytest.mark.parametrize("mode", MODES)
def test_the_adjoint_works_in_place_and_on_dask(mode, rng):
    y = rng.random((12, 14))
    plan = spectral.plan(y, rng.random((4, 5)), mode=mode)
    expected = plan.adjoint(y)
    lazy = plan.adjoint(dask.array.from_array(y, 5))
    np.testing.assert_allclose(lazy.compute(), expected, rtol=1e-12)
    assert plan.adjoint(y, out=y) is y
    np.testing.assert_array_equal(y, expected)


def test_an_empty_array_has_an_empty_adjoint():
    assert spectral.plan((0, 4), np.ones((3, 3))).adjoint(np.ones((0, 4))).shape == (0, 4)


@pytest.mark.parametrize(
    ("options", "y", "cause"),
    [
        ({"mode": "shrink"}, np.ones(5), "mode='shrink' has no adjoint"),
        ({"mode": "keep"}, np.ones(5), "mode='keep' has no adjoint"),
        ({"mode": "constant", "cval": 2}, np.ones(5), "cval=2 is not linear"),
        ({"shape": "valid"}, np.ones(5), r"y has shape \(5,\) but the plan's result has \(3,\)"),
        ({}, np.ma.masked_equal(range(5), 2), "y has masked samples"),
    ],
)
def test_what_has_no_adjoint_is_refused(options, y, cause):
    with pytest.raises(ValueError, match=cause):
        spectral.plan((5,), [1, 2, 1], **options).adjoint(y)

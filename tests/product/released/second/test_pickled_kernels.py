"""The second release's pickles of kernels and plans load, and filter."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import spectral
from tests import reference
from tests.product.released.stand_ins import Old, loaded

LINES = np.array([1, 2]), np.array([1, 0, -1])
WEIGHTS = np.outer(*LINES)
QUARTERS = np.array([[1, 2], [3, 5]]) / 4  # which has no factors
MEASURES = {
    "total": 0.0, "magnitude": 6.0, "count": 4, "_least": 0.0, "is_nonnegative": False,
    "is_uniform": False, "_least_size": 1.0,
}  # fmt: skip


def weights(*parts, **remembered):
    """Return the weights of one dense array, or of several factors."""
    own = {"factors": parts} if len(parts) > 1 else {"factors": None, "dense": parts[0]}
    shape = tuple(side for part in parts for side in part.shape)
    state = own | {"parts": parts, "shape": shape, "dtype": parts[0].dtype} | remembered
    return Old("kernels._weights.Weights", **state)


def kernel(held, **remembered):
    return Old("kernels._kernel.Kernel", _weights=held, **remembered)


# Use leaves measures of the weights behind, and a hash, which need not be today's.
KERNELS = {
    "dense": (kernel(weights(WEIGHTS)), [WEIGHTS]),
    "factors": (kernel(weights(*LINES)), LINES),
    "dense, used": (
        kernel(
            weights(WEIGHTS, **MEASURES, _least_residue=0.0, _residues=[10**0.5, 0.0]),
            factors=LINES,
            _hash=1,
        ),
        [WEIGHTS],
    ),
    "factors, used": (
        kernel(weights(*LINES, dense=WEIGHTS, **MEASURES), factors=LINES, _hash=1),
        LINES,
    ),
    "fractions, used": (
        kernel(
            weights(
                QUARTERS, total=2.75, magnitude=2.75, count=4, _least=0.25, is_nonnegative=True,
                is_uniform=False, _least_residue=0.04003203845127176,
                _residues=[1.6007810593582121, 0.04004521339182852],
                _fraction=(weights(np.array([[1, 2], [3, 5]])), 4),
            ),
            factors=None,
            _hash=1,
        ),
        [QUARTERS],
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", KERNELS)
def test_a_kernel_filters(name, rng):
    old, parts = KERNELS[name]
    new = spectral.Kernel.from_factors(*parts) if len(parts) > 1 else spectral.Kernel(*parts)
    thing, image, dense = loaded(old), rng.random((9, 20)), np.asarray(new)
    assert_array_equal(np.asarray(thing), dense, strict=True)
    np.testing.assert_equal(thing.factors, new.factors)
    assert (thing, hash(thing), repr(thing)) == (new, hash(new), repr(new))
    for method in ["direct", "fft"] + ["separable"] * (new.factors is not None):
        result = spectral.convolve(image, thing, method=method)
        reference.assert_within_contract(result, reference.convolve(image, dense), dense, 1)


def test_a_kernel_of_fractions_filters_integers(rng):
    image = rng.integers(20, size=(9, 20), dtype="u1") * 4
    result = spectral.convolve(image, loaded(KERNELS["fractions, used"][0]), dtype="u1")
    assert_array_equal(result, reference.convolve(image, QUARTERS))


def test_an_identification_keeps_its_kernel():
    fields = {"linear": True, "shift_invariant": True, "kernel": kernel(weights(WEIGHTS))}
    found = loaded(Old("analysis._identify.Identification", **fields))
    assert (found.linear, found.shift_invariant) == (True, True)
    assert found.kernel == spectral.Kernel(WEIGHTS)


def plan(shape, strides, method, *options):
    source = Old("core.window.Source", shape, np.dtype("f8"), strides, False, False)
    options = Old("core.options.Options", *options, None)
    used = KERNELS["dense, used"][0]
    request = Old("engine.planning.drafts.Request", source, used, method, options, True)
    return loaded(Old("engine.plan.Plan", request))


@pytest.mark.parametrize("method", ["auto", "direct", "separable", "fft", "fftw"])
def test_a_plan_runs_with_its_options(method, rng):
    image, modes = rng.random((9, 3, 20)), ("wrap", "constant")
    options = modes, 2.0, (0, 2), None, 0, "raise", "f4", 1, "full"
    thing = plan(image.shape, image.strides, method, *options)
    expected = reference.convolve(image, WEIGHTS, mode=modes, cval=2, axes=(0, 2), shape="full")
    assert thing(image).dtype == np.float32
    reference.assert_within_contract(thing(image), expected, WEIGHTS, 2)
    assert method in ("auto", thing.method, thing.transform)
    assert thing.costs[thing.method] > 0
    with pytest.raises(ValueError, match="nan_policy='raise'"):
        thing(image * np.nan)


def test_a_plan_keeps_its_channels_origin_and_gaps(rng):
    image = rng.random((9, 20, 2))
    image[4, 5, 1] = np.nan
    thing = plan(
        image.shape, None, "auto", None, 0.0, None, 2, (0, 1), "preserve", None, None, "same"
    )
    options = {"channel_axis": 2, "origin": (0, 1), "nan_policy": "preserve"}
    assert_allclose(thing(image), spectral.convolve(image, WEIGHTS, **options), atol=1e-12)


def test_a_plan_has_its_adjoint(rng):
    x, y = rng.random((2, 9, 20))
    thing = plan(x.shape, None, "auto", None, 0.0, None, None, 0, "propagate", None, None, "same")
    expected = reference.convolve(x, WEIGHTS).astype(float)
    assert np.vdot(x, thing.adjoint(y)) == pytest.approx(np.vdot(expected, y))
    assert_allclose(thing.as_operator() @ x.ravel(), expected.ravel(), atol=1e-12)

"""What holds for the product as a whole."""

import inspect
import math
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spectral
from spectral import kernels
from tests import reference
from tests.cases import REAL_TYPES, geometries, make_image, seeds

MODULES = [
    spectral,
    spectral.kernels,
    spectral.gains,
    spectral.analysis,
    spectral.plot,
    spectral.io,
    spectral.noise,
]
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in MODULES
    for name in module.__all__
}


def test_the_index_lists_exactly_the_public_names():
    index = (Path(__file__).parents[2] / "docs" / "api.md").read_text("utf-8")
    listed = set(re.findall(r"`(\w+)`", index))
    assert listed == {
        name.split(".")[-1] for name, thing in PUBLIC.items() if not inspect.ismodule(thing)
    }


def test_every_public_name_has_an_example():
    assert [
        name
        for name, thing in PUBLIC.items()
        if not inspect.ismodule(thing) and ">>>" not in thing.__doc__
    ] == []


def linear(weights):
    return lambda image, size, **options: reference.correlate(
        image, np.asarray(weights(size)), **options
    )


def statistic(reduce):
    return lambda image, size, **options: reference.each_window(
        image, np.ones(size), reduce, **options
    ).astype(float)


def boosted(gain, kernel):
    weights = -np.asarray(kernel) * 1.0
    weights[tuple(side // 2 for side in weights.shape)] += gain
    return weights


def bell(size):
    return kernels.gaussian([0.5] * len(size))


def sobel_magnitude(image, size, origin, **options):
    parts = [
        reference.convolve(
            image, kernels.derivative("sobel", axis, ndim=len(size)), origin=origin, **options
        )
        for axis in range(len(size))
    ]
    copied = (
        reference.correlate(
            np.ones(image.shape),
            np.zeros([3] * len(size)),
            origin=np.negative(origin).tolist(),
            **options,
        )
        == 1
    )
    return np.where(copied, image, np.linalg.norm(parts, axis=0))


def bilateral(image, size, **options):
    """With a very wide range, it is a Gaussian mean over a disc."""
    distances = np.sum((np.indices([3] * len(size)) - 1) ** 2, axis=0)
    weights = np.exp(-distances / 2) * (distances <= 1)
    means = reference.correlate(image, weights / weights.sum(), **options)
    # Each weight hangs on the output's own sample, which an origin can put outside the disc.
    return (
        means if options["nan_policy"] == "omit" else np.where(np.isnan(image * 1.0), np.nan, means)
    )


# How to call each filter, its reference, its window's side if fixed, and whether it can omit.
FILTERS = {
    "correlate": (
        lambda x, n, **o: spectral.correlate(x, np.ones(n), **o),
        linear(np.ones),
        None,
        True,
    ),
    "mean": (spectral.mean_filter, linear(kernels.box), None, True),
    "weighted mean": (
        lambda x, n, **o: spectral.weighted_mean(x, np.ones(n), **o),
        linear(kernels.box),
        None,
        True,
    ),
    "binomial": (spectral.binomial_filter, linear(kernels.binomial), None, True),
    "gaussian": (lambda x, _, **o: spectral.gaussian_filter(x, 0.5, **o), linear(bell), 5, True),
    "laplace": (
        lambda x, _, **o: spectral.laplace(x, **o),
        linear(lambda n: kernels.laplacian(ndim=len(n))),
        3,
        False,
    ),
    "gaussian laplace": (
        lambda x, _, **o: spectral.gaussian_laplace(x, 0.5, **o),
        linear(lambda n: kernels.laplacian_of_gaussian(0.5, ndim=len(n))),
        5,
        False,
    ),
    "sharpen": (
        lambda x, _, **o: spectral.sharpen(x, **o),
        linear(lambda n: boosted(1, kernels.laplacian(ndim=len(n)))),
        3,
        False,
    ),
    "unsharp": (
        lambda x, _, **o: spectral.unsharp_mask(x, 0.5, **o),
        linear(lambda n: boosted(2, bell(n))),
        5,
        False,
    ),
    "high boost": (
        lambda x, _, **o: spectral.high_boost(x, 0.5, 3, **o),
        linear(lambda n: boosted(3, bell(n))),
        5,
        False,
    ),
    "magnitude": (lambda x, _, **o: spectral.gradient_magnitude(x, **o), sobel_magnitude, 3, False),
    "bilateral": (
        lambda x, _, **o: spectral.bilateral_filter(x, 1, 1e30, radius=1, **o),
        bilateral,
        3,
        True,
    ),
    "median": (
        spectral.median_filter,
        statistic(lambda v, _: np.median(np.array(v, float))),
        None,
        True,
    ),
    "rank": (
        lambda x, n, **o: spectral.rank_filter(x, 0, n, **o),
        statistic(lambda v, _: min(v)),
        None,
        True,
    ),
    "percentile": (
        lambda x, n, **o: spectral.percentile_filter(x, 25, n, **o),
        statistic(lambda v, _: sorted(v)[len(v) // 4]),
        None,
        True,
    ),
    "minimum": (spectral.minimum_filter, statistic(lambda v, _: min(v)), None, True),
    "maximum": (spectral.maximum_filter, statistic(lambda v, _: max(v)), None, True),
    "range": (spectral.morphological_gradient, statistic(lambda v, _: max(v) - min(v)), None, True),
    "variance": (
        spectral.local_variance,
        statistic(lambda v, _: np.var(np.array(v, float))),
        None,
        True,
    ),
    "std": (spectral.local_std, statistic(lambda v, _: np.std(np.array(v, float))), None, True),
}


def preserved(expect, can_omit, image, size, options):
    """It is "omit" where that gives a result, and otherwise the filter of the filled image."""
    holes = np.isnan(image * 1.0)
    with warnings.catch_warnings(action="ignore"):  # of slices with nothing in them
        filled = np.nan_to_num(spectral.fill_gaps(image, axes=options["axes"], dtype=float))
    result = expect(filled if holes.any() else image, size, **options | {"nan_policy": "propagate"})
    if can_omit:
        omitted = expect(image, size, **options | {"nan_policy": "omit"})
        result = np.where(np.isnan(omitted), result, omitted)
    assert np.isfinite(result).all()
    return np.where(holes, np.nan, result)


@pytest.mark.parametrize("name", FILTERS)
@given(
    geometries(reference.MODES, ["same"]),
    st.sampled_from(REAL_TYPES),
    st.sampled_from(["propagate", "omit", "preserve"]),
    st.booleans(),
    seeds,
)
def test_every_window_filter_obeys_the_shared_rules(name, geometry, dtype, policy, in_place, seed):
    function, expect, side, can_omit = FILTERS[name]
    shape, size, options = geometry
    rng = np.random.default_rng(seed)
    image = make_image(rng, tuple(min(n, int(300 ** (1 / len(shape))) + 1) for n in shape), dtype)
    if image.dtype.kind == "f":
        image[rng.random(image.shape) < 0.05] = np.nan
    options |= (
        {"nan_policy": policy, "origin": tuple(np.clip(options["origin"], -1, 1).tolist())}
        if side
        else {"nan_policy": policy}
    )
    if not can_omit and (policy == "omit" or "shrink" in options["mode"]):
        with pytest.raises(ValueError, match="negative"):
            function(image, size, **options)
        return
    if policy == "preserve":
        expected = preserved(expect, can_omit, image, size, options)
    else:
        expected = expect(image, size, **options)
    largest = np.nanmax(np.abs(image * 1.0), initial=1)
    out = image if in_place and dtype == "f8" else np.empty(image.shape[::-1]).T
    assert function(image, size, out=out, **options) is out
    gain = math.prod(size) if name == "correlate" else 4 ** len(size) if side else 1
    reference.assert_within_contract(
        out, expected, [gain], float(largest) ** (2 if name == "variance" else 1)
    )

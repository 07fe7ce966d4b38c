"""Arrays that are one under two names, and arguments that change before a lazy result is made."""

import mmap
import os
from pathlib import Path

import dask.array as da
import numpy as np
import pytest

import spectral
from tests.links import link_or_skip


def linked(link):
    def reopen():
        link_or_skip(link, Path("a.npy").resolve(), "b.npy")
        return np.load("b.npy", mmap_mode="r+")

    return reopen


def without_numpys_help():
    with Path("a.npy").open("r+b") as file:
        return np.frombuffer(mmap.mmap(file.fileno(), 0), "f4", offset=128).reshape(1500, 1000)


@pytest.mark.parametrize(
    "reopen",
    [
        lambda: np.load(Path("a.npy"), mmap_mode="r+"),
        linked(os.symlink),
        linked(os.link),
        without_numpys_help,
    ],
    ids=["a Path", "a symbolic link", "a hard link", "a bare map"],
)
@pytest.mark.parametrize(
    "function",
    [
        lambda x, **o: spectral.mean_filter(x, 5, **o),
        lambda x, **o: spectral.negative(x[::-1], **o),
        lambda x, **o: spectral.subtract_background(x * 2, x[::-1], **o),
    ],
    ids=["mean", "negative", "background"],
)
def test_two_maps_of_one_file_are_filtered_as_in_place(function, reopen, rng):
    np.save("a.npy", image := rng.random((1500, 1000), np.float32))
    function(np.load("a.npy", mmap_mode="r"), out=reopen())
    np.testing.assert_allclose(np.load("a.npy"), function(image), rtol=0, atol=1e-6)


def ramp(*shape):
    return np.arange(1.0, np.prod(shape) + 1).reshape(shape) ** 2 % 7


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        (spectral.match_template, {"template": ramp(3, 4), "mask": ramp(3, 4) > 0}),
        (spectral.match_template, {"template": ramp(3, 4), "metric": "ssd", "axes": [0, 1]}),
        (spectral.convolve, {"kernel": ramp(3, 3), "mode": "constant", "cval": np.array(5.0)}),
        (spectral.mean_filter, {"size": [3, 3], "origin": [1, -1], "axes": [0, 1]}),
        (spectral.median_filter, {"footprint": ramp(3, 3) > 0}),
        (spectral.butterworth, {"cutoff": 0.1, "axes": [1], "mode": ["wrap"]}),
        (spectral.notch, {"frequencies": np.array([0.1, 0.2]), "width": 0.1}),
        (spectral.subtract_background, {"background": ramp(20, 30)}),
        (spectral.apply_lut, {"table": ramp(256)}),
        (spectral.piecewise_linear, {"points": np.array([[0.0, 9], [200, 0]])}),
        (spectral.equalize, {"mask": ramp(20, 30) > 1}),
        (spectral.equalize_local, {"size": 3, "mask": ramp(20, 30) > 1}),
        (spectral.match_histogram, {"reference": ramp(9, 9) * 9}),
        (spectral.match_histogram, {"target": ramp(256)}),
    ],
)
def test_a_lazy_result_keeps_its_arguments_as_they_were(function, arguments, rng):
    image = rng.integers(0, 256, (20, 30), "u1")
    expected, later = function(image, **arguments), function(da.from_array(image), **arguments)
    for value in arguments.values():
        if isinstance(value, np.ndarray):
            value[...] = 0
        elif isinstance(value, list):
            value.clear()
    np.testing.assert_allclose(later.compute(), expected, rtol=1e-5, atol=1e-4)

"""Paths and kernels as they are written on a command line."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage, signal

from spectral import io
from spectral.cli import words
from spectral.cli.steps import STEPS
from tests.links import link_or_skip

DISK = np.hypot(*np.ogrid[-2:3, -2:3]) <= 2


@pytest.mark.parametrize(
    ("text", "arguments"),
    [
        (r"convolve:C:\k.csv:mode=nearest", {"kernel": r"C:\k.csv", "mode": "nearest"}),
        ("convolve:d:/a,b/k.csv:mode=wrap", {"kernel": "d:/a,b/k.csv", "mode": "wrap"}),
        (r"convolve:\\?\C:\k.csv", {"kernel": r"\\?\C:\k.csv"}),
        (r"median:footprint=C:\k.csv:axes=x", {"footprint": r"C:\k.csv", "axes": "x"}),
        (r"match_template:C:\t.png:mask=D:\m.png", {"template": r"C:\t.png", "mask": r"D:\m.png"}),
        ("gaussian:axes=x:2", {"axes": "x", "sigma": 2}),
    ],
)
def test_a_drive_letter_is_part_of_the_path(text, arguments):
    assert words.parse(text, STEPS, "step", 1).arguments == arguments


@pytest.mark.parametrize(
    ("step", "expected"),
    [
        ("convolve:box:3:mode=wrap", lambda x: ndimage.uniform_filter(x, 3, mode="wrap")),
        ("correlate:gaussian:1:truncate=2", lambda x: ndimage.gaussian_filter(x, 1, truncate=2)),
        ("convolve:laplacian", ndimage.laplace),
        ("weighted_mean:disk:2", lambda x: ndimage.convolve(x, DISK / DISK.sum())),
        ("maximum:footprint=disk:2", lambda x: ndimage.maximum_filter(x, footprint=DISK)),
    ],
)
def test_a_named_kernel_can_be_applied(command, rng, step, expected):
    np.save("in.npy", image := rng.random((9, 12)))
    assert command(f"filter in.npy out.npy {step}") == (0, "", "")
    assert_allclose(np.load("out.npy"), expected(image), atol=1e-12)


def test_a_named_kernel_takes_the_files_rate(command, rng):
    np.save("in.npy", noise := rng.random(300))
    assert command("filter in.npy out.npy convolve:lowpass:30:41 --rate 125.28").code == 0
    taps = signal.firwin(41, 30, fs=125.28)
    assert_allclose(np.load("out.npy"), ndimage.convolve(noise, taps))


@pytest.mark.parametrize(
    ("step", "told"),
    [
        ("convolve:disc:5", "did you mean disk?"),
        ("convolve:disk:-1", "radius=-1"),
        ("convolve:disk", "radius is missing"),
        ("convolve:disk:5:mode=edge", "mode='edge'"),
        ("gaussian:2um:mode=edge", "mode='edge'"),
    ],
)
def test_a_bad_kernel_is_named_before_the_input_is_read(command, step, told):
    code, _, err = command(f"filter absent.png out.png {step}")
    assert (code, told in err) == (1, True), err


def test_a_response_is_in_the_hertz_of_its_kernel(command):
    word = "lowpass:30:201:fs=1000"
    described = json.loads(command("response --json --ndim 1", word).out)[word]
    frequencies, gains = signal.freqz(signal.firwin(201, 30, fs=1000), worN=50000, fs=1000)
    assert described["cutoff"] == pytest.approx(frequencies[abs(gains) > 0.5**0.5][-1], abs=0.1)
    assert "in Hz" in command("response --ndim 1", word).out
    assert "different rates" in command("response lowpass:30:21:fs=500", word).err


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_another_name_for_an_input_is_not_overwritten(command, link):
    # A hard link is what a name in another case amounts to, where case is folded.
    for folder in "in", "out":
        Path(folder).mkdir()
    for name in "ab":
        np.save(f"in/{name}.npy", [1.0, 2.0])
    link_or_skip(link, Path("in/b.npy").resolve(), "out/a.npy")
    error = command("filter in/a.npy in/b.npy out/ flip").err
    assert f"{Path('in/b.npy')} would be overwritten" in error
    link(Path("in/b.npy").resolve(), "out/b.npy")
    assert "by its own result" in command("filter in/b.npy out/ flip").err
    assert np.load("in/b.npy").tolist() == [1, 2]


def test_two_names_for_one_output_do_not_lose_a_result(command):
    Path("out").mkdir()
    np.save("a.npy", [1.0, 2.0])
    np.save("A2.npy", [3.0, 4.0])
    link_or_skip(os.symlink, "a.npy", "out/A2.npy")
    assert "would both be saved as" in command("filter a.npy A2.npy out/ flip").err
    assert io.read("out/a.npy").data.tolist() == [2, 1]

"""Jobs large enough to take the paths that small ones never do."""

import re
import tracemalloc

import numpy as np
import pytest
from scipy import signal

import spectral
from spectral import Kernel
from tests import reference


def by_scipy(image, kernel):
    padded = np.pad(image.astype(float), [(side // 2,) * 2 for side in kernel.shape], "symmetric")
    return signal.fftconvolve(padded, kernel, "valid")


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize(
    ("shape", "size"),
    [
        ((700, 1100), (31, 45)),
        ((400, 300), (171, 9)),
        ((300, 400, 3), (21, 25, 1)),
        ((200, 150, 9), (11, 131, 1)),
        ((900, 200), (301, 1)),
        ((40, 70, 90), (9, 11, 7)),
        ((6, 9, 40, 50), (3, 1, 5, 7)),
        ((5, 30, 40, 50), (1, 7, 1, 7)),
        ((600_001,), (255,)),
        ((300_000,), (9001,)),
        ((100_000, 2), (5001, 1)),
    ],
)
@pytest.mark.parametrize("method", ["fft", "fftw"])
def test_fft_tiles_meet_without_seams(shape, size, dtype, method, rng):
    image, kernel = rng.normal(size=shape).astype(dtype), rng.normal(size=size)
    result = spectral.convolve(image, kernel, method=method)
    reference.assert_within_contract(result, by_scipy(image, kernel), kernel, np.abs(image).max())


@pytest.mark.parametrize("method", ["separable", "box", "fft"])
@pytest.mark.parametrize("mode", reference.MODES)
@pytest.mark.parametrize("dtype", ["float32", "int32"])
def test_passes_per_axis_match_passes_in_turn(method, mode, dtype, rng):
    image = rng.integers(0, 256, (150, 170, 2), np.uint8)
    down, across = (
        np.ones(n, int) if method == "box" else rng.integers(1, 4, n) for n in (141, 160)
    )
    options = {"mode": mode, "cval": 7, "channel_axis": -1}
    result = spectral.convolve(
        image, Kernel.from_factors(down, across), method=method, dtype=dtype, **options
    )

    halfway = reference.convolve(image, down, axes=[0], mode=mode, cval=7)
    expected = reference.convolve(halfway, across, axes=[1], mode=mode, cval=7 * down.sum())
    if mode == "keep":
        expected = np.pad(
            expected[70:-70, 79:-80], [(70, 70), (79, 80), (0, 0)], constant_values=-1
        )
        expected = np.where(expected < 0, image, expected)
    if dtype == "int32":
        np.testing.assert_allclose(result, expected, rtol=0, atol=0.5 + 1e-6)
    else:
        reference.assert_within_contract(result, expected, np.outer(down, across), 255)


@pytest.mark.parametrize("method", ["auto", "separable", "box", "fft"])
def test_a_separable_kernel_counts_only_its_factors(method, rng):
    image, line = rng.random((30, 40)), np.full(12_000, 1 / 12_000)
    result = spectral.convolve(image, Kernel.from_factors(line, line), mode="wrap", method=method)
    np.testing.assert_allclose(result, image.mean(), rtol=1e-12)


@pytest.mark.parametrize("method", ["direct", "separable", "box", "fft", "fftw"])
def test_threads_change_no_bit(method, rng):
    image, kernel = rng.random((700, 900), np.float32), np.full((9, 9), 0.3)
    alone, shared = (spectral.convolve(image, kernel, method=method, workers=n) for n in (1, 5))
    np.testing.assert_array_equal(alone, shared)


@pytest.mark.parametrize(
    ("method", "side"), [("direct", 5), ("separable", 127), ("box", 127), ("fft", 127)]
)
@pytest.mark.parametrize("in_place", [False, True])
def test_no_second_copy_of_the_image_is_made(method, side, in_place):
    image = np.ones((5000, 5000), np.float32)
    out = image if in_place else np.empty_like(image)
    spectral.convolve(image[:200, :200], np.ones((side, side)), method=method)  # compile first
    tracemalloc.start()
    spectral.convolve(image, np.ones((side, side)), method=method, out=out, workers=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 64e6
    np.testing.assert_allclose([out.min(), out.max()], side**2, rtol=1e-5)


@pytest.mark.parametrize("columns", [1024, 1001])
@pytest.mark.parametrize("offset", [0, 1, 9, 40, 500])
def test_rows_are_filled_wherever_the_result_lies_in_its_page(offset, columns, rng):
    room = np.full((2, 32 * 1024), np.nan, "f4")
    image, out = room[0, : 23 * columns], room[1, offset : offset + 23 * columns]
    image, out = image.reshape(23, columns), out.reshape(23, columns)
    image[...], kernel = rng.random(image.shape), rng.random((3, 3))
    spectral.convolve(image, kernel, out=out, method="direct")
    reference.assert_within_contract(out, by_scipy(image, kernel), kernel, 1)
    spectral.gradient_magnitude(image, out=out)
    sobel = np.outer([1, 2, 1], [1, 0, -1])
    expected = np.hypot(by_scipy(image, sobel), by_scipy(image, sobel.T))
    np.testing.assert_allclose(out, expected, atol=1e-5)
    assert np.isnan(room[1]).sum() == room[1].size - out.size


def test_a_large_kernel_in_a_volume_gets_blocks_that_yield_much_on_every_axis():
    plan = spectral.plan((64, 400, 400), np.random.default_rng(0).random((49, 71, 71)))
    tiles = re.search(r"tiles? of (\S+)", str(plan))[1]
    assert min(map(int, tiles.split("x"))) >= 20

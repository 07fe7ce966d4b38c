"""Dask arrays and memory maps give what arrays in memory do."""

import functools
import importlib.util
import os
import signal
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dask
import dask.array as da
import distributed
import numpy as np
import pytest
import zarr
from dask.callbacks import Callback
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import spectral
from spectral import noise
from spectral.cli import main, steps
from tests import reference
from tests.cases import examples, geometries, make_image, seeds


@pytest.fixture(autouse=True)
def _in_this_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def chunked(array, rng):
    """Cut an array unevenly, with some chunks very short."""
    cuts = (np.unique(np.append(rng.integers(0, side, 2), [0, 1, side])) for side in array.shape)
    return da.from_array(
        array, tuple(tuple(np.diff(edges).tolist()) for edges in cuts), asarray=False
    )


def lazily(function, *arguments, **options):
    """Call a function, making sure that it computes nothing."""
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed too soon")):
        return function(*arguments, **options)


@examples(80)
@given(geometries(reference.MODES), st.booleans(), seeds)
def test_convolution_matches_the_reference(geometry, masked, seed):
    shape, size, options = geometry
    rng = np.random.default_rng(seed)
    image, kernel = make_image(rng, shape, "f8"), rng.uniform(0.1, 1, size)
    image = np.ma.masked_greater(image, 1.5) if masked else image
    source = chunked(image, rng)
    result = lazily(spectral.convolve, source, kernel, **options)
    assert result.chunks == source.chunks or "shape" in options
    found = np.ma.filled(result.compute(), np.nan)
    reference.assert_within_contract(found, reference.convolve(image, kernel, **options), kernel, 5)


MASK = np.indices((23, 31, 2)).sum(axis=0) % 5 > 0
CALLS = [
    lambda x, **o: spectral.median_filter(x, (5, 40), mode="wrap", **o),
    lambda x, **o: spectral.minimum_filter(x, 4, mode=("keep", "mirror"), **o),
    lambda x, **o: spectral.gaussian_filter(x, 3, **o),
    lambda x, **o: spectral.scale_space(x, [1, 2], **o),
    lambda x, **o: spectral.gradient(x, **o),
    lambda x, **o: spectral.gradient_magnitude(x, **o),
    lambda x, **o: spectral.unsharp_mask(x, 9, **o),
    lambda x, **o: spectral.local_std(x, 5, mode="shrink", **o),
    lambda x, **o: spectral.bilateral_filter(x, 1, 50, **o),
    lambda x, **o: spectral.subtract_background(x, size=3, **o),
    lambda x, **o: spectral.match_template(x, np.eye(4)[..., None] * [1, 2], **o),
    lambda x, **o: spectral.butterworth(
        x.rechunk({0: -1, 1: -1}) if isinstance(x, da.Array) else x, 0.1, **o
    ),
    lambda x, **o: spectral.stretch(x, **o),
    lambda x, **o: spectral.stretch(x, percentiles=(5, 90), mask=MASK, **o),
    lambda x, **o: spectral.equalize(x, method="scan", mask=MASK[..., 0], **o),
    lambda x, **o: spectral.match_histogram(x, MASK * 99, **o),
    lambda x, **o: spectral.clahe(x, 3, **o),
    lambda x, **o: spectral.enhance_local(x, k0=0.9, k2=0.9, mask=MASK, **o),
    lambda x, **o: spectral.equalize_local(x, 5, limits=(0, 255), mask=MASK, **o),
    lambda x, **o: spectral.adjust_gamma(x, 2, **o),
    lambda x, **o: spectral.threshold(x, 100, **o),
]


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("dtype", ["u1", "i4"])
def test_chunks_agree_with_the_whole(call, dtype, rng):
    image = (rng.random((23, 31, 2)) * np.linspace(20, 255, 31)[:, None]).astype(dtype)
    result, expected = (
        lazily(call, chunked(image, rng), channel_axis=-1),
        call(image, channel_axis=-1),
    )
    found = result.compute()
    assert result.dtype == found.dtype == expected.dtype
    np.testing.assert_allclose(found * 1.0, expected * 1.0, rtol=0, atol=1e-5 * 255)


def test_measurements_agree_with_the_whole(rng):
    image = rng.normal(size=(40, 50))
    source, patch = chunked(image, rng), image[20:24, 9:14]
    np.testing.assert_array_equal(
        spectral.histogram(source).counts, spectral.histogram(image).counts
    )
    np.testing.assert_allclose(spectral.average(source), image.mean(axis=0))
    for options in {"count": 6}, {"count": None, "threshold": 0.5}:
        found, expected = (
            [m.position for m in spectral.find_matches(x, patch, **options)]
            for x in (source, image)
        )
        assert found == expected


def test_noise_repeats_and_differs_between_chunks():
    noisy = lazily(noise.gaussian, da.zeros((2, 5000), chunks=(1, -1)), 2, rng=3)
    first, second = noisy.compute()
    np.testing.assert_array_equal(noisy[0].compute(), first)
    assert (first.std(), np.corrcoef(first, second)[0, 1]) == pytest.approx((2, 0), abs=0.06)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (spectral.equalize, "bounded memory"),
        (lambda x: spectral.equalize(x.astype("u1"), method="spread"), "bounded memory"),
        (spectral.analysis.spectrum, "needed in memory at once"),
        (lambda x: spectral.butterworth(x, 0.1), "rechunk"),
        (lambda x: spectral.mean_filter(x, 3, out=np.empty((8, 8))), "dask.array.store"),
        (lambda x: spectral.mean_filter(x, 3, mode="edge"), "mode='edge'"),
    ],
)
def test_what_cannot_be_lazy_is_refused_at_once(call, words):
    with pytest.raises((ValueError, TypeError), match=words):
        lazily(call, da.ones((8, 8), chunks=4))


@pytest.mark.parametrize(
    "call",
    [
        lambda x, out: spectral.gaussian_filter(x, 30, out=out, workers=2),
        lambda x, out: spectral.median_filter(x, 3, out=out, workers=2),
        lambda x, out: spectral.subtract_background(x, sigma=2, out=out, workers=2),
        lambda x, out: spectral.stretch(x, out=out, workers=2),
        lambda x, out: spectral.unsharp_mask(x, 20, out=out, workers=2),
        lambda x, out: spectral.gaussian_laplace(x, 20, out=out, workers=2),
        lambda x, out: spectral.enhance_local(x, k1=0, out=out, workers=1),
    ],
)
def test_memory_maps_stream(call):
    source, out = (
        np.lib.format.open_memmap(name, "w+", "f4", (5000, 5000)) for name in ("a.npy", "b.npy")
    )
    if Path("a.npy").samefile("b.npy"):
        pytest.skip("this system cannot tell open files apart, so they are filtered as in place")
    source[:], out[:] = np.arange(5000), -1
    expected = call(np.array(source[:400]), None)
    tracemalloc.start()
    call(source, out)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < source.nbytes / 2
    np.testing.assert_allclose(out[-1], expected[-1], atol=0.05)


@pytest.mark.parametrize(
    "call",
    [
        lambda x, out: spectral.adjust_gamma(x, 2, out=out),
        lambda x, out: spectral.subtract_background(x, sigma=1, dtype="u2", out=out),
        lambda x, out: spectral.mean_filter(x[::-1], 3, dtype="u2", out=out),
    ],
)
def test_a_memory_map_can_be_its_own_output(call, rng):
    mapped = np.lib.format.open_memmap("a.npy", "w+", "u2", (5000, 5000))
    mapped[:] = rng.integers(0, 2**16, mapped.shape, "u2")
    expected = call(np.array(mapped), None)
    tracemalloc.start()
    call(mapped, mapped)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < mapped.nbytes / 2
    np.testing.assert_array_equal(mapped, expected)
    assert list(Path().iterdir()) == [Path("a.npy")]


def test_two_maps_of_one_file_are_the_same_array(rng):
    np.save("a.npy", image := rng.random((1500, 1500)))
    spectral.gaussian_filter(
        np.load("a.npy", mmap_mode="r"), 3, out=np.load("a.npy", mmap_mode="r+")
    )
    np.testing.assert_allclose(np.load("a.npy"), ndimage.gaussian_filter(image, 3), atol=1e-12)


def status(line):
    with pytest.raises(SystemExit) as stop:
        main(line.split())
    return stop.value.code


@pytest.fixture
def volume(rng):
    data = make_image(rng, (20, 30, 40), "u2")
    zarr.create_array("in.zarr", data=data, chunks=(8, 16, 16))
    return data


def test_the_command_filters_zarr(volume, capsys):
    assert status("filter in.zarr out.zarr median:3 --chunks 10x30") == 1
    assert "has 2 sides, but the array's shape is (20, 30, 40)" in capsys.readouterr().err
    assert status("filter in.zarr out.zarr median:3 --chunks 10x30x7") == 0
    assert sorted(path.name for path in Path("out.zarr").iterdir()) == ["c", "zarr.json"]
    assert zarr.open_array("out.zarr").chunks == (10, 30, 7)
    np.testing.assert_array_equal(zarr.open_array("out.zarr")[:], ndimage.median_filter(volume, 3))
    assert status("filter out.zarr out.zarr/ sharpen stretch:percentiles=1,99 laplace") == 0
    assert "samples were clipped" in capsys.readouterr().err
    assert status("filter in.zarr stack.tif flip") == status("filter stack.tif back.zarr flip") == 0
    np.testing.assert_array_equal(
        spectral.mean_filter(zarr.open_array("back.zarr"), 1).compute(), volume
    )


def test_the_command_blurs_a_picture_with_alpha_chunk_by_chunk(rng, monkeypatch):
    picture = rng.integers(0, 256, (40, 50, 4), np.uint8)
    picture[10:30, 10:30, 3] = 0
    spectral.io.write("in.png", picture)
    assert status("filter in.png whole.png gaussian:1") == 0
    monkeypatch.setattr(steps, "apply", functools.partial(lazily, steps.apply))
    assert status("filter in.png out.zarr gaussian:1 --chunks 16x16x4") == 0
    np.testing.assert_array_equal(
        zarr.open_array("out.zarr")[:], spectral.io.read("whole.png").data
    )


def test_a_chunk_has_two_halo_tasks_for_each_axis():
    source = da.ones((12, 12, 12), chunks=4)
    tasks = spectral.median_filter(source, 3, mode="wrap").dask
    assert sum(key[0].startswith("halo") for key in tasks) == 6 * source.npartitions


@pytest.mark.parametrize("by_command", [False, True])
def test_writing_holds_no_more_of_a_longer_volume(by_command):
    def most_held(length):
        zarr.create_array("in.zarr", data=np.ones((length, 8)), chunks=(4, 4), overwrite=True)
        held = []

        def count(key, result, graph, state, worker):
            held.append(
                sum(
                    getattr(value, "ndim", 0) == 2 and value.size > 1
                    for value in state["cache"].values()
                )
            )

        with Callback(posttask=count):
            if by_command:
                assert status("filter in.zarr out.zarr median:3") == 0
            else:
                spectral.io.write("out.zarr", spectral.median_filter(zarr.open_array("in.zarr"), 3))
        return max(held)

    assert 0 < most_held(240) <= most_held(24)


def test_masked_chunks_are_written_as_masked_arrays_are():
    holed = da.ma.masked_equal(da.arange(4, chunks=2), 1)
    spectral.io.write("out.zarr", holed.astype(float))
    with pytest.raises(ValueError, match="masked integers"):
        spectral.io.write("out.zarr", holed)
    np.testing.assert_array_equal(zarr.open_array("out.zarr")[:], [0, np.nan, 2, 3])


def test_an_interrupted_run_leaves_no_store(volume):
    def interrupt(chunk, block_id):
        if block_id == (1, 1, 1):
            assert not any(Path().glob(".*/zarr.json"))  # what a kill would leave is no array
            raise KeyboardInterrupt
        return chunk

    doomed = da.zeros((8, 8, 8), chunks=4).map_blocks(interrupt, meta=np.empty((0, 0, 0)))
    for name in "in.zarr", "new.zarr":
        with pytest.raises(KeyboardInterrupt):
            spectral.io.write(name, doomed)
    assert [path.name for path in Path().iterdir()] == ["in.zarr"]
    np.testing.assert_array_equal(zarr.open_array("in.zarr")[:], volume)


@pytest.mark.parametrize("in_mid_write", [False, True])
def test_a_task_that_outlives_a_failed_run_leaves_nothing(monkeypatch, in_mid_write):
    begun, failed, write = threading.Event(), threading.Event(), zarr.Array.__setitem__

    def linger(value):
        begun.set()
        assert failed.wait(60)
        return value

    def make(chunk, block_id):
        if block_id == (0,):
            assert begun.wait(60)
            raise ZeroDivisionError
        return chunk if in_mid_write else linger(chunk)

    if in_mid_write:
        monkeypatch.setattr(zarr.Array, "__setitem__", lambda *given: write(*linger(given)))
    with ThreadPoolExecutor(2) as pool, dask.config.set(scheduler="threads", pool=pool):
        with pytest.raises(ZeroDivisionError):
            spectral.io.write("out.zarr", da.ones(8, chunks=4).map_blocks(make, meta=np.empty(0)))
        failed.set()
    assert not list(Path().iterdir())


def test_without_the_extra_the_message_says_how_to_get_it(volume, monkeypatch, capsys):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    assert status("filter in.zarr out.zarr flip") == 1
    assert "pip install '.[dask]'" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
def test_a_cluster_survives_the_death_of_a_worker(volume, tmp_path):
    def die_once(chunk, block_id):
        if block_id == (1, 1, 1) and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return chunk

    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        with distributed.Client(cluster):
            smooth = spectral.gaussian_filter(da.from_zarr(tmp_path / "in.zarr"), 1, dtype="u2")
            result = spectral.equalize(
                spectral.median_filter(smooth.map_blocks(die_once, meta=smooth), 3)
            ).compute()
        assert (
            status(f"filter in.zarr out.zarr median:3 --scheduler {cluster.scheduler_address}") == 0
        )
    assert (tmp_path / "died").exists()
    np.testing.assert_array_equal(
        result,
        spectral.equalize(
            ndimage.median_filter(spectral.gaussian_filter(volume, 1, dtype="u2"), 3)
        ),
    )
    np.testing.assert_array_equal(zarr.open_array("out.zarr")[:], ndimage.median_filter(volume, 3))

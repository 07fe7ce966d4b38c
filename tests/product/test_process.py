"""What a fresh process sees: imports, caches, forks and other processors."""

import os
import shutil
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PRELUDE = """
import numpy as np, spectral
from tests import reference
image = np.random.default_rng(0).random((600, 700), np.float32)
def check(method, image=image, side=5):
    kernel = np.full((side, side), 0.04)
    result = spectral.convolve(image, kernel, method=method, workers=2)
    reference.assert_within_contract(result, reference.convolve(image, kernel), kernel, 1)
"""


def run(script, prelude=PRELUDE, **environment):
    done = subprocess.run(
        [sys.executable, "-c", prelude + textwrap.dedent(script)],
        env=os.environ | {"PYTHONPATH": str(ROOT)} | environment,
        capture_output=True, text=True, timeout=300, check=False,
    )  # fmt: skip
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_importing_loads_nothing_heavy():
    script = """
        import spectral, sys
        print({'numba', 'pyfftw', 'matplotlib', 'dask', 'scipy'} & set(sys.modules))
    """
    assert run(script, prelude="") == "set()"


def test_a_damaged_cache_is_rebuilt_and_a_good_one_reused(tmp_path):
    script = """
        from numba.core import event
        with event.install_recorder("numba:compile") as recorder:
            check("fft")
            check("fft", side=12)
        print(bool(recorder.buffer))
    """
    cache = {"SPECTRAL_CACHE_DIR": str(tmp_path)}
    assert (run(script, **cache), run(script, **cache)) == ("True", "False")
    for entry in filter(Path.is_file, tmp_path.rglob("*")):
        entry.write_bytes(entry.read_bytes()[::-1])
    assert run(script, **cache) == "True"


def test_a_new_kernel_size_compiles_nothing(tmp_path):
    script = """
        from numba.core import event
        check("direct", side=12)
        with event.install_recorder("numba:compile") as recorder:
            for side in 2, 3, 5, 17:
                check("direct", side=side)
        print(len(recorder.buffer))
    """
    assert run(script, SPECTRAL_CACHE_DIR=str(tmp_path)) == "0"


def test_an_unwritable_cache_costs_only_speed(tmp_path):
    (tmp_path / "file").touch()
    assert (
        run("check('fft'); print('ok')", SPECTRAL_CACHE_DIR=str(tmp_path / "file" / "cache"))
        == "ok"
    )


def test_the_package_loads_without_what_windows_lacks():
    prelude = """
import os, psutil, sys
for name in "sysconf", "sched_getaffinity", "fork", "register_at_fork", "posix_fallocate":
    vars(os).pop(name, None)
sys.modules["resource"] = None
"""
    assert run("check('fft'); check('direct'); print('ok')", prelude + PRELUDE) == "ok"


@pytest.mark.skipif(not hasattr(os, "fork"), reason="no fork here")
def test_a_forked_child_can_filter():
    script = """
        import os
        check("fft")
        if (child := os.fork()) == 0:
            check("fft"); check("fft", side=9); check("direct")
            os._exit(0)
        print(os.waitpid(child, 0)[1])
    """
    assert run(script) == "0"


@pytest.mark.skipif(os.name != "posix", reason="needs mprotect")
@pytest.mark.parametrize(
    "processor", [{}, {"NUMBA_CPU_NAME": "generic"}], ids=["native", "generic"]
)
def test_loops_stay_inside_their_buffers(processor):
    script = """
        import functools
        from tests.fences import fence_scratch, fenced
        s = spectral
        OTHERS = [
            (s.median_filter, [3]), (s.median_filter, [5]), (s.median_filter, [15]),
            (s.maximum_filter, [9]), (s.local_std, [4]), (s.bilateral_filter, [1, 9]),
            (s.gradient_magnitude, []), (s.gaussian_filter, [1]), (s.equalize_local, [3]),
            (s.equalize, []), (functools.partial(s.negative, limits=(0, 255)), []),
            (functools.partial(s.mean_filter, method="box"), [9]),
        ]
        for at_end in True, False:
            fence_scratch(at_end)
            for columns in [*range(1, 20), 31, 32, 33, 63, 64, 65, 127, 128, 129, 255, 257]:
                for rows in 1, 3, 4, 5, 17:
                    part = fenced(image[:rows, :columns], at_end)
                    for method in "direct", "separable", "box", "fft", "fftw":
                        check(method, part)
                        for out in fenced(part, at_end), fenced(part.astype("u1"), at_end):
                            spectral.convolve(part, np.ones((2, 3)), method=method, out=out)
            for columns in 1, 15, 16, 17, 63, 64, 65, 129, 255, 257:
                for dtype in "u1", "f4":
                    part = fenced((image[:70, :columns] * 255).astype(dtype), at_end)
                    for call, arguments in OTHERS:
                        expected = call(part.copy(), *arguments)
                        out = fenced(expected * 0, at_end)
                        assert (call(part, *arguments, out=out) == expected).all()
                    if dtype == "f4":
                        part[::7, ::5] = np.nan
                        for kernel in np.ones((3, 3)), np.eye(3):
                            out = fenced(part, at_end)
                            s.convolve(part, kernel, nan_policy="preserve", out=out)
                            assert (np.isnan(out) == np.isnan(part)).all()
            for columns in 511, 512, 513, 1400:  # wide enough to be read where they lie
                wide = fenced(np.tile(image, 2)[:9, :columns], at_end)
                check("direct", wide, side=3)
                check("separable", wide, side=3)
                for call in s.gradient_magnitude, lambda x: s.median_filter(x, 3):
                    assert (call(wide) == call(wide.copy())).all()
        part = (image[:9] * 255).astype("u1")
        for side in 3, 7, 15, 129:
            expected = reference.each_window(part, np.ones((side, 3)), lambda v, _: np.median(v))
            assert (spectral.median_filter(part, (side, 3)) == expected).all()
        print("ok")
    """
    assert run(script, **processor) == "ok"


def test_a_spawned_child_can_filter():
    script = """
        import multiprocessing
        check("direct")
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            planned = spectral.plan(image, np.ones((3, 3)))
            print(np.array_equal(pool.apply(planned, [image]), planned(image)))
    """
    assert run(script) == "True"


def test_two_processes_can_fill_one_cache(tmp_path):
    with ThreadPoolExecutor(2) as pool:
        runs = [
            pool.submit(run, "check('fft'); print('ok')", SPECTRAL_CACHE_DIR=str(tmp_path))
            for _ in range(2)
        ]
    assert [each.result() for each in runs] == ["ok", "ok"]
    assert not list(tmp_path.rglob("*.tmp"))


def test_nothing_is_written_beside_the_installed_code(tmp_path):
    shutil.copytree(
        ROOT / "spectral", tmp_path / "spectral", ignore=shutil.ignore_patterns("__pycache__")
    )
    before = set(tmp_path.rglob("*"))
    script = "import spectral; print(spectral.convolve([1, 2], [3])[1], spectral.__file__)"
    printed = run(script, prelude="", PYTHONPATH=str(tmp_path), PYTHONDONTWRITEBYTECODE="1")
    assert printed == f"6.0 {tmp_path / 'spectral' / '__init__.py'}"
    assert set(tmp_path.rglob("*")) == before


def test_eight_threads_can_call_everything_at_once():
    script = """
        from concurrent.futures import ThreadPoolExecutor
        s, kernel = spectral, image[:21, :21]
        calls = 4 * [
            lambda: s.convolve(image, kernel, method="fft"), lambda: s.median_filter(image, 15),
            lambda: s.gaussian_filter(image, 2), lambda: s.mean_filter(image, 63),
            lambda: s.clahe(image), lambda: s.match_template(image, kernel),
            lambda: s.median_filter(image, 3), lambda: s.butterworth(image, 0.1),
        ]
        with ThreadPoolExecutor(8) as pool:
            together = list(pool.map(lambda call: call(), calls))
        print(all(np.allclose(call(), result, atol=1e-5) for call, result in zip(calls, together)))
    """
    assert run(script) == "True"


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
@pytest.mark.parametrize(
    "job",
    [
        "convolve(large, image[:99, :99], method='direct', workers=2)",
        "median_filter(large, 301, workers=2)",
    ],
)
def test_ctrl_c_stops_a_job_after_the_tiles_in_hand(job):
    script = f"""
        import os, signal
        from spectral.drivers.windows.sweep import Sweep
        large, begun, filter_tile = np.tile(image, (10, 10)), [], Sweep._filter_tile
        def interrupting(*arguments):
            begun.append(arguments[-1])
            if len(begun) == 3:
                os.kill(os.getpid(), signal.SIGINT)
            filter_tile(*arguments)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        Sweep._filter_tile = interrupting
        try:
            spectral.{job}
        except KeyboardInterrupt:
            print(len(begun))
    """
    assert 3 <= int(run(script)) <= 6


@pytest.mark.skipif(sys.platform != "linux", reason="caps the address space")
def test_limits_are_refused_under_a_memory_cap():
    script = """
        import resource
        s, huge = spectral, np.broadcast_to(np.uint8(1), (10**5, 10**5))
        check("direct")
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + 2**29, used + 2**29))
        for call in [
            lambda: s.convolve(image, huge), lambda: s.convolve(huge[:30000], np.ones((3, 3))),
            lambda: s.median_filter(image, 10**5), lambda: s.median_filter(image, footprint=huge),
            lambda: s.gaussian_filter(image, 1e9), lambda: s.mean_filter(image, 10**10),
            lambda: s.bilateral_filter(image, 1e5, 1), lambda: s.kernels.disk(1e5),
            lambda: s.local_std(image, 10**5), lambda: s.equalize_local(image, 10**5),
            lambda: s.clahe(image, 10**6), lambda: s.histogram(image, 10**10),
            lambda: s.negative(huge), lambda: s.butterworth(huge, 0.1),
        ]:
            try:
                call()
            except ValueError:
                continue
            print("not refused")
    """
    assert run(script) == ""


@pytest.mark.slow
def test_indices_past_2_to_the_31():
    script = """
        tail = (image[0] * 255).astype("u1")
        for shape in (2**31 + 2**20,), (2**15 + 16, 2**16):
            large = np.zeros(shape, "u1")
            large.reshape(-1)[-700:] = tail
            end = large[-1000:] if large.ndim == 1 else large[-9:]
            for call in (
                lambda x: spectral.mean_filter(x, 5, dtype="u1"),
                lambda x: spectral.median_filter(x, 3), spectral.negative,
            ):
                assert np.array_equal(call(large)[-len(end):], call(end))
            assert spectral.histogram(large).counts.sum() == large.size
    """
    assert run(script) == ""

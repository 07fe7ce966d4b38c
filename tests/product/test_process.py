"""What a fresh process sees: imports, caches, and other platforms."""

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
def check_both_kinds():
    "Use each kind of entry in the cache, a loop and a network, with the least to compile."
    part = (image[:9, :70] * 255).astype("u1")
    expected = reference.each_window(part, np.ones((2, 2)), lambda values, _: max(values))
    assert (spectral.maximum_filter(part, 2) == expected).all()
def compiled_by(work):
    from spectral.system.cache import COMPILING
    names = []
    COMPILING.setLevel("INFO")
    COMPILING.addFilter(lambda record: names.append(record.args[0]))
    work()
    return sorted(names)
"""


def run(script, prelude=PRELUDE, folders=(ROOT,), **environment):
    """Run a script in a new process, which looks in `folders` before this one's search path."""
    search = os.pathsep.join([*map(str, folders), *filter(None, [os.environ.get("PYTHONPATH")])])
    done = subprocess.run(
        [sys.executable, "-c", prelude + textwrap.dedent(script)],
        env=os.environ | {"PYTHONPATH": search} | environment,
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


def test_the_command_starts_without_what_few_jobs_need():
    script = """
        import spectral.cli, sys
        print({'numba', 'pyfftw', 'matplotlib', 'dask', 'scipy'} & set(sys.modules))
    """
    assert run(script, prelude="") == "set()"


def test_a_damaged_cache_is_rebuilt_and_a_good_one_reused(tmp_path):
    def compiled():
        return run("print(compiled_by(check_both_kinds))", SPECTRAL_CACHE_DIR=str(tmp_path))

    everything = compiled()
    assert ("_chains" in everything, "_run_steps" in everything, compiled()) == (True, True, "[]")
    for entry in filter(Path.is_file, tmp_path.rglob("*")):
        entry.write_bytes(entry.read_bytes()[::-1])
    assert compiled() == everything


def test_a_later_process_finds_the_loops_of_the_transforms():
    script = 'print(compiled_by(lambda: [check("fft"), check("fft", side=12), check("fftw")]))'
    run(script)
    assert run(script) == "[]"


def test_a_new_kernel_size_compiles_nothing():
    script = """
        from spectral.native.compiler import objects
        check("direct", side=12)
        objects._load_or_compile = None
        for side in 2, 3, 5, 17:
            check("direct", side=side)
        print("ok")
    """
    assert run(script) == "ok"


def test_an_unwritable_cache_costs_only_speed(tmp_path):
    (tmp_path / "file").touch()
    folder = tmp_path / "file" / "cache"
    assert run("check_both_kinds(); print('ok')", SPECTRAL_CACHE_DIR=str(folder)) == "ok"


def test_the_package_loads_without_what_windows_lacks():
    prelude = """
import os, psutil, sys
for name in "sysconf", "sched_getaffinity", "fork", "register_at_fork", "posix_fallocate":
    vars(os).pop(name, None)
sys.modules["resource"] = None
"""
    assert run("check('fft'); check('direct'); print('ok')", prelude + PRELUDE) == "ok"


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
            pool.submit(run, "check_both_kinds(); print('ok')", SPECTRAL_CACHE_DIR=str(tmp_path))
            for _ in range(2)
        ]
    assert [each.result() for each in runs] == ["ok", "ok"]
    assert not list(tmp_path.rglob("*.tmp"))


def test_nothing_is_written_beside_the_installed_code(tmp_path):
    shutil.copytree(
        ROOT / "spectral",
        tmp_path / "spectral",
        ignore=shutil.ignore_patterns("__pycache__"),
        copy_function=shutil.copy,
    )
    before = set(tmp_path.rglob("*"))
    script = "import spectral; print(spectral.convolve([1, 2], [3])[1], spectral.__file__)"
    printed = run(script, prelude="", folders=[tmp_path], PYTHONDONTWRITEBYTECODE="1")
    assert printed == f"6.0 {tmp_path / 'spectral' / '__init__.py'}"
    assert set(tmp_path.rglob("*")) == before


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

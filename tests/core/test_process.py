"""What a fresh process sees: imports, caches, forks and other processors."""

import os
import subprocess
import sys
import textwrap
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


def test_an_unwritable_cache_costs_only_speed(tmp_path):
    (tmp_path / "file").touch()
    assert (
        run("check('fft'); print('ok')", SPECTRAL_CACHE_DIR=str(tmp_path / "file" / "cache"))
        == "ok"
    )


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
        from tests.fences import fence_scratch, fenced
        for at_end in True, False:
            fence_scratch(at_end)
            for columns in [*range(1, 20), 31, 32, 33, 63, 64, 65, 127, 128, 129, 255, 257]:
                for rows in 1, 3, 4, 5, 17:
                    part = fenced(image[:rows, :columns], at_end)
                    for method in "direct", "separable", "box", "fft":
                        check(method, part)
                        for out in fenced(part, at_end), fenced(part.astype("u1"), at_end):
                            spectral.convolve(part, np.ones((2, 3)), method=method, out=out)
        print("ok")
    """
    assert run(script, **processor) == "ok"

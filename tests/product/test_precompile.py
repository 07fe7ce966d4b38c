"""A cache that is filled ahead serves later processes, and need not be writable."""

import logging
import sys

import numpy as np
import pytest

import spectral
from spectral import precompiling
from spectral.cli import terminal
from tests.product.test_process import run


def test_later_processes_compile_nothing_and_write_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("SPECTRAL_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(precompiling, "_steps", lambda: ["intensity uint8", "intensity uint16"])
    shown = []
    folder = spectral.precompile(progress=lambda steps: (shown.append(step) for step in steps))
    assert (folder, len(shown)) == (tmp_path / "cache", 2)
    script = """
        from numba.core import event
        from spectral.system import cache
        cache.write = None
        with event.install_recorder("numba:compile") as recorder:
            for dtype in "uint8", "uint16":
                spectral.clahe(spectral.equalize((image * 200).astype(dtype)))
        print(len(recorder.buffer))
    """
    assert run(script) == "0"


@pytest.mark.parametrize("family", precompiling._FAMILIES)
def test_every_step_is_a_valid_call(family):
    results = list(precompiling._FAMILIES[family](precompiling._sample("float32")[:90, :130]))
    assert len(results) > 2


def test_a_cache_that_cannot_be_written_is_named(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("SPECTRAL_CACHE_DIR", str(tmp_path / "file" / "cache"))
    with pytest.raises(ValueError, match=r"cannot be filled .* set SPECTRAL_CACHE_DIR"):
        spectral.precompile()


def test_a_step_that_fails_is_named(monkeypatch):
    monkeypatch.setattr(precompiling, "_steps", lambda: ["intensity nonsense"])
    with pytest.raises(ChildProcessError, match=r"intensity nonsense failed: .*nonsense"):
        spectral.precompile()


@pytest.mark.parametrize("is_terminal", [True, False])
def test_only_a_terminal_is_told_of_compiling_and_only_once(
    is_terminal, tmp_path, monkeypatch, capsys
):
    from spectral.native.jit import Compiled

    monkeypatch.setenv("SPECTRAL_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    with terminal.saying_when_compiling():
        first = Compiled(lambda view: view[0])
        assert first(np.ones(1)) == first(np.ones(1, int)) == 1
    assert capsys.readouterr().err.count("Compiling") == is_terminal
    assert not logging.getLogger("spectral.compiling").handlers

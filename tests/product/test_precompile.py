"""A cache that is filled ahead serves later processes, and need not be writable."""

from unittest import mock

import pytest

import spectral
from spectral.native.compiler import building
from tests.product.test_process import run

EXTREMES = "spectral.native.magnitudes", "extremes", ("f4",)


def listing(monkeypatch, *wanted):
    monkeypatch.setattr(building, "usual", lambda _: [building.Specialisation(*e) for e in wanted])


def test_later_processes_compile_nothing_and_write_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("SPECTRAL_CACHE_DIR", str(tmp_path / "cache"))
    listing(monkeypatch, EXTREMES, ("spectral.rank.by_chords", "_chains", ("u1", False, "<")))
    for steps_left in 2, 0:
        progress = mock.Mock(wraps=iter)
        assert spectral.precompile(progress=progress) == tmp_path / "cache"
        assert len(progress.call_args.args[0]) == steps_left
    script = """
        from spectral.native.magnitudes import extremes
        from spectral.rank.by_chords import _chains
        from spectral.system import cache
        cache.write = None
        print(compiled_by(lambda: (extremes(image), _chains.routines(np.dtype("u1"), "<"))))
    """
    assert run(script) == "[]"


def test_a_cache_that_cannot_be_written_is_named(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("SPECTRAL_CACHE_DIR", str(tmp_path / "file" / "cache"))
    with pytest.raises(ValueError, match=r"cannot be filled .* set SPECTRAL_CACHE_DIR"):
        spectral.precompile()


def test_a_step_that_fails_is_named(monkeypatch):
    listing(monkeypatch, (*EXTREMES[:2], ("nonsense",)))
    with pytest.raises(ChildProcessError, match=r"(?s)compiling extremes failed:.*nonsense"):
        spectral.precompile()

"""A cached loop is the one that would be compiled now."""

import importlib
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from numba.core import codegen, compiler, config
from numba.core.compiler_lock import global_compiler_lock

import spectral

HELPERS = """
from spectral.native.jit import inline
GAIN = 2
@inline
def scaled(value):
    return value * GAIN + 1
"""
LOOPS = """
from spectral.native.jit import Compiled
from sample import helpers
from sample.constants import OFFSET
@Compiled
def first(view):
    return helpers.scaled(view[0]) + OFFSET
"""


class Sample:
    """A package whose one loop is made from three files."""

    def __init__(self, folder):
        self.folder = folder
        (folder / "sample").mkdir()
        for name, text in ("helpers", HELPERS), ("loops", LOOPS), ("constants", "OFFSET = 100"):
            (folder / "sample" / f"{name}.py").write_text(text)

    def edit(self, name, old, new):
        file = self.folder / "sample" / f"{name}.py"
        file.write_text(file.read_text().replace(old, new))

    def forget(self):
        for name in [name for name in sys.modules if name.partition(".")[0] == "sample"]:
            del sys.modules[name]

    def imported(self):
        self.forget()
        loop = importlib.import_module("sample.loops").first
        return lambda: loop(np.array([10.0]))

    def entries(self):
        return len(list(self.folder.glob("cache/loops/*")))


@pytest.fixture
def sample(tmp_path, monkeypatch):
    monkeypatch.setenv("SPECTRAL_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)
    yield (sample := Sample(tmp_path))
    sample.forget()
    monkeypatch.undo()
    config.reload_config()


def test_the_same_code_has_one_entry(sample):
    assert sample.imported()() == 121
    sample.edit("helpers", "GAIN = 2", "# a remark\nGAIN = 2")
    assert (sample.imported()(), sample.entries()) == (121, 1)


@pytest.mark.parametrize(
    ("edit", "expected"),
    [
        (("helpers", "+ 1", "- 1"), 119),
        (("helpers", "= 2", "= 3"), 131),
        (("constants", "100", "200"), 221),
        (("loops", "+ OFFSET", "- OFFSET"), -79),
    ],
)
def test_an_upgrade_between_import_and_call_leaves_no_stale_entry(sample, edit, expected):
    old = sample.imported()
    sample.edit(*edit)
    assert (old(), sample.imported()()) == (121, expected)


def test_unoptimised_code_is_kept_apart(sample, monkeypatch):
    sample.imported()()
    monkeypatch.setenv("NUMBA_OPT", "0")
    assert (sample.imported()(), sample.entries()) == (121, 2)


@pytest.mark.parametrize(
    "part",
    [
        (compiler.CompileResult, "_reduce"),
        (compiler.CompileResult, "_rebuild"),
        (codegen, "JITCodeLibrary"),
    ],
)
def test_loops_run_without_numbas_private_parts(sample, monkeypatch, part):
    monkeypatch.delattr(*part)
    assert (sample.imported()(), sample.imported()()) == (121, 121)


def test_a_disabled_compiler_is_named(sample, monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    config.reload_config()
    with pytest.raises(ValueError, match="unset NUMBA_DISABLE_JIT"):
        sample.imported()()


def test_a_module_that_extends_numba_counts_in_every_fingerprint():
    sources = [file.read_text("utf-8") for file in Path(spectral.__file__).parent.rglob("*.py")]
    extends = re.compile(r"\b(lower_\w+|overload\w*|register_model|type_callable)\(")
    extensions = [text for text in sources if "numba" in text and extends.search(text)]
    assert extensions
    assert all("fingerprint.include_this_module()" in text for text in extensions)


def test_ctrl_c_as_the_compilers_lock_is_taken_leaves_it_free(sample, monkeypatch):
    first, acquire = sample.imported(), global_compiler_lock.acquire

    def interrupted():
        acquire()
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(global_compiler_lock, "acquire", interrupted)
        with pytest.raises(KeyboardInterrupt):
            first()
    assert not global_compiler_lock.is_locked()
    assert first() == 121

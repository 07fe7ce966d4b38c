"""Other systems, tried by taking away what they lack."""

import os
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import platformdirs
import psutil
import pytest

import spectral
from spectral.system import cache, resources

GB = 10**9


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Have 16 cores of 32 and 8 GB, and return what puts the process in control groups."""
    monkeypatch.setattr(os, "cpu_count", lambda: 32)
    monkeypatch.setattr(psutil.Process, "cpu_affinity", lambda _: [*range(16)], raising=False)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=8 * GB))
    monkeypatch.setattr(resources, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(resources, "_ALL_GROUPS", tmp_path)

    def confine(own, files):
        for name, text in {"own": own, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    resources.core_count.cache_clear(), resources.memory_bytes.cache_clear()
    yield confine
    resources.core_count.cache_clear(), resources.memory_bytes.cache_clear()


@pytest.mark.parametrize(
    ("own", "files", "cores", "memory"),
    [
        ("0::/", {"cpu.max": "max 100000", "memory.max": "max"}, 16, 8 * GB),
        ("0::/", {"cpu.max": "150000 100000", "memory.max": GB}, 2, GB),
        (
            "0::/jobs/7",
            {"jobs/memory.max": GB, "jobs/7/memory.max": 2 * GB, "jobs/7/cpu.max": "3000 1000"},
            3,
            GB,
        ),
        (  # version 1, in a container that sees its own group as the root
            "4:memory:/docker/a1\n3:cpu,cpuacct:/docker/a1\n1:name=systemd:/",
            {
                "memory/memory.limit_in_bytes": GB,
                "cpu/cpu.cfs_quota_us": 400000,
                "cpu/cpu.cfs_period_us": 100000,
            },
            4,
            GB,
        ),
        (
            "4:memory:/jobs/7\n3:cpu:/",
            {
                "memory/memory.limit_in_bytes": 2**63 - 4096,
                "memory/jobs/7/memory.limit_in_bytes": 2 * GB,
                "cpu/cpu.cfs_quota_us": -1,
                "cpu/cpu.cfs_period_us": 100000,
            },
            16,
            2 * GB,
        ),
    ],
)
def test_the_tightest_control_group_counts(machine, own, files, cores, memory):
    machine(own, files)
    assert (resources.core_count(), resources.memory_bytes()) == (cores, memory)


def test_a_cap_on_the_address_space_counts(machine, monkeypatch):
    monkeypatch.setattr(pytest.importorskip("resource"), "getrlimit", lambda _: (GB, 2 * GB))
    assert resources.memory_bytes() == GB


def test_macos_has_no_affinity(machine, monkeypatch):
    monkeypatch.delattr(psutil.Process, "cpu_affinity")
    monkeypatch.delattr(os, "sched_getaffinity", raising=False)
    assert resources.core_count() == 32


def test_windows_filters_large_volumes_and_has_limits(machine, monkeypatch):
    for name in "sysconf", "sched_getaffinity", "posix_fallocate", "fork":
        monkeypatch.delattr(os, name, raising=False)
    monkeypatch.setitem(sys.modules, "resource", None)
    smooth = spectral.gaussian_filter(np.full((256,) * 3, 3, "f4"), 8)
    assert np.abs(smooth - 3).max() < 3e-5
    with pytest.raises(ValueError, match="cannot fit in memory"):
        spectral.mean_filter(np.broadcast_to(np.float32(1), (50_000, 50_000)), 3)


def test_a_system_that_tells_nothing_can_plan(machine, monkeypatch):
    monkeypatch.setattr(psutil, "virtual_memory", Path("no meminfo").read_text)
    assert spectral.plan((256,) * 3, spectral.kernels.gaussian((8, 8, 8))).costs


def test_a_sandbox_without_proc_can_filter_on_threads(machine, monkeypatch):
    def no_such_process(*_):
        raise psutil.NoSuchProcess(1)

    monkeypatch.setattr(psutil.Process, "__init__", no_such_process)
    monkeypatch.setattr(psutil, "virtual_memory", no_such_process)
    assert resources.core_count() == 32
    assert np.allclose(spectral.mean_filter(np.ones((900, 900)), 3, workers=2), 1)


def no_home(*_):
    raise RuntimeError("Could not determine home directory.")


@pytest.mark.parametrize("answer", [no_home, lambda name: Path("~/.cache", name)])
def test_without_a_home_there_is_no_cache(answer, monkeypatch):
    monkeypatch.delenv("SPECTRAL_CACHE_DIR")
    monkeypatch.setattr(platformdirs, "user_cache_path", answer)
    assert (cache.write("entry", b"1"), cache.read("entry")) == (None, None)
    assert not list(Path().iterdir())

"""A volume that is larger than the workers' memory, against dask-image."""

import functools
import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import dask.array as da
import distributed
import numpy as np
import zarr
from dask_image import ndfilters
from scipy import ndimage

import spectral
from benchmarks.data import photograph
from benchmarks.memory import peak_bytes

_LARGE, _SMALL, _CHUNKS = (2560, 640, 640), (256, 640, 640), (64, 320, 320)
_JOBS = {
    "Gaussian σ 4": ("gaussian_filter", {"sigma": 4}),
    "median 3³": ("median_filter", {"size": 3}),
}
_ROUNDS = 3
_LONG_SECONDS = 100  # a run this long has averaged out the noise, and is not repeated


def _store(path: Path, shape: tuple[int, ...]) -> Any:
    return zarr.create_array(
        path, shape=shape, chunks=_CHUNKS, dtype="float32", compressors=None, overwrite=True
    )


def _run(function: Callable[[Any], Any], source: Any, path: Path) -> tuple[float, float]:
    """Return the seconds from store to store, and the highest memory of any worker."""
    options = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": "1GB", "host": "127.0.0.1"}
    with (
        distributed.LocalCluster(dashboard_address=None, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        corner = da.from_zarr(source)[tuple(slice(2 * side) for side in _CHUNKS)]
        function(corner).sum().compute()  # imports, and compiling
        target = _store(path, source.shape)
        os.sync()  # so that no run pays for flushing what an earlier one wrote
        start = time.perf_counter()
        stored = da.store(function(da.from_zarr(source)), target, lock=False, compute=False)
        stored.persist().compute()  # in order, as `spectral.io.write` goes
        seconds = time.perf_counter() - start
        peaks = client.run(peak_bytes)
    return seconds, max(peaks.values())


def _row(job: str, small: Any, large: Any, out: Path) -> list[str]:
    ours, theirs, plain = (
        functools.partial(getattr(library, _JOBS[job][0]), **_JOBS[job][1])
        for library in (spectral, ndfilters, ndimage)
    )
    tenths, wholes, peers = [], [], []
    for _ in range(_ROUNDS):
        if not peers or peers[0] < _LONG_SECONDS:
            peers.append(_run(theirs, large, out)[0])
        tenths.append(_run(ours, small, out))
        wholes.append(_run(ours, large, out))
        print(job, peers[-1], wholes[-1], tenths[-1], flush=True)
    seam = (slice(40, 90), slice(300, 340), slice(300, 340))  # where eight chunks meet
    inner = (slice(16, -16),) * 3
    found = np.asarray(zarr.open_array(out)[seam])
    np.testing.assert_allclose(found[inner], plain(large[seam])[inner], atol=1e-5)
    (seconds, peak), tenth, peer = np.median(wholes, 0), np.median(tenths, 0)[1], np.median(peers)
    times = [f"{seconds:.1f} s", f"{peer:.1f} s", f"**{peer / seconds:.1f}×**"]
    return [job, *times, f"{tenth / 1e6:.0f} MB", f"{peak / 1e6:.0f} MB"]


def rows() -> list[list[str]]:
    """Return the times and the peak memory of each job."""
    with tempfile.TemporaryDirectory() as name:
        folder, slab = Path(name), photograph((_CHUNKS[0], *_LARGE[1:]), "float32")
        small, large = _store(folder / "small", _SMALL), _store(folder / "large", _LARGE)
        for volume in small, large:
            for start in range(0, volume.shape[0], len(slab)):
                volume[start : start + len(slab)] = slab
        return [_row(job, small, large, folder / "out") for job in _JOBS]

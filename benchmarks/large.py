"""A volume that is larger than the workers' memory, against dask-image."""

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
_JOBS: dict[str, tuple[Any, Any, Any, int]] = {
    "Gaussian σ 4": (
        spectral.gaussian_filter,
        ndfilters.gaussian_filter,
        ndimage.gaussian_filter,
        4,
    ),
    "median 3³": (spectral.median_filter, ndfilters.median_filter, ndimage.median_filter, 3),
}


def _store(path: Path, shape: tuple[int, ...]) -> Any:
    return zarr.create_array(
        path, shape=shape, chunks=_CHUNKS, dtype="float32", compressors=None, overwrite=True
    )


def _run(function: Callable[[Any], Any], source: Any, target: Any) -> tuple[float, float]:
    """Return the seconds from store to store, and the highest memory of any worker."""
    options = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": "1GB", "host": "127.0.0.1"}
    with (
        distributed.LocalCluster(dashboard_address=None, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        corner = da.from_zarr(source)[tuple(slice(2 * side) for side in _CHUNKS)]
        function(corner).sum().compute()  # imports, and compiling
        start = time.perf_counter()
        stored = da.store(function(da.from_zarr(source)), target, lock=False, compute=False)
        stored.persist().compute()  # in order, as `spectral.io.write` goes
        seconds = time.perf_counter() - start
        peaks = client.run(peak_bytes)
    return seconds, max(peaks.values())


def rows() -> list[list[str]]:
    """Return the times and the peak memory of each job."""
    table = []
    with tempfile.TemporaryDirectory() as name:
        folder, slab = Path(name), photograph((_CHUNKS[0], *_LARGE[1:]), "float32")
        small, large = _store(folder / "small", _SMALL), _store(folder / "large", _LARGE)
        for volume in small, large:
            for start in range(0, volume.shape[0], len(slab)):
                volume[start : start + len(slab)] = slab
        for job, (ours, theirs, plain, size) in _JOBS.items():
            tenth = _run(lambda x, f=ours, s=size: f(x, s), small, _store(folder / "out", _SMALL))[
                1
            ]
            out = _store(folder / "out", _LARGE)
            seconds, peak = _run(lambda x, f=ours, s=size: f(x, s), large, out)
            seam = (slice(40, 90), slice(300, 340), slice(300, 340))  # where eight chunks meet
            inner = (slice(16, -16),) * 3
            np.testing.assert_allclose(out[seam][inner], plain(large[seam], size)[inner], atol=1e-5)
            peer = _run(lambda x, f=theirs, s=size: f(x, s), large, _store(folder / "out", _LARGE))[
                0
            ]
            table.append(
                [
                    job,
                    f"{seconds:.1f} s",
                    f"{peer:.1f} s",
                    f"**{peer / seconds:.1f}×**",
                    f"{tenth / 1e6:.0f} MB",
                    f"{peak / 1e6:.0f} MB",
                ]
            )
            print(*table[-1], sep=" | ", flush=True)
    return table

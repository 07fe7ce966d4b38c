"""Filling the cache ahead of use."""

import tempfile
from pathlib import Path

from spectral.core.options import Options
from spectral.engine.timing import Progress
from spectral.native import machine
from spectral.native.compiler import building, objects
from spectral.system import cache


def precompile(*, workers: int | None = None, progress: Progress | None = None) -> Path:
    """Compile the usual loops now, so that no first call waits, and return the cache folder.

    A wheel or a plain ``pip install`` has them already, so this is for an editable install, or for
    a processor of another level than the build's. The folder then serves any number of processes,
    and may be read-only. It covers the families of functions for 8- and 16-bit integers and both
    floats. What is there already is skipped.

    Parameters
    ----------
    workers : int, optional
        The most processes to use. The default is one for each core.
    progress : callable, optional
        Wraps the list of steps to show progress, as `tqdm.tqdm` does.

    Examples
    --------
    >>> spectral.precompile()  # doctest: +SKIP
    """
    folder, count = _writable_folder(), Options(workers=workers).thread_limit()
    missing = [each for each in building.usual(machine.LEVEL) if not objects.is_stored(*each)]
    building.build(missing, machine.LEVEL, folder, count, progress or iter)
    return folder


def _writable_folder() -> Path:
    advice = "set SPECTRAL_CACHE_DIR to a folder that you can write to"
    if (folder := cache.folder()) is None:
        raise ValueError(f"there is no home folder to keep a cache in; {advice}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise ValueError(
            f"the cache {folder} cannot be filled ({error.strerror}); {advice}"
        ) from None
    return folder

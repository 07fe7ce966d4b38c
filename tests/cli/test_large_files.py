"""Files of 4 GB go through the command under a cap of 1.5 GB."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from scipy import ndimage

CAPPED = """
import atexit, pathlib, resource
resource.setrlimit(resource.RLIMIT_AS, (1_500_000_000,) * 2)
atexit.register(lambda: print(pathlib.Path("/proc/self/status").read_text()))
from spectral.cli import main
main()
"""


def new_fits(path, shape, dtype):
    header = fits.PrimaryHDU(np.zeros((1, 1), dtype)).header
    header.update(NAXIS1=shape[1], NAXIS2=shape[0])
    header.tofile(path)
    mapped = np.memmap(path, f">{dtype}", "r+", 2880, shape)
    with path.open("ab") as file:
        file.write(bytes(-mapped.nbytes % 2880))
    return mapped


FORMATS = {
    "npy": (
        lambda path, shape, dtype: np.lib.format.open_memmap(path, "w+", dtype, shape),
        lambda path: np.load(path, mmap_mode="r"),
    ),
    "tif": (
        lambda path, shape, dtype: tifffile.memmap(path, shape=shape, dtype=dtype, bigtiff=True),
        lambda path: tifffile.memmap(path, mode="r"),
    ),
    "fits": (new_fits, fits.getdata),
}


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the cap and the peak are Linux's")
@pytest.mark.parametrize(
    ("extension", "shape", "dtype"),
    [
        ("npy", (2048, 1024, 1024), "u2"),
        ("tif", (2048, 1024, 1024), "u2"),
        ("fits", (32768, 32768), "f4"),
    ],
)
def test_a_file_larger_than_the_cap_is_filtered(rng, extension, shape, dtype):
    create, open_ = FORMATS[extension]
    source, target = Path(f"in.{extension}"), Path(f"out.{extension}")
    try:
        data, block = create(source, shape, dtype), rng.integers(0, 4000, (64, *shape[1:]), "u2")
        for start in range(0, len(data), 64):
            data[start : start + 64] = block + start % 1000
        data.flush()
        line = [sys.executable, "-c", CAPPED, "filter", source, target, "gaussian:1"]
        done = subprocess.run(line, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        print(*(each for each in done.stdout.splitlines() if each.startswith(("VmPeak", "VmHWM"))))
        for start in 0, len(data) // 2 - 12, len(data) - 24:  # the middle crosses a seam
            rows = np.s_[start : start + 24]
            expected = ndimage.gaussian_filter(data[rows].astype(float), 1)
            np.testing.assert_allclose(open_(target)[rows][4:-4], expected[4:-4], atol=0.55)
    finally:
        for path in source, target:
            path.unlink(missing_ok=True)

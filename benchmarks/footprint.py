"""Start-up time and memory, each measured in fresh processes."""

import os
import statistics
import subprocess
import sys
import tempfile
import time

_IMPORT = "import spectral"
TEN_CALLS = (
    "import numpy as np, spectral as s; "
    "x = np.random.default_rng(0).integers(0, 2**16, (600, 800), 'uint16'); "
    "[s.median_filter(x, side) for side in (3, 5, 9)]; "
    "s.gaussian_filter(x, 2); s.gaussian_filter(x, 2, dtype='float64'); "
    "s.convolve(x, s.kernels.disk(5)); s.mean_filter(x, 15); s.gradient_magnitude(x); "
    "s.maximum_filter(x, 7); s.clahe(x)"
)
_MEMORY = """
import numpy as np, spectral
from benchmarks.memory import peak_bytes
image, out = np.ones(({side}, {side}), 'float32'), np.ones(({side}, {side}), 'float32')
kernel = np.random.default_rng(0).random(({size}, {size}))
spectral.convolve(image[:9, :9], kernel[:3, :3], method='direct')
spectral.convolve(image[:9, :9], kernel[:3, :3], method='fft')
before = peak_bytes()
spectral.convolve(image, kernel, out=out)
print(peak_bytes() - before)
"""
_HOUR = """
import numpy as np, spectral
from benchmarks.memory import peak_bytes
sound = np.memmap({path!r}, 'float32', 'w+', shape=(3600, 48_000, 2))
sound[:] = np.random.default_rng(0).normal(size=(48_000, 2))
sound = sound.reshape(-1, 2)
spectral.analysis.power_spectrum(sound[:50_000], segment=256, channel_axis=1)
before = peak_bytes()
spectral.analysis.power_spectrum(sound, channel_axis=1)
print(peak_bytes() - before)
"""


_TEN_BY_PEERS = (
    "import numpy as np; from scipy import ndimage as n; from skimage import exposure, morphology; "
    "x = np.random.default_rng(0).integers(0, 2**16, (600, 800), 'uint16'); "
    "[n.median_filter(x, side) for side in (3, 5, 9)]; f = x.astype('float32'); "
    "n.gaussian_filter(f, 2); n.gaussian_filter(x, 2, output='float64'); "
    "n.convolve(f, morphology.disk(5) / 81); n.uniform_filter(f, 15); "
    "np.hypot(n.sobel(f, 0), n.sobel(f, 1)); n.maximum_filter(x, 7); exposure.equalize_adapthist(x)"
)


def _number_from(script: str, cache: str) -> float:
    environment = os.environ | {"SPECTRAL_CACHE_DIR": cache}
    return float(subprocess.check_output([sys.executable, "-c", script], env=environment))


def _seconds(statement: str, cache: str, runs: int = 1) -> float:
    """Time a whole process, and return the median."""

    def once() -> float:
        start = time.perf_counter()
        _number_from(f"{statement}; print(0)", cache)
        return time.perf_counter() - start

    return statistics.median(once() for _ in range(runs))


def rows() -> list[list[str]]:
    """Return each figure beside its limit. Run this from an editable install."""
    with tempfile.TemporaryDirectory() as cache:
        bare = _seconds(TEN_CALLS, cache)
    with tempfile.TemporaryDirectory() as cache:
        filling = _seconds("import spectral; spectral.precompile()", cache)
        ours, peers = (_seconds(calls, cache, 5) for calls in (TEN_CALLS, _TEN_BY_PEERS))
        table = [
            ["`import spectral`", f"{_seconds(_IMPORT, cache, 5):.2f} s", "0.3 s"],
            ["ten different calls, with the loops built", f"{ours:.2f} s", "half the next row"],
            ["the same calls in SciPy and scikit-image", f"{peers:.2f} s", "none"],
            ["ten different calls, compiling each loop", f"{bare:.1f} s", "17 s"],
            ["building the usual loops of one level", f"{filling:.0f} s", "90 s"],
        ]
        for side in 4096, 13_000:
            script = _MEMORY.format(side=side, size=127)
            extra = [_number_from(script, cache) for _ in range(2)][-1]  # the first one compiles
            table.append(
                [
                    f"memory beyond input and output, {side}² with 127²",
                    f"{extra / 1e6:.0f} MB",
                    "64 MB",
                ]
            )
        script = _HOUR.format(path=f"{cache}/sound")
        extra = [_number_from(script, cache) for _ in range(2)][-1]
        table.append(
            [
                "`power_spectrum` of an hour of stereo, beyond its map",
                f"{extra / 1e6:.0f} MB",
                "100 MB",
            ]
        )
    return table

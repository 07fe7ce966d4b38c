"""Start-up time and memory, each measured in fresh processes."""

import os
import subprocess
import sys
import tempfile

_IMPORT = "import spectral"
_CONVOLVE = (
    "import numpy as np, spectral; rng = np.random.default_rng(0); "
    "spectral.convolve(rng.random((1024, 1024), 'float32'), rng.random(({0}, {0})))"
)
_TEN_CALLS = (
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


def _number_from(script: str, cache: str) -> float:
    environment = os.environ | {"SPECTRAL_CACHE_DIR": cache}
    return float(subprocess.check_output([sys.executable, "-c", script], env=environment))


def _seconds(statement: str, cache: str) -> float:
    script = (
        f"import time; start = time.perf_counter(); {statement}; print(time.perf_counter() - start)"
    )
    return _number_from(script, cache)


def rows() -> list[list[str]]:
    """Return each figure beside its limit."""
    table = []
    for size, method in (3, "direct"), (63, "FFT"):
        with tempfile.TemporaryDirectory() as cache:
            first, later = (_seconds(_CONVOLVE.format(size), cache) for _ in range(2))
        table.append(
            [f"imports and first `convolve` ({method}), empty cache", f"{first:.1f} s", "8 s"]
        )
        table.append(["the same in a later process", f"{later:.2f} s", "1.5 s"])
    with tempfile.TemporaryDirectory() as cache:
        cold = _seconds(_TEN_CALLS, cache)
        table.append(["imports and ten different calls, empty cache", f"{cold:.1f} s", "10 s"])
    with tempfile.TemporaryDirectory() as cache:
        filling = _seconds("import spectral; spectral.precompile()", cache)
        table.append(
            ["the same after `precompile`", f"{_seconds(_TEN_CALLS, cache):.2f} s", "1.5 s"]
        )
        table.append(["`precompile`, empty cache", f"{filling:.0f} s", "none"])
        table.insert(0, ["`import spectral`", f"{_seconds(_IMPORT, cache):.2f} s", "0.3 s"])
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

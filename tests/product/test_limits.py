"""What cannot fit in memory is refused at once, by an error that says so."""

import re
import sys

import numpy as np
import psutil
import pytest

import spectral as s
from spectral.analysis import frequency_response, measure_response, power_spectrum, spectrogram
from tests.product.calls import CALLS, SMALL
from tests.product.test_process import run

IMAGE = np.random.default_rng(0).random((600, 700), np.float32)
SHAPES = {
    "plane": (10**5, 10**5),
    "line": (10**10,),
    "volume": (10**3, 10**4, 10**3),
    "colour": (10**5, 10**5, 3),
}
HUGE, LINE = (np.broadcast_to(np.uint8(1), SHAPES[layout]) for layout in ("plane", "line"))
FLOATS = np.broadcast_to(1.0, (10**6, 10**6))
NEED_NO_ROOM = {
    "histogram",
    "analysis.power_spectrum",
    "analysis.measure_response",
    "Stream",
    "threshold_level",
    "analysis.distortion",
}
"""They go through an input of any size, a block at a time."""

CAUSE_AND_REMEDY = re.compile(r"(memory|limit|the most|more than|too many).*; ")

TOO_LARGE = [
    lambda: s.convolve(IMAGE, HUGE),
    lambda: s.convolve(IMAGE, HUGE, method="fftw"),
    lambda: s.convolve(HUGE[:30000], SMALL),
    lambda: s.convolve(HUGE, SMALL, nan_policy="preserve"),
    lambda: s.plan(HUGE, SMALL).adjoint(HUGE),
    lambda: s.Stream(LINE),
    lambda: s.Stream([1, 2], channels=10**9),
    lambda: s.gaussian_filter(IMAGE, 1e9),
    lambda: s.mean_filter(IMAGE, 10**10),
    lambda: s.frequency_filter(HUGE, HUGE),
    lambda: s.butterworth(HUGE, 0.1),
    lambda: s.median_filter(IMAGE, 10**5),
    lambda: s.median_filter(IMAGE, footprint=HUGE),
    lambda: s.opening(IMAGE, 10**5),
    lambda: s.closing(IMAGE, footprint=HUGE),
    lambda: s.top_hat(IMAGE, 10**10),
    lambda: s.black_hat(IMAGE, 10**5),
    lambda: s.morphological_gradient(IMAGE, 10**10),
    lambda: s.bilateral_filter(IMAGE, 1e5, 1),
    lambda: s.bilateral_filter(IMAGE, 1000, 1),
    lambda: s.equalize_local(IMAGE, 10001),
    lambda: s.mean_filter(FLOATS, 3, nan_policy="raise"),
    lambda: s.median_filter(FLOATS, 3, nan_policy="raise"),
    lambda: s.subtract_background(FLOATS, 1, nan_policy="raise"),
    lambda: s.local_std(IMAGE, 10**5),
    lambda: s.richardson_lucy(IMAGE, HUGE),
    lambda: s.wiener(IMAGE, HUGE),
    lambda: s.match_template(HUGE, HUGE),
    lambda: s.equalize_local(IMAGE, 10**5),
    lambda: s.clahe(IMAGE, 10**6),
    lambda: s.histogram(IMAGE, 10**10),
    lambda: s.kernels.disk(1e5),
    lambda: s.kernels.design(0.1, 0.1 + 1e-9),
    lambda: s.kernels.from_response(s.gains.ideal(0.1), HUGE.shape),
    lambda: frequency_response(s.gains.ideal(0.1), n=10**10).values,
    lambda: power_spectrum(LINE, segment=10**10),
    lambda: spectrogram(LINE, segment=10**9),
    lambda: measure_response(HUGE, HUGE, segment=10**5),
]


def on_a_huge_input(call):
    sample = np.array(call.flaw or 1, call.dtype)
    return lambda: call(np.broadcast_to(sample, SHAPES[call.layout]), workers=1)


def try_under_a_cap():
    """Print each attempt that is not refused clearly."""
    import resource

    from spectral.system import resources

    s.convolve(IMAGE, SMALL)
    import scipy.fft  # noqa: F401 (its libraries take address space)

    used = psutil.Process().memory_info().vms
    resource.setrlimit(resource.RLIMIT_AS, (used + 2**29, used + 2**29))
    resources.memory_bytes.cache_clear()
    attempts = {f"line {each.__code__.co_firstlineno}": each for each in TOO_LARGE}
    attempts |= {str(c): on_a_huge_input(c) for c in CALLS if c.name not in NEED_NO_ROOM}
    for name, attempt in attempts.items():
        try:
            attempt()
        except ValueError as error:
            if not CAUSE_AND_REMEDY.search(str(error)):
                print(name, error)
        except MemoryError as error:
            print(name, error)
        else:
            print(name, "is not refused")


def test_the_drop_in_refuses_as_scipy_does_before_it_reads_a_sample():
    with pytest.raises(MemoryError):
        s.ndimage.gaussian_filter(np.broadcast_to(1.0, (10**8, 10**8)), 30)


@pytest.mark.skipif(sys.platform != "linux", reason="caps the address space")
def test_limits_are_refused_under_a_memory_cap():
    script = "from tests.product.test_limits import try_under_a_cap; try_under_a_cap()"
    assert run(script, prelude="") == ""

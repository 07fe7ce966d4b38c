"""A long line of prime length goes to SciPy, whose transforms cannot be interrupted."""

import _thread
import signal
import threading

import numpy as np
import pytest
from scipy import fft

import spectral

PRIME = 131_101


def gain(frequency):
    return 1 / (1 + (frequency / 0.01) ** 2)


@pytest.mark.parametrize("mode", ["wrap", "reflect"])
def test_the_result_is_that_of_the_plain_transform(mode, rng):
    line = rng.standard_normal(PRIME)
    period = line if mode == "wrap" else np.append(line, line[::-1])
    expected = np.fft.ifft(np.fft.fft(period) * gain(np.fft.fftfreq(len(period)))).real
    result = spectral.frequency_filter(line, gain, mode=mode)
    np.testing.assert_allclose(result, expected[:PRIME], rtol=0, atol=1e-12)


def test_ctrl_c_does_not_wait_for_the_transform(monkeypatch, request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    released, ended, transform = threading.Event(), threading.Event(), fft.rfft

    def stuck(*arguments, **options):
        _thread.interrupt_main()
        released.wait(30)
        ended.set()
        return transform(*arguments, **options)

    monkeypatch.setattr(fft, "rfft", stuck)
    with pytest.raises(KeyboardInterrupt):
        spectral.frequency_filter(np.ones(PRIME), gain, mode="wrap")
    assert not ended.is_set()
    released.set()
    assert ended.wait(30)

"""The lanes are portable vectors, so this processor can run them at any other's width."""

import pytest

from tests.product.test_process import run


@pytest.mark.slow
@pytest.mark.parametrize(("width", "registers", "dtype"), [(16, 32, "f8"), (64, 32, "f4")])
def test_other_vector_widths(width, registers, dtype):
    script = f"""
        from spectral.native import machine
        machine.adopt(machine.LEVEL._replace(vector_bytes={width}, registers={registers}))
        import numpy as np, spectral
        from scipy import signal
        from spectral.drivers.windows import costs
        from tests import reference
        from tests.filters.test_frequency import by_numpy, even, lopsided
        costs.adopt(costs.SHIPPED | {{"fftw_byte": 100}}, save=False)
        rng = np.random.default_rng(0)
        for shape, size in [
            ((300, 500), (31, 45)), ((900, 70), (201, 1)), ((70, 900), (1, 201)),
            ((200_000,), (3001,)), ((40, 70, 90), (9, 11, 7)), ((5, 3), (2, 2)),
        ]:
            image, kernel = rng.normal(size=shape).astype("{dtype}"), rng.normal(size=size)
            image.flat[7] = 5000
            plan = spectral.plan(image, kernel, method="fft", shape="full")
            assert plan.transform == "lanes"
            expected = signal.fftconvolve(image.astype(float), kernel)
            reference.assert_within_contract(plan(image), expected, kernel, 50)
        for shape in (190, 67), (44_100,):
            image = rng.normal(size=shape).astype("{dtype}")
            for gain in even, lopsided:
                expected = by_numpy(image, gain, "reflect", range(len(shape)))
                result = spectral.frequency_filter(image, gain)
                reference.assert_within_contract(result, expected, [1], 4)
        print("ok")
    """
    assert run(script, prelude="") == "ok"

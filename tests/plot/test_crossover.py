import numpy as np

import spectral


def test_the_plot_shows_times_choices_and_the_crossing():
    times = {"direct": np.array([1e-3, 9e-3]), "fft": np.array([3e-3, 4e-3])}
    c = spectral.Crossover((9, 9), np.dtype("f4"), 1, (3, 21), times, ("direct", "fft"))
    direct, fft, chosen, crossing = spectral.plot.crossover(c).lines
    np.testing.assert_allclose(
        [line.get_ydata() for line in (direct, fft, chosen)], [[1, 9], [3, 4], [1, 4]]
    )
    assert list(crossing.get_xdata()) == [c.crossing] * 2
    assert round(c.crossing, 2) == 9.19

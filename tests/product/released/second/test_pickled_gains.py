"""The second release's pickles of gains, and of their responses, load and give the same values."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spectral
from spectral import analysis, gains
from tests.product.released.stand_ins import Old, loaded

HALF_POWER = 0.5**0.5


def gain(text, *terms, fs=1.0, counts=None):
    return Old("gains._gain.Gain", _terms=terms, fs=fs, _axis_counts=counts, _text=text)


def ring(name, inner, outer, passes, scales=(), **more):
    return Old(name, inner=inner, outer=outer, passes=passes, scales=scales, **more)


def pole(**remembered):
    sections = (((0.5,), (1.0, -0.5)),)
    term = Old("gains._iir._Sections", sections=sections, _poles=np.array([0.5]), **remembered)
    return gain("iir((0.5,), (1.0, -0.5))", term, counts=(1,))


# The old pickle, the same gain made today, some frequencies on each axis, and the gains there.
GAINS = {
    "ideal": (
        gain("ideal((0.1, 0.2), kind='bandstop')", ring("gains._radial._Ideal", 0.1, 0.2, False)),
        gains.ideal((0.1, 0.2), kind="bandstop"),
        [[0.05, 0.15, 0.25]],
        [1, 0, 1],
    ),
    "gaussian": (
        gain(
            "gaussian(0.1, fs=(1.0, 2.0))",
            ring("gains._radial._Gaussian", 0, 0.05, True, (0.5, 1.0)),
            fs=(1.0, 2.0),
            counts=(2,),
        ),
        gains.gaussian(0.1, fs=(1, 2)),
        [[0, 0.1, 0], [0, 0, 0.2]],
        [1, HALF_POWER, 0.25],
    ),
    "emphasis": (
        gain(
            "emphasis(0.05, 0.5, 2)",
            ring("gains._radial._Emphasis", 0, 0.05, False, low=0.5, high=2.0),
        ),
        gains.emphasis(0.05, 0.5, 2),
        [[0, 0.05, 0.5]],
        [0.5, 0.5 + 1.5 * HALF_POWER, 2],
    ),
    "iir": (pole(), gains.iir([0.5], [1, -0.5]), [[0, 0.25]], [1, 0.4 - 0.2j]),
    "iir, used": (pole(peak=1.0), gains.iir([0.5], [1, -0.5]), [[0, 0.25]], [1, 0.4 - 0.2j]),
    "product": (
        gain(
            "butterworth(100, 2, fs=1000) * 2 * notch([50], 2, fs=1000)",
            ring("gains._radial._Butterworth", 0, 0.1, True, order=2.0),
            Old("gains._gain._Level", value=2.0),
            Old("gains._notch.Notches", components=(0.05,), widths=(0.002,)),
            fs=1000.0,
            counts=(1, 1),
        ),
        gains.butterworth(100, fs=1000) * 2 * gains.notch(50, 2, fs=1000),
        [[0, 50, 100]],
        [2, 0, 2 * HALF_POWER],
    ),
}


@pytest.mark.parametrize("name", GAINS)
def test_a_gain_has_its_values_and_filters(name, rng):
    old, new, frequencies, values = GAINS[name]
    thing, image = loaded(old), rng.random((16,) * len(frequencies))
    assert (thing, hash(thing), thing.fs, thing.ndim) == (new, hash(new), new.fs, new.ndim)
    assert repr(thing) == old.state["_text"]
    assert_allclose(thing(*frequencies), values, atol=1e-12)
    assert_allclose((thing * new)(*frequencies), np.square(values), atol=1e-12)
    result, expected = (spectral.frequency_filter(image, g, mode="wrap") for g in (thing, new))
    assert_allclose(result, expected, atol=1e-12)


@pytest.mark.parametrize("used", [False, True])
def test_the_response_of_a_gain_can_be_read_at_any_frequency(used):
    term = ring("gains._radial._Gaussian", 0, 0.125, True)
    grid = {"frequencies": (np.arange(-4.0, 4, 2),), "values": 0.5 ** np.array([8, 2, 0, 2]) + 0j}
    old = Old(
        "analysis._spectra.GainResponse",
        fs=(8.0,),
        _lengths=(4,),
        _gain=gain("gaussian(1, fs=8)", term, fs=8.0),
        _curve=Old("gains._gain.Curve", terms=(term,), ndim=1),
        **(grid if used else {}),
    )
    response = loaded(old)
    assert isinstance(response, analysis.Response)
    assert_allclose(response.frequencies, grid["frequencies"])
    assert_allclose(response.values, grid["values"])
    assert_allclose([response.at(1), response.at(0.6, 0.8)], HALF_POWER)
    assert_allclose(response.group_delay, 0, atol=1e-9)

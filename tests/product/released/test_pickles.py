"""Pickles in the first release's layout load, and what they hold works."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import spectral
from spectral import analysis
from tests import reference
from tests.product.released.stand_ins import Old, loaded


def kernel(dense=None, factors=None, **remembered):
    parts = factors or (dense,)
    weights = Old(
        "kernels._weights.Weights",
        _dense=dense,
        factors=factors,
        parts=parts,
        shape=tuple(side for part in parts for side in part.shape),
        dtype=parts[0].dtype,
    )
    return Old("kernels._kernel.Kernel", _weights=weights, **remembered)


LINES = np.array([1, 2]), np.array([1, 0, -1])
WEIGHTS = np.outer(*LINES)
FIELDS = {
    "analysis._describe.Description": {
        "kind": "lowpass", "dc_gain": 2.0, "cutoff": 0.25, "first_null": 0.5, "sidelobe_db": None,
        "noise_gain": 2.0, "rank": 1, "linear_phase": True, "anisotropy": None, "direction": (1.0,),
    },
    "analysis._width.GaussianWidth": {"sigma": 2.0, "nu": 0.5},
    "analysis._identify.Identification": {"linear": False, "shift_invariant": True, "kernel": None},
    "engine.calibration.Calibration": {
        "trials": 240, "error_before": 0.31, "error_after": 0.08, "path": Path("costs"),
    },
    "engine.crossover.Crossover": {
        "shape": (64,), "dtype": np.dtype("f4"), "workers": 1, "sizes": (3, 9),
        "times": {
            "direct": np.array([1.0, 9]), "separable": np.ones(2), "box": np.ones(2),
            "fft": np.array([4.0, 4]),
        },
        "chosen": ("direct", "fft"),
    },
    "intensity.histograms.Histogram": {
        "levels": np.arange(2), "counts": np.array([3, 1]), "edges": np.arange(3) - 0.5,
        "outside": 2,
    },
    "io._record.Record": {
        "data": np.full((5, 2), 0.5, "f4"), "channel_axis": 1, "sample_rate": 44100,
        "metadata": {"subtype": "PCM_24"},
    },
}  # fmt: skip


def with_fields(short):
    [name] = [name for name in FIELDS if name.endswith(f".{short}")]
    return loaded(Old(name, **FIELDS[name]))


@pytest.mark.parametrize("name", FIELDS)
def test_a_result_keeps_its_fields_and_prints(name):
    thing = with_fields(short := name.split(".")[-1])
    np.testing.assert_equal({field: getattr(thing, field) for field in FIELDS[name]}, FIELDS[name])
    assert repr(thing).startswith(short)
    assert str(thing)
    for member in (member for member in dir(thing) if member[0] != "_"):
        getattr(thing, member)  # what was added since must do without state that is not there


def test_results_still_work():
    histogram, crossover = with_fields("Histogram"), with_fields("Crossover")
    assert (histogram.mean, histogram.cdf.tolist()) == (0.25, [0.75, 1])
    assert (crossover.size, crossover.to_dict()["times"]["fft"]) == (9, [4, 4])
    assert spectral.plot.crossover(crossover).lines
    spectral.io.write("sound.wav", with_fields("Record"))
    sound = spectral.io.read("sound.wav")
    assert (sound.sample_rate, sound.metadata["subtype"]) == (44100, "PCM_24")
    assert_array_equal(sound.data, np.full((5, 2), 0.5))


def test_tuples_keep_their_names():
    match = loaded(Old("filters.matching.Match", (1, 2), 0.5))
    assert (type(match), match.position, match.score) == (spectral.Match, (1, 2), 0.5)
    rings = loaded(Old("analysis._spectra.RadialProfile", *LINES))
    np.testing.assert_equal((rings.frequencies, rings.magnitude), LINES)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (kernel(WEIGHTS), spectral.Kernel(WEIGHTS)),
        (kernel(factors=LINES), spectral.Kernel.from_factors(*LINES)),
        (kernel(WEIGHTS, _hash=hash(((2, 3), 6.0))), spectral.Kernel(WEIGHTS)),  # as after use
    ],
)
def test_a_kernel_filters(old, new, rng):
    thing, image = loaded(old), rng.random((9, 20))
    assert_array_equal(np.asarray(thing), WEIGHTS, strict=True)
    assert_array_equal(np.outer(*thing.factors), WEIGHTS)
    assert thing == new
    assert hash(thing) == hash(new)
    for method in "direct", "separable", "fft":
        result = spectral.convolve(image, thing, method=method)
        reference.assert_within_contract(result, reference.convolve(image, WEIGHTS), WEIGHTS, 1)


@pytest.mark.parametrize("method", ["auto", "fft"])
def test_a_plan_runs_with_its_options(method, rng):
    image = rng.random((9, 3, 20))
    source = Old("core.window.Source", image.shape, image.dtype, image.strides, False, False)
    options = Old(
        "core.options.Options",
        ("wrap", "constant"), 2.0, (0, 2), None, 0, "raise", "f4", 1, "full", None,
    )  # fmt: skip
    request = Old("engine.plan.Request", source, kernel(WEIGHTS), method, options, True)
    plan = loaded(Old("engine.plan.Plan", request))
    expected = reference.convolve(
        image, WEIGHTS, mode=("wrap", "constant"), cval=2, axes=(0, 2), shape="full"
    )
    assert (plan(image).dtype, method in ("auto", plan.method)) == (np.float32, True)
    reference.assert_within_contract(plan(image), expected, WEIGHTS, 2)
    with pytest.raises(ValueError, match="nan_policy='raise'"):
        plan(image * np.nan)


def test_a_response_and_a_spectrum_can_be_read_at_any_frequency():
    taps = np.array([1, 2, 1])
    response = loaded(Old("analysis._spectra.Response", fs=(8.0,), _lengths=(4,), _parts=(taps,)))
    assert_array_equal(response.frequencies[0], [-4, -2, 0, 2])
    assert_allclose(response.values, [0, 2, 4, 2], atol=1e-15)
    assert_allclose([response.at(1), response.group_delay[2]], [2 + 2**0.5, 0], atol=1e-15)

    samples = np.array([[1.0, 2], [3, 5], [0, 7]])
    spectrum = loaded(
        Old("analysis._spectra.Spectrum", fs=(3.0,), _lengths=(3,), _samples=samples, _axes=(1,))
    )
    assert type(spectrum) is analysis.Spectrum
    assert_allclose(spectrum.values, np.fft.fftshift(np.fft.fft(samples, axis=0), 0))
    assert_allclose(spectrum.at(0), [4, 14])
    assert_allclose(spectrum.inverse(), samples.T, atol=1e-14)


def test_every_released_class_is_tried_here():
    released = json.loads(Path(__file__).with_name("surface.json").read_text("utf-8"))
    homes = [
        f"{entry['home']}.{name.split('.')[-1]}".removeprefix("spectral.")
        for name, entry in released.items()
        if "members" in entry
    ]
    source = Path(__file__).read_text("utf-8")
    assert len(homes) == 14
    assert [home for home in homes if f'"{home}"' not in source] == []

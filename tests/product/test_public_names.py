"""Nothing is public by accident: each name without an underscore was released, or is documented."""

import importlib
import inspect
import json
import re
from pathlib import Path

import numpy as np
import pytest

import spectral
from spectral import analysis

DOCS = Path(__file__).parents[2] / "docs"
RELEASED = json.loads((Path(__file__).parent / "released" / "surface.json").read_text("utf-8"))
MODULES = ["", ".analysis", ".gains", ".io", ".kernels", ".noise", ".plot"]


def public(thing):
    return {name for name in dir(thing) if not name.startswith("_")}


def examples():
    """Return an object of each class whose attributes are set as it is made."""
    signal = np.random.default_rng(0).random(64)
    made = [
        spectral.plan(signal, [1, 2]),
        spectral.Stream([1, 2]),
        spectral.Kernel([1, 2]),
        spectral.gains.ideal(0.1),
        spectral.io.Record(signal),
        analysis.frequency_response([1, 2]),
        analysis.spectrum(signal),
        analysis.power_spectrum(signal),
        analysis.spectrogram(signal),
        analysis.measure_response(signal, signal),
    ]
    return {type(each): each for each in made}


@pytest.mark.parametrize("suffix", MODULES)
def test_a_module_shows_only_what_the_index_lists(suffix):
    module = importlib.import_module(f"spectral{suffix}")
    listed = set(re.findall(r"`(?:spectral\.)?(\w+)`", (DOCS / "api.md").read_text("utf-8")))
    assert public(module) - {"internal"} == set(module.__all__)
    assert set(module.__all__) <= listed


def test_a_class_shows_only_what_the_manual_mentions():
    manual = "".join(page.read_text("utf-8") for page in DOCS.glob("*.md"))
    mentioned, made, unknown = set(re.findall(r"[.`](\w+)", manual)), examples(), {}
    for module in (importlib.import_module(f"spectral{suffix}") for suffix in MODULES):
        for name in module.__all__:
            if inspect.isclass(kind := getattr(module, name)):
                released = RELEASED.get(f"{module.__name__}.{name}", {}).get("members", {})
                members = public(made.get(kind, kind)) - public(tuple)
                unknown[name] = members - set(released) - mentioned
    assert {name: members for name, members in unknown.items() if members} == {}

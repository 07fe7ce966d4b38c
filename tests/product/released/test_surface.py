"""A program written against the release keeps working. `surface.json` records what it could use."""

import importlib
import json
from operator import attrgetter
from pathlib import Path

import pytest

import spectral
from spectral.cli import steps
from tests.product.released import surface

RELEASED = json.loads(Path(__file__).with_name("surface.json").read_text("utf-8"))
ANY_DEFAULT = ("...", "<factory>")


def breaks(old, new):
    """List the ways in which a call that suited the `old` parameters could fail or differ."""
    (old_order, old_defaults), (new_order, new_defaults) = parsed(old), parsed(new)
    found = [] if new_order[: len(old_order)] == old_order else [f"the order is now {new_order}"]
    for name, default in old_defaults.items():
        now = new_defaults.get(name, "gone")
        if now == "gone" or (default and not (now == default or (now and default in ANY_DEFAULT))):
            found.append(f"{name} was {default or 'required'}, and is {now or 'required'}")
    needed = [name for name, default in new_defaults.items() if not default and name[0] != "*"]
    return found + [f"{name} is new, and required" for name in needed if name not in old_defaults]


def parsed(parameters):
    """Return the names that can be given by position, and each name's default."""
    defaults = dict(each.partition("=")[::2] for each in parameters)
    starred = [place for place, name in enumerate(defaults) if name[0] == "*"]
    order = list(defaults)[: min(starred, default=None)]
    return order, {name: default for name, default in defaults.items() if name != "*"}


@pytest.mark.parametrize(
    ("new", "sound"),
    [
        ("x size=3 more=0 * mode='wrap' cval=0", True),
        ("x size=3 mode='wrap'", True),
        ("image size=3 * mode='wrap'", False),
        ("x more=0 size=3 * mode='wrap'", False),
        ("x * size=3 mode='wrap'", False),
        ("x size=5 * mode='wrap'", False),
        ("x size * mode='wrap'", False),
        ("x size=3", False),
        ("x size=3 * mode='wrap' cval", False),
    ],
)
def test_a_break_is_noticed(new, sound):
    assert (breaks(["x", "size=3", "*", "mode='wrap'"], new.split()) == []) == sound


def test_every_function_and_class_takes_the_calls_that_it_took():
    today, found = surface.library(), {}
    for name in (name for name in RELEASED if name.startswith("spectral.")):
        old, new = RELEASED[name], today[name]
        found[name] = breaks(old["parameters"], new["parameters"])
        for member, parameters in old.get("members", {}).items():
            now = new["members"].get(member, "gone")
            if now == "gone" or (now is None) != (parameters is None):
                found[f"{name}.{member}"] = ["gone, or no longer of its kind"]
            elif parameters:
                found[f"{name}.{member}"] = breaks(parameters, now)
    assert {name: faults for name, faults in found.items() if faults} == {}


def test_every_name_is_where_a_pickle_looks_for_it():
    for name in (name for name in RELEASED if name.startswith("spectral.")):
        home = importlib.import_module(RELEASED[name]["home"])
        assert getattr(home, name.split(".")[-1]) is attrgetter(name.partition(".")[2])(spectral)


def test_every_command_takes_the_flags_and_steps_that_it_took():
    today = surface.commands()
    for name in (name for name in RELEASED if name.split()[0] == "spectral"):
        for flag, old in RELEASED[name].items():
            new = today[name][flag]
            assert (new["value"], new["default"]) == (old["value"], old["default"]), (name, flag)
        needed = {flag for flag, new in today[name].items() if new["required"]}
        assert needed <= {flag for flag, old in RELEASED[name].items() if old["required"]}
    assert set(RELEASED["steps"]) <= set(steps.STEPS)

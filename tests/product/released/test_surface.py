"""A program written against a release keeps working.

`surface.json` records what it could use of the first, and `surface_2.json` of the second.
"""

import importlib
import json
from operator import attrgetter
from pathlib import Path

import pytest
import scipy.ndimage

import spectral
from tests.product.released import surface

FIRST, SECOND = (
    json.loads(Path(__file__).with_name(name).read_text("utf-8"))
    for name in ("surface.json", "surface_2.json")
)
ANY_DEFAULT = ("...", "<factory>")
each_release = pytest.mark.parametrize("released", [FIRST, SECOND], ids=["first", "second"])


def entries(released, start):
    found = {name: entry for name, entry in released.items() if name.startswith(start)}
    assert found
    return found


def breaks(old, new):
    """List the ways in which a call that suited the `old` parameters could fail or differ."""
    (old_order, old_defaults), (new_order, new_defaults) = parsed(old), parsed(new)
    found = [] if new_order[: len(old_order)] == old_order else [f"the order is now {new_order}"]
    if new_defaults.keys() - old_defaults.keys():  # it now says what they are
        old_defaults.pop("**options", None)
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


@each_release
def test_every_function_and_class_takes_the_calls_that_it_took(released):
    today, found = surface.library() | surface.drop_ins(), {}
    for name, old in entries(released, "spectral.").items():
        new = today[name]
        if "parameters" in old:
            found[name] = breaks(old["parameters"], new["parameters"])
        for member, parameters in old.get("members", {}).items():
            now = new["members"].get(member, "gone")
            if now == "gone" or (now is None) != (parameters is None):
                found[f"{name}.{member}"] = ["gone, or no longer of its kind"]
            elif parameters:
                found[f"{name}.{member}"] = breaks(parameters, now)
    assert {name: faults for name, faults in found.items() if faults} == {}


@each_release
def test_every_name_is_where_a_pickle_looks_for_it(released):
    for name, entry in entries(released, "spectral.").items():
        home = importlib.import_module(entry["home"])
        assert getattr(home, name.split(".")[-1]) is attrgetter(name.partition(".")[2])(spectral)


def test_ndimage_takes_the_calls_that_scipy_takes():
    assert set(scipy.ndimage.__all__) <= set(spectral.ndimage.__all__)
    for name in scipy.ndimage.__all__:
        theirs, ours = (getattr(module, name) for module in (scipy.ndimage, spectral.ndimage))
        assert breaks(surface.parameters(theirs), surface.parameters(ours)) == [], name


def test_every_accessor_has_the_methods_that_it_had():
    today = surface.accessors()
    for name, methods in entries(SECOND, "accessor ").items():
        assert set(methods) - set(today[name]) == set(), name


@each_release
def test_every_command_takes_the_flags_that_it_took(released):
    today = surface.commands()
    for name in (name for name in released if name.split()[0] == "spectral"):
        for flag, old in released[name].items():
            new = today[name][flag]
            assert (new["value"], new["default"]) == (old["value"], old["default"]), (name, flag)
        needed = {flag for flag, new in today[name].items() if new["required"]}
        assert needed <= {flag for flag, old in released[name].items() if old["required"]}


def test_every_step_kernel_and_gain_takes_the_arguments_that_it_took():
    today = surface.words()
    assert {f"step {name}" for name in FIRST["steps"]} <= set(today)
    for name, old in (entries(SECOND, "step ") | entries(SECOND, "filter ")).items():
        assert breaks(old, today[name]) == [], name

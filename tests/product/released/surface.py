"""The public surface as plain data. Run this on a release to record it, under the next number:

python tests/product/released/surface.py > tests/product/released/surface_2.json
"""

import inspect
import json
import re
import typing

import numpy as np
import pandas as pd
import typer
import xarray
from typer.testing import CliRunner

import spectral
import spectral.accessors
from spectral import analysis
from spectral.cli import app

MODULES = ["", "kernels", "gains", "analysis", "plot", "io", "noise"]
OPERATORS = ["__call__", "__array__", "__iter__", "__len__", "__getitem__", "__mul__", "__rmul__"]
# Only a function makes these, as the class takes arguments of private types.
NOT_CALLED = ["Gain", "MeasuredResponse", "PowerSpectrum", "Spectrogram"]


def parameters(function):
    """List a signature as Python writes it, with shared options spelled out and no types."""
    found, signature = [], inspect.signature(function)
    for each in (each for each in signature.parameters.values() if each.name[0] != "_"):
        if each.kind is each.KEYWORD_ONLY and not any(name[0] == "*" for name in found):
            found.append("*")
        if each.kind is each.VAR_KEYWORD and typing.get_origin(each.annotation) is typing.Unpack:
            shared = typing.get_args(each.annotation)[0].__optional_keys__
            found += ["*"] * ("*" not in found) + [f"{name}=..." for name in sorted(shared)]
        else:
            found.append(str(each.replace(annotation=each.empty)))
    return found


def examples():
    """Return an object of each class whose attributes are set as it is made."""
    signal = np.arange(64.0) % 5
    made = [
        analysis.frequency_response([1, 2]),
        analysis.spectrum(signal),
        analysis.power_spectrum(signal),
        analysis.spectrogram(signal),
        analysis.measure_response(signal, signal),
    ]
    return {type(each): each for each in made}


def members(kind, example):
    """Map what a class offers to its parameters, or to None if it is not called."""
    names = {*dir(example), *getattr(kind, "__dataclass_fields__", ())}
    return {
        name: parameters(member)
        if inspect.isfunction(member := getattr(kind, name, None)) or inspect.ismethod(member)
        else None
        for name in sorted(names)
        if name[0] != "_" or name in OPERATORS
    }


def library():
    found, made = {}, examples()
    for module in (getattr(spectral, name) if name else spectral for name in MODULES):
        for name in module.__all__:
            if not inspect.ismodule(thing := getattr(module, name)):
                entry = {"home": thing.__module__}
                entry |= {} if name in NOT_CALLED else {"parameters": parameters(thing)}
                if inspect.isclass(thing):
                    entry["members"] = members(thing, made.get(thing, thing))
                found[f"{module.__name__}.{name}"] = entry
    return found


def drop_ins():
    """List our own functions in `ndimage`. Their parameters are those of the installed SciPy."""
    homes = {name: getattr(spectral.ndimage, name).__module__ for name in spectral.ndimage.__all__}
    return {
        f"spectral.ndimage.{name}": {"home": home}
        for name, home in sorted(homes.items())
        if home.startswith("spectral.")
    }


def accessors():
    """Map each kind of container to the methods of its accessor."""

    def methods(holder, prefix=""):
        for name in dir(holder):
            member = getattr(holder, name)
            yield from [prefix + name] if callable(member) else methods(member, f"{name}.")

    return {
        f"accessor {kind.__name__}": list(methods(kind([1.0]).spectral))
        for kind in (xarray.DataArray, pd.Series, pd.DataFrame)
    }


def words():
    """Map each step, kernel and gain that the command's help lists to its arguments.

    They stand as keywords: their order, and the shared options, are the library function's.
    """
    found = {}
    for command, noun in ("filter", "step"), ("response", "filter"):
        text = CliRunner().invoke(app, [command, "--help"]).output
        for name, rest in re.findall(r"^    ([a-z_]+)((?:\[?:.+)?)$", text, re.MULTILINE):
            given = re.findall(r":(\w+)(=[^]]*)?", rest)
            found[f"{noun} {name}"] = ["*", *(key.lower() + default for key, default in given)]
    return found


def commands():
    """Map each command to its arguments and flags, each with whether it needs a value."""
    group = typer.main.get_command(app)
    return {
        f"spectral {name}".strip(): {
            spelling: {
                "value": not getattr(each, "is_flag", False),
                "required": each.required,
                "default": repr(each.default).replace("WindowsPath", "PosixPath"),
            }
            for place, each in enumerate(command.params)
            for spelling in (
                [*each.opts, *each.secondary_opts]
                if each.param_type_name == "option"
                else [
                    f"argument {sum(p.param_type_name != 'option' for p in command.params[:place])}"
                ]
            )
        }
        for name, command in {"": group, **group.commands}.items()
    }


if __name__ == "__main__":
    entries = library() | drop_ins() | accessors() | commands() | words()
    print(
        "{",
        ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items()),
        "}",
        sep="\n",
    )

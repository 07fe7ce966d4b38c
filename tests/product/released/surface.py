"""The public surface as plain data. Run this on a release to record it:

python tests/product/released/surface.py > tests/product/released/surface.json
"""

import inspect
import json
import typing

import typer

import spectral
from spectral.cli import app, steps

MODULES = ["", "kernels", "analysis", "plot", "io", "noise"]
OPERATORS = ["__call__", "__array__", "__iter__", "__len__", "__getitem__"]


def parameters(function):
    """List a signature as Python writes it, with shared options spelled out and no types."""
    found, signature = [], inspect.signature(function)
    for each in signature.parameters.values():
        if each.kind is each.KEYWORD_ONLY and not any(name[0] == "*" for name in found):
            found.append("*")
        if each.kind is each.VAR_KEYWORD and typing.get_origin(each.annotation) is typing.Unpack:
            shared = typing.get_args(each.annotation)[0].__optional_keys__
            found += ["*"] * ("*" not in found) + [f"{name}=..." for name in sorted(shared)]
        else:
            found.append(str(each.replace(annotation=each.empty)))
    return found


def members(kind):
    """Map what a class offers to its parameters, or to None if it is not called."""
    names = [name for name in dir(kind) if name[0] != "_" or name in OPERATORS]
    names += [field.name for field in getattr(kind, "__dataclass_fields__", {}).values()]
    return {
        name: parameters(member)
        if inspect.isfunction(member := getattr(kind, name, None)) or inspect.ismethod(member)
        else None
        for name in sorted(names)
    }


def library():
    found = {}
    for module in (getattr(spectral, name) if name else spectral for name in MODULES):
        for name in module.__all__:
            if not inspect.ismodule(thing := getattr(module, name)):
                entry = {"home": thing.__module__, "parameters": parameters(thing)}
                entry |= {"members": members(thing)} if inspect.isclass(thing) else {}
                found[f"{module.__name__}.{name}"] = entry
    return found


def commands():
    """Map each command to its arguments and flags, each with whether it needs a value."""
    group = typer.main.get_command(app)
    return {
        f"spectral {name}".strip(): {
            spelling: {
                "value": not getattr(each, "is_flag", False),
                "required": each.required,
                "default": repr(each.default),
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
    entries = library() | commands() | {"steps": sorted(steps.STEPS)}
    print(
        "{",
        ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items()),
        "}",
        sep="\n",
    )

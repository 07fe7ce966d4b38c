"""Turning command-line words into values."""

import contextlib
import difflib
import inspect
import os
import re
import typing
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from spectral import io, kernels
from spectral.core.options import LinearKeywords
from spectral.drivers.points.picture import GreyKeywords
from spectral.io.internal import BY_EXTENSION
from spectral.kernels import Kernel
from spectral.system.arrays import Shape


def integers(name: str, text: str) -> Shape:
    """Read a shape or a list of sizes, such as ``1080x1920`` or ``3,5,7``."""
    if not re.fullmatch(r"[1-9]\d*([x×,][1-9]\d*)*", text.lower()):
        raise ValueError(
            f"{name} {text!r} is not a list of positive integers such as 512x512 or 3,5,7"
        )
    return tuple(map(int, re.findall(r"\d+", text)))


class Word(NamedTuple):
    """A function named on the command line, with its arguments."""

    text: str
    name: str
    function: Callable[..., Any]
    arguments: dict[str, Any]


def parse(
    text: str,
    functions: Mapping[str, Callable[..., Any]],
    noun: str,
    skip: int = 0,
    hidden: Collection[str] = (),
) -> Word:
    """Read ``name:value:key=value`` as a call, without its first `skip` and `hidden` parameters.

    Commas join values into a tuple, unless a required argument would then be missing.
    """
    given, _, rest = text.partition(":")
    name = given.replace("-", "_")
    if name not in functions:
        close = difflib.get_close_matches(name.removesuffix("_filter"), functions, 1)
        advice = f"did you mean {close[0]}?" if close else f"use one of {', '.join(functions)}"
        raise ValueError(f"{given!r} is not a {noun}; {advice}")
    known = parameters(functions[name], skip, hidden)
    positional = [each.name for each in known.values() if each.kind != each.KEYWORD_ONLY]
    required = [each.name for each in known.values() if each.default is each.empty]

    groups = [group for part in rest.split(":") if part for group in re.split(r",(?=\w+=)", part)]
    named = dict(group.split("=", 1) for group in groups if re.match(r"\w+=", group))
    bare = [group for group in groups if not re.match(r"\w+=", group)]
    if "footprint" in known and "footprint" not in named:
        required.append("size")
    if len(bare) < len(set(required) - set(named)):
        bare = [item for group in bare for item in group.split(",")]
    if Path(rest).suffix.lower() in BY_EXTENSION and os.path.isfile(rest):  # noqa: PTH113
        named, bare = {}, [rest]  # a file's name may hold anything
    texts = dict(zip(positional, bare, strict=False))
    problems = [
        *(["too many values"] if len(bare) > len(positional) else []),
        *(f"{key} is given twice" for key in named if key in texts),
        *(f"there is no argument {key}" for key in named if key not in known),
        *(f"{key} is missing" for key in required if key not in texts | named),
    ]
    if problems:
        raise ValueError(
            f"{text}: {problems[0]}; write {usage(name, functions[name], skip, hidden)}"
        )
    return Word(
        text, name, functions[name], {key: _value(item) for key, item in (texts | named).items()}
    )


def parameters(
    function: Callable[..., Any], skip: int = 0, hidden: Collection[str] = ()
) -> dict[str, inspect.Parameter]:
    """Return a function's parameters by name, with those that its ``**options`` stand for."""
    found = {}
    for each in list(inspect.signature(function).parameters.values())[skip:]:
        if each.kind != each.VAR_KEYWORD:
            found[each.name] = each
        for keywords in typing.get_args(each.annotation) if each.kind == each.VAR_KEYWORD else ():
            found |= {
                key: inspect.Parameter(key, each.KEYWORD_ONLY, default=None)
                for key in keywords.__optional_keys__
            }
    return {name: each for name, each in found.items() if name not in hidden}


def usage(
    name: str, function: Callable[..., Any], skip: int = 0, hidden: Collection[str] = ()
) -> str:
    """Show how to write a call, but for the options that many functions share."""
    shared = {*LinearKeywords.__optional_keys__, *GreyKeywords.__optional_keys__}
    return name + "".join(
        f":{each.name.upper()}"
        if each.default is each.empty
        else f"[:{each.name}={'...' if each.default is None else each.default}]"
        for each in parameters(function, skip, hidden).values()
        if each.name not in shared or each.default not in (None, "auto", "propagate", 0)
    )


def _value(text: str) -> Any:
    if Path(text).suffix.lower() in BY_EXTENSION:
        return text
    if "," in text or re.fullmatch(r"[\d.]+(x[\d.]+)+", text):
        return tuple(map(_value, text.split("," if "," in text else "x")))
    for kind in int, float:
        with contextlib.suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False, "none": None}.get(text.lower(), text)


KERNELS = {
    name: getattr(kernels, name)
    for name in kernels.__all__
    if name not in ("Kernel", "from_response")
}


def kernel(
    text: str, ndim: int | None = None, fs: float = 1.0, decimal: str | None = None
) -> Kernel:
    """Make the kernel that a word such as ``gaussian:1.4`` or ``weights.csv`` names."""
    if Path(text).suffix.lower() in BY_EXTENSION:
        read = io.read_kernel(text, decimal=decimal)
        return fitted(read, ndim or max(1, sum(side > 1 for side in read.shape)))
    word = parse(text, KERNELS, "kernel")
    shared = {
        key: value
        for key, value in {"ndim": ndim, "fs": fs}.items()
        if key in parameters(word.function)
    }
    with blamed_on(text):
        return word.function(**shared | word.arguments)


def fitted(kernel: Kernel, ndim: int) -> Kernel:
    """Add or drop axes of length 1, so that a table can serve a signal, an image or a stack."""
    shape = (
        kernel.shape if kernel.ndim <= ndim else tuple(side for side in kernel.shape if side > 1)
    )
    shape = (1,) * (ndim - len(shape)) + shape
    return kernel if shape == kernel.shape else Kernel(np.reshape(kernel, shape))


@contextlib.contextmanager
def blamed_on(text: str) -> Iterator[None]:
    """Start the message of any bad-input error with the word that caused it."""
    try:
        yield
    except (ValueError, TypeError) as error:
        raise ValueError(f"{text}: {error}") from None

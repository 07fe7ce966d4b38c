"""Turning command-line words into values."""

import contextlib
import difflib
import inspect
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from spectral import kernels
from spectral.core.checks import Shape
from spectral.kernels import Kernel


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


def parse(text: str, functions: Mapping[str, Callable[..., Any]], noun: str, skip: int = 0) -> Word:
    """Read ``name:value:key=value`` as a call. The first `skip` parameters are not for the user.

    Commas join values into a tuple, unless a required argument would then be missing.
    """
    given, _, rest = text.partition(":")
    name = given.replace("-", "_")
    if name not in functions:
        close = difflib.get_close_matches(name.removesuffix("_filter"), functions, 1)
        advice = f"did you mean {close[0]}?" if close else f"use one of {', '.join(functions)}"
        raise ValueError(f"{given!r} is not a {noun}; {advice}")
    known = parameters(functions[name], skip)
    positional = [each.name for each in known.values() if each.kind != each.KEYWORD_ONLY]
    required = [each.name for each in known.values() if each.default is each.empty]

    groups = [group for part in rest.split(":") if part for group in re.split(r",(?=\w+=)", part)]
    named = dict(group.split("=", 1) for group in groups if re.match(r"\w+=", group))
    bare = [group for group in groups if not re.match(r"\w+=", group)]
    if len(bare) < len(set(required) - set(named)):
        bare = [item for group in bare for item in group.split(",")]
    texts = dict(zip(positional, bare, strict=False))
    problems = [
        *(["too many values"] if len(bare) > len(positional) else []),
        *(f"{key} is given twice" for key in named if key in texts),
        *(f"there is no argument {key}" for key in named if key not in known),
        *(f"{key} is missing" for key in required if key not in texts | named),
    ]
    if problems:
        raise ValueError(f"{text}: {problems[0]}; write {usage(name, functions[name], skip)}")
    return Word(
        text, name, functions[name], {key: _value(item) for key, item in (texts | named).items()}
    )


def parameters(function: Callable[..., Any], skip: int = 0) -> dict[str, inspect.Parameter]:
    """Return a function's named parameters, after the first `skip`."""
    listed = list(inspect.signature(function).parameters.values())[skip:]
    return {each.name: each for each in listed if each.kind != each.VAR_KEYWORD}


def usage(name: str, function: Callable[..., Any], skip: int = 0) -> str:
    """Show how to write a call."""
    listed = parameters(function, skip).values()
    return name + "".join(
        f":{each.name.upper()}"
        if each.default is each.empty
        else f"[:{each.name}={'...' if each.default is None else each.default}]"
        for each in listed
    )


def _value(text: str) -> Any:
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


def kernel(text: str, ndim: int | None = None, fs: float = 1.0) -> Kernel:
    """Make the kernel that a word such as ``gaussian:1.4`` names."""
    word = parse(text, KERNELS, "kernel")
    shared = {
        key: value
        for key, value in {"ndim": ndim, "fs": fs}.items()
        if key in parameters(word.function)
    }
    with blamed_on(text):
        return word.function(**shared | word.arguments)


@contextlib.contextmanager
def blamed_on(text: str) -> Iterator[None]:
    """Start the message of any bad-input error with the word that caused it."""
    try:
        yield
    except (ValueError, TypeError) as error:
        raise ValueError(f"{text}: {error}") from None

"""Turning command-line words into values."""

import re

from spectral.core.checks import Shape


def integers(name: str, text: str) -> Shape:
    """Read a shape or a list of sizes, such as ``1080x1920`` or ``3,5,7``."""
    if not re.fullmatch(r"[1-9]\d*([x×,][1-9]\d*)*", text.lower()):
        raise ValueError(
            f"{name} {text!r} is not a list of positive integers such as 512x512 or 3,5,7"
        )
    return tuple(map(int, re.findall(r"\d+", text)))

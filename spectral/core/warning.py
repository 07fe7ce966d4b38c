"""Warnings that point at the user's own line."""

import inspect
import warnings


def warn(message: str) -> None:
    """Warn from the nearest caller outside the package, however deep the call has gone."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("spectral."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)

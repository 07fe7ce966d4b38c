"""Who takes a call: our engine, or SciPy.

SciPy takes what we decline or find fault with, so an error is always its own.
"""

import functools
import inspect
import os
from collections.abc import Callable
from typing import Any, cast

import numpy as np
import scipy.ndimage

from spectral.ndimage._small import Family, by_scipy
from spectral.system.arrays import Array

_REFUSALS = (ValueError, TypeError, LookupError, ArithmeticError)
_HAS_OTHER_BACKENDS = bool(os.environ.get("SCIPY_ARRAY_API"))


def served[F: Callable[..., Array]](family: Family) -> Callable[[F], F]:
    """Put a function in front of its namesake in SciPy. It is given its input as a plain array."""

    def decorate(ours: F) -> F:
        theirs = getattr(scipy.ndimage, ours.__name__)
        _, *parameters = inspect.signature(ours).parameters.values()
        names = [each.name for each in parameters if each.kind is each.POSITIONAL_OR_KEYWORD]

        @functools.wraps(ours)
        def call(input: Any, *arguments: Any, **keywords: Any) -> Array:
            if _HAS_OTHER_BACKENDS and not isinstance(input, np.ndarray):
                return theirs(input, *arguments, **keywords)
            image = np.asarray(input)
            if image.size < family.small:
                given = dict(zip(names, arguments), **keywords)  # noqa: B905 (checked below)
                is_bound = len(given) == len(arguments) + len(keywords)
                if is_bound and (result := by_scipy(theirs, image, given, family)) is not None:
                    return result
            try:
                return ours(image, *arguments, **keywords)
            except _REFUSALS:
                pass
            return theirs(image, *arguments, **keywords)

        vars(call)["__wrapped__"] = theirs  # so that the signature is that of the installed SciPy
        return cast(F, call)

    return decorate

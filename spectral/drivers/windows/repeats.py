"""Calls that were made before: arguments that passed their checks lead straight to their job."""

import weakref
from collections.abc import Callable, Hashable, Mapping
from types import FunctionType, NoneType
from typing import Any, NamedTuple

import numpy as np

from spectral.core.options import Options
from spectral.core.window import Source, mapped_file
from spectral.drivers.windows import jobs
from spectral.system import resources
from spectral.system.arrays import Array

_MOST_BYTES = 2**17  # of an array among the arguments
_immutable: set[type] = {int, float, bool, str, NoneType, type, FunctionType}
# How long a job lasts is for its planner to say.
_jobs: weakref.WeakValueDictionary[Hashable, jobs.Job] = weakref.WeakValueDictionary()


class Checked(NamedTuple):
    """A call that is ready for `jobs.run`."""

    make: Callable[[Source, Options], jobs.Job]
    image: Array
    options: Options


def run(
    check: Callable[..., Checked], image: Any, keywords: Mapping[str, Any], *arguments: Any
) -> Array:
    """Run the filter that ``check(image, keywords, *arguments)`` describes.

    What `check` returns must not depend on the image's samples, nor on those of ``out``.
    """
    out = keywords.get("out")
    key = _key(
        check, image, keywords if out is None else {**keywords, "out": _type_of(out)}, arguments
    )
    if (job := _jobs.get(key)) is None:
        make, image, options = check(image, keywords, *arguments)
        if key is None or options.nan_policy == "preserve":
            return jobs.run(make, image, options, out)
        job = _jobs[key] = make(Source.of(image), options)
    return job(image, out)


def trust(kind: type) -> None:
    """Declare that values of a type never change, and that equal ones mean the same."""
    _immutable.add(kind)


def forget() -> None:
    """Have every call planned again."""
    _jobs.clear()


def _key(
    check: Any, image: Any, keywords: Mapping[str, Any], arguments: tuple[Any, ...]
) -> Hashable:
    if type(image) is not np.ndarray or (image.base is not None and mapped_file(image)):
        return None
    try:
        spelled = _spelled((*arguments, *keywords.values()))
    except _MayChangeError:
        return None
    array = image.shape, image.strides, image.dtype
    return check, array, resources.core_count(), spelled, *keywords


class _MayChangeError(Exception):
    pass


def _spelled(value: Any) -> Hashable:
    """Return a value with its types, since 3.0 equals 3 and may not pass the same checks."""
    kind = type(value)
    if kind is tuple or kind is Options or kind is list:
        kinds = tuple(map(type, value))
        if not _immutable.issuperset(kinds):
            value = [item if type(item) in _immutable else _spelled(item) for item in value]
        return kinds, *value
    if kind is np.ndarray and value.nbytes <= _MOST_BYTES and value.dtype.kind in "biufc":
        return value.shape, value.dtype, value.tobytes()
    if isinstance(value, (np.dtype, np.number)):
        return value
    raise _MayChangeError


def _type_of(out: Any) -> Any:
    return out.dtype if isinstance(out, np.ndarray) else object()

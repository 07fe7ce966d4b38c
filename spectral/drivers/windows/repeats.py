"""Calls that were made before: arguments that passed their checks lead straight to their job."""

import weakref
from collections.abc import Callable, Hashable, Mapping
from types import FunctionType, NoneType
from typing import Any, NamedTuple

import numpy as np

from spectral.core.options import Options
from spectral.core.window import Source, mapped_file
from spectral.drivers.windows import jobs, near_shapes
from spectral.system import resources
from spectral.system.arrays import Array
from spectral.system.memory import Noted

_MOST_BYTES = 2**17  # of an array among the arguments
_immutable: set[type] = {int, float, bool, str, NoneType, type, FunctionType}
# How long a job lasts is for its planner to say.
_jobs: weakref.WeakValueDictionary[Hashable, jobs.Job] = weakref.WeakValueDictionary()
_shared: dict[Hashable, jobs.Job | None] = {}  # among near shapes, if they can
_MOST_SHARED = 2**10
_calls, _keys = Noted(), Noted()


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
    if (job := _jobs.get(key)) is not None:
        return job(image, out)
    near = None if key is None or out is not None else _near_key(key, image)
    if shared := _shared.get(near):
        return shared.shorter(image)
    make, image, options = check(image, keywords, *arguments)
    if key is None or options.nan_policy == "preserve":
        return jobs.run(make, image, options, out)
    source = Source.of(image)
    job = _jobs[key] = make(source, options)
    if near is not None and near not in _shared:
        if len(_shared) >= _MOST_SHARED:
            _shared.clear()
        _shared[near] = near_shapes.shared_job(make, source, options, job)
    return job(image, out)


def trust(kind: type) -> None:
    """Declare that values of a type never change, and that equal ones mean the same."""
    _immutable.add(kind)


def forget() -> None:
    """Have every call planned again."""
    _jobs.clear()
    _shared.clear()


def _key(
    check: Any, image: Any, keywords: Mapping[str, Any], arguments: tuple[Any, ...]
) -> tuple[Hashable, Hashable] | None:
    """Return what tells a call from others: all but the array's lengths and strides, and those."""
    if type(image) is not np.ndarray or (image.base is not None and mapped_file(image)):
        return None
    try:
        spelled = _spelled((*arguments, *keywords.values()))
    except _MayChangeError:
        return None
    call = check, image.dtype, resources.core_count(), spelled, *keywords
    return call, (image.shape, image.strides)


def _near_key(key: tuple[Hashable, Hashable], image: Array) -> Hashable:
    """Return the key for near shapes, if the call has been made but not with this shape."""
    is_known, is_repeated = _calls.again(key[0]), _keys.again(key)
    if is_repeated or not is_known:
        return None
    return (
        key[0],
        near_shapes.shortest(image.shape),
        Source(image.shape, image.dtype, image.strides).order(),
    )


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

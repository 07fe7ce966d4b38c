"""The keyword options that every window filter shares."""

import contextlib
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypedDict, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from spectral.core import borders, checks, dtypes
from spectral.system import resources
from spectral.system.arrays import Array, Shape

_T = TypeVar("_T")
NAN_POLICIES = ("propagate", "omit", "preserve", "raise")
OMITTING = ("omit", "preserve")


class WindowKeywords(TypedDict, total=False):
    """The shared options, for the signature of a filter that passes them on."""

    mode: str | Sequence[str] | None
    cval: complex
    axes: int | Sequence[int] | None
    channel_axis: int | None
    origin: int | Sequence[int]
    nan_policy: str
    dtype: DTypeLike | None
    out: Array | None
    workers: int | None


class LinearKeywords(WindowKeywords, total=False):
    """The options of a filter that goes through the planner."""

    method: str


class Options(NamedTuple):
    """The options that shape a job, as the user gave them."""

    mode: Any = None
    cval: Any = 0.0
    axes: Any = None
    channel_axis: Any = None
    origin: Any = 0
    nan_policy: Any = "propagate"
    dtype: Any = None
    workers: Any = None
    shape: Any = "same"
    part: tuple[tuple[int, int], ...] | None = None  # for a chunk: each axis's outputs and lead

    @classmethod
    def of(cls, keywords: Mapping[str, Any], *, linear: bool = False) -> "Options":
        """Pick out the options from the keywords that a filter was given."""
        if not keywords:
            return _DEFAULTS
        checks.keywords(keywords, (LinearKeywords if linear else WindowKeywords).__optional_keys__)
        options = cls(**{name: value for name, value in keywords.items() if name in cls._fields})
        return options.for_out(keywords.get("out"))

    def filtered_axes(self, ndim: int) -> Shape:
        """Return the axes to filter, in order."""
        return checks.filtered_axes(ndim, self.axes, self.channel_axis)

    def modes(self, count: int) -> tuple[str, ...]:
        """Return the border along each of `count` filtered axes."""
        default = "constant" if self.shape == "full" else "reflect"
        mode = default if self.mode is None else self.mode
        return checks.per_axis("mode", mode, count, borders.check_mode)

    def checked_nan_policy(self) -> str:
        """Return the NaN policy."""
        return checks.choice("nan_policy", self.nan_policy, NAN_POLICIES)

    def thread_limit(self) -> int:
        """Return the most threads that the job may use."""
        if self.workers is None:
            return resources.core_count()
        return checks.integer("workers", self.workers, minimum=1)

    def for_out(self, out: Any) -> "Options":
        """Return these options with the type of `out`, unless they name one."""
        if out is None or self.dtype is not None:
            return self
        return self._replace(dtype=dtypes.of_out(out))

    def hashable(self) -> "Options":
        """Return these options without lists and arrays: fit to key a cache, or to use later."""
        return Options(*map(_frozen, self))


_DEFAULTS = Options()


def _frozen(value: Any) -> Any:
    if checks.is_sequence(value):
        return tuple(value)
    return value.item() if isinstance(value, np.ndarray) else value


def remember_recent(make: Callable[..., _T], count: int = 64) -> Callable[..., _T]:
    """Keep the last few results of a planning function whose last argument is `Options`."""
    recent = functools.lru_cache(count)(make)

    @functools.wraps(make)
    def find(*arguments: Any) -> _T:
        try:
            return recent(*arguments)
        except TypeError:
            pass  # either an option is a list, or it is bad and the checks will name it below
        with contextlib.suppress(TypeError):
            return recent(*arguments[:-1], arguments[-1].hashable())
        return make(*arguments)

    return find

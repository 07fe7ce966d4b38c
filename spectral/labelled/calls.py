"""One call of a plain function on labelled samples."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from spectral.core import checks, dtypes, lazy
from spectral.core.foreign import AxisCountError
from spectral.core.warning import warn
from spectral.drivers.points.channel import OVERSHOOT
from spectral.gains.internal import per_sample
from spectral.kernels import Kernel
from spectral.labelled import alpha, axes, gaps, moves, reverb, spectra
from spectral.labelled.arguments import (
    IMAGES,
    KERNELS,
    companion,
    fitted,
    parameters,
    sampled,
    warn_of_another_spacing,
)
from spectral.labelled.work import Work
from spectral.system.arrays import Array, Shape

Function = Callable[..., Any]

# These measure or tile all that they are given, and take no axes=.
_WHOLE_PICTURE = ("stretch", "equalize", "match_histogram", "clahe", "enhance_local")
_MATCHING = ("match_template", "find_matches")
_NEED_LIMITS = ("negative", "adjust_gamma", "adjust_log", "adjust_exp", "apply_lut", "clahe")
_UNITLESS = ("threshold", "bit_plane", "stretch", "equalize", "equalize_local", "clahe")
_NEED_INTEGERS = ("bit_plane", "keep_bit_planes")


def call(function: Function, work: Work, arguments: Mapping[str, Any]) -> Any:
    """Return the `Work` that a function makes, or its result if that is no array.

    Among the arguments, other labelled data is `Work` too.
    """
    given = dict(arguments)
    wanted = given.pop("axes", None)
    along = axes.filtered(work.axes, wanted)
    try:
        return _call(function, work, given, along, wanted is not None)
    except AxisCountError:
        if wanted is None and (others := _others(work, along)):
            # A kernel or sizes for every axis but the channels' say what to filter, too.
            with contextlib.suppress(AxisCountError):
                return _call(function, work, given, tuple(sorted([*along, *others])), False)
        raise


def _call(
    function: Function, work: Work, given: dict[str, Any], along: Shape, is_chosen: bool
) -> Any:
    name, accepted = name_of(function), parameters(function)
    if "nan_policy" in accepted or "fs" in accepted:
        _warn_if_uneven(work, along)
    if "frequency_unit" in accepted:
        given = spectra.labels(work, along, "fs" in given) | given
    if isinstance(given.get("after"), Work):
        spectra.require_same_sampling(work, given["after"])
    given = sampled(function, given, [work.axes[axis] for axis in along])
    work = _prepared(name, work, given)
    if reverb.is_wanted(name, given, along):
        return reverb.convolved(lambda *each: call(function, *each), name, work, given, along[0])
    if any(isinstance(image := given.get(key), Work) and image.has_gaps for key in IMAGES):
        work = work.with_gaps(True)
    given = {key: _plain(key, value, work, along, is_chosen) for key, value in given.items()}
    given = _supplied(function, work, along, is_chosen) | given

    if name in _NEED_LIMITS and work.scale and work.data.dtype.kind == "f" and given["limits"]:
        work = work.with_data(_within_limits(name, work.data, given["limits"]))
    if work.alpha is not None and (gain := alpha.blur_gain(name, given)):
        colour, opacity = alpha.blurred(
            lambda plane: function(plane, **given | {"dtype": float}), gain, work, work.alpha
        )
        moved = moves.after(name, dataclasses.replace(work, alpha=None), colour)
        return dataclasses.replace(moved, alpha=opacity)
    if name in _WHOLE_PICTURE:
        result = _apart(function, work.data, given, _others(work, along))
    else:
        result = function(work.data, **given)
    if not (lazy.is_lazy(result) or (isinstance(result, np.ndarray) and result.dtype != object)):
        return result  # an analysis, or a plot's Axes
    return moves.after(name, work, _with_gaps(result, work)).in_unit(unit_power(function, given))


def name_of(function: Function) -> str:
    """Return the name by which a function is known here."""
    return getattr(function, "__name__", "")


def unit_power(function: Function, arguments: Mapping[str, Any]) -> int:
    """Return the power of the data's unit that a function's result is in."""
    name = name_of(function)
    if name == "match_template":
        return 0 if arguments.get("metric", "ncc") == "ncc" else 2
    return 0 if name in _UNITLESS else 2 if name == "local_variance" else 1


def _warn_if_uneven(work: Work, along: Shape) -> None:
    for number in along:
        if (axis := work.axes[number]).uneven:
            warn(
                f"axis {axis.name or number} is unevenly sampled, but is filtered as if it were "
                "even; resample it first"
            )


def _prepared(name: str, work: Work, given: Mapping[str, Any]) -> Work:
    """Return the samples in the form that a function needs."""
    # The exact distribution of floats cannot be counted chunk by chunk.
    counts_levels = name in ("equalize", "match_histogram") or "percentiles" in given
    if name in _NEED_INTEGERS or (counts_levels and lazy.is_lazy(work.data)):
        return work.packed().converted(work.source_dtype)
    if given.get("nan_policy") in ("propagate", "raise"):  # a mask would mean "omit"
        work = work.with_data(gaps.as_nan(work.data))
    return work.unpacked()


def _plain(key: str, value: Any, work: Work, along: Shape, is_chosen: bool) -> Any:
    if isinstance(value, Work):
        if key in IMAGES:
            return companion(value, work, is_template=key == "template")
        if key == "psf":
            warn_of_another_spacing(value.axes, [work.axes[axis] for axis in along])
        value = value.source.data
    if key not in (*KERNELS, "transfer") or value is None:
        return value
    if isinstance(value, functools.partial):  # a kernel that waits for the axes and their sampling
        options = sampled(value.func, value.keywords, [work.axes[axis] for axis in along])
        defaults = {"ndim": len(along)} if "ndim" in parameters(value.func) else {}
        value = per_sample(value.func(**defaults | options))
    if key == "transfer":
        return value
    kernel = Kernel(value)
    spans_all = not is_chosen and kernel.ndim == len(along) + len(_others(work, along))
    return kernel if spans_all else fitted(kernel, len(along))


def _supplied(function: Function, work: Work, along: Shape, is_chosen: bool) -> dict[str, Any]:
    """Return the options that the labels imply."""
    accepted = parameters(function)
    options: dict[str, Any] = {"limits": work.scale}
    if "axes" in accepted and (is_chosen or _others(work, along)):
        options["axes"] = along
    elif work.channel_axis not in along:
        options["channel_axis"] = work.channel_axis
    if work.may_have_gaps:
        options["nan_policy"] = "omit" if name_of(function) in _MATCHING else "preserve"
    return {key: value for key, value in options.items() if key in accepted}


def _others(work: Work, along: Shape) -> list[int]:
    """Return the axes that are kept apart, beside that of the channels."""
    return [axis for axis in range(work.data.ndim) if axis not in (*along, work.channel_axis)]


def _apart(function: Function, data: Array, given: dict[str, Any], others: list[int]) -> Array:
    """Call a function on each picture of a series, with its own part of any image argument."""
    if not others:
        return function(data, **given)
    *others, axis = others
    if (channel := given.get("channel_axis")) is not None:
        given = given | {"channel_axis": channel - (channel > axis)}
    series = [key for key in ("mask", *IMAGES) if np.ndim(given.get(key, 0)) == data.ndim]
    results = []
    for index in range(data.shape[axis]):
        at: Any = (*(slice(None),) * axis, index)
        parts = {
            key: given[key][at] for key in series if given[key].shape[axis] == data.shape[axis]
        }
        results.append(_apart(function, data[at], given | parts, others))
    return (np.ma.stack if np.ma.isMaskedArray(data) else np.stack)(results, axis)


def _within_limits(name: str, data: Array, limits: Any) -> Array:
    low, high = checks.interval("limits", limits)
    slack = OVERSHOOT * (high - low)
    if not lazy.is_lazy(data) and (
        outside := np.count_nonzero((data < low - slack) | (data > high + slack))
    ):
        warn(f"{name} clipped {outside:,} samples to [{low}, {high}]")
    return data.clip(low, high)


def _with_gaps(result: Array, work: Work) -> Array:
    """Mark a result's gaps as its type allows. A test of NaN has no way to return one."""
    if not dtypes.is_integer(result.dtype):
        return gaps.as_nan(result)
    if work.may_have_gaps and work.data.dtype.kind == "f" and result.shape == work.data.shape:
        values, holes = gaps.split(result)
        return gaps.joined(values, holes | np.isnan(work.data))
    return result

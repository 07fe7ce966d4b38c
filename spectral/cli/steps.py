"""The steps of ``spectral filter``: the library's functions, applied to what a file holds."""

import dataclasses
import inspect
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import spectral
from spectral.cli import words
from spectral.cli.words import Word
from spectral.cli.work import Work
from spectral.core import checks, lazy
from spectral.drivers.points.channel import OVERSHOOT
from spectral.io.internal import Reading
from spectral.kernels import Kernel
from spectral.system.arrays import Array


def flip(image: Array, *, channel_axis: int | None = None) -> Array:
    """Turn an image upside down, or reverse a signal."""
    return np.flip(image, [axis for axis in range(-image.ndim, 0) if axis != channel_axis][-2:][0])


def flop(image: Array, *, channel_axis: int | None = None) -> Array:
    """Mirror an image left to right, or reverse a signal."""
    return np.flip(image, [axis for axis in range(-image.ndim, 0) if axis != channel_axis][-1])


def _find_steps() -> dict[str, Callable[..., Any]]:
    public = {
        name.removesuffix("_filter"): getattr(spectral, name)
        for name in dir(spectral)
        if name not in ("plot", "io")
    }
    public |= {f"noise_{name}": getattr(spectral.noise, name) for name in spectral.noise.__all__}
    public |= {"flip": flip, "flop": flop}
    del public["frequency"]  # its argument is a function
    return {
        name: function
        for name, function in sorted(public.items())
        if inspect.isfunction(function)
        and next(iter(words.parameters(function))) == "image"
        and inspect.signature(function).return_annotation == Array
    }


STEPS = _find_steps()
_SUPPLIED = ("channel_axis", "out", "dtype", "workers")  # by the command, not by a step's words
_KERNEL_FILES = ("kernel", "weights", "footprint")
_IMAGE_FILES = ("reference", "background", "template")
_OTHER_FILES = ("mask", "table", "target", "points", "frequencies")
_STACKING = ("gradient", "scale_space")
_NEED_LIMITS = ("negative", "adjust_gamma", "adjust_log", "adjust_exp", "apply_lut", "clahe")
_NEED_INTEGERS = ("bit_plane", "keep_bit_planes")


def help_lines() -> list[str]:
    """List each step, with what it does."""
    return [
        line
        for name, function in STEPS.items()
        for line in (
            words.usage(name, function, 1, _SUPPLIED),
            f"    {(inspect.getdoc(function) or '').splitlines()[0]}",
        )
    ]


def parse(texts: list[str], reading: Reading, rate: int | None) -> list[Word]:
    """Read and check the steps, and the files that they name, before any work."""
    steps = [words.parse(text, STEPS, "step", 1, _SUPPLIED) for text in texts]
    for step in steps:
        with words.blamed_on(step.text):
            if step.name in _STACKING and step is not steps[-1]:
                raise ValueError("it makes a stack of images, so it must be the last step")
            _load_files(step.arguments, reading)
            _rehearse(step, rate)
    return steps


def _load_files(arguments: dict[str, Any], reading: Reading) -> None:
    for key, value in arguments.items():
        if isinstance(value, str) and key in _KERNEL_FILES:
            arguments[key] = spectral.io.read_kernel(
                value, max_samples=reading.max_samples, decimal=reading.decimal
            )
        elif isinstance(value, str) and key in _IMAGE_FILES + _OTHER_FILES:
            record = spectral.io.read(value, **reading._asdict())
            arguments[key] = Work.of(record) if key in _IMAGE_FILES else record.data
        elif key == "sigmas" and not isinstance(value, tuple):
            arguments[key] = (value,)


def _rehearse(step: Word, rate: int | None) -> None:
    """Run a step on nothing, which checks its arguments. Some kind of input must suit it."""
    errors = []
    for ndim, dtype in (2, "u1"), (1, "f4"), (3, "u1"), (2, "i8"), (2, "f4"):
        # Stand-ins for the images that a step names. A template must fit, so it gets one sample.
        image = np.ones((int("template" in step.arguments),) * ndim, dtype)
        stand_ins = dict.fromkeys(_IMAGE_FILES, np.ones((1,) * ndim, dtype)) | {"mask": image}
        arguments = {
            key: None if value is None else stand_ins.get(key, value)
            for key, value in step.arguments.items()
        }
        work = Work(image, (0, 255), sample_rate=rate, source_dtype=image.dtype)
        try:
            apply(step._replace(arguments=arguments), work, None)
        except (ValueError, TypeError) as error:
            errors.append(error)
        else:
            return
    raise errors[0]


def use_scale(chain: list[Word]) -> bool:
    """Tell whether any step needs to know black and white."""
    return any("limits" in words.parameters(step.function) for step in chain)


def apply(step: Word, work: Work, workers: int | None) -> Work:
    """Run one step."""
    accepted = words.parameters(step.function)
    supplied: dict[str, Any] = {
        "channel_axis": work.channel_axis,
        "workers": workers,
        "limits": work.scale,
        "fs": work.sample_rate or 1,
    }
    arguments = {key: value for key, value in supplied.items() if key in accepted} | step.arguments
    for key, value in step.arguments.items():
        if key in _KERNEL_FILES:
            arguments[key] = words.fitted(
                Kernel(value), np.size(arguments["axes"]) if "axes" in arguments else work.ndim
            )
        elif isinstance(value, Work):
            arguments[key] = value.as_companion_of(work, spread=key != "template")

    if step.function in (flip, flop):
        return work.with_planes(lambda plane: step.function(plane, **arguments))
    if work.alpha is not None and (gain := _blur_gain(step.name, arguments)):
        return _blur(
            lambda plane: step.function(plane, **arguments, dtype=float), gain, work, work.alpha
        )
    # The exact distribution of floats cannot be counted chunk by chunk.
    counts_levels = step.name in ("equalize", "match_histogram") or "percentiles" in arguments
    rounds = step.name in _NEED_INTEGERS or (counts_levels and lazy.is_lazy(work.data))
    data = work.rounded() if rounds else work.data
    if step.name in _NEED_LIMITS and data.dtype.kind == "f":
        low, high = checks.interval("limits", arguments["limits"])
        slack = OVERSHOOT * (high - low)
        if not lazy.is_lazy(data) and (
            outside := np.count_nonzero((data < low - slack) | (data > high + slack))
        ):
            warnings.warn(
                f"{step.text} clipped {outside:,} samples to [{low}, {high}]", stacklevel=1
            )
        data = data.clip(low, high)
    return work.with_data(step.function(data, **arguments))


def _blur_gain(name: str, arguments: dict[str, Any]) -> float:
    """Return the sum of a step's weights if it is a blur, or else 0."""
    if name in ("convolve", "correlate", "weighted_mean"):
        weights = np.asarray(arguments.get("kernel", arguments.get("weights")))
        blurs = weights.dtype.kind != "c" and weights.min() >= 0
        return blurs and (1 if name == "weighted_mean" else weights.sum())
    if name == "gaussian":
        return not np.any(arguments.get("order", 0))
    return name in ("mean", "binomial") or (
        name == "butterworth" and arguments.get("kind", "lowpass") == "lowpass"
    )


def _blur(blur: Callable[[Array], Array], gain: float, work: Work, alpha: Array) -> Work:
    """Weight colour by opacity, so that invisible pixels lend no colour to their neighbours."""
    opacity = alpha.astype(float)
    colour, weight = blur(work.data * opacity), blur(opacity) / gain
    hidden = weight <= 1e-7 * work.opaque
    colour = (
        np.where(hidden, blur(work.data), colour / np.where(hidden, 1, weight))
        if lazy.is_lazy(hidden) or hidden.any()
        else colour / weight
    )
    return dataclasses.replace(work, data=colour, alpha=weight.clip(0, work.opaque))

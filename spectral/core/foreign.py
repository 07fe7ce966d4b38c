"""What plain functions heed in other libraries' containers: masks, channels, palettes and units.

None of those libraries is imported here: whoever holds such a container has done that.
"""

import functools
import sys
import warnings
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from spectral.system.arrays import Array


class AxisCountError(ValueError):
    """An argument is for more or fewer axes than are filtered."""


def as_array(value: Any) -> Array:
    """Return the samples of a container: as a masked array, if it or an item of it has a mask."""
    if isinstance(value, np.ma.MaskedArray):
        return value
    if isinstance(value, list | tuple) and _holds_masks(value):
        return np.ma.stack([as_array(item) for item in value])
    samples = np.asarray(value)
    if samples.dtype == object and _is_nullable_table(value):
        samples = value.to_numpy(float, na_value=np.nan)
    mask = _mask_of(value, samples)
    return samples if mask is None else np.ma.MaskedArray(samples, mask)


def _holds_masks(items: list[Any] | tuple[Any, ...]) -> bool:
    if set(map(type, items)) <= {int, float, complex, np.ndarray}:
        return False
    return any(
        _holds_masks(item) if isinstance(item, list | tuple) else hasattr(item, "mask")
        for item in items
    )


def _mask_of(value: Any, samples: Array) -> Any:
    mask = getattr(value, "mask", None)
    if _is_record(value) and mask is not None:
        # Its mask shows its NaNs too, and those alone follow `nan_policy` like any others.
        mask = np.asarray(mask)
        return None if np.isnan(samples[mask]).all() else mask
    # In pandas the name is a method's, and in xarray it may be a coordinate's.
    return mask if isinstance(mask, np.ndarray | np.bool_ | bool) else None


def _is_nullable_table(value: Any) -> bool:
    if _is(value, "pandas", "DataFrame"):
        return all(dtype.kind in "biuf" for dtype in value.dtypes)
    return _is(value, "pandas", "Series") and value.dtype.kind in "biuf"


def in_colour(value: Any) -> Any:
    """Return a Pillow image that has a palette as its colours, and anything else as it is."""
    if _is(value, "PIL.Image", "Image") and value.mode in ("P", "PA"):
        return value.convert("RGBA" if value.has_transparency_data else "RGB")
    return value


def channel_axis_of(value: Any) -> int | None:
    """Return the axis that a Record or a Pillow image has its channels on, if it has any."""
    if _is(value, "PIL.Image", "Image"):
        return 2 if value.mode == "P" or len(value.getbands()) > 1 else None
    return value.channel_axis if _is_record(value) else None


def keeps_channels_apart[F: Callable[..., Any]](function: F) -> F:
    """Have a filter use its image's own channel axis, unless the call says what to filter.

    A call says so by ``axes=`` or ``channel_axis=``, or by a kernel or sizes for every axis.
    """

    @functools.wraps(function)
    def filter_image(image: Any, *arguments: Any, **options: Any) -> Any:
        if type(image) is np.ndarray or any(
            options.get(name) is not None for name in ("axes", "channel_axis")
        ):
            return function(image, *arguments, **options)
        if _is(image, "pandas", "DataFrame"):
            warnings.warn(
                f"{function.__name__} takes a DataFrame for an image, and filters across its "
                f"columns too; use spectral.apply(spectral.{function.__name__}, table, ...) to "
                "filter each column and keep the labels, or say what to filter with axes=",
                stacklevel=2,
            )
        if (axis := channel_axis_of(image)) is None:
            return function(image, *arguments, **options)
        try:
            return function(image, *arguments, **options | {"channel_axis": axis})
        except AxisCountError:
            result = function(image, *arguments, **options)
        if any(channel_axis_of(each) is not None for each in (*arguments, *options.values())):
            warnings.warn(
                f"{function.__name__} takes the kernel's channels for one more axis, and so mixes "
                f"them; use spectral.apply(spectral.{function.__name__}, image, kernel) to pair "
                "the channels of two sounds, or say what to filter with axes=",
                stacklevel=2,
            )
        return result

    return cast(F, filter_image)


def unit_of(value: Any) -> Any:
    """Return the astropy unit of a value, or None."""
    unit = getattr(value, "unit", None)
    return unit if hasattr(unit, "is_equivalent") else None


def in_unit(wanted: Any, name: str, value: Any) -> Any:
    """Return `value` in a wanted unit, or as it is if either has none."""
    unit = unit_of(value)
    if wanted is None or unit is None or unit == wanted:
        return value
    if not unit.is_equivalent(wanted):
        raise ValueError(
            f"{name} is in '{unit}', which cannot be converted to '{wanted}'; give it in that unit"
        )
    samples = as_array(value)
    converted = unit.to(wanted, np.asarray(samples))
    return (
        np.ma.MaskedArray(converted, np.ma.getmask(samples))
        if np.ma.isMaskedArray(samples)
        else converted
    )


def _is_record(value: Any) -> bool:
    return _is(value, "spectral.labelled.record", "Record")


def _is(value: Any, module: str, name: str) -> bool:
    return isinstance(value, getattr(sys.modules.get(module), name, ()))

"""`apply`: take the labels off, call the plain function, and put them back."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

from spectral.core import checks, dtypes, traits
from spectral.labelled import calls
from spectral.labelled.arguments import IMAGES, KERNELS, meaning_of
from spectral.labelled.axes import with_channel_axis
from spectral.labelled.containers import adapter_for
from spectral.labelled.containers.adapter import ForArray, refuse_unless_samples
from spectral.labelled.work import Work


def apply(function: Callable[..., Any], data: Any, /, *args: Any, **options: Any) -> Any:
    """Run a function on labelled data, and return the same kind of thing, with its labels.

    Space is filtered. Channels, columns and positions are kept apart, and so is time if there is
    space. `fs` comes from the sampling, gaps stay gaps, time and text columns pass through, blurs
    weight colour by alpha, and lazy data stays lazy.

    Parameters
    ----------
    function : callable
        Any public function that takes samples first. An analysis returns its usual result. Any
        other function is taken to keep the unit, and each sample's place.
    data : Record, DataArray, Series, DataFrame, Quantity, CCDData or Pillow image
    *args, **options
        The function's own. `axes` may hold names. A length, duration or frequency may have a
        unit, as in "0.5um", "20ms" or "50Hz".

    Examples
    --------
    >>> heights = spectral.io.Record(
    ...     np.array([100, 100, -9999, 100]),
    ...     metadata={"nodata": -9999}, axes="x", spacing=[30], units=["m"],
    ... )
    >>> spectral.apply(spectral.mean_filter, heights, "90m").data.round()
    array([  100.,   100., -9999.,   100.])
    """
    if not callable(function):
        raise TypeError(
            f"function={checks.show(function)} is not a function; "
            "write apply(spectral.gaussian_filter, data, ...)"
        )
    while isinstance(function, functools.partial) and not function.args:
        options, function = function.keywords | options, function.func
    if options.get("out") is not None:
        raise TypeError("apply makes a new container, so it takes no out=; call the plain function")
    refuse_unless_samples(data)
    adapter = adapter_for(data) or ForArray(data)
    arguments = {
        key: _as_work(meaning_of(function, key), adapter.argument(meaning_of(function, key), value))
        for key, value in _by_name(function, args, options).items()
    }
    record = adapter.record()
    if "channel_axis" in arguments:
        record = with_channel_axis(record, arguments.pop("channel_axis"))
    work, wanted = Work.of(record), arguments.get("dtype")
    dtype = None if wanted is None else dtypes.parse("dtype", wanted)
    if dtype is not None and (work.has_gaps or work.is_packed) and dtypes.is_integer(dtype):
        del arguments["dtype"]  # until the gaps are out of the way and the samples repacked

    result = calls.call(function, work, arguments)
    if not isinstance(result, Work):
        return result
    if result.alpha is not None:
        result = result.in_levels()
    if dtype is not None:
        result = result.packed().converted(dtype)
    return adapter.rebuilt(result, traits.given(traits.of(function).unit_power, arguments))


def _by_name(
    function: Callable[..., Any], args: tuple[Any, ...], options: dict[str, Any]
) -> dict[str, Any]:
    """Name the positional arguments."""
    given = inspect.signature(function).bind_partial(None, *args).arguments
    if twice := given.keys() & options.keys():
        raise TypeError(f"{min(twice)} is given twice; give it by place or by name")
    return dict(list(given.items())[1:]) | options


def _as_work(key: str, value: Any) -> Any:
    """Take the labels off an argument that is an array."""
    if key not in (*IMAGES, *KERNELS) or value is None:
        return value
    refuse_unless_samples(value)
    adapter = adapter_for(value)
    if adapter is None and key == "reference":
        adapter = ForArray(value)  # so that a grey one serves for each channel
    return value if adapter is None else Work.of(adapter.record())

"""Running a translated call. The engine is imported only when a call needs it."""

import functools
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

import spectral
from spectral.ndimage._arguments import Linear, Ranked, require, result_type
from spectral.system.arrays import Array, DType

if TYPE_CHECKING:
    from spectral.drivers.windows.repeats import Checked

Translation = Callable[..., Linear | Ranked]


def run(translate: Translation, image: Array, output: Any, *arguments: Any) -> Array:
    """Run the filter that ``translate(image.ndim, *arguments)`` describes.

    A call that was made before goes straight to its job, without being translated again.
    """
    if isinstance(output, np.ndarray):
        out = np.asarray(output)
        return _runner()(_checked, image, {"out": out}, translate, out.dtype, *arguments)
    return np.ascontiguousarray(_runner()(_checked, image, {}, translate, output, *arguments))


def combine(layers: Array, weights: list[int], dtype: DType, output: Any) -> Array:
    """Return a weighted sum of some layers. Integers are summed exactly, and saturate."""
    out = (
        np.asarray(output) if isinstance(output, np.ndarray) else np.empty(layers.shape[1:], dtype)
    )
    spectral.correlate(layers, weights, axes=0, shape="valid", method="direct", out=out[np.newaxis])
    return out


def deliver(values: Array, dtype: DType, output: Any) -> Array:
    """Return some values in the result's type, and in ``output=`` if that is an array."""
    from spectral.drivers import outputs

    if not isinstance(output, np.ndarray):
        return outputs.convert(values, dtype, None)
    outputs.check_out(output, values.shape, dtype)
    return outputs.convert(values, dtype, np.asarray(output))


@functools.cache
def _runner() -> Callable[..., Array]:
    from spectral.drivers.windows import repeats

    return repeats.run


def _checked(
    image: Array, _: Mapping[str, Any], translate: Translation, output: Any, *arguments: Any
) -> "Checked":
    from spectral.drivers.windows.repeats import Checked
    from spectral.filters.order import checked_rank
    from spectral.ndimage._zeros import job_for

    require(image.size)
    call = translate(image.ndim, *arguments)
    if isinstance(call, Ranked):
        options = call.options._replace(dtype=result_type(image.dtype, output))
        return checked_rank(image, options, call.size, call.footprint, call.rank)
    dtype = result_type(image.dtype, output, has_complex_weights=call.kernel.dtype.kind == "c")
    options = call.options._replace(dtype=dtype)
    return Checked(functools.partial(job_for, call.kernel, call.convolve), image, options)

"""The geometry of a job: which input samples each output looks at."""

import math
import numbers
import operator
from typing import Any, NamedTuple

import numpy as np

from spectral.core import borders, checks, foreign
from spectral.core.options import Options, remember_recent
from spectral.system.arrays import Array, DType, Shape
from spectral.system.resources import TooLargeError

MAX_ELEMENTS = 2**27
_LENGTH, _OUTPUTS, _SIZE = map(operator.attrgetter, ("length", "outputs", "size"))


class Span(NamedTuple):
    """One axis. Output ``i`` looks at `size` inputs from position ``i - lead``."""

    length: int
    outputs: int
    size: int = 1
    lead: int = 0
    mode: str = "nearest"
    centre: int = 0  # the place in the window of the output's own sample

    @property
    def trail(self) -> int:
        """How far the last window reaches past the end."""
        return self.outputs - self.lead + self.size - 1 - self.length

    def constants(self) -> int:
        """Return how many of the inputs at each end are a constant border, at the lesser end."""
        return max(min(self.lead, self.trail, self.size - 1), 0) if self.mode == "constant" else 0

    def part(self, start: int, stop: int) -> "Span":
        """Return the span of outputs `start` to `stop` alone."""
        return self._replace(outputs=stop - start, lead=self.lead - start)

    def fitting(self) -> slice:
        """Return the outputs that are computed: under "keep", those whose window fits."""
        if self.mode != "keep":
            return slice(0, self.outputs)
        start = min(max(self.lead, 0), self.outputs)
        return slice(start, max(start, self.outputs - max(self.trail, 0)))


class Window(NamedTuple):
    """A `Span` for each axis of the array, and the axes' order in memory, slowest first."""

    spans: tuple[Span, ...]
    order: Shape
    cval: Any = 0

    @property
    def shape(self) -> Shape:
        return tuple(map(_LENGTH, self.spans))

    @property
    def out_shape(self) -> Shape:
        return tuple(map(_OUTPUTS, self.spans))

    @property
    def size(self) -> Shape:
        return tuple(map(_SIZE, self.spans))

    def uses(self, mode: str) -> bool:
        """Tell whether some window crosses a border of this mode."""
        for span in self.spans:  # noqa: SIM110 (a generator takes three times as long)
            if span.mode == mode and (span.lead > 0 or span.trail > 0):
                return True
        return False

    def part(self, region: tuple[slice, ...]) -> "Window":
        """Return the window of one block of the outputs."""
        spans = (
            span.part(cut.start, cut.stop) for span, cut in zip(self.spans, region, strict=True)
        )
        return self._replace(spans=tuple(spans))

    def fitting(self) -> tuple[slice, ...]:
        """Return the block of outputs that is computed, not copied."""
        return tuple(span.fitting() for span in self.spans)

    def computed(self) -> "Window":
        """Return the window of that block."""
        return self.part(self.fitting()) if self.uses("keep") else self


class Source(NamedTuple):
    """All that planning needs to know about an input array."""

    shape: Shape
    dtype: DType
    strides: Shape | None = None  # None stands for C order
    masked: bool = False
    mapped: bool = False  # it lies in a file, and may be larger than memory

    @classmethod
    def of(cls, image: Array) -> "Source":
        """Describe a checked array. Of a lazy one, only the shape and type are known."""
        if not isinstance(image, np.ndarray):
            return cls(image.shape, image.dtype)
        if type(image) is np.ndarray and image.base is None:
            return cls(image.shape, image.dtype, image.strides)
        masked = type(image) is not np.ndarray and bool(np.ma.is_masked(image))
        return cls(image.shape, image.dtype, image.strides, masked, mapped_file(image) is not None)

    def order(self) -> Shape:
        """Return the axes from the slowest in memory to the fastest."""
        axes, strides = range(len(self.shape)), self.strides
        if strides is None or 0 in strides:
            return tuple(axes)
        return tuple(sorted(axes, key=[*map(abs, strides)].__getitem__, reverse=True))


def excess(length: int, kept_bits: int) -> int:
    """Return by how much a length is over the nearest that has only so many leading bits."""
    return length % (1 << max(length.bit_length() - kept_bits, 0))


def mapped_file(array: Any) -> Any:
    """Return the name of the file that an array maps, or None."""
    while array is not None and not isinstance(array, np.memmap):
        array = getattr(array, "base", None)
    return None if array is None else array.filename


def check_size(name: str, shape: Shape) -> None:
    """Refuse a window that is too large to hold."""
    if math.prod(shape) > MAX_ELEMENTS:
        raise TooLargeError(
            f"{name} needs a window of shape {shape}, which is over the limit of 2**27 elements; "
            "use a smaller one"
        )


def place(source: Source, size: Shape, options: Options, *, flipped: bool = False) -> Window:
    """Check the options and lay a window of `size` over the filtered axes.

    A `flipped` window is a convolution's: its origin and its even centre lean the other way.
    """
    return _placed(source, size, flipped, options)


@remember_recent
def _placed(source: Source, size: Shape, flipped: bool, options: Options) -> Window:
    ndim = len(source.shape)
    _check_axis_count(source, size, options.filtered_axes(ndim), options)
    reaches, cval = _reaches(ndim, source.dtype, size, flipped, options)
    spans = [
        Span(length, length, *reach) for length, reach in zip(source.shape, reaches, strict=True)
    ]
    if options.shape != "same":
        spans = [_reshaped(span, options.shape, axis) for axis, span in enumerate(spans)]
    if options.part:
        spans = [
            span._replace(outputs=n, lead=lead)
            for span, (n, lead) in zip(spans, options.part, strict=True)
        ]
    return Window(tuple(spans), source.order(), cval)


@remember_recent
def _reaches(
    ndim: int, dtype: DType, size: Shape, flipped: bool, options: Options
) -> tuple[list[tuple[Any, ...]], Any]:
    """Check what holds for any lengths. Return the rest of each axis's `Span`, and `cval`."""
    axes = options.filtered_axes(ndim)
    out_shape = checks.choice("shape", options.shape, borders.OUTPUT_SHAPES)
    modes = options.modes(len(axes))
    origins = checks.per_axis("origin", options.origin, len(axes), checks.integer)
    if out_shape == "full" and "keep" in modes:
        raise ValueError(
            "mode='keep' has nothing to copy outside the input; use another mode with shape='full'"
        )
    reaches: list[tuple[Any, ...]] = [()] * ndim
    for axis, side, mode, origin in zip(axes, size, modes, origins, strict=True):
        if not -(side // 2) <= origin <= (side - 1) // 2:
            raise ValueError(
                f"origin={origin} lies outside a window of {side}; "
                f"use {-(side // 2)} to {(side - 1) // 2}"
            )
        lead = (side - 1) // 2 - origin if flipped else side // 2 + origin
        reaches[axis] = side, lead, mode, lead
    return reaches, _check_cval(options.cval, dtype)


def _reshaped(span: Span, out_shape: str, axis: int) -> Span:
    if span.length == 0:
        return span
    if out_shape == "full":
        return span._replace(outputs=span.length + span.size - 1, lead=span.size - 1)
    if span.size > span.length:
        raise ValueError(
            f"shape='valid' leaves nothing: the window is {span.size} long on axis {axis} and the "
            f"image only {span.length}; use a smaller window, or shape='same'"
        )
    return span._replace(outputs=span.length - span.size + 1, lead=0)


def _check_axis_count(source: Source, size: Shape, axes: Shape, options: Options) -> None:
    if len(size) == len(axes):
        return
    if options.axes is not None:
        advice = f"axes={checks.show(options.axes)} names {len(axes)}; name one for each"
    elif options.channel_axis is not None:
        advice = (
            f"channel_axis={options.channel_axis} leaves {len(axes)} of the image's to filter; "
            f"use a {len(axes)}-D one, or choose with axes="
        )
    elif len(size) < len(axes):
        advice = (
            f"the image (shape {source.shape}) has {len(axes)}; say which to filter with axes=, "
            "or which to leave with channel_axis="
        )
    else:
        advice = f"the image (shape {source.shape}) has {len(axes)}; use a {len(axes)}-D one"
    count = "1 axis" if len(size) == 1 else f"{len(size)} axes"
    raise foreign.AxisCountError(
        f"the kernel or footprint (shape {size}) has {count}, but {advice}"
    )


def _check_cval(cval: Any, dtype: DType) -> Any:
    """Return `cval` as a Python number, an int if it is whole."""
    value = cval.item() if isinstance(cval, np.generic | np.ndarray) and cval.ndim == 0 else cval
    if not isinstance(value, numbers.Complex):
        raise TypeError(f"cval={checks.show(cval)} must be a number")
    if value.imag and dtype.kind != "c":
        raise TypeError(f"cval={value} is complex but the image is {dtype}; use a real number")
    if value.imag:
        return value
    number: Any = value.real
    return int(number) if abs(number) <= 2**64 and number == int(number) else float(number)

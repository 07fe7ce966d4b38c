"""A blur from a scene to an image, and its transpose, both planned once."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from spectral.core import window
from spectral.core.options import Options
from spectral.core.window import Source, Span
from spectral.drivers import outputs
from spectral.engine.adjoint import fold
from spectral.engine.convolution import plan
from spectral.engine.plan import Plan
from spectral.system.arrays import Array, DType, Index, Shape

Visit = Callable[[Index, Array], None]
"""Takes a region, and the values there."""

_WHOLE_IMAGE = 2**16  # samples: for so few, a second plan would cost more than it saves
_WHOLE_ROW = 2**14  # a row up to this length is stored, so that loops can run along it
# A larger image, if it is so many PSFs long, goes in two bands. That takes a tenth more time.
_HALVED_SAMPLES, _HALVED_PSFS = 2**22, 8


class Blur:
    """For images of one shape and type. With no mode, the scene extends by the PSF's reach.

    A large image with no mode goes through in two bands, which halves the working arrays.
    """

    def __init__(
        self, shape: Shape, dtype: DType, psf: Array, method: str, options: Options
    ) -> None:
        self._dtype, self._psf, self._method, self._options = dtype, psf, method, options
        self._spans = spans = window.place(
            Source(shape, dtype), psf.shape, options, flipped=True
        ).spans
        self._is_open = options.mode is None
        self.shape = shape
        self.scene_shape = self._extended(shape) if self._is_open else shape
        starts = (span.lead * self._is_open for span in spans)
        self.inside = tuple(slice(at, at + side) for at, side in zip(starts, shape, strict=True))
        """The part of the scene that the image shows."""

        is_large = self._is_open and math.prod(shape) > _HALVED_SAMPLES
        long = (axis for axis, span in enumerate(spans) if span.length >= _HALVED_PSFS * span.size)
        self._axis = next(long, None) if is_large else None
        self._band = tuple(-(-n // 2) if axis == self._axis else n for axis, n in enumerate(shape))
        self._buffers: list[Array] = []
        self._backward = self._plan(self._band, np.flip(psf), shape="full")
        if self._is_open:
            self._forward = self._plan(self._extended(self._band), psf, shape="valid")
        else:
            border = {"mode": options.mode, "cval": options.cval, "origin": options.origin}
            self._forward = self._plan(shape, psf, **border)

    def there_and_back(self, scene: Array | None, change: Visit, use: Visit) -> None:
        """Blur a scene, let `change` work on the image in place, and `use` the transpose of that.

        With no scene, `change` fills the image. `use` may write to its region of the scene.
        """
        if not self._buffers:
            shapes = self._band, self._extended(self._band)
            self._buffers = [self.allocate(shape) for shape in shapes]
        image, gathered = self._buffers
        if self._axis is None:
            if scene is not None:
                self._forward(scene, out=image)
            change(_whole(self.shape), image)
            self._backward(image, out=gathered)
            use(
                _whole(self.scene_shape), gathered if self._is_open else fold(gathered, self._spans)
            )
            return

        axis, cut = self._axis, self._cut
        length, half, reach = self.shape[axis], self._band[axis], self._spans[axis].size - 1
        shared: Any = 0
        for start, stop, done in (0, half, half), (half, length, length + reach):
            first = stop - half  # on an odd axis, the second band starts early, with a blank
            if scene is not None:
                self._forward(scene[cut(scene.shape, first, stop + reach)], out=image)
            image[cut(self._band, 0, start - first)] = 0
            change(cut(self.shape, start, stop), image[cut(self._band, start - first, half)])
            self._backward(image, out=gathered)
            own = gathered[cut(gathered.shape, start - first, done - first)]
            if start:
                own[cut(own.shape, 0, reach)] += shared
            else:
                shared = gathered[cut(gathered.shape, half, half + reach)].copy()
            use(cut(self.scene_shape, start, done), own)

    def shares(self, mark_present: Visit | None) -> Iterator[tuple[Index, Array]]:
        """Yield regions of the scene, with the share of each point's light that is in the image.

        If all samples are present, that changes only near the edges, so a short image stands in.
        """
        blur = self
        if mark_present is None and math.prod(self.shape) > _WHOLE_IMAGE:
            *leading, last = map(self._shortest, self._spans)
            sides = (*leading, self.shape[-1] if self.shape[-1] <= _WHOLE_ROW else last)
            blur = Blur(sides, self._dtype, self._psf, self._method, self._options)
        short = self.allocate(blur.scene_shape)
        blur.there_and_back(
            None, mark_present or (lambda _, image: image.fill(1)), short.__setitem__
        )
        for pairs in itertools.product(*map(_stretched, short.shape, self.scene_shape)):
            region, part = zip(*pairs, strict=True)
            yield region, np.broadcast_to(short[part], [cut.stop - cut.start for cut in region])

    def allocate(self, shape: Shape) -> Array:
        """Return an empty array of the working type."""
        return outputs.allocate(shape, self._dtype, tuple(range(len(shape))))

    def release(self) -> None:
        """Free the working arrays, until they are next needed."""
        self._buffers = []

    def _plan(self, like: Shape, weights: Array, **options: Any) -> Plan:
        options |= {"axes": self._options.axes, "workers": self._options.workers}
        return plan(like, weights, input_dtype=self._dtype, method=self._method, **options)

    def _extended(self, shape: Shape) -> Shape:
        return tuple(side + span.size - 1 for side, span in zip(shape, self._spans, strict=True))

    def _cut(self, shape: Shape, start: int, stop: int) -> Index:
        """Return a stretch of the axis that is halved, with all of the others."""
        return tuple(
            slice(start, stop) if axis == self._axis else slice(0, side)
            for axis, side in enumerate(shape)
        )

    def _shortest(self, span: Span) -> int:
        """Return the length of an axis that has both edges, and a point that neither affects."""
        return min(span.length, span.size if self._is_open or span.size == 1 else 2 * span.size + 1)


def _stretched(short: int, length: int) -> list[tuple[slice, slice]]:
    """Pair the parts of an axis with those of a shorter one, whose middle stands for many."""
    if short == length:
        return [(slice(0, length), slice(None))]
    middle = short // 2
    end = length - (short - middle - 1)
    pairs = [
        (slice(0, middle), slice(0, middle)),
        (slice(middle, end), slice(middle, middle + 1)),
        (slice(end, length), slice(middle + 1, None)),
    ]
    return [pair for pair in pairs if pair[0].stop > pair[0].start]


def _whole(shape: Shape) -> Index:
    return tuple(slice(0, side) for side in shape)

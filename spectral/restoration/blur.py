"""A blur from a scene to an image, and its transpose, both planned once."""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from spectral.core import window
from spectral.core.options import Options
from spectral.core.window import Source, Span
from spectral.engine.adjoint import fold
from spectral.engine.convolution import plan
from spectral.engine.plan import Plan
from spectral.system.arrays import Array, DType, Index, Shape

_WHOLE_IMAGE = 2**16  # samples: for so few, a second plan would cost more than it saves
_WHOLE_ROW = 2**14  # a row up to this length is stored, so that loops can run along it


class Blur:
    """For images of one shape and type. With no mode, the scene extends by the PSF's reach."""

    def __init__(
        self, shape: Shape, dtype: DType, psf: Array, method: str, options: Options
    ) -> None:
        self._dtype, self._psf, self._method, self._options = dtype, psf, method, options
        self._spans = window.place(Source(shape, dtype), psf.shape, options, flipped=True).spans
        self._is_open = options.mode is None
        self.shape = shape
        self.extended_shape = tuple(span.length + span.size - 1 for span in self._spans)
        self._own = tuple(slice(span.lead, span.lead + span.length) for span in self._spans)
        self.scene_shape = self.extended_shape if self._is_open else shape
        self.inside = self._own if self._is_open else tuple(slice(0, side) for side in shape)
        """The part of the scene that the image shows."""

    @functools.cached_property
    def forward(self) -> Plan:
        """The blur itself."""
        if self._is_open:
            return self._plan(self.scene_shape, self._psf, shape="valid")
        mode, cval, origin = self._options.mode, self._options.cval, self._options.origin
        return self._plan(self.shape, self._psf, mode=mode, cval=cval, origin=origin)

    @functools.cached_property
    def _backward(self) -> Plan:
        return self._plan(self.shape, np.flip(self._psf), shape="full")

    def _plan(self, like: Shape, weights: Array, **options: Any) -> Plan:
        options |= {"axes": self._options.axes, "workers": self._options.workers}
        return plan(like, weights, input_dtype=self._dtype, method=self._method, **options)

    def scene_in(self, extended: Array) -> Array:
        """View the scene in an array of the extended shape."""
        return extended if self._is_open else extended[self._own]

    def transpose(self, image: Array, extended: Array) -> None:
        """Gather, for each point of the scene in `extended`, the samples that its light reaches."""
        self._backward(image, out=extended)
        if not self._is_open:
            fold(extended, self._spans)

    def shares(self, present: Array | None) -> Iterator[tuple[Index, Array]]:
        """Yield regions of the scene, with the share of each point's light that is in the image.

        If all samples are `present`, that changes only near the edges, so a short image stands in.
        """
        blur, dtype = self, self._dtype
        if present is None:
            sides = list(map(self._shortest, self._spans))
            sides[-1] = self.shape[-1] if self.shape[-1] <= _WHOLE_ROW else sides[-1]
            present = np.ones(sides if math.prod(self.shape) > _WHOLE_IMAGE else self.shape, dtype)
            if present.shape != self.shape:
                blur = Blur(present.shape, dtype, self._psf, self._method, self._options)
        extended = np.empty(blur.extended_shape, dtype)
        blur.transpose(present, extended)
        short = blur.scene_in(extended)
        for pairs in itertools.product(*map(_stretched, short.shape, self.scene_shape)):
            region, part = zip(*pairs, strict=True)
            yield region, np.broadcast_to(short[part], [cut.stop - cut.start for cut in region])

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

"""An image as intensity functions see it: measure each channel, then map it."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from spectral.core import checks, dtypes, lazy
from spectral.core.options import Options
from spectral.drivers import outputs
from spectral.drivers.points.channel import DISTRIBUTION, RANGE, Channel, Limits, Measure
from spectral.drivers.points.pointwise import Curve
from spectral.system.arrays import Array, DType, Shape

Prepare = Callable[[Channel], Callable[[Array], None]]
"""Checks and measures a channel, and returns what will write its result into an array."""


class GreyKeywords(TypedDict, total=False):
    """The options that intensity functions share."""

    limits: tuple[float, float] | None
    mask: ArrayLike | None
    channel_axis: int | None
    out: Array | None
    workers: int | None


class Picture:
    """A checked image with the shared options.

    A Dask image is worked on chunk by chunk, so a map must list the measurements that it `needs`.
    """

    def __init__(self, image: Any, keywords: Mapping[str, Any], name: str = "image") -> None:
        checks.keywords(keywords, GreyKeywords.__optional_keys__)
        self.image, self._name = checks.image(name, image), name
        dtypes.require_real(name, self.image.dtype)
        self.is_lazy = lazy.is_lazy(self.image)
        self._out, axis = keywords.get("out"), keywords.get("channel_axis")
        checks.filtered_axes(self.image.ndim, None, axis)
        self.channel_axis = (
            None if axis is None else checks.axis("channel_axis", axis, self.image.ndim)
        )
        self.channel_count = 1 if axis is None else self.image.shape[axis]
        self.limits = _check_limits(keywords.get("limits"), self.image.dtype)
        workers = keywords.get("workers")
        self._workers = Options(
            workers=1 if self.is_lazy and workers is None else workers
        ).thread_limit()
        self.mask = None if keywords.get("mask") is None else self._full_mask(keywords["mask"])

    @property
    def scale_needs(self) -> list[Measure]:
        """What must be measured to know the grey scale."""
        dtype = self.image.dtype
        return [] if self.limits or dtype.kind == "f" or dtypes.is_small(dtype) else [RANGE]

    def channels(
        self, extras: Sequence[Array] = (), corner: Shape | None = None, whole: Shape | None = None
    ) -> list[Channel]:
        """Return the channels of an image in memory, or of one chunk of a `whole`."""
        image = self.image
        hidden = np.ma.getmaskarray(image) if np.ma.isMaskedArray(image) else None
        place = [corner or (0,) * image.ndim, whole or image.shape]
        corner, whole = (
            tuple(n for axis, n in enumerate(each) if axis != self.channel_axis) for each in place
        )
        parts = zip(*map(self._split, (np.asarray(image), hidden, self.mask, *extras)), strict=True)
        return [
            Channel(
                self._name,
                index,
                samples,
                hidden,
                mask,
                rest,
                self.limits,
                self._workers,
                corner,
                whole,
                {},
            )
            for index, (samples, hidden, mask, *rest) in enumerate(parts)
        ]

    def measure(self, measure: Measure) -> list[Any]:
        """Return a fact about each channel, now."""
        if not self.is_lazy:
            return [channel.measure(measure) for channel in self.channels()]
        self._check_bounded([measure])
        return [known[measure.name] for known in self._chunks().measured([measure]).compute()]

    def map(
        self,
        curve_for: Callable[[Channel], Curve],
        dtype: DType | None = None,
        needs: Sequence[Measure] = (),
    ) -> Array:
        """Pass each channel through its own curve."""
        return self.fill(
            lambda channel: functools.partial(channel.write, curve_for(channel)), dtype, needs
        )

    def fill(
        self,
        prepare: Prepare,
        dtype: DType | None = None,
        needs: Sequence[Measure] = (),
        extras: Sequence[Array] = (),
    ) -> Array:
        """Return the result, with hidden samples unchanged. All is checked before any writing."""
        dtype = dtype or self.image.dtype.newbyteorder("=")
        if not self.is_lazy:
            return self.write(prepare, dtype, self.channels(extras))
        lazy.refuse_out(self._out)
        self._check_bounded(needs)
        return self._chunks().mapped(prepare, dtype, [*self.scale_needs, *needs], extras)

    def write(self, prepare: Prepare, dtype: DType, channels: list[Channel]) -> Array:
        """Fill the result of an image in memory."""
        image, out = self.image, self._out
        if out is not None:
            same = dtypes.of_out(out).newbyteorder("=") == dtype
            outputs.check_out(out, image.shape, out.dtype if same else dtype)
        writers = [prepare(channel) for channel in channels if image.size]
        direct = out is not None and not outputs.overlap(image, out)
        result = np.asarray(out) if direct else outputs.spare_like(image, dtype, out)
        for write, slot in zip(writers, self._split(result), strict=False):
            write(slot)
        hidden = np.ma.getmaskarray(image).copy() if np.ma.isMaskedArray(image) else None
        if hidden is not None and dtype.kind == image.dtype.kind:
            np.copyto(result, image, where=hidden, casting="unsafe")
        if out is not None and not direct:
            np.copyto(out, result)
        return outputs.deliver(result if out is None else out, hidden)

    def _split(self, array: Any) -> list[Any]:
        if self.channel_axis is None or array is None:
            return [array] * self.channel_count
        return list(np.moveaxis(array, self.channel_axis, 0))

    def _full_mask(self, value: Any) -> Array:
        """Return a mask of the image's shape. One without channels serves for all."""
        mask = (checks.image if self.is_lazy else checks.array)("mask", value)
        shape = self.image.shape
        if self.channel_axis is None or mask.ndim == len(shape):
            return checks.mask("mask", mask, shape)
        plane = checks.mask(
            "mask", mask, shape[: self.channel_axis] + shape[self.channel_axis + 1 :]
        )
        return np.broadcast_to(np.expand_dims(plane, self.channel_axis), shape)

    def _check_bounded(self, needs: Sequence[Measure]) -> None:
        if DISTRIBUTION in needs and self.image.dtype.kind == "f":
            raise ValueError(
                f"{self._name} is a Dask array of floats, whose exact distribution cannot be "
                "held in "
                "bounded memory; convert it to uint16 first, or compute it"
            )

    def _chunks(self) -> Any:
        from spectral.drivers.points.chunked import Chunks

        keywords = {
            "limits": self.limits,
            "channel_axis": self.channel_axis,
            "workers": self._workers,
        }
        return Chunks(
            self.image,
            self.mask,
            self.channel_axis,
            functools.partial(_of_chunk, keywords, self._name),
        )


def _of_chunk(keywords: dict[str, Any], name: str, chunk: Array, mask: Array | None) -> Picture:
    return Picture(chunk, keywords | {"mask": mask}, name)


def _check_limits(limits: Any, dtype: DType) -> Limits | None:
    """Return a grey scale that the type can hold."""
    if limits is None:
        return None
    black, white = checks.interval("limits", limits)
    if not dtypes.is_integer(dtype):
        if max(-black, white) > float(np.finfo(dtype).max):
            raise ValueError(f"limits={checks.show(limits)} is beyond the range of {dtype}")
        return float(dtype.type(black)), float(dtype.type(white))
    low, high = dtypes.integer_range(dtype)
    if black % 1 or white % 1 or black < low or white > high:
        raise ValueError(
            f"limits={checks.show(limits)} must be whole numbers from {low} to {high}, for "
            f"{dtype} data"
        )
    return int(black), int(white)

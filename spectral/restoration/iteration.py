"""Richardson and Lucy's iteration, on an image in memory.

Each point of the scene is multiplied by the mean, over the samples that its light reaches, of the
image's ratio to the blurred scene. A point near an edge or a gap reaches fewer, so the mean divides
by its own *share*. No step depends on the image as a whole, which lets chunks be restored apart.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from spectral.core.blocks import blocks
from spectral.core.options import Options
from spectral.drivers import outputs
from spectral.restoration.blur import Blur, Visit
from spectral.restoration.blurred import Blurred
from spectral.restoration.iteration_loops import correct, divide
from spectral.restoration.psf import nonnegative
from spectral.system import scratch, threads
from spectral.system.arrays import Array, Index, Shape

_Use = Callable[[Index, Array, Array], None]  # a block of the scene, what it gathered, its share
_Piece = tuple[Index, Index, Array]  # a block of the scene, its place in a region, its share
_BLOCK_SAMPLES = 2**17
_FAINTEST = 1e-4  # of a point's light in the image: under it, its mean would be mostly rounding
_SAMPLED = 8  # places along each axis, for a typical level
# A ratio never settles above 1 / max(psf). Far greater ones are a blurred zero's rounding error.
_RATIO_HEADROOM = 16
_VANISHING = 1e-30  # of the peak, or of 1: smaller numbers would soon be subnormal, and slow
# Leap n is n / (n + 2) of the last step. Biggs and Andrews measure each from sums over the whole
# image, which takes another array and converges no sooner.
_INERTIA = 2


class Iteration:
    """The working arrays, with the filtered axes last. Making one takes the first step.

    If there are gaps, they are the image's NaNs and the samples that are `hidden`.
    """

    def __init__(
        self, call: Blurred, background: Array, hidden: Array | None, has_gaps: bool, leaps: bool
    ) -> None:
        self._call, self._dtype, self._leaps = call, call.working_dtype, leaps
        self._order = sorted(call.window.order, key=lambda axis: axis in call.axes)
        self._image = self._arranged(np.asarray(call.image))
        self._background = self._arranged(background)
        if background.size == 1 and self._image.shape[-1] <= _BLOCK_SAMPLES:
            row = np.full(self._image.shape[-1], background.item(), self._dtype)
            self._background = np.broadcast_to(row, self._image.shape)  # as the loops want it
        self._hidden = None if hidden is None else self._arranged(hidden)
        self._threads = min(call.options.thread_limit(), -(-self._image.size // _BLOCK_SAMPLES))

        psf, given = nonnegative(call.psf), call.options
        axes = tuple(1 + self._order.index(axis) for axis in call.axes)
        options = Options(given.mode, given.cval, axes, None, given.origin, workers=given.workers)
        self._blur = blur = Blur(self._image.shape, self._dtype, psf, call.method, options)
        marking = functools.partial(self._on_samples, self._mark_present) if has_gaps else None
        self._shares = [
            (_within(region, block), share[block])
            for region, share in blur.shares(marking)
            for block in blocks(share.shape, _BLOCK_SAMPLES)
        ]
        self._pieces: dict[Shape, list[_Piece]] = {}  # of each region, by its first corner

        # The first step is from a flat scene, whose level cancels once the background is off.
        self._estimate, self._peaks = blur.allocate(blur.scene_shape), [0.0]
        self._pass(
            None, self._subtract_background, functools.partial(self._start, self._typical_level())
        )
        self._guess = self._estimate.copy() if leaps else self._estimate
        self.count = 1

        limits = np.finfo(self._dtype)
        self._ratio_limits = _RATIO_HEADROOM / float(np.square(psf).sum()), float(limits.tiny)
        least = max(_VANISHING * min(max(self._peaks), 1), float(limits.tiny))
        self._estimate_limits = least, float(limits.max) / 2  # which leaves room for a leap

    def step(self) -> None:
        """Take the next step."""
        leap = self.count / (self.count + _INERTIA) if self._leaps else 0.0
        self._pass(self._guess, self._divide, functools.partial(self._correct, leap))
        self.count += 1

    def finish(self) -> None:
        """Make room for the result. No step can follow."""
        self._blur.release()
        del self._guess

    def restored(self) -> Array:
        """Return a copy of the estimate within the image.

        A sample whose light all falls outside, or into gaps, stays as it was.
        """
        result = outputs.spare_like(self._call.image, self._dtype, None)
        arranged, inside = self._arranged(result), self._blur.inside
        arranged[...] = self._estimate[inside]
        for region, share in self._shares:
            share = share[_part(region, inside)]
            if _compact(share).min(initial=1) < _FAINTEST:
                block = _part(inside, region)
                own = np.maximum(self._samples(block) - self._background[block], 0)
                np.copyto(arranged[block], own, where=share < _FAINTEST)
        return result

    def _pass(self, scene: Array | None, change: Visit, use: _Use) -> None:
        self._blur.there_and_back(
            scene,
            functools.partial(self._on_samples, change),
            functools.partial(self._on_points, use),
        )

    def _on_samples(self, task: Visit, region: Index, values: Array) -> None:
        """Share out a region of the image."""
        threads.for_each(
            lambda block: task(_within(region, block), values[block]),
            blocks(values.shape, _BLOCK_SAMPLES),
            self._threads,
        )

    def _on_points(self, task: _Use, region: Index, values: Array) -> None:
        """Share out a region of the scene, with each point's share."""
        corner = tuple(cut.start for cut in region)
        if corner not in self._pieces:
            self._pieces[corner] = [
                (_within(region, part), part, share[_part(block, region)])
                for block, share in self._shares
                if values[part := _part(region, block)].size
            ]

        def run(piece: _Piece) -> None:
            block, part, share = piece
            task(block, values[part], share)

        threads.for_each(run, self._pieces[corner], self._threads)

    def _mark_present(self, block: Index, present: Array) -> None:
        samples = self._samples(block)
        np.equal(samples, samples, out=present)

    def _subtract_background(self, block: Index, light: Array) -> None:
        np.subtract(self._samples(block), self._background[block], out=light)
        self._peaks.append(float(np.fmax(light, 0, out=light).max()))

    def _typical_level(self) -> Array:
        """Return a rough median of each channel, for the points of the scene that hardly show."""
        kept, shape = self._image.ndim - self._call.ndim, self._blur.shape
        grid: Any = (..., *(slice(None, None, 1 + side // _SAMPLED) for side in shape[kept:]))
        sample = np.maximum(self._samples(grid) - self._background[grid], 0)
        rising = np.sort(sample.reshape(*shape[:kept], -1))  # with NaN last
        middle = np.isfinite(rising).sum(-1, keepdims=True) // 2
        level = np.nan_to_num(np.take_along_axis(rising, middle, -1))
        level = level.reshape(shape[:kept] + (1,) * self._call.ndim).astype(self._dtype)
        return np.broadcast_to(level, self._blur.scene_shape)

    def _start(self, level: Array, block: Index, gathered: Array, share: Array) -> None:
        seen = _compact(share)
        enough = np.maximum(seen, _FAINTEST)
        estimate = np.divide(gathered, enough, out=self._estimate[block])
        if seen.min() < _FAINTEST:
            estimate += (1 - seen / enough) * level[block]

    def _divide(self, block: Index, model: Array) -> None:
        background = self._in_rows(self._background[block], "background")
        divide(model, self._samples(block), background, *self._ratio_limits)

    def _correct(self, leap: float, block: Index, gathered: Array, share: Array) -> None:
        arrays = self._guess[block], self._estimate[block], gathered, self._in_rows(share, "share")
        correct(*arrays, leap, *self._estimate_limits)

    def _samples(self, block: Index) -> Array:
        """Return a block of the image, with NaN in its gaps. No copy of the whole is kept."""
        if self._hidden is None:
            return self._in_rows(self._image[block], "samples")
        samples = scratch.borrow("samples", self._image[block].shape, self._dtype)
        samples[...] = self._image[block]
        np.copyto(samples, np.nan, where=self._hidden[block])
        return samples

    def _in_rows(self, values: Array, name: str) -> Array:
        """Return values as the loops want them: of the working type, and in contiguous rows."""
        is_plain = values.dtype == self._dtype and values.flags.aligned
        if is_plain and values.strides[-1] == values.itemsize:
            return values
        distinct = _compact(values)
        rows = scratch.borrow(name, (*distinct.shape[:-1], values.shape[-1]), self._dtype)
        rows[...] = distinct
        return rows if rows.shape == values.shape else np.broadcast_to(rows, values.shape)

    def _arranged(self, array: Array) -> Array:
        """View an array in the working order, under one more axis so that a signal has rows."""
        if array.shape != self._call.image.shape:
            array = np.broadcast_to(array, self._call.image.shape)
        return array.transpose(self._order)[None]


def _compact(values: Array) -> Array:
    """Drop the repeats from a broadcast array."""
    return values[tuple(slice(None) if stride else slice(1) for stride in values.strides)]


def _within(region: Index, block: Index) -> Index:
    """Return where a block of a region lies in the whole."""
    return tuple(
        slice(outer.start + cut.start, min(outer.start + cut.stop, outer.stop))
        for outer, cut in zip(region, block, strict=True)
    )


def _part(region: Index, other: Index) -> Index:
    """Return the part of a region that lies in another, counted from its own start."""
    return tuple(
        slice(max(cut.start - own.start, 0), max(min(cut.stop, own.stop) - own.start, 0))
        for own, cut in zip(region, other, strict=True)
    )

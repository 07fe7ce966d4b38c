"""The window driver: run a planned filter on an array, and return what the user is owed.

It owns what is the same for all filters: the result and its mask, ``out=``, the "raise" policy
and the "keep" border. A filter brings only its sweeps.
"""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from spectral.core import dtypes, lazy
from spectral.core.options import Options
from spectral.core.window import Source, Window
from spectral.drivers import copying, outputs
from spectral.drivers.gaps import filling, preserving
from spectral.drivers.windows.sweep import Arrays, Sweep
from spectral.system.arrays import Array, DType, Index

_BAND_BYTES = 2**22


class Job:
    """A filter planned for one geometry and one result type.

    The sweeps run one after another over the part of the window that fits. Jobs hold no state,
    so one may serve several threads.
    """

    def __init__(
        self, window: Window, sweeps: Sequence[Sweep], dtype: DType, nan_policy: str
    ) -> None:
        self.window = window
        self.keeps_gaps = nan_policy == "preserve" and _keep_gaps(window, sweeps)
        if self.keeps_gaps:
            sweeps = [dataclasses.replace(sweep, keeps_gaps=True) for sweep in sweeps]
        self.sweeps = sweeps
        self.dtype = dtype
        self.shape = window.out_shape
        self._refuses_nan = nan_policy == "raise"
        self._computed = window.fitting() if window.uses("keep") else None
        self.is_plain = len(sweeps) == 1 and self._computed is None and not self._refuses_nan

    def __call__(self, image: Array, out: Any = None) -> Array:
        """Filter a checked array of the planned shape and type."""
        if out is None and self.is_plain and type(image) is np.ndarray:
            out = outputs.allocate(self.shape, self.dtype, self.window.order)
            self.sweeps[0].run(Arrays(image, out))
            return out
        source, mask = image, None
        if type(image) is not np.ndarray:
            source = np.asarray(image)
            mask = np.ma.getmaskarray(image) if np.ma.is_masked(image) else None
        if out is not None:
            outputs.check_out(out, self.shape, self.dtype)
        if self._refuses_nan and filling.has_nan(source, mask):
            raise ValueError(
                "image has NaN and nan_policy='raise'; use 'omit' to leave NaNs out, "
                "'preserve' to keep them where they are, or 'propagate' to let them spread"
            )

        masked = type(image) is not np.ndarray
        out_mask = np.zeros(self.shape, bool) if masked else None
        if out is None:
            out = outputs.allocate(self.shape, self.dtype, self.window.order)
            self._run(Arrays(source, out, mask, out_mask))
        else:
            self._run_into(Arrays(source, np.asarray(out), mask, out_mask))
        return outputs.deliver(out, out_mask)

    def shorter(self, image: Array) -> Array:
        """Filter a plain array that is no longer than planned, by a job of one tile."""
        out = outputs.allocate(image.shape, self.dtype, self.window.order)
        self.sweeps[0].run_shorter(Arrays(image, out))
        return out

    def _run_into(self, arrays: Arrays) -> None:
        """Write into the user's array, which may be the input, and only if that will succeed."""
        source, out = arrays.source, arrays.out
        overlaps = outputs.overlap(source, out)
        if overlaps and not outputs.same_samples(source, out):
            spare = outputs.spare(self.shape, self.dtype, self.window.order, out)
            self._run(arrays._replace(out=spare))
            np.copyto(out, spare)
            return
        if self._may_fail(source):  # rehearse, into one element that stands for them all
            nowhere = np.lib.stride_tricks.as_strided(
                np.empty(1, out.dtype), out.shape, (0,) * out.ndim
            )
            self._run(arrays._replace(out=nowhere))
        self._run(arrays, in_place=overlaps)

    def _may_fail(self, source: Array) -> bool:
        """Tell whether the result may have a hole that its type cannot show."""
        if not dtypes.is_integer(self.dtype) or source.size == 0:
            return False
        extremes = [source.min(), source.max()] if source.dtype.kind == "f" else []
        finite = all(map(math.isfinite, [*extremes, self.window.cval]))
        return not finite or self.window.uses("shrink")

    def _run(self, arrays: Arrays, in_place: bool = False) -> None:
        if self._computed is not None:
            _copy_frame(_own_samples(arrays, self.window), self._computed)
            arrays = arrays.outputs_at(self._computed)
        if not self.sweeps:
            return
        for sweep in self.sweeps[:-1]:
            between = outputs.allocate(
                sweep.window.out_shape, sweep.filter.out_dtype, self.window.order
            )
            sweep.run(Arrays(arrays.source, between))
            arrays, in_place = arrays._replace(source=between), False
        if in_place:
            _run_in_place(self.sweeps[-1], arrays)
        else:
            self.sweeps[-1].run(arrays)


def run(make: Callable[[Source, Options], Job], image: Array, options: Options, out: Any) -> Array:
    """Plan a job for a checked image, and run it: lazily, if the image is lazy."""
    if options.nan_policy == "preserve":
        job = make(Source.of(image), options)
        if not job.keeps_gaps:
            options = options._replace(dtype=job.dtype)
            again = functools.partial(run, make)
            return preserving.filter_window(again, image, options, out, job.window)
    if isinstance(image, np.ndarray):
        return make(Source.of(image), options)(image, out)
    from spectral.drivers.windows import chunked

    lazy.refuse_out(out)
    return chunked.run(make, image, options)


def _keep_gaps(window: Window, sweeps: Sequence[Sweep]) -> bool:
    """Tell whether leaving gaps out leaves something in the window of every other sample."""
    inside = all(span.outputs <= span.length for span in window.spans)
    return inside and bool(sweeps) and all(sweep.filter.weighs_own_sample for sweep in sweeps)


def _own_samples(arrays: Arrays, window: Window) -> Arrays:
    """Crop the source to the samples that the outputs belong to; a chunk comes with more."""
    starts = (span.centre - span.lead for span in window.spans)
    own = tuple(slice(start, start + n) for start, n in zip(starts, window.out_shape, strict=True))
    mask = None if arrays.source_mask is None else arrays.source_mask[own]
    return arrays._replace(source=arrays.source[own], source_mask=mask)


def _frame(computed: Index) -> Iterator[Index]:
    """Yield the slabs that surround a block."""
    for axis, cut in enumerate(computed):
        yield (*computed[:axis], slice(0, cut.start))
        yield (*computed[:axis], slice(cut.stop, None))


def _copy_frame(arrays: Arrays, computed: Index) -> None:
    for slab in _frame(computed):
        samples = arrays.source[slab]
        if arrays.source_mask is not None and arrays.out_mask is not None:
            arrays.out_mask[slab] = arrays.source_mask[slab]
            if dtypes.is_integer(arrays.out.dtype) and samples.dtype.kind == "f":
                samples = np.where(arrays.source_mask[slab], 0, samples)
        if samples.size:
            copying.store(samples, arrays.out[slab])


def _run_in_place(sweep: Sweep, arrays: Arrays) -> None:
    """Filter band by band, holding each result back until no later band reads what it replaces."""
    window, out = sweep.window, arrays.out
    block = sweep.layout.restore(sweep.block)
    axis = max(window.order, key=lambda axis: out.shape[axis] / (block[axis] + window.size[axis]))
    wanted = max(window.size[axis], _BAND_BYTES * out.shape[axis] // out.nbytes)
    edges = [*range(0, out.shape[axis], -(-wanted // block[axis]) * block[axis]), out.shape[axis]]

    held: list[tuple[Array, Array]] = []
    for start, stop in itertools.pairwise(edges):
        region = tuple(
            slice(start, stop) if a == axis else slice(0, n) for a, n in enumerate(out.shape)
        )
        band = arrays.outputs_at(region)
        result = np.empty_like(band.out)
        layout = sweep.layout.part(axis, start, stop)
        dataclasses.replace(sweep, layout=layout).run(band._replace(out=result))
        held.append((band.out, result))
        if len(held) > 2:  # the first band waits to the end, for borders that wrap
            np.copyto(*held.pop(1))
    for target, result in held:
        np.copyto(target, result)

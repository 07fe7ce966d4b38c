"""`recursive_filter`."""

import functools
import itertools
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from spectral.core import channels, checks, foreign, traits
from spectral.core.options import SignalKeywords
from spectral.drivers import lines
from spectral.gains import Gain
from spectral.gains.internal import sections_of
from spectral.recursive.cascade import cascade_of
from spectral.recursive.passes import Passes
from spectral.system.arrays import Array


@traits.signal_filter(follows_time=True)
def recursive_filter(
    signal: ArrayLike,
    design: Gain | ArrayLike,
    *,
    zero_phase: bool = False,
    **options: Unpack[SignalKeywords],
) -> Array:
    """Run a recursive (IIR) filter along one axis.

    Its state is float64 for every type. A NaN reaches all that follows it in its own channel,
    unless ``nan_policy="preserve"`` keeps it in place. Masked samples always stay in place.

    Parameters
    ----------
    signal : array_like
        Real or complex. With several axes, give `axes` or `channel_axis`.
    design : Gain or array_like
        From `gains.recursive`, `gains.design`, `gains.biquad` or `gains.iir`, or a product of
        those; or second-order sections of shape (n, 6), as SciPy makes them.
    zero_phase : bool
        Run forward and then back, so that nothing is delayed. That doubles the decibels.
    **options
        As for `convolve`. `mode` extends the signal for as long as the filter rings. By default a
        causal filter starts from rest, and "nearest" starts it settled on the first sample. With
        zero phase the default is "odd".

    Returns
    -------
    ndarray
        In the shape of the signal.

    See Also
    --------
    Stream : The same filter, on a signal that arrives in blocks.

    Examples
    --------
    >>> smoother = spectral.gains.iir([0.5], [1, -0.5])
    >>> spectral.recursive_filter([8, 8, 8, 0], smoother)
    array([4. , 6. , 7. , 3.5])
    >>> spectral.recursive_filter([1, 2, 3, 4], smoother, zero_phase=True).round(9)
    array([1., 2., 3., 4.])
    """
    if type(signal) is not np.ndarray and foreign.is_record(signal):
        channels.warn_of_another_rate(design, getattr(signal, "sample_rate", None))
    call = lines.SignalCall(
        "recursive_filter", signal, options, "odd" if zero_phase else "constant"
    )
    sections = sections_of(design) if isinstance(design, Gain) else checks.array("design", design)
    cascade, settings = cascade_of("design", sections), call.options
    reach, workers = cascade.ringing(call.precision), settings.thread_limit()
    passes = Passes(cascade, bool(zero_phase), call.mode, settings.cval, reach, workers)
    passes.check()
    lazily = functools.partial(_lazily, passes, call)
    return call.run(passes.run, lazily, in_place=not zero_phase)


def _lazily(passes: Passes, call: lines.SignalCall, samples: Any) -> Any:
    """Give each chunk as much of its neighbours as the filter rings for."""
    passes, dtype = passes._replace(workers=call.options.workers or 1), call.working_dtype
    before, after = passes.reach, passes.reach * passes.zero_phase
    meta = np.empty((0,) * samples.ndim, dtype)
    if samples.numblocks[-1] == 1 or before >= samples.shape[-1]:
        whole = samples.rechunk({samples.ndim - 1: -1})
        result = whole.map_blocks(functools.partial(_part, passes, dtype), 0, 0, None, meta=meta)
        return result.rechunk(samples.chunks)
    result = lines.in_chunks(
        samples,
        list(itertools.accumulate(samples.chunks[-1], initial=0)),
        lambda start, stop: (start - before, stop + after),
        functools.partial(_part, passes._replace(mode="nearest", reach=1), dtype),
        (passes.mode, passes.cval, dtype),
    )
    if samples.dtype.kind not in "fc" or call.options.nan_policy == "raise":
        return result
    return np.where(_spoilt(samples, result, passes.zero_phase), dtype.type(np.nan), result)


def _part(passes: Passes, dtype: Any, samples: Array, low: int, start: int, stop: Any) -> Array:
    result = np.empty_like(samples, dtype)
    passes.run(samples, result)
    return result if stop is None else result[..., start - low : stop - low].copy()


def _spoilt(samples: Any, result: Any, zero_phase: bool) -> Any:
    """Tell which outputs a NaN or infinity in another chunk reaches."""
    import dask.array
    from dask.graph_manipulation import clone

    if zero_phase:  # reading the samples twice spares holding them all
        return ~np.isfinite(clone(samples)).all(axis=-1, keepdims=True)
    chunks = (*result.chunks[:-1], (1,) * result.numblocks[-1])
    flags = result.map_blocks(lambda each: ~np.isfinite(each[..., -1:]), chunks=chunks, dtype=bool)
    earlier = flags.cumsum(axis=-1) > flags
    axes = tuple(range(result.ndim))
    return dask.array.blockwise(
        lambda flag, each: np.broadcast_to(flag, each.shape), axes, earlier, axes, result, axes,
        align_arrays=False, adjust_chunks={axes[-1]: result.chunks[-1]}, dtype=bool,
    )  # fmt: skip

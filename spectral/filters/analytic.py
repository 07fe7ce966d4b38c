"""The analytic signal and the envelope, by the Hilbert transform."""

import functools
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from spectral.core import dtypes, lazy, traits
from spectral.core.blocks import blocks
from spectral.core.options import Options, SignalKeywords
from spectral.drivers import lines
from spectral.engine.frequency import filtering
from spectral.engine.frequency.transfer import Probed
from spectral.system import resources, scratch, threads
from spectral.system.arrays import Array

_BLOCK_SAMPLES, _LEAST_LINES = 2**16, 4  # the transform has a line in each lane
_LONG = 2**22  # samples, whose transform would keep Ctrl-C waiting


@traits.signal_filter(follows_time=True)
def analytic_signal(signal: ArrayLike, **options: Unpack[SignalKeywords]) -> Array:
    """Return a real signal plus i times its Hilbert transform, which has no negative frequencies.

    Its magnitude is the `envelope`, and the slope of its phase the instantaneous frequency.

    Parameters
    ----------
    signal : array_like
        Real. With several axes, give `axes` or `channel_axis`. One NaN reaches its whole channel.
    **options
        As for `convolve`. With ``mode="wrap"`` this is `scipy.signal.hilbert`. The default,
        "reflect", keeps a loud end out of a quiet start, though the first few cycles read low.

    Returns
    -------
    ndarray
        Complex, in the shape of the signal.

    Examples
    --------
    >>> spectral.analytic_signal([1, 0, -1, 0], mode="wrap").imag.round(9) + 0
    array([ 0.,  1.,  0., -1.])
    """
    call = _call("analytic_signal", signal, options)
    call.dtype = dtypes.linear_result(call.samples.dtype, True, call.options.dtype)[0]
    call.working_dtype = dtypes.complex_of(call.precision)
    return _run(call)


@traits.signal_filter()
def envelope(signal: ArrayLike, **options: Unpack[SignalKeywords]) -> Array:
    """Return the amplitude of an oscillation at each sample: the magnitude of `analytic_signal`.

    Remove any offset first, or pick out a band: the envelope of a sum of tones is their beating.

    Parameters
    ----------
    signal : array_like
    **options
        As for `analytic_signal`.

    Returns
    -------
    ndarray
        In the shape of the signal.

    Examples
    --------
    >>> swell = np.linspace(1, 3, 2001)
    >>> spectral.envelope(swell * np.sin(np.arange(2001)))[500:1501:500].round(2)
    array([1.5, 2. , 2.5])
    """
    return _run(_call("envelope", signal, options))


def _call(name: str, signal: Any, options: SignalKeywords) -> lines.SignalCall:
    call = lines.SignalCall(name, signal, options, "reflect")
    if call.samples.dtype.kind == "c":
        raise TypeError(
            f"signal has type {call.samples.dtype}, but {name} is for real signals; a complex "
            "one's envelope is abs(signal)"
        )
    length = call.samples.shape[call.axis]
    resources.require_memory(
        6 * length * call.precision.itemsize,
        f"the transform of {length:,} samples",
        "work on a part",
    )
    return call


def _run(call: lines.SignalCall) -> Array:
    dtype, workers = call.working_dtype, call.options.workers
    options = Options(mode=call.mode, cval=call.options.cval, axes=-1, workers=1)

    def lazily(samples: Any) -> Any:
        whole = samples.rechunk({samples.ndim - 1: -1})
        part = functools.partial(_of_chunk, options, dtype, workers or 1)
        return lazy.elementwise(part, whole, dtype=dtype).rechunk(samples.chunks)

    fill = functools.partial(_fill, options, call.options.thread_limit())
    return call.run(fill, lazily, in_place=True)


def _of_chunk(options: Options, dtype: Any, workers: int, samples: Array) -> Array:
    _fill(options, workers, samples, out := np.empty(samples.shape, dtype))
    return out


def _fill(options: Options, workers: int, source: Array, out: Array) -> None:
    """Write the analytic signal into complex lines, or the envelope into real ones."""
    length, dtype = source.shape[-1], dtypes.complex_of(out.dtype)
    gains = np.full(length // 2 + 1, -1j, dtype)
    if options.mode == "reflect":
        gains *= np.exp(1j * np.pi / length * np.arange(len(gains)))
    gains[0] = 0

    def fill(block: tuple[slice, ...]) -> None:
        samples = np.real(source[block]).astype(dtypes.precision(dtype), copy=False)
        whole = (
            out[block] if out.dtype == dtype else scratch.borrow("analytic", samples.shape, dtype)
        )
        with np.errstate(invalid="ignore", over="ignore"):
            _transform(samples, gains, options, whole.imag)
            whole.real = samples
            if out.dtype != dtype:
                np.abs(whole, out=out[block])

    count = max(_BLOCK_SAMPLES // length, _LEAST_LINES if length < _LONG else 1)
    parts = blocks(source.shape[:-1], count)
    threads.for_each(fill, parts, min(workers, len(parts)))


def _transform(samples: Array, gains: Array, options: Options, out: Array) -> None:
    """Write the Hilbert transform of some lines."""
    from scipy import fft

    def filtered(lines: Array) -> Array:
        def run() -> Array:
            spectrum = fft.rfft(lines, workers=1)
            spectrum *= gains
            return fft.irfft(spectrum, lines.shape[-1], overwrite_x=True, workers=1)

        return threads.interruptibly(run) if lines.shape[-1] >= _LONG else run()

    if options.mode == "wrap":
        out[...] = filtered(samples)
    elif options.mode == "reflect":
        # The kernel is zero at even lags, so the even samples of one period give the odd outputs.
        # The rest are their mirror images. That halves the transform.
        odd = filtered(np.concatenate([samples[..., ::2], samples[..., 1::2][..., ::-1]], axis=-1))
        half = samples.shape[-1] // 2
        out[..., 1::2] = odd[..., :half]
        np.negative(odd[..., half:][..., ::-1], out=out[..., ::2])
    else:
        out[...] = filtering.apply(samples, Probed(_quarter_turn, (1.0,)), "auto", options, None)


def _quarter_turn(frequencies: Array) -> Array:
    return -1j * np.sign(frequencies) * (np.abs(frequencies) < 0.5)

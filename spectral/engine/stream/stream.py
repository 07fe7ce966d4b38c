"""`Stream`: the checks round a running convolution."""

from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from spectral.core import checks, dtypes, window
from spectral.engine.stream.running import Running
from spectral.kernels import Kernel
from spectral.system import resources
from spectral.system.arrays import Array, Shape

_BYTES_PER_TAP = 28  # times the item size, for each channel: history, spectra and gains


class Stream:
    """A causal 1-D filter with memory, for a signal that arrives in blocks.

    Calling it with a block returns as many outputs, with no added delay. However the signal is
    cut, the pieces and `flush` join to ``convolve(signal, kernel, shape="full")``. As there, a
    NaN or an infinity passes only through the non-zero weights, and a huge sample costs no accuracy
    beyond the kernel's reach.

    Compiling and planning are done here, not in mid-stream. A stream serves one thread at a time.

    Parameters
    ----------
    kernel : array_like or Kernel
        Real, finite weights, of which the first applies to the newest sample. A 2-D kernel has
        one column for each channel.
    channels : int, optional
        The channels of each block. The default is the kernel's columns, or else the first
        block's, which then takes longer if it has several.
    dtype : {"float32", "float64"}
        The type of the arithmetic and of the results. Integer samples are not rescaled.

    Examples
    --------
    >>> echo = spectral.Stream([1, 0, 0.5])
    >>> echo([4, 2]), echo([8]), echo.flush()
    (array([4., 2.], dtype=float32), array([10.], dtype=float32), array([1., 4.], dtype=float32))
    """

    def __init__(
        self,
        kernel: ArrayLike | Kernel,
        *,
        channels: int | None = None,
        dtype: DTypeLike = "float32",
    ) -> None:
        self._dtype = dtypes.parse("dtype", dtype)
        if self._dtype not in dtypes.ACCURACY:
            raise TypeError(f"dtype={self._dtype} cannot be streamed; use float32 or float64")
        weights = _real("kernel", kernel)
        window.check_size("kernel", weights.shape)
        weights = weights.astype(float)
        if weights.ndim > 2 or not weights.size:
            raise ValueError(
                f"kernel has shape {weights.shape}; give (taps,) or (taps, channels), not empty"
            )
        if not np.abs(weights).max() <= np.finfo(self._dtype).max:
            raise ValueError(
                f"kernel has a weight that is NaN, infinite or too large for {self._dtype}; "
                "every weight must be finite"
            )
        count = None if channels is None else checks.integer("channels", channels, minimum=1)
        if weights.ndim == 2:
            if count not in (None, weights.shape[1]):
                raise ValueError(
                    f"kernel has shape {weights.shape}, but channels={count}; give a column for "
                    "each channel, or a 1-D kernel for all"
                )
            count = weights.shape[1]
        self._weights, self._given_channels = weights.reshape(len(weights), -1).T, count
        self._running = self._start(count or 1)
        self._frame: Shape = (count,) if count and (count > 1 or weights.ndim == 2) else ()
        self._settled = count is not None

    def __call__(self, block: ArrayLike) -> Array:
        """Filter the next block, shaped (frames,) or (frames, channels), of any length.

        A block that is refused leaves the stream as it was.
        """
        samples = block if type(block) is np.ndarray else _real("block", block)
        if samples.dtype != self._dtype or not samples.flags.carray or not samples.ndim:
            samples = _real("block", samples).astype(self._dtype, order="C")
        if samples.shape[1:] != self._frame:
            if samples.shape == (0,):  # as from an empty list, which has no channels to show
                return np.empty((0, *self._frame), self._dtype)
            self._adopt(samples.shape)
        self._settled = self._settled or len(samples) > 0
        return self._running.filter(samples)

    def flush(self) -> Array:
        """Return the tail, one frame shorter than the kernel, and start afresh."""
        silence = np.zeros((self._weights.shape[1] - 1, *self._frame), self._dtype)
        tail = self._running.filter(silence)
        self.reset()
        return tail

    def reset(self) -> None:
        """Forget all input, and the channels too if they were taken from it."""
        self._running.clear()
        self._settled = self._given_channels is not None

    def __reduce__(self) -> NoReturn:
        raise TypeError(
            "a Stream cannot be copied or pickled, as its transforms are planned on its own "
            "buffers; make another from the kernel"
        )

    def __repr__(self) -> str:
        parts = [f"{self._running.direct_taps} direct"]
        parts += [f"{len(level.lags)} × {level.length} by FFT" for level in self._running.levels]
        channels = self._running.channels
        return (
            f"<Stream of {self._weights.shape[1]} taps ({', '.join(parts)}), "
            f"{channels} channel{'s' * (channels > 1)}, {self._dtype}>"
        )

    def _adopt(self, shape: Shape) -> None:
        """Take on the layout of a block, if the stream can."""
        if len(shape) > 2 or 0 in shape[1:]:
            raise ValueError(f"block has shape {shape}; give (frames,) or (frames, channels)")
        count, expected = shape[1] if shape[1:] else 1, self._running.channels
        if count != expected:
            if self._settled:
                remedy = f"give (frames, {expected})" + " or (frames,)" * (expected == 1)
                if len(self._weights) > self._weights.shape[1] == count:
                    remedy = "transpose the kernel, which needs a column for each channel"
                raise ValueError(
                    f"block has shape {shape}, but the stream has {expected} "
                    f"channel{'s' * (expected > 1)}; {remedy}"
                )
            self._running = self._start(count)
        self._frame = shape[1:]

    def _start(self, channels: int) -> Running:
        taps = self._weights.shape[1]
        needed = _BYTES_PER_TAP * self._dtype.itemsize * channels * max(taps, 1024)
        if needed > resources.memory_bytes():
            raise resources.TooLargeError(
                f"{taps} taps on {channels} channels need {resources.format_bytes(needed)}, more "
                "than there is; blocks and kernels have their channels last"
            )
        return Running(self._weights, channels, self._dtype)


def _real(name: str, value: object) -> Array:
    """Return a plain array of real numbers."""
    array = checks.array(name, np.asarray(value) if isinstance(value, Kernel) else value)
    if array.dtype.kind == "c":
        raise TypeError(f"{name} has type {array.dtype}; stream each of its parts, which are real")
    if np.ma.is_masked(array):
        raise ValueError(f"{name} has masked samples, which a stream cannot omit; fill them first")
    return np.asarray(array)

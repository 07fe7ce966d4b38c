"""`wiener`."""

import functools
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from spectral.core import checks, lazy, traits
from spectral.core.options import LinearKeywords
from spectral.drivers import outputs
from spectral.drivers.gaps import filling
from spectral.filters.frequency import frequency_filter
from spectral.gains.internal import named
from spectral.kernels import Kernel
from spectral.restoration.balance import estimate_balance
from spectral.restoration.blurred import Blurred
from spectral.restoration.inverse import Inverse
from spectral.system.arrays import Array


@traits.filter_()
def wiener(
    image: ArrayLike,
    psf: ArrayLike | Kernel,
    balance: float | None = None,
    **options: Unpack[LinearKeywords],
) -> Array:
    """Undo a known blur in one linear step, with a penalty on roughness.

    The gain is ``conj(H) / (abs(H)**2 + balance * L**2)``, where H is the PSF's and L the
    Laplacian's. The mean is kept, and nothing is clipped.

    Parameters
    ----------
    image : array_like
        A Dask array must be whole along the filtered axes.
    psf : array_like or Kernel
        The image of a point, centred as for `convolve`. It is scaled to sum to 1.
    balance : float, optional
        More gives a smoother result; 1e-4 suits clean data, and 1 very noisy. By default it is
        estimated for each channel, from its spectrum.
    **options
        As for `convolve`, but for shape, "shrink" and "keep". `nan_policy` is "omit" by default,
        which restores `fill_gaps` of the image.

    See Also
    --------
    richardson_lucy : Keeps light positive, and assumes nothing outside the image.

    Examples
    --------
    >>> blurred = spectral.convolve([1, 1, 1, 9, 1, 5, 1, 1], [0.2, 0.6, 0.2])
    >>> spectral.wiener(blurred, [1, 3, 1], 1e-6).round(2)
    array([1., 1., 1., 9., 1., 5., 1., 1.])
    """
    call = Blurred(image, psf, options)
    balance = None if balance is None else checks.nonnegative("balance", balance)
    if lazy.is_lazy(call.image):
        return call.deliver(_lazily(call, balance))
    samples, has_gaps = np.asarray(call.image), call.has_gaps()
    if has_gaps:
        samples = filling.filled(call.image, call.axes, call.working_dtype, lambda: 0)
    result = outputs.spare_like(samples, call.working_dtype, call.out)
    if samples.size and balance is not None:
        _invert(call, samples, balance, call.axes, result)
    elif samples.size:
        last = tuple(range(-call.ndim, 0))
        channels, results = (np.moveaxis(each, call.axes, last) for each in (samples, result))
        for index in np.ndindex(channels.shape[: -call.ndim]):
            found = estimate_balance(
                channels[index], call.psf, call.modes, call.window.cval, call.options.thread_limit()
            )
            _invert(call, channels[index], found, last, results[index])
    if has_gaps:
        np.copyto(result, np.nan, where=filling.holes_in(call.image).all(call.axes, keepdims=True))
    return call.deliver(result)


def _invert(call: Blurred, samples: Array, balance: float, axes: Any, out: Array) -> None:
    inverse = Inverse(Kernel(call.psf), call.centre, balance)
    given = call.options
    frequency_filter(
        samples,
        named("wiener", "", inverse, (1.0,), (call.ndim,)),
        mode=given.mode,
        cval=given.cval,
        axes=axes,
        method=call.method,
        workers=given.workers,
        out=out,
    )


def _lazily(call: Blurred, balance: float | None) -> Array:
    image: Any = call.image
    if cut := [axis for axis in call.axes if len(image.chunks[axis]) > 1]:
        raise ValueError(
            f"wiener reaches across each filtered axis, but the Dask array is cut along axis "
            f"{cut[0]}; rechunk those axes to -1, or use richardson_lucy, which works in chunks"
        )
    restore = functools.partial(wiener, psf=call.psf, balance=balance, **call.for_chunks())
    return lazy.elementwise(restore, image, dtype=call.working_dtype)

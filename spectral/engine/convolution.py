"""`convolve`, `correlate` and `plan`."""

from collections.abc import Sequence

from numpy.typing import ArrayLike, DTypeLike

from spectral.core import checks, dtypes, traits
from spectral.core.options import Options
from spectral.core.window import Source
from spectral.engine.plan import Plan
from spectral.engine.planning.planner import run
from spectral.engine.problem import Request
from spectral.kernels import Kernel
from spectral.system.arrays import Array


def _blur_gain(given: traits.Arguments) -> float:
    return traits.sum_if_blur(given["kernel"])


@traits.filter_(alignment="convolution", blur_gain=_blur_gain)
@checks.respelling
def convolve(
    image: ArrayLike,
    kernel: ArrayLike | Kernel,
    *,
    shape: str = "same",
    method: str = "auto",
    mode: str | Sequence[str] | None = None,
    cval: complex = 0.0,
    axes: int | Sequence[int] | None = None,
    channel_axis: int | None = None,
    origin: int | Sequence[int] = 0,
    nan_policy: str = "propagate",
    dtype: DTypeLike | None = None,
    out: Array | None = None,
    workers: int | None = None,
) -> Array:
    """Convolve an N-D array with a kernel, by whichever method is fastest.

    Parameters
    ----------
    image : array_like
        Bool, integer, float or complex samples. They are never changed or rescaled. The masked
        samples of a masked array are omitted, and the result is then a masked array.
    kernel : array_like or Kernel
        Finite weights, with one axis for each filtered axis.
    shape : {"same", "valid", "full"}
        Outputs for each input sample, for each place where the kernel fits, or for each place
        where it touches.
    method : {"auto", "direct", "separable", "box", "fft", "fftw"}
        "fft" takes the quicker of two transforms, and "fftw" always FFTW.
        All give the same answer, to 1e-5 (float32) or 1e-12 (float64) of
        ``sum(abs(kernel)) * max(abs(image))``, and exactly for integers.
    mode : str or sequence of str, optional
        What lies outside the array, for all axes or for each: "reflect" (``cba|abc``), "mirror"
        (``dcb|abc``), "nearest", "wrap", "constant", "odd" (``2 * x[0] - x[k]``, so a slope runs
        on), "shrink" (use only the samples inside) or "keep" (copy the input where the kernel does
        not fit). The default is "reflect", or "constant" with ``shape="full"``. SciPy's "grid-"
        names are taken too.
    cval : number
        The value outside under "constant".
    axes : int or sequence of int, optional
        The axes to filter, in the order of the kernel's.
    channel_axis : int, optional
        Filter every axis but this one.
    origin : int or sequence of int
        Shifts the kernel as in `scipy.ndimage`. Only ``shape="same"`` has a centre to shift.
    nan_policy : {"propagate", "omit", "preserve", "raise"}
        A NaN or infinity reaches exactly the outputs that give it a non-zero weight; or NaNs are
        left out and the sum is rescaled by the weights used; or the result is missing exactly
        where the image is; or a NaN is an error.
    dtype : dtype, optional
        The result's type. The default is float32 for input of up to 16 bits and for float32,
        and float64 for the rest. An integer result is rounded half to even, and saturates.
    out : ndarray, optional
        An array to write into, which may be `image`.
    workers : int, optional
        The most threads to use. The default is the cores that this process may use.

    Returns
    -------
    ndarray

    See Also
    --------
    correlate : The same, without flipping the kernel.
    plan : See the choice of method, or prepare it once for many arrays.

    Examples
    --------
    >>> spectral.convolve([0, 0, 1, 0, 0], [1, 2, 3])
    array([0., 1., 2., 3., 0.])
    >>> spectral.convolve([1, 2, 3], [1, 1], shape="full", dtype=int)
    array([1, 3, 5, 3])
    """
    options = Options(mode, cval, axes, channel_axis, origin, nan_policy, dtype, workers, shape)
    return run(image, kernel, method, options.checked(), out, convolve=True)


@traits.filter_(alignment="correlation", blur_gain=_blur_gain)
@checks.respelling
def correlate(
    image: ArrayLike,
    kernel: ArrayLike | Kernel,
    *,
    shape: str = "same",
    method: str = "auto",
    mode: str | Sequence[str] | None = None,
    cval: complex = 0.0,
    axes: int | Sequence[int] | None = None,
    channel_axis: int | None = None,
    origin: int | Sequence[int] = 0,
    nan_policy: str = "propagate",
    dtype: DTypeLike | None = None,
    out: Array | None = None,
    workers: int | None = None,
) -> Array:
    """Correlate an N-D array with a kernel: `convolve`, without flipping the kernel.

    The arguments are those of `convolve`. Complex weights are conjugated, as in SciPy.

    Examples
    --------
    >>> spectral.correlate([0, 0, 1, 0, 0], [1, 2, 3])
    array([0., 3., 2., 1., 0.])
    """
    options = Options(mode, cval, axes, channel_axis, origin, nan_policy, dtype, workers, shape)
    return run(image, kernel, method, options.checked(), out, convolve=False)


@checks.respelling
def plan(
    like: ArrayLike | tuple[int, ...],
    kernel: ArrayLike | Kernel,
    *,
    input_dtype: DTypeLike | None = None,
    shape: str = "same",
    method: str = "auto",
    mode: str | Sequence[str] | None = None,
    cval: complex = 0.0,
    axes: int | Sequence[int] | None = None,
    channel_axis: int | None = None,
    origin: int | Sequence[int] = 0,
    nan_policy: str = "propagate",
    dtype: DTypeLike | None = None,
    workers: int | None = None,
) -> Plan:
    """Prepare a convolution without running it.

    Parameters
    ----------
    like : array_like or tuple of int
        An array like those to be filtered, or just their shape.
    kernel : array_like or Kernel
        The weights. The other options are those of `convolve`.
    input_dtype : dtype, optional
        The type of the arrays. The default is that of `like`, or float32 for a shape.

    Returns
    -------
    Plan
        Call it to filter, and print it to see the estimated time of each method.

    Examples
    --------
    >>> p = spectral.plan((2048, 2048), np.ones((63, 63)))
    >>> p.method
    'box'
    >>> p(np.ones((2048, 2048), "float32"))[0, 0]
    np.float32(3969.0)
    """
    if isinstance(like, tuple):
        sides = tuple(checks.integer("a side of like", side, minimum=0) for side in like)
        if not sides:
            raise ValueError("like=() has no axes; pass a shape with 1 or more")
        source = Source(sides, dtypes.FLOAT32)
    else:
        source = Source.of(checks.image("like", like))
    if input_dtype is not None:
        source = source._replace(dtype=dtypes.parse("input_dtype", input_dtype))
    options = Options(mode, cval, axes, channel_axis, origin, nan_policy, dtype, workers, shape)
    return Plan(Request(source, Kernel(kernel), method, options, convolve=True))

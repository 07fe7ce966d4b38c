"""Gradients, Laplacians and sharpening."""

import functools
import math
from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from spectral import kernels
from spectral.core import checks, lazy, traits
from spectral.core.blocks import blocks
from spectral.core.options import LinearKeywords, Options
from spectral.core.window import check_size
from spectral.drivers import outputs
from spectral.drivers.gaps import preserving
from spectral.engine.planning import planner
from spectral.engine.problem import Blend, Combination
from spectral.filters.call import Call
from spectral.filters.results import linear_types
from spectral.filters.smoothing import Sigma, spread
from spectral.kernels import Kernel
from spectral.kernels.internal import impulse, laplacian_terms, outer
from spectral.system.arrays import Array
from spectral.system.memory import remembered

Terms = tuple[tuple[float, Kernel], ...]
type Spacing = float | Sequence[float] | None
type Steps = tuple[float, ...]  # one for each axis, or none for derivatives per sample
_MOST_DENSE_WEIGHTS = 2**14


def _first_order(given: traits.Arguments) -> int:
    return int(given.get("spacing") is not None)


def _second_order(given: traits.Arguments) -> int:
    return 2 * _first_order(given)


@traits.filter_(new_axis="component", follows_time=True, per_step=_first_order)
def gradient(
    image: ArrayLike,
    operator: str = "sobel",
    *,
    normalize: bool = False,
    spacing: Spacing = None,
    **options: Unpack[LinearKeywords],
) -> Array:
    """Return the derivative along each filtered axis, stacked along a new first axis.

    Parameters
    ----------
    image : array_like
    operator : {"sobel", "scharr", "prewitt", "roberts", "central", "difference"}
        See `spectral.kernels.derivative`.
    normalize : bool
        Give the true slope, instead of the textbook's multiple of it.
    spacing : float or sequence of float, optional
        The step along each filtered axis. The result is then the true slope per unit of length.
        Through `apply`, True takes it from the labels.
    **options
        As for `convolve`.

    Examples
    --------
    >>> ramp = np.tile(np.arange(5), (5, 1))
    >>> spectral.gradient(ramp)[:, 2, 2]
    array([0., 8.])
    """
    call = Call(image, options)
    operators = remembered(
        _derivatives, _named(operator), bool(normalize), call.ndim, _steps(call, spacing)
    )
    plans = [call.plan(kernel, convolve=True) for kernel in operators]
    return call.stack([lambda image, out, plan=plan: plan(image, out=out) for plan in plans])


@traits.filter_(per_step=_first_order)
def gradient_magnitude(
    image: ArrayLike,
    operator: str = "sobel",
    *,
    norm: int = 2,
    normalize: bool = False,
    spacing: Spacing = None,
    **options: Unpack[LinearKeywords],
) -> Array:
    """Return the length of the `gradient`, without storing its components. It is always real.

    Parameters
    ----------
    image, operator, normalize, spacing, **options
        As for `gradient`.
    norm : {2, 1}
        The root of the summed squares, or the sum of the absolute values.

    Examples
    --------
    >>> rows, columns = np.indices((5, 5))
    >>> spectral.gradient_magnitude(3 * rows + 4 * columns, normalize=True)[2, 2]
    np.float64(5.0)
    """
    call = Call(image, options)
    if checks.real("norm", norm) not in (1, 2):
        raise ValueError(f"norm={norm} is not supported; use 2 or 1")
    named = _named(operator), bool(normalize), call.ndim, _steps(call, spacing)
    return call.run_recipe(_length, "euclidean" if norm == 2 else "taxicab", *named, convolve=True)


@traits.filter_(per_step=_second_order)
def laplace(
    image: ArrayLike,
    *,
    diagonals: bool = False,
    spacing: Spacing = None,
    **options: Unpack[LinearKeywords],
) -> Array:
    """Sum each sample's differences from its neighbours, with the `diagonals` if wanted.

    With a `spacing`, as for `gradient`, it is the true Laplacian per unit of length squared. The
    options are those of `convolve`.

    Examples
    --------
    >>> spectral.laplace([0, 0, 1, 0, 0])
    array([ 0.,  1., -2.,  1.,  0.])
    """
    call = Call(image, options)
    if steps := _steps(call, spacing):
        return call.run_recipe(_spaced_laplacian, bool(diagonals), steps)
    return call.run_recipe(_laplacian, bool(diagonals), call.ndim)


@traits.filter_(per_step=_second_order)
def gaussian_laplace(
    image: ArrayLike,
    sigma: Sigma,
    *,
    truncate: float = 4.0,
    radius: int | Sequence[int | None] | None = None,
    spacing: Spacing = None,
    **options: Unpack[LinearKeywords],
) -> Array:
    """Return the Laplacian of the smoothed image. Flat data gives 0 at any `sigma`.

    The arguments are those of `gaussian_filter`. An axis whose `sigma` is 0 is left alone. With a
    `spacing`, as for `gradient`, the result is per unit of length squared; `sigma` stays in
    samples.

    Examples
    --------
    >>> spectral.gaussian_laplace(np.arange(50.0) ** 2, 0.5)[25].round(9)
    np.float64(2.0)
    """
    call = Call(image, options)
    sigmas, truncate, radii = spread(call, sigma, truncate, radius)
    terms = remembered(laplacian_terms, sigmas, truncate, radii)
    if not (steps := _steps(call, spacing)):
        return _run_sum(call, 0, tuple((1, term) for term in terms))
    gains = [step**-2 for step, each in zip(steps, sigmas, strict=True) if each or not any(sigmas)]
    return _run_sum(call, 0, tuple(zip(gains, terms, strict=True)))


@traits.filter_()
def sharpen(
    image: ArrayLike, *, gain: float = 1, diagonals: bool = False, **options: Unpack[LinearKeywords]
) -> Array:
    """Return ``gain * image - laplace(image)``.

    The options are those of `convolve`.

    Examples
    --------
    >>> spectral.sharpen([2, 2, 2, 5, 5, 5])
    array([ 2.,  2., -1.,  8.,  5.,  5.])
    """
    call = Call(image, options)
    laplacian = remembered(_laplacian, bool(diagonals), call.ndim)
    return _run_sum(call, checks.real("gain", gain), ((-1, laplacian),))


@traits.filter_()
def unsharp_mask(
    image: ArrayLike,
    sigma: Sigma,
    amount: float = 1,
    *,
    truncate: float = 4.0,
    **options: Unpack[LinearKeywords],
) -> Array:
    """Return ``image + amount * (image - gaussian_filter(image, sigma))``, unclipped.

    The options are those of `convolve`.

    Examples
    --------
    >>> spectral.unsharp_mask([0, 0, 0, 10, 10, 10], 1).round(1)
    array([-0. , -0.6, -3. , 13. , 10.6, 10. ])
    """
    amount = checks.real("amount", amount)
    return _subtract_blur(Call(image, options), sigma, truncate, 1 + amount, amount)


@traits.filter_()
def high_boost(
    image: ArrayLike,
    sigma: Sigma,
    gain: float,
    *,
    truncate: float = 4.0,
    **options: Unpack[LinearKeywords],
) -> Array:
    """Return ``gain * image - gaussian_filter(image, sigma)``: a pure high-pass at a gain of 1.

    The options are those of `convolve`.

    Examples
    --------
    >>> spectral.high_boost([4, 4, 4], 1, gain=1.5).round(9)
    array([2., 2., 2.])
    """
    return _subtract_blur(Call(image, options), sigma, truncate, checks.real("gain", gain), 1)


def _subtract_blur(call: Call, sigma: Sigma, truncate: float, gain: float, amount: float) -> Array:
    sigmas, truncate, _ = spread(call, sigma, truncate, None)
    blur = remembered(kernels.gaussian, sigmas, 0, truncate)
    return _run_sum(call, gain, ((-amount, blur),))


def _run_sum(call: Call, gain: float, terms: Terms) -> Array:
    """Return `gain` times the image, plus multiples of its results with kernels of one shape."""
    options, image = call.options, call.image
    plain = not (
        {"keep", "shrink"} & set(call.modes)
        or options.nan_policy == "omit"
        or (lazy.is_masked(image) and options.nan_policy != "preserve")
        or any(call.per_axis("origin", options.origin, checks.integer))
    )
    if math.prod(terms[0][1].shape) <= _MOST_DENSE_WEIGHTS or not plain:
        return call.run_recipe(_summed, gain, terms)
    run = functools.partial(_term_by_term, gain, terms, call.method)
    return preserving.filter_filled(run, image, options, call.out)


def _term_by_term(
    gain: float, terms: Terms, method: str, image: Array, options: Options, out: Any
) -> Array:
    """Long separable kernels are far cheaper one by one than as a single dense one."""
    dtype, working = linear_types(image, options.dtype, out)
    options = options._replace(dtype=working)
    parts = []
    for scale, kernel in terms:
        slot = None if out is None else outputs.spare_like(image, working, out)
        part = planner.run(image, kernel, method, options, slot, convolve=False)
        parts.append((scale, part))
    if gain:
        parts.append((gain, image))
    return outputs.convert(_weighted_sum(parts), dtype, out)


def _weighted_sum(parts: Sequence[tuple[float, Array]]) -> Array:
    """Add multiples of some arrays in the type of the first: into that one, unless it is lazy."""
    total = parts[0][1]

    def block_of_sum(block: Any) -> Any:
        return sum(scale * part[block].astype(total.dtype) for scale, part in parts)

    if lazy.is_lazy(total):
        return block_of_sum(...)
    with np.errstate(invalid="ignore", over="ignore"):
        for block in blocks(total.shape):
            total[block] = block_of_sum(block)
    return total


def _summed(gain: float, terms: Terms) -> Kernel:
    check_size("sigma", terms[0][1].shape)
    return Kernel(
        sum(
            (scale * np.asarray(kernel) for scale, kernel in terms),
            gain * impulse(terms[0][1].shape),
        )
    )


def _laplacian(diagonals: bool, ndim: int) -> Kernel:
    return kernels.laplacian(diagonals, ndim=ndim)


def _named(operator: Any) -> str:
    """Return what can be looked up, and is refused later if it is no operator's name."""
    return operator if isinstance(operator, str) else repr(operator)


def _steps(call: Call, spacing: Spacing) -> Steps:
    if spacing is True:
        raise TypeError(
            "spacing=True takes the steps from labels, through spectral.apply; give numbers"
        )
    return (
        ()
        if spacing is None or spacing is False
        else call.per_axis("spacing", spacing, checks.positive)
    )


def _spaced_laplacian(diagonals: bool, steps: Steps) -> Kernel:
    """With diagonals, each second difference is averaged across the other axes."""
    check_size("ndim", (3,) * len(steps))
    across, along = np.full(3, 1 / 3) if diagonals else np.eye(3)[1], np.array([1, -2, 1])
    terms = (
        outer([along / step**2 if a == axis else across for a in range(len(steps))])
        for axis, step in enumerate(steps)
    )
    return Kernel(sum(terms))


def _derivatives(operator: str, normalize: bool, ndim: int, steps: Steps) -> tuple[Kernel, ...]:
    along = functools.partial(
        kernels.derivative, operator, normalize=normalize or bool(steps), ndim=ndim
    )
    if steps:
        return tuple(Kernel(np.asarray(along(axis)) / step) for axis, step in enumerate(steps))
    return tuple(map(along, range(ndim)))


def _length(
    combination: Combination, operator: str, normalize: bool, ndim: int, steps: Steps
) -> Blend:
    """Pad the derivatives with zeros to one shape, keeping each one's centre."""
    derivatives = _derivatives(operator, normalize, ndim, steps)
    side = max(derivatives[0].shape)

    def padded(kernel: Kernel) -> Kernel:
        widths = [(side // 2 - n // 2, (side - 1) // 2 - (n - 1) // 2) for n in kernel.shape]
        return Kernel(np.pad(kernel, widths))

    return Blend(tuple(map(padded, derivatives)), combination)

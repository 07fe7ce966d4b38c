"""A checked linear job, and the arithmetic that will keep its promises."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from spectral.core import dtypes, window
from spectral.core.dtypes import FLOAT64
from spectral.core.options import OMITTING, Options
from spectral.core.window import Source, Window
from spectral.drivers.windows.tile_filter import CannotOmitError
from spectral.engine.integer_arithmetic import Arithmetic, arithmetic_for
from spectral.kernels import Kernel
from spectral.kernels.internal import Weights, weights_of
from spectral.system.arrays import DType, Shape

Combination = Literal["complex", "euclidean", "taxicab"]
_WEIGHTS_SHARE = 0.2  # of the error that the contract allows
LOOSEST_TOLERANCE = _WEIGHTS_SHARE * max(dtypes.ACCURACY.values())


class Blend(NamedTuple):
    """Real kernels of one shape, whose results are the components of a vector to measure."""

    kernels: tuple[Kernel, ...]
    combination: Combination

    @property
    def shape(self) -> Shape:
        return self.kernels[0].shape


class Whole(NamedTuple):
    """Facts about a job whose sums are all integers."""

    peak: int  # no sample is larger in magnitude
    exact: bool  # the result is an integer too, so the sums must be right to the unit
    divisor: int = 1  # the kernel was a fraction, and these weights are its numerator
    signed: bool = True


class Problem(NamedTuple):
    """Correlations to compute, with real kernels of one shape that lie along the array's axes."""

    window: Window
    kernels: tuple[Weights, ...]
    integers: Arithmetic | None  # how integer lanes would do the sums, if they can
    places: tuple[int | None, ...]  # for each axis, the user's kernel's own
    combination: Combination | None
    source_dtype: DType
    result_dtype: DType
    precision: DType
    tolerance: float  # how far weights may be off, relative to their magnitude
    whole: Whole | None
    omit_nan: bool
    masked: bool
    omits: bool  # whether samples may be left out, for either reason or at a border
    mapped: bool
    threads: int

    @property
    def exact(self) -> bool:
        return self.whole is not None and self.whole.exact

    def with_kernel(self, kernel: Weights, convolve: bool) -> "Problem":
        """Return the same problem for other weights, which `pose` would treat alike, as floats."""
        oriented = _oriented(kernel.as_floats(), self.tolerance, self.places, convolve)
        return Problem(self.window, (oriented,), *self[2:])


def pose(
    source: Source, kernel: Kernel | Blend, options: Options, *, convolve: bool
) -> tuple[Problem, Window]:
    """Check a job. Return the problem over the outputs to compute, and the whole window."""
    blend = kernel if isinstance(kernel, Blend) else None
    kernels = [
        weights_of(each) for each in (kernel.kernels if isinstance(kernel, Blend) else [kernel])
    ]
    everything = window.place(source, kernel.shape, options, flipped=convolve)
    omit_nan = options.checked_nan_policy() in OMITTING
    if options.nan_policy == "preserve" and not all(each.is_nonnegative for each in kernels):
        omit_nan, source = False, source._replace(masked=False)  # the driver fills the gaps
    for weights in kernels:
        _check_can_omit(weights, omit_nan, source.masked, everything)
    if blend and source.dtype.kind == "c" and everything.uses("keep"):
        raise ValueError(
            "mode='keep' cannot copy complex samples into a real result; use another mode"
        )
    is_complex = blend is None and "c" in (source.dtype.kind, kernels[0].dtype.kind)
    result_dtype, precision = dtypes.linear_result(source.dtype, is_complex, options.dtype)
    computed = everything.computed()
    cval = computed.cval if computed.uses("constant") else 0
    omit_nan = omit_nan and (source.dtype.kind in "fc" or everything.cval != everything.cval)
    omits = omit_nan or source.masked or computed.uses("shrink")
    if not all(fits_float32(weights, omits) for weights in kernels):
        precision = FLOAT64

    combination, whole = blend.combination if blend else None, None
    if kernels[0].dtype.kind == "c":
        dense = kernels[0].dense if convolve else kernels[0].dense.conj()
        kernels, combination = (
            [Weights(part.copy()) for part in (dense.real, dense.imag)],
            "complex",
        )
    elif combination is None and dtypes.is_integer(source.dtype):
        kernels[0], whole = _as_integers(kernels[0], cval, source.dtype, result_dtype, omits)
    exact = whole is not None and whole.exact
    tolerance = _WEIGHTS_SHARE * dtypes.ACCURACY[FLOAT64 if exact or omits else precision]
    axes = options.filtered_axes(len(source.shape))
    places = tuple(axes.index(axis) if axis in axes else None for axis in range(len(source.shape)))
    kernels = [
        _oriented(each if exact else each.as_floats(), tolerance, places, convolve)
        for each in kernels
    ]
    integers = None
    if not (omits or combination):
        divisor = whole.divisor if whole else 1
        integers = arithmetic_for(kernels[0], divisor, cval, source.dtype, result_dtype)
    problem = Problem(
        window=computed,
        kernels=tuple(kernels),
        integers=integers,
        places=places,
        combination=combination,
        source_dtype=source.dtype,
        result_dtype=result_dtype,
        precision=precision,
        tolerance=tolerance,
        whole=whole,
        omit_nan=omit_nan,
        masked=source.masked,
        omits=omits,
        mapped=source.mapped,
        threads=options.thread_limit(),
    )
    return problem, everything


def _oriented(
    kernel: Weights, tolerance: float, places: Sequence[int | None], convolve: bool
) -> Weights:
    arranged = kernel.factored(tolerance).arranged(places)
    return arranged.flipped() if convolve else arranged


def fits_float32(kernel: Weights, omits: bool) -> bool:
    """Tell whether the weights are well in range. With omissions, even the least may count."""
    in_range = 1e-12 < kernel.magnitude < 1e12 and not (omits and kernel.smallest < 1e-30)
    return in_range or kernel.count == 0


def _as_integers(
    kernel: Weights, cval: complex, source: DType, result: DType, omits: bool
) -> tuple[Weights, Whole | None]:
    """Find whether the sums are integers, or can be made so to settle how halves are rounded."""
    if not isinstance(cval, int) or (fraction := kernel.as_fraction()) is None:
        return kernel, None
    numerator, divisor = fraction
    low, high = dtypes.integer_range(source)
    exact = dtypes.is_integer(result)
    whole = Whole(max(-low, high, abs(cval)), exact, divisor, signed=max(high, cval) < 2**63)
    least, most = (-(2**63), 2**63 - 1) if whole.signed else (0, 2**64 - 1)
    shares_a_type = least <= min(cval, low) and cval <= most
    if divisor == 1:
        if exact and not shares_a_type:
            raise ValueError(
                f"cval={cval} and {source} samples share no 64-bit integer type; "
                "use a cval that the image could hold, or a float dtype"
            )
        return numerator, whole
    halves = divisor % 2 == 0 or omits
    if exact and halves and divisor * numerator.magnitude < 2**60 and shares_a_type:
        return numerator, whole
    return kernel, None


def _check_can_omit(kernel: Weights, omit_nan: bool, masked: bool, everything: Window) -> None:
    if kernel.is_nonnegative:
        return
    if not (omit_nan or masked or "shrink" in [span.mode for span in everything.spans]):
        return
    if masked:
        cause, advice = "a masked image", "use nan_policy='preserve', or fill_gaps first"
    elif omit_nan:
        cause, advice = "nan_policy='omit'", "use nan_policy='preserve', or fill_gaps first"
    else:
        cause, advice = "mode='shrink'", "use another mode, such as 'reflect'"
    raise CannotOmitError(
        f"{cause} rescales by the weights that are left, which has no meaning for a kernel with "
        f"negative or complex weights; {advice}"
    )

"""A checked linear filter, and the arithmetic that will keep its promises."""

import dataclasses
from typing import Literal, NamedTuple

from spectral.core import dtypes, window
from spectral.core.dtypes import FLOAT32, FLOAT64
from spectral.core.options import OMITTING, Options
from spectral.core.window import Source, Window
from spectral.drivers.windows.method import CannotOmitError, Problem
from spectral.engine.integer_arithmetic import Arithmetic, arithmetic_for
from spectral.engine.structure import LOOSE, TIGHT, Structure, Survey
from spectral.kernels import Kernel
from spectral.system.arrays import DType, Shape

Combination = Literal["complex", "euclidean", "taxicab"]


class Blend(NamedTuple):
    """Real kernels of one shape, whose results are the components of a vector to measure."""

    kernels: tuple[Kernel, ...]
    combination: Combination


class Request(NamedTuple):
    """The arguments of a public `Plan`, as it is pickled."""

    source: Source
    kernel: Kernel
    method: str
    options: Options
    convolve: bool


class Whole(NamedTuple):
    """Facts about a problem whose sums are all integers."""

    peak: int  # no sample is larger in magnitude
    exact: bool  # the result is an integer too, so the sums must be right to the unit
    divisor: int = 1  # the kernel was a fraction, and its numerator is summed
    signed: bool = True


@dataclasses.dataclass(eq=False)
class LinearProblem(Problem):
    """Correlations with real kernels of one shape, of which only the structures are known."""

    structures: tuple[Structure, ...]
    combination: Combination | None
    places: tuple[int | None, ...]  # for each axis of the array, the kernel's own
    precision: DType
    tolerance: float
    whole: Whole | None
    integers: Arithmetic | None  # how integer lanes would do the sums, if they can
    mapped: bool

    @property
    def exact(self) -> bool:
        return self.whole is not None and self.whole.exact


class Outline(NamedTuple):
    """All that planning needs to know of a kernel, or of several that are combined."""

    surveys: tuple[Survey, ...]
    size: Shape
    combination: Combination | None
    is_flipped: bool  # as in a convolution


def pose(
    kernel: Outline, source: Source, options: Options, threads: int
) -> tuple[LinearProblem, Window]:
    """Check a call. Return the problem over the outputs to compute, and the whole window."""
    surveys, size, combination, is_flipped = kernel
    everything = window.place(source, size, options, flipped=is_flipped, linear=True)
    omit_nan, masked, first = options.nan_policy in OMITTING, source.masked, surveys[0]
    if combination == "complex" or not all(each.loose.is_nonnegative for each in surveys):
        if options.nan_policy == "preserve":
            omit_nan = masked = False  # the driver fills the gaps
        _refuse_omitting(omit_nan, masked, everything)
    is_length = combination in ("euclidean", "taxicab")
    if is_length and source.dtype.kind == "c" and everything.uses("keep"):
        raise ValueError(
            "mode='keep' cannot copy complex samples into a real result; use another mode"
        )
    is_complex = combination == "complex" or (source.dtype.kind == "c" and not is_length)
    result, precision = dtypes.linear_result(source.dtype, is_complex, options.dtype)
    computed = everything.computed()
    cval = computed.cval if computed.uses("constant") else 0
    omit_nan = omit_nan and (source.dtype.kind in "fc" or everything.cval != everything.cval)
    omits = omit_nan or masked or computed.uses("shrink")
    if any(not each.fits_float32 or (omits and each.has_tiny_weights) for each in surveys):
        precision = FLOAT64

    whole = _as_integers(first, cval, source.dtype, result, omits)
    is_loose = precision == FLOAT32 and not (omits or whole)
    structures = tuple([each.loose if is_loose else each.tight for each in surveys])
    axes, integers = options.filtered_axes(len(source.shape)), None
    if first.numerator and not omits:
        integers = arithmetic_for(first.numerator, first.divisor, cval, source.dtype, result)
    problem = LinearProblem(
        computed, source.dtype, result, threads, omit_nan, masked,
        structures=(first.numerator,) if whole and first.numerator else structures,
        combination=combination,
        places=tuple([axes.index(a) if a in axes else None for a in range(len(source.shape))]),
        precision=precision,
        tolerance=LOOSE if is_loose else TIGHT,
        whole=whole,
        integers=integers,
        mapped=source.mapped,
    )  # fmt: skip
    return problem, everything


def _as_integers(
    kernel: Survey, cval: complex, source: DType, result: DType, omits: bool
) -> Whole | None:
    """Find whether the sums are integers, or can be made so to settle how halves are rounded."""
    if not isinstance(cval, int) or kernel.numerator is None:
        return None
    low, high = dtypes.integer_range(source)
    exact, divisor = dtypes.is_integer(result), kernel.divisor
    whole = Whole(max(-low, high, abs(cval)), exact, divisor, signed=max(high, cval) < 2**63)
    least, most = (-(2**63), 2**63 - 1) if whole.signed else (0, 2**64 - 1)
    shares_a_type = least <= min(cval, low) and cval <= most
    if divisor == 1:
        if exact and not shares_a_type:
            raise ValueError(
                f"cval={cval} and {source} samples share no 64-bit integer type; "
                "use a cval that the image could hold, or a float dtype"
            )
        return whole
    halves = divisor % 2 == 0 or omits
    fits = divisor * kernel.numerator.magnitude < 2**60 and shares_a_type
    return whole if exact and halves and fits else None


def _refuse_omitting(omit_nan: bool, masked: bool, everything: Window) -> None:
    if masked:
        cause, advice = "a masked image", "use nan_policy='preserve', or fill_gaps first"
    elif omit_nan:
        cause, advice = "nan_policy='omit'", "use nan_policy='preserve', or fill_gaps first"
    elif "shrink" in [span.mode for span in everything.spans]:
        cause, advice = "mode='shrink'", "use another mode, such as 'reflect'"
    else:
        return
    raise CannotOmitError(
        f"{cause} rescales by the weights that are left, which has no meaning for a kernel with "
        f"negative or complex weights; {advice}"
    )

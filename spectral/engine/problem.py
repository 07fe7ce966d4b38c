"""A checked linear job, and the arithmetic that will keep its promises."""

import dataclasses
from typing import Literal, NamedTuple

import numpy as np

from spectral.core import dtypes, window
from spectral.core.dtypes import FLOAT64
from spectral.core.options import OMITTING, Options
from spectral.core.window import Source, Window
from spectral.drivers.windows.sweep import CannotOmitError
from spectral.kernels import Kernel
from spectral.kernels.internal import Weights, weights_of
from spectral.system.arrays import DType, Shape

Combination = Literal["complex", "euclidean", "taxicab"]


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


@dataclasses.dataclass(frozen=True)
class Problem:
    """Correlations to compute, with real kernels of one shape that lie along the array's axes."""

    window: Window
    kernels: tuple[Weights, ...]
    combination: Combination | None
    source_dtype: DType
    result_dtype: DType
    precision: DType
    whole: Whole | None
    omit_nan: bool
    masked: bool
    mapped: bool
    threads: int

    @property
    def omits(self) -> bool:
        """Whether samples may be left out."""
        return self.omit_nan or self.masked or self.window.uses("shrink")

    @property
    def exact(self) -> bool:
        return self.whole is not None and self.whole.exact

    @property
    def tolerance(self) -> float:
        """How far weights may be off, relative to their magnitude: a fifth of the contract."""
        return dtypes.ACCURACY[FLOAT64 if self.exact or self.omits else self.precision] / 5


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
    problem = Problem(
        window=everything.part(everything.fitting()),
        kernels=(),
        combination=blend.combination if blend else None,
        source_dtype=source.dtype,
        result_dtype=result_dtype,
        precision=precision,
        whole=None,
        omit_nan=omit_nan and (source.dtype.kind in "fc" or everything.cval != everything.cval),
        masked=source.masked,
        mapped=source.mapped,
        threads=options.thread_limit(),
    )
    if not all(_fits_float32(weights, problem.omits) for weights in kernels):
        problem = dataclasses.replace(problem, precision=FLOAT64)

    axes = options.filtered_axes(len(source.shape))
    places = [axes.index(axis) if axis in axes else None for axis in range(len(source.shape))]
    turn = np.flip if convolve else np.conj
    return _with_kernels(problem, [each.arranged(places).map(turn) for each in kernels]), everything


def _fits_float32(kernel: Weights, omits: bool) -> bool:
    """Tell whether the weights are well in range. With omissions, even the least may count."""
    in_range = 1e-12 < kernel.magnitude < 1e12 and not (omits and kernel.smallest < 1e-30)
    return in_range or kernel.count == 0


def _with_kernels(problem: Problem, kernels: list[Weights]) -> Problem:
    if kernels[0].dtype.kind == "c":
        kernels = [Weights(part.copy()) for part in (kernels[0].dense.real, kernels[0].dense.imag)]
        problem = dataclasses.replace(problem, combination="complex")
    elif problem.combination is None:
        kernels[0], whole = _as_integers(problem, kernels[0])
        problem = dataclasses.replace(problem, whole=whole)
    if not problem.exact:
        kernels = [each.map(lambda part: part.astype(float, copy=False)) for each in kernels]
    return dataclasses.replace(
        problem, kernels=tuple(each.factored(problem.tolerance) for each in kernels)
    )


def _as_integers(problem: Problem, kernel: Weights) -> tuple[Weights, Whole | None]:
    """Find whether the sums are integers, or can be made so to settle how halves are rounded."""
    cval = problem.window.cval if problem.window.uses("constant") else 0
    if not dtypes.is_integer(problem.source_dtype) or not isinstance(cval, int):
        return kernel, None
    numerator, divisor = kernel.as_fraction() or (kernel, 0)
    low, high = dtypes.integer_range(problem.source_dtype)
    exact = dtypes.is_integer(problem.result_dtype)
    whole = Whole(max(-low, high, abs(cval)), exact, divisor, signed=max(high, cval) < 2**63)
    least, most = dtypes.integer_range(np.dtype(np.int64 if whole.signed else np.uint64))
    shares_a_type = least <= min(cval, low) and cval <= most
    if divisor == 1:
        if exact and not shares_a_type:
            raise ValueError(
                f"cval={cval} and {problem.source_dtype} samples share no 64-bit integer type; "
                "use a cval that the image could hold, or a float dtype"
            )
        return numerator, whole
    halves = divisor % 2 == 0 or problem.omits
    if divisor and exact and halves and divisor * numerator.magnitude < 2**60 and shares_a_type:
        return numerator, whole
    return kernel, None


def _check_can_omit(kernel: Weights, omit_nan: bool, masked: bool, everything: Window) -> None:
    shrinks = any(span.mode == "shrink" for span in everything.spans)
    if not (omit_nan or masked or shrinks) or kernel.is_nonnegative:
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

"""A checked linear job, and the arithmetic that will keep its promises."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from spectral.core import dtypes, window
from spectral.core.checks import Array
from spectral.core.dtypes import FLOAT32, FLOAT64, DType
from spectral.core.options import Options
from spectral.core.window import Source, Window
from spectral.kernels._weights import Weights

# A fifth of the accuracy contract may go to taking weights for separable.
_TOLERANCE = {FLOAT32: 2e-6, FLOAT64: 2e-13}

Combine = Callable[[Sequence[Array], Array], None]
"""Writes one result, made from those of several kernels, into its second argument."""


class Whole(NamedTuple):
    """Facts about a job whose sums are all integers."""

    peak: int  # no sample is larger in magnitude
    exact: bool  # the result is an integer too, so the sums must be right to the unit
    divisor: int = 1  # the kernel was a fraction, and these weights are its numerator
    signed: bool = True


@dataclasses.dataclass(frozen=True)
class Problem:
    """Correlations to compute. The kernels are real, of one shape, and lie along the array's axes."""

    window: Window
    kernels: tuple[Weights, ...]
    combine: Combine | None
    source_dtype: DType
    result_dtype: DType
    precision: DType
    whole: Whole | None
    omit_nan: bool
    masked: bool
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
        """How far weights may be off, relative to their magnitude."""
        return _TOLERANCE[FLOAT64 if self.exact or self.omits else self.precision]


def pose(
    source: Source, kernel: Weights, options: Options, *, convolve: bool
) -> tuple[Problem, Window]:
    """Check a job. Return the problem over the outputs to compute, and the whole window."""
    everything = window.place(source, kernel.shape, options, flipped=convolve)
    computed = everything.part(everything.fitting())
    omit_nan = options.checked_nan_policy() == "omit"
    _check_can_omit(kernel, omit_nan, source.masked, everything)
    result_dtype, precision = _result_type(source.dtype, kernel, options.dtype)
    if (
        not 1e-12 < kernel.magnitude < 1e12
        or (omit_nan or source.masked or computed.uses("shrink"))
        and kernel.smallest < 1e-30
    ):
        precision = FLOAT64 if kernel.count else precision

    axes = options.filtered_axes(len(source.shape))
    kernel = kernel.map(np.flip if convolve else np.conj)
    kernel = kernel.arranged(
        [axes.index(a) if a in axes else None for a in range(len(source.shape))]
    )
    problem = Problem(
        window=computed,
        kernels=(),
        combine=None,
        source_dtype=source.dtype,
        result_dtype=result_dtype,
        precision=precision,
        whole=None,
        omit_nan=omit_nan and (source.dtype.kind in "fc" or everything.cval != everything.cval),
        masked=source.masked,
        threads=options.thread_limit(),
    )
    return _with_kernel(problem, kernel), everything


def _with_kernel(problem: Problem, kernel: Weights) -> Problem:
    if kernel.dtype.kind == "c":
        parts = [Weights(part.copy()) for part in (kernel.dense.real, kernel.dense.imag)]
        kernels = tuple(part.factored(problem.tolerance) for part in parts)
        return dataclasses.replace(problem, kernels=kernels, combine=_join_complex)
    kernel, whole = _as_integers(problem, kernel)
    problem = dataclasses.replace(problem, whole=whole)
    if not problem.exact:
        kernel = kernel.map(lambda part: part.astype(float, copy=False))
    return dataclasses.replace(problem, kernels=(kernel.factored(problem.tolerance),))


def _as_integers(problem: Problem, kernel: Weights) -> tuple[Weights, Whole | None]:
    """Find whether the sums are integers, or can be made so to settle how halves are rounded."""
    cval = problem.window.cval if problem.window.uses("constant") else 0
    if not dtypes.is_integer(problem.source_dtype) or not isinstance(cval, int):
        return kernel, None
    numerator, divisor = kernel.as_fraction() or (kernel, 0)
    low, high = dtypes.integer_range(problem.source_dtype)
    exact = dtypes.is_integer(problem.result_dtype)
    whole = Whole(max(-low, high, abs(cval)), exact, divisor, signed=max(high, cval) < 2**63)
    if divisor == 1:
        least, most = dtypes.integer_range(np.dtype(np.int64 if whole.signed else np.uint64))
        if exact and (not least <= cval <= most or low < least):
            raise ValueError(
                f"cval={cval} and {problem.source_dtype} samples share no 64-bit integer type; "
                "use a cval that the image could hold, or a float dtype"
            )
        return numerator, whole
    halves = divisor % 2 == 0 or problem.omits
    if divisor and exact and halves and whole.peak * numerator.magnitude < 2**40:
        return numerator, whole
    return kernel, None


def _result_type(source: DType, kernel: Weights, wanted: Any) -> tuple[DType, DType]:
    """Return the result's type, and the precision to work in."""
    precision = dtypes.precision(source)
    is_complex = "c" in (source.kind, kernel.dtype.kind)
    if wanted is None:
        return dtypes.complex_of(precision) if is_complex else precision, precision
    result = dtypes.parse("dtype", wanted)
    if is_complex and result.kind != "c":
        raise TypeError(
            f"dtype={result} (or out's) cannot hold a complex result; use complex64 or complex128"
        )
    if result.kind == "b":
        raise TypeError(
            "dtype=bool (or out's) cannot hold a weighted sum; use an integer or float type"
        )
    return result, np.result_type(precision, dtypes.precision(result))


def _check_can_omit(kernel: Weights, omit_nan: bool, masked: bool, everything: Window) -> None:
    shrinks = any(span.mode == "shrink" for span in everything.spans)
    if not (omit_nan or masked or shrinks) or kernel.is_nonnegative:
        return
    if masked:
        cause, advice = "a masked image", "fill the masked samples first"
    elif omit_nan:
        cause, advice = "nan_policy='omit'", "use nan_policy='propagate', or fill the NaNs first"
    else:
        cause, advice = "mode='shrink'", "use another mode, such as 'reflect'"
    raise ValueError(
        f"{cause} rescales by the weights that are left, which has no meaning for a kernel with "
        f"negative or complex weights; {advice}"
    )


def _join_complex(parts: Sequence[Array], out: Array) -> None:
    """Write ``first + 1j * second``, without the product that would turn infinity to NaN."""
    first, second = parts
    if first.dtype.kind == "c":
        with np.errstate(invalid="ignore", over="ignore"):
            out.real, out.imag = first.real - second.imag, first.imag + second.real
    else:
        out.real, out.imag = first, second

"""Splitting a separable problem into one problem for each axis, or for a last pair of axes."""

import math

from spectral.core.dtypes import FLOAT32, FLOAT64, complex_of
from spectral.core.window import Span
from spectral.engine.methods.separable import early_gain
from spectral.engine.problem import Problem
from spectral.kernels.internal import Weights
from spectral.system import resources

# A result between passes is a whole array, so it must be small or the kernel large.
_SMALL_INTERMEDIATE = 24 * 2**20
_LARGE_KERNEL = 127**2


def stages_of(problem: Problem, last: int) -> list[Problem]:
    """Return the problems in order, or none if splitting would change the answer.

    The `last` axes stay together in one.
    """
    kernel, window, whole = problem.kernels[0], problem.window, problem.whole
    axes = [axis for axis in window.order if window.size[axis] > 1]
    if (
        kernel.factors is None
        or problem.combination
        or problem.omit_nan
        or problem.masked
        or len(axes) <= last
    ):
        return []
    if problem.omits and kernel.count < math.prod(kernel.shape):  # a pass might leave holes
        return []
    between = problem.precision
    if whole and whole.exact:
        if problem.omits or whole.peak * kernel.magnitude > 2**52:
            return []
        between = FLOAT32 if whole.peak * kernel.magnitude <= 2**23 else FLOAT64
    elif problem.omits:
        whole = None
    between = complex_of(between) if problem.source_dtype.kind == "c" else between
    size = math.prod(map(max, window.shape, window.out_shape)) * between.itemsize
    affordable = size <= _SMALL_INTERMEDIATE or (
        math.prod(window.size) > _LARGE_KERNEL and not problem.mapped
    )
    if not affordable or 8 * size > resources.memory_bytes():
        return []

    stages: list[Problem] = []
    shape, cval, source_dtype = window.shape, window.cval, problem.source_dtype
    rest = math.prod(line[0] for axis, line in enumerate(kernel.factors) if axis not in axes)
    for group in [*([axis] for axis in axes[:-last]), axes[-last:]]:
        final = group[-1] == axes[-1]
        line, *others = (kernel.factors[axis] for axis in group)
        if final:
            line = line * rest
        elif whole is None:
            gain = early_gain(line, kernel.is_mean(problem.precision))
            line, rest = line / gain, rest * gain
        weights = Weights(factors=(line, *others)).arranged(
            [group.index(a) if a in group else None for a in range(len(shape))]
        )
        spans = [
            span if a in group or (span.size == 1 and not stages) else Span(length, length)
            for a, (span, length) in enumerate(zip(window.spans, shape, strict=True))
        ]
        own = window._replace(spans=tuple(spans), cval=cval)
        stage = problem._replace(
            window=own,
            omits=own.uses("shrink"),
            kernels=(weights,),
            integers=None,
            source_dtype=source_dtype,
            result_dtype=problem.result_dtype if final else between,
            whole=whole and (whole if final else whole._replace(divisor=1)),
        )
        stages.append(stage)
        # The border that the next axis sees has been through this one.
        shape, cval, source_dtype = stage.window.out_shape, cval * line.sum().item(), between
        whole = whole and whole._replace(
            peak=math.ceil(whole.peak * weights.magnitude), signed=True
        )
    return stages

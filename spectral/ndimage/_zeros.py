"""Keeping SciPy's exact zeros, which code such as ``gaussian_filter(mask, 30) > 0`` relies on.

An FFT leaves rounding error where a window holds only zeros. So an image that may have such a
window gets a method that sums each window alone.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from spectral.core import dtypes
from spectral.core.blocks import blocks
from spectral.core.options import Options
from spectral.core.window import Source
from spectral.drivers.windows.jobs import Job
from spectral.engine.planning.drafts import Request, draft, make_job
from spectral.kernels import Kernel
from spectral.kernels.internal import weights_of
from spectral.system.arrays import Array


def job_for(kernel: Kernel, convolve: bool, source: Source, options: Options) -> Job:
    """Plan a linear filter."""
    quickest = draft(Request(source, kernel, "auto", options, convolve))
    is_local = all(part.method.local for each in quickest.passes for part in each.parts)
    if is_local or dtypes.is_integer(quickest.job.dtype):
        return quickest.job
    method = "direct" if kernel.factors is None else "separable"
    local = partial(make_job, kernel, method, convolve, source, options)
    spans = [span for span in quickest.job.window.spans if span.size > 1]
    inside_at_a_corner = math.prod(min(1 / 2, span.length / span.size) for span in spans)
    return _UnlessZeros(quickest.job, weights_of(kernel).count * inside_at_a_corner, local)


class _UnlessZeros(Job):
    """The quickest job, or a local one if the image has so many zeros."""

    def __init__(self, quickest: Job, zeros: float, local: Callable[[], Job]) -> None:
        super().__init__(quickest.window, [], quickest.dtype, "propagate")
        self._quickest, self._zeros, self._local = quickest, zeros, local

    def __call__(self, image: Array, out: Any = None) -> Array:
        zeros = sum(np.count_nonzero(image[block] == 0) for block in blocks(image.shape))
        return (self._quickest if zeros < self._zeros else self._local())(image, out)

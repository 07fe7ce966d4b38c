"""Keeping SciPy's exact zeros, which code such as ``gaussian_filter(mask, 30) > 0`` relies on.

An FFT leaves rounding error where a window holds only zeros. So an image that may have such a
window gets a method that sums each window alone.
"""

import math
import weakref
from typing import Any

import numpy as np

from spectral.core import dtypes
from spectral.core.blocks import blocks
from spectral.core.options import Options
from spectral.core.window import Source
from spectral.drivers.windows.jobs import Job
from spectral.engine.planning.drafts import Request, draft
from spectral.kernels import Kernel
from spectral.kernels.internal import weights_of
from spectral.system.arrays import Array

# A repeated call finds its job only while something holds it. Here each lasts as its FFT does.
_held: weakref.WeakKeyDictionary[Job, Job] = weakref.WeakKeyDictionary()


def job_for(kernel: Kernel, convolve: bool, source: Source, options: Options) -> Job:
    """Plan a linear filter."""
    request = Request(source, kernel, "auto", options, convolve)
    quickest = draft(request)
    is_local = all(part.method.local for each in quickest.passes for part in each.parts)
    if is_local or dtypes.is_integer(quickest.job.dtype):
        return quickest.job
    method = "direct" if kernel.factors is None else "separable"
    spans = [span for span in quickest.job.window.spans if span.size > 1]
    inside_at_a_corner = math.prod(min(1 / 2, span.length / span.size) for span in spans)
    zeros = weights_of(kernel).count * inside_at_a_corner
    return _held.setdefault(quickest.job, _UnlessZeros(quickest.job, request, zeros, method))


class _UnlessZeros(Job):
    """The quickest job, or a local one if the image has so many zeros.

    It holds neither, so that the planner may let them go.
    """

    def __init__(self, like: Job, request: Request, zeros: float, local_method: str) -> None:
        super().__init__(like.window, [], like.dtype, "propagate")
        self._quickest, self._local = request, request._replace(method=local_method)
        self._zeros = zeros

    def __call__(self, image: Array, out: Any = None) -> Array:
        zeros = sum(np.count_nonzero(image[block] == 0) for block in blocks(image.shape))
        return draft(self._quickest if zeros < self._zeros else self._local).job(image, out)

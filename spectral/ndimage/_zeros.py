"""Keeping SciPy's exact zeros, which code such as ``gaussian_filter(mask, 30) > 0`` relies on.

An FFT leaves rounding error where a window holds only zeros. So an image that may have such a
window gets a method that sums each window alone.
"""

import math
from typing import Any

import numpy as np

from spectral.core import dtypes
from spectral.core.blocks import blocks
from spectral.core.options import Options
from spectral.core.window import Source
from spectral.engine.planning.planner import planner, recipe_for
from spectral.kernels import Kernel
from spectral.kernels.internal import weights_of
from spectral.system.arrays import Array


def plan_keeping_zeros(kernel: Kernel, convolve: bool, source: Source, options: Options) -> Any:
    """Return the quickest plan for a linear filter, or a local one for an image with many zeros."""
    quickest: Any = planner(recipe_for(kernel), "auto", convolve)(source, options)
    if all(each.local for each in quickest.correlations) or dtypes.is_integer(quickest.dtype):
        return quickest
    spans = [span for span in quickest.window.resized(source.shape).spans if span.size > 1]
    inside_at_a_corner = math.prod(min(1 / 2, span.length / span.size) for span in spans)

    def run(image: Array, out: Any) -> Array:
        zeros = sum(np.count_nonzero(image[block] == 0) for block in blocks(image.shape))
        if zeros < weights_of(kernel).count * inside_at_a_corner:
            return quickest(image, out)
        method = "direct" if kernel.factors is None else "separable"
        return planner(recipe_for(kernel), method, convolve)(source, options)(image, out)

    return run

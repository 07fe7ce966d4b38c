"""Kernels: the weights of linear filters, oriented for `spectral.convolve`.

Each function returns a `Kernel`, with 2 axes unless ``ndim=`` or per-axis values say otherwise.
Frequencies are in cycles per sample unless ``fs=`` is given, and angles are in degrees.
"""

from spectral.kernels._derivatives import derivative, laplacian
from spectral.kernels._design import bandpass, bandstop, from_response, highpass, lowpass
from spectral.kernels._gaussians import (
    difference_of_gaussians,
    gabor,
    gaussian,
    integer_gaussian,
    laplacian_of_gaussian,
)
from spectral.kernels._kernel import Kernel
from spectral.kernels._smoothing import binomial, box, disk, motion
from spectral.kernels._specified import design

__all__ = [
    "Kernel",
    "bandpass",
    "bandstop",
    "binomial",
    "box",
    "derivative",
    "design",
    "difference_of_gaussians",
    "disk",
    "from_response",
    "gabor",
    "gaussian",
    "highpass",
    "integer_gaussian",
    "laplacian",
    "laplacian_of_gaussian",
    "lowpass",
    "motion",
]

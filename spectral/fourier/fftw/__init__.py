"""Complex transforms of any length by FFTW, which is quick along contiguous rows and only there."""

from spectral.fourier.fftw.arrays import COMPILED_SAMPLES, along, multiply, transform

__all__ = ["COMPILED_SAMPLES", "along", "multiply", "transform"]

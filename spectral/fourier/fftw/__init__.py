"""Complex transforms of any length by FFTW, which is quick along contiguous rows and only there."""

from spectral.fourier.fftw.arrays import along, transform

__all__ = ["along", "transform"]

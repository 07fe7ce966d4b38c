"""FITS. Astropy parses the headers; the samples go piece by piece, so a file may be large."""

from spectral.io._fits.reading import read
from spectral.io._fits.writing import write

__all__ = ["read", "write"]

"""TIFF: single pictures and stacks, of any depth, and what its dialects say about them."""

from spectral.io._tiff.reading import read
from spectral.io._tiff.writing import write

__all__ = ["read", "write"]

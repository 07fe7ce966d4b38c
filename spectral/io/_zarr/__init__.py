"""Zarr, read lazily and written chunk by chunk, with xarray's conventions and OME-Zarr."""

from spectral.io._zarr.reading import read
from spectral.io._zarr.writing import write

__all__ = ["read", "write"]

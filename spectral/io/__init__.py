"""Reading and writing images, sound, arrays and text tables, with what they say kept or named."""

from spectral.io._files import read, read_kernel, write
from spectral.labelled.record import Record

__all__ = ["Record", "read", "read_kernel", "write"]

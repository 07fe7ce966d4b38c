"""What higher floors use of this package, beyond its public names. Not for users."""

from spectral.io._files import BY_EXTENSION, format_of, module_of, replacing
from spectral.io._shared import MAX_SAMPLES, Reading

__all__ = [
    "BY_EXTENSION",
    "MAX_SAMPLES",
    "Reading",
    "format_of",
    "module_of",
    "replacing",
]

"""What higher floors use of this package, beyond its public names. Not for users."""

from spectral.analysis._describe import table
from spectral.analysis._profile import HALF_POWER, Profile, along_axis, principal
from spectral.analysis._spectra import angles, decibels

__all__ = ["HALF_POWER", "Profile", "along_axis", "angles", "decibels", "principal", "table"]

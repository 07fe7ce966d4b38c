"""What higher floors use of this package, beyond its public names. Not for users."""

from spectral.analysis._describe import table
from spectral.analysis._profile import HALF_POWER, Profile, along_axis, principal
from spectral.analysis._spectra import angles, decibels
from spectral.analysis._welch.power import channels_of, clear_peaks, rounded
from spectral.analysis._welch.profile import COHERENT, MeasuredProfile, profiles_of
from spectral.analysis._welch.results import (
    NoSegmentError,
    Shared,
    names_of,
    power_decibels,
    units_of,
)

__all__ = [
    "COHERENT",
    "HALF_POWER",
    "MeasuredProfile",
    "NoSegmentError",
    "Profile",
    "Shared",
    "along_axis",
    "angles",
    "channels_of",
    "clear_peaks",
    "decibels",
    "names_of",
    "power_decibels",
    "principal",
    "profiles_of",
    "rounded",
    "table",
    "units_of",
]

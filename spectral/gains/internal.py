"""What higher floors use of this package, beyond its public names. Not for users."""

from spectral.gains._gain import Curve, curve_of, in_own_units, per_sample, rate_for
from spectral.gains._notch import Notches

__all__ = ["Curve", "Notches", "curve_of", "in_own_units", "per_sample", "rate_for"]

"""Correlation by multiplying spectra, on overlap-save tiles."""

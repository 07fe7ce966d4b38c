"""Calibrated spectra, from the periodograms of overlapping segments."""

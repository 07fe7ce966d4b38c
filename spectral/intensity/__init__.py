"""Histograms, and maps from one grey level to another."""

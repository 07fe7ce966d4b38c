"""Figures. Each function takes ``ax=``, returns the Axes, and leaves showing or saving to you."""

from spectral.plot._crossover import crossover

__all__ = ["crossover"]

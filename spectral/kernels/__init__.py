"""Kernels: the weights of linear filters."""

from spectral.kernels._kernel import Kernel

__all__ = ["Kernel"]

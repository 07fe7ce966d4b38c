"""The processor that Numba compiles for."""

import platform

import llvmlite.binding as llvm
from numba.core import codegen, config

NAME: str = config.CPU_NAME or llvm.get_host_cpu_name()
FEATURES: str = (
    codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
)

VECTOR_BYTES = 64 if "+avx512bw" in FEATURES else 32 if "+avx" in FEATURES else 16
REGISTERS = 32 if "+avx512bw" in FEATURES or "+neon" in FEATURES else 16

INTEGERS_COMPARE_FASTER = NAME.startswith("znver")
"""AMD's Zen has more units for an integer minimum than for a float one; Intel has no more."""

FFTW_HAS_VECTORS = platform.machine().lower() in ("x86_64", "amd64", "x86", "i386", "i686")
"""Elsewhere pyFFTW takes every buffer for unaligned, which turns FFTW's vector code off."""

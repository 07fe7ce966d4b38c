"""The definitions of all the operations."""
# ruff: noqa: F403

from spectral.native.simd._arithmetic import *
from spectral.native.simd._bits import *
from spectral.native.simd._butterflies import *
from spectral.native.simd._calls import *
from spectral.native.simd._lookup import *
from spectral.native.simd._memory import *
from spectral.native.simd._regions import *
from spectral.native.simd._runs import *
from spectral.native.simd._shuffles import *
from spectral.native.simd._view import *
from spectral.native.simd._whole_numbers import *

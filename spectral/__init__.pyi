from . import kernels as kernels
from .engine.convolution import convolve as convolve
from .engine.convolution import correlate as correlate
from .engine.convolution import plan as plan
from .engine.plan import Plan as Plan
from .kernels import Kernel as Kernel

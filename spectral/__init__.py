"""Filter images and signals by direct loops or FFTW, whichever is faster, with the same answer."""

import lazy_loader

# The public names are listed in __init__.pyi, and each is imported when it is first used.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

"""Importing this gives xarray's and pandas' containers a ``.spectral`` accessor.

Each method is `spectral.apply` with the function of that name.

Examples
--------
>>> import pandas, spectral.accessors
>>> pandas.Series([3.0, 9.0, 0.0, 6.0]).spectral.mean_filter(3).round().tolist()
[5.0, 4.0, 5.0, 4.0]
"""

import functools
import importlib.util
import inspect
from types import MethodType, ModuleType
from typing import Any

import spectral

__all__: list[str] = []
_PACKAGES = ("analysis", "noise", "plot")
_SAMPLES = ("image", "data", "signal", "frames", "before")  # what a function may take first


class _Accessor:
    """The functions of a module, bound to some data."""

    def __init__(self, data: Any, module: ModuleType = spectral) -> None:
        self._data, self._module = data, module

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if self._module is spectral and name in _PACKAGES:
            return _Accessor(self._data, getattr(spectral, name))
        function = self._function(name)
        if function is None:
            raise AttributeError(
                f"{self._module.__name__} has no function {name} that takes samples"
            )

        @functools.wraps(function)
        def method(data: Any, /, *args: Any, **options: Any) -> Any:
            return spectral.apply(function, data, *args, **options)

        return MethodType(method, self._data)  # so that `help` shows the other arguments

    def __dir__(self) -> list[str]:
        packages = _PACKAGES if self._module is spectral else ()
        return [*packages, *filter(self._function, self._module.__all__)]

    def _function(self, name: str) -> Any:
        """Find a function that takes samples. Those of `analysis` need no prefix."""
        for module in self._module, *([spectral.analysis] if self._module is spectral else []):
            function = getattr(module, name) if name in module.__all__ else None
            if inspect.isfunction(function):
                first = next(iter(inspect.signature(function).parameters), None)
                return function if first in _SAMPLES else None
        return None


if importlib.util.find_spec("xarray"):
    import xarray

    xarray.register_dataarray_accessor("spectral")(_Accessor)
if importlib.util.find_spec("pandas"):
    import pandas as pd

    pd.api.extensions.register_series_accessor("spectral")(_Accessor)
    pd.api.extensions.register_dataframe_accessor("spectral")(_Accessor)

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
from types import MethodType, ModuleType
from typing import Any

import spectral
from spectral.core import traits

__all__: list[str] = []
_PACKAGES = ("analysis", "noise", "plot")


class _Accessor:
    """The functions of the package, or of a `part` of it, bound to some data."""

    def __init__(self, data: Any, part: str | None = None) -> None:
        self._data, self._part = data, part  # by name, as the data may be pickled with it

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if not self._part and name in _PACKAGES:
            return _Accessor(self._data, name)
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
        return [*(() if self._part else _PACKAGES), *filter(self._function, self._module.__all__)]

    @property
    def _module(self) -> ModuleType:
        return getattr(spectral, self._part) if self._part else spectral

    def _function(self, name: str) -> Any:
        """Find a function that takes samples. Those of `analysis` need no prefix."""
        for module in self._module, *([] if self._part else [spectral.analysis]):
            if name in module.__all__ and traits.of(function := getattr(module, name)).kind:
                return function
        return None


if importlib.util.find_spec("xarray"):
    import xarray

    xarray.register_dataarray_accessor("spectral")(_Accessor)
if importlib.util.find_spec("pandas"):
    import pandas as pd

    pd.api.extensions.register_series_accessor("spectral")(_Accessor)
    pd.api.extensions.register_dataframe_accessor("spectral")(_Accessor)

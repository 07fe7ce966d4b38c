"""One adapter for each kind of container: to a `Record`, and back."""

import importlib
import sys
from typing import Any

from spectral.labelled.containers.adapter import Adapter, ForRecord
from spectral.labelled.record import Record

# A container's module and class, and its adapter's. A library that is not loaded made no container.
_ADAPTERS = [
    ("xarray", "DataArray", "for_xarray", "ForDataArray"),
    ("pandas", "Series", "for_pandas", "ForSeries"),
    ("pandas", "DataFrame", "for_pandas", "ForDataFrame"),
    ("astropy.units", "Quantity", "for_astropy", "ForQuantity"),
    ("astropy.nddata", "CCDData", "for_astropy", "ForCCDData"),
    ("PIL.Image", "Image", "for_pillow", "ForImage"),
]


def adapter_for(data: Any) -> Adapter | None:
    """Return the adapter of a labelled container, or None for anything else."""
    if isinstance(data, Record):
        return ForRecord(data)
    for library, container, module, adapter in _ADAPTERS:
        if isinstance(data, getattr(sys.modules.get(library), container, ())):
            return getattr(importlib.import_module(f"{__name__}.{module}"), adapter)(data)
    return None

"""What has a response to plot, and the sampling rate to plot it at."""

from collections.abc import Collection
from typing import Any

from numpy.typing import ArrayLike

from spectral.analysis import MeasuredResponse
from spectral.core import checks
from spectral.gains import Gain
from spectral.gains.internal import in_own_units
from spectral.kernels import Kernel

Filter = Kernel | Gain | MeasuredResponse
Weights = ArrayLike | Filter
FLOOR_DB = -80.0


def sampling_of(
    filters: Collection[Weights], fs: float, axis: int | None = None
) -> tuple[float, str | None]:
    """Return the one sampling rate to draw at, and the unit of frequency if it is known."""

    def own(each: Weights) -> Any:
        if isinstance(each, MeasuredResponse) and fs == 1:
            return each.fs[-1 if axis is None else checks.axis("axis", axis, len(each.fs))]
        return in_own_units(each, fs)

    fs = checks.positive("fs", fs)
    rates = set(map(own, filters)) - {1}
    if len(rates) > 1 or any(isinstance(rate, tuple) for rate in rates):
        raise ValueError(
            f"the responses have several sampling rates ({', '.join(sorted(map(str, rates)))}); "
            "plot them apart, or choose one with fs="
        )
    known = (each.frequency_unit for each in filters if isinstance(each, MeasuredResponse))
    return rates.pop() if rates else 1.0, next(known, None) if fs == 1 else None

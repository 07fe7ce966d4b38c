"""A kernel's response in a few numbers."""

import itertools
import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spectral.analysis._profile import principal
from spectral.analysis._spectra import frequency_response
from spectral.core import checks
from spectral.kernels import Kernel
from spectral.kernels.internal import weights_of
from spectral.system.arrays import Array

# By whether zero frequency passes, and how often the response crosses half power.
_KINDS = {
    (True, 1): "lowpass",
    (False, 1): "highpass",
    (False, 2): "bandpass",
    (True, 2): "bandstop",
}


@dataclass(frozen=True)
class Description:
    """What a kernel does. Print it for a table. A figure that does not exist is None.

    In N-D, `kind`, `cutoff`, `first_null` and `sidelobe_db` are read along `direction`. If zero
    frequency passes, that is the axis with the lowest cutoff. If not, it is the axis with the
    highest gain, or the line through the peak when the axes miss it.

    Attributes
    ----------
    kind : {"lowpass", "highpass", "bandpass", "bandstop", "other"}
        By where the gain is above half power.
    dc_gain : float or complex
        The sum of the weights.
    cutoff : float, (float, float) or None
        Where the power is half that of the pass band; two frequencies for a band.
    first_null : float or None
        The lowest frequency above zero with no gain.
    sidelobe_db : float or None
        The highest peak outside the pass band, relative to it. Ripple under -80 dB, as from a
        Gaussian's truncation, counts as neither lobes nor nulls.
    noise_gain : float
        The sum of squared weights: what the variance of white noise is multiplied by.
    rank : int
        The fewest separable terms in 2-D. Beyond, the greatest rank of any axis against the rest.
    linear_phase : bool
        Whether the weights are symmetric or antisymmetric, so that all frequencies shift alike.
    anisotropy : float or None
        The most that the gain varies with direction, at any one distance from zero up to Nyquist,
        as a fraction of the peak gain: 0 for a circular kernel. None in 1-D.
    direction : tuple of float
        A unit vector, with one component per axis.

    Examples
    --------
    >>> spectral.analysis.describe([1, -1]).kind
    'highpass'
    """

    kind: str
    dc_gain: float | complex
    cutoff: float | tuple[float, float] | None
    first_null: float | None
    sidelobe_db: float | None
    noise_gain: float
    rank: int
    linear_phase: bool
    anisotropy: float | None
    direction: tuple[float, ...]

    def __str__(self) -> str:
        return table({"": self})


def describe(kernel: ArrayLike | Kernel, *, fs: float = 1.0) -> Description:
    """Measure a kernel's frequency response. `Description` defines each figure.

    Parameters
    ----------
    kernel : array_like or Kernel
    fs : float
        The sampling rate. By default, frequencies are in cycles per sample.

    Examples
    --------
    >>> print(spectral.analysis.describe(spectral.kernels.box(15, ndim=1)))
    kind          lowpass
    dc_gain       1
    cutoff        0.02959
    first_null    0.06667
    sidelobe_db   -13.13
    noise_gain    0.06667
    rank          1
    linear_phase  yes
    anisotropy    none
    direction     1
    """
    kernel, fs = Kernel(kernel), checks.positive("fs", fs)
    weights, profile = weights_of(kernel), principal(kernel)
    parts = [part * 1.0 for part in weights.parts]
    kind = _KINDS.get((bool(profile.passing[0]), len(profile.edges)), "other")
    edges = [edge * fs for edge in profile.edges]
    null, sidelobe = profile.first_null(weights.smallest), profile.sidelobe()
    total = math.prod(part.sum().item() for part in parts)
    real, imag = (
        part if abs(part) > 1e-15 * weights.magnitude else 0.0 for part in (total.real, total.imag)
    )
    return Description(
        kind=kind,
        dc_gain=complex(real, imag) if imag else real,
        cutoff=None if kind == "other" else edges[0] if len(edges) == 1 else (edges[0], edges[1]),
        first_null=None if null is None else null * fs,
        sidelobe_db=None if sidelobe is None else 20 * math.log10(sidelobe),
        noise_gain=math.prod(float(np.sum(np.abs(part) ** 2)) for part in parts),
        rank=min(map(_rank, parts)),
        linear_phase=all(map(_has_linear_phase, parts)),
        anisotropy=_anisotropy(kernel) if kernel.ndim > 1 else None,
        direction=tuple((profile.direction + 0.0).tolist()),
    )


def table(descriptions: dict[str, Description]) -> str:
    """Lay out descriptions side by side, under their labels."""
    names = [field.name for field in fields(Description)]
    columns = [["", *names]]
    columns += [
        [label, *(_cell(getattr(each, name)) for name in names)]
        for label, each in descriptions.items()
    ]
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
    return "\n".join(line for row in zip(*padded, strict=True) if (line := "  ".join(row).rstrip()))


def _cell(value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(f"{round(item, 6) + 0.0:.4g}" for item in value)
    if value is None or isinstance(value, bool):
        return {None: "none", True: "yes", False: "no"}[value]
    return value if isinstance(value, str) else f"{value:.4g}"


def _rank(weights: Array) -> int:
    unfoldings = (
        np.moveaxis(weights, axis, 0).reshape(side, -1) for axis, side in enumerate(weights.shape)
    )
    return max(int(np.linalg.matrix_rank(matrix)) for matrix in unfoldings)


def _has_linear_phase(weights: Array) -> bool:
    used = np.nonzero(np.abs(weights) > 1e-12 * np.abs(weights).max())
    if not used[0].size:
        return True
    weights = weights[tuple(slice(places.min(), places.max() + 1) for places in used)]
    turned = np.flip(weights).conj()
    factor = np.vdot(turned, weights) / np.vdot(turned, turned)
    return bool(np.abs(weights - factor * turned).max() <= 1e-9 * np.abs(weights).max())


def _anisotropy(kernel: Kernel) -> float:
    if kernel.ndim == 2:
        turns = np.radians(np.arange(0, 360, 5))
        directions = np.column_stack([np.sin(turns), np.cos(turns)])
    else:
        # The axes, every diagonal of two of them, and the main diagonals.
        steps = np.array(list(itertools.product([-1.0, 0, 1], repeat=kernel.ndim)))
        directions = steps[np.isin(np.count_nonzero(steps, axis=1), [1, 2, kernel.ndim])]
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    # Long kernels do their work close to zero, so the radii crowd there.
    radii = np.append(np.geomspace(0.05 / max(kernel.shape), 0.5, 32), np.linspace(0, 0.5, 33))
    gains = np.abs(frequency_response(kernel).at(*np.multiply.outer(directions.T, radii)))
    return float(np.ptp(gains, axis=0).max() / (gains.max() or 1))

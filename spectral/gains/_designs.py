"""Designing recursive filters: the classic families, by SciPy, and the bands of an equaliser."""

import math
import warnings
from typing import Any

import numpy as np

from spectral.core import checks
from spectral.gains._gain import Gain
from spectral.gains._iir import from_sections

type Edges = float | tuple[float, float]

# SciPy's name for each family, and for the function that finds its order.
FAMILIES = {
    "butterworth": ("butter", "buttord"),
    "bessel": ("bessel_mag", None),
    "chebyshev1": ("cheby1", "cheb1ord"),
    "chebyshev2": ("cheby2", "cheb2ord"),
    "elliptic": ("ellip", "ellipord"),
}
_KINDS = "lowpass", "highpass", "bandpass", "bandstop"
BIQUADS = "peak", "lowshelf", "highshelf", "notch", "lowpass", "highpass", "bandpass", "allpass"
_HIGHEST_ORDER = 80


def recursive(
    family: str,
    cutoff: Edges,
    order: int,
    *,
    kind: str = "lowpass",
    ripple_db: float = 0.1,
    attenuation_db: float = 60,
    fs: float = 1.0,
) -> Gain:
    """Return a classic recursive filter of a given order, for `spectral.recursive_filter`.

    Parameters
    ----------
    family : {"butterworth", "bessel", "chebyshev1", "chebyshev2", "elliptic"}
        The flattest gain; the flattest delay; or a steeper edge, at the price of ripple in the pass
        band, in the stop band, or in both.
    cutoff : float or (float, float)
        The half-power point of the first two families, the pass band's edge of "chebyshev1" and
        "elliptic", and the stop band's of "chebyshev2". A band has two.
    order : int
        The poles for each edge.
    kind : {"lowpass", "highpass", "bandpass", "bandstop"}
    ripple_db : float
        A pass band that ripples lies between 0 and this many decibels down.
    attenuation_db : float
        A stop band that ripples lies at least this far down.
    fs : float
        The sampling rate.

    Returns
    -------
    Gain
        With `sos`, `poles` and `zeros`.

    Examples
    --------
    >>> band = spectral.gains.recursive("butterworth", (0.5, 40), 4, kind="bandpass", fs=360)
    >>> abs(band([0.5, 10, 40])).round(3), band.sos.shape
    (array([0.707, 1.   , 0.707]), (4, 6))
    """
    checks.choice("family", family, FAMILIES)
    edges, order = _edges("cutoff", cutoff, fs), checks.side("order", order)
    if len(edges) != 1 + checks.choice("kind", kind, _KINDS).startswith("band"):
        wanted = "one cutoff" if len(edges) > 1 else "two, as in cutoff=(low, high)"
        raise ValueError(f"cutoff={checks.show(cutoff)} does not suit kind={kind!r}; give {wanted}")
    sections = _sections(family, edges, order, kind, *_levels(ripple_db, attenuation_db))
    text = f"{family!r}, {checks.show(cutoff)}, {order}" + f", kind={kind!r}" * (kind != "lowpass")
    return from_sections("recursive", text, sections, fs)


def design(
    passband: Edges,
    stopband: Edges,
    *,
    family: str = "elliptic",
    ripple_db: float = 0.1,
    attenuation_db: float = 60,
    fs: float = 1.0,
) -> Gain:
    """Return the recursive filter of the lowest order that meets a specification.

    It is the twin of `spectral.kernels.design`: far cheaper to run, but without a linear phase.

    Parameters
    ----------
    passband, stopband : float or (float, float)
        Their edges. With pairs, one lies inside the other.
    family : {"elliptic", "chebyshev1", "chebyshev2", "butterworth"}
    ripple_db : float
        The pass band lies between 0 and this many decibels down.
    attenuation_db : float
        The stop band lies at least this far down.
    fs : float
        The sampling rate.

    Returns
    -------
    Gain
        With `sos`, `poles` and `zeros`.

    Examples
    --------
    >>> len(spectral.gains.design(2000, 3000, fs=48_000).poles)
    7
    """
    from scipy import signal

    usable = {name: finder for name, (_, finder) in FAMILIES.items() if finder}
    find_order = getattr(signal, usable[checks.choice("family", family, usable)])
    passing, stopping = _edges("passband", passband, fs), _edges("stopband", stopband, fs)
    text = f"{checks.show(passband)}, {checks.show(stopband)}"
    rises = np.less(stopping[0], passing[0])
    is_nested = len(passing) == len(stopping) and (len(passing) == 1 or (
        stopping[1] > passing[1] if rises else stopping[1] < passing[1]
    ))  # fmt: skip
    if passing[0] == stopping[0] or not is_nested:
        raise ValueError(
            f"passband and stopband are {text}; give two different edges, or two pairs of which "
            "one lies inside the other"
        )
    kind = [["lowpass", "highpass"], ["bandstop", "bandpass"]][len(passing) - 1][int(rises)]
    levels = _levels(ripple_db, attenuation_db)
    order, edges = find_order(np.squeeze(passing), np.squeeze(stopping), *levels, fs=1.0)
    sections = _sections(family, np.atleast_1d(edges).tolist(), max(int(order), 1), kind, *levels)
    return from_sections("design", f"{text}, family={family!r}", sections, fs)


def biquad(
    kind: str, frequency: float, *, q: float = 2**-0.5, gain_db: float = 0, fs: float = 1.0
) -> Gain:
    """Return one band of an equaliser, by the formulas of Robert Bristow-Johnson.

    Parameters
    ----------
    kind : {"peak", "lowshelf", "highshelf", "notch", "lowpass", "highpass", "bandpass", "allpass"}
        A band-pass has a gain of 1 at its centre.
    frequency : float
        The centre, the corner, or the middle of a shelf's slope.
    q : float
        Higher is narrower: about the frequency over the width of the band.
    gain_db : float
        The height of a peak or shelf. A negative one cuts.
    fs : float
        The sampling rate.

    Returns
    -------
    Gain
        With `sos`, `poles` and `zeros`.

    Examples
    --------
    >>> abs(spectral.gains.biquad("peak", 1000, gain_db=20, fs=48_000)([0, 1000])).round(3)
    array([ 1., 10.])
    """
    checks.choice("kind", kind, BIQUADS)
    (cycles,), q = _edges("frequency", [frequency], fs), checks.positive("q", q)
    if checks.real("gain_db", gain_db) and kind not in BIQUADS[:3]:
        raise ValueError(
            f"gain_db={gain_db:g} is for a peak or shelf; multiply a {kind} by a number"
        )
    if abs(gain_db) > 600:
        raise ValueError(f"gain_db={gain_db:g} is out of range; use -600 to 600")
    root = 10 ** (gain_db / 40)
    slope = math.sqrt(root) / q
    # The analogue prototypes, in falling powers of s.
    above, below = {
        "peak": ([1, root / q, 1], [1, 1 / (root * q), 1]),
        "lowshelf": ([root, root * slope, root**2], [root, slope, 1]),
        "highshelf": ([root**2, root * slope, root], [1, slope, root]),
        "notch": ([1, 0, 1], [1, 1 / q, 1]),
        "lowpass": ([0, 0, 1], [1, 1 / q, 1]),
        "highpass": ([1, 0, 0], [1, 1 / q, 1]),
        "bandpass": ([0, 1 / q, 0], [1, 1 / q, 1]),
        "allpass": ([1, -1 / q, 1], [1, 1 / q, 1]),
    }[kind]
    warp = math.tan(math.pi * cycles)  # so the bilinear transform keeps the frequency in place
    bilinear = np.array([[1, -2, 1], [warp, 0, -warp], [warp**2, 2 * warp**2, warp**2]])
    section = (np.array([above, below]) @ bilinear).reshape(1, 6)
    text = f"{kind!r}, {frequency:g}, q={q:.4g}" + f", gain_db={gain_db:g}" * bool(gain_db)
    return from_sections("biquad", text, section / section[0, 3], fs)


def _edges(name: str, value: Any, fs: float) -> list[float]:
    """Return one frequency, or two that rise, in cycles per sample and short of Nyquist."""
    edges = [
        checks.frequency(name, each, fs)
        for each in (value if checks.is_sequence(value) else [value])
    ]
    if len(edges) not in (1, 2) or edges != sorted(set(edges)):
        raise ValueError(f"{name}={checks.show(value)} must be a frequency, or a pair (low, high)")
    if edges[-1] == 0.5:
        raise ValueError(f"{name}={fs / 2:g} is the Nyquist frequency; use a lower one")
    return edges


def _levels(ripple_db: Any, attenuation_db: Any) -> tuple[float, float]:
    ripple = checks.positive("ripple_db", ripple_db)
    if not ripple < (attenuation := checks.positive("attenuation_db", attenuation_db)) <= 600:
        raise ValueError(
            f"attenuation_db={attenuation:g} must be more than ripple_db={ripple:g}, and at most "
            "600"
        )
    return ripple, attenuation


def _sections(
    family: str, edges: list[float], order: int, kind: str, ripple: float, attenuation: float
) -> Any:
    from scipy import signal

    if order > _HIGHEST_ORDER:
        raise ValueError(
            f"an order of {order} is over the limit of {_HIGHEST_ORDER}; allow a wider edge, or "
            "use family='elliptic', or a kernel from spectral.kernels.design"
        )
    how = {"btype": kind, "ftype": FAMILIES[family][0], "output": "sos", "fs": 1.0}
    with warnings.catch_warnings(action="ignore"):  # the result is checked
        try:
            return signal.iirfilter(order, np.squeeze(edges), ripple, attenuation, **how)
        except OverflowError:
            return np.full((1, 6), np.nan)

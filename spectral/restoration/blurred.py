"""What both deconvolutions start from: a checked image, its blur and the options."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from spectral.core import checks, dtypes, lazy, window
from spectral.core.options import OMITTING
from spectral.core.window import Source
from spectral.drivers import outputs
from spectral.drivers.gaps import filling
from spectral.engine.planner import METHODS
from spectral.filters.call import Call
from spectral.system.arrays import Array

# Noise in a measured PSF stays under these shares of its positive weights: their sum and peak.
_NEGATIVE_SUM, _NEGATIVE_PEAK = 0.5, 0.25
_ENDS = np.fmin, np.fmax


class Blurred(Call):
    """One call of a deconvolution. The `psf` sums to 1."""

    def __init__(self, image: Any, psf: Any, keywords: Mapping[str, Any]) -> None:
        super().__init__(image, {"nan_policy": "omit", **keywords})
        self.psf = _normalised(psf)
        self.options = self.options.hashable()
        self.window = window.place(
            Source.of(self.image), self.psf.shape, self.options, flipped=True
        )
        checks.choice("method", self.method, ["auto", *METHODS])
        self.options.thread_limit()
        self.options.checked_nan_policy()
        for mode in {"shrink", "keep"} & set(self.modes):
            raise ValueError(
                f"mode={mode!r} does not say what the blur met outside the image; "
                "leave mode out, or use 'reflect', 'mirror', 'nearest', 'wrap' or 'constant'"
            )
        is_complex = self.image.dtype.kind == "c"
        self.dtype, precision = dtypes.linear_result(
            self.image.dtype, is_complex, self.options.dtype
        )
        self.working_dtype = dtypes.complex_of(precision) if is_complex else precision
        if self.out is not None and lazy.is_lazy(self.image):
            lazy.refuse_out(self.out)
        if self.out is not None:
            outputs.check_out(self.out, self.image.shape, self.dtype)

    def has_gaps(self) -> bool:
        """Tell whether an image in memory has missing samples, and refuse those that it may not."""
        if dtypes.is_integer(self.image.dtype):
            return bool(np.ma.is_masked(self.image))
        samples, mask = np.asarray(self.image), np.ma.getmask(self.image)
        counted = True if mask is np.ma.nomask else ~mask
        for part in (samples.real, samples.imag) if samples.dtype.kind == "c" else (samples,):
            if any(np.isinf(end.reduce(part, None, initial=0, where=counted)) for end in _ENDS):
                raise ValueError(
                    "image has an infinite sample, which no blur explains; "
                    "to leave such samples out, pass np.ma.masked_invalid(image)"
                )
        has_nan = filling.has_nan(samples, None if mask is np.ma.nomask else mask)
        if has_nan:
            refuse_nan(self.options.nan_policy)
        return has_nan or bool(np.ma.is_masked(self.image))

    def with_gaps(self, restored: Array) -> Array:
        """Mark the gaps of a new floating-point array as the image and the policy ask."""
        masked = lazy.is_masked(self.image)
        mark = functools.partial(_marked, self.options.nan_policy == "preserve", masked)
        return lazy.elementwise(mark, restored, self.image, dtype=restored.dtype, masked=masked)

    def deliver(self, restored: Array) -> Array:
        """Return such an array in the wanted type, or in ``out=``."""
        return outputs.convert(self.with_gaps(restored), self.dtype, self.out)

    def for_chunks(self) -> dict[str, Any]:
        """Return the options for a chunk, whose result is yet to be delivered."""
        return {
            "mode": self.options.mode,
            "cval": self.options.cval,
            "axes": self.axes,
            "origin": self.options.origin,
            "method": self.method,
            "nan_policy": self.options.nan_policy,
            "dtype": self.working_dtype,
            "workers": self.options.workers or 1,  # Dask already runs a task on every core
        }


def refuse_nan(nan_policy: str) -> None:
    """Answer a NaN with an error, unless the policy leaves it out."""
    if nan_policy not in OMITTING:
        raise ValueError(
            f"image has NaN and nan_policy={nan_policy!r}, but one NaN would spoil the whole "
            "result; use 'omit' to restore the gaps from around them, or 'preserve' to keep them"
        )


def _marked(preserve: bool, masked: bool, restored: Array, image: Array) -> Array:
    restored = np.asarray(restored)
    if preserve and (holes := filling.holes_in(image)).any():
        restored = np.where(holes, np.nan, restored)
    return np.ma.MaskedArray(restored, np.isnan(restored)) if masked else restored


def _normalised(psf: Any) -> Array:
    weights = checks.array("psf", psf)
    if weights.dtype.kind == "c":
        raise TypeError(f"psf has type {weights.dtype}; pass its intensity, abs(psf)**2")
    if weights.size == 0:
        raise ValueError(f"psf is empty (shape {weights.shape}); give at least one weight")
    if np.ma.is_masked(weights) or not np.isfinite(weights).all():
        raise ValueError("psf has NaN, infinite or masked weights; fill them first")
    weights = np.asarray(weights, float)
    weights = weights / (np.abs(weights).max() or 1)
    positive, negative = weights.clip(0).sum(), -weights.clip(None, 0).sum()
    if abs(positive - negative) <= 1e-6 * positive:
        raise ValueError(
            "psf sums to zero, so it cannot be normalised; pass the image of a point of light"
        )
    if negative > _NEGATIVE_SUM * positive or -weights.min() > _NEGATIVE_PEAK * weights.max():
        raise ValueError(
            f"psf is largely negative ({negative / (positive + negative):.0%} of its weight); pass "
            "the image of a point of light, and crop a measured one to where it outweighs its noise"
        )
    return weights / weights.sum()

"""Scoring a template at every place in one block of an image.

Sums come from the planner, about a level near the data's so that an offset cancels nothing.
Wherever their rounding could still show in a score, it is redone in float64 or window by window.
"""

import math
from typing import Any

import numpy as np

from spectral.core.checks import Array
from spectral.core.dtypes import FLOAT32, FLOAT64, DType
from spectral.core.native.jit import Compiled, inline
from spectral.core.native.simd import (
    Vector,
    at_most,
    lane,
    lanes,
    load,
    maximum,
    minimum,
    one_lane,
    root,
    store,
    zeros,
)
from spectral.core.native.view import View, extent
from spectral.core.options import Options
from spectral.core.survey_loops import extremes
from spectral.core.window import Source
from spectral.engine import convolution
from spectral.kernels import Kernel
from spectral.local import moments

_NO_DATA = 1e30  # the engine keeps samples this large from spoiling others
# A window whose deviations have a smaller norm, against the block's amplitude, is in doubt.
_DOUBTFUL = {FLOAT32: 0.03, FLOAT64: 1e-5}


class Scorer:
    """A template, with as many axes as the image, and the samples of it that count."""

    def __init__(
        self, template: Array, mask: Array, metric: str, method: str, workers: Any
    ) -> None:
        self._mask, self._metric, self._method = mask, metric, method
        self._options = Options(shape="valid", workers=workers)
        self._values = template[mask].astype(float)
        self._mean = self._values.mean() if np.ptp(self._values) else self._values[0]
        self._centred = np.where(mask, template - self._mean, 0.0)
        self._norm = float(np.linalg.norm(self._centred))
        self._unit = Kernel(self._centred / (self._norm or 1))

    def __call__(self, block: Array, missing: Array | None, precision: DType) -> Array:
        """Return the scores, leaving out the `missing` samples."""
        sample = block[tuple(slice(None, None, max(1, side // 16)) for side in block.shape)]
        finite = np.sort(sample[np.isfinite(sample)], axis=None)
        level = finite[len(finite) // 2].item() if finite.size else 0
        if finite.size and abs(level) <= float(finite[-1 - len(finite) // 8]) - float(
            finite[len(finite) // 8]
        ):
            level = 0  # not worth a pass
        with np.errstate(all="ignore"):
            if self._metric == "ncc" and missing is None and self._mask.all():
                scores, doubtful = self._plain_ncc(block, level, precision)
                if (
                    precision == FLOAT32
                    and np.count_nonzero(doubtful) * self._mask.size > 4 * block.size
                ):
                    scores, doubtful = self._plain_ncc(block, level, FLOAT64)
            else:
                scores, doubtful = self._from_sums(
                    block, missing, self._mean if self._metric == "ssd" else level
                )
            if doubtful.any():
                self._redo(block, missing, np.nonzero(doubtful), scores)
        return scores

    def _plain_ncc(self, block: Array, level: float, dtype: DType) -> tuple[Array, Array]:
        data = (
            np.subtract(block, level, dtype=dtype, order="C")
            if level
            else np.require(block, dtype, ["C", "A"])
        )
        amplitude, ordinary = _amplitude(data)
        if dtype == FLOAT32 and not (ordinary and (1e-9 < amplitude < 1e9 or amplitude == 0)):
            return self._plain_ncc(block, level, FLOAT64)
        scores = self._correlate(data, self._unit)
        variances = self._variances(block, dtype)
        least = _normalise(scores.reshape(-1), variances.reshape(-1), float(self._mask.size))
        floor = (_DOUBTFUL[dtype] * amplitude) ** 2
        if least >= floor:
            return scores, np.zeros(0, bool)
        return scores, (variances > 0) & (variances < floor / self._mask.size)

    def _from_sums(self, block: Array, missing: Array | None, level: float) -> tuple[Array, Array]:
        data, mask, centred = (
            np.subtract(block, level, dtype=float, order="C"),
            self._mask,
            self._centred,
        )
        count: Any = len(self._values)
        first: Any = 0.0  # the template's sum and sum of squares, over the part in use
        second: Any = self._norm**2
        if missing is not None:
            data[missing], present = 0, (~missing).astype(float)
            count = np.rint(self._correlate(present, mask))
            first, second = self._correlate(present, centred), self._correlate(present, centred**2)
        products, squares = self._correlate(data, centred), self._correlate(data**2, mask)
        noise = 1e-13 * len(self._values) * _amplitude(data)[0] ** 2
        if self._metric == "ssd":
            errors = np.maximum(squares - 2 * products + second, 0)
            doubtful = errors < 1e4 * (noise + 1e-13 * self._norm**2)
            scores = np.where(count > 0, errors * len(self._values) / count, np.nan)
        else:
            sums = self._correlate(data, mask)
            spread, own = squares - sums**2 / count, second - first**2 / count
            scores = ((products - sums * first / count) / np.sqrt(spread * own)).clip(-1, 1)
            doubtful = (spread <= 1e5 * (noise + 1e-13 * squares)) | (own <= 1e-8 * self._norm**2)
        if self._metric == "ncc" and np.count_nonzero(doubtful) * mask.size > 4 * block.size:
            # Flat regions are the usual reason, and need no second look.
            masked = block if missing is None else np.ma.MaskedArray(block, missing)
            flat = np.asarray(self._variances(masked, FLOAT64)) == 0
            scores[flat & (count > 0)] = 0
            doubtful &= ~flat
        return scores, doubtful & (count > 0)

    def _redo(
        self, block: Array, missing: Array | None, places: tuple[Array, ...], scores: Array
    ) -> None:
        """Score some windows by the definition."""
        taps = np.nonzero(self._mask)
        for batch in np.array_split(
            np.transpose(places), 1 + len(places[0]) * len(self._values) // 2**18
        ):
            picks = tuple(
                corner[:, None] + offsets for corner, offsets in zip(batch.T, taps, strict=True)
            )
            seen = block[picks].astype(float)
            used = np.ones(seen.shape, bool) if missing is None else ~missing[picks]
            if self._metric == "ssd":
                scores[tuple(batch.T)] = np.mean(
                    (seen - self._values) ** 2, axis=1, where=used
                ) * len(self._values)
                continue
            seen, wanted = (
                _deviations(each, used)
                for each in (seen, np.broadcast_to(self._values, seen.shape))
            )
            norms = np.linalg.norm(seen, axis=1) * np.linalg.norm(wanted, axis=1)
            scores[tuple(batch.T)] = np.where(
                norms == 0, 0, (seen * wanted).sum(axis=1) / norms
            ).clip(-1, 1)

    def _correlate(self, data: Array, weights: Array | Kernel) -> Array:
        return convolution.run(data, weights, self._method, self._options, None, convolve=False)

    def _variances(self, data: Array, dtype: DType) -> Array:
        options = self._options._replace(dtype=dtype)
        job = moments.make_job(self._mask.shape, False, True, Source.of(data), options)
        return np.ascontiguousarray(job(data))


def _amplitude(data: Array) -> tuple[float, bool]:
    """Return the largest magnitude among the ordinary samples, and whether all finite ones are."""
    peak = max(map(abs, extremes(data.reshape(1, -1))))
    if peak < _NO_DATA:
        return peak, True
    sizes = np.abs(data[np.isfinite(data)])
    return float(sizes.max(where=sizes < _NO_DATA, initial=0)), bool((sizes < _NO_DATA).all())


def _deviations(rows: Array, used: Array) -> Array:
    """Subtract each row's mean, so that a flat row becomes exactly zero."""
    rows = rows - np.take_along_axis(rows, used.argmax(axis=1)[:, None], axis=1)
    return np.where(used, rows - rows.mean(axis=1, where=used, keepdims=True), 0)


@inline
def _divide(
    scores: View, variances: View, start: int, stop: int, count: float, zero: Vector
) -> float:
    one = zero + 1
    least = one * math.inf
    for x in range(start, stop, lanes(zero)):
        squares = load(variances, x, zero) * count
        flat = at_most(squares, zero)
        score = load(scores, x, zero) * (1 - flat) / root(squares + flat)
        store(scores, x, minimum(one, maximum(zero - one, score)))
        least = minimum(squares / (1 - flat), least)
    smallest = math.inf
    for index in range(lanes(zero)):
        smallest = min(smallest, lane(least, index))
    return smallest


@Compiled
def _normalise(scores: View, variances: View, count: float) -> float:
    """Divide by the norm of each window's deviations. Return the least square that is not 0."""
    size, wide = extent(scores, 0), zeros(scores, 2)
    whole = size - size % lanes(wide)
    return min(
        _divide(scores, variances, 0, whole, count, wide),
        _divide(scores, variances, whole, size, count, one_lane(scores)),
    )

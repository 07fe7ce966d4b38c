"""Scoring a template at every place in one block of an image.

Sums come from the planner, about a level near the data's so that an offset cancels nothing.
Wherever their rounding could still show in a score, it is redone in float64 or window by window.
"""

import math
from typing import Any

import numpy as np

from spectral.core import dtypes
from spectral.core.blocks import blocks
from spectral.core.dtypes import FLOAT32, FLOAT64
from spectral.core.options import Options
from spectral.core.window import Source
from spectral.drivers.windows import plans
from spectral.engine.planning import planner
from spectral.filters.scores_loops import normalise, score_windows
from spectral.kernels import Kernel
from spectral.local import moments
from spectral.native.magnitudes import extremes
from spectral.system import threads
from spectral.system.arrays import Array, DType

# The engine keeps samples this large, or this far above the rest, from spoiling others.
_NO_DATA, _OUTLYING = 1e30, 4096
_ROW_MULTIPLE = 8  # float64 lanes in the widest vector
# A window whose deviations have a smaller norm, against the block's amplitude, is in doubt.
_DOUBTFUL = {FLOAT32: 0.03, FLOAT64: 1e-5}
_LEAST_SINGLE, _MOST_SINGLE = 1e-9, 1e12  # the squares of other samples could leave float32
_SUM_ERROR = 1e-13  # relative, in float64
_SSD_MARGIN, _NCC_MARGIN = 1e4, 1e5  # a sum that is nearer its own error is in doubt
_PRODUCTS_A_PASS = 4  # for each sample


class Scorer:
    """A template, with as many axes as the image, and the samples of it that count."""

    def __init__(
        self, template: Array, mask: Array, metric: str, method: str, workers: Any
    ) -> None:
        self._mask, self._metric, self._method = mask, metric, method
        self._factor = dtypes.rescaling(template[mask])
        if metric == "ssd":  # which vanishes anyway where its squares do
            self._factor = min(self._factor, 1)
        template = template if self._factor == 1 else template * self._factor
        self._options = Options(shape="valid", workers=workers)
        self._values = template[mask].astype(float)
        self._mean = self._values.mean() if np.ptp(self._values) else self._values[0]
        self._centred = np.where(mask, template - self._mean, 0.0)
        self._centred[mask] -= self._centred[mask].mean()  # what the first mean left by rounding
        self._template = np.where(mask, template, 0)
        self._norm = float(np.linalg.norm(self._centred))
        self._unit = Kernel(self._centred / (self._norm or 1))

    def __call__(self, block: Array, missing: Array | None, precision: DType) -> Array:
        """Return the scores, leaving out the `missing` samples.

        Samples whose squares would leave float64's range are scored at another scale.
        """
        factor = self._factor if self._metric == "ssd" else dtypes.rescaling(block)
        if factor == 1:
            return self._scores(block, missing, precision)
        scores = self._scores(block.astype(float) * factor, missing, FLOAT64)
        if self._metric == "ssd":
            with np.errstate(over="ignore"):
                return scores / factor / factor
        if factor > 1:
            return scores
        is_huge = np.isfinite(block) & (np.abs(block) > dtypes.SAFE_TO_SQUARE)
        reached = self._correlate(is_huge * 1.0, self._mask) > 0.5
        return np.where(
            reached, scores, self._scores(np.where(is_huge, 0, block), missing, FLOAT64)
        )

    def _scores(self, block: Array, missing: Array | None, precision: DType) -> Array:
        level = self._mean if self._metric == "ssd" else _offset(block)
        with np.errstate(all="ignore"):
            if self._metric == "ncc" and missing is None and self._mask.all():
                scores, doubtful = self._plain_ncc(block, level, precision)
                if precision == FLOAT32 and self._are_many(doubtful, block):
                    scores, doubtful = self._plain_ncc(block, level, FLOAT64)
            else:
                scores, doubtful = self._from_sums(block, missing, level)
            if doubtful.any():
                self._redo(block, missing, np.nonzero(doubtful), scores)
        return scores

    def _are_many(self, doubtful: Array, block: Array) -> bool:
        """Tell whether scoring these windows one by one would cost more than another pass."""
        return bool(np.count_nonzero(doubtful) * self._mask.size > _PRODUCTS_A_PASS * block.size)

    def _plain_ncc(self, block: Array, level: float, dtype: DType) -> tuple[Array, Array]:
        data = (
            np.subtract(block, level, dtype=dtype, order="C")
            if level
            else np.require(block, dtype, ["C", "A"])
        )
        amplitude, peak = _amplitude(data)
        if dtype == FLOAT32 and not (
            peak < _MOST_SINGLE and (amplitude > _LEAST_SINGLE or not peak)
        ):
            return self._plain_ncc(block, level, FLOAT64)
        scores = self._correlate(data, self._unit)
        variances = self._variances(block, dtype)
        least = normalise(scores.reshape(-1), variances.reshape(-1), float(self._mask.size))
        floor = (_DOUBTFUL[dtype] * amplitude) ** 2
        if least >= floor:
            return scores, np.zeros(0, bool)
        return scores, (variances > 0) & (variances < floor / self._mask.size)

    def _from_sums(self, block: Array, missing: Array | None, level: float) -> tuple[Array, Array]:
        data = np.subtract(block, level, dtype=float, order="C")
        mask = self._mask
        centred = self._centred
        count: Any = len(self._values)
        first: Any = 0.0  # the template's sum and sum of squares, over the part in use
        second: Any = self._norm**2
        if missing is not None:
            data[missing], present = 0, (~missing).astype(float)
            count = np.rint(self._correlate(present, mask))
            first, second = self._correlate(present, centred), self._correlate(present, centred**2)
        products, squares = self._correlate(data, centred), self._correlate(data**2, mask)
        noise = _SUM_ERROR * len(self._values) * _amplitude(data)[0] ** 2
        if self._metric == "ssd":
            errors = np.maximum(squares - 2 * products + second, 0)
            doubtful = errors < _SSD_MARGIN * (noise + _SUM_ERROR * self._norm**2)
            scores = np.where(count > 0, errors * len(self._values) / count, np.nan)
        else:
            sums = self._correlate(data, mask)
            spread, own = squares - sums**2 / count, second - first**2 / count
            scores = ((products - sums * first / count) / np.sqrt(spread * own)).clip(-1, 1)
            doubtful = spread <= _NCC_MARGIN * (noise + _SUM_ERROR * squares)
            doubtful |= own <= _NCC_MARGIN * _SUM_ERROR * self._norm**2
        if self._metric == "ncc" and self._are_many(doubtful, block):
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
        spare = [(0, 0)] * (block.ndim - 1) + [(0, -self._mask.shape[-1] % _ROW_MULTIPLE)]
        finite = np.where(np.isfinite(block), block, 0)
        present = np.ones(block.shape) if missing is None else ~missing
        data, present, template, mask = (
            np.ascontiguousarray(np.pad(each, spare), float)
            for each in (finite, present, self._template, self._mask)
        )
        pitches = np.array(data.strides) // data.itemsize
        rows = np.argwhere(np.ones((*mask.shape[:-1], 1))) @ pitches
        corners, found = np.transpose(places) @ pitches, np.empty(len(places[0]))
        template = template.reshape(len(rows), -1)
        mask = mask.reshape(len(rows), -1)
        ssd = self._metric == "ssd"

        def score(batch: tuple[slice, ...]) -> None:
            score_windows(data, present, corners[batch], rows, template, mask, ssd, found[batch])

        batches = blocks(found.shape, 1 + 2**26 // mask.size)
        threads.for_each(score, batches, min(self._options.workers, len(batches)))
        scores[places] = found * (len(self._values) if ssd else 1)

    def _correlate(self, data: Array, weights: Array | Kernel) -> Array:
        return planner.run(data, weights, self._method, self._options, None, convolve=False)

    def _variances(self, data: Array, dtype: DType) -> Array:
        options = self._options._replace(dtype=dtype)
        plan = plans.find(moments.plan, (self._mask.shape, False), Source.of(data), options)
        return np.ascontiguousarray(plan(data))


def _offset(block: Array) -> float:
    """Return a rough median, or 0 if that is within the spread, and so not worth subtracting."""
    sample = block[tuple(slice(None, None, max(1, side // 16)) for side in block.shape)]
    rising = np.sort(sample[np.isfinite(sample)], axis=None)
    if not rising.size:
        return 0
    level, eighth = rising[len(rising) // 2].item(), len(rising) // 8
    return level if abs(level) > float(rising[-1 - eighth]) - float(rising[eighth]) else 0


def _amplitude(data: Array) -> tuple[float, float]:
    """Return the largest magnitude that spreads its rounding, and the largest that is finite."""
    peak = max(map(abs, extremes(data.reshape(1, -1))))
    sample = np.abs(data.ravel()[:: (data.size // 1024) | 1])
    sample = np.sort(sample[sample < _NO_DATA])
    usual = float(sample[99 * (len(sample) - 1) // 100]) if sample.any() else math.inf
    ceiling = min(_OUTLYING * usual, _NO_DATA)
    if peak < ceiling:
        return peak, peak
    sizes = np.abs(data[np.isfinite(data)])
    return float(sizes.max(where=sizes < ceiling, initial=0)), float(sizes.max(initial=0))

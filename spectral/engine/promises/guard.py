"""Keeping NaNs, infinities and huge samples within the kernel's reach.

An FFT spreads the rounding error of each sample over its whole tile, and a sum of separable
terms over the kernel's bounding box. So samples that would drown the others are lifted out, in
layers of similar size. A thin layer, such as stars, is listed, and each sample stamps its own copy
of the kernel on the result. A thick one is filtered alone, and added only where it reaches.
"""

import math
from functools import cached_property

import numpy as np

from spectral.core.dtypes import FLOAT32, FLOAT64
from spectral.drivers.windows.stages import INSPECTS, INT64, Buffer, Operand, Stage
from spectral.engine.methods.correlation import Correlation
from spectral.engine.methods.fft.method import Fft
from spectral.engine.promises.guard_loops import (
    drop_noise,
    lift,
    may_have_outliers,
    most_outliers,
    outliers,
    stamp,
)
from spectral.kernels.internal import Weights, dilate
from spectral.native.machine import VECTOR_BYTES
from spectral.native.magnitudes import extremes
from spectral.rank.by_chords import ByChords
from spectral.rank.selection import RankProblem
from spectral.system import scratch
from spectral.system.arrays import Array, Shape

# How much larger than the rest a sample may be before its rounding error shows in the contract.
_HEADROOM = {FLOAT32: 16.0, FLOAT64: 512.0}
_SAFE_EXPONENT = {FLOAT32: 40, FLOAT64: 300}  # beyond it, sums could overflow or underflow
_NOISE = 4  # roundings
_STAMPED_PRODUCTS = 32  # for each sample of a tile: about what a thick layer costs
_PRODUCTS_TO_START_A_STAMP = 200
_SPARE_COLUMNS = VECTOR_BYTES // FLOAT64.itemsize


class _Layers:
    """A tile that is being taken apart. `rest` is what is left, from `low` to `high`."""

    def __init__(self, tile: Array, most_listed: int) -> None:
        self.rest, (self.low, self.high) = tile, extremes(tile)
        self.places = scratch.borrow("places", (most_listed,), INT64)
        self.values = scratch.borrow("values", (most_listed,), FLOAT64)
        self.listed = 0
        self.thick: list[tuple[float, float]] = []
        """For each layer that is not listed, the magnitudes that it is above and up to."""

    @property
    def peak(self) -> float:
        return max(-self.low, self.high)

    def lift_above(self, ceiling: float) -> None:
        """Take out NaNs, and whatever has a greater magnitude."""
        tile, peak = self.rest, self.peak
        self.rest = scratch.borrow("rest", tile.shape, tile.dtype)
        room = self.places[self.listed :], self.values[self.listed :]
        count, self.low, self.high = lift(tile, ceiling, self.rest, *room)
        if self.listed + count <= len(self.places):
            self.listed += count
        else:
            self.thick.append((ceiling, peak))


class Guarded:
    """A method that is not local, made to behave as if it were."""

    def __init__(self, method: Correlation) -> None:
        self._method = method

    def stages(self) -> list[Stage]:
        """Return those of a transform, behind one that leaves any doubtful tile to Python."""
        method, dtype, limits = self._method, self._method.dtype, Buffer(FLOAT64, 3)
        assert isinstance(method, Fft)
        kernel = method.structure.is_nonnegative, self._is_mean
        arguments = (
            self._method.span[-2:],
            _HEADROOM[dtype],
            2.0 ** _SAFE_EXPONENT[dtype],
            kernel,
            limits,
        )
        stages = [
            Stage(may_have_outliers, dtype, dtype, arguments, INSPECTS),
            *method.stages(limits),
        ]
        ending = Stage(drop_noise, dtype, dtype, (Operand(FLOAT64), limits))
        return [*stages, ending] if method.structure.sums_to_zero else stages

    @property
    def noise(self) -> Array:
        """The share of a tile's peak that is rounding error. A derivative makes 0 of so little."""
        method = self._method
        return np.array([_NOISE * float(np.finfo(method.dtype).eps) * method.weights.magnitude])

    def __call__(self, tile: Array, out: Array) -> None:
        products = math.prod(self._method.weights.shape) * self._method.step
        most = _STAMPED_PRODUCTS * tile.size // (products + _PRODUCTS_TO_START_A_STAMP)
        layers = _Layers(tile, most + 1)
        if not math.isfinite(layers.peak):
            layers.lift_above(float(np.finfo(tile.dtype).max))
        wild = self._wild_results(tile, out.shape) if layers.thick and layers.thick.pop() else None
        if wild is not None and wild[0].all():
            out[...] = wild[1]
            return
        top = layers.high
        self._lift_outliers(layers)
        self._correlate(layers.rest, out, layers.low, layers.high)
        if layers.rest is not tile:
            self._put_back(tile, layers, out, top)
        if wild is not None:
            np.copyto(out, wild[1], where=wild[0])

    def reaches(self, marked: Array, out_shape: Shape) -> Array:
        """Return the outputs that give a non-zero weight to a marked sample."""
        weights = self._method.weights
        whole = marked.shape == tuple(np.add(out_shape, self._method.span) - 1)
        if weights.count < math.prod(weights.shape) or not whole:
            return _count(self._support, marked, out_shape) > 0
        reached = np.empty(out_shape, np.uint8)
        self._any.apply(marked.astype(np.uint8, order="C"), reached)
        return reached.view(bool)

    def _lift_outliers(self, layers: _Layers) -> None:
        """Lift the loudest band of sizes for as long as it has few samples, or stands apart."""
        few, headroom = most_outliers.function(layers.rest.size), _HEADROOM[layers.rest.dtype]
        while layers.peak:
            taps, upper = self._method.structure.taps, layers.peak / headroom
            loud, audible = outliers(
                layers.rest, layers.peak, few, self._method.span[-2:], headroom, taps
            )
            if not loud:
                return
            two_bands = audible <= min(few, len(layers.places) - layers.listed)
            layers.lift_above(upper / headroom if two_bands else upper)
            few -= audible if two_bands else loud if loud <= few else 0

    def _correlate(self, tile: Array, out: Array, low: float, high: float) -> None:
        weights, (peak, exponent) = self._method.weights, math.frexp(max(-low, high))
        if peak == 0:
            out[...] = 0
            return
        shift = exponent if abs(exponent) > _SAFE_EXPONENT[tile.dtype] else 0
        floor = 0.0 if low == 0 and weights.is_nonnegative else -math.inf
        ceiling = math.ldexp(high, -shift) if self._is_mean else math.inf
        self._method.within(np.ldexp(tile, -shift) if shift else tile, out, (floor, ceiling))
        if self._method.structure.sums_to_zero:
            drop_noise(
                out, out, self.noise, np.array([floor, ceiling, math.ldexp(peak, exponent - shift)])
            )
        if shift:
            with np.errstate(over="ignore", under="ignore"):
                np.ldexp(out, shift, out=out)

    def _put_back(self, tile: Array, layers: _Layers, out: Array, top: float) -> None:
        """Add the lifted layers, but for a thick one of NaNs. No finite sample is over `top`."""
        for above, most in reversed(layers.thick):
            sizes = np.abs(tile)
            marked = (sizes > above) & (sizes <= most)
            layer, result = np.where(marked, tile, 0), np.empty(out.shape, out.dtype)
            self._correlate(layer, result, *extremes(layer))
            with np.errstate(over="ignore", invalid="ignore"):
                np.add(out, result, out=out, where=self.reaches(marked, out.shape))
        values = layers.values[: layers.listed]
        ceiling = top if self._is_mean and math.inf not in values else math.inf
        if layers.listed:
            sums = scratch.borrow("stamps", out.shape, FLOAT64)
            stamp(tile, layers.places[: layers.listed], values, self._stamp, sums, out, ceiling)
        else:
            np.minimum(out, ceiling, out=out)

    def _wild_results(self, tile: Array, out_shape: Shape) -> tuple[Array, Array | float]:
        """Return the outputs that NaNs and infinities reach, and what those are."""
        infinite = np.isinf(tile)
        if not infinite.any():
            return self.reaches(np.isnan(tile), out_shape), math.nan
        # An output is infinite only if all the infinite terms that it meets have one sign.
        met = _count(self._support, ~np.isfinite(tile), out_shape)
        balance = _count(self._signs, np.where(infinite, np.sign(tile), 0), out_shape)
        return met > 0, np.where(np.abs(balance) == met, np.copysign(np.inf, balance), np.nan)

    @cached_property
    def _is_mean(self) -> bool:
        return self._method.structure.is_mean(self._method.dtype)

    @cached_property
    def _stamp(self) -> Array:
        """The weights as `stamp` wants them."""
        rows = dilate(self._method.weights.dense, self._method.step)[..., ::-1]
        margins = [(0, 0)] * (rows.ndim - 1) + [(_SPARE_COLUMNS, _SPARE_COLUMNS)]
        return np.pad(rows.astype(float, order="C"), margins)

    @cached_property
    def _any(self) -> ByChords:
        return ByChords(RankProblem.for_marks(self._method.problem, None, self._method.step))

    @cached_property
    def _support(self) -> Correlation:
        return self._counter(self._method.weights.dense != 0)

    @cached_property
    def _signs(self) -> Correlation:
        return self._counter(np.sign(self._method.weights.dense))

    def _counter(self, weights: Array) -> Correlation:
        dtype = FLOAT32 if self._method.weights.count <= 2**15 else FLOAT64
        kind = type(self._method) if isinstance(self._method, Fft) else Fft
        return self._method.for_other(Weights(weights.astype(float)), kind, dtype)


def _count(counter: Correlation, marks: Array, out_shape: Shape) -> Array:
    counts = np.empty(out_shape, counter.dtype)
    counter.apply(np.ascontiguousarray(marks, counter.dtype), counts)
    return np.rint(counts, out=counts)

"""Transforms of whole lines, of any length: each is a DFT between two *mixes*.

A mix makes each point from one or two others, with complex weights. That is enough to extend a
border, unscramble frequencies, and make cosine transforms of the line's own length. Every
transform of real lines here gives real numbers, so two can travel as the parts of one complex line.
"""

import functools
from typing import NamedTuple

import numpy as np

from spectral.core import borders, dtypes
from spectral.fourier.lanes import schedules
from spectral.fourier.lanes.line_loops import transform_lines
from spectral.system import scratch
from spectral.system.arrays import Array, DType

_HEADROOM = 4.0  # with the period, keeps every sum under the largest sample


class Mix(NamedTuple):
    """Point k becomes ``sum(weights[k] * points[places[k]])``."""

    places: Array
    weights: Array

    @classmethod
    def of(cls, *terms: tuple[Array, Array | complex]) -> Mix:
        shape = len(terms[0][0]), len(terms)
        mix = cls(np.empty(shape, int), np.empty(shape, complex))
        for column, term in enumerate(terms):
            mix.places[:, column], mix.weights[:, column] = term
        return mix

    def padded(self, length: int) -> Mix:
        """Return a longer mix, whose other points are 0."""
        mix = Mix(*(np.zeros((length, table.shape[1]), table.dtype) for table in self))
        mix.places[: len(self.places)], mix.weights[: len(self.places)] = self
        return mix

    def scaled(self, factors: Array | complex) -> Mix:
        return Mix(self.places, self.weights * factors)

    def for_loops(self, dtype: DType) -> tuple[Array, Array]:
        weights = self.weights.astype(dtypes.complex_of(dtype), order="C").view(dtype)
        return self.places.astype(np.int32, order="C"), weights


class LineTransform:
    """An unscaled DFT, or its inverse, of as many points as the mix `before` makes."""

    def __init__(self, before: Mix, after: Mix, inverse: bool, dtype: DType) -> None:
        length, chirp = len(before.places), Mix(np.zeros((0, 1), int), np.zeros((0, 1), complex))
        if schedules.radices(length) is None:
            before, chirp, after = _by_chirps(before, after, inverse)
            length, inverse = len(chirp.places), False
        elif inverse:
            before = Mix(*(table[scrambled_frequencies(length)] for table in before))
        else:
            after = after._replace(places=np.argsort(scrambled_frequencies(length))[after.places])
        odd = schedules.odd_radix(length)
        self._spare_points = length + odd
        passes = schedules.schedule((length,), dtype)
        mixes = [mix.for_loops(dtype) for mix in (before, chirp, after)]
        self._tables = mixes[0], _odd_waves(odd, dtype), passes, inverse, mixes[1], mixes[2]

    def __call__(self, strips: Array, _region: object = None) -> None:
        """Transform in place, as a step of `Lines.run`."""
        spare = scratch.borrow("line", (self._spare_points * strips.shape[-1],), strips.dtype)
        transform_lines(strips, spare, *self._tables)


@functools.lru_cache(32)
def _odd_waves(radix: int, dtype: DType) -> Array:
    """Tabulate the cosines and sines of a DFT of odd length, but for the symmetric ones."""
    steps = np.arange(1, radix // 2 + 1)
    waves = schedules.phasors(np.outer(steps, steps) / radix)
    return waves.astype(dtypes.complex_of(dtype)).view(dtype)


@functools.lru_cache(16)
def scrambled_frequencies(length: int) -> Array:
    """Return the frequency that the passes leave in each point."""
    return np.rint(-length * schedules.roots(length)).astype(int) % length


def _by_chirps(before: Mix, after: Mix, inverse: bool) -> tuple[Mix, Mix, Mix]:
    """Bluestein's way: a DFT of any length is a convolution, which may be of a quick length."""
    wave, gains = (each.conj() if inverse else each for each in _chirp(len(before.places)))
    return (
        before.scaled(wave[:, None]).padded(len(gains)),
        Mix.of((np.arange(len(gains)), gains)),
        after.scaled(wave[after.places]),
    )


@functools.lru_cache(2)
def _chirp(length: int) -> tuple[Array, Array]:
    """Return the wave for the way forward, and the scrambled spectrum of its kernel."""
    padded = schedules.length_from(2 * length - 1)
    wave = schedules.phasors(np.arange(length) ** 2 % (2 * length) / (-2 * length))
    kernel = np.concatenate([wave, np.zeros(padded - 2 * length + 1), wave[:0:-1]]).conj()
    return wave, np.fft.fft(kernel)[scrambled_frequencies(padded)] / padded


class Axis(NamedTuple):
    """An axis with a border that repeats, or one of zeros. Results start `shift` samples in."""

    length: int
    mode: str = "wrap"
    shift: int = 0

    @property
    def period(self) -> int:
        return borders.period(self.length, self.mode)

    @property
    def filled(self) -> int:
        """How many places of the period hold a sample, and not a zero."""
        return self.length if self.mode == "constant" else self.period

    def extension(self) -> Array:
        """Return the sample at each place in the period."""
        return borders.source_positions(np.arange(self.period), self.length, self.mode)

    def crop(self) -> Array:
        """Return the place in the period of each result."""
        return (np.arange(self.length) + self.shift) % self.period


class Basis(NamedTuple):
    """The way to an axis's coefficients and back. Each has the frequency ``bins / period``."""

    forward: LineTransform
    backward: LineTransform
    bins: Array


@functools.lru_cache(16)
def centred(length: int, dtype: DType) -> LineTransform:
    """Return the DFT of complex lines, with zero frequency at ``length // 2``."""
    places = np.arange(length)
    return LineTransform(_pick(places), _pick((places - length // 2) % length), False, dtype)


@functools.lru_cache(16)
def centred_halves(length: int, dtype: DType) -> LineTransform:
    """Return the DFT of real lines up to zero frequency: the real parts, then the imaginary."""
    parts = _parts_at(np.arange(-(length // 2), 1), length)
    return LineTransform(_pick(np.arange(length)), parts, False, dtype)


@functools.lru_cache(32)
def basis(kind: str, axis: Axis, dtype: DType, bounded: bool = True) -> Basis:
    """Return an axis's transforms.

    They are "complex"; or for real lines, "halves" (the real parts up to Nyquist, then the
    imaginary parts) or "even" (as many real coefficients as samples, for gains alike at f and -f).
    If `bounded`, the way there is scaled down so that nothing overflows. If not, it is the DFT.
    """
    bins, (enter, analyse, build, leave) = _MIXES[kind](axis)
    scale = 1 / len(enter.places)
    there = scale / _HEADROOM if bounded else 1
    return Basis(
        LineTransform(enter.scaled(there), analyse, False, dtype),
        LineTransform(build, leave.scaled(scale / there), True, dtype),
        bins,
    )


_Mixes = tuple[Array, tuple[Mix, Mix, Mix, Mix]]


def _pick(places: Array) -> Mix:
    return Mix.of((places, 1))


def _extend(axis: Axis) -> Mix:
    return Mix.of((axis.extension(), np.arange(axis.period) < axis.filled))


def _complex(axis: Axis) -> _Mixes:
    bins = np.arange(axis.period)
    return bins, (_extend(axis), _pick(bins), _pick(bins), _pick(axis.crop()))


def _parts_at(bins: Array, period: int) -> Mix:
    """Untangle two real lines' spectra: the real parts at some bins, then the imaginary parts."""
    twice, weights = np.tile(bins, 2), np.repeat([0.5, -0.5j], len(bins))
    return Mix.of((twice % period, weights), (-twice % period, weights.conj()))


def _halves(axis: Axis) -> _Mixes:
    period, half = axis.period, axis.period // 2 + 1
    bins, analyse = np.tile(np.arange(half), 2), _parts_at(np.arange(half), period)
    ups = np.arange(period)
    downs = -ups % period
    nearer = np.minimum(ups, downs)
    build = Mix.of((nearer, 1), (half + nearer, 1j * np.sign(downs - ups)))
    return bins, (_extend(axis), analyse, build, _pick(axis.crop()))


def _even(axis: Axis) -> _Mixes:
    length, bins = axis.length, np.arange(axis.length)
    opposite = -bins % length
    if axis.mode == "mirror":  # the spectrum is mirrored just as the line is
        return bins, (_extend(axis), _pick(bins), _extend(axis), _pick(axis.crop()))
    if axis.mode == "wrap":  # Hartley's transform
        analyse = Mix.of((bins, 0.5 + 0.5j), (opposite, 0.5 - 0.5j))
        build = Mix(analyse.places, analyse.weights.conj())
        return bins, (_extend(axis), analyse, build, _pick(axis.crop()))
    # Makhoul's cosine transform: every other sample of the period is enough.
    order, wave = axis.extension()[::2], schedules.phasors(bins / (4 * length))
    analyse = Mix.of((bins, wave.conj()), (opposite, wave))
    build = Mix.of((bins, wave / 2), (opposite, -0.5j * wave * (bins > 0)))
    wanted = borders.source_positions(bins + axis.shift, length, axis.mode)
    return bins, (_pick(order), analyse, build, _pick(np.argsort(order)[wanted]))


_MIXES = {"complex": _complex, "halves": _halves, "even": _even}

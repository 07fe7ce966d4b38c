"""The arithmetic of one pass of a transform, emitted as straight-line LLVM.

Written out by Python like this, it compiles in a fraction of the time that Numba would take.
"""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from llvmlite import ir

from spectral.native.compiler.emitting import WORD, counting
from spectral.native.machine import REGISTERS
from spectral.native.simd import RADICES
from spectral.native.simd._vector import CONTRACT, Value, broadcast, operation
from spectral.native.simd._view import address


class _Lanes:
    """A vector in the code being emitted. Arithmetic on it emits more."""

    def __init__(self, builder: Any, value: Any) -> None:
        self._builder, self.value = builder, value

    def _with(self, instruction: Any, other: _Lanes | float) -> _Lanes:
        right = other.value if isinstance(other, _Lanes) else ir.Constant(self.value.type, other)
        return _Lanes(self._builder, instruction(self.value, right, flags=CONTRACT))

    def __add__(self, other: _Lanes) -> _Lanes:
        return self._with(self._builder.fadd, other)

    def __sub__(self, other: _Lanes) -> _Lanes:
        return self._with(self._builder.fsub, other)

    def __mul__(self, other: _Lanes | float) -> _Lanes:
        return self._with(self._builder.fmul, other)


class _Point(NamedTuple):
    real: _Lanes
    imag: _Lanes

    def plus(self, other: _Point) -> _Point:
        return _Point(self.real + other.real, self.imag + other.imag)

    def minus(self, other: _Point) -> _Point:
        return _Point(self.real - other.real, self.imag - other.imag)

    def scaled(self, factor: float) -> _Point:
        return _Point(self.real * factor, self.imag * factor)

    def times(self, other: _Point) -> _Point:
        return _Point(
            self.real * other.real - self.imag * other.imag,
            self.real * other.imag + self.imag * other.real,
        )

    def exchanged(self) -> _Point:
        """Exchanging the parts before and after a step turns every angle in it the other way."""
        return _Point(self.imag, self.real)


def _crossed(first: _Point, second: _Point) -> tuple[_Point, _Point]:
    """Return ``first - 1j * second`` and ``first + 1j * second``."""
    return (
        _Point(first.real + second.imag, first.imag - second.real),
        _Point(first.real - second.imag, first.imag + second.real),
    )


def _dft(points: Sequence[_Point]) -> list[_Point]:
    count = len(points)
    if count % 2:
        return _odd_dft(points)
    pairs = []
    for k, (even, odd) in enumerate(zip(_dft(points[::2]), _dft(points[1::2]), strict=True)):
        quarters, eighth = divmod(8 * k // count, 2)  # how far back the odd half must turn
        if eighth:
            odd = _crossed(odd, odd)[0].scaled(math.sqrt(0.5))
        pairs.append(_crossed(even, odd) if quarters else (even.plus(odd), even.minus(odd)))
    return [low for low, _ in pairs] + [high for _, high in pairs]


def _odd_dft(points: Sequence[_Point]) -> list[_Point]:
    """Opposite points share a cosine and a sine, and so do opposite frequencies."""
    count, half = len(points), range(1, len(points) // 2 + 1)
    sums = {n: points[n].plus(points[-n]) for n in half}
    differences = {n: points[n].minus(points[-n]) for n in half}
    results = [points[0]] * count
    for k in half:
        results[0] = results[0].plus(sums[k])
        cosines, sines = points[0], differences[1].scaled(math.sin(math.tau * k / count))
        for n in half:
            cosines = cosines.plus(sums[n].scaled(math.cos(math.tau * k * n / count)))
            if n > 1:
                sines = sines.plus(differences[n].scaled(math.sin(math.tau * k * n / count)))
        results[k], results[-k] = _crossed(cosines, sines)
    return results


def _forward(points: Sequence[_Point], twiddles: Iterable[_Point]) -> Iterable[_Point]:
    return _dft([points[0], *map(_Point.times, points[1:], twiddles)])


def _backward(points: Sequence[_Point], twiddles: Iterable[_Point]) -> Iterable[_Point]:
    first, *rest = _dft([point.exchanged() for point in points])
    return map(_Point.exchanged, itertools.chain([first], map(_Point.times, rest, twiddles)))


def _pass(butterfly: Any) -> Any:
    """Make ``run(strip, at, twiddles, first, radix, span, blocks, like)`` for compiled loops.

    It works in place on `blocks` blocks from ``strip[at]``, each of `radix` parts of `span` points.
    A block has ``radix - 1`` complex twiddles; those of the first start at ``twiddles[first]``.
    """

    @operation()
    def run(
        builder: Any, strip: Value, at: int, twiddles: Value, first: int,
        radix: int, span: int, blocks: int, like: Value,
    ) -> None:  # fmt: skip
        vectors = builder.bitcast(address(builder, strip, at), like.llvm.type.as_pointer())
        table, lanes = address(builder, twiddles, first), like.kind.lanes
        for each in RADICES:
            with builder.if_then(builder.icmp_signed("==", radix, WORD(each))):
                _emit_blocks(builder, butterfly, each, vectors, table, span, blocks, lanes)

    return run


def _emit_blocks(
    builder: Any, butterfly: Any, radix: int, vectors: Any, table: Any, span: Any, blocks: Any,
    lanes: int,
) -> None:  # fmt: skip
    def pair(base: Any, number: Any) -> list[Any]:
        """Return the addresses of the two parts of a complex number."""
        real = builder.gep(base, [builder.add(number, number)])
        return [real, builder.gep(real, [span.type(1)])]

    def nth(block: Any, count: int, n: int) -> Any:
        return builder.add(builder.mul(block, span.type(count)), span.type(n))

    def point(parts: Any) -> _Point:
        return _Point(*(_Lanes(builder, part) for part in parts))

    with counting(builder, blocks) as block:
        twiddles: Iterable[_Point] = (
            point(broadcast(builder, builder.load(at), lanes) for at in pair(table, number))
            for number in (nth(block, radix - 1, n) for n in range(radix - 1))
        )
        if 4 * radix <= REGISTERS:  # hold them; otherwise each is read just as it is needed
            twiddles = list(twiddles)
        starts = [builder.mul(nth(block, radix, n), span) for n in range(radix)]
        with counting(builder, span) as step:
            places = [pair(vectors, builder.add(start, step)) for start in starts]
            points = [point(builder.load(at, align=1) for at in place) for place in places]
            for place, result in zip(places, butterfly(points, twiddles), strict=True):
                for at, part in zip(place, result, strict=True):
                    builder.store(part.value, at, align=1)


forward_pass, backward_pass = _pass(_forward), _pass(_backward)

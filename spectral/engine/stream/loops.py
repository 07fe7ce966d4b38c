"""The loops of a stream. Each array has a row for each channel, padded to whole vectors."""

from spectral.native.compiler import Compiled
from spectral.native.simd import (
    View,
    evens,
    extent,
    lanes,
    load,
    odds,
    pitch,
    store,
    zeros,
    zip_high,
    zip_low,
)

_GROUP_TAPS = 64  # summed apart, so that rounding does not build up


@Compiled
def advance(
    block: View, start: int, count: int, now: int, delay: int,
    history: View, ends: View, head: int, skipped: int, pending: View, sums: View, out: View,
) -> bool:  # fmt: skip
    """Take `count` frames of a block from `start`, and write their outputs.

    A sample that is not finite counts as 0, and is left to `spoil`. Tell whether there was one.

    `history` is a ring, held twice over so that any stretch of it is unbroken. `ends` has the
    direct taps, which skip some after the `head`. `pending` is a ring of what the levels add.
    """
    zero, ring, taps = zeros(history, 8), extent(history, 1) // 2, extent(ends, 1)
    spoilt = False
    for channel in range(extent(history, 0)):
        row, place = channel * pitch(history, 0), (now + delay) % ring
        at, weights = start * extent(history, 0) + channel, channel * pitch(ends, 0)
        for i in range(count):
            sample = block[at + i * extent(history, 0)]
            if sample - sample != 0:
                sample, spoilt = 0, True
            history[row + place] = history[row + ring + place] = sample
            place = place + 1 if place + 1 < ring else 0

        for i in range(0, count, lanes(zero)):
            total, first = zero, 0
            while first < taps:
                stop = min(first + _GROUP_TAPS, head if first < head else taps)
                newest, group = row + ring + now % ring + i - skipped * (first >= head), zero
                for tap in range(first, stop):
                    group += ends[weights + tap] * load(history, newest - tap, zero)
                total, first = total + group, stop
            store(sums, i, total)

        due = channel * pitch(pending, 0) + now % extent(pending, 1)
        for i in range(count):
            out[at + i * extent(history, 0)] = sums[i] + pending[due + i]
            pending[due + i] = 0
    return spoilt


@Compiled
def spoil(block: View, now: int, pattern: View, owed: View, out: View) -> None:
    """Add what NaN and infinite samples give, through the non-zero weights alone.

    `owed` is a ring of that, as long as the kernel. `pattern` has each tap's place, its sign and
    its gap to the next of that sign, widest first. After a run of equal samples as long as its gap,
    a tap adds nothing new.
    """
    channels, taps = extent(owed, 0), extent(owed, 1)
    for channel in range(channels):
        row, first, run = channel * pitch(owed, 0), channel * pitch(pattern, 0), 0
        for i in range(extent(block, 0)):
            at, place = i * channels + channel, (now + i) % taps
            sample, before = block[at], block[at - channels] if i else 0
            if sample - sample != 0:
                run = run + 1 if sample == before or (sample != sample and before != before) else 0
                for entry in range(first, first + 3 * taps, 3):
                    if pattern[entry + 2] <= run:
                        break
                    due = place + pattern[entry]
                    owed[row + due - taps * (due >= taps)] += sample * pattern[entry + 1]
            if owed[row + place] != 0:
                out[at], owed[row + place] = owed[row + place], 0


@Compiled
def move(source: View, at: int, scale: float, out: View, to: int, count: int, adds: bool) -> None:
    """Copy a scaled stretch of each row, or add it to what is there."""
    zero = zeros(out, 1)
    for channel in range(extent(out, 0)):
        start, target = channel * pitch(source, 0) + at, channel * pitch(out, 0) + to
        for i in range(0, count, lanes(zero)):
            before = load(out, target + i, zero) if adds else zero
            store(out, target + i, before + scale * load(source, start + i, zero))


@Compiled
def multiply(
    spectra: View, number: int, gains: View, lags: View, first: int, stop: int,
    sums: View, spectrum: View,
) -> None:  # fmt: skip
    """Add the products of some parts to `sums`, for the transform that has some `number`.

    `spectra` is a ring of transforms. It, `gains` and `sums` hold a vector of real parts, then
    one of imaginary parts, and so on. With the last part, FFTW's `spectrum` joins the ring first,
    and the sums then take its place.
    """
    zero, slots, size = zeros(sums, 1), extent(spectra, 1), extent(sums, 1)
    half, finishes = lanes(zero), stop == extent(lags, 0)
    for channel in range(extent(sums, 0)):
        ring, to = channel * pitch(spectra, 0), channel * pitch(sums, 0)
        row, newest = channel * pitch(spectrum, 0), ring + number % slots * pitch(spectra, 1)
        for i in range(0, size * finishes, 2 * half):
            low, high = load(spectrum, row + i, zero), load(spectrum, row + i + half, zero)
            store(spectra, newest + i, evens(low, high))
            store(spectra, newest + i + half, odds(low, high))

        for part in range(first, stop):
            at = ring + (number + slots + 1 - lags[part]) % slots * pitch(spectra, 1)
            gain = channel * pitch(gains, 0) + part * pitch(gains, 1)
            for i in range(0, size, 2 * half):
                a, b = load(spectra, at + i, zero), load(spectra, at + i + half, zero)
                c, d = load(gains, gain + i, zero), load(gains, gain + i + half, zero)
                store(sums, to + i, load(sums, to + i, zero) + (a * c - b * d))
                store(sums, to + i + half, load(sums, to + i + half, zero) + (a * d + b * c))

        for i in range(0, size * finishes, 2 * half):
            real, imaginary = load(sums, to + i, zero), load(sums, to + i + half, zero)
            store(spectrum, row + i, zip_low(real, imaginary))
            store(spectrum, row + i + half, zip_high(real, imaginary))
            store(sums, to + i, zero)
            store(sums, to + i + half, zero)


@Compiled
def confine(block: View, now: int, reach: int, means: View, strays: View, out: View) -> None:
    """Undo the rounding that takes an output under 0, or a mean over 1, when no input is so.

    `means` is 0 for a channel with a negative weight, 2 if they sum to at most 1, or else 1.
    `strays` has the times of each channel's latest samples under 0 and over 1.
    """
    channels = extent(means, 0)
    for channel in range(channels):
        under, over = strays[2 * channel], strays[2 * channel + 1]
        for i in range(extent(block, 0) if means[channel] else 0):
            at, time = i * channels + channel, now + i
            under, over = time if block[at] < 0 else under, time if block[at] > 1 else over
            if time - under >= reach:
                if out[at] < 0:
                    out[at] = 0
                elif out[at] > 1 and time - over >= reach and means[channel] == 2:
                    out[at] = 1
        strays[2 * channel], strays[2 * channel + 1] = under, over

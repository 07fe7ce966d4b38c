"""The loops that rank a block and slide a window over it. Samples arrive as their raw bits."""

from spectral.native.bits import bit_count, nth_bit
from spectral.native.jit import Compiled, inline
from spectral.native.machine import VECTOR_BYTES
from spectral.native.simd import load, nonzero_bits, zeros
from spectral.native.view import View, extent, pitch

WORD = 64  # flags that are counted at once
_WORD_REGISTERS = WORD // VECTOR_BYTES


@inline
def _sort(keys: View, count: int, orders: View, tallies: View) -> int:
    """Sort the `count` indices in the first row of `orders` by radix. Return where they end up."""
    digits = extent(tallies, 0) // 256
    for level in range(digits * 256):
        tallies[level] = 0
    for digit in range(digits):
        for i in range(count):
            tallies[digit * 256 + (keys[orders[i]] >> 8 * digit & 255)] += 1
    source, target = 0, pitch(orders, 0)
    for digit in range(digits):
        table, total, alike = digit * 256, 0, False
        for level in range(table, table + 256):
            alike |= tallies[level] == count
            tallies[level], total = total, total + tallies[level]
        if alike:
            continue
        for i in range(count):
            index = orders[source + i]
            level = table + (keys[index] >> 8 * digit & 255)
            place = tallies[level]
            tallies[level] = place + 1
            orders[target + place] = index
        source, target = target, source
    return source


@Compiled
def slide_blocks(
    tile: View, out: View, sign: int, missing: View, corners: View, rows: View, targets: View,
    stops: View, rims: View, ranks: View, keys: View, orders: View, tallies: View, flags: View,
) -> None:  # fmt: skip
    """Fill `out`, block by block. `sign` is 0 for unsigned samples, 1 for signed and 2 for floats.

    `corners` holds the step along a row, then each block's offsets in `tile`, `missing` and `out`.
    `rows` has the first two of those for each row of a block, and `targets` the last for each stop.
    """
    size, step, partial = extent(keys, 0), corners[0], extent(missing, 0) > 0
    columns, top = size // (extent(rows, 0) // 2), extent(tallies, 0) // 32 - 1
    sign_bit, negative_bits = (sign > 0) << top, ((1 << top) - 1) * (sign == 2)
    ordinals, like = 2 * pitch(orders, 0), zeros(flags, _WORD_REGISTERS)
    absent = size + WORD  # the rank of a missing sample: a flag that is never counted

    for block in range(1, extent(corners, 0), 3):
        count = 0
        for row in range(size // columns):
            at, gaps = corners[block] + rows[2 * row], corners[block + 1] + rows[2 * row + 1]
            for x in range(columns):
                index, bits = row * columns + x, tile[at + x * step]
                # These flips make the order of the bits the order of the values.
                keys[index] = bits ^ sign_bit ^ negative_bits * (bits >> top & 1)
                orders[count], orders[ordinals + index] = index, absent
                count += not (partial and missing[gaps + x * step])
        ranked = _sort(keys, count, orders, tallies)
        for rank in range(count):
            orders[ordinals + orders[ranked + rank]] = rank
        for rank in range(absent + 1):
            flags[rank] = 0

        pivot = below = 0  # a multiple of WORD, and the number of flags under it
        present = 0 if partial else extent(ranks, 0) - 1
        for stop in range(extent(targets, 0)):
            first = ordinals + stops[4 * stop]
            leaving, entering, end = stops[4 * stop + 1], stops[4 * stop + 2], stops[4 * stop + 3]
            for i in range(leaving, entering):
                rank = orders[first + rims[i]]
                flags[rank] = 0
                below -= rank < pivot
            for i in range(entering, end):
                rank = orders[first + rims[i]]
                flags[rank] = 1
                below += rank < pivot
            if partial:
                for i in range(leaving, end):
                    present += (orders[first + rims[i]] < absent) * (1 if i >= entering else -1)
                if present == 0:
                    continue

            wanted = ranks[present]
            while below > wanted:
                pivot -= WORD
                below -= bit_count(nonzero_bits(load(flags, pivot, like)))
            word = nonzero_bits(load(flags, pivot, like))
            while below + bit_count(word) <= wanted:
                below += bit_count(word)
                pivot += WORD
                word = nonzero_bits(load(flags, pivot, like))
            bits = keys[orders[ranked + pivot + nth_bit(word, wanted - below)]] ^ sign_bit
            out[corners[block + 2] + targets[stop]] = bits ^ negative_bits * (bits >> top & 1)

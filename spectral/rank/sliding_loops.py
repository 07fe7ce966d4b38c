"""The loops that rank a block and slide a window over it. Samples arrive as their raw bits."""

from spectral.native.compiler import Compiled
from spectral.native.machine import VECTOR_BYTES
from spectral.native.simd import View, bit_count, extent, load, nonzero_bits, nth_bit, zeros
from spectral.rank.ranking import bits_of, index_of, key_of, sort

WORD = 64  # flags that are counted at once
_WORD_REGISTERS = WORD // VECTOR_BYTES


@Compiled
def slide_blocks(
    tile: View, out: View, sign: int, missing: View, corners: View, rows: View, targets: View,
    stops: View, rims: View, ranks: View, keys: View, items: View, tallies: View,
    ordinals: View, flags: View,
) -> None:  # fmt: skip
    """Fill `out`, block by block. `sign` is from `ranking.SIGNS`.

    `corners` holds the step along a row, then each block's offsets in `tile`, `missing` and `out`.
    `rows` has the first two of those for each row of a block, and `targets` the last for each stop.
    """
    size, step, partial = extent(keys, 0), corners[0], extent(missing, 0) > 0
    columns, like = size // (extent(rows, 0) // 2), zeros(flags, _WORD_REGISTERS)
    absent = size + WORD  # the rank of a missing sample: a flag that is never counted

    for block in range(1, extent(corners, 0), 3):
        count = 0
        for row in range(size // columns):
            at, gaps = corners[block] + rows[2 * row], corners[block + 1] + rows[2 * row + 1]
            for x in range(columns):
                index = row * columns + x
                keys[index] = key_of(tile[at + x * step], sign, keys)
                items[count], ordinals[index] = index, absent
                count += not (partial and missing[gaps + x * step])
        ranked = sort(keys, count, items, tallies)
        for rank in range(count):
            ordinals[index_of(items, ranked + rank)] = rank
        for rank in range(absent + 1):
            flags[rank] = 0

        pivot = below = 0  # a multiple of WORD, and the number of flags under it
        present = 0 if partial else extent(ranks, 0) - 1
        for stop in range(extent(targets, 0)):
            first = stops[4 * stop]
            leaving, entering, end = stops[4 * stop + 1], stops[4 * stop + 2], stops[4 * stop + 3]
            for i in range(leaving, entering):
                rank = ordinals[first + rims[i]]
                flags[rank] = 0
                below -= rank < pivot
            for i in range(entering, end):
                rank = ordinals[first + rims[i]]
                flags[rank] = 1
                below += rank < pivot
            if partial:
                for i in range(leaving, end):
                    present += (ordinals[first + rims[i]] < absent) * (1 if i >= entering else -1)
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
            key = keys[index_of(items, ranked + pivot + nth_bit(word, wanted - below))]
            out[corners[block + 2] + targets[stop]] = bits_of(key, sign, keys)

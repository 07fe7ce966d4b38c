"""Sorting a block of samples by radix, inside compiled loops. Samples arrive as their raw bits."""

import numpy as np

from spectral.core.dtypes import UNSIGNED
from spectral.drivers.windows.stages import Buffer
from spectral.native.compiler import inline
from spectral.native.machine import VECTOR_BYTES
from spectral.native.simd import View, lanes, pitch, zeros
from spectral.system.arrays import DType

SIGNS = {"u": 0, "i": 1, "f": 2}
_WIDE_DIGIT = 11  # bits; three cover half a word


def buffers(count: int, keys: int, dtype: DType) -> tuple[Buffer, Buffer, Buffer]:
    """Describe the `keys`, `items` and `tallies` to sort `count` of so many keys."""
    item = np.uint32 if dtype.itemsize <= 2 and keys <= 2**16 else np.uint64
    bits, tallies = UNSIGNED[dtype.itemsize], Buffer(np.dtype(np.uint32), 3 << _WIDE_DIGIT)
    return Buffer(bits, keys), Buffer(np.dtype(item), 2, count), tallies


@inline
def _width(view: View) -> int:
    """Return the bits in an element, as a constant."""
    return 8 * VECTOR_BYTES // lanes(zeros(view, 1))


@inline
def key_of(bits: int, sign: int, keys: View) -> int:
    """Flip a sample's bits so that their order is that of the values. `sign` is from `SIGNS`."""
    top = _width(keys) - 1
    return bits ^ (sign > 0) << top ^ ((1 << top) - 1) * (sign == 2) & -(bits >> top & 1)


@inline
def bits_of(key: int, sign: int, keys: View) -> int:
    """Undo `key_of`."""
    top = _width(keys) - 1
    return key ^ (sign > 0) << top ^ ((1 << top) - 1) * (sign == 2) & (key >> top & 1) - 1


@inline
def index_of(items: View, at: int) -> int:
    """Return the index in an item's lower half."""
    return items[at] & (1 << _width(items) // 2) - 1


@inline
def sort(keys: View, count: int, items: View, tallies: View) -> int:
    """Sort the `count` indices in the first row of `items` by their keys. Return where they end up.

    Each carries its key, or half of a 64-bit one, in its upper half.
    """
    half, bits = _width(items) // 2, 8 if _width(keys) <= 16 else _WIDE_DIGIT
    digits, mask = _width(keys) // 8 if _width(keys) <= 16 else 3, (1 << bits) - 1
    source, target = 0, pitch(items, 0)
    for low in range(0, _width(keys), 32):
        for level in range(digits << bits):
            tallies[level] = 0
        for i in range(source, source + count):
            index = index_of(items, i)
            key = keys[index] >> low & 0xFFFFFFFF
            items[i] = key << half | index
            for digit in range(digits):
                tallies[(digit << bits) + (key >> digit * bits & mask)] += 1
        for digit in range(digits):
            table, shift, total = digit << bits, half + digit * bits, target
            if tallies[table + (items[source] >> shift & mask)] == count:
                continue
            for level in range(table, table + mask + 1):
                tallies[level], total = total, total + tallies[level]
            for i in range(source, source + count):
                item = items[i]
                level = table + (item >> shift & mask)
                place = tallies[level]
                tallies[level] = place + 1
                items[place] = item
            source, target = target, source
    return source

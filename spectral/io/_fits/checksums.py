"""The CHECKSUM and DATASUM cards, found piece by piece."""

import itertools
from typing import Any, BinaryIO

import numpy as np

from spectral.io._pieces import PIECE_BYTES

_ALL_ONES = 2**32 - 1
_PUNCTUATION = b":;<=>?@[\\]^_`"


def reserve(header: Any) -> None:
    header["CHECKSUM"], header["DATASUM"] = "0" * 16, "0"


def fill(header: Any, file: BinaryIO, length: int) -> None:
    """Set the cards for the next `length` bytes, so that all the words add up to minus zero."""
    total = 0
    for start in range(0, length, PIECE_BYTES):
        total = _sum(file.read(min(PIECE_BYTES, length - start)), total)
    header["DATASUM"] = str(total)
    header["CHECKSUM"] = _spelled(_ALL_ONES - _sum(header.tostring().encode(), total))


def _sum(content: bytes, total: int) -> int:
    """Add words in ones' complement, where a carry goes round to the lowest bit."""
    total += int(np.frombuffer(content, ">u4").sum(dtype=np.uint64))
    return total and (total - 1) % _ALL_ONES + 1


def _spelled(value: int) -> str:
    """Spread each byte over four letters or digits that add up to it, counting from "0"."""
    columns = []
    for byte in value.to_bytes(4):
        codes = [ord("0") + byte // 4] * 4
        codes[0] += byte % 4
        for first in 0, 2:
            while codes[first] in _PUNCTUATION or codes[first + 1] in _PUNCTUATION:
                codes[first : first + 2] = codes[first] + 1, codes[first + 1] - 1
        columns.append(codes)
    text = bytes(itertools.chain(*zip(*columns, strict=True))).decode()
    return text[-1] + text[:-1]  # the card's value starts one byte before a word

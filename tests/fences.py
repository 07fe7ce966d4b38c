"""Arrays that border on protected pages, so that a stray read or write crashes."""

import ctypes
import mmap

import numpy as np

from spectral.system import scratch


def fenced_bytes(count, at_end):
    page = mmap.PAGESIZE
    inner = -(-count // page) * page
    memory = np.frombuffer(mmap.mmap(-1, inner + 2 * page), np.uint8)
    for start in 0, page + inner:
        assert ctypes.CDLL(None).mprotect(ctypes.c_void_p(memory.ctypes.data + start), page, 0) == 0
    start = page + (inner - count if at_end else 0)
    return memory[start : start + count]


def fenced(array, at_end):
    copy = fenced_bytes(array.nbytes, at_end).view(array.dtype).reshape(array.shape)
    copy[...] = array
    return copy


def fence_scratch(at_end):
    """Fence every working buffer from now on, each made to measure."""
    scratch._KEPT_BYTES = 0
    scratch._store.__init__()
    scratch.aligned_bytes = lambda count: fenced_bytes(count, at_end)

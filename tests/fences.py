"""Arrays that border on protected pages, so that a stray read or write crashes."""

import contextlib
import ctypes
import mmap
from ctypes import c_char_p, c_void_p, py_object
from functools import partialmethod
from unittest import mock

import numpy as np
from numba import carray, cfunc, njit, types

from spectral.drivers.windows.stages import Program
from spectral.system import memory, scratch

PAGE, _libc = mmap.PAGESIZE, ctypes.CDLL(None)
_OPEN, _ANONYMOUS = mmap.PROT_READ | mmap.PROT_WRITE, mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS
_WORD, _INT = types.intp, types.intc
_map = types.ExternalFunction("mmap", _WORD(_WORD, _WORD, _INT, _INT, _INT, _WORD))
_protect = types.ExternalFunction("mprotect", _INT(_WORD, _WORD, _INT))
_unmap = types.ExternalFunction("munmap", _INT(_WORD, _WORD))
_fill = types.ExternalFunction("memset", types.voidptr(_WORD, _INT, _WORD))
_move = types.ExternalFunction("memmove", _WORD(_WORD, _WORD, _WORD))

# The allocator is compiled, as NumPy frees arrays amid exceptions, when Python cannot be called.
# A block is a page of notes, a fence, the pages of data, and another fence. Mapping one is slow,
# so a freed one joins a chain of those with as many pages.
_SIZE, _NEXT = range(2)  # the notes
_AT_END = 0  # the first word of an allocator's state. Word n starts the chain for n pages
_CHAINS = 512


@njit
def _words(address):
    return carray(_fill(address, 0, 0), _CHAINS, np.intp)


@njit
def _block_of(data):
    return data - data % PAGE - 2 * PAGE


@cfunc(_WORD(_WORD, _WORD))
def _malloc(state, size):
    """Fill with NaN, or -1, so that a result shows if it hangs on memory that nothing wrote."""
    words, pages = _words(state), (size - 1) // PAGE + 1
    if 0 < pages < _CHAINS and words[pages]:
        block = words[pages]
        words[pages] = _words(block)[_NEXT]
    else:
        block = _map(0, (pages + 3) * PAGE, _OPEN, _ANONYMOUS, -1, 0)
        if _protect(block + PAGE, PAGE, 0) or _protect(block + (pages + 2) * PAGE, PAGE, 0):
            return 0
    _words(block)[_SIZE] = size
    data = block + 2 * PAGE + (pages * PAGE - size) * words[_AT_END]
    _fill(data, 255, size)
    return data


@cfunc(_WORD(_WORD, _WORD, _WORD))
def _calloc(state, count, itemsize):
    data = _malloc(state, count * itemsize)
    _fill(data, 0, count * itemsize if data else 0)
    return data


@cfunc(types.void(_WORD, _WORD, _WORD))
def _free(state, data, guessed_size):
    if data:
        words, notes = _words(state), _words(_block_of(data))
        pages = (notes[_SIZE] - 1) // PAGE + 1
        if 0 < pages < _CHAINS:
            notes[_NEXT], words[pages] = words[pages], _block_of(data)
        else:
            _unmap(_block_of(data), (pages + 3) * PAGE)


@cfunc(_WORD(_WORD, _WORD, _WORD))
def _realloc(state, old, size):
    new = _malloc(state, size)
    if old and new:
        _move(new, old, min(size, _words(_block_of(old))[_SIZE]))
        _free(state, old, 0)
    return new


class _Handler(ctypes.Structure):
    """NumPy's `PyDataMem_Handler`. The first pointer is passed to the four functions after it."""

    _fields_ = [("name", ctypes.c_char * 127), ("version", ctypes.c_uint8), ("calls", c_void_p * 5)]


def _python(name, result, *arguments):
    return ctypes.PYFUNCTYPE(result, *arguments)((name, ctypes.pythonapi))


_CAPSULE_NAME, _SET_HANDLER = b"mem_handler", 304  # its place in NumPy's table of C functions
_FUNCTIONS = [each.address for each in (_malloc, _calloc, _realloc, _free)]
_STATES = [(ctypes.c_ssize_t * _CHAINS)(at_end) for at_end in (False, True)]
_HANDLERS = [_Handler(b"fences", 1, (ctypes.addressof(each), *_FUNCTIONS)) for each in _STATES]
_table = _python("PyCapsule_GetPointer", ctypes.POINTER(c_void_p), py_object, c_char_p)(
    np._core._multiarray_umath._ARRAY_API, None
)
_set_handler = ctypes.PYFUNCTYPE(py_object, py_object)(_table[_SET_HANDLER])
_capsule = _python("PyCapsule_New", py_object, c_void_p, c_char_p, c_void_p)
for _kept in _STATES, _HANDLERS, _CAPSULE_NAME, _malloc, _calloc, _realloc, _free:
    _python("Py_IncRef", None, py_object)(_kept)  # arrays may outlive this module


def _reserve_pages(program, size, at_end):
    """Give a part of a program's working memory pages of its own, with a spare one before them."""
    offset = (-(-sum(program.regions[-1]) // PAGE) + 1) * PAGE + -size % PAGE * at_end
    program.regions.append((offset, size))
    return offset


def _fenced_work(program):
    pages = -(-sum(program.regions[-1]) // PAGE) + 1
    work = np.frombuffer(mmap.mmap(-1, pages * PAGE), np.int64)
    work[...] = -1
    for page in *(offset // PAGE - 1 for offset, _ in program.regions[1:]), pages - 1:
        assert _libc.mprotect(c_void_p(work.ctypes.data + page * PAGE), PAGE, 0) == 0
    return work


@contextlib.contextmanager
def fences(at_end):
    """Fence the end or the start of each array that this thread makes, and each working buffer."""
    usual = _set_handler(_capsule(ctypes.addressof(_HANDLERS[at_end]), _CAPSULE_NAME, None))
    scratch._store.__init__()
    memory.forget()
    try:
        with (
            mock.patch.multiple(scratch, _KEPT_BYTES=0, aligned_bytes=lambda n: np.empty(n, "u1")),
            mock.patch.multiple(
                Program, _reserve=partialmethod(_reserve_pages, at_end=at_end), _work=_fenced_work
            ),
        ):
            yield
    finally:
        memory.forget()
        _set_handler(usual)

"""Inputs that several test modules share."""

import functools

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st

METHODS = ["auto", "direct", "separable", "box", "fft", "fftw"]
REAL_TYPES = ["?", "u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8"]
KERNEL_KINDS = {
    "direct": ["dense", "sparse"],
    "separable": ["rank 1", "rank 2", "box"],
    "box": ["box"],
    "fft": ["dense", "sparse", "rank 1"],
    "fftw": ["dense", "sparse", "rank 1"],
    "auto": ["dense", "sparse", "rank 1", "box"],
}

seeds = st.integers(0, 2**32 - 1)


def digits(rows):
    """Read an image written one digit a pixel."""
    return np.array([[int(digit) for digit in row] for row in rows.split()], np.uint8)


def make_kernel(rng, shape, kind, *, signed=True, largest=None):
    """Return random weights with some structure: integers up to `largest`, if that is given."""

    def values(size):
        if largest:
            return rng.integers(-largest * signed, largest, size, endpoint=True)
        return rng.uniform(-1 if signed else 0.01, 1, size)

    def rank_one():
        kernel = values(())
        for side in shape:
            kernel = np.multiply.outer(kernel, values(side) * (rng.random(side) < 0.85))
        return kernel

    if kind == "box":
        return np.full(shape, values(()) or 1)
    if kind == "rank 2" and sorted(shape)[-2:][0] > 2 and len(shape) == 2:
        return rank_one() + rank_one()
    if kind.startswith("rank"):
        return rank_one()
    return values(shape) * (rng.random(shape) < (0.4 if kind == "sparse" else 2))


def make_image(rng, shape, dtype):
    dtype = np.dtype(dtype)
    if dtype.kind == "b":
        return rng.random(shape) < 0.5
    if dtype.kind in "iu":
        return rng.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, shape, dtype, endpoint=True)
    values = rng.normal(size=shape) + (1j * rng.normal(size=shape) if dtype.kind == "c" else 0)
    return values.astype(dtype)


def disguise(array, how):
    """Return an equal array that lies differently in memory."""
    if how == "fortran":
        return array.copy(order="F")
    if how == "reversed":
        return np.flip(np.flip(array).copy())
    if how == "strided":
        return np.repeat(array, 2, axis=-1)[..., ::2]
    if how == "swapped":
        return array.astype(array.dtype.newbyteorder())
    if how == "unaligned":
        moved = np.empty(array.nbytes + 1, np.uint8)[1:].view(array.dtype).reshape(array.shape)
        moved[...] = array
        return moved
    array = array.copy()
    array.flags.writeable = how != "read-only"
    return array


DISGUISES = ["plain", "fortran", "reversed", "strided", "swapped", "unaligned", "read-only"]


def examples(count):
    """Mark a costly property, which draws so many examples where others draw 150."""
    return settings(max_examples=max(count * settings().max_examples // 150, 5))


@functools.cache
def _lengths(longest):
    return st.integers(1, 4) | st.integers(1, longest)


@st.composite
def geometries(draw, modes, shapes=("same", "same", "valid", "full")):
    """Draw an image shape, a window shape and options that fit them."""
    ndim = draw(st.integers(1, 4))
    longest = {1: 700, 2: 90, 3: 24, 4: 7}[ndim]
    shape = tuple(draw(_lengths(longest)) for _ in range(ndim))
    axes = tuple(draw(st.permutations(range(ndim)))[: draw(st.integers(1, ndim))])
    out_shape = draw(st.sampled_from(shapes))
    widest = {1: 40, 2: 11, 3: 5, 4: 3}[len(axes)]
    size = tuple(
        draw(st.integers(1, min(widest, shape[a]) if out_shape == "valid" else widest))
        for a in axes
    )
    modes = [mode for mode in modes if (mode, out_shape) != ("keep", "full")]
    options = {
        "axes": axes,
        "mode": tuple(draw(st.sampled_from(modes)) for _ in axes),
        "origin": tuple(draw(st.integers(-(side // 2), (side - 1) // 2)) for side in size),
        "cval": draw(st.sampled_from([0, 1])),
    }
    return shape, size, options | ({} if out_shape == "same" else {"shape": out_shape})

"""Comparing what a file gives with the record that the second release wrote to it."""

import numpy as np
from numpy.testing import assert_array_equal, assert_equal

from spectral import io

# The labels of a stack of two channels, with a shape such as (3, 2, 4, 6).
STACK = {"axes": "zcyx", "spacing": (2.0, None, 0.5, 0.25), "units": ("um", None, "um", "um")}


def samples(shape, dtype):
    """Return levels under 200, of which the second is 37."""
    return (np.arange(np.prod(shape)).reshape(shape) * 37 % 200).astype(dtype)


def assert_alike(found, expected):
    """Compare two records. The one that was found may have more keys in its metadata."""
    assert_array_equal(np.asarray(found.data), expected.data, strict=True)
    assert_array_equal(*(False if r.mask is None else r.mask for r in (found, expected)))
    assert (found.channel_axis, found.sample_rate) == (expected.channel_axis, expected.sample_rate)
    for field in "axes", "spacing", "units":
        labels = [getattr(r, field) or (None,) * expected.data.ndim for r in (found, expected)]
        assert labels[0] == labels[1], field
    assert_equal({key: found.metadata[key] for key in expected.metadata}, expected.metadata)


def assert_reads(name, expected):
    """Check a file, and that nothing of it is lost when it is written and read once more.

    Return both records. Any warning is an error, as in every test.
    """
    io.write(f"again {name}", io.read(name))
    records = io.read(name), io.read(f"again {name}")
    for record in records:
        assert_alike(record, expected)
    return records

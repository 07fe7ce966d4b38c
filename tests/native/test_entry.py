"""A loop gets the arguments that it was given, whatever it was given before."""

import pickle
import sys
from typing import NamedTuple

import numpy as np
import pytest

from spectral.native.compiler import Compiled, objects
from spectral.native.simd import extent, pitch


@Compiled
def add(pair, more) -> float:
    return pair[0][0] + pair[1] + more


@Compiled
def layout(view, axis) -> tuple[int, int, float]:
    return extent(view, axis), pitch(view, axis), view[0]


@Compiled
def negated(flag) -> bool:
    return not flag


class Pair(NamedTuple):
    view: np.ndarray
    number: float


def test_the_types_inside_a_tuple_count():
    for _ in range(2):
        for dtype in "f4", "i4", "?":
            assert add((np.ones(1, dtype), 0.5), 2) == 3.5
        assert add((np.ones(1, "f4"), 2), 2) == add(Pair(np.ones(1, "f4"), 1.0), 3) == 5


def test_numpys_scalars_and_subclasses_share_the_code_of_the_plain_ones(monkeypatch):
    array = np.full(1, 3, "f4")
    assert (add((array, 0.5), 2), negated(False)) == (5.5, True)
    monkeypatch.setattr(objects.cache, "COMPILING", None)
    for alike in array.view(np.recarray), pickle.loads(pickle.dumps(array)):
        assert add((alike, np.float32(0.5)), np.uint8(2)) == 5.5
    assert negated(np.True_) is False


def test_a_view_has_its_arrays_layout():
    array = np.arange(24.0).reshape(2, 3, 4)[1:, ::-1, ::2]
    assert [layout(array, axis) for axis in (0, 1, -1)] == [(1, 12, 20), (3, -4, 20), (2, 2, 20)]


@pytest.mark.parametrize("wrong", [np.ones(1, ">f8"), [1.0], None, "1"])
def test_what_a_loop_cannot_read_is_refused(wrong):
    layout(np.ones(1), 0)
    with pytest.raises(TypeError, match="native arrays, numbers and tuples"):
        layout(wrong, 0)


def test_too_large_an_integer_is_refused():
    with pytest.raises(OverflowError):
        layout(np.ones(1), 2**70)


def test_a_call_leaves_no_reference_behind():
    array = np.ones(1)
    layout(array, 0)
    before = sys.getrefcount(array)
    results = [layout(array, 0) for _ in range(9)]
    assert (sys.getrefcount(array), sys.getrefcount(results.pop())) <= (before, 1)

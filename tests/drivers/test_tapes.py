"""Tiles that are played from a tape come out as those that Python led to."""

import gc
import weakref

import numpy as np
import pytest

import spectral
from spectral.engine.promises.tile_filters import Linear
from spectral.native import tapes
from spectral.system import scratch

CALLS = {
    "direct": lambda x, **o: spectral.convolve(
        x, np.arange(1, 4.0**x.ndim + 1).reshape((4,) * x.ndim) ** 0.5, method="direct", **o
    ),
    "separable": lambda x, **o: spectral.gaussian_filter(x, 2, method="separable", **o),
    "box": lambda x, **o: spectral.mean_filter(x, 7, method="box", **o),
    "median": lambda x, **o: spectral.median_filter(x, 3, **o),
    "maximum": lambda x, **o: spectral.maximum_filter(x, 5, **o),
    "deviation": lambda x, **o: spectral.local_std(x, 3, **o),
}


def untaped(call, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(tapes.Tape, "play", lambda *_: False)
        return call()


@pytest.mark.parametrize("shape", [(1300, 1500), (40, 70), (2_000_003,), (70, 130, 140), (90, 5)])
@pytest.mark.parametrize("name", CALLS)
def test_other_data_strides_and_types_get_their_own_results(name, shape, rng, monkeypatch):
    wider = (rng.random((*shape[:-1], shape[-1] + 9)) * 200).astype(np.float32)
    holed = wider[..., :-9].copy()
    holed.flat[:: holed.size // 3 + 1] = np.nan
    images = [wider[..., :-9].copy(), wider[..., 9:].copy(), wider[..., 4:-5], holed]
    for options in {}, {"mode": "constant", "cval": 7}, {"dtype": "uint8"}:
        for image in images[: 3 if "dtype" in options else 4]:
            expected = untaped(lambda x=image, o=options: CALLS[name](x, **o), monkeypatch)
            scratch.borrow("result", (1, 9999), np.dtype(np.float32))[...] = -1
            np.testing.assert_array_equal(CALLS[name](image, **options), expected)


def test_a_repeated_call_runs_from_its_tape_and_keeps_no_array(rng, monkeypatch):
    image = rng.random((64, 200), np.float32)
    expected = spectral.gaussian_filter(image, 1.7)
    spectral.gaussian_filter(image, 1.7)
    monkeypatch.delattr(Linear, "apply")
    monkeypatch.delattr(Linear, "stream")
    gc.disable()
    try:
        result = spectral.gaussian_filter(image, 1.7)
        np.testing.assert_array_equal(result, expected)
        held = weakref.ref(image), weakref.ref(result)
        del image, result
        assert [each() for each in held] == [None, None]
    finally:
        gc.enable()


def test_a_hole_that_integers_cannot_hold_is_refused_from_a_tape_too():
    image = np.ones((64, 200), np.float32)
    for _ in range(3):
        spectral.gaussian_filter(image, 1, dtype="uint8")
    image[9, 9] = np.nan
    with pytest.raises(ValueError, match="cannot hold"):
        spectral.gaussian_filter(image, 1, dtype="uint8")

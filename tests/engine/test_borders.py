"""A tile is loaded with its border, however far outside the array it lies."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from spectral.drivers import copying

PADS = {
    "constant": "constant",
    "nearest": "edge",
    "wrap": "wrap",
    "reflect": "symmetric",
    "mirror": "reflect",
}
FAR = 60
AXIS = st.tuples(
    st.sampled_from(list(PADS)), st.integers(1, 20), st.integers(-FAR, 30), st.integers(1, 30)
)


@given(st.lists(AXIS, min_size=2, max_size=3), st.integers(1, 3), st.sampled_from(["=f4", ">f4"]))
def test_a_tile_equals_the_same_part_of_a_padded_array(axes, channels, dtype):
    modes, lengths, corner, sides = zip(*axes, strict=True)
    shape = (*lengths, channels)
    source = expected = np.arange(1, np.prod(shape) + 1).reshape(shape).astype(dtype)
    for axis, (mode, start, side) in enumerate(zip(modes, corner, sides, strict=True)):
        places = np.pad(np.arange(1, lengths[axis] + 1), FAR, PADS[mode])[FAR + start :][:side]
        expected = np.insert(expected, 0, -7, axis).take(places, axis)
    tile = np.zeros((*sides[:-1], sides[-1] * channels), np.float32)
    copying.load(source, np.array(corner), modes, np.float32([-7]), tile)
    np.testing.assert_array_equal(tile.reshape(expected.shape), expected)

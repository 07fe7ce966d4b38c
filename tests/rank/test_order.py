import itertools
import math
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

import spectral
from spectral.drivers.windows.tiled_plan import TiledPlan
from spectral.native.machine import VECTOR_BYTES
from spectral.rank import networks
from spectral.rank.by_pivots import ByPivots
from spectral.rank.selection import RankProblem
from tests import reference
from tests.cases import (
    DISGUISES,
    REAL_TYPES,
    digits,
    disguise,
    examples,
    geometries,
    make_image,
    seeds,
)


def middle(values, _):
    low, high = sorted(values)[(len(values) - 1) // 2], sorted(values)[len(values) // 2]
    return (low + high) / 2 if isinstance(low + high, float) else round(Fraction(low + high, 2))


def awkward(rng, shape, dtype):
    """Return data with ties, and with the values at the ends of its type."""
    image = make_image(rng, shape, dtype)
    if image.dtype.kind == "f":
        special = np.array(
            [0.0, -0.0, np.inf, -np.inf, 1, np.finfo(dtype).smallest_subnormal], dtype
        )
    else:
        special = np.array(
            [0, 1] if dtype == "?" else [0, 1, np.iinfo(dtype).min, np.iinfo(dtype).max], dtype
        )
    return np.where(rng.random(shape) < 0.3, rng.choice(special, shape), image)


def by_sorting(image, footprint, rank):
    padded = np.pad(image, [(side // 2, (side - 1) // 2) for side in footprint.shape], "symmetric")
    windows = sliding_window_view(padded, footprint.shape)[..., footprint]
    return np.where((windows != windows).any(-1), windows.max(-1), np.sort(windows)[..., rank])


@pytest.mark.usefixtures("small_tiles")
@pytest.mark.parametrize("statistic", ["median", "rank", "percentile", "minimum", "maximum"])
@given(
    geometries(reference.MODES, ["same"]),
    st.sampled_from(REAL_TYPES),
    st.sampled_from(DISGUISES),
    st.sampled_from(["propagate", "omit", "mask"]),
    st.sampled_from([0, 0.003, 0.6]),
    st.booleans(),
    seeds,
)
def test_any_input_matches_the_reference(
    statistic, geometry, dtype, layout, policy, share, box, seed
):
    shape, size, options = geometry
    shape = tuple(min(side, int(1500 ** (1 / len(shape))) + 2) for side in shape)
    rng = np.random.default_rng(seed)
    image, holes, footprint = (
        awkward(rng, shape, dtype),
        rng.random(shape) < share,
        box | (rng.random(size) < 0.5),
    )
    footprint.flat[seed % footprint.size] = True
    if image.dtype.kind == "f":
        image[holes] = np.nan
    image = disguise(image, layout)
    if policy == "mask" or (image.dtype.kind != "f" and "shrink" in options["mode"]):
        image = np.ma.MaskedArray(image, holes)
    options |= {"nan_policy": "omit" if policy == "omit" else "propagate"}
    count = int(footprint.sum())
    rank, share = int(rng.integers(count)), rng.choice([0, 100, rng.uniform(0, 100)])
    arguments, reduce = {
        "median": ([], middle),
        "rank": (
            [rank],
            lambda v, _: sorted(v)[
                math.floor(Fraction(rank * (len(v) - 1), max(count - 1, 1)) + Fraction(1, 2))
            ],
        ),
        "percentile": ([share], lambda v, _: sorted(v)[min(int(len(v) * share / 100), len(v) - 1)]),
        "minimum": ([], lambda v, _: min(v)),
        "maximum": ([], lambda v, _: max(v)),
    }[statistic]

    result = getattr(spectral, f"{statistic}_filter")(
        image, *arguments, footprint=footprint, **options
    )
    expected = reference.each_window(image, footprint, reduce, **options)
    assert result.dtype == dtype
    if image.dtype.kind == "f":
        np.testing.assert_array_equal(np.asarray(result), expected.astype(float).astype(dtype))
    else:
        assert result.tolist() == np.where(expected != expected, None, expected).tolist()


@pytest.mark.parametrize(
    ("dtype", "size", "rank", "algorithm"),
    [
        *(
            (dtype, (3, 3), 4, "stacks")
            for dtype in ["u1", "i1", "u2", "i4", "i8", "u8", "f4", "f8"]
        ),
        ("f4", (5, 5), 12, "network"),
        ("u2", (4, 7), 20, "network"),
        ("f4", (3, 3, 3), 13, "network"),
        ("i2", (1, 21), 3, "network"),
        ("u1", (9, 9), 40, "network"),
        ("f4", (3, 2), 0, "stacks"),
        ("u1", (6, 6), 9, "network"),
        ("u1", (15, 15), 112, "columns"),
        ("i1", (20, 33), 7, "columns"),
        ("u1", (255, 5), 300, "columns"),
        ("u1", (256, 5), 300, "sliding"),
        ("f4", (1, 225), 112, "sliding"),
        ("f4", (21, 21), 220, "pivots"),
        ("i2", (24, 40), 1, "pivots"),
        ("f4", (33, 22), 690, "pivots"),
        ("i8", (7, 9, 7), 50, "sliding"),
        *(
            (dtype, (6, 19), rank, "chords")
            for dtype in ["u1", "i2", "f4", "u8"]
            for rank in (0, -1)
        ),
        ("f8", (3, 4, 5), -1, "chords"),
        ("f4", (1, 200), 0, "chords"),
        *(("f4", (14, width), -1, "chords") for width in (2, 4, 5, 16, 17, 64, 65)),
    ],
)
def test_each_algorithm_equals_sorting(dtype, size, rank, algorithm, rng, monkeypatch):
    used, run = set(), TiledPlan.run

    def noting(plan, *arrays):
        used.add(type(plan.method._selections[0]).__name__.removeprefix("By").lower())
        run(plan, *arrays)

    monkeypatch.setattr(TiledPlan, "run", noting)
    for channels in 1, 3:
        image = awkward(
            rng, (4, 9, 137, channels) if len(size) == 3 else (33, 151, channels), dtype
        )
        if image.dtype.kind == "f":
            image.flat[rng.integers(image.size, size=3)] = np.nan
        result = spectral.rank_filter(image, rank, size, channel_axis=-1)
        np.testing.assert_array_equal(result, by_sorting(image, np.ones((*size, 1), bool), rank))
    # The choice depends on the width of the processor's vectors.
    assert algorithm in used or (algorithm == "network" and VECTOR_BYTES < 32)


@pytest.mark.parametrize("columns", [3, 33, 700])
def test_a_ball_in_a_volume_equals_sorting(columns, rng):
    image = awkward(rng, (5 + 900 // columns, 6, columns), "f4")
    ball = np.asarray(spectral.kernels.disk(1.5, ndim=3)) > 0
    for footprint in ball, np.ones((3, 3, 3), bool):
        result = spectral.rank_filter(image, 9, footprint=footprint)
        np.testing.assert_array_equal(result, by_sorting(image, footprint, 9))


@given(
    st.sampled_from([(1, 300), (70, 1), (40, 45), (3, 80), (4, 11, 12)]),
    st.sampled_from(["u1", "f4"]),
    st.sampled_from([1, 3]),
    st.sampled_from([0, 0.03, 0.5, 0.97]),
    seeds,
)
def test_extremes_over_large_footprints_equal_sorting(limits, dtype, channels, dents, seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(1, np.add(limits, 1))
    places = np.indices(size).T / size - rng.random(len(size))
    footprint = (rng.random() > np.linalg.norm(places, axis=-1).T) & (rng.random(size) >= dents)
    footprint.flat[seed % footprint.size] = True
    image = make_image(rng, (*rng.integers(1, [3, 12, 70][-len(size) :]), channels), dtype)
    for function, rank in (spectral.minimum_filter, 0), (spectral.maximum_filter, -1):
        np.testing.assert_array_equal(
            function(image, footprint=footprint, channel_axis=-1),
            by_sorting(image, footprint[..., None], rank),
        )


@examples(25)  # each compiles a routine
@given(
    st.sampled_from([(1, 5000), (3, 1500), (37, 131), (210, 20), (2, 70, 33)]),
    st.sampled_from(["u1", "f4"]),
    st.sampled_from([1, 3]),
    st.sampled_from(["reflect", "wrap", "constant"]),
    seeds,
)
def test_the_smallest_windows_equal_scipys(shape, dtype, channels, mode, seed):
    rng = np.random.default_rng(seed)
    image, size = make_image(rng, (*shape, channels), dtype), rng.integers(1, 4, 2)
    footprint = rng.random(size) < rng.choice([0.6, 1])
    footprint.flat[seed % footprint.size] = True
    rank = int(rng.integers(footprint.sum()))
    origin = tuple(rng.integers(-(size // 2), (size + 1) // 2).tolist())
    options = {"footprint": footprint, "axes": (-3, -2), "mode": mode, "origin": origin}
    in_full = {  # as older SciPy takes no origin beside axes=
        "footprint": footprint.reshape(*[1] * (image.ndim - 3), *size, 1),
        "origin": (*[0] * (image.ndim - 3), *origin, 0),
        "mode": mode,
    }
    expected = ndimage.rank_filter(image, rank, cval=3, **in_full)
    if dtype == "f4":
        image[..., rng.choice([0, -1]), rng.choice([0, 9, -2, -1]), -1] = np.nan
        expected[ndimage.maximum_filter(np.isnan(image), **in_full)] = np.nan
    np.testing.assert_array_equal(spectral.rank_filter(image, rank, cval=3, **options), expected)


@pytest.mark.parametrize("mode", ["reflect", "wrap", "constant"])
@pytest.mark.parametrize("columns", [4097, 8192, 8195, 20_001])
def test_rows_of_several_strips(rng, mode, columns):
    image, options = make_image(rng, (5, columns), "f4"), {"mode": mode, "cval": 3}
    for name, size in ("median_filter", 3), ("maximum_filter", (2, 700)):
        np.testing.assert_array_equal(
            getattr(spectral, name)(image, size, **options),
            getattr(ndimage, name)(image, size, **options),
        )


def test_the_largest_column_histogram_does_not_overflow():
    for size in (127, 258), (127, 259):
        image = np.zeros((3, 5), np.uint8)
        assert (spectral.rank_filter(image, -2, size) == 0).all()
        assert (spectral.rank_filter(image + 255, 1, size) == 255).all()


@pytest.mark.parametrize("radius", [7.5, 15, 48, 100])
@pytest.mark.parametrize("levels", [2, 60_000])
def test_large_discs_equal_sorting_across_blocks(rng, radius, levels):
    image = np.add.outer(np.arange(330), np.arange(290)) * 50 + rng.integers(9000, size=(330, 290))
    image = (image % levels).astype("u2")
    disc = np.asarray(spectral.kernels.disk(radius)) > 0
    windows = sliding_window_view(np.pad(image, int(radius), "symmetric"), disc.shape)
    places = tuple(rng.integers(image.shape, size=(150, 2)).T)
    ranked = np.sort(windows[places][:, disc])
    for rank in 1, ranked.shape[1] // 2, -2:
        result = spectral.rank_filter(image, rank, footprint=disc)
        np.testing.assert_array_equal(result[places], ranked[:, rank])


def test_only_true_discs_are_taken_for_them():
    disc = np.asarray(spectral.kernels.disk(9)) > 0
    dented, cropped = disc.copy(), disc[2:-2, 2:-2]
    dented[3, 9] = False
    for footprint, served in (disc, True), (dented, False), (cropped, False), (disc[1:], False):
        assert (
            ByPivots.serves(RankProblem(None, footprint, footprint.sum(), 9, None, 1, False))
            == served
        )


@pytest.mark.parametrize("dtype", ["u1", "f4"])
def test_a_disk_equals_scipys(dtype, rng):
    image, disk = make_image(rng, (70, 90), dtype), spectral.kernels.disk(3)
    for name in "median_filter", "maximum_filter":
        expected = getattr(ndimage, name)(image, footprint=np.asarray(disk) > 0, origin=(1, -2))
        np.testing.assert_array_equal(
            getattr(spectral, name)(image, footprint=disk, origin=(1, -2)), expected
        )


@pytest.mark.parametrize(
    ("height", "width"), [(1, 1), (9, 1), (2, 6), (3, 3), (3, 5), (4, 4), (5, 3)]
)
def test_networks_pick_every_rank_of_every_pattern(height, width):
    def run(network, inputs):
        values = list(inputs)
        for relation, left, right in network.steps:
            values.append(
                (np.minimum if relation == "<" else np.maximum)(values[left], values[right])
            )
        return [values[number] for number in network.outputs]

    # A network that is right on zeros and ones is right on anything.
    patterns = np.array(list(itertools.product([False, True], repeat=height * width))).T
    for rank, expected in enumerate(np.sort(patterns, axis=0)):
        first, second = networks.design(height, width, rank)
        columns = [value for column in np.split(patterns, width) for value in run(first, column)]
        np.testing.assert_array_equal(run(second, columns)[0], expected)


def test_known_values():
    image = digits("140131 224223 101010 121022 253125 114230")
    np.testing.assert_array_equal(
        spectral.median_filter(image, 3, mode="keep"),
        digits("140131 211113 111120 111112 222225 114230"),
    )
    assert (
        spectral.median_filter([[6, 7, 8], [3, 50, 5], [0, 1, 2]], size=(1, 3), axes=(1, 0))[1, 1]
        == 7
    )
    gappy = [5, 1, np.nan, 9, 2, 8, 3, 7, 4]
    np.testing.assert_array_equal(spectral.median_filter(gappy, 3)[:4], [5, np.nan, np.nan, np.nan])
    assert spectral.median_filter(gappy, 3, nan_policy="omit")[:4].tolist() == [5, 3, 5, 5.5]


def test_the_mean_of_the_middle_two():
    top = np.iinfo(np.int64).max
    assert spectral.median_filter([top, top - 3], 2, mode="wrap").tolist() == [top - 1] * 2
    assert (
        spectral.median_filter(np.array([2, 3], "u1"), 2, mode="wrap", dtype="f4").tolist()
        == [2.5] * 2
    )
    assert spectral.median_filter(np.full(2, 3e38, "f4"), 2)[0] == np.float32(3e38)


@pytest.mark.parametrize("dtype", ["u1", "u8"])
def test_a_constant_that_the_type_cannot_hold(dtype):
    ones = np.ones(3, dtype)
    assert spectral.minimum_filter(ones, 3, mode="constant", cval=-7).tolist() == [0, 1, 0]
    assert spectral.minimum_filter(ones, 3, mode="constant", cval=0.5, dtype=float).tolist() == [
        0.5,
        1,
        0.5,
    ]


def test_out_may_be_the_input(rng):
    image = make_image(rng, (90, 80), "i2")
    expected = ndimage.median_filter(image, 15)
    np.testing.assert_array_equal(spectral.median_filter(image, 15, out=image), expected)
    assert spectral.median_filter(np.ones((0, 3), "u1"), 3).shape == (0, 3)


def test_memory_grows_with_the_window_not_its_square(rng):
    image = rng.random((160, 170), np.float32)
    spectral.median_filter(image, 15)  # compile first
    tracemalloc.start()
    result = spectral.median_filter(image, 151)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1000 * 151**2
    assert result[80, 90] == np.median(image[5:156, 15:166])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda x: spectral.median_filter(x), "either size or footprint"),
        (lambda x: spectral.median_filter(x, 3, footprint=x), "either size or footprint"),
        (lambda x: spectral.median_filter(x, footprint=0 * x), "footprint .* is empty"),
        (lambda x: spectral.median_filter(x, footprint=[1, 1]), "footprint .* has 1 axis"),
        (lambda x: spectral.median_filter(x, 10**5), r"size.*2\*\*27"),
        (lambda x: spectral.median_filter(x * 1j, 3), "complex numbers have no order"),
        (lambda x: spectral.median_filter(x, 3, method="fft"), "method= is not an option"),
        (lambda x: spectral.median_filter(x * np.nan, 3, nan_policy="raise"), "has NaN"),
        (lambda x: spectral.rank_filter(x, 9, 3), "rank=9 .* -9 to 8"),
        (lambda x: spectral.rank_filter(x, 1.5, 3), "rank=1.5"),
        (lambda x: spectral.percentile_filter(x, 101, 3), "percentile=101"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises((ValueError, TypeError), match=words):
        call(np.ones((4, 4)))

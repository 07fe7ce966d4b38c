"""Registration, on a photograph that was moved by known amounts."""

import functools

import dask.array as da
import numpy as np
import pytest
import scipy.ndimage
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import cbook
from PIL import Image

import spectral
from tests.cases import examples, seeds


@functools.cache
def photograph():
    with cbook.get_sample_data("grace_hopper.jpg") as file:
        return np.asarray(Image.open(file).convert("L"), float)


def moved_by(scene, offset):
    return np.fft.ifftn(scipy.ndimage.fourier_shift(np.fft.fftn(scene), offset)).real


@examples(60)
@given(
    st.tuples(*[st.floats(-0.49, 0.49)] * 2),
    st.sampled_from([64, 128, 250]),
    st.sampled_from(["clean", "smooth", "relit", "gaps", "texture"]),
    seeds,
)
def test_crops_that_overlap_by_a_quarter_or_more(shares, side, kind, seed):
    rng, offset = np.random.default_rng(seed), np.multiply(shares, side)
    scene = {
        "smooth": scipy.ndimage.gaussian_filter(photograph(), 10),
        "texture": rng.random((600, 512)),
    }.get(kind, photograph())
    crop = (
        np.s_[170 : 170 + side, 130 : 130 + side]
        if side > 200
        else np.s_[190 : 190 + side, 200 : 200 + side]
    )
    reference, moved = scene[crop].copy(), moved_by(scene, offset)[crop]
    if kind == "relit":
        moved = 1e6 + 0.3 * moved
    if kind == "gaps":
        for each in reference, moved:
            each[rng.random(each.shape) < 0.02] = each[20:30, 25:40] = np.nan
    found = spectral.find_shift(reference, moved)
    np.testing.assert_allclose(found.offset, offset, atol=0.02)
    assert found.score > (0.9 if kind == "texture" else 0.99)


@pytest.mark.parametrize("offset", [(1, 2), (-37, 18), (0, 3)])
def test_a_camera_that_moved_by_quarters_of_its_pixels_in_noise(offset, rng):
    def seen(y, x):
        return (
            photograph()[50 - y : 530 - y, 50 - x : 450 - x]
            .reshape(120, 4, 100, 4)
            .mean(axis=(1, 3))
        )

    np.testing.assert_allclose(
        spectral.find_shift(seen(0, 0), seen(*offset)).offset, np.divide(offset, 4), atol=0.02
    )
    noisy = [each + rng.normal(0, 20, each.shape) for each in (seen(0, 0), seen(*offset))]
    np.testing.assert_allclose(spectral.find_shift(*noisy).offset, np.divide(offset, 4), atol=0.15)


def test_signals_volumes_and_a_limit(rng):
    treble = spectral.butterworth(rng.normal(size=60_000), (0.25, 0.35), kind="bandpass", order=8)
    assert spectral.find_shift(treble[:40_000], moved_by(treble, -12345.3)[:40_000]).offset[
        0
    ] == pytest.approx(-12345.3, abs=0.02)
    volume, crop = (
        scipy.ndimage.gaussian_filter(rng.random((40, 120, 120)), 1.5),
        np.s_[8:32, 20:100, 20:100],
    )
    np.testing.assert_allclose(
        spectral.find_shift(volume[crop], moved_by(volume, (2.4, -11.7, 0.2))[crop]).offset,
        (2.4, -11.7, 0.2),
        atol=0.02,
    )
    echo = np.roll(treble, 900) + 0.6 * np.roll(treble, 20)
    assert [
        round(spectral.find_shift(treble, echo, max_shift=most).offset[0]) for most in (None, 50)
    ] == [900, 20]


@pytest.mark.parametrize("kind", ["plain", "in place", "lazy", "record"])
def test_a_drifting_series_is_steadied(kind):
    crop, drift = np.s_[150:350, 150:350], [(-3.3, 1.2), (0, 0), (7.6, -9.1)]
    frames = np.stack(
        [moved_by(photograph(), each)[crop] * [[[1]], [[2]]] for each in drift]
    ).astype("f4")
    if kind == "record":
        steady = spectral.apply(
            spectral.align, spectral.io.Record(frames.swapaxes(0, 1), 0, axes="ctyx"), reference=1
        ).data.swapaxes(0, 1)
    else:
        given = da.from_array(frames, (2, 1, 99, 99)) if kind == "lazy" else frames.copy()
        steady = np.asarray(
            spectral.align(
                given, reference=1, channel_axis=1, out=given if kind == "in place" else None
            )
        )
    np.testing.assert_array_equal(steady[1], frames[1])
    assert np.std((steady - frames[1])[..., 12:-12, 12:-12]) < 0.03 * frames.std()


def test_bad_input_is_named(rng):
    image = rng.random((64, 64))
    with pytest.raises(ValueError, match="moved is flat"):
        spectral.find_shift(image, 0 * image)
    with pytest.raises(ValueError, match="frame 1 is flat"):
        spectral.align([image, 0 * image])
    left = np.arange(64) < 20
    with pytest.raises(ValueError, match="no overlap"):
        spectral.find_shift(
            np.where(left, image, np.nan), np.where(left[::-1], image, np.nan), max_shift=5
        )


@pytest.mark.parametrize("is_lazy", [False, True])
def test_matches_between_pixels_and_close_together(is_lazy):
    def spots(shape, *centres):
        rows, columns = np.indices(shape)
        return sum(np.exp(-((rows - y) ** 2 + (columns - x) ** 2) / 6) for y, x in centres)

    image = spots((80, 90), (20.3, 30.6), (60, 50), (60, 61))
    image, template = da.from_array(image, 40) if is_lazy else image, spots((15, 15), (7, 7))
    found = spectral.find_matches(image, template, count=2, subpixel=True)
    np.testing.assert_allclose(min(each.position for each in found), (13.3, 23.6), atol=0.03)
    for distance, count in (None, 2), (3, 3), (12, 2):
        options = {"count": None, "threshold": 0.7, "min_distance": distance}
        assert len(spectral.find_matches(image, template, **options)) == count

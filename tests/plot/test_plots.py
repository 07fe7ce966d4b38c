import matplotlib.pyplot as plt
import numpy as np
import pytest

import spectral
from spectral import kernels, plot

BOX = kernels.box(5)


def test_a_response_shows_the_gain_and_its_half_power_point():
    ax = plot.response(BOX)
    frequencies, gains = ax.lines[0].get_data()
    np.testing.assert_allclose(
        gains, np.abs(np.sinc(5 * frequencies) / np.sinc(frequencies)), atol=1e-14
    )
    np.testing.assert_allclose(ax.collections[0].get_offsets(), [[0.0902, 0.5**0.5]], atol=1e-4)


def test_decibels_have_a_floor_and_phase_its_own_panel():
    gain, phase = plot.response([1, 0, -1], db=True, phase=True, fs=8000)
    assert gain.get_ylim()[0] == pytest.approx(20 * np.log10(2) - 80)
    assert (gain.get_xlim(), "Hz" in phase.get_xlabel()) == ((0, 4000), True)
    np.testing.assert_allclose(phase.lines[0].get_ydata()[1:-1], np.pi / 2)


def test_eight_curves_differ_and_labels_are_plain_text():
    labels = [f"_$x^^{n}$" for n in range(8)]
    ax = plot.response({label: kernels.box(n + 2) for n, label in enumerate(labels)})
    assert len({line.get_color() for line in ax.lines}) == 8
    assert [text.get_text() for text in ax.get_legend().texts] == [*labels, "half power"]
    ax.figure.canvas.draw()


def test_colours_follow_the_data():
    signed = plot.kernel(kernels.laplacian()).images[0]
    assert (signed.get_cmap().name, signed.get_clim()) == ("RdBu_r", (-4, 4))
    assert plot.kernel(BOX).images[0].get_clim() == pytest.approx((0, 0.04))
    phase = plot.response_map(BOX, phase=True).images[0]
    assert (phase.get_cmap().name, phase.get_clim()) == ("twilight", (-np.pi, np.pi))


def test_a_map_puts_a_wave_at_its_frequency():
    rows, columns = np.indices((40, 50))
    image = plot.spectrum(np.exp(2j * np.pi * (0.1 * rows - 0.2 * columns))).images[0]
    left, right, bottom, top = image.get_extent()
    row, column = np.unravel_index(image.get_array().argmax(), (40, 50))
    assert top + (row + 0.5) / 40 * (bottom - top) == pytest.approx(0.1)
    assert left + (column + 0.5) / 50 * (right - left) == pytest.approx(-0.2)


def test_a_real_signal_shows_its_positive_frequencies():
    frequencies, levels = (
        plot.spectrum(np.sin(np.arange(800) * np.pi / 4), fs=8000).lines[0].get_data()
    )
    assert (frequencies[0], frequencies[-1], frequencies[levels.argmax()]) == (0, 4000, 1000)


def test_grey_images_share_a_scale():
    dim, bright, signed = plot.compare([np.eye(3), 5 * np.eye(3), -np.eye(3)])
    assert [ax.images[0].get_clim() for ax in (dim, bright, signed)] == [(0, 5), (0, 5), (-1, 1)]


def test_an_image_is_grey_unless_it_is_really_signed():
    photo = np.kron(np.eye(4), np.full((20, 20), 255.0))
    images = spectral.butterworth(photo, 0.1, order=8), spectral.laplace(photo)
    assert images[0].min() < -10
    assert [ax.images[0].get_cmap().name for ax in plot.compare(images)] == ["gray", "RdBu_r"]


@pytest.mark.parametrize(
    "image", [np.eye(9), np.eye(9) - 0.5, np.ones((9, 9, 3)), np.ones((9, 9, 4))]
)
def test_holes_have_a_colour_of_their_own(image):
    holed = image.copy()
    holed[3:6, 3:6] = np.nan
    for ax in plot.compare([holed, np.ma.masked_invalid(holed)]):
        ax.figure.canvas.draw()
        pixels = np.asarray(ax.figure.canvas.buffer_rgba())
        x, y = ax.transData.transform((4, 4)).astype(int)
        assert pixels[-y, x].tolist() == [0, 158, 115, 255]


def test_a_spectrum_finds_the_channels(rng):
    stereo = np.sin(np.outer(np.arange(44100) / 44100, [440, 1000]) * 2 * np.pi)
    for sound in stereo, stereo.T:
        curves = [line.get_data() for line in plot.spectrum(sound, fs=44100).lines]
        assert [frequencies[levels.argmax()] for frequencies, levels in curves] == [440, 1000]
    rgb = rng.random((30, 40, 3))
    power = np.abs(np.fft.fftshift(np.fft.fft2(rgb, axes=(0, 1)), (0, 1))) ** 2
    shown = plot.spectrum(rgb, db=False).images[0].get_array()
    np.testing.assert_allclose(shown, np.sqrt(power.mean(axis=2)))


@pytest.mark.parametrize(
    ("draw", "data", "count"),
    [
        (plot.response, BOX, 1),
        (plot.response_map, kernels.box(3, ndim=3), 1),
        (plot.surface, BOX, 1),
        (plot.kernel, BOX, 1),
        (plot.kernel, [1j, 2], 1),
        (plot.spectrum, np.eye(8), 1),
        (plot.gaussian_duality, [1, 2], 2),
        (plot.compare, {"a": np.ones((4, 4, 3)), "b": [1, 2]}, 2),
    ],
)
def test_every_plot_uses_the_given_axes_and_names_its_units(draw, data, count):
    figure, given = plt.subplots(
        count, subplot_kw={"projection": "3d" if draw is plot.surface else None}
    )
    drawn = np.ravel(draw(data, ax=given))
    assert list(drawn) == list(np.ravel(given))
    assert all(ax.get_xlabel().endswith(")") and ax.get_ylabel() for ax in drawn)
    assert plt.get_fignums() == [figure.number]
    figure.canvas.draw()


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="needs 2"):
        plot.response(BOX, phase=True, ax=plt.gca())
    with pytest.raises(ValueError, match="1-D"):
        plot.response_map([1, 2])
    with pytest.raises(ValueError, match=r"shape \(2, 2, 2\)"):
        plot.compare([np.ones((2, 2, 2))])


def test_a_histogram_shows_counts_and_the_cumulative_curve_per_channel():
    image = np.array([[[0, 1, 2], [0, 3, 2]]], np.uint8)
    ax = plot.histogram(image, limits=(0, 3), channel_axis=-1)
    assert [patch.get_data().values.tolist() for patch in ax.patches] == [
        [2, 0, 0, 0],
        [0, 1, 0, 1],
        [0, 0, 2, 0],
    ]
    assert ax.figure.axes[1].lines[1].get_ydata().tolist() == [0, 0, 0.5, 0.5, 1]


def test_a_records_colours_are_shown_by_its_channel_axis_and_depth():
    planes = np.zeros((3, 5, 6), "u2")
    planes[0] = 4095
    [ax] = plot.compare([spectral.io.Record(planes, 0, metadata={"bits": 12})])
    np.testing.assert_array_equal(ax.images[0].get_array(), np.tile([1, 0, 0], (5, 6, 1)))


def test_limits_may_be_an_array():
    [ax] = plot.compare([np.eye(3)], limits=np.percentile([0, 4], [25, 75]))
    assert ax.images[0].get_clim() == (1, 3)


def test_a_tables_spectrum_is_at_its_rate_and_without_its_times():
    times = np.arange(200) / 100
    table = np.column_stack([times, np.sin(2 * np.pi * 20 * times)])
    [line] = plot.spectrum(spectral.io.Record(table, 1, 100, {"passed": (0,)})).lines
    assert line.get_xdata()[line.get_ydata().argmax()] == pytest.approx(20)


def test_a_histogram_of_dim_samples_is_fitted_to_them_unless_limits_are_given():
    dim = np.arange(60, 3000, dtype="u2")
    ax = plot.histogram(dim)
    low, high = ax.get_xlim()
    assert low < 60 < 3000 < high < 3300
    assert ax.patches[0].get_data().values.sum() == dim.size
    assert plot.histogram(dim, limits=(0, 65535)).get_xlim()[1] > 65000
    assert plot.histogram(np.arange(9, dtype="u1")).get_xlim()[1] > 255

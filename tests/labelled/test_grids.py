"""Spacing in derivatives and footprints, crops and arithmetic on records, and their commands."""

import json
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import rasterio
from typer.testing import CliRunner

import spectral
from spectral import apply, io, kernels
from spectral.cli import app
from spectral.io import Record

STEPS = 0.3, 0.1, 0.1


def stack(values):
    return Record(values, None, None, {"unit": "V"}, "zyx", STEPS, ["um"] * 3)


def test_derivatives_are_per_unit_of_length():
    z, y, x = np.indices((21, 30, 30)) * np.reshape(STEPS, (3, 1, 1, 1))
    middle, plane, bowl = (10, 15, 15), stack(2 * z + 3 * y + 6 * x), stack(z**2 + y**2 + x**2)
    np.testing.assert_allclose(spectral.gradient(plane.data, spacing=STEPS)[:, *middle], [2, 3, 6])
    slope = apply(spectral.gradient_magnitude, plane, spacing=True)
    assert (slope.data[middle], slope.metadata["unit"]) == (pytest.approx(7), "V/um")
    for function, options in (
        (spectral.laplace, {}),
        (spectral.laplace, {"diagonals": True}),
        (spectral.gaussian_laplace, {"sigma": "0.3um"}),
    ):
        found = apply(function, bowl, spacing=True, **options)
        assert (found.data[middle], found.metadata["unit"]) == (pytest.approx(6), "V/um^2")
    with pytest.warns(UserWarning, match="spacing=True"):
        apply(spectral.laplace, bowl)
    with pytest.raises(ValueError, match="needs a spacing"):
        apply(spectral.laplace, Record(z), spacing=True)


def test_an_ellipsoid_a_gabor_without_a_mean_and_the_largest_hole():
    z, y, x = np.ogrid[-2:3, -6:7, -6:7]
    np.testing.assert_array_equal(
        np.asarray(kernels.disk((2, 6, 6))) > 0, 9 * z**2 + y**2 + x**2 <= 36
    )
    wave = kernels.gabor(0.1, 2, zero_mean=True)
    np.testing.assert_allclose(
        abs(spectral.analysis.frequency_response(wave).at(0, [0, 0.1])), [0, 1], atol=1e-12
    )
    plane = np.add.outer(np.arange(20.0), np.arange(20))
    holed = plane.copy()
    holed[3:5, 3:5] = holed[10:13, 10:13] = np.nan
    plane[10:13, 10:13] = np.nan
    for given in holed, da.from_array(holed, 7):
        np.testing.assert_allclose(spectral.fill_gaps(given, largest=4), plane, atol=1e-6)


def test_a_crop_keeps_its_labels_true(rng):
    said = {"channel_names": ["DAPI", "GFP"], "nodata": 0}
    cells = Record(
        rng.integers(0, 9, (2, 8, 20, 30)),
        0,
        None,
        said,
        "czyx",
        (None, *STEPS),
        (None, "um", "um", "um"),
    )
    part = cells["GFP"][3, ::2, 5:]
    np.testing.assert_array_equal(part.mask, cells.data[1, 3, ::2, 5:] == 0)
    assert (part.axes, part.spacing, part.channel_axis) == (("y", "x"), (0.2, 0.1), None)
    assert cells[[1, 0], ..., :4].metadata["channel_names"] == ["GFP", "DAPI"]
    with pytest.raises(TypeError, match=r"record\.data"):
        cells[cells.data > 3]
    Path("log.csv").write_text(
        "a,when,b\n" + "".join(f"{n},12:00:{n:02},{-n}\n" for n in range(40))
    )
    io.write("part.csv", io.read("log.csv")[10:30:5, ["when", "b"]])
    assert Path("part.csv").read_text().split()[:3] == [
        "when,b",
        "12:00:10,-10.0",
        "12:00:15,-15.0",
    ]
    assert io.read("log.csv")[::5].sample_rate == io.read("part.csv").sample_rate == 0.2


def test_arithmetic_keeps_the_labels_and_unites_the_gaps():
    def heights(values, unit="m", step=30):
        return Record(
            np.array(values, "u1"), None, None, {"nodata": 255, "unit": unit}, "x", [step], ["m"]
        )

    before, after = heights([10, 255, 30, 40]), heights([5, 20, 255, 50])
    change = after - before
    assert (change.data.tolist(), change.spacing, change.metadata["unit"]) == (
        [-5, 255, 255, 10],
        (30,),
        "m",
    )
    assert (100 - before * np.arange(4) / 2).data.tolist() == [100, 255, 70, 40]
    assert [each.metadata["unit"] for each in (before * after, before / after, 1 / before)] == [
        "m^2",
        None,
        "1/m",
    ]
    assert (before + heights([1, 1, 1, 1], "km")).data[0] == 1010
    assert type(np.ones(4) + before) is np.ndarray  # as it was released
    for other in heights([1, 2, 3, 4], step=10), heights([1, 2]):
        with pytest.raises(ValueError, match="different grids"):
            before - other
    with pytest.raises(ValueError, match="different places"):
        before[1:] - before[:-1]
    with pytest.raises(ValueError, match="convert"):
        before - heights([1, 2, 3, 4], "s")


def test_maps_with_the_same_numbers_in_two_zones_are_not_combined():
    def tile(zone):
        place = {"crs": f"EPSG:326{zone}", "transform": rasterio.Affine(10, 0, 6e5, 0, -10, 5e6)}
        with rasterio.open("a.tif", "w", "GTiff", 3, 2, 1, dtype="float32", **place) as file:
            file.write(np.full((2, 3), zone, "f4"), 1)
        return io.read("a.tif")

    assert not (tile(32) - tile(32)).data.any()
    with pytest.raises(ValueError, match="different places"):
        tile(32) - tile(33)


def test_the_steps_and_commands(rng):
    def run(words):
        done = CliRunner().invoke(app, words.split())
        assert (done.exit_code, "warning" in done.output) == (0, False), done.exception
        return json.loads(done.stdout) if "--json" in words else done.output

    photo = (
        40
        + 170
        * spectral.stretch(spectral.gaussian_filter(rng.random((90, 120, 3)), 2, channel_axis=2))
    ).astype("u1")
    io.write("a.png", photo)
    colour = {"channel_axis": 2}
    steps = {
        "resize:45x60": spectral.resize(photo, (45, 60), **colour),
        "resize:scale=2:kernel=nearest": photo.repeat(2, 0).repeat(2, 1),
        "luminance threshold:otsu": 255 * spectral.threshold(spectral.luminance(photo), "otsu"),
        "threshold_local:15:niblack": 255
        * spectral.threshold_local(photo, 15, "niblack", **colour),
        "clahe:2:keep_hue=true": spectral.clahe(photo, 2, keep_hue=True),
        "shift:2.5,-4:kernel=cubic": spectral.shift(photo, (2.5, -4), kernel="cubic", **colour),
    }
    for step, expected in steps.items():
        run(f"filter a.png b.png {step}")
        np.testing.assert_allclose(io.read("b.png").data, expected, atol=0.501, err_msg=step)
    assert run("shift a.png b.png --json")["offset"] == pytest.approx([2.5, -4], abs=0.02)
    assert run("threshold a.png --json")["levels"][1] == [spectral.threshold_level(photo[..., 1])]
    assert len(run("peaks a.png --count 4 --json")["heights"]) == 4
    assert all(run(words) for words in ("peaks a.png", "shift a.png b.png", "threshold a.png"))
    volume = rng.random((9, 30, 30), "f4")
    io.write("c.ome.tif", Record(volume, axes="zyx", spacing=STEPS, units=["um"] * 3))
    run("filter c.ome.tif d.ome.tif top_hat:footprint=disk:0.6um laplace:spacing=true")
    expected = spectral.laplace(
        spectral.top_hat(volume, footprint=kernels.disk((2, 6, 6))), spacing=STEPS
    )
    np.testing.assert_allclose(io.read("d.ome.tif").data, expected, atol=1e-3)

"""What a file says about its samples, from end to end, by readers other than ours."""

import json
from pathlib import Path

import nibabel
import numpy as np
import pytest
import rasterio
import soundfile
import tifffile
import zarr
from astropy.io import fits
from astropy.wcs import WCS
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, signal

import spectral
from spectral.system import resources

QUIET = (0, "", "")


@pytest.fixture
def heights():
    data = np.full((9, 12), 100, "f4")
    data[2, 3] = -9999
    place = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 5e5, 0, -30, 4e6)}
    with rasterio.open(
        "in.tif", "w", "GTiff", 12, 9, 1, dtype="float32", nodata=-9999, **place
    ) as file:
        file.write(data, 1)
    return data


@pytest.mark.parametrize(
    ("step", "cut"),
    [
        ("gaussian:30m", np.s_[:]),
        ("median:3 --chunks 4", np.s_[:]),
        ("convolve:box:3:shape=valid", np.s_[1:-1, 1:-1]),
        ("flip", np.s_[::-1]),
    ],
)
def test_a_map_keeps_its_holes_where_they_are_in_the_world(command, heights, step, cut):
    assert command(f"filter in.tif out.tif {step}") == QUIET
    with rasterio.open("in.tif") as before, rasterio.open("out.tif") as after:
        assert_allclose(after.read(1), heights[cut], rtol=1e-6)
        assert (after.nodata, after.crs) == (-9999, before.crs)
        assert after.xy(*np.argwhere(after.read_masks(1) == 0)[0]) == before.xy(2, 3)


def test_plain_takes_the_samples_as_they_are(command, heights):
    assert command("filter in.tif out.tif gaussian:1 --plain") == QUIET
    assert_allclose(tifffile.imread("out.tif"), ndimage.gaussian_filter(heights, 1), atol=0.01)


def test_info_shows_what_was_understood(command, heights):
    lines = [" ".join(line.split()) for line in command("info in.tif").out.splitlines()]
    assert lines[0] == "in.tif: TIFF, 9 x 12 of float32"
    assert {"1 x 12 30 m runs along it", "gaps: 1 (stored as -9999)"} <= set(lines)
    assert "georeferencing" in lines[-1]


def test_a_histogram_gives_the_samples_own_figures(command, heights):
    np.save("in.npy", heights)
    for name, counted in ("in.npy", heights.astype(float)), ("in.tif", heights[heights > 0]):
        expected = [counted.min(), counted.max(), counted.mean(), counted.var()]
        found = json.loads(command("histogram --json", name).out)
        assert_allclose([found[key] for key in ("least", "greatest", "mean", "variance")], expected)
        row = command("histogram", name).out.split()[-5:]
        assert_allclose(np.array(row, float), [counted.size, *expected[:3], counted.std()], 1e-5)


@pytest.mark.parametrize(
    ("dialect", "axes"), [("imagej", "TYX"), ("imagej", "TCYX"), ("ome", "CYX")]
)
def test_frames_and_channels_stay_apart(command, rng, dialect, axes):
    data = rng.random((2, 2, 8, 9)[-len(axes) :], "f4")
    tifffile.imwrite("in.tif", data, metadata={"axes": axes}, **{dialect: True})
    assert command("filter in.tif out.tif gaussian:1") == QUIET
    with tifffile.TiffFile("out.tif") as file:
        assert file.series[0].axes == axes
        assert_allclose(file.asarray(), ndimage.gaussian_filter(data, 1, axes=(-2, -1)), atol=1e-5)
    described = json.loads(command("info out.tif --json").out)["axes"]
    assert [axis["name"] for axis in described if axis["filtered"]] == ["y", "x"]


def test_positions_stay_apart(command):
    with tifffile.TiffWriter("in.ome.tif") as file:
        for _ in range(2):
            file.write(
                np.array([1000, 0], "u2").repeat(64).reshape(2, 8, 8), metadata={"axes": "CYX"}
            )
    assert command("filter in.ome.tif out.ome.tif gaussian:1") == QUIET
    with tifffile.TiffFile("out.ome.tif") as file:
        assert [each.asarray()[:, 4, 4].tolist() for each in file.series] == [[1000, 0]] * 2


def test_a_display_table_is_kept_and_the_measurements_filtered(command, rng):
    table = np.outer([0, 256, 0], np.arange(256)).astype("u2")
    grey = rng.integers(0, 256, (2, 8, 9), np.uint8)
    tifffile.imwrite("in.tif", grey, imagej=True, colormap=table, metadata={"axes": "TYX"})
    assert command("filter in.tif out.tif median:3") == QUIET
    with tifffile.TiffFile("out.tif") as file:
        assert_array_equal(file.asarray(), ndimage.median_filter(grey, (1, 3, 3)))
        assert_array_equal(file.pages[0].colormap, table)


@pytest.mark.parametrize("name", ["in.npy", "in.tif"])
def test_a_fourth_band_is_a_channel(command, rng, name):
    np.save("in.npy", bands := rng.integers(0, 256, (8, 9, 4), np.uint8))
    tifffile.imwrite("in.tif", bands, photometric="rgb", extrasamples=["unspecified"])
    assert command(f"filter {name} out.tif median:3") == QUIET
    assert_array_equal(tifffile.imread("out.tif"), ndimage.median_filter(bands, (3, 3, 1)))


def test_packed_zarr_is_honoured_and_kept(command):
    data = np.array([[10, 10, -99, 10], [50, 50, 50, 50]], "i2")
    packing = {"_FillValue": -99, "scale_factor": 0.5, "add_offset": 270}
    zarr.create_array("in.zarr", data=data, dimension_names=["time", "x"], attributes=packing)
    assert command("filter in.zarr out.zarr mean:3") == QUIET
    stored = zarr.open_array("out.zarr")
    assert_array_equal(stored[:], data)
    assert packing.items() <= dict(stored.attrs).items()
    assert command("filter in.zarr real.zarr mean:3 --dtype float64") == QUIET
    real = zarr.open_array("real.zarr")
    assert_allclose(real[:], [[275, 275, -99, 275], [295] * 4])
    assert "scale_factor" not in real.attrs


def test_an_array_in_a_group_is_replaced(command):
    group = zarr.create_group("g.zarr")
    for name in "01":
        group.create_array(name, data=np.full((4, 4), 5, "u1"))
    assert command("filter g.zarr/0 g.zarr/1 negative") == QUIET
    assert [zarr.open_group("g.zarr")[name][0, 0] for name in "01"] == [5, 250]


@pytest.fixture
def take(rng):
    soundfile.write("take.wav", sound := rng.uniform(-0.1, 0.1, (200, 1)), 8000, "DOUBLE")
    return sound


@pytest.mark.parametrize("channels", [1, 2])
def test_an_impulse_response_is_causal_unless_a_shape_is_given(command, rng, take, channels):
    soundfile.write("ir.wav", room := rng.uniform(-0.1, 0.1, (31, channels)), 8000, "DOUBLE")
    wet = signal.fftconvolve(take, room, axes=0)
    for shape, expected in ("", wet), (":shape=same:mode=constant", wet[15:-15]):
        assert command(f"filter take.wav wet.wav convolve:ir.wav{shape}") == QUIET
        assert_allclose(soundfile.read("wet.wav", always_2d=True)[0], expected, atol=1e-12)


def test_a_response_at_another_rate_is_refused(command, take):
    soundfile.write("ir.wav", np.ones(9) / 9, 48000)
    code, _, err = command("filter take.wav wet.wav convolve:ir.wav")
    assert (code, "48000 Hz and the signal at 8000 Hz" in err) == (1, True)


@pytest.mark.parametrize("stamp", ["{:.2f}", "2024-03-01T12:00:{:05.2f}"])
def test_times_and_text_pass_through_and_give_the_rate(command, stamp):
    times = np.arange(400) / 100
    tone = np.cos(2 * np.pi * 25 * (times + 0.005))
    rows = [[stamp.format(t), "ok", repr(3 + v)] for t, v in zip(times, tone.tolist(), strict=True)]
    rows[200][2] = ""
    Path("in.csv").write_text("time,state,volts\n" + "".join(",".join(r) + "\n" for r in rows))
    assert command("filter in.csv out.csv butterworth:2:kind=highpass") == QUIET
    header, *found = (line.split(",") for line in Path("out.csv").read_text().splitlines())
    assert (header, [row[:2] for row in found]) == (
        ["time", "state", "volts"],
        [r[:2] for r in rows],
    )
    assert [index for index, row in enumerate(found) if not row[2]] == [200]
    assert_allclose([float(row[2]) for row in found[:100]], tone[:100], atol=1e-3)
    assert json.loads(command("spectrum in.csv --json").out)["peaks"][0]["frequency"] == [25]


def test_a_table_with_times_is_not_taken_for_sound(command):
    Path("in.csv").write_text("time,share\n0,0.25\n1,0.5\n")
    assert command("filter in.csv out.csv negative") == QUIET
    assert Path("out.csv").read_text() == "time,share\n0,0.75\n1,0.5\n"
    assert command("filter in.csv out.csv flip --time-column none") == QUIET
    assert np.loadtxt("out.csv", delimiter=",", skiprows=1).tolist() == [[1, 0.5], [0, 0.25]]


def test_a_rate_may_be_a_fraction_and_its_lack_is_named(command):
    tones = np.cos(2 * np.pi * np.outer(np.arange(100), [0.2, 0.2]))
    np.savetxt("in.csv", tones, delimiter=",")
    assert command("filter in.csv out.csv butterworth:0.1:mode=wrap --rate 0.5") == QUIET
    assert_allclose(np.loadtxt("out.csv", delimiter=","), tones * 0.5**0.5, atol=1e-9)
    assert command("filter in.csv out.csv butterworth:25.056:mode=wrap --rate 125.28") == QUIET
    assert_allclose(np.loadtxt("out.csv", delimiter=","), tones * 0.5**0.5, atol=1e-9)
    assert "the sampling rate is missing" in command("filter in.csv out.csv notch:50:2").err


def test_the_sky_and_the_scanner_stay_in_place(command, rng):
    sky = WCS(naxis=2)
    sky.wcs.ctype, sky.wcs.cdelt = ["RA---TAN", "DEC--TAN"], [-1e-3, 1e-3]
    fits.writeto("in.fits", rng.random((9, 12)), sky.to_header())
    assert command("filter in.fits out.fits convolve:box:3x5:shape=valid") == QUIET
    moved = WCS(fits.getheader("out.fits"))
    assert_allclose(moved.pixel_to_world_values(0, 0), sky.pixel_to_world_values(2, 1))

    scan = nibabel.Nifti1Image(rng.random((6, 7, 8, 2)), np.diag([1, 2, 4, 1]))
    scan.header.set_xyzt_units("mm", "sec")
    scan.to_filename("in.nii.gz")
    assert command("filter in.nii.gz results/ gaussian:2mm --format nii") == QUIET
    smooth = nibabel.load("results/in.nii")
    assert_allclose(smooth.get_fdata(), ndimage.gaussian_filter(scan.get_fdata(), (2, 1, 0.5, 0)))
    assert_array_equal(smooth.affine, scan.affine)


@pytest.mark.parametrize("step", ["gaussian:1", "laplace", "equalize"])
def test_a_file_that_is_large_for_the_memory_gives_the_same_result(command, rng, monkeypatch, step):
    data = rng.random((300, 400))
    data[7, 9] = np.nan
    np.save("in.npy", data)
    assert command(f"filter in.npy whole.npy {step}") == QUIET
    monkeypatch.setattr(resources, "memory_bytes", lambda: 10 * data.nbytes)
    assert command(f"filter in.npy pieces.npy {step}") == QUIET
    assert_allclose(np.load("pieces.npy"), np.load("whole.npy"), atol=1e-12)


def test_a_bare_frequency_on_a_calibrated_picture_gets_a_warning(command):
    cells = np.ones((20, 20), "f4")
    spectral.io.write(
        "cells.tif", spectral.io.Record(cells, axes="yx", spacing=(0.5, 0.5), units=("um", "um"))
    )
    assert "cycles per um" in command("filter cells.tif out.tif butterworth:0.1").err
    for step in "butterworth:0.1/um", "butterworth:0.1:fs=1":
        assert "cycles per" not in command(f"filter cells.tif out.tif {step}").err


@pytest.fixture
def cells(rng):
    data = rng.integers(0, 4000, (2, 6, 20, 30), "uint16")
    sizes = {"PhysicalSizeX": 0.1, "PhysicalSizeY": 0.1, "PhysicalSizeZ": 0.3}
    names = {"Channel": {"Name": ["DAPI", "GFP"]}}
    tifffile.imwrite("cells.ome.tif", data, metadata={"axes": "CZYX", **sizes, **names})
    return data


def test_a_disk_is_round_in_space(command, cells):
    line = "filter cells.ome.tif out.tif maximum:footprint=disk:0.3um"
    assert command(line) == QUIET
    z, y, x = np.ogrid[-1:2, -3:4, -3:4]
    ball = 9 * z**2 + y**2 + x**2 <= 9
    expected = ndimage.maximum_filter(cells, footprint=ball[None])
    assert_array_equal(tifffile.imread("out.tif"), expected)
    assert command(f"{line}:axes=yx") == QUIET
    disk = np.hypot(*np.ogrid[-3:4, -3:4]) <= 3
    expected = ndimage.maximum_filter(cells, footprint=disk[None, None])
    assert_array_equal(tifffile.imread("out.tif"), expected)


def test_a_histogram_names_the_channels(command, cells):
    rows = command("histogram cells.ome.tif").out.splitlines()[2:]
    assert [row.split()[-1] for row in rows] == ["DAPI", "GFP"]


def test_one_bright_star_does_not_black_out_the_figure_of_a_match(command, rng, monkeypatch):
    sky = rng.normal(200, 10, (100, 100)).astype("f4")
    sky[50, 50] = 6e4
    np.save("sky.npy", sky)
    np.save("star.npy", sky[48:53, 48:53])
    figures = []
    monkeypatch.setattr("spectral.cli.terminal.save_figure", lambda each, _: figures.append(each))
    assert command("match sky.npy star.npy -o found.png").out.startswith("48, 48")
    assert figures[0].axes[0].images[0].get_clim() == pytest.approx((169, 231), abs=5)


@pytest.mark.parametrize(
    ("step", "unit"), [("mean:3", "Jy"), ("local_variance:3", "Jy^2"), ("threshold:0.5", None)]
)
def test_the_unit_of_the_values_follows_the_steps(command, rng, step, unit):
    fits.writeto("sky.fits", rng.random((9, 9), "f4"), fits.Header({"BUNIT": "Jy"}))
    assert command("filter sky.fits out.fits", step) == QUIET
    assert fits.getheader("out.fits").get("BUNIT") == unit
    assert command("filter sky.fits out.zarr", step).code == 0
    assert zarr.open("out.zarr").attrs.get("units") == unit

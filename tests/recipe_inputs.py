"""The files that docs/recipes.md starts from, each written by its own field's library."""

import numpy as np
import pandas as pd
import rasterio
import soundfile
import tifffile
import xarray as xr
from astropy.io import fits
from astropy.wcs import WCS
from PIL import Image
from scipy import ndimage, signal


def spots(rng):
    """Two channels of a confocal stack. The second has 25 spots, in a haze that is brighter."""
    light = np.zeros((2, 24, 256, 256), "f4")
    y, x = np.mgrid[30:230:45, 30:230:45] + rng.integers(-10, 10, (2, 5, 5))
    light[1, rng.integers(6, 18, (5, 5)), y, x] = 12_000
    light = ndimage.gaussian_filter(light, (0, 1.3, 2, 2))
    light += 200 + 150 * np.cos(np.arange(256) * np.pi / 255)
    sizes = {"PhysicalSizeX": 0.1, "PhysicalSizeY": 0.1, "PhysicalSizeZ": 0.3}
    labels = {"axes": "CZYX", "Channel": {"Name": ["DAPI", "GFP"]}, **sizes}
    tifffile.imwrite("cells.ome.tif", rng.poisson(light).astype("uint16"), metadata=labels)


def heights(rng):
    """A square of 30 km in UTM, with hills from 400 to 1200 m, 3 m of noise, and voids."""
    y, x = np.ogrid[:1000, :1000]
    ground = 800 + 400 * np.sin(y / 90) * np.cos(x / 70) + rng.normal(0, 3, (1000, 1000))
    for row, column in rng.integers(0, 980, (40, 2)):
        ground[row : row + 12, column : column + 20] = -9999
    place = {"crs": "EPSG:32632", "transform": rasterio.Affine(30, 0, 4e5, 0, -30, 5.2e6)}
    with rasterio.open(
        "dem.tif", "w", "GTiff", 1000, 1000, 1, dtype="float32", nodata=-9999, **place
    ) as file:
        file.write(ground.astype("f4"), 1)


def stars(rng):
    """A field under 1.2 arcsec of seeing, with a pair of 50,000 and 30,000 counts at its centre."""
    sky = np.zeros((512, 512))
    sky[*rng.integers(20, 230, (2, 60)) * 2] = 10 ** rng.uniform(3, 5, 60)
    sky[240:272, 240:272] = 0
    sky[256, 253], sky[256, 258] = 5e4, 3e4
    psf = (1 + np.hypot(*np.ogrid[-12:13, -12:13]) ** 2 / 25) ** -3
    psf /= psf.sum()
    wcs = WCS(naxis=2)
    wcs.wcs.ctype, wcs.wcs.crval = ["RA---TAN", "DEC--TAN"], [150, 2]
    wcs.wcs.crpix, wcs.wcs.cdelt = [254, 257], np.array([-1, 1]) * 0.24 / 3600
    counts = rng.poisson(signal.fftconvolve(sky, psf, "same") + 200)
    fits.writeto("field.fits", counts.astype("uint16"), wcs.to_header())
    fits.writeto("psf.fits", psf.astype("f4"))


def log(rng, seconds=60):
    """A log at 1 kHz of a gauge that swings at 1.2 Hz, under hum and its third harmonic."""
    t = np.arange(1000 * seconds) / 1000
    tones = [0.5, 0.2, 0.05] @ np.sin(2 * np.pi * np.outer([1.2, 50.02, 150.06], t))
    table = {
        "timestamp": pd.date_range("2024-03-01 12:00", periods=t.size, freq="1ms"),
        "strain (V)": (2 + tones + rng.normal(0, 0.01, t.size)).round(4),
        "state": np.where(t < 20, "idle", "run"),
    }
    pd.DataFrame(table).to_csv("log.csv", index=False)


def sound(rng):
    """Five seconds of plucked notes in mono, and two of a hall in stereo."""
    t = np.arange(5 * 48_000) / 48_000
    notes = 0.5 * np.sin(2 * np.pi * 110 * (2 + t // 1) * t) * np.exp(-6 * (t % 1))
    soundfile.write("dry.wav", notes, 48_000, "PCM_24")
    hall = rng.normal(0, 0.1, (96_000, 2)) * np.logspace(0, -3, 96_000)[:, None]
    soundfile.write("hall.wav", hall, 48_000, "PCM_24")


def sea(rng):
    """A month of daily temperatures on a global grid of 1°, packed, with NaN for land."""
    lat, lon = np.arange(89.5, -90, -1), np.arange(0.5, 360)
    sst = 28 * np.cos(np.radians(lat))[:, None] + rng.normal(0, 0.5, (30, 180, 360))
    sst[:, ndimage.gaussian_filter(rng.normal(size=(180, 360)), 10, mode="wrap") > 0.015] = np.nan
    coords = {
        "time": pd.date_range("2024-01-01", periods=30),
        "lat": ("lat", lat, {"units": "degrees_north"}),
        "lon": ("lon", lon, {"units": "degrees_east"}),
    }
    field = xr.DataArray(sst, coords, name="sst", dims=list(coords), attrs={"units": "degC"})
    packing = {"dtype": "int16", "scale_factor": 0.01, "_FillValue": -32768}
    field.to_netcdf("sst.nc", encoding={"sst": packing})


def drift(rng):
    """Twenty noisy frames of 40 spots that drift, and where the spots lie in the first."""
    centres = np.mgrid[30:230:40, 30:230:25].reshape(2, -1).T + rng.uniform(-5, 5, (40, 2))
    y, x = np.ogrid[:256, :256]
    light = [
        100 + sum(25 * np.exp(-((y - row) ** 2 + (x - column) ** 2) / 8) for row, column in moved)
        for moved in centres + np.linspace((0, 0), (12, -7), 20)[:, None]
    ]
    labels = {"axes": "TYX", "PhysicalSizeX": 0.1, "PhysicalSizeY": 0.1, "TimeIncrement": 5}
    tifffile.imwrite("drift.ome.tif", rng.poisson(light).astype("uint16"), metadata=labels)
    return centres


def page(rng):
    """An A4 page at 150 dpi, lit from one side, and where its ink is."""
    strokes = (rng.random((585, 414)) < 0.24) & (np.arange(585) % 10 < 5)[:, None]
    ink = np.kron(strokes, np.ones((3, 3), bool))
    light = np.where(ink, 60, 235) * np.linspace(1, 1 / 3, 1242)
    colours = light[..., None] * [1, 0.97, 0.9] + rng.normal(0, 2, (*ink.shape, 3))
    Image.fromarray(colours.round().astype("u1")).save("page.png")
    return ink


def ecg(rng):
    """A minute at 360 Hz of 72 beats from 0.4 s, each with its T wave, and all that hides them."""
    t = np.arange(60 * 360) / 360
    since = t[:, None] - 0.4 - np.arange(72) * 60 / 72
    heart = np.exp(-((since / 0.015) ** 2)) + 0.3 * np.exp(-(((since - 0.25) / 0.06) ** 2))
    spoilers = [1.5, 0.4] @ np.sin(2 * np.pi * np.outer([0.3, 60], t))
    lead = heart.sum(axis=1) + spoilers + rng.normal(0, 0.1, t.size)
    pd.DataFrame({"time (s)": t, "II (mV)": lead}).to_csv(
        "ecg.csv", index=False, float_format="%.5f"
    )


def bearing(rng):
    """Ten seconds of a shaft at 29.5 Hz, with uneven knocks at 87.3 Hz that ring at 4 kHz."""
    t, knocks = np.arange(256_000) / 25_600, np.zeros(256_000)
    knocks[((np.arange(1, 870) + rng.normal(0, 0.01, 869)) * 25_600 / 87.3).astype(int)] = 0.1
    ringing = np.convolve(
        knocks, np.sin(2 * np.pi * 4000 * t[:200]) * np.exp(-900 * t[:200]), "same"
    )
    shake = ringing + 0.3 * np.sin(2 * np.pi * 29.5 * t) + rng.normal(0, 0.05, t.size)
    soundfile.write("bearing.wav", shake, 25_600, "PCM_24")


def amplifier(rng):
    """Five seconds of 997 Hz, with harmonics at -70 and -80 dB, and noise at -91 dB."""
    phases = 2 * np.pi * np.outer([997, 1994, 2991], np.arange(240_000) / 48_000)
    tone = 0.5 * 10 ** (np.array([0, -70, -80]) / 20) @ np.sin(phases)
    noise = rng.normal(0, 0.5**1.5 * 10 ** (-91 / 20), tone.size)
    soundfile.write("amplifier.wav", tone + noise, 48_000, "PCM_24")


ALL = spots, heights, stars, log, sound, sea, drift, page, ecg, bearing, amplifier

"""Files that each field's own library wrote, under drawn options, mean the same to it afterwards.

Each goes through a filter that changes nothing, a crop or a flip. Its samples are then looked up in
the source by their places in the world, so values, gaps and places must all be right.
"""

import contextlib
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pytest
import rasterio
import tifffile
import xarray as xr
from astropy.io import fits
from astropy.wcs import WCS
from hypothesis import given
from hypothesis import strategies as st

from spectral.cli import main
from tests.cases import examples, seeds

ROWS, COLUMNS = 18, 21
STEPS = {
    "mean:1": lambda a: a,
    "convolve:../delta.csv:shape=valid": lambda a: a[..., 1:-1, 2:-2],
    "flip": lambda a: a[..., ::-1, :],
    "flop": lambda a: a[..., ::-1],
}
chains = st.lists(st.sampled_from(list(STEPS)), min_size=1, max_size=3)


def one_of(*choices):
    return st.sampled_from(choices)


@contextlib.contextmanager
def apart():
    """Give an example its own folder, and quiet the other libraries."""
    Path("delta.csv").write_text("0,0,0,0,0\n0,0,1,0,0\n0,0,0,0,0\n")
    with (
        tempfile.TemporaryDirectory(dir=".") as folder,
        contextlib.chdir(folder),
        warnings.catch_warnings(action="ignore"),
    ):
        yield


def run(source, target, chain, lazily=False):
    """Filter a file, and return what the steps should do to its samples and their places."""
    with tempfile.TemporaryFile("w+") as said, contextlib.redirect_stderr(said):
        with pytest.raises(SystemExit) as stop:
            main(["filter", source, target, *chain, *["--chunks", "16"] * lazily])
        said.seek(0)
        assert (stop.value.code, said.read()) == (0, "")

    def moved(array):
        for step in chain:
            array = STEPS[step](array)
        return array

    return moved


def drawn(seed, shape, dtype, most=100):
    rng = np.random.default_rng(seed)
    return rng.integers(1, most, shape, endpoint=True).astype(dtype), rng.random(shape) < 0.1


GRIDS = [
    {"lat": {}, "lon": {}},
    {"yc": {"axis": "Y"}, "xc": {"axis": "X"}},
    {"j": {"units": "degrees_north"}, "i": {"units": "degree_E"}},
    {"n": {"standard_name": "latitude"}, "e": {"standard_name": "longitude"}},
]
ENCODINGS = [
    {},
    {"dtype": "f4", "_FillValue": -999.0},
    {"dtype": "f4", "missing_value": -999.0, "_FillValue": None},
    {"dtype": "i2", "_FillValue": 0},
    {"dtype": "i2", "_FillValue": -1, "scale_factor": 0.5, "add_offset": 10.0},
    {"dtype": "i1", "_FillValue": -1, "_Unsigned": "true", "scale_factor": 0.5},
]


@examples(100)
@given(
    one_of(*GRIDS), one_of(*ENCODINGS), one_of(2, 3), st.booleans(),
    one_of("in.zarr/w", "out.zarr/w", "in.zarr/g/w"), chains, seeds,
)  # fmt: skip
def test_cf_by_xarray(grid, encoding, version, consolidated, target, chain, seed):
    (y, x), (values, gaps) = grid, drawn(seed, (3, ROWS, COLUMNS), "f8")
    coords = {
        "time": xr.date_range("2024-01-01", periods=3),
        y: (y, 50 - 0.5 * np.arange(ROWS), grid[y]),
        x: (x, 0.25 * np.arange(COLUMNS), grid[x]),
    }
    source = xr.DataArray(np.where(gaps, np.nan, values), coords, ("time", y, x), "v")
    with apart():
        source.to_zarr(
            "in.zarr", zarr_format=version, consolidated=consolidated, encoding={"v": encoding}
        )
        moved = run("in.zarr/v", target, chain)
        store, _, name = target.partition("/")
        found = xr.open_datatree(store, engine="zarr")[name].load()
    np.testing.assert_array_equal(found, moved(source.values))
    for dim, own in zip(found.dims, source.dims, strict=True):
        places = found[dim].broadcast_like(found).transpose(*found.dims)
        wanted = source[own].broadcast_like(source).transpose(*source.dims)
        np.testing.assert_array_equal(places, moved(wanted.values))


@st.composite
def maps(draw):
    """Draw rasterio's options, and how the gaps are marked."""
    dtype = draw(one_of("uint8", "uint16", "int16", "float32", "float64"))
    options = {
        "dtype": dtype,
        "count": draw(one_of(1, 1, 2, 3, 5)),
        "crs": draw(one_of("EPSG:32633", "EPSG:4326", "EPSG:2263", "EPSG:6339+5703")),
        "transform": rasterio.Affine(*draw(one_of((2, 0, 9, 0, -3, 40), (2, 1, 9, 0.5, -3, 40)))),
        "compress": draw(one_of("none", "lzw", "deflate", "zstd", "lerc", "lerc_zstd")),
        "interleave": draw(one_of("pixel", "band")),
    }
    options |= draw(one_of({}, {"tiled": True, "blockxsize": 16, "blockysize": 16}))
    extras = ["nodata", "mask", "scale", "none"] + ["nan"] * 2 * dtype.startswith("f")
    if dtype.startswith("u") and options["count"] == 1:
        extras += ["palette", "late palette"]
    if dtype.startswith("u") and "lerc" not in options["compress"]:
        extras.append("bits")
    if dtype == "uint8" and draw(st.booleans()):
        return options | {
            "count": draw(one_of(4, 5)),
            "photometric": "rgb",
            "alpha": "yes",
        }, "alpha"
    return options, draw(one_of(*extras))


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@examples(200)
@given(maps(), chains, st.booleans(), seeds)
def test_gdal_by_rasterio(drawn_map, chain, lazily, seed):
    options, extra = drawn_map
    values, gaps = drawn(seed, (options["count"], ROWS, COLUMNS), options["dtype"], 3)
    if extra in ("nodata", "nan"):
        values[gaps] = np.nan if extra == "nan" else 0
    if extra == "alpha":
        values[3] = np.where(gaps[3], 0, 255)
    options = options | {
        "nodata": {"nodata": 0},
        "bits": {"nbits": 2 if values.itemsize == 1 else 12},
    }.get(extra, {})
    table = {number: (number * 60, 10, 20, 255) for number in range(4)}

    def seen(name):
        with rasterio.open(name) as file:
            rows, columns = np.indices(file.shape)
            values = np.ma.masked_invalid(file.read(masked=True).astype(float)).filled(np.nan)
            colours = "palette" in extra and [file.colormap(1)[number] for number in table]
            facts = file.crs, file.dtypes, file.scales, file.offsets, colours, file.colorinterp
            return values, np.array(file.transform * (columns + 0.5, rows + 0.5)), facts

    with apart():
        with rasterio.open("in.tif", "w", "GTiff", COLUMNS, ROWS, **options) as file:
            if extra == "palette":
                file.write_colormap(1, table)
            file.write(values)
            if extra == "late palette":
                file.write_colormap(1, table)
            if extra == "mask":
                file.write_mask(~gaps[0])
            if extra == "scale":
                file.scales, file.offsets = [0.5] * file.count, [-3] * file.count
        moved = run("in.tif", "out.tif", chain, lazily)
        (before, places, facts), (after, new_places, new_facts) = seen("in.tif"), seen("out.tif")
    np.testing.assert_array_equal(after, moved(before))
    np.testing.assert_allclose(new_places, moved(places), rtol=1e-12)
    assert new_facts == facts


SKY = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 150.0, "CRVAL2": 2.0}
SKY |= {"CRPIX1": 4.5, "CRPIX2": 2.0}
SCALE = {"CDELT1": -1e-3, "CDELT2": 2e-3}
TURN = {(1, 1): 0.8, (1, 2): 0.6, (2, 1): -0.6, (2, 2): 0.8}
PLATE = {"PLTRAH": 10, "PLTRAM": 1, "PLTRAS": 2.0, "PLTDECSN": "+", "PLTDECD": 20, "PLTDECM": 3}
PLATE |= {"PLTDECS": 4.0, "XPIXELSZ": 25.0, "YPIXELSZ": 25.0, "CNPIX1": 9000, "CNPIX2": 4000}
PLATE |= {f"PPO{n}": 177_500.0 * (n % 3 == 0) for n in range(1, 7)}
PLATE |= {
    f"AMD{axis}{n}": {1: 67.2, 2: -0.1, 3: 300.0, 4: 1e-5, 8: 2e-6}.get(n, 0.0)
    for axis in "XY"
    for n in range(1, 21)
}
SYSTEMS = [
    SKY | SCALE,
    SKY | SCALE | {"CROTA2": 30.0},
    SKY | {f"CD{i}_{j}": each * 1e-3 for (i, j), each in TURN.items()},
    SKY | {f"CD00{i}00{j}": each * 1e-3 for (i, j), each in TURN.items()},
    *(
        SKY | SCALE | {spelling.format(*at): each for at, each in TURN.items()}
        for spelling in ("PC{}_{}", "PC00{}00{}", "PC0{}_0{}")
    ),
    PLATE,
]
THIRD_AXES = ["FREQ", "VELOCITY", "VELO-LSR", "WAVELENGTH", "STOKES"]


@examples(150)
@given(
    one_of(*SYSTEMS), one_of(None, None, *THIRD_AXES), one_of("f4", "f8", "u2", "blank", "scaled"),
    one_of(0, 1), one_of(".fits", ".fits.gz", ".fits.bz2", ".fits.fz"), chains, seeds,
)  # fmt: skip
def test_fits_by_astropy(system, third, storage, index, extension, chain, seed):
    shape = (2, ROWS, COLUMNS) if third and system is not PLATE else (ROWS, COLUMNS)
    values, gaps = drawn(seed, shape, storage if len(storage) == 2 else "i2")
    if storage != "u2":
        values[gaps] = np.nan if values.dtype.kind == "f" else -1
    index = index or extension == ".fits.fz"
    if extension == ".fits.fz":
        hdu = fits.CompImageHDU(values, compression_type="GZIP_1", quantize_level=0)
    else:
        hdu = (fits.ImageHDU if index else fits.PrimaryHDU)(values)
    hdu.header.update(system | ({"CTYPE3": third, "CDELT3": 2.0} if len(shape) == 3 else {}))
    hdu.header.update({"BLANK": -1} if storage in ("blank", "scaled") else {})
    hdu.header.update({"BSCALE": 0.5, "BZERO": 8} if storage == "scaled" else {})

    def seen(name):
        with fits.open(name) as hdus:
            image, wcs = hdus[int(index)], WCS(hdus[int(index)].header)
            pixels = np.indices(image.shape)[::-1]
            return image.data.astype(float), np.array(wcs.all_pix2world(*pixels, 0)), type(image)

    with apart():
        fits.HDUList([fits.PrimaryHDU()] * index + [hdu]).writeto(f"in{extension}")
        moved = run(f"in{extension}", f"out{extension}", chain)
        before, after = seen(f"in{extension}"), seen(f"out{extension}")
    np.testing.assert_array_equal(after[0], moved(before[0]))
    np.testing.assert_allclose(after[1], moved(before[1]), rtol=1e-10)
    assert after[2] is before[2]


@examples(100)
@given(
    one_of("imagej", "ome"), one_of("YX", "ZYX", "TYX", "CYX", "ZCYX", "TZCYX"),
    one_of("uint8", "uint16", "float32"), st.booleans(), st.booleans(), one_of(None, "zlib"),
    chains, seeds,
)  # fmt: skip
def test_stacks_by_tifffile(dialect, axes, dtype, sized, signed, compression, chain, seed):
    values, _ = drawn(seed, (*range(2, len(axes)), ROWS, COLUMNS), dtype)
    said, options = {}, {dialect: True, "compression": compression, "photometric": "minisblack"}
    if dialect == "imagej":
        said |= {"unit": "micron"} | ({"spacing": 2.5} if "Z" in axes else {}) if sized else {}
        said |= {"finterval": 0.5} if "T" in axes else {}
        said |= {"cf": 0, "c0": -32768, "c1": 1} if signed and dtype == "uint16" else {}
        options |= {"resolution": (4, 5)} if sized else {}
    elif sized:
        said = {"PhysicalSizeX": 0.25, "PhysicalSizeY": 200.0, "PhysicalSizeYUnit": "nm"}

    def seen(name):
        with tifffile.TiffFile(name) as file:
            found = (
                file.imagej_metadata
                or tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
            )
            facts = file.series[0].axes, file.pages[0].resolution, {key: found[key] for key in said}
            return file.asarray(), facts

    with apart():
        tifffile.imwrite("in.tif", values, metadata=said | {"axes": axes}, **options)
        moved = run("in.tif", "out.tif", chain)
        before, after = seen("in.tif"), seen("out.tif")
    np.testing.assert_array_equal(after[0], moved(before[0]), strict=True)
    assert after[1] == before[1]

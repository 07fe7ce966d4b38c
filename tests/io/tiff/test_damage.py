import logging
import zlib
from pathlib import Path

import numpy as np
import pytest
import tifffile

from spectral import io
from spectral.io._tiff import damage
from tests.cases import make_image


@pytest.fixture(autouse=True)
def _without_the_log(monkeypatch):
    """Disable tifffile's logger, as `logging.config.dictConfig` does."""
    monkeypatch.setattr(logging.getLogger("tifffile"), "disabled", True)


def refused(words="cut short|damaged|not a readable"):
    for lazy in False, True:
        with pytest.raises(ValueError, match=words):
            np.asarray(io.read("a.tif", lazy=lazy).data)


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("share", [0.2, 0.5, 0.9, 0.999])
@pytest.mark.parametrize(
    "options",
    [{"imagej": True}, {"ome": True}, {}, {"metadata": None}, {"tile": (16, 16)}],
    ids=str,
)
def test_a_cut_stack_is_refused_or_whole(options, share, compression, rng):
    data = make_image(rng, (6, 40, 40), "u2")
    tifffile.imwrite("a.tif", data, compression=compression, **options)
    content = Path("a.tif").read_bytes()
    Path("a.tif").write_bytes(content[: int(share * len(content))])
    try:
        found = io.read("a.tif").data
    except ValueError:
        refused("^a.tif: ")
    else:  # only the resolution of the last page was lost
        assert share == 0.999
        np.testing.assert_array_equal(found, data)


def test_a_stack_of_one_page_is_read_but_not_if_it_is_cut(rng):
    data = make_image(rng, (6, 20, 20), "u2")
    for options in {"imagej": True}, {}:
        tifffile.imwrite("a.tif", data, truncate=True, **options)
        for lazy in False, True:
            np.testing.assert_array_equal(io.read("a.tif", lazy=lazy).data, data)
        Path("a.tif").write_bytes(Path("a.tif").read_bytes()[:-900])
        refused()


@pytest.mark.parametrize("counts", [(200, 120), (200, 0), (200,)])
def test_a_short_or_missing_strip_is_refused(counts):
    tifffile.imwrite("a.tif", np.ones((20, 20), "u1"), rowsperstrip=10)
    with tifffile.TiffFile("a.tif", mode="r+") as file:
        file.pages.first.tags["StripByteCounts"].overwrite(counts)
    refused("damaged")


@pytest.mark.parametrize("layout", [{"rowsperstrip": 16}, {"tile": (16, 16)}])
def test_a_strip_or_tile_that_unpacks_to_too_little_is_refused(layout):
    segments = (zlib.compress(b"\1" * count) for count in (256, 160))
    tifffile.imwrite("a.tif", segments, shape=(32, 16), dtype="u1", compression="zlib", **layout)
    refused("160 of 256 bytes")


def test_fewer_pages_than_a_description_declares_are_refused():
    description = "ImageJ=1.54f\nimages=6\nslices=6\n"
    planes = np.ones((2, 9, 9), "u1")
    tifffile.imwrite("a.tif", planes, description=description, metadata=None, compression="zlib")
    refused("2 of its 6 planes")
    tifffile.imwrite("a.tif", planes, ome=True, metadata={"axes": "ZYX"})
    tifffile.tiffcomment("a.tif", tifffile.tiffcomment("a.tif").replace('SizeZ="2"', 'SizeZ="6"'))
    refused("4 of its planes are missing")


@pytest.mark.parametrize("short", range(8))
def test_a_short_strip_is_found_in_any_batch_of_any_page(short, monkeypatch):
    monkeypatch.setattr(damage, "_BATCH_BYTES", 600)
    strips = (zlib.compress(b"\1" * (160 if index == short else 256)) for index in range(8))
    tifffile.imwrite(
        "a.tif", strips, shape=(2, 64, 16), dtype="u1", compression="zlib", rowsperstrip=16
    )
    with pytest.raises(ValueError, match=f"tile {short % 4} has 160 of 256 bytes"):
        io.read("a.tif")

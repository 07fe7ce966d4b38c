from pathlib import Path

import dask
import dask.array as da
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

from spectral import io
from spectral.io import Record, _pieces
from spectral.io.internal import save
from spectral.system import resources
from tests.cases import examples, make_image


@pytest.fixture(autouse=True)
def _small_pieces(monkeypatch):
    monkeypatch.setattr(_pieces, "PIECE_BYTES", 2048)
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((5, 40, 50), {}),
        ((5, 40, 50), {"byteorder": ">", "metadata": None}),
        ((2, 5, 40, 50), {"compression": "lzw", "predictor": True, "rowsperstrip": 7}),
        ((70, 100), {"tile": (16, 32), "compression": "zlib"}),
        ((70, 50), {"bitspersample": 12, "rowsperstrip": 9}),
        ((2, 40, 50, 3), {"photometric": "rgb", "tile": (16, 16)}),
        ((3, 40, 50), {"photometric": "rgb", "planarconfig": "separate", "tile": (16, 16)}),
        ((4, 40, 50), {"photometric": "separated", "planarconfig": "separate"}),
        ((20, 40, 50), {"volumetric": True, "tile": (16, 16, 16)}),
        ((5, 40, 50, 1), {"compression": "zlib", "rowsperstrip": 7}),
        ((70, 50), {"extratags": [(274, "H", 1, 6)], "photometric": "miniswhite"}),
    ],
    ids=str,
)
def test_a_lazy_tiff_is_the_same_in_several_chunks(shape, options, rng):
    tifffile.imwrite("a.tif", make_image(rng, shape, "u2") >> 4, **options)
    whole, lazy = io.read("a.tif"), io.read("a.tif", lazy=True)
    assert (lazy.axes, lazy.channel_axis) == (whole.axes, whole.channel_axis)
    assert lazy.data.npartitions > 2
    np.testing.assert_array_equal(lazy.data.compute(), whole.data, strict=True)


def test_pages_that_lie_apart_are_read_in_parts(rng):
    for plane in (data := make_image(rng, (3, 40, 50), "f4")):
        tifffile.imwrite("a.tif", plane, append=True, metadata=None)
    lazy = io.read("a.tif", lazy=True).data
    assert lazy.chunksize == (1, 10, 50)
    np.testing.assert_array_equal(lazy.compute(scheduler="threads"), data)


@pytest.mark.parametrize("order", "CF")
def test_a_lazy_npy_is_the_same_and_can_replace_itself(order, rng):
    np.save("a.npy", data := make_image(rng, (9, 20, 30), "f4").astype(">f4", order=order))
    record = io.read("a.npy", lazy=True)
    assert record.data.npartitions > 2
    io.write("a.npy", record.data + 1)
    np.testing.assert_array_equal(np.load("a.npy"), data + 1)


def test_a_stack_of_large_planes_is_cut_along_its_rows(monkeypatch, rng):
    monkeypatch.setattr(_pieces, "PIECE_BYTES", 2**15)
    data = make_image(rng, (2, 40, 256), "f4")
    np.save("a.npy", data)
    tifffile.imwrite("a.tif", data, compression="zlib", rowsperstrip=4)
    for name in "a.npy", "a.tif":
        lazy = io.read(name, lazy=True).data
        assert lazy.chunksize == (2, 16, 256)
        np.testing.assert_array_equal(lazy, data)


@examples(25)
@given(
    st.tuples(st.integers(1, 4), st.integers(3, 9), st.integers(3, 11)),
    st.sampled_from(["a.npy", "a.tif"]),
)
def test_any_chunks_land_in_their_places(chunks, name):
    data = np.arange(4 * 9 * 11, dtype="i4").reshape(4, 9, 11)
    io.write(name, da.from_array(data, chunks))
    np.testing.assert_array_equal((np.load if "npy" in name else tifffile.imread)(name), data)


@pytest.mark.parametrize(
    ("dtype", "shape", "metadata", "bits"),
    [
        ("f4", (2, 700, 101), {"compressed": True}, 32),
        ("u1", (30, 21, 3), {"compressed": True}, 8),
        ("u2", (2, 30, 21), {"bits": 12}, 12),
        ("?", (2, 30, 21), {}, 1),
    ],
)
def test_lazy_data_is_compressed_or_packed_too(dtype, shape, metadata, bits, rng):
    data = rng.integers(0, 2 if dtype == "?" else 200, shape).astype(dtype)
    chunked = da.from_array(data, tuple(-(-side // 2) for side in shape))
    io.write("a.tif", Record(chunked, 2 if shape[2] == 3 else None, metadata=metadata))
    with tifffile.TiffFile("a.tif") as file:
        page = file.pages.first
        assert (page.bitspersample, page.compression != 1) == (bits, "compressed" in metadata)
        np.testing.assert_array_equal(file.asarray(), data)
    assert [path.name for path in Path().iterdir()] == ["a.tif"]


@pytest.mark.parametrize("name", ["a.npy", "a.tif", "a.zarr", "a.png"])
def test_other_results_come_from_the_same_pass(name):
    made = []
    data = da.ones((8, 8), dtype="u1", chunks=4).map_blocks(
        lambda chunk: made.append(1) or chunk, meta=np.empty((0, 0), "u1")
    )
    assert (save(Path(name), Record(data), data.sum()), len(made)) == ((64,), 4)


@pytest.mark.parametrize("name", ["a.npy", "a.tif"])
def test_only_a_large_file_is_lazy_unasked_and_it_need_not_fit(name, monkeypatch):
    io.write(name, np.ones((100, 100), "u1"))
    assert isinstance(io.read(name, lazy=None).data, np.ndarray)
    monkeypatch.setattr(resources, "memory_bytes", lambda: 5000)
    assert io.read(name, lazy=None).data.sum().compute() == 10_000
    with pytest.raises(MemoryError, match="lazy=True"):
        io.read(name)


@pytest.mark.parametrize("name", ["a.npy", "a.tif"])
def test_a_file_that_changed_since_it_was_opened_is_refused(name):
    io.write(name, np.ones((9, 9), "u1"))
    record = io.read(name, lazy=True)
    io.write(name, np.zeros((9, 10), "u1"))
    with pytest.raises(ValueError, match="has changed since it was opened"):
        record.data.compute()


def test_a_source_that_has_gone_is_blamed_and_not_the_output():
    np.save("in.npy", np.ones((4, 4)))
    record = io.read("in.npy", lazy=True)
    Path("in.npy").unlink()
    with pytest.raises(FileNotFoundError, match=r"in\.npy"):
        io.write("out.npy", record)


def test_a_lazy_mask_reaches_a_format_that_is_written_whole():
    io.write("a.tif", Record(np.ones((2, 3), "u1"), mask=np.eye(2, 3, dtype=bool)))
    io.write("a.csv", io.read("a.tif", lazy=True))
    assert Path("a.csv").read_text() == "nan,1,1\n1,nan,1\n"


def test_a_lack_of_memory_is_named(monkeypatch):
    def exhausted(*_, **__):
        raise MemoryError

    np.save("in.npy", np.ones(3))
    monkeypatch.setattr(np, "load", exhausted)
    with pytest.raises(MemoryError, match=r"in\.npy: there is not enough memory"):
        io.read("in.npy")

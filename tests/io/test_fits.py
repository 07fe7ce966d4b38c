import dataclasses
import importlib.util
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS

import spectral
from spectral import io
from spectral.io import Record, _pieces
from tests.io.moves import cut

SKY = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 150.0, "CRVAL2": 2.0}
SKY |= {"CRPIX1": 4.5, "CRPIX2": 2.0, "RADESYS": "ICRS"}
CD = {"CD1_1": -3e-4, "CD1_2": 4e-4, "CD2_1": 4e-4, "CD2_2": 3e-4}
SIP = {"CTYPE1": "RA---TAN-SIP", "CTYPE2": "DEC--TAN-SIP", "A_ORDER": 2, "B_ORDER": 2}
SIP |= {"A_2_0": 1e-2, "A_1_1": 2e-2, "A_0_2": 3e-2, "B_2_0": 4e-2, "B_1_1": 5e-2, "B_0_2": 6e-2}
IMAGE = np.arange(48, dtype="f4").reshape(6, 8)


def saved(data, cards=None, *others, name="in.fits", **options):
    hdu = fits.PrimaryHDU(data)
    hdu.header.update(cards or {})
    fits.HDUList([hdu, *others]).writeto(name, **options)
    return name


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("dtype", ["u1", "i1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"])
def test_every_type_agrees_with_astropy(dtype, lazy):
    limits = (np.finfo if "f" in dtype else np.iinfo)(dtype)
    data = np.array([[limits.min, 0, 1], [2, 100, limits.max]], dtype)
    record = io.read(saved(data), lazy=lazy)
    np.testing.assert_array_equal(np.asarray(record.data), data, strict=True)
    io.write("out.fits", record)
    np.testing.assert_array_equal(fits.getdata("out.fits", memmap=False), data)


@pytest.mark.parametrize("name", ["a.fits", "a.fits.gz"])
@pytest.mark.parametrize("lazy", [False, True])
def test_the_header_and_the_other_extensions_come_back(name, lazy):
    table = fits.BinTableHDU.from_columns([fits.Column("flux", "E", array=[1.5, 2])], name="CAT")
    cards = SKY | CD | {"OBJECT": "M 31 " * 20, "HISTORY": "flat", "DATAMAX": 47}
    image = fits.ImageHDU(IMAGE, fits.Header(cards), "SCI")
    saved(None, {"TELESCOP": "ours"}, image, table, name=name, checksum=True)
    record = io.read(name, lazy=lazy)
    assert (record.axes, record.units) == (("y", "x"), ("deg", "deg"))
    assert record.spacing == pytest.approx((5e-4, 5e-4))
    io.write(name, dataclasses.replace(record, data=np.asarray(record.data) * 2))
    with fits.open(name, checksum=True, memmap=False) as hdus:
        hdus.verify("exception")
        assert [hdu.verify_checksum() for hdu in hdus] == [1, 1, 1]
        assert (hdus[0].header["TELESCOP"], hdus["CAT"].data["flux"].tolist()) == ("ours", [1.5, 2])
        assert {key: hdus["SCI"].header[key] for key in SKY} == SKY
        assert (hdus[1].header["OBJECT"], hdus[1].header["DATAMAX"]) == (cards["OBJECT"][:-1], 94)
        np.testing.assert_array_equal(hdus[1].data, 2 * IMAGE)


@pytest.mark.parametrize(
    "cards",
    [
        CD,
        CD | SIP,
        {"CDELT1": -1e-3, "CDELT2": 2e-3, "CROTA2": 30.0},
        {"CDELT1": -1e-3, "CDELT2": 2e-3, "PC1_2": 0.3, "PC2_1": -0.2},
    ],
)
@pytest.mark.parametrize("steps", [(1, 1), (-1, 1), (1, -1), (-1, -1)])
def test_a_pixel_keeps_its_place_on_the_sky(cards, steps):
    record = io.read(saved(IMAGE, SKY | cards))
    moved = cut(record, np.s_[3 :: steps[0]], np.s_[2 :: steps[1]])
    io.write("out.fits", moved)
    data = moved.data
    old, new = (WCS(fits.getheader(name), fix=False) for name in ("in.fits", "out.fits"))
    np.testing.assert_allclose(
        new.all_pix2world(*np.indices(data.shape)[::-1], 0),
        old.all_pix2world(data % 8, data // 8, 0),
        rtol=1e-12,
    )


def test_blank_is_a_gap_that_no_filter_spreads():
    data = np.full((5, 5), 100, "i2")
    data[2, 2] = -999
    record = io.read(saved(data, {"BLANK": -999}))
    io.write("out.fits", spectral.apply(spectral.mean_filter, record, 3, dtype="int16"))
    with fits.open("out.fits", do_not_scale_image_data=True, memmap=False) as [hdu]:
        assert (hdu.header["BLANK"], hdu.data.tolist()) == (-999, data.tolist())


def test_scaled_samples_are_real_values_and_are_packed_again_if_they_fit():
    cards = {"BSCALE": 0.25, "BZERO": 10.0, "BLANK": -1}
    record = io.read(saved(np.array([[-1, 0], [2, 30000]], "i2"), cards))
    np.testing.assert_array_equal(record.data, [[np.nan, 10], [10.5, 7510]])
    for factor, bitpix in (1, 16), (1.01, -32), (2, -32):
        io.write("out.fits", dataclasses.replace(record, data=record.data * factor))
        assert fits.getheader("out.fits")["BITPIX"] == bitpix
        np.testing.assert_array_equal(fits.getdata("out.fits", memmap=False), record.data * factor)


def test_the_planes_of_a_cube_are_kept_apart():
    cube = np.zeros((2, 4, 4), "f4") + np.float32([1000, 0])[:, None, None]
    record = io.read(saved(cube, SKY | CD | {"CTYPE3": "FREQ"}))
    np.testing.assert_array_equal(spectral.apply(spectral.maximum_filter, record, 3).data, cube)


def test_one_of_several_images_is_chosen():
    name = saved(IMAGE, None, fits.CompImageHDU(IMAGE.astype("u2") + 1, name="ERR"))
    assert "0 (PRIMARY), 1 (ERR)" in io.read(name).metadata["doubts"][0]
    record = io.read(name, hdu="err")
    io.write("out.fits", dataclasses.replace(record, data=record.data * 2))
    np.testing.assert_array_equal(fits.getdata("out.fits", 0, memmap=False), IMAGE)
    np.testing.assert_array_equal(fits.getdata("out.fits", "ERR", memmap=False), 2 * IMAGE + 2)
    with pytest.warns(UserWarning, match="PRIMARY no longer line up"):
        io.write("out.fits", dataclasses.replace(record, data=record.data[1:]))
    with pytest.raises(ValueError, match="must name one of its images"):
        io.read(name, hdu=2)


def test_labels_from_another_format_are_kept():
    labels = ("z", "c", "y", "x"), (2.5, None, 0.2, 0.2), ("um", None, "um", "um")
    io.write("a.fits", Record(np.zeros((2, 2, 4, 5), "u2"), 1, None, {}, *labels))
    record = io.read("a.fits")
    assert (record.channel_axis, record.axes, record.spacing, record.units) == (1, *labels)


@pytest.mark.parametrize("size", [100, 2900, 5800, 8700])
def test_a_cut_file_is_refused(size):
    path = Path(saved(IMAGE, None, fits.ImageHDU(IMAGE)))
    path.write_bytes(path.read_bytes()[:size])
    with pytest.raises(ValueError, match=r"^in\.fits: "):
        io.read(path)


def test_a_lazy_file_goes_through_in_pieces(monkeypatch):
    monkeypatch.setattr(_pieces, "PIECE_BYTES", 2**18)
    data = np.arange(2**22, dtype="f4").reshape(2048, -1)
    record = io.read(saved(data, None, fits.ImageHDU(data)), lazy=True)
    tracemalloc.start()
    io.write("out.fits", dataclasses.replace(record, data=record.data + 1))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < data.nbytes
    for index, expected in enumerate([data + 1, data]):
        np.testing.assert_array_equal(fits.getdata("out.fits", index, memmap=False), expected)


@pytest.mark.parametrize(("name", "extra"), [("a.fits", "fits"), ("a.nii.gz", "nifti")])
def test_a_missing_extra_gives_the_command(name, extra, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda _: None)
    with pytest.raises(ValueError, match=rf"pip install '\.\[{extra}\]'"):
        io.write(name, IMAGE)

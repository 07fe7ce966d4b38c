"""FITS and NIfTI files, as the second release wrote them, are read whole."""

import gzip
from pathlib import Path

import nibabel
import numpy as np
import pytest
from astropy.io import fits

from spectral.io import Record
from tests.product.released.second.records import STACK, assert_reads, samples


def write_fits(name, stored, cards):
    bits = 8 * stored.itemsize * (-1 if stored.dtype.kind == "f" else 1)
    sides = {f"NAXIS{number}": side for number, side in enumerate(stored.shape[::-1], 1)}
    head = {"SIMPLE": True, "BITPIX": bits, "NAXIS": stored.ndim} | sides | {"EXTEND": True}
    content = fits.Header(head | cards).tostring().encode()
    content += stored.astype(stored.dtype.newbyteorder(">")).tobytes().ljust(2880, b"\0")
    Path(name).write_bytes(gzip.compress(content) if name.endswith(".gz") else content)


def axis(number, kind, step, unit):
    cards = {"CTYPE": kind, "CRPIX": 1.0, "CRVAL": 0.0, "CDELT": step, "CUNIT": unit}
    return {f"{keyword}{number}": value for keyword, value in cards.items()}


@pytest.mark.parametrize("name", ["old.fits", "old.fits.gz"])
def test_fits_of_an_unsigned_stack_with_gaps(name):
    data = samples((3, 2, 4, 6), "u2")
    cards = {"BSCALE": 1, "BZERO": 32768, "BLANK": 37 - 32768} | axis(4, "Z", 2.0, "um")
    cards |= {"CTYPE3": "CHANNEL"} | axis(2, "Y", 0.5, "um") | axis(1, "X", 0.25, "um")
    write_fits(name, (data.astype(int) - 32768).astype("i2"), cards | {"BUNIT": "adu"})
    assert_reads(name, Record(data, 1, None, {"nodata": 37, "unit": "adu"}, **STACK))


def test_fits_of_packed_samples_with_their_sources_cards():
    stored = samples((4, 6), "i2")
    write_fits("old.fits", stored, {"BSCALE": 0.5, "BZERO": 1.0, "BLANK": 37, "OBJECT": "M 31"})
    data = np.where(stored == 37, np.nan, stored / 2 + 1).astype("f4")
    assert_reads("old.fits", Record(data, axes="yx"))
    assert [fits.getval("again old.fits", key) for key in ("OBJECT", "BITPIX")] == ["M 31", 16]


def test_fits_of_a_signal():
    data = np.array([0.5, np.nan, 2])
    write_fits("old.fits", data, axis(1, "TIME", 0.002, "s"))
    assert_reads("old.fits", Record(data, axes="t", spacing=[0.002], units=["s"]))


@pytest.mark.parametrize("name", ["old.nii", "old.nii.gz"])
def test_nifti_of_a_scaled_series(name):
    stored, spacing = samples((3, 4, 5, 2), "i2"), (0.5, 0.8, 2.0, 1.5)
    image = nibabel.Nifti1Image(stored, None)
    image.header.set_zooms(spacing)
    image.header.set_xyzt_units("mm", "sec")
    image.header.set_slope_inter(0.5, 1)
    image.to_filename(name)
    data = (stored / 2 + 1).astype("f4")
    assert_reads(name, Record(data, axes="xyzt", spacing=spacing, units=["mm", "mm", "mm", "s"]))


@pytest.mark.parametrize("kind", [nibabel.Nifti1Image, nibabel.Nifti2Image])
def test_nifti_with_its_sources_header(kind):
    data, affine = samples((3, 4, 5), "f4"), np.diag([-2.0, 2, 3, 1])
    image = kind(data, affine)
    image.header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", b"phantom"))
    image.to_filename("old.nii")
    assert_reads("old.nii", Record(data, axes="xyz", spacing=(2, 2, 3), units=["mm"] * 3))
    again = nibabel.load("again old.nii")
    assert (type(again), again.header.extensions) == (kind, image.header.extensions)
    np.testing.assert_array_equal(again.affine, affine)


def test_nifti_in_colour():
    data = samples((4, 6, 3), "u1")
    nibabel.Nifti1Image(data.view([(c, "u1") for c in "RGB"])[..., 0], None).to_filename("old.nii")
    assert_reads("old.nii", Record(data, 2, None, {"alpha": False}, "xyc"))

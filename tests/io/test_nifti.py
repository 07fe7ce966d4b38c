import dataclasses
from pathlib import Path

import nibabel
import numpy as np
import pytest
from nibabel.affines import apply_affine

import spectral
from spectral import io
from spectral.io import Record
from tests.io.moves import cut

AFFINE = np.array([[0, -0.8, 0, 10], [2, 0, 0, -20], [0, 0, 3, 5], [0, 0, 0, 1]])
SERIES = np.arange(360, dtype="i2").reshape(4, 5, 6, 3)


def saved(data, name="in.nii", kind=nibabel.Nifti1Image, order="<", scaling=None):
    image = kind(data, AFFINE, kind.header_class(endianness=order), dtype=data.dtype)
    image.set_qform(AFFINE, 1)
    image.header["pixdim"][4] = 2.5
    image.header["descrip"] = "resting"
    image.header.set_xyzt_units("mm", "sec")
    image.header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", b"a remark"))
    if scaling:
        image.header.set_slope_inter(*scaling)
    image.to_filename(name)
    return name


def loaded(name):
    return nibabel.load(name, mmap=False)


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz"])
@pytest.mark.parametrize(
    ("kind", "order"), [(nibabel.Nifti1Image, ">"), (nibabel.Nifti2Image, "<")]
)
def test_all_that_a_file_says_comes_back(name, kind, order):
    record = io.read(saved(SERIES, name, kind, order))
    np.testing.assert_array_equal(record.data, SERIES, strict=True)
    assert (record.axes, record.units) == (("x", "y", "z", "t"), ("mm", "mm", "mm", "s"))
    assert record.spacing == (2, 0.8, 3, 2.5)
    io.write(f"b{name}", record)
    old, new = loaded(name), loaded(f"b{name}")
    assert (type(new), new.header, new.header.extensions) == (
        kind,
        old.header,
        old.header.extensions,
    )
    np.testing.assert_array_equal(new.dataobj, SERIES)


def test_a_voxel_keeps_its_place_and_time():
    record = io.read(saved(SERIES))
    io.write("out.nii", cut(record, *np.s_[::-1, 1:, :, 2:]))
    header = loaded("out.nii").header
    for affine in header.get_sform(), header.get_qform():
        np.testing.assert_allclose(
            apply_affine(affine, [1, 2, 3]), apply_affine(AFFINE, [2, 3, 3]), atol=1e-5
        )
    assert (header["toffset"], header["qform_code"], header["sform_code"]) == (5, 1, 2)


def test_time_is_kept_apart_and_lengths_are_in_millimetres(rng):
    data = rng.random((9, 9, 9, 2), "f4")
    result = spectral.apply(spectral.gaussian_filter, io.read(saved(data)), "2.4mm")
    expected = spectral.gaussian_filter(data, (1.2, 3, 0.8), axes=(0, 1, 2))
    np.testing.assert_allclose(result.data, expected, rtol=1e-6)


def test_scaled_samples_are_real_values_and_are_packed_again_if_they_fit():
    record = io.read(saved(SERIES, scaling=(0.5, -1024)))
    np.testing.assert_array_equal(record.data, SERIES / 2 - 1024)
    for factor, dtype in (1, "i2"), (1.01, "f4"):
        io.write("out.nii", dataclasses.replace(record, data=record.data * factor))
        assert loaded("out.nii").get_data_dtype() == dtype
        np.testing.assert_array_equal(loaded("out.nii").get_fdata(), record.data * factor)


def test_colours_are_channels():
    colours = SERIES.astype("u1")
    record = io.read(saved(colours.view([(band, "u1") for band in "RGB"])[..., 0]))
    assert (record.data.tolist(), record.channel_axis) == (colours.tolist(), 3)
    io.write("out.nii", record)
    np.testing.assert_array_equal(np.asarray(loaded("out.nii").dataobj)["G"], colours[..., 1])


def test_named_axes_go_to_their_places():
    labels = ("t", "z", "y", "x"), (100, 2500, 200, 200), ("ms", "nm", "nm", "nm")
    io.write("a.nii", Record(SERIES, None, None, {}, *labels))
    image = loaded("a.nii")
    np.testing.assert_array_equal(image.dataobj, SERIES.T)
    assert image.header.get_zooms() == pytest.approx((0.2, 0.2, 2.5, 0.1))
    assert image.header.get_xyzt_units() == ("micron", "sec")


@pytest.mark.parametrize("data", [SERIES[..., 0] > 9, SERIES.astype("i8"), np.ones(40000, "c8")])
def test_a_bare_array_is_saved_as_it_stands(data):
    io.write("a.nii", data)
    np.testing.assert_array_equal(loaded("a.nii").dataobj, data)


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz"])
@pytest.mark.parametrize("share", [0.1, 0.7, 0.995])
def test_a_cut_file_is_refused(name, share):
    content = Path(saved(SERIES, name)).read_bytes()
    Path(name).write_bytes(content[: int(share * len(content))])
    with pytest.raises(ValueError, match=f"^{name}: "):
        io.read(name)

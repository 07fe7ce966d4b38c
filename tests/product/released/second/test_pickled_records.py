"""The second release's pickles of records load, and their metadata still steers `io.write`."""

from pathlib import Path

import nibabel
import numpy as np
import tifffile
from astropy.io import fits
from numpy.testing import assert_allclose, assert_array_equal

import spectral
from spectral import io
from tests.product.released.second.records import assert_alike, samples
from tests.product.released.stand_ins import Old, loaded


def record(data, channel_axis=None, sample_rate=None, mask=None, **given):
    labels = {name: given.pop(name, None) for name in ("axes", "spacing", "units")}
    state = {"data": data, "channel_axis": channel_axis, "sample_rate": sample_rate} | labels
    return loaded(Old("labelled.record.Record", **state, metadata=given, _given_mask=mask))


def cropped(*starts):
    """Return the placement that `apply` leaves in a result of another shape."""
    return tuple(Old("labelled.placement.Along", *each, 1) for each in enumerate(starts))


def test_a_record_keeps_its_labels_and_gaps():
    data, mask = np.array([4.0, 99, 4, -1, 4]), np.arange(5) == 1
    labels = {"axes": ("x",), "spacing": (30.0,), "units": ("m",)}
    thing = record(data, mask=mask, nodata=-1, **labels)
    assert_alike(thing, io.Record(data, metadata={"nodata": -1}, mask=mask, **labels))
    assert_array_equal(thing.mask, [False, True, False, True, False])
    assert_allclose(spectral.apply(spectral.mean_filter, thing, "90m").data[::2], 4)


def test_a_cropped_map_keeps_its_place():
    geotiff = {"scale": (30.0, 30.0, 0.0), "tiepoints": (0.0, 0.0, 0.0, 5e5, 4e6, 0.0)}
    geotiff |= {"keys": (1, 1, 0, 1, 3076, 0, 1, 9001), "rows": 0, "size": (4, 6)}
    labels = {"axes": ("y", "x"), "spacing": (30.0, 30.0), "units": ("m", "m")}
    details = {"alpha": False, "compressed": False, "geotiff": geotiff, "placement": cropped(1, 2)}
    io.write("map.tif", record(samples((2, 2), "f4"), **labels, **details))
    with tifffile.TiffFile("map.tif") as file:
        assert file.pages.first.tags["ModelTiepointTag"].value[3:5] == (5e5 + 60, 4e6 - 30)


def test_a_cropped_fits_image_keeps_its_place_and_packing():
    header = fits.Header({"CRPIX1": 3.0, "CRPIX2": 3.0, "OBJECT": "M 31"}).tostring()
    details = {"fits": {"shape": (4, 6), "summed": False, "twins": []}, "fits_header": header}
    details |= {"packing": ("i2", 0.5, 1.0, None), "placement": cropped(1, 2)}
    io.write("sky.fits", record(data := samples((2, 2), "f4") / 2, axes=("y", "x"), **details))
    said = fits.getheader("sky.fits")
    assert [said[key] for key in ("CRPIX1", "CRPIX2", "OBJECT", "BITPIX")] == [1, 2, "M 31", 16]
    assert_array_equal(io.read("sky.fits").data, data)


def test_a_scan_keeps_its_header():
    data, affine = samples((3, 4, 5), "i2"), np.diag([-2.0, 2, 3, 1])
    source = {"header": nibabel.Nifti1Image(data, affine).header.binaryblock, "extensions": []}
    labels = {"axes": ("x", "y", "z"), "spacing": (2.0, 2.0, 3.0), "units": ("mm",) * 3}
    io.write("scan.nii", record(data, nifti=source, **labels))
    assert_array_equal(nibabel.load("scan.nii").affine, affine)


def test_a_table_keeps_its_cells_and_layout():
    data, names = np.array([[0, 0.5], [0.002, np.nan], [0.004, 1.5]]), ["time", "left"]
    cells = np.array(["0,000", "0,002", "0,004"], np.dtypes.StringDType())
    dialect = {
        "encoding": "utf-8", "marked": False, "newline": "\r\n", "separator": ";", "width": 2,
        "margins": (0, 0), "above": ["# rig 4", "time;left", "s;V"], "below": [],
        "headers": {"columns": (1, names), "column_units": (2, ["s", "V"])},
        "beside": {}, "before": {}, "after": {}, "extension": ".csv", "decimal": ",", "gap": "",
        "worded": [], "rate": 500, "step": 0.002,
    }  # fmt: skip
    details = {"columns": names, "column_units": ["s", "V"], "passed": (0,), "notes": ["# rig 4"]}
    details["coordinates"] = {"cells 0": (0, cells), "values 0": (0, data[:, 0])}
    io.write("log.csv", record(data, 1, 500, axes=("t", "c"), dialect=dialect, **details))
    lines = [*dialect["above"], "0,000;0,5", "0,002;", "0,004;1,5", ""]
    assert Path("log.csv").read_bytes() == "\r\n".join(lines).encode()

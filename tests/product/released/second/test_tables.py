"""Tables and saved kernels, as the second release wrote them, are read whole."""

from pathlib import Path

import numpy as np
import pytest
import tifffile

from spectral import Kernel, io
from tests.product.released.second.records import assert_reads

NAN = np.nan


def table(rows, rate=None, **metadata):
    return io.Record(np.array(rows, float), 1, rate, metadata, ("t" if rate else None, "c"))


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("old.csv", b"# 1,2\n7.0,1.0\n2.0,3.0\n", table([[7, 1], [2, 3]], columns=["1", "2"])),
        (
            "old.tsv",
            b"a\tb\nV\tmV\n7.0\t1.0\n2.0\t3.0\n",
            table([[7, 1], [2, 3]], columns=["a", "b"], column_units=["V", "mV"]),
        ),
        (
            "old.csv",
            b"# rig 4\ntime,left\ns,V\n0.000,0.5\n0.002,\n0.004,1.5\n",
            table(
                [[0, 0.5], [0.002, NAN], [0.004, 1.5]],
                500,
                columns=["time", "left"],
                column_units=["s", "V"],
                passed=(0,),
                notes=["# rig 4"],
            ),
        ),
        *(
            (
                "old.csv",
                "Zeit;Ort;Wert [°C]\r\n2024-03-01 00:00;Köln;1,5\r\n2024-03-01 00:10;Bonn;2,5\r\n"
                "2024-03-01 00:20;Ulm;3,25\r\n".encode(encoding),
                table(
                    [[0, NAN, 1.5], [600, NAN, 2.5], [1200, NAN, 3.25]],
                    1 / 600,
                    columns=["Zeit", "Ort", "Wert [°C]"],
                    passed=(0, 1),
                ),
            )
            for encoding in ("utf-8", "utf-8-sig", "cp1252")
        ),
    ],
    ids=["numbers for names", "units", "times", "dates", "marked", "code page"],
)
def test_table(name, content, expected):
    Path(name).write_bytes(content)
    assert_reads(name, expected)
    assert Path(f"again {name}").read_bytes() == content  # so with its times and words


def test_a_kernel_in_each_format():
    weights = np.array([[1, 0, -1], [2, 0, -2]])
    Path("old.csv").write_bytes(b"1,0,-1\n2,0,-2\n")
    Path("old.txt").write_bytes(b"1 0 -1\n2 0 -2\n")
    np.save("old.npy", weights)
    tifffile.imwrite("old.tif", weights, photometric="minisblack")
    for name in "old.csv", "old.txt", "old.npy", "old.tif":
        assert io.read_kernel(name) == Kernel(weights), name


def test_a_designed_kernel_is_a_column_with_every_digit():
    Path("old.csv").write_bytes(b"-1e-05\n0.3333333333333333\n-1e-05\n")
    assert io.read_kernel("old.csv") == Kernel([[-1e-5], [1 / 3], [-1e-5]])

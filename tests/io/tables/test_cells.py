from pathlib import Path

import numpy as np
import pytest

from spectral import io

WEIGHTS = [[-0.5, 1, 0.0625], [2, 0, 1500]]
NAN = np.nan


def saved(text, encoding="utf-8", name="t.csv"):
    Path(name).write_bytes(text.encode(encoding))
    return name


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac_roman"]
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(encoding, end):
    text = end.join(["Größe", "-0.5,1,0.0625", "2,0,1500"])
    assert np.asarray(io.read_kernel(saved(text, encoding))).tolist() == WEIGHTS


@pytest.mark.parametrize(
    "text",
    [
        "-0,5;1;0,0625\n2;0;1.500,0\n",
        "-0,5\t1\t0,0625\n2\t0\t1500\n",
        "  −1/2   1  1/16\n\n   2\t0 1.5E+03   # last row\n",
        "-0,5 1 0,0625\n2 0 1500\n",
        '"-0,5","1","0,0625"\n"2","0","1500"\n',
        "My kernel, 2 by 3\na,b,c\n,,\n-.5, +1., 6.25e-2,\n2, 0, 1500,\n,,\n",
        "sep=;\n;Title;;\n;-0.5;1;0.0625\n;2;0;1500\n",
        "% from MATLAB\n[-½ 1 1/16;\n 2 0 1500];\n",
        "[[-0.5, 1, 0.0625],\n [2, 0, 1500]]\n",
    ],
)
def test_ways_to_write_a_kernel(text):
    assert np.asarray(io.read_kernel(saved(text))).tolist() == WEIGHTS


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x,y\n1,\n,4\n#DIV/0!,#N/A\n", [[1, NAN], [NAN, 4], [NAN, NAN]]),
        ("1\t\t3\n4\t5\t6\n", [[1, NAN, 3], [4, 5, 6]]),
        ("1,2\n3,4\n", [[1, 2], [3, 4]]),
        ("0,05\n1,5\n2\n", [0.05, 1.5, 2]),
        ('volts\n1\n""\n\n3\n', [1, NAN, 3]),
        ("1 2 3", [1, 2, 3]),
        ("1\t\n\t2\n", [[1, NAN], [NAN, 2]]),
        ("1,234e+03\t2\n3\t4\n", [[1234, 2], [3, 4]]),
        ("nan\n-0,25\n", [NAN, -0.25]),
    ],
)
def test_signals(text, expected):
    np.testing.assert_array_equal(io.read(saved(text)).data, expected)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1,2,3\n4,5\n6,7,8", "line 2 has 2 cells"),
        ("1,2,3\n4,,6", "line 2, column 2 is empty"),
        ("1,2,x\n4,5,6", "line 1, column 3: 'x' is not a number"),
        ("# note\n1,2,3\n4,1/0,6", "line 3, column 2"),
        ("1 2\n3 4\nsum 10", "line 3, column 1"),
        ("0,25\n0,5\n0,25", "line 1: '0,25' may be two columns"),
        ("1,234\t5\n6\t7", "line 1: .* decimals or thousands"),
        ("0.5;1\n0,5;1", "line 1 has a decimal point and line 2"),
        ("a,b\n", "no row of numbers"),
    ],
)
def test_doubtful_tables_are_refused_with_the_line(text, words):
    with pytest.raises(ValueError, match=f"t.csv: .*{words}"):
        io.read_kernel(saved(text))


def test_the_decimal_mark_settles_a_doubt():
    name = saved("0,25\n0,5")
    assert (io.read(name, decimal=",").data.tolist(), io.read(name, decimal=".").data.tolist()) == (
        [0.25, 0.5],
        [[0, 25], [0, 5]],
    )


@pytest.mark.parametrize("name", ["t.csv", "t.tsv", "t.txt"])
@pytest.mark.parametrize(
    "data", [[[1 / 3, NAN], [1.234, -np.inf]], [[0, 25], [0, 5]], [1.234, 5.678]]
)
def test_tables_come_back_unchanged(name, data):
    io.write(name, data)
    np.testing.assert_array_equal(io.read(name).data, data)


def test_a_header_is_kept():
    io.write("copy.csv", io.read(saved("left ear;right ear\n1,5;2\n3;4")))
    assert Path("copy.csv").read_text() == "left ear;right ear\n1,5;2,0\n3,0;4,0\n"

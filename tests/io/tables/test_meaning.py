"""Time and text columns, headers and settings: what they say, and that they come back."""

import dataclasses
import datetime
import string
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from spectral import io
from spectral.io import Record

NAN = np.nan


def read(text, name="in.csv", encoding="utf-8", **options):
    Path(name).write_bytes(text.encode(encoding))
    return io.read(name, **options)


def written(record, name="out.csv", encoding="utf-8"):
    io.write(name, record)
    return Path(name).read_bytes().decode(encoding)


def logged(header, times):
    return header + "".join(f"\n{time},{n % 3}.5" for n, time in enumerate(times)) + "\n"


AS_THEY_CAME = {
    "names and units": ("X,CH1,\r\nSecond,Volt,\r\n0e0,1.5,\r\n2e-3,2.5,\r\n", [1.5, 2.5], 500),
    "sparse notes": ("note,t,v\n,ms,V\nstart,0,1.5\n,4,2.5\n", [1.5, 2.5], 250),
    "lone name": ("Vin (V)\n1.5\n2.5\n", [1.5, 2.5], None),
    "number sign": ("Sample #,v [V]\n1,1.5\n2,2.5\n", [1.5, 2.5], None),
    "decimal comma": ("Messung 3\n\nZeit (ms);U\n0;1,5\n0,5;2,5\n", [1.5, 2.5], 2000),
    "settings above": ('"Rate =",5e8\n"Gain =",2\n0.5,1.5\n0.25,2.5\n', [1.5, 2.5], 5e8),
    "settings beside": ("Source,CH1,,0.0,1.5\n,,,1.0,2.5\n", [1.5, 2.5], None),
    "settings with units": (
        "Record Length,3,Points,0.0,1.5\nSample Interval,2,ms,1.0,2.5\n,,,2.0,3.5\n",
        [1.5, 2.5, 3.5],
        500,
    ),
    "settings to the right": ("0.0,1.5,,Rate,10\n1.0,2.5\n", [1.5, 2.5], 10),
    "time base in the header": (
        "X,CH1,Start,Increment,\nSequence,Volt,-3.5e-03,5e-06,\n0,1.5,\n1,2.5,\n",
        [1.5, 2.5],
        200000,
    ),
    "comments": ("# Sample rate: 2 kHz\n1.5  # first\n% between\n2.5\n# end\n", [1.5, 2.5], 2000),
    "names in a comment": ("# time v\n0 1.5\n0.1 2.5\n", [1.5, 2.5], 10),
    "names among spaces": ("Time (s) Vin (V)\n0 1.5\n0.1 2.5\n", [1.5, 2.5], 10),
    "text": ('id,note,v\nA,"x, ""y""",1.5\nB,"two\nlines",2.5\nC,,3.5\n', [1.5, 2.5, 3.5], None),
    "month": ("month,v\n01/2024,1.5\n02/2024,2.5\n", [1.5, 2.5], 1 / 31 / 86400),
    "date and clock": (
        "d;t;v\n31.12.2023;23:59:59;1,5\n01.01.2024;00:00:01;2,5\n",
        [1.5, 2.5],
        0.5,
    ),
    "nanoseconds": ("1700000000000000001,1.5\n1700000000000000002,2.5\n", [1.5, 2.5], 1e9),
    "empty cell": ("t,v\n0,\n1,2.5\n2,\n", [NAN, 2.5, NAN], 1),
    "spelled gap": ("t,v\n0,1.5\n1,#N/A\n", [1.5, NAN], 1),
    "empty rows": ("a,b\n4.0,1.5\n,\n,\n3.0,2.5\n,\n", [1.5, NAN, NAN, 2.5], None),
    "empty row in time": ("t,v\n0,1.5\n1,2.5\n,\n3,3.5\n", [1.5, 2.5, NAN, 3.5], 1),
    "empty row between steps": ("t,v\n0,1.5\n1,2.5\n,\n2,3.5\n", [1.5, 2.5, 3.5], 1),
    "fence": ("Here, 2 rows:\n```csv\na,b\n1.0,1.5\n3.0,2.5\n```\nDone, 1.\n", [1.5, 2.5], None),
    "Markdown table": ("|a|b|\n|---|---|\n|4.0|1.5|\n|3.0|2.5|\n", [1.5, 2.5], None),
    "footer": ("a,b\n4.0,1.5\n3.0,2.5\nEnd of data\n", [1.5, 2.5], None),
}


@pytest.mark.parametrize(("text", "signal", "rate"), AS_THEY_CAME.values(), ids=AS_THEY_CAME)
def test_a_table_is_understood_and_written_back_as_it_came(text, signal, rate):
    record = read(text)
    np.testing.assert_array_equal(record.data.reshape(len(signal), -1)[:, -1], signal)
    assert record.sample_rate == (rate and pytest.approx(rate, rel=1e-12))
    assert written(record) == text
    for name in "out.tsv", "out.txt":
        io.write(name, record)
        again = io.read(name)
        np.testing.assert_array_equal(again.data, record.data)
        assert again.sample_rate == record.sample_rate
        assert again.metadata.get("columns") == record.metadata.get("columns")


def test_names_and_units_are_told_apart():
    said = read("Logger 7\nTime,Left,Right\ns,V,mV\n0,1,2\n1,3,4\n").metadata
    assert (said["columns"], said["column_units"]) == (["Time", "Left", "Right"], ["s", "V", "mV"])
    assert (said["passed"], said["notes"]) == ((0,), ["Logger 7"])


def test_the_last_column_may_lack_a_name_but_a_padded_title_is_no_header():
    record = read("time,v,\ns,V,\n0,1.5,7\n2,2.5,3\n")
    assert (record.metadata["columns"], record.sample_rate) == (["time", "v", ""], 0.5)
    for text in "Run,\n4,1.5\n3,2.5\n", "Run,,\n4,1.5,7\n3,2.5,3\n":
        assert "columns" not in read(text).metadata


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252", "cp1251", "shift_jis"])
def test_the_encoding_comes_back(encoding):
    text = {"cp1251": "Ѓ ток", "shift_jis": "電圧、"}.get(encoding, "Größe") + ",b\n1.5,2.5\n"
    assert written(read(text, encoding=encoding), encoding=encoding) == text


@pytest.mark.parametrize(
    ("header", "step", "rate"),
    [
        ("time", 0.001, 1000),
        ("seconds", 2, 0.5),
        ("Time (ms)", 4, 250),
        ("t_us", 20, 50000),
        ("millis", 10, 100),
        ("ElapsedTime [min]", 0.5, 1 / 30),
        ("Sample", 1, None),
        ("year", 1, None),
    ],
)
def test_a_time_column_gives_the_rate(header, step, rate):
    record = read(logged(f"{header},v", 5 + step * np.arange(20)))
    assert (record.sample_rate, record.metadata["passed"]) == (rate, (0,))
    assert record.data[0, 0] == 5
    assert not {"doubts", "uneven"} & set(record.metadata)


@pytest.mark.parametrize("header", ["T (°C)", "T", "response time (ms)"])
def test_other_columns_are_signals(header):
    values = [3, 1, 4, 1, 5] if "time" in header else [20, 21, 23, 27, 35]
    assert "passed" not in read(logged(f"{header},v", values)).metadata


@pytest.mark.parametrize(("rate", "digits"), [(44100, 6), (3, 3), (125.28, 4)])
def test_rounded_times_give_the_true_rate(rate, digits):
    record = read(logged("time,v", [f"{n / rate:.{digits}f}" for n in range(3000)]))
    assert record.sample_rate == pytest.approx(rate, rel=1e-12)
    assert "uneven" not in record.metadata


def test_a_skipped_row_makes_times_uneven():
    record = read(logged("time,v", np.delete(np.arange(50), 25) / 10))
    assert (record.sample_rate, record.metadata["uneven"]) == (10, (0,))


@pytest.mark.parametrize(
    ("layout", "seconds"),
    [
        ("%Y-%m-%dT%H:%M:%S.%fZ", 0.25),
        ("%Y-%m-%d %H:%M:%S+01:00", 10),
        ("%Y/%m/%d %H:%M", 600),
        ("%d/%m/%Y %H:%M:%S", 3600),
        ("%m/%d/%y %I:%M:%S %p", 1800),
        ("%d.%m.%Y", 86400),
        ("%d-%b-%Y %H:%M", 60),
        ('"%b %d, %Y"', 86400),
        ("%H:%M:%S", 900),
    ],
)
def test_stamps_are_seconds_in_the_data_and_unchanged_in_the_file(layout, seconds):
    start = datetime.datetime(2024, 2, 1, 23)
    times = [start + datetime.timedelta(seconds=seconds * n) for n in range(40)]
    text = logged("when,v", [time.strftime(layout) for time in times])
    record = read(text)
    np.testing.assert_array_equal(record.data[:, 0], seconds * np.arange(40))
    assert record.sample_rate == pytest.approx(1 / seconds, rel=1e-12)
    assert written(record) == text


def test_summer_time_is_no_jump():
    times = ["2024-03-31T01:00+01:00", "2024-03-31T03:00+02:00", "2024-03-31T04:00+02:00"]
    assert read(logged("t,v", times)).data[:, 0].tolist() == [0, 3600, 7200]


def test_the_order_of_day_and_month_is_asked_for_where_it_changes_the_rate():
    text = logged("date,v", ["01/03/2024", "02/03/2024", "03/03/2024"])
    with pytest.raises(ValueError, match=r"'01/03/2024' may be day-first or month-first.*--dates"):
        read(text)
    assert read(text, dates="day-first").data[:, 0].tolist() == [0, 86400, 2 * 86400]
    assert read(text, dates="month-first").data[1, 0] == 31 * 86400


def test_a_guess_at_the_time_is_owned_up_to_and_can_be_settled():
    text = logged("", np.arange(20) / 100)
    guess, told, denied = (read(text, time_column=each) for each in (None, 1, "none"))
    assert "--time-column" in guess.metadata["doubts"][0]
    assert (guess.sample_rate, told.sample_rate, denied.sample_rate) == (100, 100, None)
    assert "doubts" not in told.metadata
    assert "passed" not in denied.metadata
    with pytest.raises(ValueError, match="a number from 1 to 2, or 'none'"):
        read(text, time_column="t")


@pytest.mark.parametrize("times", [10 * np.arange(9), 45361 + np.arange(9) / 2])
def test_times_that_may_be_milliseconds_or_days_are_owned_up_to(times):
    text = logged("time,v", times)
    assert "no unit" in read(text).metadata["doubts"][0]
    assert "doubts" not in read(text, time_column="time").metadata


def test_an_axis_that_is_not_time_gives_the_spacing():
    record = read(logged("wavelength (nm),v", 400 + np.arange(20) / 2))
    assert (record.spacing, record.units, record.sample_rate) == ((0.5, None), ("nm", None), None)


def test_numbers_with_units_are_not_passed_over_in_silence():
    assert "'1.5 V'" in read("a,b\n1,1.5 V\n2,2.5 V\n").metadata["doubts"][0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("t,v\n0,1\n1,ERR\n2,3\n", "line 3, column 2: 'ERR' is not a number"),
        ("t,a,b\n2024-01-01,ERR,ERR\n2024-01-02,1,2\n", "line 2, column 2: 'ERR'"),
        ("t,v\n2024-01-01,1\n2024-01-02,2\nsoon,3\n", "line 4, column 1: 'soon' is not a date"),
        ("site v\nA 1,5\nB 2,5\n", "line 2: 'A 1,5' may be two columns"),
        ("site,v\nA,1\nB,2\nTotal,3\n", "line 4 is a row of 'Total'"),
        ("t,v\n0,1\n1,(2.5)\n2,(3)\n", r"line 3, column 2: '\(2.5\)'"),
        ("a,b\n1,2\na,b\n3,4\n5,6\n", "line 3, column 1.*header_rows=3"),
        ("1000\n1.5,2\n3,4\n", "line 1 has 1 cells.*header_rows=1"),
        ("```\n1\n```\n```\n2\n```\n", "line 4 opens a second"),
        ("2024-01-01\n2024-01-02\n", "line 1, column 1"),
    ],
)
def test_what_may_be_a_sample_is_never_skipped(text, words):
    with pytest.raises(ValueError, match=words):
        read(text)


def test_header_rows_settles_where_the_samples_start():
    text = "band,400,500\n7.0,1.5,2.5\n"
    with pytest.raises(ValueError, match="header_rows=1"):
        read(text)
    record = read(text, header_rows=1)
    assert (record.data.tolist(), written(record)) == ([[7, 1.5, 2.5]], text)


def test_a_date_is_no_weight():
    Path("k.csv").write_text("01/2024,1\n02/2024,2\n")
    with pytest.raises(ValueError, match="'01/2024' is not a number"):
        io.read_kernel("k.csv")


def test_one_column_of_nanoseconds_is_unchanged():
    text = "1700000000000000001\n1700000000000000002\n"
    record = read(text)
    assert (record.data.shape, record.data.dtype, written(record)) == ((2,), float, text)


def test_what_a_program_changes_is_written():
    record = read("Run 1\nt;v\n0;1,5\n1;2,5\n")
    renamed = record.metadata | {"columns": ["t", "電圧"]}
    changed = dataclasses.replace(record, data=record.data + 1, metadata=renamed)
    assert written(changed) == "Run 1\nt;電圧\n1,0;2,5\n2,0;3,5\n"


def test_text_that_no_longer_has_its_rows_is_named():
    record = read("id,v\nA,1\nB,2\nC,3\n")
    with pytest.warns(UserWarning, match="time and text columns"):
        io.write("out.csv", dataclasses.replace(record, data=record.data[1:]))


def test_names_stay_names():
    data = np.array([[1.5, 2.5], [3.5, 4.5]])
    io.write("a.csv", Record(data, 1, metadata={"columns": ["488", "561"]}))
    again = io.read("a.csv")
    assert (again.data.tolist(), again.metadata["columns"]) == (data.tolist(), ["488", "561"])
    text = written(Record(data, 1, metadata={"channel_names": ["=1+1", "a,b"]}))
    assert text.startswith('\'=1+1,"a,b"\n')


def test_times_become_the_rate_of_a_sound():
    with pytest.warns(UserWarning, match="time and text columns"):
        io.write("a.wav", read("time,v\n0,0.5\n0.001,0.25\n"))
    data, rate = soundfile.read("a.wav")
    assert (data.tolist(), rate) == ([0.5, 0.25], 1000)


@given(
    st.lists(
        st.tuples(
            st.floats(allow_infinity=False, width=32),
            st.text(string.ascii_letters + ' ,;"#\n|%é', max_size=6).map(lambda s: f"x{s}y"),
        ),
        min_size=2,
        max_size=8,
    ),
    st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("\t", ",")]),
)
def test_what_pandas_writes_is_read_and_given_back(rows, dialect):
    style = dict(zip(("sep", "decimal"), dialect, strict=True))
    frame = pd.DataFrame(rows, columns=["level", "note"])
    frame.insert(0, "when", pd.date_range("2024-01-01", periods=len(rows), freq="20ms"))
    frame.to_csv("in.csv", index=False, **style)
    record = io.read("in.csv", decimal=style["decimal"])
    np.testing.assert_array_equal(record.data[:, 1], frame["level"])
    assert (record.sample_rate, record.metadata["passed"]) == (50, (0, 2))
    io.write("out.csv", record)
    pd.testing.assert_frame_equal(pd.read_csv("out.csv", **style), pd.read_csv("in.csv", **style))


@pytest.mark.parametrize(("end", "within"), [("\r\n", "\n"), ("\r\n", "\r\n"), ("\n", "\n")])
def test_the_lines_within_a_cell_end_as_they_did(end, within):
    content = end.join(["level,note", f'0.5,"on{within}off"', "0.25,idle", ""]).encode()
    Path("in.csv").write_bytes(content)
    io.write("out.csv", io.read("in.csv"))
    assert Path("out.csv").read_bytes() == content


def test_a_semicolon_in_every_note_does_not_separate():
    frame = pd.DataFrame({"level": [0.5, 0.25, 4], "note": ["on;off", "a;b", "c;d"]})
    frame.to_csv("in.csv", index=False)
    assert io.read("in.csv").data[:, 0].tolist() == [0.5, 0.25, 4]

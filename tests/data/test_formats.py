"""One curve, saved in many ways, must give one result, from a file and from a stream."""

import datetime
import io
import subprocess
import sys
import zipfile

import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_array_equal

from pdegrey import InputError
from pdegrey.data import read_table
from pdegrey.data._decode import MAX_DATA_BYTES, read_text
from pdegrey.data._experiment import load_experiment
from pdegrey.data._records import DataLayout, OutputColumn
from pdegrey.data._stream import read_rows

LAYOUT = DataLayout((OutputColumn("y"),))
TIMES, VALUES = [0.0, 0.5, 2.0], [1.125, -0.25, 1234.5]
CLEAN = "t,y\n0,1.125\n0.5,-0.25\n2,1234.5\n"
BODY = CLEAN.removeprefix("t,y\n")
WIDE = "t,z,y\n0,7,1.125\n0.5,7,-0.25\n2,7,1234.5\n"

SAME_CURVE = {
    "clean": CLEAN,
    "no header": BODY,
    "no final newline": CLEAN.strip(),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "CR CR LF": CLEAN.replace("\n", "\r\r\n"),
    "NULs after a power cut": CLEAN + "\0" * 50,
    **{name: WIDE.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "cp1252": WIDE.replace("z", "µ °C").encode("cp1252"),
    "tabs": WIDE.replace(",", "\t"),
    "bars": WIDE.replace(",", " | "),
    "spaces": WIDE.replace(",", "   "),
    "spaces with units": WIDE.replace(",", " ").replace("t z y", "t (s) z (m) y (mg/L)"),
    "spaces with a sentence": WIDE.replace(",", " ").replace("0.5 7", "valve 2 opened\n0.5 7"),
    "savetxt": "# run 5 of 7\n# " + WIDE.replace(",", " "),
    "decimal commas": WIDE.replace(",", ";").replace(".", ","),
    "decimal commas and tabs": WIDE.replace(",", "\t").replace(".", ","),
    "decimal commas and spaces": WIDE.replace(",", " ").replace(".", ","),
    "decimal commas, no header": BODY.replace(",", ";").replace(".", ","),
    "quoted decimal commas": 't,y\n0,"1,125"\n"0,5","-0,25"\n2,"1234,5"\n',
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "thousands points": "t;y\n0;1,125\n0,5;-0,25\n2;1.234,5\n",
    "thousands spaces": "t\ty\n0\t1,125\n0,5\t-0,25\n2\t1 234,5\n",
    "Fortran exponent": CLEAN.replace("1234.5", "1.2345D+03"),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "sep line": "sep=;\n" + WIDE.replace(",", ";"),
    "title": "Run 12, column B\n\n" + WIDE,
    "title without header": "Run 12\n" + BODY,
    "export details": "Operator,Kim\nFlow,0.5\nDate,2024-01-31\n\n" + WIDE,
    "more details than data": "Setting,4\n" * 40 + WIDE,
    "details in another dialect": "Flow: 0.5 ml/min, pH 7\nPoints 3\n" + WIDE.replace(",", ";"),
    "a lone count": "3\n" + WIDE,
    "unit row": WIDE.replace("y\n", "y\ns,m,mg/L\n"),
    "odd unit row": WIDE.replace("y\n", "y\nticks,furlongs,counts\n"),
    "group row": "Clock,Sensors,\n" + WIDE,
    "case and spaces": WIDE.replace("t,z,y", " TIME , z,Y "),
    "units in names": "z,y [mM],Time (s)\n7,1.125,0\n7,-0.25,0.5\n7,1234.5,2\n",
    "numbers as names": WIDE.replace("z", "280"),
    "trailing separators": CLEAN.replace("\n", ",\n") + ",,\n,,\n",
    "trailing separators in the data only": "t,y\n" + BODY.replace("\n", ",\n"),
    "empty first column": "".join(f",{line}\n" for line in CLEAN.replace("t,y", "a,b").split()),
    "pandas index": ",t,y\n0,0,1.125\n1,0.5,-0.25\n2,2,1234.5\n",
    "notes and gaps": CLEAN.replace("0.5,", "pump stopped, restarted\n\n# 1,2\n0.5,") + "End of run\n",
    "repeated header": CLEAN.replace("0.5,", "t,y\n0.5,"),
    "footer": CLEAN + "\nMean,411.8\n",
    "remarks column": "a,b,remark\n0,1.125,start\n0.5,-0.25,\n2,1234.5,run 3 of 4\n",
    "labels in front": "id,t,y\n#1,0,1.125\n#2,0.5,-0.25\n#3,2,1234.5\n",
    "ditto marks": 't,remark,y\n0,",1.125\n0.5,",-0.25\n2,x,1234.5\n',
    "ISO timestamps": "t,y\n2024-01-31T23:59:59,1.125\n2024-01-31T23:59:59.5,-0.25\n2024-02-01T00:00:01,1234.5\n",
    "time zones": "t,y\n2024-03-31 01:59:59+01,1.125\n2024-03-31 00:59:59.5Z,-0.25\n2024-03-31 03:00:01+0200,1234.5\n",
    "clock over midnight": "t,y\n23:59:59,1.125\n23:59:59.5,-0.25\n00:00:01,1234.5\n",
    "noon": "t,y\n1/2/2024 11:59:59 AM,1.125\n1/2/2024 11:59:59.5 AM,-0.25\n1/2/2024 12:00:01 PM,1234.5\n",
    "date beside time": "Date;Time;y\n31.01.24;23:59:59;1,125\n31.01.24;23:59:59,5;-0,25\n01.02.24;0:00:01;1234,5\n",
    "dates and spaces": "t y\n2024-01-31 10:00:00 1.125\n2024-01-31 10:00:00.5 -0.25\n2024-01-31 10:00:02 1234.5\n",
}
SETTLED_BY_LATER_ROWS = {
    "decimal commas and tabs",
    "decimal commas and spaces",
    "quoted decimal commas",
    "thousands spaces",
}

REFUSED = {
    "": "is empty",
    "t,y\n": "no rows of numbers",
    "t,y\n0,1\n1,1.2.3.4\n": r"line 3, column 'y': '1.2.3.4' is not a number",
    "t,y\n0,<0.01\n1,2\n2,3\n": r"line 2, column 'y': '<0.01' is not a number",
    "t,y\n0,1\n1,1_0\n": "line 3.*not a number",
    "t,y\n0,1\n1,inf\n": "line 3.*infinite",
    "t,y\n0,1\n1,1e999\n": "line 3.*infinite",
    't,y\n0,980\n1,"1,234"\n': "line 3.*may mean 1.234 or 1234",
    "t\ty\n0.5\t1,234\n": "line 2.*may mean 1.234 or 1234",
    "t;y\n0,5;980\n1,5;1.234\n": "line 3.*may mean 1.234 or 1234",
    "t,y\n0,5,1,2\n1,5,2,4\n": "decimal commas",
    "t,y\n0,1\n1,2\n2,3,5\n3,4\n": "line 4 has 3 cells",
    "t,y,\n0,1,5,\n1,2,5,\n": "line 2 has 4 cells",
    "t z y\n0 1 2\n1 3\n2 3 4\n": "line 3 has 2 of 3 cells",
    "t,y\n01/02/2024,1\n02/02/2024,2\n": "line 3.*day or the month",
    "t,y\n2024-02-28,1\n2024-02-30,2\n": "line 3.*no date in the calendar",
    "t,y\n10:05,1\n10:06,2\n": "line 2.*hours:minutes or minutes:seconds",
    "t,y\n2024-01-01 10:00Z,1\n2024-01-01 11:00,2\n": "line 3.*time zone",
    "t,y,y\n0,1,2\n": r"2 \('y'\) and 3 \('y'\)",
    "t,z,y\n0,1,2\nt,y,z\n1,2,1\n": r"\[data\] table",
    "t,a,b\n0,1,2\n": "Its columns are: 't', 'a', 'b'",
    "when,a,y\nMon 3rd,1,2\nTue 4th,2,3\n": "holds neither",
}


def times_in(source):
    table = read_table(source)
    return table.times_at(table.time_index())


def as_bytes(content):
    return content.encode() if isinstance(content, str) else content


def assert_is_the_curve(source):
    series = load_experiment(source, LAYOUT).outputs["y"]
    assert (series.times.tolist(), series.values.tolist()) == (TIMES, VALUES)


@pytest.mark.parametrize("way", SAME_CURVE)
def test_a_file_gives_the_clean_curve(saved, way):
    assert_is_the_curve(saved(SAME_CURVE[way]))


@pytest.mark.parametrize("way", SAME_CURVE)
def test_a_stream_gives_the_clean_curve(way):
    stream = read_rows(io.BytesIO(as_bytes(SAME_CURVE[way])), LAYOUT)
    if way in SETTLED_BY_LATER_ROWS:
        with pytest.raises(InputError, match="may mean 1.125 or 1125"):
            list(stream)
        return
    rows = list(stream)
    assert ([row.time for row in rows], [row.outputs["y"] for row in rows]) == (TIMES, VALUES)


@pytest.mark.parametrize(("content", "message"), REFUSED.items())
def test_what_is_ambiguous_or_broken_is_refused(saved, content, message):
    with pytest.raises(InputError, match=message):
        load_experiment(saved(content), LAYOUT)
    with pytest.raises(InputError, match=message):
        list(read_rows(io.StringIO(content), LAYOUT))


def test_skipped_rows_are_counted(saved):
    content = "Run 1\nt,y\n0,1\ndye\nvalve\n\n1,OVER\n,3\n2,4\n\n"
    notes = [note.split(".csv: ")[1] for note in load_experiment(saved(content), LAYOUT).notes]
    assert notes == [
        "Skipped 1 line above the data (line 1: 'Run 1').",
        "Skipped 2 rows of text (first at line 4: 'dye').",
        "Skipped 1 empty row (line 6).",
        "Took 1 cell of column 'y' as missing (line 7: 'OVER').",
        "Skipped 1 row without a time (line 8).",
        "Skipped 1 row without a measured value (line 7).",
    ]


def test_a_peak_list_below_the_curve_is_not_merged_into_it(saved):
    assert_is_the_curve(saved(CLEAN + "\nPeak,Area\n1,55.2\n"))


def test_a_clean_file_has_no_notes(saved):
    assert load_experiment(saved(CLEAN), LAYOUT).notes == ()


def test_a_quoted_cell_may_span_lines(saved):
    table = read_table(saved('t,"free\nremark",y\n0,"one,\ntwo",1\n1,,2x\n'))
    assert table.names == ("t", "free remark", "y")
    assert table.times_at(table.time_index()).tolist() == [0, 1]
    with pytest.raises(InputError, match="line 5"):
        table.column("y")


def test_one_date_settles_day_and_month_for_all(saved):
    table = read_table(saved("t,y\n01/02/2024,1\n02/02/2024,2\n13/02/2024,3\n"))
    assert (table.times_at(table.time_index()) / 86400).tolist() == [0, 1, 12]


def test_shuffled_clock_times_around_midnight_are_refused(saved):
    with pytest.raises(InputError, match="day is unknown"):
        times_in(saved("t,y\n00:00:02,1\n00:00:01,1\n23:59:59,2\n"))


def test_a_long_file_keeps_values_and_line_numbers_across_blocks(saved):
    values = np.random.default_rng(0).normal(size=30_000)
    lines = [f"{index},{value!r},0" for index, value in enumerate(values.tolist())]
    lines[25_000] += "x"
    table = read_table(saved("\n".join(["t,y,z", *lines[:15_000], "a note", *lines[15_000:]])))
    assert_array_equal(table.column("y"), values)
    assert "line 15002" in table.notes[0]
    with pytest.raises(InputError, match="line 25003"):
        table.column("z")


def test_a_late_decimal_comma_changes_what_earlier_points_mean(saved):
    content = "t;y\n" + "".join(f"{index};1.500\n" for index in range(2000)) + "2000;1.500,5\n"
    assert read_table(saved(content)).column("y")[[0, -1]].tolist() == [1500, 1500.5]
    with pytest.raises(InputError, match="line 2002.*decimal comma"):
        list(read_rows(io.StringIO(content), LAYOUT))


def test_names_in_other_scripts_survive_their_code_page(saved):
    content = "Время;Концентрация раствора;Температура\n0;1;2\n1;2;3\n"
    assert read_table(saved(content.encode("cp1251"))).names[1] == "Концентрация раствора"


@pytest.mark.parametrize("extension", ["xlsx", "xls"])
def test_workbooks_are_told_by_content(tmp_path, extension):
    path = tmp_path / "data.csv"
    rows = [["Run 1"], [], ["t", "z", "y"], [0, "1,5", 1.125], ["note"], [0.5, None, "-0.25"], [2, 7, 1234.5]]
    if extension == "xlsx":
        book = pytest.importorskip("openpyxl").Workbook()
        book.active.append(["Flow", 0.5])
        write = book.create_sheet("Data").append
        for row in rows:
            write(row)
    else:
        book = pytest.importorskip("xlwt").Workbook()
        sheet = book.add_sheet("Data")
        for index, row in enumerate(rows):
            for column, value in enumerate(row):
                sheet.write(index, column, value)
    book.save(str(path))
    assert_is_the_curve(path)
    assert any("line 5: 'note'" in note for note in read_table(path).notes)


def test_a_workbook_s_dates_become_seconds(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for seconds, value in zip(TIMES, VALUES, strict=True):
        book.active.append([datetime.datetime(2024, 1, 2) + datetime.timedelta(seconds=seconds), value])
    book.save(tmp_path / "data.xlsx")
    assert_is_the_curve(tmp_path / "data.xlsx")


def test_a_stray_cell_far_away_is_refused(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active["A1"], book.active["XFD1000000"] = 1, 2
    book.save(tmp_path / "data.xlsx")
    with pytest.raises(InputError, match="XFD1000000"):
        read_table(tmp_path / "data.xlsx")


def test_files_that_are_no_tables_say_what_they_are(saved, tmp_path):
    with zipfile.ZipFile(tmp_path / "runs.zip", "w") as archive:
        archive.writestr("data.csv", CLEAN)
    with open(tmp_path / "huge.csv", "wb") as sparse:
        sparse.truncate(MAX_DATA_BYTES + 1)
    for path, message in [
        (tmp_path / "absent.csv", "no such file"),
        (tmp_path, "is a folder"),
        (tmp_path / "huge.csv", "limit of 500 MB"),
        (tmp_path / "runs.zip", "cannot be opened as a workbook"),
        (saved(b"\xd0\xcf\x11\xe0 cut off", "a.xls"), "cannot be opened as a workbook"),
        (saved(bytes(range(256)), "b"), "binary data"),
        (saved(CLEAN.encode("utf-16")[:-1], "c"), "damaged"),
        (saved("t,y\n0,1\0002\n", "nul"), "line 2 holds a NUL"),
        (saved("<html><table>", "d.xls"), "HTML"),
    ]:
        with pytest.raises(InputError, match=message):
            read_table(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
def test_text_is_decoded_with_plain_line_ends(saved, encoding):
    assert read_text(saved('unit = "µm"\r\na = 1\r'.encode(encoding))) == 'unit = "µm"\na = 1\n'


PIECES = [*'0019.,,;;\t "#-:\n\n\n', "t", "y", "e", "nan", "ml", "10:00:00", "1/2/24", "1,234", "1.234"]


@given(st.lists(st.sampled_from(PIECES), max_size=30).map("".join))
def test_any_text_is_read_or_refused(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text(content)
    try:
        series = load_experiment(path, LAYOUT).outputs["y"]
    except InputError as error:
        assert str(path) in str(error)
    else:
        assert np.isfinite([series.times, series.values]).all()


def test_the_reader_imports_nothing_heavy():
    code = "import sys, pdegrey.data._experiment, pdegrey.data.formats._memory; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"pandas", "scipy", "llvmlite", "python_calamine", "charset_normalizer"} & set(loaded)

"""Invented numbers in the shapes that instruments and loggers write, and the keys that settle what is ambiguous."""

import datetime
import io
import json
import tomllib

import numpy as np
import pytest
from exports import CURVE, NOON, T, Y, curve, layout, pairs, rows
from hypothesis import given, settings, strategies as st
from shell import run_line

import pdegrey as pg
from pdegrey import InputError
from pdegrey.data import as_one_table, load_experiment, read_rows, read_table, read_tables

LABVIEW = (
    "LabVIEW Measurement\t\nDate\t2031/05/14\n***End_of_Header***\t\n\t\nChannels\t2\t\t\nSamples\t5\t5\t\n"
    "Time\t12:00:00.5\t12:00:00.5\t\nY_Unit_Label\tV\tV\t\nX_Dimension\tTime\tTime\t\nX0\t0E+0\t0E+0\t\n"
    "Delta_X\t30.0\t30.0\t\n***End_of_Header***\t\t\t\nX_Value\tLevel\tTemp\tComment\n"
)
GAMRY = "\tPt\tT\tVf\tIm\tOver\n\t#\ts\tV vs. Ref.\tA\tbits\n"
# Each file, and the column that holds the curve.
EXPORTS = {
    "counter, then a unit of time": ("TAG\tCA\nCURVE\tTABLE\t5\n" + GAMRY + rows("\t{n}\t{t}\t{z}\t{y}\t..."), "Im"),
    "the header again, and time goes on": (
        "CURVE1\tTABLE\t2\n"
        + GAMRY
        + rows("\t{n}\t{t}\t{z}\t{y}\t...", T[:2], Y[:2])
        + "CURVE2\tTABLE\t3\n"
        + GAMRY
        + rows("\t{n}\t{t}\t{z}\t{y}\t...", T[2:], Y[2:]),
        "Im",
    ),
    "counter, then timestamps": (
        '"Plot"\n"#","Date Time, GMT","Temp, °C (ID: 1)"\n' + rows("{n},{d:%m/%d/%y %I:%M:%S %p},{y}"),
        "Temp",
    ),
    "counter, and two clocks": (
        "Data_Point,Test_Time(s),Date_Time,Step_Time(s),V\n" + rows("{n},{t},{d},{t},{y}"),
        "V",
    ),
    "a signal before elapsed time": ("E (V)\tElapsed Time (s)\tI (A)\t\n" + rows("{z}\t{t}\t{y}\t"), "I"),
    "a date before elapsed time": ("Date,Elapsed (s),c\n" + rows("{d:%Y-%m-%d},{t},{y}"), "c"),
    "volume beside timestamps": ("Volume (ml),Stamp,UV\n" + rows("{t},2031-05-14 12:0{n}:00,{y}"), "UV"),
    "pairs under names": ("a,,b,,c,\nX,Y,X,Y,X,Y\n" + rows("{n},{z},{t},{y},{half},{z}"), "b"),
    "an axis in each title": ("Run 7\nUV_volume,UV_mAU,Cond_volume,Cond_mS/cm\n" + rows("{half},{z},{t},{y}"), "Cond"),
    "runs side by side": (
        "Run 1: Time (s),Run 1: c (mM),Run 2: Time (s),Run 2: c (mM)\n" + rows("{n},{z},{t},{y}"),
        "Run 2: c",
    ),
    "numbered pairs": ("t1,y1,t2,y2\n" + rows("{half},{z},{t},{y}"), "y2"),
    "groups with a time each": (
        "rate\tint\t4\npot\t\t\tMFC\t\nTime [s]\tU [V]\tI [A]\tTime [s]\tFlow\n" + rows("{n}\t{z}\t{z}\t{t}\t{y}"),
        "Flow",
    ),
    "settings for each channel": (LABVIEW + rows("{t}\t{y}\t{z}"), "Level"),
    "a stated spacing": (LABVIEW + rows("\t{y}\t{z}"), "Level"),
    "a count line": (
        "TIME : 11:00:00\n[Channel 1]\n  Range =10.0 m\n[Data]\n5\n"
        + rows("{d:%Y/%m/%d %H:%M:%S}.0  {y}  {z}")
        + "END\n",
        2,
    ),
    "a sample named by numbers": ('"Sample"\t"Channel"\t"Set"\n"14"\t"2487"\t"Demo"\n' + rows("{t}\t{y}"), None),
    "a sample named by words": ('"Sample"\t"Channel"\t"Set"\n"S14"\t"Det A"\t"Demo"\n' + rows("{t}\t{y}"), None),
    "a path": (
        '"Path","File","Date Acquired"\n"C:\\x\\","1_a.D","14 May 2031  10:54"\n"Signal: a"\n' + rows("{t},{y}"),
        None,
    ),
    "a format row": ("# demo\nagency\tsite\tdatetime\tflow\n5s\t15s\t20d\t14n\n" + rows("US\t0100\t{d}\t{y}"), "flow"),
    "units after slashes": ("#FORMAT:x\n\n##Temp./°C;Time/min;Mass/%\n" + rows("{z};{t};{y}"), "Mass"),
    "a list below": (
        "\tTime\tWeight\n" + rows("\t{t}\t{y}") + "\nCalibration\nMetal\tExpected\tFound\nIn\t156\t157\nZn\t419\t420\n",
        3,
    ),
    "comments with numbers": (
        "##\tSeries\t0\tTemp(C)\n#D\tRows:\t5\n" + rows("{n}\t{d:%d-%m-%Y %H:%M:%S}\t{y}\t{z}"),
        3,
    ),
    "a list of signals": (
        "Cal\t3\tpts\t2\nSig1\tTime (min)\nSig2\tT (C)\nSig3\tWeight (mg)\nStartOfData\n" + rows("{t}\t{z}\t{y}"),
        "Weight",
    ),
    "names in comments": (
        "* SBE\n# name 0 = scan: Scan Count\n"
        "# name 1 = timeS: Time, Elapsed [seconds]\n# name 2 = t090: Temperature\n*END*\n" + rows("  {n}  {t}  {y}"),
        "t090",
    ),
    "names in one cell": ('0,2,0,1\n5\n"  Freq (Hz)    Time(Sec)   Z"\n' + rows("{z},{t},{y}"), "Z"),
    "settings above and below": (
        "<A>\nF=2.5,2.5\n</A>\n<S>\nDefinition=Segment #, Point #, Elapsed Time(s), I(A), 0\n"
        + rows("0,{n},{t},{y}")
        + "</S>\n"
        + "Y2Axis=1\n" * 150,
        "I",
    ),
    "four header rows": (
        '"TOA5","1","CR3","7"\n"TIMESTAMP","RECORD","V","W"\n"TS","RN","Volts","Volts"\n"","","Avg","Min"\n'
        + rows('"{d}",{n},{y},{z}'),
        "V",
    ),
    "the date in parts": (
        "#YY  MM DD hh mm ss WVHT A B\n#yr  mo dy hr mn s m m m\n" + rows("{d:%Y %m %d %H %M %S} {y} MM {z}"),
        "WVHT",
    ),
    "the date in digits": ("DOY\tc\tDate\tTime\n" + rows("134.{n}\t{y}\t{d:%Y%m%d\t%H%M%S}"), "c"),
    "a note below an empty line": ("t,c\n" + rows("{t},{y}").replace("60,", "\npump off, valve on\n60,"), "c"),
    "a second t that is no axis": ("t,T1,t2,c\n" + rows("{t},{z},{z},{y}"), "c"),
    "a long preamble": ("Gain\t4\n" * 1500 + "t\tc\n" + rows("{t}\t{y}"), "c"),
    **{
        stamp: ("timestamp;c\n" + rows("{d:" + stamp + "};{y}"), "c")
        for stamp in (
            "%Y-%m-%d-%H-%M-%S",
            "%Y%m%dT%H%M%S",
            "%a %b %d %H:%M:%S %Y",
            "%d.%m.%Y %H.%M.%S",
            "%H:%M:%S:000",
            "1d %H:%M:%S",
        )
    },
}

BLOCK = "Signal:\n  {}\nCurve:\n  Index   t   Value\n        [s]   [{}]\n"
STACKED = (
    BLOCK.format("Heat", "mW") + rows("  {n}  {t}  {z}") + "\n" + BLOCK.format("Mass", "mg") + rows("  {n}  {t}  {y}")
)
SECTIONS = "[Peaks]\n# of Peaks\t2\nPeak#\tR.Time\tArea\n1\t1.25\t50\n2\t2.75\t9\n\n" + "\n".join(
    f"[Trace({name})]\nStep(msec)\t500\nR.Time (min)\tIntensity\n" + rows(pattern)
    for name, pattern in (("A", "{t}\t{z}"), ("B", "{t}\t{y}"))
)
LONG = "Tag,Timestamp,Value\n" + rows("TI-101,{d},{y}\nFI-202,{d},{z}")
# Each file and column, the key that its refusal names, and the [data] table and the output's keys that settle it.
SETTLED = {
    "stacked, by name": (STACKED, "Value", "table", {"table": "Mass"}, {}),
    "stacked, by number": (STACKED, "Value", "table", {}, {"table": 2}),
    "sections": (SECTIONS, "Intensity", "table", {"table": "Trace(B)"}, {}),
    "titles only": (
        '"Signal: a"\n' + rows("{t},{z}") + '"Signal: b"\n' + rows("{t},{y}"),
        2,
        "table",
        {"table": "signal: b"},
        {},
    ),
    "tags in turn": (LONG, "Value", "where", {}, {"where": {"Tag": "TI-101"}}),
    "tags in blocks": (
        "Tag,Time,Value\n" + rows("A,{d},{z}") + rows("B,{d},{y}"),
        "Value",
        "where",
        {},
        {"where": {"Tag": "B"}},
    ),
    "numbered channels": ("t,channel,v\n" + rows("{t},1,{z}\n{t},2,{y}"), "v", "where", {}, {"where": {"channel": 2}}),
    "values alone": ("Rate:\t2\tHz\nPoints:\t5\n" + rows("{y}"), None, "interval", {"interval": 30}, {}),
    "a counter and a rate": ("# interval = 30 s\nscan,c\n" + rows("{n},{y}"), "c", "interval", {"interval": 30}, {}),
    "Unix times": ("t,c\n" + rows("{t},{y}", [1.9e9 + t for t in T]), "c", "start", {"start": "first"}, {}),
    "day or month": (
        "t,c\n3/4/31 23:59:00,8\n3/4/31 23:59:30,4.5\n3/5/31 0:00:00,2.25\n3/5/31 0:00:30,1.5\n3/5/31 0:01:00,0.75\n",
        "c",
        "dates",
        {"dates": "mdy"},
        {},
    ),
    "minutes or hours": ("t,c\n" + rows("{d:%M:%S},{y}"), "c", "clock", {"clock": "ms"}, {}),
    "decimal or thousands": (
        "t\tc\n0\t8,000\n30\t4,500\n60\t2,250\n90\t1,500\n120.0\t.75\n",
        "c",
        "decimal",
        {"decimal": ","},
        {},
    ),
    "a ramp or a clock": ("Oven,Run time,c\n" + rows("{half},{t},{y}"), "c", "time", {"time": 2}, {}),
    "two clocks": ("No,Run time,Hold time,c\n" + rows("{n},{t},{half},{y}"), "c", "time", {}, {"time": "Run time"}),
    "numbers above the table": ("a,b\n1,2\n" + rows("{t},{z},{y}"), 3, "skip", {"skip": 2}, {}),
}


@pytest.mark.parametrize("shape", EXPORTS)
def test_an_export_gives_its_curve(saved, shape):
    content, column = EXPORTS[shape]
    assert curve(saved(content), column) == CURVE


@pytest.mark.parametrize("shape", SETTLED)
def test_a_refusal_names_the_key_that_gives_the_curve(saved, shape):
    content, column, key, data, keys = SETTLED[shape]
    with pytest.raises(InputError, match=rf"\[data\] {key}\b|{key} = "):
        curve(saved(content), column)
    assert curve(saved(content), column, data, **keys) == CURVE


@pytest.mark.parametrize("shape", ["tags in turn", "values alone", "Unix times", "day or month", "minutes or hours"])
def test_the_keys_hold_for_a_stream(shape):
    content, column, key, data, keys = SETTLED[shape]
    with pytest.raises(InputError, match=f"{key} = "):
        list(read_rows(io.StringIO(content), layout(y={"column": column})))
    stream = read_rows(io.StringIO(content), layout(data, y={"column": column, **keys}))
    assert [(row.time, row.outputs["y"]) for row in stream if not np.isnan(row.outputs["y"])] == CURVE


def test_whole_seconds_are_time_and_replicates_are_one_curve(saved):
    assert curve(saved("x,c\n0,8\n1,4\n2,2\n"), "c") == [(0, 8), (1, 4), (2, 2)]
    twice = sorted(CURVE * 2)
    assert curve(saved("rep,t,c\n" + rows("a,{t},{y}") + rows("b,{t},{y}")), "c") == twice
    assert curve(saved(("Run\nt,c\n" + rows("{t},{y}")) * 2), "c", {"table": "all"}) == twice
    profiles = "".join(f"# probe\nx,t,c\n{rows(x + ',{t},{y}')}" for x in "12")
    assert curve(saved(profiles), "c", position="x") == twice


def test_a_column_of_milliseconds_belongs_to_the_time(saved):
    content = "Date,Time,ms,c\n2031/05/14,10:00:00,500,1\n2031/05/14,10:00:00,750,2\n2031/05/14,10:00:01,0,3\n"
    assert curve(saved(content), "c") == [(0, 1), (0.25, 2), (0.5, 3)]


def test_axes_with_timestamps_count_from_one_moment(saved):
    content = "[A]\nt,c\n" + rows("{d},{y}", [t + 10 for t in T]) + "[B]\nt,c\n" + rows("{d},{y}")
    wanted = layout(inputs={"u": {"column": "c", "table": "B"}}, y={"column": "c", "table": "A"})
    experiment = load_experiment(saved(content), wanted)
    assert (experiment.outputs["y"].times[0], pairs(experiment.inputs["u"])) == (10, CURVE)


def test_series_are_merged_for_work_row_by_row(saved):
    content = "Tag,t,Value\nA,0,1\nB,0,2\nB,1,3\nB,1,4\nA,2,5\n"
    wanted = layout(inputs={"u": {"column": "Value", "where": {"Tag": "B"}}}, y={"where": {"Tag": "A"}})
    table, plain = as_one_table(saved(content), wanted)
    experiment = load_experiment(table, plain)
    assert table.times_at(table.time_index()).tolist() == [0, 1, 1, 2]
    assert (pairs(experiment.outputs["y"]), pairs(experiment.inputs["u"])) == (
        [(0, 1), (2, 5)],
        [(0, 2), (1, 3), (1, 4)],
    )


@pytest.mark.parametrize(
    ("cells", "message"),
    [("NaN NaN NaN", "every cell is empty"), ("1 1e200 2", "line 3.*too large"), ("1 2 9.9e37", "overload")],
)
def test_useless_values_are_refused_with_their_cause(saved, cells, message):
    with pytest.raises(InputError, match=message):
        curve(saved("t,y\n" + rows("{t},{y}", T[:3], cells.split())))


@pytest.mark.parametrize(
    "data", [{"skip": -1}, {"decimal": ";"}, {"dates": "us"}, {"interval": 0}, {"table": 0}, {"start": "last"}]
)
def test_a_bad_key_is_named(data):
    with pytest.raises(InputError, match=rf"\[data\].*{next(iter(data))} is"):
        pg.Model(states={"y": {"equation": "y_t = -y", "initial": 1}}, outputs={"c": "y"}, data=data)


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        ("gb18030", "时间,浓度"),
        ("gb18030", "t,液位计"),
        ("cp1250", "Čas,Průtok"),
        ("cp1250", "t,Położenie"),
        ("cp1252", "t,Température µ"),
    ],
)
def test_a_header_keeps_its_letters(saved, encoding, header):
    assert read_table(saved((header + "\n" + rows("{t},{y}")).encode(encoding))).names == tuple(header.split(","))


def test_a_name_is_found_though_its_code_page_is_not(saved):
    assert curve(saved(("t,z,Měření\n" + rows("{t},{z},{y}")).encode("cp1250")), "Měření") == CURVE


def test_sheets_go_by_name_or_number_and_hours_pass_24(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Cover"])
    for name, scale in (("Run 1", 1), ("Run 2", 2)):
        sheet = book.create_sheet(name)
        for row, y in enumerate(Y, start=1):
            sheet.cell(row, 1, (row - 1) / 2).number_format = "h:mm:ss"
            sheet.cell(row, 2, scale * y)
    book.save(path := tmp_path / "runs.xlsx")
    assert curve(path) == [(43_200 * k, y) for k, y in enumerate(Y)]
    assert curve(path, table=3) == curve(path, table="run 2") == [(43_200 * k, 2 * y) for k, y in enumerate(Y)]
    with pytest.raises(InputError, match="no table 'Run 3'.*'Run 1'"):
        curve(path, table="Run 3")


def test_an_andi_chromatogram(tmp_path):
    from scipy.io import netcdf_file

    with netcdf_file(path := tmp_path / "run.cdf", "w") as file:
        for dimension, names, values in (
            ("peak_number", "peak_retention_time peak_area", [1, 2]),
            ("point_number", "ordinate_values", Y),
        ):
            file.createDimension(dimension, len(values))
            for name in names.split():
                file.createVariable(name, "f", (dimension,))[:] = values
        for name, value in (("actual_sampling_interval", 0.4), ("actual_delay_time", 2)):
            file.createVariable(name, "f", ()).data[...] = value
    assert curve(path) == [(2 + 0.4 * k, y) for k, y in enumerate(Y)]
    path.write_bytes(path.read_bytes()[:60])
    with pytest.raises(InputError, match="cannot be read as netCDF"):
        curve(path)


def test_matlab_files(tmp_path):
    from scipy.io import savemat

    for variables, column in [
        ({"c": Y, "gain": 2.0, "time": T, "note": "x"}, "c"),
        ({"data": np.array([T, Y])}, None),
        ({"run": {"t": T, "c": np.array([T, Y]).T}}, "c_2"),
        ({"out": {"time": T, "signals": {"values": Y, "label": "level"}}}, "level"),
    ]:
        savemat(tmp_path / "run.mat", variables)
        assert curve(tmp_path / "run.mat", column) == CURVE


def test_a_parquet_file(tmp_path):
    pytest.importorskip("pyarrow")
    pandas = pytest.importorskip("pandas")
    stamps = pandas.to_datetime([NOON + datetime.timedelta(seconds=t) for t in T]).tz_localize("UTC")
    pandas.DataFrame({"tag": pandas.Categorical(["a"] * len(T)), "c": Y}, index=stamps).to_parquet(tmp_path / "a")
    assert curve(tmp_path / "a", "c", where={"tag": "a"}) == CURVE


@pytest.mark.parametrize(
    "content", [STACKED, SECTIONS, LONG, SETTLED["Unix times"][0], EXPORTS["pairs under names"][0]]
)
def test_the_lines_that_inspect_prints_read_every_curve(saved, content):
    path, found = saved(content), []
    for table in json.loads(run_line(f"pdegrey inspect {path.as_posix()} --json")[1])["tables"]:
        assert table["model"] in run_line(f"pdegrey inspect {path.as_posix()} --table {table['number']}")[1]
        keys = tomllib.loads(table["model"])
        found += map(pairs, load_experiment(path, layout(keys.get("data"), **keys["outputs"])).outputs.values())
    assert CURVE in found


ABOVE = [
    "Exported by Demo 2",
    "",
    "Gain|4",
    "Samples|8|8",
    "Date|2031-05-14|12:00:00",
    "12",
    "C:\\runs\\2031\\a1.D",
    "# 1|2|3",
]
BELOW = ["", "End of data", "Mean|4.5", "Checksum|17"]
TABLE = st.tuples(
    st.lists(st.sampled_from(ABOVE), max_size=6), st.integers(2, 5), st.integers(2, 12), st.booleans(), st.booleans()
)


@settings(max_examples=150)
@given(st.lists(TABLE, min_size=1, max_size=4), st.lists(st.sampled_from(BELOW), max_size=3), st.sampled_from(",;\t "))
def test_the_finder_returns_the_tables_that_were_written(tmp_path_factory, tables, below, separator):
    lines, written = [], []
    for number, (above, width, length, units, counted) in enumerate(tables):
        names = ("time", *(f"c{column}" for column in range(1, width)))
        values = np.column_stack(
            [0.5 * np.arange(length), np.random.default_rng(number).normal(size=(length, width - 1))]
        )
        lines += [f"[Part {number}]", *above, "|".join(names), *["|".join(["s"] + ["mV"] * (width - 1))] * units]
        lines += [str(length)] * counted + ["|".join(map(repr, row)) for row in values.tolist()]
        written.append((f"Part {number}", names, values.tolist()))
    path = tmp_path_factory.getbasetemp() / "tables.txt"
    path.write_text("\n".join(lines + below).replace("|", separator))
    found = [
        (t.name, t.names, np.column_stack([t.column(name) for name in t.names]).tolist()) for t in read_tables(path)
    ]
    assert found == written

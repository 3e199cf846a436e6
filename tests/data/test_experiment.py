import io
import json
import math
import os

import numpy as np
import pytest

from pdegrey import InputError
from pdegrey.data import read_table
from pdegrey.data._experiment import load_experiment
from pdegrey.data._records import DataLayout, InputColumn, OutputColumn
from pdegrey.data._stream import read_rows

Y = OutputColumn("y")
U = InputColumn("u", "u")


def times_in(source):
    table = read_table(source)
    return table.times_at(table.time_index())


def layout(*outputs, **options):
    return DataLayout(tuple(OutputColumn(entry) if isinstance(entry, str) else entry for entry in outputs), **options)


def pairs(series):
    return list(zip(series.times.tolist(), series.values.tolist(), strict=True))


def test_a_temperature_is_not_time():
    assert times_in({"T": [300, 310], "t": [0, 1]}).tolist() == [0, 1]
    assert times_in({"T": [300, 310], "Time": [0, 1]}).tolist() == [0, 1]
    assert times_in({"seconds": [0, 1], "T": [300, 310]}).tolist() == [0, 1]


def test_a_row_counter_loses_to_a_name_that_suggests_time():
    experiment = load_experiment({"n": [1, 2], "t_s": [0, 5], "y": [3, 4]}, layout("y"))
    assert pairs(experiment.outputs["y"]) == [(0, 3), (5, 4)]
    assert "Took column 't_s' for time" in experiment.notes[0]


def test_a_similar_name_does_not_take_another_s_column():
    data = {"t": [0, 1], "c": [2, 3], "other": [4, 5]}
    assert list(load_experiment(data, layout("T", "C", "c")).outputs) == ["c"]


def test_a_column_goes_by_name_or_number():
    table = read_table({"t": [0], "Y": [1], "y": [2], "1": [3]})
    assert [table.column(key)[0] for key in ("y", "Y", 2, "2", "1", 1)] == [2, 1, 1, 1, 3, 0]
    for key in (0, 5, -1, "z"):
        with pytest.raises(InputError, match="Its columns are: 't', 'Y', 'y', '1'"):
            table.column(key)


def test_two_columns_need_no_names_but_a_given_name_must_exist():
    data = {"a": [0, 1], "b": [2, 3]}
    assert pairs(load_experiment(data, layout("y")).outputs["y"]) == [(0, 2), (1, 3)]
    assert pairs(load_experiment(data, layout("y", time="b")).outputs["y"]) == [(2, 0), (3, 1)]
    for wanted in (layout(OutputColumn("y", "c")), layout("y", "z"), layout("y", inputs=(InputColumn("u", "b"),))):
        with pytest.raises(InputError, match="Its columns are: 'a', 'b'"):
            load_experiment(data, wanted)


def test_swapped_columns_are_not_fitted_silently():
    with pytest.raises(InputError, match="does not rise"):
        load_experiment({"signal": [0, 2, 5, 3, 1], "volume": [0, 1, 2, 3, 4]}, layout("y"))


def test_outputs_have_their_own_rates_and_are_sorted_stably():
    data = {"t": [2, 1, 1, 0], "y": [4, 3, 2, 1], "z": [None, 7, np.nan, 6]}
    experiment = load_experiment(data, layout("y", "z", "absent"), {"flow": 2})
    assert {name: pairs(series) for name, series in experiment.outputs.items()} == {
        "y": [(0, 1), (1, 3), (1, 2), (2, 4)],
        "z": [(0, 6), (1, 7)],
    }
    assert experiment.constants == {"flow": 2}
    assert "Sorted the rows" in experiment.notes[0]


def test_start_and_window_cut_outputs_only():
    data = {"t": [0, 1, 2, 3], "y": [1, 2, 3, 4], "u": [5, 6, 7, 8]}
    experiment = load_experiment(data, layout("y", inputs=(U,), start=1, window=(0, 2)))
    assert pairs(experiment.outputs["y"]) == [(1, 2), (2, 3)]
    assert len(experiment.inputs["u"].times) == 4
    assert experiment.notes == ("the data: Skipped 1 row before the start at t = 1 (row 1).",)
    with pytest.raises(InputError, match="times run from 0 to 3"):
        load_experiment(data, layout("y", window=(5, 6)))


def test_a_repeated_time_in_an_input_is_a_jump():
    experiment = load_experiment({"t": [0, 0, 1, 1, 2], "u": [5, 5, 5, 3, 3]}, layout(inputs=(U,)))
    assert pairs(experiment.inputs["u"]) == [(0, 5), (1, 5), (1, 3), (2, 3)]


@pytest.mark.parametrize("times", [[0, 1, 1, 1], [2, 1, 1, 0]])
def test_a_jump_of_unknown_direction_is_refused(times):
    with pytest.raises(InputError, match="several values at t = 1"):
        load_experiment({"t": times, "u": [1, 2, 3, 4]}, layout(inputs=(U,)))


def test_positions_and_sigmas_follow_their_rows():
    data = {"x": [1, 2, np.nan], "t": [5, 4, 6], "y": [7, 8, 9], "sd": [0.1, 0.2, 0]}
    series = load_experiment(data, layout(OutputColumn("y", sigma="sd", position="x"))).outputs["y"]
    assert (series.values.tolist(), series.positions.tolist(), series.sigmas.tolist()) == ([8, 7], [2, 1], [0.2, 0.1])
    assert load_experiment(data, layout(OutputColumn("y", sigma=0.5))).outputs["y"].sigmas.tolist() == [0.5] * 3
    with pytest.raises(InputError, match="row 3, column 'sd': sigma is 0"):
        load_experiment(data, layout(OutputColumn("y", sigma="sd")))


def test_data_frames():
    pandas = pytest.importorskip("pandas")
    stamps = pandas.to_datetime(["2024-01-01 10:00:00", "2024-01-01 10:01:00", "2024-01-01 10:02:00"])
    y = pandas.array([1, None, 3], dtype="Int64")
    for frame in (
        pandas.DataFrame({"y": y, "z": 0}, index=stamps),
        pandas.DataFrame({"y": y, "z": 0, "time": stamps.tz_localize("Europe/Berlin")}),
        pandas.DataFrame({"y": y, "z": 0, "t": stamps - stamps[0]}),
        pandas.DataFrame({"y": ["1", None, "3"], "z": 0, "t": [0, 60, 120]}).set_index("t"),
        pandas.DataFrame([[0, 1], [120, 3]]),
    ):
        assert pairs(load_experiment(frame, layout("y")).outputs["y"]) == [(0, 1), (120, 3)]


def test_masked_samples_are_missing():
    data = {"t": [0, 1], "y": np.ma.masked_equal([-999, 2], -999)}
    assert pairs(load_experiment(data, layout("y")).outputs["y"]) == [(1, 2)]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({}, "empty"),
        ({"t": [0, 1], "y": [1]}, "differ in length"),
        ({"t": [0, 1], "y": [[1, 2], [3]]}, "flat sequence"),
        ({"t": [0, 1], "y": [1j, 2]}, "real numbers"),
        ({"t": [0, 1], "y": [1, math.inf]}, "row 2.*infinite"),
        ({"t": [0, 1], "y": ["a", "b"]}, "is text"),
        (42, "Cannot read data from"),
    ],
)
def test_bad_arrays_are_refused(data, message):
    with pytest.raises(InputError, match=message):
        load_experiment(data, layout("y"))


def test_each_curve_of_a_unicorn_export_has_its_own_axis(saved):
    content = "Chrom.1\t\tChrom.1\t\nUV 1_280\t\tCond\t\n\nml\tmAU\tml\tmS/cm\n0\t1\t0.5\t7\n1\t2\t\t\n"
    path = saved(content.encode("utf-16"))
    outputs = load_experiment(path, layout("UV", "Cond")).outputs
    assert (pairs(outputs["UV"]), pairs(outputs["Cond"])) == ([(0, 1), (1, 2)], [(0.5, 7)])
    for time in (3, "ml"):
        assert pairs(load_experiment(path, layout(OutputColumn("y", 4), time=time)).outputs["y"]) == [(0.5, 7)]
    with pytest.raises(InputError, match="own axis, column 3"):
        load_experiment(path, layout("Cond", time=1))


def test_the_raw_files_of_instruments(measured):
    akta = load_experiment(measured / "chromatography/akta_export.csv", layout("Cond", window=(20.8, 22.4)))
    assert len(akta.outputs["Cond"].times) == 962
    tank = load_experiment(measured / "reactors/baffled_tank_raw.xls", layout(OutputColumn("c", "concentration")))
    assert pairs(tank.outputs["c"])[0] == (0.6611658326, 1.2633857727)
    assert "line 11: 'dye'" in tank.notes[0]
    tanks = read_table(measured / "plants/cascaded_tanks.csv")
    assert (tanks.names, len(tanks), tanks.notes) == (("uEst", "uVal", "yEst", "yVal", "Ts"), 1024, ())
    pulse = load_experiment(measured / "chromatography/tracer_pulse.csv", layout("c")).outputs["c"]
    assert (len(pulse.times), pulse.times[0]) == (609, 170.50002)


def test_a_stream_yields_a_row_before_the_next_is_sent():
    reading, writing = os.pipe()
    os.set_blocking(reading, False)  # To read ahead is then to find the end, and not to hang.
    with open(reading) as source, open(writing, "wb", buffering=0) as sink:
        sink.write(b"t,y,u\n0,1,2\n")
        rows = iter(read_rows(source, layout(OutputColumn("y", sigma=0.1), inputs=(U,))))
        first = next(rows)
        sink.write(b"1,,3\n")
        second = next(rows)
    assert (first.time, first.outputs, first.inputs, first.sigmas) == (0, {"y": 1}, {"u": 2}, {"y": 0.1})
    assert (second.line, math.isnan(second.outputs["y"]), second.inputs) == (3, True, {"u": 3})


def test_a_stream_cannot_go_back_in_time():
    with pytest.raises(InputError, match="line 3: time goes back"):
        list(read_rows(io.StringIO("t,y\n1,1\n0,1\n"), layout(Y)))


def test_inspect_shows_columns_notes_and_problems(command, saved):
    path = saved("t,\x1b[31my,z\n0,1,2\ndye\n1,3,2x\n")
    shown = command("inspect", path).stdout
    assert "\x1b" not in shown
    assert "Skipped 1 row of text" in shown
    summary = json.loads(command("inspect", path, "--json").stdout)
    assert (summary["rows"], summary["time"], summary["columns"][1]["max"]) == (2, 1, 3)
    assert "line 4" in summary["problems"][0]
    failed = command("inspect", "absent.csv")
    assert (failed.returncode, failed.stdout) == (2, "")

"""The command, the stream, failed windows and bad options."""

import io
import json
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import pdegrey as pg
from pdegrey._cases import find_case
from pdegrey.report.text._tables import csv_text

CSTR = find_case("cstr").module
LOGARITHM = pg.Model(
    inputs={"u": {"hold": "constant"}},
    states={"x": {"equation": "x_t = log(u) - x", "initial": 1}},
    outputs={"y": {"value": "x", "sigma": 0.1}},
)


def test_a_file_and_a_stream_give_the_same_rows(command, tmp_path):
    case = find_case("cstr-bias").module
    data = case.data()
    data["T"][30:40] = np.nan
    (tmp_path / "data.csv").write_text(csv_text(data))
    filed = command("reconcile", case.MODEL, "data.csv", "--lag", 2)
    assert filed.stdout == command("reconcile", case.MODEL, "-", "--lag", 2, stdin=csv_text(data)).stdout
    table = pd.read_csv(io.StringIO(filed.stdout))
    flagged = [f"{name}{part}" for name in ("analyser", "T", "A0", "T0") for part in ("", "_sd", "_flag")]
    assert list(table) == ["t", "A", "A_sd", *flagged, "bias", "bias_sd"]
    assert table["t"].tolist() == data["t"].tolist()
    assert table.notna().all(axis=None)
    assert "% noise removed" in filed.stderr


def test_a_stream_answers_each_row_before_the_next_arrives():
    line = [sys.executable, "-m", "pdegrey", "reconcile", str(CSTR.MODEL), "-"]
    with subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, bufsize=1) as process:
        process.stdin.write("t,A,T,A0,T0\n0,0.15,4.6,6.5,3.5\n")
        assert process.stdout.readline().startswith("t,A,A_sd,A_flag,")
        assert process.stdout.readline().startswith("0.0,0.15")
        process.stdin.write("2.5,,4.6,6.5,3.5\n")
        assert process.stdout.readline().startswith("2.5,0.15")
        process.stdin.close()
    assert process.returncode == 0


def test_json_is_strict_and_set_fixes_a_parameter(command, tmp_path):
    case = find_case("predator-prey").module
    (tmp_path / "data.csv").write_text(csv_text(case.data()))
    assert command("reconcile", case.MODEL, "data.csv", "--set", "a1=1", "--json", "--out", "r.json").stdout == ""
    found = json.loads((tmp_path / "r.json").read_text(), parse_constant=pytest.fail)
    assert list(found["parameters"]) == ["a3"]
    assert found["parameters"]["a3"]["value"] == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize("solver", ["mhe", "nddr", "incremental", "hybrid"])
@pytest.mark.parametrize("lag", [0, 2])
def test_a_failed_window_is_flagged_and_the_rest_goes_on(solver, lag):
    u, y = np.full(30, np.e), np.random.default_rng(0).normal(1, 0.1, 30)
    u[12], y[20], y[24] = -1, 1e300, 1e12
    result = pg.reconcile(LOGARITHM, {"t": np.arange(30.0), "u": u, "y": y}, solver=solver, lag=lag)
    assert np.flatnonzero(result.failed).tolist() == np.flatnonzero(np.isnan(result["y"])).tolist() == [13]
    assert np.flatnonzero(result["y_flag"]).tolist() == [13, 20, 24]
    assert np.nanmax(np.abs(result["y"] - 1)) < 0.25
    assert "failed for 1 row(s), first at t = 13" in str(result)


def test_step_returns_each_row_once_after_its_lag():
    reconciler = pg.Reconciler(LOGARITHM, lag=2)
    rows = [reconciler.step(t, {"u": np.e if t else None, "y": 1.0}) for t in range(6)]
    assert rows[:2] == [None, None]
    assert [row["t"] for row in rows[2:] + reconciler.finish()] == list(range(6))
    assert np.isnan(rows[2]["y"]) and rows[3]["y"] == pytest.approx(1)


def test_a_stream_does_not_grow():
    reconciler, noise = pg.Reconciler(LOGARITHM, lag=1), np.random.default_rng(0).normal(1, 0.1, 6000).tolist()
    tracemalloc.start()
    for t, y in enumerate(noise):
        reconciler.step(t, {"u": np.e, "y": y})
        if t == 1000:
            before = tracemalloc.get_traced_memory()[0]
    growth = tracemalloc.get_traced_memory()[0] - before
    tracemalloc.stop()
    assert growth < 20_000


def test_bounds_hold_where_the_readings_break_them():
    model = pg.Model(states={"c": {"equation": "c_t = -0.2 * c", "initial": 1, "min": 0}})
    t = np.arange(80.0)
    data = {"t": t, "c": np.exp(-0.2 * t) + np.random.default_rng(0).normal(0, 0.05, 80)}
    for solver in ("mhe", "nddr", "incremental", "hybrid"):
        assert pg.reconcile(model, data, solver=solver)["c"].min() >= 0


def test_the_figure_has_a_panel_for_each_estimate_and_field():
    case = find_case("column-sensors").module
    data = {name: values[:40] for name, values in case.data().items()}
    result = pg.reconcile(case.MODEL, data, discretization=pg.Central(20))
    assert [axes.get_ylabel() for axes in result.plot().axes] == [*case.SENSORS, "feed", "Bo", "position", "C"]
    assert 0 <= result.profiles["C"].x.min() < result.profiles["C"].x.max() <= 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"solver": "nddd"}, "Did you mean 'nddr'"),
        ({"window": 0}, "whole number"),
        ({"lag": 5, "window": 5}, "needs a window of more than 5"),
        ({"sigma": {"z": 1}}, "nothing called 'z'"),
        ({"weights": {"y": -1}}, "positive number"),
        ({"constraints": "x + 1"}, "needs two sides"),
        ({"constraints": "z <= 1"}, "in a constraint.*'z'"),
        ({"penalty": 1}, "option of the solver incremental"),
        ({"drift": "x"}, "measures no 'x'"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(pg.InputError, match=message):
        pg.Reconciler(LOGARITHM, **options)


def test_bad_samples_are_refused():
    reconciler = pg.Reconciler(LOGARITHM)
    reconciler.step(1, {"u": 1, "y": 1})
    for t, sample, message in [
        (0, {}, "in order of time"),
        (2, {"Y": 1}, "Did you mean 'y'"),
        (2, {"y": "a"}, "numbers"),
    ]:
        with pytest.raises(pg.InputError, match=message):
            reconciler.step(t, sample)


@pytest.mark.parametrize("solver", ["nddr", "mhe", "incremental"])
def test_a_constraint_with_an_index_holds_for_each_component(solver):
    model = pg.Model(
        components=["A", "B"],
        states={"c[i]": {"equation": "dt(c[i]) = -0.2 * c[i]", "initial": 1}},
        outputs={"y[i]": {"value": "c[i]", "sigma": 0.05}},
    )
    t = np.arange(30.0)
    data = {"t": t, "y[A]": np.exp(-0.2 * t), "y[B]": np.exp(-0.2 * t)}
    result = pg.reconcile(model, data, solver=solver, constraints="c[i] >= 0.1")
    assert [result["y[A]"].min(), result["y[B]"].min()] == pytest.approx([0.1, 0.1], abs=1e-3)
    with pytest.raises(pg.InputError, match="no component 'C'"):
        pg.Reconciler(model, constraints="c[C] >= 0.1")


@pytest.mark.parametrize("solver", ["nddr", "mhe", "hybrid"])
def test_the_outputs_meet_two_constraints_at_once_where_the_model_would_break_one(solver):
    states = {"c": {"equation": "c_t = -0.2 * c", "initial": 1}, "d": {"equation": "d_t = 0.2 * c", "initial": 0}}
    model = pg.Model(states=states, outputs={"y": {"value": "c", "sigma": 0.05}, "z": {"value": "d", "sigma": 0.05}})
    t, noise = np.arange(60.0), np.random.default_rng(0).normal(0, 0.05, (2, 60))
    data = {"t": t, "y": np.exp(-0.2 * t) + noise[0], "z": 1 - np.exp(-0.2 * t) + noise[1]}
    result = pg.reconcile(model, data, solver=solver, constraints=["c >= 0.1", "c + d = 1"])
    assert result["y"].min() == pytest.approx(0.1, abs=1e-6)
    assert result["y"] + result["z"] == pytest.approx(np.ones(60), abs=1e-5)


def test_a_static_model_with_an_index_holds_for_each_component():
    states = {"h[i]": {"equation": "dt(h[i]) = F[i] - h[i]", "initial": 1}}
    outputs = {"G[i]": {"value": "h[i]", "sigma": 0.05}}
    model = pg.Model(components=["A", "B"], inputs={"F[i]": {"sigma": 0.05}}, states=states, outputs=outputs)
    readings = np.random.default_rng(0).normal(1, 0.05, (4, 80))
    data = {"t": np.arange(80.0)} | dict(zip(["F[A]", "F[B]", "G[A]", "G[B]"], readings, strict=True))
    result = pg.reconcile(model, data, solver="hybrid", static="F[i] = h[i]")
    assert result.steady.any()
    for name in "AB":
        assert result[f"F[{name}]"][result.steady] == pytest.approx(result[f"G[{name}]"][result.steady], abs=1e-6)


def test_a_failed_row_of_the_hybrid_is_not_steady():
    model = pg.Model(
        inputs={"u": {"hold": "linear"}},
        states={"x": {"equation": "x_t = log(u) - x", "initial": 1}},
        outputs={"y": {"value": "x", "sigma": 0.1}},
    )
    u, y = np.append(np.full(57, np.e), -5), np.random.default_rng(3).normal(1, 0.1, 58)
    result = pg.reconcile(model, {"t": np.arange(58.0), "u": u, "y": y}, solver="hybrid")
    assert result.failed[-2:].tolist() == [False, True]
    assert result.steady[-2:].tolist() == [True, False]


def test_a_model_with_no_state_has_its_parameter_tracked():
    model = pg.Model(parameters={"k": {"guess": 1}}, inputs={"F": {}}, outputs={"y": {"value": "k * F", "sigma": 0.1}})
    t = np.arange(100.0)
    F = 2 + np.sin(t)
    y = 3 * F + np.random.default_rng(0).normal(0, 0.1, len(t))
    assert pg.reconcile(model, {"t": t, "F": F, "y": y})["k"][-1] == pytest.approx(y @ F / (F @ F), abs=0.01)

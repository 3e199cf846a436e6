"""`pdegrey simulate` and `pdegrey fit`: what they print, where, and their exit statuses."""

import io
import json

import numpy as np
import pytest
from exact import breakthrough
from problems.common import column, estimated, variable

import pdegrey as pg


def strict(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


@pytest.fixture(autouse=True)
def files(tmp_path):
    t = np.linspace(0.05, 2, 40)
    np.savetxt(tmp_path / "data.csv", np.column_stack([t, breakthrough(t, 50)]), delimiter=",")
    (tmp_path / "model.toml").write_text(pg.Model(**column()).to_toml())
    runaway = {"parameters": estimated(k=2, idle=1), "states": {"y": variable("y_t = k * y^2 + idle * step(t - 9)", 1)}}
    (tmp_path / "runaway.toml").write_text(pg.Model(**runaway).to_toml())


def test_fit_prints_the_documented_json(command):
    run = command("fit", "model.toml", "data.csv", "--json")
    result = strict(run.stdout)
    assert run.returncode == 0 and result["converged"] is True
    assert result["parameters"]["Bo"]["value"] == pytest.approx(50, rel=5e-4)
    assert {"value", "stderr", "interval", "discretization_bias"} <= set(result["parameters"]["Bo"])
    assert {"method", "odes", "error_estimate"} <= set(result["discretization"])
    assert {"format", "cost", "rss", "verdict", "steps", "warnings"} <= set(result)


def test_what_is_unknown_is_null_and_warnings_go_to_standard_error(command):
    run = command("fit", "runaway.toml", "data.csv", "--json", "--set", "k=-1")
    assert run.returncode == 0 and strict(run.stdout)["parameters"]["idle"]["stderr"] is None
    assert "idle" in run.stderr


def test_simulate_prints_csv(command):
    run = command("simulate", "model.toml", "--times", "0.1:2:20", "--set", "Bo=50")
    table = np.genfromtxt(io.StringIO(run.stdout), delimiter=",", names=True)
    assert run.returncode == 0 and table["y"] == pytest.approx(breakthrough(table["t"], 50), abs=2e-4)


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("fit model.toml missing.csv", 2, "missing.csv"),
        ("fit model.toml data.csv --method ocfee", 2, "ocfe"),
        ("simulate model.toml --times 0:2", 2, "START:STOP:COUNT"),
        ("simulate model.toml --times 0:2:5 --method ocmfe --elements 301", 2, "to 300"),
        ("simulate runaway.toml --times 0:2:5", 3, "t = "),
    ],
)
def test_failures_have_their_exit_status(command, line, status, words):
    run = command(*line.split())
    assert (run.returncode, run.stdout) == (status, "")
    assert words in run.stderr and "Traceback" not in run.stderr

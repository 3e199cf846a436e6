"""Real FMUs of FMI 2 and 3, compiled from tank.c."""

import io
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm

import pdegrey as pg
from pdegrey.report.text._tables import csv_text

# In the order of their value references: name, causality, and the attributes of the type.
VARIABLES = [
    ("T", "output", 'start="1"'),
    ("jacket.T", "local", 'start="1" min="-100"'),
    ("power", "input", 'start="1"'),
    ("loss", "parameter", 'start="0.5"'),
    ("flux", "output", ""),
    ("der(T)", "local", 'derivative="{0}"'),
    ("der(jacket.T)", "local", 'derivative="{1}"'),
]
SIGMA = {"T": 0.05, "flux": 0.05, "power": 0.05}
EQUATIONS = {
    "inputs": {"power": {"hold": "constant", "sigma": 0.05}},
    "states": {
        "T": {"equation": "T_t = 0.5 * (J - T)", "initial": 1},
        "J": {"equation": "J_t = power - J", "initial": 1},
    },
    "outputs": {"T": "T", "flux": "0.5 * (J - T)"},
}


def description(version, lists_states):
    entries = []
    for reference, (name, causality, typed) in enumerate(VARIABLES):
        common = f'name="{name}" valueReference="{reference}" causality="{causality}"'
        common += ' variability="fixed"' * (causality == "parameter") + ' initial="exact"' * (reference < 2)
        if version == 2:
            entries.append(f"<ScalarVariable {common}><Real {typed.format(1, 2)}/></ScalarVariable>")
        else:
            entries.append(f"<Float64 {common} {typed.format(0, 1)}/>")
    if version == 2:
        structure = '<Derivatives><Unknown index="6"/><Unknown index="7"/></Derivatives>'
    else:
        structure = '<ContinuousStateDerivative valueReference="5"/><ContinuousStateDerivative valueReference="6"/>'
    return (
        f'<fmiModelDescription fmiVersion="{version}.0" modelName="tank" guid="1" instantiationToken="1">'
        '<CoSimulation modelIdentifier="tank" canHandleVariableCommunicationStepSize="true"/>'
        f"<ModelVariables>{''.join(entries)}</ModelVariables>"
        f"<ModelStructure>{structure * lists_states}</ModelStructure></fmiModelDescription>"
    )


@pytest.fixture(scope="module")
def build(compile_fmu):
    def built(version=2, lists_states=True, platform=None):
        return compile_fmu("tank", version, description(version, lists_states), platform)

    return built


def exact(start, power, dt, loss=0.5):
    return power + expm(dt * np.array([[-loss, loss], [0, -1]])) @ (np.array(start) - power)


@pytest.fixture
def data():
    t, rng = 0.5 * np.arange(40), np.random.default_rng(1)
    power, path = np.where(t < 5, 1.0, 2.0), [[1.0, 1.0]]
    for held in power[:-1]:
        path.append(exact(path[-1], held, 0.5))
    tank, jacket = np.transpose(path)
    true = {"T": tank, "flux": 0.5 * (jacket - tank), "power": power}
    return {"t": t} | {name: values + rng.normal(0, 0.05, len(t)) for name, values in true.items()}


@pytest.mark.parametrize("version", [2, 3])
def test_an_fmu_is_set_stepped_and_read(build, version):
    fmu = pg.FMUSimulator(build(version), values={"loss": 0.2})
    assert isinstance(fmu, pg.Simulator)
    assert (fmu.states, fmu.inputs) == ({"T": 1, "jacket_T": 1}, ("power",))
    assert fmu.bounds["jacket_T"] == (-100, np.inf)
    for t in (7.0, 3.0):
        fmu.set_state(t, {"T": t, "jacket_T": -2.0, "power": 4.0})
        fmu.step(0.3)
        fmu.step(0.4)
        tank, jacket = exact([t, -2], 4, 0.7, loss=0.2)
        assert fmu.read() == pytest.approx({"T": tank, "jacket_T": jacket, "flux": 0.2 * (jacket - tank)})
    fmu.set_state(0.0, {"power": 99.0})
    with pytest.raises(pg.ComputationError, match="the heater melted"):
        fmu.step(1.0)


@pytest.mark.parametrize(("version", "solver"), [(2, "surrogate-fd"), (3, "surrogate-ts")])
def test_an_fmu_gives_the_estimates_of_its_equations(build, data, version, solver):
    found = pg.reconcile(build(version), data, solver=solver, sigma=SIGMA)
    expected = pg.reconcile(pg.Model(**EQUATIONS), data, solver="nddr", sigma=SIGMA)
    for name in SIGMA:
        assert found[name] == pytest.approx(expected[name], abs=1e-3)
        assert found[f"{name}_sd"] == pytest.approx(expected[f"{name}_sd"], rel=0.02)


def test_the_command_keeps_its_rows_when_an_fmu_fails_and_then_hangs(build, data, command, tmp_path):
    data["power"][10], data["power"][30] = 99, -99
    (tmp_path / "data.csv").write_text(csv_text(data))
    options = "--solver surrogate-ts --sigma T=0.05 --state T --state jacket.T --simulator-timeout 2"
    run = command("reconcile", build(lists_states=False), "data.csv", *options.split())
    assert run.returncode == 3
    assert "the heater melted" in run.stderr and "at t = 15: the simulator gave no answer in 2 s" in run.stderr
    assert "Traceback" not in run.stderr
    rows = np.genfromtxt(io.StringIO(run.stdout), delimiter=",", names=True)
    assert np.flatnonzero(np.isnan(rows["T"])).tolist() == [11, *range(31, 40)]


def test_the_command_streams_with_the_states_that_the_fmu_lists(build, data, command):
    options = "--solver surrogate-fd --sigma T=0.05 --sigma flux=0.05 --sigma power=0.05 --set loss=0.4"
    run = command("reconcile", build(3), "-", *options.split(), stdin=csv_text(data))
    rows = np.genfromtxt(io.StringIO(run.stdout), delimiter=",", names=True)
    expected = pg.reconcile(pg.FMUSimulator(build(2), values={"loss": 0.4}), data, solver="surrogate-fd", sigma=SIGMA)
    assert rows["T"] == pytest.approx(expected["T"])


def test_an_unusable_fmu_is_refused(build, tmp_path, monkeypatch):
    (tmp_path / "text.fmu").write_text("no archive")
    here = Path.cwd()
    for path, options, message in [
        (tmp_path / "none.fmu", {}, "There is no file"),
        (tmp_path / "text.fmu", {}, "cannot be read as an FMU"),
        (build(platform="other"), {}, "cannot be loaded"),
        (build(lists_states=False), {}, "does not list its states"),
        (build(), {"states": ["T"]}, "also has the state 'jacket_T'"),
        (build(), {"states": ["flux"]}, "'flux' has no start value"),
        (build(), {"values": {"los": 1}}, "Did you mean 'loss'"),
    ]:
        with pytest.raises(pg.InputError, match=message):
            pg.FMUSimulator(path, **options)
    assert Path.cwd() == here
    monkeypatch.setitem(sys.modules, "fmpy", None)
    with pytest.raises(pg.InputError, match="pip install fmpy"):
        pg.FMUSimulator(build())

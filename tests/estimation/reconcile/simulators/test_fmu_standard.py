"""What the FMI standard allows an FMU to do, on FMUs compiled from decay.c."""

import io

import numpy as np
import pytest

import pdegrey as pg
from pdegrey.report.text import csv_text


@pytest.fixture(scope="module")
def build(compile_fmu):
    def built(version=3, size=1, declares_step=False, initial="exact", variable_step=True):
        rates = " ".join(str(1 + k) for k in range(size))
        # In the order of their value references: name, causality, the type's attributes, and whether it is an array.
        variables = [
            ("x", "output", 'start="1"', True),
            ("x0", "parameter", 'start="1"', True),
            ("k", "parameter", f'start="{rates}"', True),
            ("u", "input", 'start="0"', True),
            ("y", "output", "", False),
            ("mode", "parameter", 'start="0"', False),
            ("der(x)", "local", f'derivative="{int(version == 2)}"', True),
        ]
        entries = []
        for reference, (name, causality, typed, array) in enumerate(variables):
            common = f'name="{name}" valueReference="{reference}" causality="{causality}"'
            common += ' variability="fixed"' * (causality == "parameter") + f' initial="{initial}"' * (name == "x")
            if version == 2:
                entries.append(f"<ScalarVariable {common}><Real {typed}/></ScalarVariable>")
            else:
                dimension = '<Dimension valueReference="7"/>' * (array and size > 1)
                entries.append(f"<Float64 {common} {typed}>{dimension}</Float64>")
        structure = '<Derivatives><Unknown index="7"/></Derivatives>'
        if version == 3:
            structure = '<ContinuousStateDerivative valueReference="6"/>'
            structural = 'name="n" valueReference="7" causality="structuralParameter"'
            entries.append(f'<UInt64 {structural} variability="fixed" start="{size}"/>')
        steps = f'canHandleVariableCommunicationStepSize="{str(variable_step).lower()}"'
        steps += ' fixedInternalStepSize="0.1"' * declares_step
        description = (
            f'<fmiModelDescription fmiVersion="{version}.0" modelName="decay" guid="1" instantiationToken="1">'
            f'<CoSimulation modelIdentifier="decay" {steps}/><ModelVariables>{"".join(entries)}</ModelVariables>'
            f"<ModelStructure>{structure}</ModelStructure></fmiModelDescription>"
        )
        return compile_fmu("decay", version, description, N=size, WHOLE_STEPS=int(declares_step))

    return built


def euler(t, rate=1.0):
    """The smooth curve through the FMU's own steps."""
    return (1 - 0.1 * rate) ** (t / 0.1)


KINDS = [{"declares_step": True}, {"declares_step": True, "variable_step": False}, {"version": 3}, {"version": 2}]


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_any_step_ends_at_the_time_that_was_asked_for(build, kind):
    fmu = pg.FMUSimulator(build(**kind))
    for start, steps in ((0.0, [0.05]), (0.0, [0.001]), (7.03, [0.3]), (2.0, [0.05, 0.02, 0.0, 0.03, 0.37, 0.33])):
        fmu.set_state(start, {"x": 2.0})
        for dt, elapsed in zip(steps, np.cumsum(steps), strict=True):
            fmu.step(dt)
            assert fmu.read()["x"] == pytest.approx(2 * euler(elapsed), rel=4e-4)


@pytest.mark.parametrize(("kind", "solver"), [(KINDS[0], "surrogate-ts"), (KINDS[3], "surrogate-fd")], ids=str)
def test_samples_within_an_internal_step_lose_their_noise(build, kind, solver):
    t = 0.05 * np.arange(80)
    noise = np.random.default_rng(0).normal(0, 0.01, 80)
    found = pg.reconcile(build(**kind), {"t": t, "u": 0 * t, "x": euler(t) + noise}, solver=solver, sigma={"x": 0.01})
    assert np.sqrt(np.mean((found["x"] - euler(t)) ** 2)) < 0.6 * noise.std()


@pytest.mark.parametrize("version", [2, 3])
def test_a_state_that_is_only_a_guess_is_read_back(build, version):
    path, t = build(version, initial="approx"), 0.1 * np.arange(12)
    data, options = {"t": t, "u": 0 * t, "x": 3 * euler(t)}, {"solver": "surrogate-ts", "sigma": {"x": 0.01}}
    with pytest.raises(pg.InputError, match=r"'x' was set to .* but is 1 after initialization.*--state x=PARAMETER"):
        pg.reconcile(pg.FMUSimulator(path, values={"mode": 1}), data, **options)
    for fmu in (pg.FMUSimulator(path, values={"mode": 1}, states={"x": "x0"}), pg.FMUSimulator(path)):
        assert pg.reconcile(fmu, data, **options)["x"][5:] == pytest.approx(data["x"][5:], abs=1e-3)


def test_arrays_are_states_inputs_and_parameters(build):
    path = build(size=3, declares_step=True)
    fmu = pg.FMUSimulator(path, states={"x": "x0"}, values={"mode": 1, "k[2]": 4, "x0": 2})
    assert (fmu.states, fmu.inputs) == ({"x_1": 2, "x_2": 2, "x_3": 2}, ("u_1", "u_2", "u_3"))
    fmu.set_state(0.0, {"x_2": 5.0, "u_3": 6.0})
    fmu.step(0.5)
    x = [2 * euler(0.5), 5 * euler(0.5, 4), 2.0]
    assert fmu.read() == pytest.approx({"x_1": x[0], "x_2": x[1], "x_3": x[2], "y": sum(x)})
    with pytest.raises(pg.InputError, match="'x' has 3 values and 'mode' has 1"):
        pg.FMUSimulator(path, states={"x": "mode"})
    t = 0.1 * np.arange(12)
    data = {"t": t, "x_1": euler(t), "x_2": euler(t, 2), "y": euler(t) + euler(t, 2) + 2 * euler(t, 3)}
    sigma = dict.fromkeys(list(data)[1:], 1e-3)
    found = pg.reconcile(path, data | dict.fromkeys(fmu.inputs, 0 * t), solver="surrogate-ts", sigma=sigma)
    assert found["x_3"][5:] == pytest.approx(2 * euler(t, 3)[5:], abs=1e-3)


def test_nothing_is_called_after_a_fatal_status(build, command, tmp_path):
    t = 0.1 * np.arange(12)
    (tmp_path / "data.csv").write_text(csv_text({"t": t, "u": 99.0 * (np.arange(12) == 6), "x": euler(t)}))
    run = command("reconcile", build(), "data.csv", "--solver", "surrogate-ts", "--sigma", "x=0.01")
    # The FMU aborts the process at any further call.
    assert run.returncode == 3 and "fatal" in run.stderr
    rows = np.genfromtxt(io.StringIO(run.stdout), delimiter=",", names=True)
    assert np.flatnonzero(np.isnan(rows["x"])).tolist() == list(range(7, 12))

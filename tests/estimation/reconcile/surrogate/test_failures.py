"""Simulators that raise, hang or return NaN, and options that cannot be used."""

import math
import threading

import numpy as np
import pytest

import pdegrey as pg

TIMES = np.arange(30.0)
DATA = {"t": TIMES, "level": np.random.default_rng(0).normal(np.exp(-0.1 * TIMES), 0.01)}


def decay(t, dt, variables):
    return {"level": variables["level"] * math.exp(-0.1 * dt)}


def reconcile(advance, solver="surrogate-ts", **options):
    simulator = pg.FunctionSimulator(advance, states={"level": 1.0})
    return pg.reconcile(simulator, DATA, solver=solver, sigma={"level": 0.01}, **options)


@pytest.mark.parametrize("solver", ["surrogate-fd", "surrogate-ts"])
@pytest.mark.parametrize(
    ("fault", "message"),
    [(lambda: 1 / 0, "raised ZeroDivisionError"), (lambda: {"level": math.nan}, "returned nan for 'level'")],
)
def test_a_fault_costs_one_row(solver, fault, message):
    found = reconcile(lambda t, dt, variables: fault() if t == 12 else decay(t, dt, variables), solver)
    assert f"at t = 12: the simulator {message}" in found.warnings[0]
    assert np.flatnonzero(np.isnan(found["level"])).tolist() == [13]
    assert found["level_flag"][13] == 1
    assert found["level"][:13].tolist() == reconcile(decay, solver)["level"][:13].tolist()
    assert found["level"][20:] == pytest.approx(np.exp(-0.1 * TIMES[20:]), abs=0.015)


def test_no_row_has_an_estimate_while_the_simulator_fails():
    found = reconcile(lambda t, dt, variables: 1 / 0 if 12 <= t < 20 else decay(t, dt, variables))
    assert np.flatnonzero(np.isnan(found["level"])).tolist() == list(range(13, 20))


@pytest.mark.parametrize("lag", [0, 2])
def test_a_hang_keeps_the_estimates_so_far(lag):
    release, late_calls = threading.Event(), []

    def stuck(t, dt, variables):
        if t >= 12:
            late_calls.append(t)
            release.wait()
        return decay(t, dt, variables)

    try:
        found = reconcile(stuck, lag=lag, surrogate=pg.Surrogate(timeout=1))
    finally:
        release.set()
    assert "stuck, at t = 12: the simulator gave no answer in 1 s" in found.warnings[0]
    assert late_calls == [12]
    assert found["level"][:13] == pytest.approx(np.exp(-0.1 * TIMES[:13]), abs=0.02)
    assert np.isnan(found["level"][13:]).all()


def test_a_simulator_that_never_steps_is_an_error():
    with pytest.raises(pg.ComputationError, match="raised KeyError: 'depth'"):
        reconcile(lambda t, dt, variables: {"level": variables["depth"]})


def test_the_reported_calls_are_those_that_the_simulator_saw():
    class Counting:
        states, inputs, outputs = {"level": 1.0}, (), ("level",)
        calls = steps = 0

        def set_state(self, t, values):
            self.values, self.calls = values, self.calls + 1

        def step(self, dt):
            self.values, self.steps = decay(0, dt, self.values), self.steps + 1

        def read(self):
            return self.values

    simulator = Counting()
    reported = pg.reconcile(simulator, DATA, solver="surrogate-fd").to_dict()["simulator"]
    assert (reported["calls"], reported["steps"]) == (simulator.calls, simulator.steps)
    # The system is linear, so one model of the readings and one of the dynamics serve throughout.
    assert reported["fits"] == 2


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: reconcile(decay, "mhe"), "shows no equations"),
        (lambda: reconcile(decay, constraints="level <= 2"), "constraints needs a model file"),
        (lambda: reconcile(decay, surrogate={"degree": 1}), r"Surrogate\(degree=1\)"),
        (lambda: reconcile(lambda t, dt, variables: [1.0]), "returned no 'level'"),
        (lambda: pg.reconcile(decay, DATA, solver="surrogate-ts"), "Wrap the function"),
        (lambda: pg.Reconciler(pg.FunctionSimulator(decay, states={"a": None}), solver="surrogate-ts"), "initial"),
        (lambda: pg.Surrogate(degree=7), "Give 1, 2 or 3"),
        (lambda: pg.Surrogate(regressor=len), "fit"),
        (lambda: pg.Surrogate(timeout=0), "positive number of seconds"),
    ],
)
def test_bad_input_is_refused(attempt, message):
    with pytest.raises(pg.InputError, match=message):
        attempt()


@pytest.mark.parametrize("hidden", [None, {"count": 0}])
def test_a_simulator_shows_its_states_and_no_expression(hidden):
    def advance(t, dt, variables):
        return variables | decay(t, dt, variables)

    outputs = {"mass": lambda variables: 2 * variables["level"]}
    simulator = pg.FunctionSimulator(advance, states={"level": 1.0}, outputs=outputs, hidden=hidden)
    simulator.outputs = ["mass"]
    options = {"solver": "surrogate-ts", "sigma": {"mass": 0.02}}
    found = pg.reconcile(simulator, {"t": TIMES, "mass": 2 * DATA["level"]}, show="states", **options)
    assert found["level"] == pytest.approx(found["mass"] / 2)
    assert found["level_sd"] == pytest.approx(found["mass_sd"] / 2)
    with pytest.raises(pg.InputError, match="can show only its states"):
        pg.Reconciler(simulator, show="3 * level", **options)

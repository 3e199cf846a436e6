"""Poor starts, disturbances and faulty sensors, on simulated plants."""

from dataclasses import replace

import numpy as np
import pytest

import pdegrey as pg
from benchmarks._plants import TUNING, kalman, simulate

TANKS = replace(TUNING["four tanks, two gauges"], samples=200)
MODEL = pg.Model(**TANKS.keys)
QUIET, DISTURBED = (simulate(TANKS, 3, disturbed) for disturbed in (False, True))


def with_states(plant, **changes):
    states = {name: entry | changes.get(name, {}) for name, entry in plant.keys["states"].items()}
    return plant.keys | {"states": states}


@pytest.mark.parametrize("guess", [(0.1, 4.5), (0, 4), (20, 20)])
def test_a_poor_initial_state_is_left_behind(guess):
    plant = replace(TUNING["batch reactor"], start=np.array([3.0, 1]), initial_error=np.zeros((2, 1)), samples=40)
    runs = simulate(plant, 4, False)
    model = pg.Model(**with_states(plant, A={"initial": guess[0]}, B={"initial": guess[1]}))
    for seed in range(4):
        result = pg.reconcile(model, runs.data(seed), show="A")
        assert (np.abs(result["A"] - runs.states[:, 0, seed]) < np.minimum(3 * result["A_sd"], 0.3))[12:].all()


def test_a_bound_that_one_hypothesis_touches_throws_no_other_off():
    plant = replace(TUNING["van de Vusse reactor"], samples=30)
    model, runs = pg.Model(**plant.keys), simulate(plant, 30, True)
    estimates = np.transpose([pg.reconcile(model, runs.data(seed))["T"] for seed in range(30)])
    assert np.abs(estimates - runs.truth[:, 0])[2:].max() < 4 * 0.3


@pytest.mark.parametrize("solver", ["mhe", "nddr", "incremental", "hybrid", "surrogate-ts"])
def test_deviations_allow_for_disturbances(solver):
    covered = []
    for seed in range(2):
        result = pg.reconcile(MODEL, DISTURBED.data(seed), solver=solver)
        values, sd = np.transpose([*result.states.values()], (1, 2, 0))
        covered.append(np.abs(values - DISTURBED.states[..., seed]) < 2 * sd)
        assert not result.warnings and np.median(sd[:, :2]) < 0.13
    assert np.mean(covered, axis=(0, 1)).min() > 0.88


def test_a_solver_that_cannot_allow_for_them_says_so():
    data = {name: values[:100] for name, values in DISTURBED.data(0).items()}
    assert "cannot allow" in pg.reconcile(MODEL, data, solver="incremental", moving=False, window=50).warnings[0]


def test_adaptive_noise_comes_near_a_filter_that_knows_it():
    ours = np.transpose([pg.reconcile(MODEL, DISTURBED.data(seed))["h1"] for seed in range(3)])
    errors = (np.std((each - DISTURBED.truth[:, 0])[10:]) for each in (ours, kalman(DISTURBED)[:, 0]))
    assert next(errors) < 1.2 * next(errors)


def stated_noise(factor=1.0, s=1):
    sizes = zip(TANKS.keys["states"], TANKS.disturbance.diagonal(), strict=True)
    keys = with_states(TANKS, **{name: {"process_noise": factor * q, "initial_sd": "s"} for name, q in sizes})
    return pg.Model(**keys, parameters={"s": s})


def test_with_the_model_files_noise_it_is_that_filter():
    result = pg.reconcile(stated_noise(), DISTURBED.data(0), values={"s": 0.3})
    np.testing.assert_allclose(result["h1"], kalman(DISTURBED)[:, 0, 0], atol=3e-3)
    assert not result.warnings
    assert "s" not in pg.reconcile(stated_noise(s={"guess": 1}), QUIET.data(0))


def test_too_little_process_noise_fails_the_innovations():
    assert "disagrees with its forecasts" in pg.reconcile(stated_noise(0.02), DISTURBED.data(0)).warnings[-1]


def upset(seed, size):
    """The first tank's level jumps at sample 80, and runs off as the model says."""
    data, truth = QUIET.data(seed), QUIET.truth[:, 0, seed].copy()
    state = QUIET.states[80, :, seed] + [size, 0, 0, 0]
    for k in range(80, TANKS.samples):
        truth[k], state = state[0], TANKS.advance(state, QUIET.inputs[k, :, seed])
    return data | {"h1": data["h1"] + truth - QUIET.truth[:, 0, seed]}, truth


@pytest.mark.parametrize("model", [MODEL, stated_noise(0.1)])
def test_an_upset_is_followed_and_not_blamed_on_the_sensor(model):
    data, truth = upset(0, 3.0)
    result = pg.reconcile(model, data)
    assert np.abs(result["h1"] - truth)[85:].max() < 0.25
    assert result["h1_flag"].sum() <= 4
    assert not [warning for warning in result.warnings if "'h1'" in warning]


@pytest.mark.parametrize(("runs", "solver"), [(QUIET, "mhe"), (DISTURBED, "mhe"), (QUIET, "nddr")])
def test_a_step_that_stays_is_the_sensors(runs, solver):
    data = runs.data(1)
    data["h1"][80:] -= 1.0
    (warning,) = pg.reconcile(MODEL, data, solver=solver).warnings
    assert "at t = 400" in warning and "--drift h1" in warning


def test_drift_removes_that_step():
    data = QUIET.data(1)
    data["h1"][80:] -= 1.0
    result = pg.reconcile(MODEL, data, drift="h1")
    assert result["h1_drift"][-1] == pytest.approx(-1, abs=0.1)
    assert not [warning for warning in result.warnings if "--drift" in warning]


@pytest.mark.parametrize(("first", "count"), [(60, 1e-9), (60, 0.1), (0, 1e-9)])
@pytest.mark.parametrize(("solver", "lag"), [("mhe", 0), ("nddr", 2)])
def test_a_frozen_sensor_is_flagged_until_it_thaws(first, count, solver, lag):
    data, truth = QUIET.data(0), QUIET.truth[:, 0, 0]
    data["h1"] = count * np.round(data["h1"] / count)
    data["h1"][first:170] = data["h1"][first]
    result = pg.reconcile(MODEL, data, solver=solver, lag=lag)
    moved = first + np.flatnonzero(np.abs(truth[first:] - truth[first]) > 0.5)[0]
    assert result["h1_flag"][moved + 15 : 170].all() and not result["h1_flag"][175:].any()
    assert np.abs(result["h1"] - truth)[140:170].max() < 0.3
    assert "'h1' is frozen" in result.warnings[0]


def test_a_coarse_sensor_or_a_noiseless_one_is_not_frozen():
    coarse = QUIET.data(2) | {"h1": 0.3 * np.round(QUIET.truth[:, 0, 2] / 0.3), "h2": QUIET.truth[:, 1, 2].round(2)}
    assert not [warning for warning in pg.reconcile(MODEL, coarse).warnings if "frozen" in warning]


def test_constraints_in_the_file_and_shown_states():
    data = {name: values[:30] for name, values in QUIET.data(0).items()}
    filed = pg.reconcile(pg.Model(**TANKS.keys, constraints=["h3 <= 1.5"]), data, show=["states", "h1 + h3"])
    assert [name for name in filed if "_" not in name] == ["t", "h1", "h2", "h3", "h4", "h1 + h3"]
    np.testing.assert_allclose(filed["h3"], pg.reconcile(MODEL, data, constraints="h3 <= 1.5", show="h3")["h3"])
    np.testing.assert_allclose(filed["h4"], filed.states["h4"][0])
    assert np.abs(filed["h3"] - pg.reconcile(MODEL, data).states["h3"][0]).max() > 0.01
    with pytest.raises(pg.InputError, match="has no 'h5'"):
        pg.Reconciler(MODEL, show="h5")


def test_a_mesh_that_misses_a_narrow_source_is_named():
    rod = {"equation": "u_t = u_xx + exp(-((x - 0.37) / 1e-4)^2) / (1e-4 * sqrt(pi))", "initial": 0}
    model = pg.Model(
        domain={"x": [0, 1]},
        fields={"u": rod | {"left": "u_x = 0", "right": "u_x = 0"}},
        outputs={"total": {"value": "integral(u)", "sigma": 0.01}},
    )
    data = {"t": np.arange(5.0), "total": [0, *[np.nan] * 4]}
    assert pg.reconcile(model, data, discretization=pg.Central(20)).warnings
    assert pg.reconcile(model, data)["total"] == pytest.approx(data["t"], abs=0.03)


def test_offsets_far_above_a_quiet_sensors_noise_do_not_run_off_with_a_parameter():
    """A heater whose sensor reads high and grows noisier as it warms. No sigma is given."""
    keys = {
        "parameters": {"gain": {"guess": 0.3, "min": 0}, "loss": {"guess": 0.005, "min": 0}, "lag": {"guess": 14}},
        "inputs": {"Q": "step(t - 10) - step(t - 200) + step(t - 350)"},
        "states": {
            "H": {"equation": "H_t = gain * Q + loss * (20 - H)", "initial": 20},
            "S": {"equation": "lag * S_t = H - S", "initial": 20},
        },
        "outputs": {"T": "S"},
    }
    t = np.arange(500.0)
    curve = pg.simulate(pg.Model(**keys), t)["T"]
    for seed in range(4):
        noise = np.random.default_rng(seed).normal(0, 0.02 + 0.003 * (curve - 20))
        found = pg.reconcile(pg.Model(**keys), {"t": t, "T": curve + 0.4 + noise})
        assert found["lag"][-1] == pytest.approx(14, rel=0.3)

"""Scores on the simulated cases and on a measured heater."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pdegrey as pg
from pdegrey._cases import find_case

CSTR = find_case("cstr").module


def test_nddr_keeps_its_documented_scores_on_the_reactor():
    np.testing.assert_allclose(CSTR.scores(solver="nddr")[0][[0, 1, 3]], [80, 63, 56], atol=5)


def test_mhe_follows_the_step_and_removes_most_noise():
    assert (CSTR.scores(lag=1)[0] >= [90, 90, 70, 80]).all()


@pytest.mark.parametrize("plant", [{"wave": 0.1}, {"cooling": 1.1}])
def test_mhe_adapts_when_the_model_is_wrong(plant):
    ours, classical = (np.array(CSTR.scores(20, plant, solver=solver, lag=1)) for solver in ("mhe", "nddr"))
    assert (ours >= classical - 5).all()


def test_incremental_reaches_the_papers_figures_and_finds_a_bias():
    assert (CSTR.scores(2, solver="incremental")[0][:2] >= [65, 60]).all()
    assert find_case("cstr-bias").module.last_biases("incremental", 1) == pytest.approx(0.1, abs=0.02)


@pytest.mark.parametrize("solver", ["mhe", "nddr", "incremental"])
def test_the_rates_of_predator_and_prey_converge(solver):
    case = find_case("predator-prey").module
    result = pg.reconcile(case.MODEL, case.data(), solver=solver)
    assert [result["a1"][-1], result["a3"][-1]] == pytest.approx([1, 2], rel=0.05)


def test_a_fixed_window_with_cooling_ends_on_a_solution_of_the_model():
    case = find_case("logistic").module
    result = pg.reconcile(case.MODEL, case.data(), solver="incremental", moving=False, window=100)
    a, first = result["a"][0], result["u"][0]
    assert a == pytest.approx(1, abs=0.05)
    assert np.std(result["u"] - case.truth()["u"]) < 0.3 * 0.05
    np.testing.assert_allclose(result["u"], a / (1 + (a / first - 1) * np.exp(-a * case.TIMES)), atol=0.02)


@pytest.mark.parametrize(("name", "offset"), [("A", 0.1), ("T0", 0.5)])
def test_the_drift_of_a_sensor_or_an_input_is_removed(name, offset):
    data = CSTR.data()
    result = pg.reconcile(CSTR.MODEL, data | {name: data[name] + offset}, drift=name)
    assert result[f"{name}_drift"][-1] == pytest.approx(offset, rel=0.2)
    assert result[name][-1] == pytest.approx(CSTR.truth()[name][-1], abs=0.2 * offset)


@pytest.mark.parametrize("solver", ["mhe", "nddr"])
def test_spikes_are_flagged_and_replaced(solver):
    flags, spiked = [], np.arange(100) % 17 == 14
    for seed, name in enumerate(CSTR.NAMES * 3):
        data = CSTR.data(seed)
        result = pg.reconcile(CSTR.MODEL, data | {name: data[name] + 0.4 * spiked}, solver=solver)
        flags.append(result[f"{name}_flag"])
        assert np.abs(result[name] - CSTR.truth()[name])[spiked].max() < 0.1
    assert np.array(flags)[:, spiked].mean() >= 0.95
    assert np.array(flags)[:, ~spiked].mean() < 0.01


def test_a_step_is_doubted_for_one_sample_unless_there_is_a_lag():
    now, later = (pg.reconcile(CSTR.MODEL, CSTR.data(), lag=lag) for lag in (0, 1))
    assert now["A0_flag"][7:11].tolist() == [0, 1, 0, 0]
    assert now["A0"][8:10] == pytest.approx([6.5, 7.5], abs=0.12)
    assert now["A0_sd"][8] > 0.5
    assert not later["A0_flag"][7:11].any()
    assert later["A0"][7:9] == pytest.approx([6.5, 7.5], abs=0.12)


def test_sigma_is_estimated_on_a_moving_signal():
    case = find_case("predator-prey").module
    keys = pg.Model.load(case.MODEL).to_dict()
    result = pg.reconcile(pg.Model(**keys | {"outputs": {"prey": "prey", "predator": "predator"}}), case.data())
    assert [entry.sigma for entry in result.sensors.values()] == pytest.approx([0.1, 0.1], rel=0.25)
    assert np.std((result["prey"] - case.truth()["prey"])[50:]) < 0.04


def test_the_hybrid_switches_modes_at_rest_with_jumps_below_one_sigma():
    case = find_case("separator").module
    sigmas, jumps, switches = 0.01 * np.array([*case.NOMINAL.values()])[:, None], [], []
    for seed in range(3):
        # The plant is at rest until its set points change, at sample 333.
        result = pg.reconcile(
            case.MODEL, {name: values[:330] for name, values in case.data(seed).items()}, solver="hybrid"
        )
        errors = np.array([result[name] - case.truth()[name][:330] for name in case.NOMINAL]) / sigmas
        assert errors[:, 5:].std() < 0.3
        jumps += np.abs(np.diff(errors[:, 5:])).max(axis=0).tolist()
        switches += np.diff(result.steady[5:]).tolist()
    assert sum(switches) >= 3
    assert np.array(jumps)[switches].max() < 1


def test_the_hybrid_takes_a_static_model_and_an_identified_one():
    case = find_case("separator").module
    data = {name: values[:300] for name, values in case.data().items()}
    derived = pg.reconcile(case.MODEL, data, solver="hybrid", static=["F_liq = F_water + F_oil"])
    assert derived.steady.sum() > 100
    assert np.abs(derived["F_liq"] - derived["F_water"] - derived["F_oil"])[derived.steady].max() < 1e-8
    identified = pg.reconcile(case.MODEL, data, solver="hybrid", static="F_liq = F_water + F_oil", linear="identified")
    assert 0 < np.median(np.abs(identified["P_sep"] - derived["P_sep"])[~derived.steady]) < 0.005


def test_a_columns_profile_and_dispersion_come_from_three_sensors():
    scores = find_case("column-sensors").module.scores()
    assert min(scores[name] for name in ("upper", "lower", "outlet", "profile")) >= 60
    assert scores["Bo"] == pytest.approx(50, rel=0.1)


@pytest.mark.parametrize(
    ("solver", "guess", "seed"), [("nddr", 20, 0), ("nddr", 20, 3), ("nddr", 100, 0), ("surrogate-ts", 20, 0)]
)
def test_a_window_that_forgets_leaves_the_guess_and_states_its_error(solver, guess, seed):
    case = find_case("column-sensors").module
    keys = pg.Model.load(case.MODEL).to_dict()
    keys["parameters"]["Bo"]["guess"] = guess
    result = pg.reconcile(pg.Model(**keys), case.data(seed), solver=solver)
    assert result["Bo"][-1] == pytest.approx(case.BO, rel=0.2)
    assert (np.abs(result["Bo"] - case.BO) < 3 * result["Bo_sd"])[50:].all()
    assert result["Bo_sd"][-1] < 0.25 * case.BO


def test_incremental_says_that_its_parameters_have_no_deviation_of_their_own():
    case = find_case("logistic").module
    assert "no covariance" in " ".join(pg.reconcile(case.MODEL, case.data(), solver="incremental").warnings)
    assert not pg.reconcile(case.MODEL, case.data(), solver="incremental", values={"a": 1}).warnings


def test_a_parameter_that_takes_up_the_misfit_is_named():
    model = pg.Model(
        parameters={"gain": {"guess": 1}},
        states={"A": {"equation": "A_t = 0", "initial": 1}},
        outputs={"level": {"value": "A", "sigma": 0.01}, "y": {"value": "gain * A", "sigma": 0.01}},
    )
    t, noise = np.arange(300.0), np.random.default_rng(0).normal(0, 0.01, (2, 300))
    steady = {"t": t, "level": 1 + noise[0], "y": 2 + noise[1]}
    assert not pg.reconcile(model, steady).warnings
    (warning,) = pg.reconcile(model, steady | {"y": steady["y"] + np.sin(t / 40)}).warnings
    assert "letting gain change" in warning and "`pdegrey fit`" in warning


def test_hidden_samples_of_a_heater_are_predicted_better_than_by_the_fitted_model(measured):
    model, table = (
        pg.Model.load(Path(__file__).parents[2] / "models/heater.toml"),
        pd.read_csv(measured / "plants/heater_sine.csv"),
    )
    hidden = np.arange(len(table)) % 2 == 1
    result = pg.reconcile(model, table.assign(T1=table["T1"].mask(hidden)))
    # The least-squares fit of the open-loop model to all samples leaves 0.260 K.
    assert np.sqrt(np.mean((result["T1"] - table["T1"])[hidden] ** 2)) < 0.2

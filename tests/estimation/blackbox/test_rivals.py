"""`identify` beside linear ARX models, forecasts at a horizon, fixed structures, and models of the first release."""

import io
import json
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

import pdegrey as pg
from benchmarks import _records
from benchmarks._arx import arx_errors, rmse
from pdegrey.estimation.blackbox._arx import ArxRegression
from pdegrey.estimation.blackbox._disturbance import fit_disturbance
from pdegrey.estimation.blackbox._output import origins
from pdegrey.report.text import csv_text

SAVED = Path(__file__).parents[2] / "fixtures" / "format-1"
FEEDBACK = [1, -1.5, 0.7]


def table(run):
    return {f"u{k}": u for k, u in enumerate(run[0])} | {"y": run[1]}


def identified(run, **options):
    return pg.identify(table(run), inputs=list(table(run))[:-1], outputs="y", **options)


def ratios(found, training, validation):
    predicted = found.predict(table(validation))["y"]
    return [rmse(validation[1], predicted.step), rmse(validation[1], predicted.free)] / arx_errors(
        training, validation
    )[1]


@pytest.fixture(scope="module")
def arx_plant():
    training, validation = _records.simulated(_records.equation_error, 0)
    return training, validation, identified(training, validate=table(validation), horizon=4)


@pytest.mark.parametrize(
    ("plant", "seed"),
    [(_records.quiet_resonance, 0), (_records.level, 3), (_records.drifting, 4), (_records.short_and_slow, 0)],
)
def test_no_arx_model_is_much_better(plant, seed):
    training, validation = _records.simulated(plant, seed)
    assert (ratios(identified(training), training, validation) < 1.2).all()


def test_the_measured_heater_does_as_well_as_arx(measured):
    folder = measured.parent / "faults" / "reconcile" / "heater-identify"
    if not folder.is_dir():
        pytest.skip("the heater's records are not on this machine")
    found = pg.identify(folder / "data.csv", inputs=["u1", "u2"], outputs="y", validate=folder / "validation.csv")
    assert found.validation["y"].rmse_infinite < 6.1 and found.validation["y"].rmse_step < 0.27
    assert any("'u1' spans" in warning for warning in found.warnings)


def test_forecasts_recover_when_the_plant_has_changed():
    training, (inputs, y) = _records.simulated(_records.lag_and_delay, 0)
    validation = inputs, 1.5 * y + 1
    assert ratios(identified(training), training, validation)[0] < 1.2


def test_the_horizon_and_the_baselines_have_the_errors_of_theory(arx_plant):
    _, (_, y), found = arx_plant
    response = lfilter([1], FEEDBACK, np.eye(1, 4)[0])
    for score in (found.validation["y"], found.baselines["y"]["arx"]):
        assert score.rmse_step == pytest.approx(0.5, rel=0.08)
        assert score.rmse_ahead == pytest.approx(0.5 * np.linalg.norm(response), rel=0.08)
    repeated = found.baselines["y"]["last_sample"]
    assert repeated.rmse_step == pytest.approx(np.sqrt(np.sum(np.diff(y) ** 2) / len(y)))
    assert repeated.rmse_ahead == pytest.approx(np.sqrt(np.mean((y[4:] - y[:-4]) ** 2)), rel=0.01)
    assert repeated.rmse_infinite is None
    assert all(label in str(found) for label in ("linear ARX", "linear output-error", "last sample", "4 ahead"))


def test_a_forecast_uses_no_sample_within_its_horizon(arx_plant):
    _, validation, found = arx_plant
    data = table(validation)
    before = found.predict(data)["y"]
    after = found.predict(data | {"y": data["y"] + 3.0 * (np.arange(500) == 300)})["y"]
    assert np.flatnonzero(after.ahead != before.ahead)[0] == 304
    once = found.predict(data, horizon=1)["y"]
    np.testing.assert_array_equal(once.ahead, once.step)


def test_a_periodic_disturbance_is_forecast_several_samples_ahead():
    instants = np.arange(600.0)
    residuals = np.sin(0.7 * instants) + np.random.default_rng(0).normal(0, 0.01, 600)
    disturbance = fit_disturbance(instants, residuals)
    ahead = disturbance.expected(instants, residuals, instants, origins(instants, instants, 5), 5)
    assert np.std((ahead - residuals)[50:]) < 0.1


@pytest.mark.parametrize(("every", "feedback"), [(1, [1, 0.2, -0.6]), (1, FEEDBACK), (3, FEEDBACK)])
def test_an_arx_model_is_exact_for_a_linear_plant_at_any_rate(every, feedback):
    u = np.random.default_rng(0).normal(size=(1, 900))
    y = 2 + lfilter([0, 1, 0.5], feedback, u[0])
    instants = np.arange(0.0, 890, every)
    model = ArxRegression(u, instants, y[instants.astype(int)], every, 2, [1], 1).fit(stable=True)
    ahead = model.forecast(u, instants, y[instants.astype(int)], instants, origins(instants, instants, 3))
    np.testing.assert_allclose(ahead[10:], y[instants.astype(int)][10:], atol=1e-6)
    wiener = model.as_wiener(u)
    np.testing.assert_allclose(wiener.output(wiener.states(u, np.zeros(1), np.arange(900.0))), y, atol=1e-5)


def test_the_order_and_a_linear_map_can_be_fixed():
    training = _records.simulated(_records.saturating, 0)[0]
    training = training[0], training[1] + training[1] ** 2
    for options, kind in (({"order": 3}, "quadratic"), ({"order": 1, "linear": True}, "linear")):
        found = identified(training, **options)
        assert len(found.channels["y"]["u0"].poles) == options["order"]
        assert found.to_dict()["outputs"]["y"]["map"] == kind


@pytest.mark.parametrize("options", [{"order": 0}, {"order": 9}, {"horizon": 0}, {"horizon": 2.5}])
def test_impossible_options_are_refused(arx_plant, options):
    with pytest.raises(pg.InputError, match=f"option {next(iter(options))} is"):
        identified(arx_plant[0], **options)


def test_leaving_the_trained_inputs_is_warned_of():
    u = np.repeat(np.random.default_rng(0).uniform(-1, 1, 400), 2)
    lagged = lfilter([0, 0.05], [1, -0.95], u)
    found = identified((u[None], lagged + 3 * lagged**2 + np.random.default_rng(1).normal(0, 0.003, 800)))
    assert found.predict({"u0": u[::-1]}).warnings == ()
    assert "'u0' spans" in found.predict({"u0": u + 0.15}).warnings[0]
    assert "'u0' stays at" in found.predict({"u0": np.full(200, 0.9)}).warnings[0]


def test_a_model_of_the_first_release_predicts_what_it_did(tmp_path):
    rows = np.genfromtxt(SAVED / "black_box_predictions.csv", delimiter=",", names=True)
    pg.BlackBoxModel.load(SAVED / "black_box.json").save(tmp_path / "again.json")
    for path in (SAVED / "black_box.json", tmp_path / "again.json"):
        found = pg.BlackBoxModel.load(path).predict({name: rows[name] for name in "taby"}, horizon=2)["y"]
        for kind in ("free", "step", "corrected"):
            np.testing.assert_allclose(getattr(found, kind), rows[kind], atol=1e-9)
        assert np.isfinite(found.ahead).all()


def test_the_commands_take_a_horizon(arx_plant, command, tmp_path):
    training, validation, found = arx_plant
    for name, run in (("train.csv", training), ("check.csv", validation)):
        (tmp_path / name).write_text(csv_text(table(run)))
    options = "--inputs u0 --outputs y --validate check.csv --horizon 4 --order 2 --linear --save m.json --json"
    document = json.loads(command("identify", "train.csv", *options.split()).stdout)
    text = command("predict", "m.json", "check.csv", "--horizon", "4").stdout
    error = np.genfromtxt(io.StringIO(text), delimiter=",", names=True)["y_ahead"] - validation[1]
    assert document["validation"]["y"]["rmse_ahead"] == pytest.approx(np.sqrt(np.mean(error**2)))
    assert document["baselines"]["y"]["last_sample"]["rmse_step"] == found.baselines["y"]["last_sample"].rmse_step


def test_the_reading_options_reach_every_record(arx_plant, tmp_path):
    training, validation, found = arx_plant
    for name, run in (("train.csv", training), ("check.csv", validation)):
        (tmp_path / name).write_text("1,2\n3,4\n" + csv_text(table(run)))
    options = {"skip": 2, "interval": 0.5}
    timed = pg.identify(tmp_path / "train.csv", inputs="u0", outputs="y", validate=tmp_path / "check.csv", **options)
    assert timed.channels["y"]["u0"].periods == pytest.approx(0.5 * np.array(found.channels["y"]["u0"].periods))
    assert timed.validation["y"].rmse_step == pytest.approx(found.validation["y"].rmse_step)
    assert timed.predict(tmp_path / "check.csv", **options).t[-1] == 249.5
    assert pg.steady(tmp_path / "check.csv", **options).t[-1] == 249.5

"""Simulated plants with known answers, and one measured plant."""

import io
import json

import numpy as np
import pytest

import pdegrey as pg
from pdegrey._cases import find_case
from pdegrey.report.text._tables import csv_text


def moves(rng, count, hold):
    return np.repeat(rng.uniform(-1, 1, count // hold + 1), hold)[:count]


def recursion(u, feedback, delay=1):
    """A unit-gain difference equation, stepped in plain Python."""
    y = [0.0] * len(feedback)
    for value in np.concatenate([np.zeros(delay), u])[: len(u)]:
        y.append((1 - sum(feedback)) * value + sum(a * y[-lag] for lag, a in enumerate(feedback, 1)))
    return np.array(y[len(feedback) :])


def record(plant, seed, count=1500, every=4, noise=0.02):
    rng = np.random.default_rng(seed)
    a, b = moves(rng, count, 5), moves(rng, count, 7)
    true = plant(a, b)
    y = np.where(np.arange(count) % every == 0, true + rng.normal(0, noise, count), np.nan)
    return {"t": 0.5 * np.arange(count), "a": a, "b": b, "y": y, "true": true}


def study(plant):
    return pg.identify(record(plant, 0), inputs=["a", "b"], outputs="y", validate=record(plant, 1), truth={"y": "true"})


def two_lags(a, b):
    return 2 * recursion(a, [0.9]) - recursion(b, [0.7])


@pytest.fixture(scope="module")
def result():
    return study(two_lags)


def test_gains_and_time_constants_are_in_the_data_s_units(result):
    a, b = result.channels["y"].values()
    assert (a.gain, b.gain) == pytest.approx((2, -1), rel=0.02)
    assert (*a.time_constants, *b.time_constants) == pytest.approx(-0.5 / np.log([0.9, 0.7]), rel=0.03)
    assert result.to_dict()["outputs"]["y"]["map"] == "linear"
    assert result.validation["y"].whiteness > 0.01
    assert result.warnings == ()


def test_a_resonance_and_a_long_delay_are_found():
    found = study(lambda a, b: recursion(a, [2 * 0.95 * np.cos(0.3), -(0.95**2)]) + recursion(b, [0.8], delay=25))
    assert found.channels["y"]["a"].periods == pytest.approx([0.5 * 2 * np.pi / 0.3], rel=0.01)
    assert found.channels["y"]["b"].delay == 12
    assert found.validation["y"].pee_infinite < 0.1


@pytest.mark.parametrize(
    "plant",
    [
        lambda a, b: recursion(a, [0.9]) * recursion(b, [0.8]) * 3,
        lambda a, b: 3 * recursion(a, [0.9], delay=12) ** 2,
        lambda a, b: 2 * recursion(a, [0.95]) - 1.5 * recursion(a, [0.7]),
        lambda a, b: a + recursion(b, [0.9]),
    ],
    ids=["product", "delayed square", "inverse response", "feedthrough"],
)
def test_other_plants_are_followed_between_the_samples(plant):
    assert study(plant).validation["y"].pee_infinite < 0.5


def test_a_single_step_gives_gain_lag_and_delay():
    u = 1.0 * (np.arange(300) >= 50)
    y = 2 * recursion(u, [0.95], delay=6) + np.random.default_rng(0).normal(0, 0.02, 300)
    channel = pg.identify({"u": u, "y": y}, inputs="u", outputs="y").channels["y"]["u"]
    assert channel.gain == pytest.approx(2, rel=0.02)
    assert channel.delay + sum(channel.time_constants) == pytest.approx(5 - 1 / np.log(0.95), rel=0.05)


def test_two_outputs_on_an_uneven_clock_in_any_units():
    rng = np.random.default_rng(3)
    t, u = np.cumsum(rng.uniform(0.3, 1.7, 1200)), moves(rng, 1200, 6)
    exact = np.zeros((1200, 2))
    for k in range(1, 1200):
        exact[k] = u[k - 1] + (exact[k - 1] - u[k - 1]) * np.exp(-(t[k] - t[k - 1]) / np.array([4, 15]))
    seen = np.where(rng.random(exact.shape) < [0.4, 0.1], exact + rng.normal(0, 0.005, exact.shape), np.nan)
    data = {"t": 60 * t, "u": 1e5 + 1e3 * u, "fast": 1e-9 * seen[:, 0], "slow": seen[:, 1]}
    channels = pg.identify(data, inputs="u", outputs=["fast", "slow"]).channels
    assert channels["fast"]["u"].time_constants[0] == pytest.approx(240, rel=0.03)
    assert channels["slow"]["u"].time_constants[0] == pytest.approx(900, rel=0.03)
    assert channels["fast"]["u"].gain == pytest.approx(1e-12, rel=0.02, abs=0)


def test_the_p_step_prediction_does_not_see_its_own_sample():
    case = find_case("reversible-cstr").module
    data = case.experiment(2000, np.random.default_rng(0))
    model = pg.identify(data, inputs=["Fi", "Ti"], outputs="Cb").model
    changed = data | {"Cb": data["Cb"] + 0.01 * (np.arange(2000) == 1000)}
    before, after = model.predict(data)["Cb"], model.predict(changed)["Cb"]
    np.testing.assert_array_equal(after.free, before.free)
    np.testing.assert_array_equal(after.step[:1001], before.step[:1001])
    assert after.corrected[1000] > before.corrected[1000] + 0.005
    assert after.step[1001] > before.step[1001] + 0.005


def test_the_reversible_cstr_comes_near_the_exact_model_and_has_its_peak():
    case = find_case("reversible-cstr").module
    training, validation = case.experiments(0)
    truth = dict.fromkeys(case.EVERY, "Cb_true")
    found = pg.identify(training, inputs=["Fi", "Ti"], outputs=list(case.EVERY), validate=validation, truth=truth)
    exact = case.plant(validation["Fi"], validation["Ti"], np.ones(2000))
    for name, every in case.EVERY.items():
        residuals, variance = (validation[name] - exact)[::every], np.nanvar(validation[name])
        left = residuals[1:] - np.polyval(np.polyfit(residuals[:-1], residuals[1:], 1), residuals[:-1])
        assert found.validation[name].ppe_infinite < 100 * np.mean(residuals**2) / variance + 4
        assert found.validation[name].ppe_step < 100 * np.mean(left**2) / variance + 4
        assert found.validation[name].pee_corrected < 13
        assert found.channels[name]["Ti"].turning_point == pytest.approx(case.NOMINAL_TI, abs=4)
        # At rest, Cb rises with Fi throughout.
        assert found.channels[name]["Fi"].turning_point is None
        below, peak, above = found.model.steady_state({"Ti": [415, 436, 457]})[name]
        assert below < peak > above


def test_cascaded_tanks_from_every_tenth_output(measured):
    u, u_check, y, y_check = np.genfromtxt(measured / "plants/cascaded_tanks.csv", delimiter=",", skip_header=1).T[:4]
    found = pg.identify({"u": u, "y": np.where(np.arange(len(y)) % 10 == 0, y, np.nan)}, inputs="u", outputs="y")
    errors = found.predict({"u": u_check})["y"].free - y_check
    assert np.sqrt(np.mean(errors[50:] ** 2)) <= 0.59


def test_an_output_that_ignores_the_inputs_gets_no_gain():
    found = pg.identify(record(lambda a, b: 0 * a, 0), inputs=["a", "b"], outputs="y")
    assert found.validation["y"].ppe_infinite > 95
    assert [channel.gain for channel in found.channels["y"].values()] == [None, None]
    assert "explain almost nothing" in found.warnings[0]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (record(lambda a, b: 0.02 * np.cumsum(a), 0), "does not settle"),
        (record(lambda a, b: recursion(a, [0.3]), 0, every=5), "in step with the samples"),
        (record(two_lags, 0) | {"b": 2 * record(two_lags, 0)["a"]}, "move together"),
    ],
)
def test_doubtful_models_come_with_a_warning(data, message):
    assert message in " ".join(pg.identify(data, inputs=["a", "b"], outputs="y").warnings)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"b": np.full(1500, 0.1)}, "input 'b' never moves"),
        ({"b": np.full(1500, np.nan)}, "'b' has no values"),
        ({"y": np.ones(1500)}, "output 'y' never moves"),
        ({"y": np.where(np.arange(1500) % 200, np.nan, np.arange(1500))}, "too few samples of 'y': 8"),
        ({"t": np.append(np.arange(1499), 1e12)}, "stray value"),
    ],
)
def test_unusable_data_are_refused(change, message):
    with pytest.raises(pg.InputError, match=message):
        pg.identify(record(two_lags, 0) | change, inputs=["a", "b"], outputs="y")


def test_a_saved_model_predicts_the_same(tmp_path):
    data = record(two_lags, 0)
    data["y"] += 0.3 * np.sin(0.23 * np.arange(1500))
    found = pg.identify(data, inputs=["a", "b"], outputs="y")
    assert found.model.outputs["y"].disturbance.autoregression is not None
    found.save(tmp_path / "model.json")
    loaded = pg.BlackBoxModel.load(tmp_path / "model.json")
    np.testing.assert_equal(loaded.predict(data).columns(), found.predict(data).columns())


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda model: model.update(format=2), "format 2"),
        (lambda model: model.pop("kind"), "no saved black-box model"),
        (lambda model: model.pop("clock"), "'clock' is missing"),
        (lambda model: model["outputs"]["y"]["wiener"]["coefficients"].pop(), "coefficients"),
        (lambda model: model["outputs"]["y"]["wiener"]["bases"][0].update(sections=[[-1]]), "positive"),
    ],
)
def test_a_damaged_or_newer_model_is_refused(result, tmp_path, damage, message):
    document = result.model.to_dict()
    damage(document)
    (tmp_path / "model.json").write_text(json.dumps(document))
    with pytest.raises(pg.InputError, match=message):
        pg.BlackBoxModel.load(tmp_path / "model.json")


def test_a_name_that_looks_like_a_formula_is_drawn_as_text():
    data = record(two_lags, 0, count=400)
    name = r"$\nosuch{$"
    found = pg.identify(data | {name: data["y"]}, inputs=["a", "b"], outputs=[name])
    figure = found.plot()
    figure.savefig(io.BytesIO(), dpi=30)
    assert figure.axes[0].get_ylabel() == name
    assert name in str(found)


def test_the_commands_on_files_without_time(command, tmp_path):
    for seed, name in enumerate(["train.csv", "check.csv"]):
        data = record(two_lags, seed)
        (tmp_path / name).write_text(csv_text({key: data[key] for key in "aby"}))
    options = ["--inputs", "a,b", "--outputs", "y", "--validate", "check.csv", "--save", "m.json", "--json"]
    run = command("identify", "train.csv", *options)
    # A busy machine takes long enough for a line of progress.
    assert (run.returncode, run.stderr.replace("Identifying y\n", "")) == (0, "")
    table = np.genfromtxt(io.StringIO(command("predict", "m.json", "check.csv").stdout), delimiter=",", names=True)
    np.testing.assert_allclose(table["y"], data["true"], atol=0.05)
    document = json.loads(run.stdout)
    assert document["format"] == 1
    for key, column in (("ppe_infinite", "y"), ("ppe_step", "y_step")):
        expected = 100 * np.nanmean((data["y"] - table[column]) ** 2) / np.nanvar(data["y"])
        assert document["validation"]["y"][key] == pytest.approx(expected)

"""Fits with process noise, against Kalman filters written here and in the benchmark."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import approx_fprime, minimize

import pdegrey as pg
from benchmarks import _rod

SIGMA = 0.05
# An uneven clock, and a first sample well after the start.
T = 0.3 + np.cumsum(np.random.default_rng(0).choice([0.1, 0.25, 0.6], 300))


def tank(equation="y_t = k * (2 - y)", sigma=SIGMA, **noise):
    return pg.Model(
        parameters={"k": {"guess": 0.5, "min": 0}, "q": {"guess": 0.1, "min": 0}},
        states={"y": {"equation": equation, "initial": 0.5, "process_noise": "q", "initial_sd": 0.2} | noise},
        outputs={"y": {"value": "y", "sigma": sigma}},
    )


def record(rate=lambda y: 2 - y, seed=1, q=0.3):
    random, y, found = np.random.default_rng(seed), 0.6, []
    for dt in np.diff(T, prepend=0) / 50:
        for kick in random.normal(0, q * dt**0.5, 50):
            y += rate(y) * dt + kick
        found.append(y)
    return {"t": T, "y": random.normal(found, SIGMA)}


def log_likelihood(y, k, q, sigma=SIGMA, forecast=None):
    mean, variance, total = 0.5, 0.2**2, 0.0
    for reading, dt in zip(y, np.diff(T, prepend=0), strict=True):
        decay = np.exp(-k * dt)
        exact = 2 + (mean - 2) * decay, variance * decay**2 + q**2 * (1 - decay**2) / (2 * k)
        mean, variance = forecast(mean, variance, dt) if forecast else exact
        spread = variance + sigma**2
        total -= ((reading - mean) ** 2 / spread + np.log(2 * np.pi * spread)) / 2
        mean, variance = mean + variance / spread * (reading - mean), variance * sigma**2 / spread
    return total


DATA = record()


@pytest.mark.parametrize("sigma", [SIGMA, None])
def test_a_linear_model_has_the_maximum_of_an_independent_filter(sigma):
    result = pg.fit(tank(sigma=sigma), DATA)
    found = [p.value for p in result.parameters.values()] + list(result.likelihood.sigmas.values())
    assert result.converged
    assert result.likelihood.logarithm == pytest.approx(log_likelihood(DATA["y"], *found), abs=1e-5)
    best = minimize(lambda z: -log_likelihood(DATA["y"], *np.exp(z)), np.log(found) + 0.2)
    assert result.likelihood.logarithm == pytest.approx(-best.fun, abs=0.01)
    curvature = approx_fprime(found, lambda at: approx_fprime(at, lambda v: log_likelihood(DATA["y"], *v), 1e-5), 1e-4)
    errors = np.sqrt(np.diag(np.linalg.inv(-curvature)))
    assert [p.stderr for p in result.parameters.values()] == pytest.approx(errors[:2], rel=0.25)


def test_the_extended_filter_is_exact_on_one_linear_state():
    result = pg.fit(tank("y_t = k * (2 - y) + 1e-30 * y^2"), DATA, values={"k": 1, "q": 0.3})
    assert result.likelihood.logarithm == pytest.approx(log_likelihood(DATA["y"], 1, 0.3), abs=0.01)


def test_a_nonlinear_model_has_the_likelihood_of_an_extended_filter():
    data = record(lambda y: 0.5 * (4 - y**2))
    result = pg.fit(tank("y_t = k * (4 - y^2)"), data)
    k, q = (p.value for p in result.parameters.values())

    def forecast(mean, variance, dt):
        def rates(_, z):
            return [k * (4 - z[0] ** 2), -4 * k * z[0] * z[1] + q**2]

        return solve_ivp(rates, (0, dt), [mean, variance], rtol=1e-8).y[:, -1]

    assert result.likelihood.logarithm == pytest.approx(log_likelihood(data["y"], k, q, forecast=forecast), abs=0.5)
    for p, true in zip(result.parameters.values(), (0.5, 0.3), strict=True):
        assert p.value == pytest.approx(true, abs=3 * p.stderr)


def test_a_rod_has_the_likelihood_of_its_exact_modes():
    data = _rod.record(0)
    result = pg.fit(pg.Model(**_rod.keys()), data)
    values = {name: p.value for name, p in result.parameters.items()}
    assert result.converged and result.discretization.resolved
    assert result.likelihood.logarithm == pytest.approx(_rod.log_likelihood(data, **values), abs=0.1)
    for name, true in _rod.TRUTH.items():
        assert values[name] == pytest.approx(true, abs=3 * result.parameters[name].stderr)


def test_the_bias_of_a_coarse_grid_is_reported():
    model, data = pg.Model(**_rod.keys()), _rod.record(0)
    fine, coarse = pg.fit(model, data), pg.fit(model, data, discretization=pg.Central(12))
    assert not coarse.discretization.resolved
    a = coarse.parameters["a"]
    assert a.discretization_bias == pytest.approx(a.value - fine.parameters["a"].value, rel=0.5)


def test_the_extended_filter_takes_a_field_its_inputs_and_positions():
    data, keys, grid = _rod.record(0, 40), _rod.keys(), pg.OCFE(2, 8)
    long = {"t": np.tile(data["t"], 2), "on": np.tile(data["on"], 2), "x": np.repeat([0.3, 0.7], 40)}
    long["T"] = np.append(data["near"], data["far"])
    keys["outputs"] = {"T": {"value": "T(x) + 1e-30 * T(x)^2", "position": "x", "sigma": _rod.SIGMA}}
    found = pg.fit(pg.Model(**keys), long, values=_rod.TRUTH, discretization=grid)
    assert found.likelihood.logarithm == pytest.approx(_rod.log_likelihood(data, **_rod.TRUTH), abs=1)


def test_validate_tests_the_innovations_and_ranks_by_the_likelihood(tmp_path):
    plain = pg.Model(**tank().to_dict() | {"states": {"y": {"equation": "y_t = k * (2 - y) + 0 * q", "initial": 0.5}}})
    result = pg.validate(tank(), DATA, against=[plain, tank("y_t = k * (2.5 - y)")])
    assert result.verdict == "accepted"
    assert result.rivals[0].subject and min(rival.delta_bic for rival in result.rivals[1:]) > 10
    assert pg.validate(tank(process_noise=0.03), DATA, values={"q": 1}).verdict == "rejected"
    result.save(tmp_path / "fit.json")
    stored = pg.load_result(tmp_path / "fit.json")
    stored.report(tmp_path / "fit.html")
    assert stored.likelihood == result.likelihood
    assert "Log likelihood" in (tmp_path / "fit.html").read_text(encoding="utf-8")


def test_a_plant_without_disturbances_gives_the_fit_of_least_squares():
    data = {"t": T, "y": np.random.default_rng(2).normal(2 - 1.5 * np.exp(-0.2 * T), SIGMA)}
    plain, found = pg.fit(tank(initial_sd=0), data, values={"q": 0}), pg.fit(tank(initial_sd=0), data)
    assert plain.likelihood is None and found.converged and found.parameters["q"].value < 0.005
    assert found.parameters["k"].value == pytest.approx(plain.parameters["k"].value, abs=plain.parameters["k"].stderr)


def test_two_records_in_turn_agree_with_both_together():
    second = record(seed=5)
    together, in_turn = pg.fit(tank(), [DATA, second]), pg.fit(tank(), second, from_result=pg.fit(tank(), DATA))
    for name, p in together.parameters.items():
        assert in_turn.parameters[name].value == pytest.approx(p.value, abs=0.2 * p.stderr)


@pytest.mark.parametrize(
    ("run", "message"),
    [
        (lambda: pg.fit(tank(), DATA, loss="robust"), "--loss works on least squares only"),
        (lambda: pg.validate(tank(), DATA, suggest=True), "--suggest works on least squares only"),
        (lambda: pg.fit(pg.Model(**_rod.keys()), _rod.record(0, 20), discretization="ocmfe"), "a mesh that stays"),
        (lambda: tank(correlation_length=1), "a state has no extent"),
    ],
)
def test_what_cannot_be_done_is_said(run, message):
    with pytest.raises(pg.InputError, match=message):
        run()


def test_a_noise_that_crosses_zero_is_reported_by_its_size_also_for_a_component():
    model = pg.Model(
        components=["A"],
        parameters={"k": {"guess": 0.5, "min": 0}, "q[A]": {"guess": 0.1}},
        states={"y": {"equation": "y_t = k * (2 - y)", "initial": 0.5, "process_noise": "q[A]", "initial_sd": 0.2}},
        outputs={"y": {"value": "y", "sigma": SIGMA}},
    )
    data = {"t": T, "y": np.random.default_rng(2).normal(2 - 1.5 * np.exp(-0.2 * T), SIGMA)}
    assert 0 <= pg.fit(model, data).parameters["q[A]"].value < 0.005

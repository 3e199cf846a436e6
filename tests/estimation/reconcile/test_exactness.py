"""The window solvers against independent solutions of the same problems."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import minimize

import pdegrey as pg
from pdegrey.estimation.filtering._problem import PointwiseDynamics, Problem
from pdegrey.estimation.reconcile.solvers import Settings
from pdegrey.estimation.reconcile.solvers._nddr import NDDR

A = np.array([[0.0, 1.0], [-1.0, -0.1]])
SIGMA = 0.1
SPRING = pg.Model(
    states={"x": {"equation": "x_t = v", "initial": 1}, "v": {"equation": "v_t = -x - 0.1 * v", "initial": 0}},
    outputs={"x": {"value": "x", "sigma": SIGMA}, "v": "v"},
)
NOISE = {"process_noise": {"x": 0.02, "v": 0.2}, "initial_sd": {"x": 0.5, "v": 0.3}, "gross_errors": False}
RATE = np.diag([0.02, 0.2]) ** 2


def spring(seed, count=60, noisy=True, start=None):
    rng = np.random.default_rng(seed)
    t = np.append(0, np.cumsum(rng.uniform(0.05, 0.4, count - 1)))
    states = [rng.normal([1, 0], [0.5, 0.3]) if start is None else np.array(start)]
    for dt in np.diff(t):
        states.append(expm(A * dt) @ states[-1] + noisy * rng.normal(0, np.sqrt(np.diag(RATE) * dt)))
    return t, np.array(states), np.array(states)[:, 0] + rng.normal(0, SIGMA, count)


def kalman(t, y):
    """Filtered means and deviations, and the means given one more sample."""
    mean, cov, means, deviations, smoothed = np.array([1.0, 0]), np.diag([0.25, 0.09]), [], [], []
    for k, value in enumerate(y):
        if k:
            step, before = expm(A * (t[k] - t[k - 1])), cov
            mean, cov = step @ mean, step @ cov @ step.T + RATE * (t[k] - t[k - 1])
            forecast, back = mean, before @ step.T @ np.linalg.inv(cov)
        if not np.isnan(value):
            gain = cov[0] / (cov[0, 0] + SIGMA**2)
            mean, cov = mean + gain * (value - mean[0]), cov - np.outer(gain, cov[0])
        if k:
            smoothed.append(means[-1] + back @ (mean - forecast))
        means.append(mean)
        deviations.append(np.sqrt(np.diag(cov)))
    return np.array(means), np.array(deviations), np.array([*smoothed, mean])


def pair(result, suffix=""):
    return np.column_stack([result["x" + suffix], result["v" + suffix]])


@pytest.mark.parametrize("window", [1, 6])
def test_mhe_is_the_kalman_filter_on_an_uneven_clock_with_gaps(window):
    t, _, y = spring(0)
    y[[7, 20, 21, 22]] = np.nan
    means, deviations, _ = kalman(t, y)
    result = pg.reconcile(SPRING, {"t": t, "x": y}, window=window, **NOISE)
    np.testing.assert_allclose(pair(result), means, atol=1e-6)
    np.testing.assert_allclose(pair(result, "_sd"), deviations, atol=1e-6)


def test_a_lag_gives_the_smoother():
    t, _, y = spring(1)
    np.testing.assert_allclose(pair(pg.reconcile(SPRING, {"t": t, "x": y}, lag=1, **NOISE)), kalman(t, y)[2], atol=1e-6)


@pytest.mark.parametrize(("options", "least", "most"), [(NOISE, 0.93, 1.07), ({}, 0.8, 1.3)])
def test_the_standard_deviations_are_calibrated(options, least, most):
    scores = []
    for seed in range(10):
        t, states, y = spring(seed, 300)
        result = pg.reconcile(SPRING, {"t": t, "x": y}, **options)
        scores.append(((pair(result) - states) / pair(result, "_sd"))[50:])
    assert least < np.std(scores) < most


@pytest.mark.parametrize("limit", [None, 0.5])
def test_nddr_solves_the_constrained_least_squares_of_its_window(limit):
    t, _, y = spring(2, 40, noisy=False, start=[1, 0])
    constraints = [] if limit is None else [f"v <= {limit}"]
    result = pg.reconcile(
        SPRING, {"t": t, "x": y}, solver="nddr", window=8, gross_errors=False, constraints=constraints
    )
    for k in range(7, 40):
        flows = np.array([expm(A * (time - t[k])) for time in t[k - 7 : k + 1]])
        bound = {"type": "ineq", "fun": lambda z, flows=flows: (limit or 99) - flows[:, 1] @ z}
        best = minimize(
            lambda z, f=flows, k=k: np.sum((f[:, 0] @ z - y[k - 7 : k + 1]) ** 2), [0, 0], constraints=bound, tol=1e-12
        )
        np.testing.assert_allclose(pair(result)[k], best.x, atol=2e-3)
    assert limit is None or np.sum(result["v"] > limit - 1e-4) > 0


def test_an_equality_constraint_gives_the_classical_projection():
    flows = {name: {"hold": "constant", "sigma": 0.1} for name in ("a", "b", "c")}
    model = pg.Model(inputs=flows, states={"s": {"equation": "s_t = a - s", "initial": 1}})
    readings = np.random.default_rng(0).normal([1, 2, 3], 0.1, (5, 3))
    data = {"t": np.arange(5.0), **dict(zip(flows, readings.T, strict=True)), "s": [1.0, *[np.nan] * 4]}
    result = pg.reconcile(model, data, solver="nddr", constraints="a + b = c", sigma={"s": 0.1}, weights={"c": 4})
    mean, normal, variances = readings.mean(axis=0), np.array([1, 1, -1]), np.array([1, 1, 0.25])
    expected = mean - variances * normal * (normal @ mean) / variances.sum()
    np.testing.assert_allclose([result[name][-1] for name in flows], expected, atol=1e-3)


def test_dynamics_written_in_python_give_what_the_model_gives():
    class Spring(PointwiseDynamics):
        def observe(self, z, row):
            return z, np.eye(2)

        def transition(self, z, row, following):
            step = expm(A * (following[0] - row[0]))
            return step @ z, step

    free = np.full(2, np.inf)
    shape = {"states": 2, "inputs": 0, "outputs": 1, "readings": 2, "names": ("x", "v"), "variable_of": np.arange(2)}
    solver = NDDR(Problem(np.array([1.0, 0]), lower=-free, upper=free, **shape), Spring(), Settings(window=5))
    solver.window.variances[:] = SIGMA**2
    t, _, y = spring(3, 30)
    found = [solver.step([time, value, np.nan, np.nan])[:2].copy() for time, value in zip(t, y, strict=True)]
    expected = pg.reconcile(SPRING, {"t": t, "x": y}, solver="nddr", gross_errors=False)
    np.testing.assert_allclose(found, pair(expected), atol=1e-5)


@pytest.mark.parametrize("solver", ["mhe", "nddr", "incremental", "hybrid"])
def test_an_unmeasured_state_is_found_from_a_wrong_start(solver):
    t, states, y = spring(4, 150, noisy=False, start=[3, -2])
    result = pg.reconcile(SPRING, {"t": t, "x": y}, solver=solver, window=12)
    assert np.sqrt(np.mean((result["v"] - states[:, 1])[30:] ** 2)) < 0.7 * SIGMA


def test_events_between_samples_and_their_estimated_times():
    model = pg.Model(
        parameters={"on": {"guess": 2.6, "min": 0}},
        states={"x": {"equation": "x_t = step(t - on) + impulse(t - 6.05) - x", "initial": 0}},
    )
    t = np.arange(100) / 10
    true = (t > 2.33) * (1 - np.exp(2.33 - t)) + (t > 6.05) * np.exp(6.05 - t)
    data = {"t": t, "x": true + np.random.default_rng(0).normal(0, 0.01, 100)}
    fixed = pg.reconcile(model, data, values={"on": 2.33}, sigma={"x": 0.01})
    assert np.abs(fixed["x"] - true)[10:].max() < 0.01
    assert "on" not in fixed
    assert pg.reconcile(model, data, sigma={"x": 0.01}, window=20)["on"][-1] == pytest.approx(2.33, abs=0.03)

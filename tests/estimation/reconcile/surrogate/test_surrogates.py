"""The surrogate solvers against the truth, the paper, and the solver that sees the equations."""

import io
import math

import numpy as np
import pytest

import pdegrey as pg
from pdegrey._cases import find_case

SOLVERS = ["surrogate-fd", "surrogate-ts"]
REACTOR, COLUMN = find_case("cstr-black-box"), find_case("staged-column")
SLAB = {
    "domain": {"x": [0, 1]},
    "parameters": {"D": {"guess": 0.07, "min": 0}},
    "fields": {"C": {"equation": "C_t = D * C_xx", "initial": "sin(pi * x)", "left": "C = 0", "right": "C = 0"}},
}


def distance(found, expected, name):
    """The root mean square difference, in standard deviations."""
    return np.sqrt(np.nanmean(((found[name] - expected[name]) / expected[f"{name}_sd"])[5:] ** 2))


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_reactor_reaches_the_published_scores_and_reuse_saves_calls(solver):
    kept, fresh = (REACTOR.module.scores(solver, 2, reuse=reuse) for reuse in (True, False))
    assert (kept[0] >= REACTOR.module.PUBLISHED[solver]).all()
    assert (kept[0] > fresh[0] - 3).all()
    assert fresh[1] >= 5 * kept[1] and fresh[2] >= 5 * kept[2]


@pytest.mark.parametrize("solver", SOLVERS)
def test_hidden_stages_lose_noise_and_keep_honest_deviations(solver):
    removed, error_over_sd, _ = COLUMN.module.scores(solver, 1)
    assert (removed > 50).all()
    assert 0.5 < error_over_sd < 1.3


def test_the_column_file_is_the_column_that_made_the_data():
    true = COLUMN.module.truth()
    simulated = pg.simulate(pg.Model.load(COLUMN.module.MODEL), true["t"], inputs=true)
    for name in COLUMN.module.SEEN:
        assert simulated[name] == pytest.approx(true[name], abs=1e-3)


def test_a_simulator_with_hidden_states_can_be_used_again():
    simulator, data = COLUMN.module.simulator(), {name: v[:50] for name, v in COLUMN.module.data().items()}
    first, second = (pg.reconcile(simulator, data, solver="surrogate-ts", sigma=COLUMN.module.SIGMA) for _ in range(2))
    assert first["T18"].tolist() == second["T18"].tolist()


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_stiff_forced_model_on_an_irregular_clock(solver):
    model = pg.Model(
        inputs={"wave": "sin(t) + step(t - 3.05)", "inflow": {"hold": "linear"}},
        states={
            "h": {"equation": "h_t = 0.5 + 0.2 * wave + inflow - sqrt(h)", "initial": 1e-4},
            "P": {"equation": "P_t = 1e3 * (1e5 * h - P)", "initial": 10},
        },
        outputs={"square": {"value": "h^2", "sigma": 0.02}, "P": {"sigma": 3e3}},
    )
    rng = np.random.default_rng(0)
    t = np.cumsum(rng.uniform(0.05, 0.3, 60))
    data = {"t": t, "inflow": 0.2 * np.cos(t / 2) ** 2}
    true = pg.simulate(model, t, inputs=data)
    data |= {"square": rng.normal(true["square"], 0.02), "P": rng.normal(true["P"], 3e3)}
    data["P"][20:30] = math.nan
    found, expected = (pg.reconcile(model, data, solver=name, lag=1) for name in (solver, "nddr"))
    assert list(found) == list(expected)
    assert distance(found, expected, "P") < 0.2 and distance(found, expected, "square") < 0.2


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_pde_with_a_parameter_and_a_moving_probe(solver):
    model = pg.Model(**SLAB, outputs={"probe": {"value": "C(x)", "position": "x", "sigma": 0.002}})
    t, x = 0.1 * np.arange(1, 25), np.tile([0.25, 0.5, 0.6], 8)
    true = np.exp(-0.1 * np.pi**2 * t) * np.sin(np.pi * x)
    noisy = np.random.default_rng(0).normal(true, 0.002)
    x[7] = noisy[7] = math.nan
    found = pg.reconcile(model, {"t": t, "x": x, "probe": noisy}, solver=solver, window=10)
    assert not found.failed.any()
    assert found["D"][-1] == pytest.approx(0.1, rel=0.05)
    assert np.nanmax(np.abs(found["probe"] - true)[5:]) < 0.006


def test_a_pde_as_a_simulator_follows_the_exact_solution():
    simulator = pg.ModelSimulator(pg.Model(**SLAB, outputs={"middle": "C(0.5)"}), values={"D": 0.2})
    assert isinstance(simulator, pg.Simulator)
    simulator.set_state(0.0, {name: 3 * value for name, value in simulator.states.items()})
    simulator.step(0.2)
    simulator.step(0.3)
    assert simulator.read()["middle"] == pytest.approx(3 * math.exp(-0.1 * math.pi**2), rel=1e-4)
    with pytest.raises(pg.InputError, match="Did you mean 'C_1'"):
        simulator.set_state(0.0, {"c_1": 1.0})


class KernelRidge:
    """Takes one target only, as many regressors do."""

    def fit(self, features, target):
        assert target.ndim == 1
        self.features = features
        self.weights = np.linalg.solve(self.kernel(features) + 1e-9 * np.eye(len(target)), target)

    def predict(self, features):
        return self.kernel(features) @ self.weights

    def kernel(self, features):
        return np.exp(-((features[:, None] - self.features) ** 2).sum(axis=2) / 50)


class Blind(KernelRidge):
    def predict(self, features):
        return np.zeros(len(features))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("options", [{"degree": 1}, {"degree": 3}, {"regressor": KernelRidge()}])
def test_each_kind_of_surrogate_agrees_with_the_equations(solver, options):
    path, data = REACTOR.folder / "model.toml", {name: v[:50] for name, v in REACTOR.module.data().items()}
    found = pg.reconcile(
        pg.ModelSimulator(path), data, solver=solver, sigma=REACTOR.module.SIGMA, surrogate=pg.Surrogate(**options)
    )
    expected = pg.reconcile(path, data, solver="nddr")
    assert max(distance(found, expected, name) for name in ("A", "T", "T0")) < 0.25
    assert not found.warnings


def test_a_regressor_that_learns_nothing_is_reported():
    data, options = {name: v[:10] for name, v in REACTOR.module.data().items()}, pg.Surrogate(regressor=Blind())
    found = pg.reconcile(REACTOR.folder / "model.toml", data, solver="surrogate-ts", surrogate=options)
    assert any("missed the simulator" in warning for warning in found.warnings)


def test_the_command_and_the_on_line_form_agree(command, tmp_path):
    REACTOR.write(tmp_path)
    run = command(*REACTOR.module.NEXT.split()[1:])
    rows = np.genfromtxt(io.StringIO(run.stdout), delimiter=",", names=True)
    reconciler = pg.Reconciler(tmp_path / "model.toml", solver="surrogate-fd", window=5)
    data = REACTOR.module.data()
    stepped = [reconciler.step(t, {name: v[k] for name, v in data.items()}) for k, t in enumerate(data["t"])]
    assert rows.dtype.names == reconciler.columns
    assert rows["T"] == pytest.approx([row["T"] for row in stepped])
    assert f"{reconciler.simulator_use.calls} simulator calls" in run.stderr


@pytest.mark.parametrize("solver", SOLVERS)
def test_deviations_allow_for_a_disturbance_that_the_simulator_lacks(solver):
    rng, true = np.random.default_rng(0), np.ones(200)
    for k in range(1, 200):
        true[k] = 1 + 0.9 * (true[k - 1] - 1) + rng.normal(0, 0.05)
    lag = pg.FunctionSimulator(lambda t, dt, v: {"x": 1 + 0.9**dt * (v["x"] - 1)}, states={"x": 1.0})
    data, options = {"t": np.arange(200.0), "x": rng.normal(true, 0.05)}, pg.Surrogate(timeout=None)
    found = pg.reconcile(lag, data, solver=solver, window=10, sigma={"x": 0.05}, surrogate=options)
    errors = (found["x"] - true) / found["x_sd"]
    assert np.mean(np.abs(errors) < 2) > 0.88 and errors.std() > 0.5

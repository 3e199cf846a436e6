"""Ends that move, against Neumann's solution and other exact ones."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import erf

import pdegrey as pg
from pdegrey._cases import find_case
from pdegrey.discretize import Resolution, Setting
from pdegrey.integrate import Samples, Simulator
from pdegrey.model import as_checked
from pdegrey.refine import history_of

TIMES = np.linspace(0.02, 1, 50)
MELT = {
    "domain": {"x": [0, "s"]},
    "parameters": {"St": {"guess": 1, "min": 0}, "k": {"guess": 1, "min": 0}, "depth": 0.5},
    "fields": {"u": {"equation": "u_t = k * u_xx", "initial": 0, "left": "u = 1", "right": "u = 0"}},
    "states": {"s": {"equation": "s_t = -St * k * u_x(s)", "initial": 1e-6}},
    "outputs": {"front": "s", "sensor": "u(depth)", "half": "u(s / 2)"},
}


def neumann(stefan, k=1.0, depth=0.5):
    g = brentq(lambda g: np.sqrt(np.pi) * g * np.exp(g**2) * erf(g) - stefan, 1e-6, 5)
    sensor = np.maximum(1 - erf(depth / (2 * np.sqrt(k * TIMES))) / erf(g), 0)
    return {"front": 2 * g * np.sqrt(k * TIMES), "sensor": sensor, "half": 1 - erf(g / 2) / erf(g) + 0 * TIMES}


@pytest.mark.parametrize(
    "stefan, method, error",
    [
        (0.2, None, 1e-4),
        (10, None, 1e-4),
        (1, pg.OCFE(2, 8), 1e-6),
        (1, pg.OCMFE(tolerance=1e-5), 1e-5),
        (1, pg.Central(60), 2e-4),
        (1, pg.FiniteVolume(60), 2e-4),
    ],
    ids=str,
)
def test_a_melting_front_follows_neumann(stefan, method, error):
    model = pg.Model(**MELT if method else MELT | {"outputs": {"front": "s", "sensor": "u(depth)"}})
    result, exact = pg.simulate(model, TIMES, values={"St": stefan}, discretization=method), neumann(stefan)
    for name in set(result) - {"t"}:
        assert np.abs(result[name] - exact[name]).max() < error
    assert not result.warnings


def test_two_phases_follow_neumann_and_the_case_finds_both_conductivities():
    case = find_case("melting-front")
    module, model = case.module, pg.Model.load(case.folder / "model.toml")
    result = pg.simulate(model, module.TIMES, values=module.TRUTH)
    for name, exact in module.neumann(module.TIMES, **module.TRUTH).items():
        assert np.abs(result[name] - exact).max() < 1e-4 * np.ptp(exact)
    fitted = pg.fit(model, module.data())
    for name, true in module.TRUTH.items():
        assert abs(fitted.parameters[name].value - true) < 3 * fitted.parameters[name].stderr < 0.1 * true


@pytest.mark.parametrize("method", [pg.OCFE(2, 8), pg.OCMFE(tolerance=1e-5)], ids=str)
def test_sensitivities_follow_the_front_past_a_sensor(method):
    model = as_checked(pg.Model(**MELT))
    values, samples = model.values(), Samples(TIMES, np.full(len(TIMES), np.nan))
    simulator = Simulator(Resolution.first(method).build(model, values, Setting(1.0)), samples, 1e-7)
    found = simulator.simulate(values, np.arange(3)).sensitivities
    for k, change in enumerate(1e-6 * np.eye(3)):
        above, below = (np.transpose(list(neumann(*(values + sign * change)).values())) for sign in (1, -1))
        assert np.abs(found[k] - (above - below) / 2e-6).max() < 1e-3


def test_profiles_are_read_and_drawn_in_the_users_coordinate():
    model = pg.Model(**MELT | {"outputs": {"u": {"position": "depth"}}})
    depths = np.linspace(1.2, 0, len(TIMES))
    result = pg.simulate(model, TIMES, positions=depths)
    assert result["u"] == pytest.approx(neumann(1, depth=depths)["sensor"], abs=1e-4)
    history = history_of(result)
    assert history.edges(len(history.t) - 1)[-1] == pytest.approx(neumann(1)["front"][-1], rel=1e-4)


BETWEEN = {
    "domain": {"x": ["0.3 * sin(t)", "b"]},
    "definitions": {"q": "2 * c / (1 + c)"},
    "fields": {
        "c": {
            "equation": "dt(c + q) = dx(0.1 * c_x)",
            "initial": "1 + cos(pi * x) / 2",
            "left": "0.1 * c_x + 0.3 * cos(t) * (c + q) = 0",
            "right": "0.1 * c_x + b_t * (c + q) = 0",
        }
    },
    "states": {"b": {"equation": "b_t = 0.2 * (c(0.6) - b)", "initial": 1}},
    "outputs": {"mass": "integral(c + q)", "b": "b"},
}


@pytest.mark.parametrize("method", [pg.OCFE(3, 6), pg.OCMFE(tolerance=1e-4), pg.FiniteVolume(30)], ids=str)
def test_mass_is_kept_between_two_walls_that_move(method):
    result = pg.simulate(pg.Model(**BETWEEN), np.linspace(0, 4, 21), discretization=method)
    assert np.ptp(result["mass"]) < 1e-5 * result["mass"][0]
    assert np.ptp(result["b"]) > 0.02


def layer(speed, **condition):
    return pg.Model(
        domain={"x": [0, "s"]},
        parameters={"v": speed},
        fields={"age": {"equation": "age_t = 1", "initial": "1 - x", **condition}},
        states={"s": {"equation": "s_t = v", "initial": 1}},
        outputs={"age": "age(0.2)", "total": "integral(age)"},
    )


def test_a_field_that_stays_in_place_is_laid_down_and_taken_away():
    t = np.linspace(0, 0.7, 8)
    grown, worn = pg.simulate(layer(1, right="age = 0"), t), pg.simulate(layer(-1), t)
    assert grown["total"] == pytest.approx((1 + t) ** 2 / 2, rel=1e-5)
    assert worn["total"] == pytest.approx((1 - t) * (1 + 3 * t) / 2, rel=1e-5)
    assert grown["age"] == pytest.approx(0.8 + t, rel=1e-5) == worn["age"]
    with pytest.warns(
        RuntimeWarning, match='x grows at its right end, and nothing says what age is.*right = "age = 0"'
    ):
        pg.simulate(layer(1), t)


def test_the_instant_at_which_the_ends_meet_is_named():
    with pytest.raises(pg.ComputationError, match=r"The two ends of x meet at t = (0\.5|0\.4999)"):
        pg.simulate(layer(-2), [1.0])


@pytest.mark.parametrize(
    "change, message",
    [
        ({"states": {"s": {"equation": "s_t = 1", "initial": 0}}}, "x runs from 0 to 0 at the start"),
        ({"domain": {"x": [0, "1 + s + step(t - 1)"]}}, "an end cannot jump"),
        ({"domain": {"x": [0, "s + u(0)"]}}, "an end cannot depend on 'u(0)'"),
        ({"states": {"s": {"equation": "s_t = impulse(t - 1)", "initial": 1}}}, "this state moves an end"),
        ({"outputs": {"y": "u(-1)"}}, "u(-1) reads at -1, outside the domain"),
        ({"outputs": {"y": "u(t)"}}, "u(t) must name a fixed point"),
    ],
)
def test_a_mistake_is_named(change, message):
    with pytest.raises(pg.InputError) as refusal:
        pg.Model(**MELT | change)
    assert message in str(refusal.value)


def test_reconciliation_says_that_it_takes_no_moving_end():
    with pytest.raises(pg.InputError, match="an end of x moves"):
        pg.reconcile(pg.Model(**MELT), {"t": TIMES, **neumann(1)})

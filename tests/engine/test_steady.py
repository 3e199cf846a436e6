"""`initial = "steady"`, against exact steady states and SciPy's boundary value solver."""

import numpy as np
import pytest
from scipy.integrate import solve_bvp

import pdegrey as pg
from pdegrey.integrate import Samples, Simulator

T = np.linspace(0, 1, 11)
ON = {"feed": "f0 + step(t - 0.55)"}


def reactor(order, **keys):
    field = {"equation": f"c_t = D * c_xx - c_x - k * c^{order}", "initial": "steady"}
    return pg.Model(
        domain={"x": [0, 1]},
        parameters={"D": {"guess": 0.05, "min": 0}, "k": {"guess": 2, "min": 0}, "f0": {"guess": 1}},
        inputs=ON,
        fields={"c": field | {"left": "c - D * c_x = feed", "right": "c_x = 0"}},
        **{"outputs": {"out": "c(1)"}} | keys,
    )


def outlet(order, D, k, f0):
    x = np.linspace(0, 1, 200)
    found = solve_bvp(
        lambda _, y: [y[1], (y[1] + k * y[0] ** order) / D],
        lambda a, b: [a[0] - D * a[1] - f0, b[1]],
        *(x, np.ones((2, len(x)))),
        tol=1e-8,
        max_nodes=10_000,
    )
    return found.y[0, -1]


def lumped(outputs=None, **states):
    entries = {name: {"equation": equation, "initial": initial} for name, (equation, initial) in states.items()}
    return pg.Model(states=entries, outputs=outputs)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(("method", "error"), [(None, 1e-5), ("ocmfe", 1e-3), ("central", 1e-3), ("fv", 1e-3)])
def test_a_reactor_rests_until_its_feed_changes(order, method, error):
    out = pg.simulate(reactor(order), 2 * T, discretization=method)["out"]
    assert out[:3] == pytest.approx(outlet(order, 0.05, 2, 1), rel=error)
    assert out[-1] > 1.2 * out[0]


@pytest.mark.parametrize("order", [1, 2])
def test_the_start_has_its_sensitivities(order):
    values, system = np.array([0.05, 2, 1]), pg.OCFE(4, 6).discretize(reactor(order))._dae
    found = Simulator(system, Samples(T, T * np.nan), 1e-7).simulate(values, np.arange(3)).sensitivities[:, :5, 0]
    exact = [(outlet(order, *values + step) - outlet(order, *values - step)) / 2e-4 for step in 1e-4 * np.eye(3)]
    assert found == pytest.approx(np.outer(exact, np.ones(5)), rel=1e-3)


def test_other_variables_keep_their_initial_values():
    states = {
        "fouling": {"equation": "fouling_t = 1", "initial": 3},
        "d": {"equation": "d_t = c(1) * fouling - d", "initial": "steady"},
    }
    result = pg.simulate(reactor(2, states=states, outputs={"fouling": "fouling", "d": "d"}), T)
    assert result["fouling"] == pytest.approx(3 + T)
    assert result["d"][0] == pytest.approx(3 * outlet(2, 0.05, 2, 1), rel=1e-5)


def test_a_held_field_shapes_a_steady_one():
    fields = {
        "u": {"equation": "u_t = u_xx + w", "initial": "steady", "left": "u = 0", "right": "u = 0"},
        "w": {"equation": "w_t = -w", "initial": "sin(x)"},
    }
    model = pg.Model(domain={"x": [0, "pi"]}, fields=fields, outputs={"u": "u(pi / 2)"})
    assert pg.simulate(model, T)["u"] == pytest.approx((1 + T) * np.exp(-T), rel=1e-5)


@pytest.mark.parametrize(
    ("states", "value"),
    [
        ({"y": ("y_t = 2 - sqrt(y)", "steady")}, 4),
        ({"y": ("y_t = 1e-12 * (2 - y)", "steady")}, 2),
        ({"y": ("y_t = 1e9 * (8e-18 - y^2 * 2)", "steady")}, 2e-9),
        ({"y": ("y_t = 1 / y - 4", "steady")}, 0.25),
        ({"y": ("y_t = y * (1 - y / 50)", "steady(0.01)")}, 50),
        ({"y": ("y_t = -(y - 1) * (y - 2) * (y - 3)", "steady")}, 1),
        ({"y": ("y_t = -(y - 1) * (y - 2) * (y - 3)", "steady(2.1)")}, 3),
        ({"y": ("y_t = z - 3 * y", "steady(1)"), "z": ("z_t = 3 * y - z", "steady")}, 0.25),
        ({"y": ("y_t = 1e-7 * (z - y^3)", "steady"), "z": ("z_t = 1e3 * (8 - z)", "steady")}, 2),
        ({"y": ("y_tt = 3 - 2 * y", "steady")}, 1.5),
        ({"y": ("y_t = 1 - y + impulse(t - 2)", "steady")}, 1),
    ],
)
def test_it_is_the_state_that_the_model_settles_to_from_the_guess(states, value):
    assert pg.simulate(lumped(**states), T)["y"] == pytest.approx(value, rel=1e-5, abs=0)


def test_a_measured_input_counts_as_it_is_at_the_start():
    model = pg.Model(
        parameters={"gain": {"guess": 1}, "tau": {"guess": 1, "min": 0}},
        inputs={"u": {"hold": "constant"}},
        states={"y": {"equation": "tau * y_t = gain * u - y", "initial": "steady"}},
    )
    data = {"t": T, "u": 2.0 + (T >= 0.5), "y": 3 * (3 - np.exp(-np.maximum(T - 0.5, 0) / 0.2))}
    found = pg.fit(model, data).parameters
    assert [found["gain"].value, found["tau"].value] == pytest.approx([3, 0.2], rel=1e-5)


@pytest.mark.parametrize("equation", ["y_t = 1", "y_t = 1 + y^2"])
def test_a_model_without_a_steady_state_says_so(equation):
    with pytest.raises(pg.ComputationError, match="No steady state was found to start from: y does not come to rest"):
        pg.simulate(lumped(x=("x_t = 1 - x", "steady"), y=(equation, "steady")), T)


def test_a_declared_name_wins_and_an_initial_value_cannot_name_a_steady_one():
    model = pg.Model(parameters={"steady": 3}, states={"y": {"equation": "y_t = -y", "initial": "steady"}})
    assert pg.simulate(model, T)["y"] == pytest.approx(3 * np.exp(-T))
    with pytest.raises(pg.InputError, match=r"\[states.z\] initial: 'y' starts from a steady state"):
        lumped(y=("y_t = 1 - y", "steady"), z=("z_t = y", "2 * y"))

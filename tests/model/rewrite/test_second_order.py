"""`u_tt` and `initial_rate`, against exact solutions."""

import numpy as np
import pytest

import pdegrey as pg

T = np.linspace(0, 3, 61)


def wave(equation="u_tt + k * u_t = c^2 * u_xx", outputs=None, **entry):
    return pg.Model(
        domain={"x": [0, 1]},
        parameters={"k": {"guess": 1, "min": 0}, "c": {"guess": 1.1, "min": 0}},
        fields={"u": {"equation": equation, "initial": "sin(pi * x)", "left": "u = 0", "right": "u = 0"} | entry},
        outputs=outputs or {"middle": "u(0.5)", "speed": "u_t(0.5)"},
    )


def damped(k, stiffness, rate=0.0):
    """The solution of y'' + k y' + stiffness y = 0 from y = 1, and its rate."""
    root = -k / 2 + 1j * np.sqrt(stiffness - k**2 / 4)
    amplitude = (1 + 1j * (root.real - rate) / root.imag) * np.exp(root * T)
    return amplitude.real, (root * amplitude).real


def test_the_telegraph_equation_is_simulated_and_fitted():
    middle, speed = damped(0.4, np.pi**2, 2.0)
    model = wave(initial_rate="2 * sin(pi * x)")
    result = pg.simulate(model, T, values={"k": 0.4, "c": 1})
    assert np.c_[result["middle"], result["speed"]] == pytest.approx(np.c_[middle, speed], abs=1e-4)
    assert not result.warnings
    found = pg.fit(model, {"t": T, "middle": middle}).parameters
    assert [found["k"].value, found["c"].value] == pytest.approx([0.4, 1], rel=1e-4)


def test_a_condition_may_hold_the_rate_and_let_a_wave_out():
    pulse = "exp(-((x - 0.5) / 0.1)^2)"
    model = wave("u_tt = u_xx", {"u": "u(0.8)"}, initial=pulse, left="u_t = u_x", right="u_t + u_x = 0")
    exact = sum(np.exp(-(((0.3 + way * T) / 0.1) ** 2)) for way in (-1, 1)) / 2
    assert pg.simulate(model, T)["u"] == pytest.approx(exact, abs=5e-4)


@pytest.mark.parametrize("inertia", ["m * y_tt", "dt(m * y_t)", "m * dt(dt(y))", "m * v_t", "dt(m * v)"])
def test_a_state_may_be_of_second_order_however_it_is_written(inertia):
    state = {"equation": f"{inertia} = -v - 8 * y", "initial": 1, "initial_rate": -3}
    result = pg.simulate(pg.Model(parameters={"m": 2}, definitions={"v": "y_t"}, states={"y": state}), T)
    assert list(result) == ["t", "y"]
    assert result["y"] == pytest.approx(damped(0.5, 4, -3)[0], abs=1e-6)


def test_each_component_has_its_own_rate():
    state = {"equation": "y_tt[i] = -k[i] * y[i]", "initial": 1, "initial_rate": [0, 1]}
    result = pg.simulate(pg.Model(components=["A", "B"], parameters={"k[i]": [1, 4]}, states={"y[i]": state}), T)
    assert result["y[B]"] == pytest.approx(damped(0, 4, 1)[0], abs=1e-6)


def test_declared_names_are_not_derivatives():
    state = {"equation": "y_tt = -y_t * y", "initial": 1}
    assert pg.simulate(pg.Model(parameters={"y_t": 4}, states={"y": state}), T)["y"] == pytest.approx(np.cos(2 * T))
    state = {"equation": "y_t = -y_tt * y", "initial": 1}
    assert pg.simulate(pg.Model(parameters={"y_tt": 2}, states={"y": state}), T)["y"] == pytest.approx(np.exp(-2 * T))


def test_the_report_shows_the_equation_as_it_was_typed():
    lines = dict(wave(initial_rate=1)._checked.latex())
    assert list(lines)[:5] == ["u", "u, left", "u, right", "u, initial", "u, initial rate"]
    assert lines["u"].startswith(r"\frac{\partial^2 u}{\partial {t}^2}")


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"equation": "u_t = u_xx", "initial_rate": 1}, r"\[fields.u\] initial_rate: the equation holds no u_tt"),
        ({"initial_rate": "speed"}, r"\[fields.u\] initial_rate: unknown name 'speed'"),
        ({"initial_rate": [1]}, r"\[fields.u\] initial_rate: expected a number"),
        ({"initial_rate": 1, "initial": "steady"}, "a steady start is at rest"),
        ({"equation": "u_tt = u_xx + nothing"}, r"\[fields.u\] equation: unknown name"),
        ({"equation": "u_tt^2 = u_xx"}, r"\[fields.u\] equation: the equation must be linear"),
        ({"equation": "u_ttt = u_xx"}, "time derivatives end at u_tt"),
        ({"right": None}, r"\[fields.u\]: .*right is missing"),
        ({"initial": None}, r"\[fields.u\]: the initial value is missing"),
    ],
)
def test_a_mistake_is_told_in_the_users_own_names(entry, message):
    with pytest.raises(pg.InputError, match=message):
        wave(**entry)

"""Finite volumes against exact solutions: shocks, systems, degenerate fronts and uneven cells."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import pdegrey as pg


def model(fields, outputs, ends=(0, 1), **keys):
    return pg.Model(domain={"x": list(ends)}, fields=fields, outputs=outputs, **keys)


def profile(of, t, x, discretization, **values):
    return pg.simulate(of, np.full(len(x), t), positions=x, discretization=discretization, values=values)


RIEMANN = model(
    {"u": {"equation": "u_t + dx(u^2 / 2) = 0", "initial": "a + (b - a) * step(x)", "left": "u = a"}},
    {"y": {"value": "u(x)", "position": "x"}},
    (-1, 1),
    parameters={"a": 1, "b": 0},
)


def test_a_shock_has_the_speed_of_rankine_and_hugoniot_and_no_overshoot():
    x = np.linspace(-1, 1, 801)
    u = profile(RIEMANN, 0.8, x, pg.FiniteVolume(200), a=2, b=-1)["y"]
    assert np.interp(-0.5, -u, x) == pytest.approx(0.4, abs=2e-3)
    assert u.min() > -1 - 1e-4 and u.max() < 2 + 1e-4


def test_a_fan_opens_through_the_sonic_point():
    x = np.linspace(-0.9, 0.9, 91)
    u = profile(RIEMANN, 0.5, x, pg.FiniteVolume(48, adaptive=True), a=-0.5, b=1)["y"]
    errors = np.abs(u - np.clip(x / 0.5, -0.5, 1))
    assert errors[np.abs(x) < 0.15].max() < 3e-3 and errors.mean() < 2e-3


def test_a_waterflood_has_the_front_of_welge():
    flood = {"equation": "s_t + dx(s^2 / (s^2 + (1 - s)^2 / 2)) = 0", "initial": 0, "left": "s = 1"}
    x = np.linspace(0, 1, 501)
    s = profile(model({"s": flood}, {"y": {"value": "s(x)", "position": "x"}}), 0.5, x, pg.FiniteVolume(32, True))["y"]
    front = np.sqrt(1 / 3)
    place = 0.5 * front / (front**2 + (1 - front) ** 2 / 2)
    assert np.interp(-front / 2, -s, x) == pytest.approx(place, abs=3e-3)
    assert np.interp(place - 0.01, x, s) == pytest.approx(front, abs=0.01)


def test_a_dam_breaks_as_stoker_says_and_the_walls_lose_no_water():
    fields = {
        "h": {"equation": "h_t + q_x = 0", "initial": "3 - 2 * step(x)"},
        "q": {"equation": "q_t + dx(q^2 / h + h^2 / 2) = 0", "initial": 0, "left": "q = 0", "right": "q = 0"},
    }
    dam = model(fields, {"middle": "h(0.2)", "water": "integral(h)"}, (-1, 1))
    result = pg.simulate(dam, [0.4, 3], discretization=pg.FiniteVolume(100))
    depth = brentq(lambda h: 2 * (3**0.5 - h**0.5) - (h - 1) * ((h + 1) / (2 * h)) ** 0.5, 1, 3)
    assert result["middle"][0] == pytest.approx(depth, rel=1e-3)
    assert result["water"] == pytest.approx(4, rel=1e-8)


def test_a_front_into_a_dry_medium_is_resolved():
    field = {"equation": "u_t = dx(u^2 * u_x)", "initial": "sqrt(1 - x^2 / 4)", "left": "u_x = 0", "right": "u = 0"}
    t = np.linspace(0, 15, 31)
    result = pg.simulate(model({"u": field}, {"y": "u(1.5)"}, (0, 5)), t, discretization="fv")
    exact = (1 + t) ** -0.25 * np.sqrt(1 - 1.5**2 / 4 / np.sqrt(1 + t))
    assert result.method == "fv" and not result.warnings
    assert np.abs(result["y"] - exact).max() < 2e-3 * np.ptp(exact)


def test_layers_in_series_conduct_exactly():
    field = {"equation": "u_t = dx((1 + 99 * step(x - 0.13)) * u_x)", "initial": 0, "left": "u = 1", "right": "u = 0"}
    result = pg.simulate(
        model({"u": field}, {"flux": "-u_x(0)", "y": "u(0.13)"}), [5], discretization=pg.FiniteVolume(9)
    )
    flux = 1 / (0.13 + 0.87 / 100)
    assert [result["flux"][0], result["y"][0]] == pytest.approx([flux, 1 - 0.13 * flux], rel=1e-6)


def test_the_public_system_runs_under_another_integrator():
    system = pg.FiniteVolume(20).discretize(RIEMANN)
    solution = solve_ivp(system.rhs, (0, 0.5), system.y0, rtol=1e-6, atol=1e-8)
    assert system.odes == 20
    assert 0.1 * solution.y[:, -1].sum() == pytest.approx(1.25, rel=1e-5)

"""A state's rate in a field's equation, a condition or an output."""

import numpy as np
import pytest

import pdegrey as pg

T = np.linspace(0, 1, 21)
GROWING = {"V": {"equation": "V_t = a * V", "initial": 1}}


def closed(equation, states, **keys):
    field = {"equation": equation, "initial": "1 + cos(pi * x)", "left": "c_x = 0", "right": "c_x = 0"}
    keys = {"parameters": {"a": {"guess": 0.7}}, "outputs": {"y": "c(0)"}} | keys
    return pg.Model(domain={"x": [0, 1]}, fields={"c": field}, states=states, **keys)


@pytest.mark.parametrize(
    ("equation", "states"),
    [
        ("c_t = 0.1 * c_xx - c * V_t / V", GROWING),
        ("dt(V * c) = 0.1 * V * c_xx", GROWING),
        ("c_t = 0.1 * c_xx - c * dt(log(V))", {"V": {"equation": "V = exp(a * t)"}}),
        (
            "c_t = 0.1 * c_xx - c * V_t / V",
            {
                "V": {"equation": "dt(V * h) = (a + 1) * V * h", "initial": 1},
                "h": {"equation": "h_t + V_t = h + a * V", "initial": 2},
            },
        ),
    ],
)
def test_a_growing_volume_dilutes(equation, states):
    exact = (1 + np.exp(-0.1 * np.pi**2 * T)) * np.exp(-0.5 * T)
    model = closed(equation, states)
    assert pg.simulate(model, T, values={"a": 0.5})["y"] == pytest.approx(exact, abs=1e-4)
    if states is GROWING:
        assert pg.fit(model, {"t": T, "y": exact}).parameters["a"].value == pytest.approx(0.5, rel=1e-4)


def test_a_rate_may_stand_in_a_flux_and_in_an_output():
    outputs = {"y": "c(0)", "rate": "V_t"}
    result = pg.simulate(closed("c_t = dx(0.1 * V_t * c_x)", GROWING, outputs=outputs), T)
    assert result["y"] == pytest.approx(1 + np.exp(-0.1 * np.pi**2 * (np.exp(0.7 * T) - 1)), abs=1e-4)
    assert result["rate"] == pytest.approx(0.7 * np.exp(0.7 * T), rel=1e-5)


@pytest.mark.parametrize(("state", "right"), [("s = u(1)", "-u_x = C * s_t"), ("C * s_t = -u_x(1)", "u = s")])
def test_a_mass_at_the_end_of_a_rod(state, right):
    """sin(x) decays as exp(-t) where the mass is cot(1)."""
    model = pg.Model(
        domain={"x": [0, 1]},
        parameters={"C": 1 / np.tan(1)},
        fields={"u": {"equation": "u_t = u_xx", "initial": "sin(x)", "left": "u = 0", "right": right}},
        states={"s": {"equation": state, "initial": "sin(1)"}},
        outputs={"s": "s"},
    )
    assert pg.simulate(model, T)["s"] == pytest.approx(np.sin(1) * np.exp(-T), abs=1e-5)


def test_what_a_tank_loses_enters_the_field():
    model = pg.Model(
        domain={"x": [0, 1]},
        fields={"c": {"equation": "c_t = c_xx", "initial": 0, "left": "c_x = m_t", "right": "c_x = 0"}},
        states={"m": {"equation": "m_t = -2 * (m - c(0))", "initial": 1}},
        outputs={"m": "m", "total": "m + integral(c)"},
    )
    result = pg.simulate(model, 5 * T)
    assert result["total"] == pytest.approx(1, abs=1e-6)
    assert result["m"][-1] == pytest.approx(0.5, abs=1e-5)


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ("V = c(0)", r"the rate of 'V' takes, by its equation, the rate of 'c\(0\)'"),
        ("V = 1 + step(t - 1)", "the rate of a jump"),
        ("V_t^2 = 1", r"\[states.V\] equation: the equation must be linear"),
        ("a = 1", "do not determine the rate of 'V'"),
    ],
)
def test_a_rate_that_is_not_known_is_refused(state, message):
    with pytest.raises(pg.InputError, match=message):
        closed("c_t = c_xx - V_t * c", {"V": {"equation": state, "initial": 1}})

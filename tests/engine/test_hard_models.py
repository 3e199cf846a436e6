"""Right models on which a plain Newton iteration or plain interface conditions fail."""

import numpy as np
import pytest
from problems.common import column, estimated, relative_error, slab, variable
from scipy.integrate import cumulative_trapezoid, trapezoid
from scipy.optimize import brentq

import pdegrey as pg
from pdegrey.discretize import Setting
from pdegrey.integrate import Samples, Simulator

MOVING = pg.OCMFE(tolerance=3e-5)
CELLS = pg.FiniteVolume(40, adaptive=True)
BOTH = pytest.mark.parametrize("method", [MOVING, CELLS], ids=["ocmfe", "fv"])


def run(keys, t, method=None, **options):
    return pg.simulate(pg.Model(**keys), t, discretization=method, time_limit=120, **options)


def held(result):
    """What a column has taken up of a unit feed."""
    return cumulative_trapezoid(1 - result["y"], result["t"])[-1]


LANGMUIR = column(equation="dt(c + 5 * K * c / (1 + K * c)) = c_xx / Bo - c_x", parameters={"Bo": 80, "K": 300})


@BOTH
def test_a_steep_isotherm_takes_up_its_capacity(method):
    result = run(LANGMUIR, np.linspace(0, 9, 3001), method)
    assert held(result) == pytest.approx(1 + 5 * 300 / 301, rel=2e-4)
    assert result["y"].min() > -1e-3


def test_an_implicit_isotherm_stays_on_its_branch():
    # Beyond the capacity q = 2, the even power gives the constraint a second root.
    bound = {"q": variable("0 = 1e7 * c * (1 - q / 2)^6 - q")}
    keys = column(equation="dt(c + q) = c_xx / Bo - c_x", parameters={"Bo": 100}, fields=bound)
    capacity = brentq(lambda q: 1e7 * (1 - q / 2) ** 6 - q, 0, 2)
    assert held(run(keys, np.linspace(0, 5, 2001), pg.FiniteVolume(24, True))) == pytest.approx(1 + capacity, rel=1e-3)


@BOTH
def test_a_root_has_sensitivities_in_a_clean_column(method):
    keys = column("2", equation="dt(c + K * c^n) = c_xx / Bo - c_x", parameters={"Bo": 100, "K": 1.5, "n": 0.5})
    model, t = pg.Model(**keys)._checked, np.linspace(0, 4, 2001)
    values = model.values()
    simulator = Simulator(method._sized()._build(model, values, Setting(4)), Samples(t, np.nan * t), 1e-5)
    found = simulator.simulate(values, np.arange(3))
    # The column ends up holding 2 + K 2^n, whatever its dispersion.
    assert simulator._tangents_work
    assert trapezoid(2 - found.outputs[:, 0], t) == pytest.approx(2 + 1.5 * 2**0.5, rel=1e-3)
    by_parameter = dict(zip(model.parameters, -trapezoid(found.sensitivities[..., 0], t), strict=True))
    assert by_parameter == pytest.approx({"Bo": 0, "K": 2**0.5, "n": 1.5 * 2**0.5 * np.log(2)}, abs=0.02)


@pytest.mark.parametrize("method", [pg.OCFE(6, 8), MOVING, CELLS], ids=["ocfe", "ocmfe", "fv"])
def test_a_flow_that_stops_only_delays_the_outlet(method):
    def keys(flow):
        c = variable("c_t = u * (c_xx / 50 - c_x)", left="u * (c - c_x / 50) = u", right="c_x = 0")
        return slab({"c": c}, {"y": "c(1)"}, inputs={"u": flow})

    t = np.linspace(0.6, 2, 30)
    stopped = run(keys("1 - step(t - 0.5) + step(t - 1.5)"), t + 1, method)
    assert relative_error(stopped["y"], run(keys("1"), t, pg.OCFE(6, 10))["y"]) < 2e-3


@pytest.mark.parametrize("method", [None, CELLS], ids=["auto", "fv"])
def test_soil_saturates_under_a_pond_and_keeps_its_water(method):
    definitions = {"Se": "(1 + (-2 * h)^2.5)^(-0.6)", "K": "Se^3"}
    h = variable("dt(0.3 * Se) = dx(K * (h_x - 1))", -2, left="h = 0.2", right="h_x = 1")
    keys = slab({"h": h}, {"water": "integral(0.3 * Se)", "bottom": "h(1)"}, definitions=definitions)
    result = run(keys, [0.02, 1], method)
    # Over a tight floor it ends up full, under hydrostatic pressure.
    assert 0.3 * 33**-0.6 < result["water"][0] < 0.3
    assert [result["water"][1], result["bottom"][1]] == pytest.approx([0.3, 1.2], rel=1e-4)


def test_finite_volumes_follow_a_front_into_an_unstable_state():
    u = variable("u_t = u_xx + u * (1 - u)", left="u = 1", right="u_x = 0")
    keys, t = slab({"u": u}, {"y": "u(50)"}) | {"domain": {"x": [0, 80]}}, np.linspace(0, 35, 71)
    assert relative_error(run(keys, t, pg.FiniteVolume(80, True))["y"], run(keys, t, pg.OCFE(40, 10))["y"]) < 5e-3


ELEMENTS = pytest.mark.parametrize(
    ("method", "error"), [(pg.OCFE(3, 8), 1e-5), (MOVING, 1e-3), (pg.Central(80), 3e-3), (pg.FiniteVolume(80), 3e-3)]
)


@ELEMENTS
def test_fourth_order_through_a_second_field(method, error):
    fields = {
        "u": variable("u_t = -v_xx", "cos(pi * x)", left="u_x = 0", right="u_x = 0"),
        "v": {"equation": "v = u_xx", "left": "v_x = 0", "right": "v_x = 0"},
    }
    t = np.linspace(0, 0.03, 20)
    found = run(slab(fields, {"y": "u(0.2)"}), t, method)["y"]
    assert relative_error(found, np.cos(0.2 * np.pi) * np.exp(-(np.pi**4) * t)) < error


WAVE = {"u": variable("u_t = w", "sin(pi * x / 2)", left="u = 0", right="u_x = 0"), "w": variable("w_t = 4 * u_xx")}


@ELEMENTS
def test_a_wave_takes_its_conditions_on_the_displacement(method, error):
    t = np.linspace(0, 3, 40)
    assert relative_error(run(slab(WAVE, {"y": "u(1)"}), t, method)["y"], np.cos(np.pi * t)) < error


def test_a_wave_without_conditions_is_refused():
    with pytest.raises(pg.InputError, match=r"fields.u.*needs a boundary condition at each end"):
        pg.Model(**slab(WAVE | {"u": variable("u_t = w", "sin(pi * x)")}, {"y": "u(0.5)"}))


@pytest.mark.parametrize(
    ("equation", "root"),
    [("z^2 = 4 + a", 2.0), ("log(z) = a - 3", np.exp(-3)), ("exp(40 * z) = 1e6 + a", np.log(1e6) / 40)],
)
def test_a_root_is_found_without_a_guess(equation, root):
    keys = {"states": {"a": variable("a_t = 1"), "z": {"equation": equation}}, "outputs": {"y": "z"}}
    assert run(keys, [0, 0.1])["y"][0] == pytest.approx(root, rel=1e-8)


def test_a_closed_gate_and_a_far_sigmoid_are_zero():
    source = "step(t - 2000) * exp(-(t - 2000)) + exp(k * (t - 1000)) / (1 + exp(k * (t - 1000)))^2"
    keys = {"parameters": estimated(k=1), "states": {"a": variable(f"a_t = {source}")}, "outputs": {"y": "a"}}
    assert run(keys, [500, 1500, 2500])["y"] == pytest.approx([0, 1, 2], abs=1e-5)


def lumped(**states):
    return {"states": states, "outputs": {"y": next(iter(states))}}


@pytest.mark.parametrize(
    ("keys", "words", "signs"),
    [
        (lumped(a=variable("a_t = -a", 1), b=variable("b_t = b^2", 1)), r"t = (1|0.99\d*): b seems to blow up", True),
        (lumped(a=variable("a_t = -1 / a", 1)), r"t = 0.5\d*: a changes infinitely fast", False),
        (lumped(a=variable("a_t = -1", 1), b=variable("b_t = log(a)")), r"equation of b cannot be evaluated", False),
        (lumped(a=variable("a_t = z", 1), z=variable("z^2 + a = 0")), r"t = 0: the equation of z", False),
        (
            slab({"u": variable("u_t = u_xx + 30 * u^3", "sin(pi * x)", left="u = 0", right="u = 0")}, {"y": "u(0.5)"}),
            r"u seems to blow up near x = 0.[45]",
            True,
        ),
        (
            slab({"u": variable("u_t = -(1 + u^2) * u_xx", "x^2", left="u = 0", right="u = 1")}, {"y": "u(0.5)"}),
            r"u has a negative diffusivity near x",
            True,
        ),
        (
            slab(
                {"u": variable("u_t = u_xx - q", left="u = 0", right="u = 0"), "q": variable("k * q * u = 1")},
                {"y": "u(0.5)"},
            )
            | {"parameters": {"k": 0}},
            r"the equation of q near x = .* does not determine it",
            False,
        ),
    ],
)
def test_a_failure_names_the_variable_and_the_cause(keys, words, signs):
    with pytest.raises(pg.ComputationError, match=words) as failure:
        run(keys, [0, 2], pg.OCFE(3, 6))
    assert ("Check the signs" in str(failure.value)) == signs


@pytest.mark.parametrize("order", ["yvM", "Mvy", "vMy"])
def test_a_beam_takes_its_conditions_on_the_deflection_and_the_moment(order):
    fields = {
        "y": {"equation": "y_t = v", "initial": "sin(pi * x)", "left": "y = 0", "right": "y = 0"},
        "v": {"equation": "v_t = -M_xx", "initial": 0},
        "M": {"equation": "M = y_xx", "left": "M = 0", "right": "M = 0"},
    }
    model = pg.Model(domain={"x": [0, 1]}, fields={name: fields[name] for name in order}, outputs={"mid": "y(0.5)"})
    t = np.linspace(0, 1, 30)
    assert pg.simulate(model, t)["mid"] == pytest.approx(np.cos(np.pi**2 * t), abs=1e-4)


def test_a_thin_film_whose_mobility_holds_its_thickness_levels_at_the_linear_rate():
    fields = {
        "h": variable("h_t = dx(h^3 * p_x)", "0.5 + 1e-4 * cos(pi * x)", left="h_x = 0", right="h_x = 0"),
        "p": {"equation": "p = -h_xx", "left": "p_x = 0", "right": "p_x = 0"},
    }
    t = np.linspace(0, 0.2, 20)
    found = pg.simulate(pg.Model(**slab(fields, {"y": "h(0) - 0.5"})), t)["y"]
    assert relative_error(found, 1e-4 * np.exp(-(np.pi**4) * t / 8)) < 2e-3

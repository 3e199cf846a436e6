"""The fit: exact answers on default options, the published finite-difference values, and fits that go wrong."""

import numpy as np
import pytest
from exact import breakthrough, convection_diffusion, residence_times
from problems.common import PATIENCE, column, estimated, slab, variable
from scipy.optimize import curve_fit

import pdegrey as pg


def fit(keys, t, y, **options):
    return pg.fit(pg.Model(**keys), {"t": t, "y": y}, time_limit=PATIENCE, **options)


def uneven_clock(stop, count=200):
    return (np.arange(1, count + 1) + np.random.default_rng(1).uniform(-0.4, 0.4, count)) * stop / count


def lumped(equation, initial, **parameters):
    return {"parameters": parameters, "states": {"y": variable(equation, initial)}}


def test_the_exact_breakthrough_has_its_tabulated_values():
    assert breakthrough([0.9, 1, 1.1], 1039.5) == pytest.approx([0.0085872, 0.50874107, 0.98599614], abs=1e-7)


@pytest.mark.parametrize("factor", [1 / 3, 3], ids=["low", "high"])
@pytest.mark.parametrize("Bo", [1, 10, 100, 1039.5, 1e4])
def test_exact_chromatography_gives_its_bodenstein_number(Bo, factor):
    t = uneven_clock(2)
    result = fit(column(parameters={"Bo": {"guess": factor * Bo, "min": 0}}), t, breakthrough(t, Bo))
    assert result.parameters["Bo"].value == pytest.approx(Bo, rel=5e-4)
    assert result.converged and not result.warnings


@pytest.mark.parametrize(
    ("length", "time", "amount"), [(1e-6, 1e-3, 1e-9), (1e4, 1e7, 1e8), (1e-3, 1e5, 1)], ids=["tiny", "huge", "slow"]
)
@pytest.mark.parametrize("storage", ["c", "c + c / (1 + c / A)"], ids=["linear", "langmuir"])
def test_units_do_not_change_the_answer(storage, length, time, amount):
    t = uneven_clock(4, 80)
    y = breakthrough(t / 1.5, 30) + 0.01 * np.random.default_rng(2).standard_normal(len(t))

    def in_units(length, time, amount):
        units = {"v": length / time, "D": length**2 / time}
        parameters = {"L": length, "A": amount} | estimated(v=0.8 * units["v"], D=0.05 * units["D"])
        c = variable(f"dt({storage}) = D * c_xx - v * c_x", left="v * c - D * c_x = v * A", right="c_x = 0")
        result = fit(slab({"c": c}, {"y": "c(L)"}, parameters, domain={"x": [0, "L"]}), time * t, amount * y)
        return np.array([[p.value / units[name], p.stderr / units[name]] for name, p in result.parameters.items()]).T

    (values, errors), (scaled_values, scaled_errors) = in_units(1, 1, 1), in_units(length, time, amount)
    assert np.all(abs(scaled_values - values) < 0.05 * errors)
    assert scaled_errors == pytest.approx(errors, rel=0.01)


# Liu and Jacobsen's Table 1, recomputed with plain upwind matrices: the test, b, nodes, a, eps and V.
@pytest.mark.parametrize(
    ("b", "nodes", "a", "eps", "cost"),
    [
        pytest.param(1, 5, 1.144, -0.013, 3.5e-6, id="a"),
        pytest.param(1, 20, 1.008, 0.075, 1.5e-8, id="b"),
        pytest.param(1, 5, 1.116, None, 5.1e-5, id="c"),
        pytest.param(1, 20, 1.124, None, 2.7e-3, id="d"),
        pytest.param(15, 20, 1.027, 0.073, 1.7e-3, id="e"),
    ],
)
def test_upwind_fits_of_convection_diffusion(b, nodes, a, eps, cost):
    t = np.arange(1, 201) / 200 * 10 * np.pi / b
    if eps is None:
        v, parameters = variable("v_t = -a * v_x", left="v = sin(b * t)"), estimated(a=0.9)
    else:
        v = variable("v_t = -a * v_x + eps * v_xx", left="v = sin(b * t)", right="v_x = 0")
        parameters = estimated(a=0.9, eps=0.05)
    keys = slab({"v": v}, {"y": "v(1)"}, parameters | {"b": b})
    result = fit(keys, t, convection_diffusion(t, 1, 0.1, b), discretization=pg.Upwind(nodes))
    assert result.parameters["a"].value == pytest.approx(a, abs=1e-3)
    assert eps is None or result.parameters["eps"].value == pytest.approx(eps, abs=1e-3)
    assert result.cost == pytest.approx(cost, rel=0.05)
    assert not result.discretization.resolved


@pytest.mark.parametrize("guess", [0.4, 2.5])
def test_a_narrow_peak_is_found_where_the_guess_misses_it(guess):
    t, tau, Bo = uneven_clock(3, 600), 1.3, 2000
    y = residence_times(t / tau, Bo) / tau + 0.02 * np.random.default_rng(3).standard_normal(len(t))
    parameters = {"tau": {"guess": guess, "min": 0}, "Bo": {"guess": 1000, "min": 1}}
    result = fit(column("impulse(t)", equation="tau * c_t = c_xx / Bo - c_x", parameters=parameters), t, y)
    assert result.parameters["tau"].value == pytest.approx(tau, rel=1e-3)
    assert result.parameters["Bo"].value == pytest.approx(Bo, rel=0.01)


def test_estimates_errors_and_cost_match_scipy():
    def curve(t, k, y0):
        return y0 / (1 + k * y0 * t)

    t = uneven_clock(3, 50)
    y = curve(t, 0.7, 2) + 0.02 * np.random.default_rng(4).standard_normal(len(t))
    values, covariance = curve_fit(curve, t, y)
    errors = np.sqrt(np.diag(covariance))
    result = fit(lumped("y_t = -k * y^2", "y0", **estimated(k=2, y0=1)), t, y)
    assert np.all(abs([p.value for p in result.parameters.values()] - values) < 0.02 * errors)
    assert [p.stderr for p in result.parameters.values()] == pytest.approx(errors, rel=1e-2)
    assert result.correlation[0, 1] == pytest.approx(covariance[0, 1] / errors.prod(), abs=5e-3)
    assert result.cost == pytest.approx(np.mean((y - curve(t, *values)) ** 2) / np.var(curve(t, *values)), rel=0.03)


def test_a_trial_that_blows_up_is_stepped_back_from():
    # The solution has a pole at t = 1/k, and the first Gauss-Newton step from the guess puts it inside the record.
    t = np.linspace(0.02, 1, 50)
    result = fit(lumped("y_t = k * y^2", 1, **estimated(k=0.5)), t, 1 / (1 - 0.98 * t))
    assert result.parameters["k"].value == pytest.approx(0.98, rel=1e-4)


def test_a_trial_with_negative_diffusion_is_stepped_back_from():
    t = uneven_clock(2, 100)
    c = variable("c_t = (1 - s) * c_xx - c_x", left="c - (1 - s) * c_x = 1", right="c_x = 0")
    result = fit(slab({"c": c}, {"y": "c(1)"}, estimated(s=0.8)), t, breakthrough(t, 200))
    assert 1 / (1 - result.parameters["s"].value) == pytest.approx(200, rel=1e-3)


def test_a_model_that_blows_up_says_when():
    with pytest.raises(pg.ComputationError, match=r"t = (0\.5|0\.4999)"):
        pg.simulate(pg.Model(**lumped("y_t = k * y^2", 1, k=2)), [1.0], time_limit=PATIENCE)


def test_a_fit_that_cannot_move_says_so():
    t = np.linspace(0.1, 1, 20)
    result = fit(lumped("y_t = -y + k * step(t - 5)", 1, **estimated(k=1)), t, np.exp(-1.1 * t))
    assert not result.converged and result.parameters["k"].stderr is None
    assert any("did not move" in warning for warning in result.warnings)


@pytest.mark.parametrize(("bounds", "end"), [({"guess": 10, "max": 30}, 30), ({"guess": 200, "min": 80}, 80)])
def test_a_fit_that_ends_on_a_bound_says_so(bounds, end):
    t = uneven_clock(2, 60)
    result = fit(column(parameters={"Bo": bounds}), t, breakthrough(t, 50))
    assert result.parameters["Bo"].value == end and result.parameters["Bo"].on_bound
    assert any("Bo" in warning and "bound" in warning for warning in result.warnings)


def test_the_reported_bias_is_that_of_a_coarse_grid():
    t = np.linspace(0.01, 2, 200)
    result = fit(column(parameters=estimated(Bo=300)), t, breakthrough(t, 1039.5), discretization=pg.OCFE(5, 6))
    Bo = result.parameters["Bo"]
    assert Bo.discretization_bias == pytest.approx(Bo.value - 1039.5, rel=0.3)
    assert not result.discretization.resolved

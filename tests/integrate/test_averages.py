"""Outputs with `average`, against exact integrals."""

import numpy as np
import pytest
from scipy.special import erfc, erfcx

import pdegrey as pg

T = np.linspace(0, 4, 9)


def decay(average, equation="c_t = -k * c"):
    return pg.Model(
        parameters={"k": {"guess": 1, "min": 0}},
        states={"c": {"equation": equation, "initial": 1}},
        outputs={"mean": {"value": "c", "average": average}, "now": "c"},
    )


@pytest.mark.parametrize(
    ("equation", "integral"), [("c_t = -k * c", lambda t: -np.exp(-t)), ("c_t = -k * c^2", np.log1p)]
)
@pytest.mark.parametrize("width", [1e-3, 0.5, 1.2])
def test_each_sample_is_the_mean_before_it_and_the_first_value_holds_before_the_start(equation, integral, width):
    result = pg.simulate(decay(width, equation), T)
    exact = (integral(T) - integral(np.maximum(T - width, 0)) + np.maximum(width - T, 0)) / width
    assert result["mean"] == pytest.approx(exact, rel=1e-6)
    assert result["now"] == pytest.approx((integral(T + 1e-5) - integral(T - 1e-5)) / 2e-5, rel=1e-6)


def test_a_narrow_peak_and_a_jump_within_a_long_average():
    value = "exp(-((t - 1.2345) / 0.002)^2) + step(t - t0)"
    model = pg.Model(parameters={"t0": {"guess": 2.7}}, outputs={"y": {"value": value, "average": 1}})
    t = np.arange(1.0, 5)
    exact = [0, 0.002 * np.sqrt(np.pi), 0.3, 1]
    assert pg.simulate(model, t)["y"] == pytest.approx(exact, abs=1e-9)
    assert pg.fit(model, {"t": t, "y": [0, exact[1], 0.6, 1]}).parameters["t0"].value == pytest.approx(2.4)


@pytest.mark.parametrize("equation", ["c_t = -k * c", "c_t = -k * c + 1e-20 * c^2"])
def test_a_column_gives_each_sample_its_own_time(equation):
    t, widths = np.array([0.5, 1, 1, 2, 3, 4]), np.array([0.5, 0.2, 1, 1e-300, 2, 0.1])
    means = np.exp(-1.5 * t) * np.expm1(1.5 * widths) / (1.5 * widths)
    model = decay("collected", equation)
    result = pg.fit(model, {"t": t, "mean": means, "now": np.exp(-1.5 * t), "collected": widths.round(9)})
    assert result.parameters["k"].value == pytest.approx(1.5, rel=1e-6)
    assert result.curves[0].fitted == pytest.approx(means, rel=1e-5)
    simulated = pg.simulate(model, [3, 1])
    assert simulated["mean"] == pytest.approx([(np.exp(-1) - np.exp(-3)) / 2, 1 - np.exp(-1)])
    assert "the mean since the one before" in simulated.warnings[0]
    with pytest.raises(pg.InputError, match="row 2.*the time of the average is -1"):
        pg.fit(model, {"t": t[:2], "mean": means[:2], "collected": [1, -1]})


def test_fractions_of_a_peak_give_its_dispersion():
    """The flux concentration of an endless column after a step is known, and its fractions by a fine Gauss rule."""

    def front(t):
        t, Bo = t / 10, 1000
        a, b = ((1 + sign * t) * np.sqrt(Bo / (4 * t)) for sign in (-1, 1))
        return (erfc(a) + np.exp(-(a**2)) * erfcx(b)) / 2

    t, (at, weights) = np.arange(7, 14.1, 0.5), np.polynomial.legendre.leggauss(20)
    within = t[:, None] - 0.25 * (at + 1)
    model = pg.Model(
        domain={"x": [0, np.inf]},
        parameters={"Bo": {"guess": 500, "min": 1}, "tau": {"guess": 9, "min": 0}},
        fields={"c": {"equation": "tau * c_t = c_xx / Bo - c_x", "initial": 0, "left": "c = 1 - step(t - 0.2)"}},
        outputs={"fraction": {"value": "c(1)", "average": 0.5}},
    )
    found = pg.fit(model, {"t": t, "fraction": (front(within) - front(within - 0.2)) @ weights / 2}).parameters
    assert [found["Bo"].value, found["tau"].value] == pytest.approx([1000, 10], rel=1e-3)


def test_an_output_with_a_position():
    field = {"equation": "u_t = u_xx", "initial": "sin(x)", "left": "u = 0", "right": "u = 0"}
    output = {"value": "u(x)", "position": "x", "average": 0.5}
    model = pg.Model(domain={"x": [0, "pi"]}, fields={"u": field}, outputs={"u": output})
    t, x = np.array([1, 1, 2, 0.5]), np.array([1, 2, 1, 3])
    assert pg.simulate(model, t, positions=x)["u"] == pytest.approx(
        2 * np.sin(x) * np.exp(-t) * np.expm1(0.5), rel=1e-4
    )


def test_reconciliation_says_that_it_takes_no_average():
    with pytest.raises(pg.InputError, match=r"\[outputs\] mean: reconciliation.*no average"):
        pg.reconcile(decay(0.5), {"t": T, "mean": np.exp(-T), "now": np.exp(-T)})


@pytest.mark.parametrize("average", [0, -1, True, "", [1], np.inf])
def test_a_faulty_average_is_refused(average):
    with pytest.raises(pg.InputError, match=r"\[outputs\] mean: average is a length of time"):
        decay(average)

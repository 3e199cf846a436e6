"""Models of outputs alone, and the functions that formulas need."""

import numpy as np
import pytest
from scipy.optimize import curve_fit
from scipy.special import erfc

import pdegrey as pg

T = np.linspace(0, 2, 21)
FORMULA = "a * atan(k * t) + erfc(k * t) + sign(t - 1) + log10(a + t) + asin(k * t / 9) * acos(t / a / 3)"


def exact(t, a, k):
    wave = np.arcsin(k * t / 9) * np.arccos(t / a / 3)
    return a * np.arctan(k * t) + erfc(k * t) + np.sign(t - 1) + np.log10(a + t) + wave


@pytest.mark.parametrize("states", [{}, {"z": {"equation": "z_t = -z", "initial": 1}}], ids=["alone", "compiled"])
def test_a_formula_is_fitted_as_scipy_fits_it(states):
    model = pg.Model(parameters={"a": {"guess": 1}, "k": {"guess": 1}}, states=states, outputs={"y": FORMULA})
    t = T + 0.01
    assert pg.simulate(model, t)["y"] == pytest.approx(exact(t, 1, 1), abs=1e-12)
    y = exact(t, 2, 1.5) + np.random.default_rng(0).normal(0, 0.01, len(t))
    values, covariance = curve_fit(exact, t, y, [1, 1])
    found = pg.fit(model, {"t": t, "y": y}).parameters.values()
    assert [p.value for p in found] == pytest.approx(values, rel=1e-4)
    assert [p.stderr for p in found] == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-2)


def test_a_declared_name_wins_over_a_newer_function():
    model = pg.Model(
        parameters={"atan": 2}, inputs={"sign": "3 * t"}, outputs={"y": "atan * sign(t - 1) + sign + atan(1)"}
    )
    assert pg.simulate(model, T)["y"] == pytest.approx(6 * (T - 1) + 3 * T + np.pi / 4)

"""Narrow features of initial values, sources, coefficients and inputs, against exact solutions."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy.special import erf

import pdegrey as pg
from benchmarks import manufactured

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

PEAK = "exp(-((x - x0) / w)^2) / (w * sqrt(pi))"
MODES = np.pi * np.arange(1, 400)[:, None]
T = np.linspace(0.01, 0.3, 30)
places, widths = st.floats(0.1, 0.9), st.floats(-6, -2).map(lambda power: 10**power)
few = settings(max_examples=6)


def sealed(equation="c_t = c_xx", initial=0, parameters=None, **outputs):
    return pg.Model(
        domain={"x": [0, 1]},
        parameters={"x0": 0.3, "w": 1e-4} | (parameters or {}),
        fields={"c": {"equation": equation, "initial": initial, "left": "c_x = 0", "right": "c_x = 0"}},
        outputs=outputs or {"y": "c(0)"},
    )


def amplitudes(x0, w):
    return 2 * np.cos(MODES * x0) * np.exp(-((MODES * w / 2) ** 2))


def from_source(x0, w):
    # The steady part of the series converges slowly, and has a closed form.
    steady = 1 / 3 - x0 + x0**2 / 2 + w**2 / 4
    return T + steady - np.sum(amplitudes(x0, w) * np.exp(-(MODES**2) * T) / MODES**2, axis=0)


def assert_close(found, exact):
    assert np.sqrt(np.mean((found - exact) ** 2)) < 1e-3 * exact.std()


@few
@given(places, widths)
def test_a_narrow_initial_peak(x0, w):
    found = pg.simulate(sealed(initial=f"5 + {PEAK}"), T, values={"x0": x0, "w": w})["y"]
    assert_close(found, 6 + np.sum(amplitudes(x0, w) * np.exp(-(MODES**2) * T), axis=0))


@few
@given(places, widths)
def test_a_narrow_source(x0, w):
    assert_close(pg.simulate(sealed(f"c_t = c_xx + {PEAK}"), T, values={"x0": x0, "w": w})["y"], from_source(x0, w))


@few
@given(places, widths)
def test_a_thin_barrier_in_the_diffusivity(x0, w):
    """Its resistance equals that of the rest of the slab, so the steady flux is a half."""
    field = {"equation": f"c_t = dx(c_x / (1 + {PEAK}))", "initial": 0, "left": "c = 1", "right": "c = 0"}
    model = pg.Model(domain={"x": [0, 1]}, parameters={"x0": x0, "w": w}, fields={"c": field}, outputs={"y": "c_x(1)"})
    assert pg.simulate(model, [10.0])["y"] == pytest.approx(-0.5, rel=1e-3)


@pytest.mark.parametrize("w", [1e-3, 1e-6])
@pytest.mark.parametrize(
    ("feed", "area"),
    [
        ("step(t - t0) * (t - t0) / w * exp(-abs(t - t0) / w)", 1.0),
        ("1 / (1 + exp(min((t0 - t) / w, 50))) / (1 + exp(min((t - t0) / w - 20, 50)))", 20.0),
        (
            "exp(-10 * t) * exp(-(sin(pi * (t - t0) * 2) / (2 * pi * w))^2) / exp(-10 * t0)",
            (1 + np.exp(5)) * np.pi**0.5,
        ),
    ],
    ids=["gated", "two fronts", "low beside high"],
)
def test_a_brief_input(feed, area, w):
    model = pg.Model(parameters={"t0": 0.737, "w": w}, states={"m": {"equation": f"m_t = {feed}", "initial": 0}})
    assert pg.simulate(model, [0, 1])["m"][-1] == pytest.approx(area * w, rel=1e-3)


def test_a_source_that_is_narrow_in_place_and_time_at_once():
    model = sealed("c_t = c_xx + exp(-((x - x0) / w)^2 - ((t - 0.61) / w)^2) / (pi * w^2)", total="integral(c)")
    assert pg.simulate(model, [0.5, 1])["total"] == pytest.approx([0, 1], abs=1e-3)


def test_a_fit_moves_a_narrow_source_to_its_place():
    model = sealed(f"c_t = c_xx + {PEAK}", parameters={"x0": {"guess": 0.3, "min": 0, "max": 1}, "w": 1e-5})
    result = pg.fit(model, {"t": T, "y": from_source(0.4321, 1e-5) + np.random.default_rng(0).normal(0, 1e-4, len(T))})
    x0 = result.parameters["x0"]
    assert result.discretization.resolved and abs(x0.value - 0.4321) < 3 * x0.stderr < 3e-4


def test_a_grid_that_misses_a_source_is_never_resolved():
    """Both these differences and the finer ones see no source at all, and so agree."""
    model = sealed(f"c_t = c_xx + a + {PEAK}", parameters={"a": {"guess": 1}, "x0": 0.3137, "w": 1e-5})
    with pytest.warns(RuntimeWarning, match="narrow feature of a source or a coefficient near x = 0.313"):
        pg.simulate(model, T, discretization=pg.Central(20))
    result = pg.validate(model, {"t": T, "y": from_source(0.3137, 1e-5)}, discretization=pg.Central(20))
    assert result.verdict == "unresolved" and any("narrow feature" in warning for warning in result.warnings)


def test_the_order_study_grades_its_meshes_too():
    model = sealed(f"c_t = c_xx + a * {PEAK}", parameters={"a": {"guess": 0.5}, "w": 1e-3})
    result = pg.select_order(model, {"t": T, "y": from_source(0.3, 1e-3)}, discretization="ocfe")
    assert result.discretization.resolved and result.parameters["a"].value == pytest.approx(1, rel=1e-3)


def test_an_integral_holds_a_peak_far_out_on_an_endless_domain():
    field = {"equation": "c_t = c_xx", "initial": "exp(-(x - 60)^2)", "left": "c_x = 0"}
    model = pg.Model(domain={"x": [0, "inf"]}, fields={"c": field}, outputs={"y": "integral(c)"})
    assert pg.simulate(model, T)["y"] == pytest.approx(np.sqrt(np.pi) * (1 + erf(60)) / 2, rel=1e-4)


@pytest.mark.parametrize("seed", [20002, 20212])
def test_the_tail_of_a_brief_dose_is_not_stepped_over(seed):
    dose = manufactured.problem(seed)
    found = pg.simulate(pg.Model(**dose.keys), dose.times, values=dose.values)
    assert "dose/gated" in dose.name
    assert found["total"] == pytest.approx(dose.reference()["total"], rel=1e-4)

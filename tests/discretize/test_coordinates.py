"""Several coordinates side by side, against transfer functions and exact solutions."""

import pickle

import numpy as np
import pytest
from scipy.special import erfc

import pdegrey as pg
from pdegrey.refine import history_of

TIMES = np.arange(1, 121) * 0.05
# A tube of 30 cm over s feeds a column of 2 m over x, and a share of the outlet returns to the tube.
LOOP = {
    "domain": {"s": [0, "Lt"], "x": [1, "1 + L"]},
    "parameters": {
        "Lt": {"guess": 0.3, "min": 0},
        "L": 2,
        "w": 1,
        "E": 0.01,
        "v": 1.5,
        "D": {"guess": 0.05, "min": 0},
        "back": {"guess": 0.4, "min": 0},
    },
    "inputs": {"feed": "1 - step(t - 0.5)"},
    "fields": {
        "a": {
            "equation": "a_t = ds(E * a_s - w * a)",
            "initial": 0,
            "left": "a - E / w * a_s = (1 - back) * feed + back * c(1 + L)",
            "right": "a_s = 0",
        },
        "c": {
            "over": "x",
            "equation": "c_t = D * c_xx - v * c_x",
            "initial": 0,
            "left": "c - D / v * c_x = a(Lt)",
            "right": "c_x = 0",
        },
    },
    "states": {"net": {"equation": "net_t = (1 - back) * (feed - c(1 + L))", "initial": 0}},
    "outputs": {"out": "c(1 + L)", "missing": "net - integral(a) / w - integral(c, x) / v"},
}
MEASURED = LOOP | {"outputs": {"out": "c(1 + L)"}}


def vessel(s, length, velocity, dispersion):
    peclet, a = velocity * length / dispersion, np.sqrt(1 + 4 * s * dispersion / velocity**2)
    return 4 * a * np.exp(peclet * (1 - a) / 2) / ((1 + a) ** 2 - (1 - a) ** 2 * np.exp(-a * peclet))


def outlet(tube=0.3, dispersion=0.05, back=0.4, in_tube=0.01):
    count, step, damping = 16384, 0.005, 0.25
    s = damping + 2j * np.pi * np.fft.rfftfreq(count, step)
    both = vessel(s, tube, 1, in_tube) * vessel(s, 2, 1.5, dispersion)
    curve = np.fft.irfft(-np.expm1(-0.5 * s) / s * (1 - back) * both / (1 - back * both), count) / step
    return (curve * np.exp(damping * step * np.arange(count)))[np.rint(TIMES / step).astype(int)]


@pytest.mark.parametrize(
    "method, error",
    [
        (None, 1e-4),
        (pg.OCFE(6, 8), 1e-6),
        (pg.OCMFE(tolerance=1e-4), 1e-4),
        (pg.Central(200), 1e-3),
        (pg.FiniteVolume(100), 1e-3),
        (pg.FiniteVolume(60, adaptive=True), 1e-3),
    ],
    ids=str,
)
def test_a_recycle_matches_its_transfer_function_and_keeps_its_mass(method, error):
    result = pg.simulate(pg.Model(**(LOOP if method else MEASURED)), TIMES, discretization=method)
    assert np.abs(result["out"] - outlet()).max() < error
    assert not result.warnings
    if method:
        assert np.abs(result["missing"]).max() < 1e-5


def test_a_sharp_front_in_the_tube_costs_the_column_no_elements():
    def simulated(in_tube):
        return pg.simulate(pg.Model(**MEASURED), TIMES, values={"E": in_tube}, discretization=pg.OCMFE(tolerance=1e-4))

    smooth, sharp = simulated(0.1), simulated(2e-5)
    assert np.abs(sharp["out"] - outlet(in_tube=2e-5)).max() < 2e-4
    (tube, column), (sharp_tube, sharp_column) = (
        [np.bincount(history.instant).max() for history in (whole, *whole.others)]
        for whole in map(history_of, (smooth, sharp))
    )
    assert sharp_tube >= 2 * tube
    assert sharp_column <= column + 2


def test_a_fit_finds_a_length_and_is_saved_with_both_profiles(tmp_path):
    model = pickle.loads(pickle.dumps(pg.Model(**MEASURED)))
    noisy = outlet(0.4, 0.03, 0.3) + 1e-3 * np.random.default_rng(0).standard_normal(len(TIMES))
    result = pg.fit(model, {"t": TIMES, "out": noisy})
    for name, true in {"Lt": 0.4, "D": 0.03, "back": 0.3}.items():
        assert abs(result.parameters[name].value - true) < 3 * result.parameters[name].stderr < 0.03 * true
    result.save(tmp_path / "fit.json")
    figure = pg.load_result(tmp_path / "fit.json").plot("solution")
    limits = {axes.get_ylabel(): axes.get_ylim() for axes in figure.axes}
    assert limits["s"] == pytest.approx((0, 0.4), abs=0.01)
    assert limits["x"] == pytest.approx((1, 3))


def test_a_coating_of_microns_on_an_endless_body():
    """Carslaw and Jaeger's composite solid, whose surface is raised by one kelvin. Each row has its own depth."""
    model = pg.Model(
        domain={"y": ["h", "inf"], "x": [0, "h"]},
        parameters={"h": 2e-6, "k1": 1, "k2": 9},
        fields={
            "body": {
                "equation": "1e6 * body_t = k2 * body_yy",
                "initial": 300,
                "min": 299,
                "left": "k2 * body_y = k1 * coat_x(h)",
            },
            "coat": {
                "over": "x",
                "equation": "1e6 * coat_t = k1 * coat_xx",
                "initial": 300,
                "left": "coat = 301",
                "right": "coat = body(h)",
            },
        },
        outputs={"T": {"value": "coat(x) + body(y) - body(h)", "position": "depth"}},
    )
    t, depth = np.linspace(1e-6, 2e-5, 40), np.tile([1e-6, 2e-6, 3e-6, 1e-5], 10)
    n, reach = np.arange(40)[:, None], 2 * np.sqrt(1e-6 * t)
    inner = 0.5**n * (erfc((4e-6 * n + depth) / reach) - 0.5 * erfc((4e-6 * (n + 1) - depth) / reach))
    outer = 0.5 ** (n + 1) * erfc((2e-6 * (2 * n + 1) + (depth - 2e-6) / 3) / reach)
    result = pg.simulate(model, t, positions=depth)
    assert np.abs(result["T"] - 300 - np.where(depth < 2e-6, inner, outer).sum(axis=0)).max() < 1e-4
    assert not result.warnings


@pytest.mark.parametrize("method", [None, pg.Central(100), pg.FiniteVolume(100)], ids=str)
def test_a_sphere_beside_a_layered_slab_with_a_narrow_source(method):
    model = pg.Model(
        domain={"x": [0, 5], "r": [0, 0.1]},
        fields={
            "u": {
                "equation": "u_t = dx((100 + 300 * step(x - 2)) * u_x) + exp(-((x - 1) / 0.05)^2) / (0.05 * sqrt(pi))",
                "initial": 0,
                "left": "u_x = 0",
                "right": "u = 0",
            },
            "p": {
                "over": "r",
                "equation": "p_t = 0.001 * (p_rr + 2 / r * p_r)",
                "initial": 1,
                "left": "p_r = 0",
                "right": "p = 0",
            },
        },
        outputs={"top": "100 * u(0)", "mean": "3000 * integral(r^2 * p)", "flux": "-400 * u_x(5)"},
    )
    t, n = np.linspace(1, 3, 5), np.arange(1, 50)[:, None]
    result = pg.simulate(model, t, discretization=method)
    assert result["mean"] == pytest.approx(
        (6 / (np.pi * n) ** 2 * np.exp(-((np.pi * n) ** 2) * t / 10)).sum(0), abs=1e-3
    )
    assert result["top"] == pytest.approx(1.75, rel=2e-3)
    assert result["flux"] == pytest.approx(1, rel=2e-3)


def test_a_steep_isotherm_behind_plug_flow_holds_what_it_should():
    model = pg.Model(
        domain={"s": [0, 0.5], "x": [0, 1]},
        fields={
            "a": {"equation": "a_t + a_s = 0", "initial": 0, "left": "a = 1 - exp(-(5 * t)^2)"},
            "c": {
                "over": "x",
                "equation": "dt(c + 20 * c / (1 + 10 * c)) = dx(0.01 * c_x - c)",
                "initial": 0,
                "left": "c - 0.01 * c_x = a(0.5)",
                "right": "c_x = 0",
            },
        },
        states={"held": {"equation": "held_t = a(0) - c(1)", "initial": 0}},
        outputs={"held": "held", "out": "c(1)"},
    )
    assert pg.simulate(model, np.linspace(0, 6, 61))["held"][-1] == pytest.approx(0.5 + 1 + 20 / 11, rel=1e-4)


def changed(table, name, key, text):
    entry = text if key is None else {k: v for k, v in (LOOP[table][name] | {key: text}).items() if v is not None}
    return LOOP | {table: LOOP[table] | {name: entry}}


@pytest.mark.parametrize(
    "change, message",
    [
        (("fields", "c", "over", None), 'no field lives on the coordinate x. Give one over = "x"'),
        (("fields", "c", "over", "z"), "[fields.c] over: [domain] has no coordinate 'z'"),
        (("fields", "c", "left", "c = a"), "left: 'c' lives on x, but 'a' lives on s. Read it at a point, as in a(Lt)"),
        (("fields", "c", "equation", "c_t = c_xx + s"), "'c' lives on x, but 's' is a coordinate of its own"),
        (("fields", "c", "equation", "c_t = c_ss"), "a derivative is taken in s, but 'c' lives on x"),
        (("fields", "a", "equation", "a_t = dx(a_s)"), "a derivative is taken in x, but 'a' lives on s"),
        (("fields", "c", "initial", "s"), "[fields.c] initial: 'c' lives on x, but 's' is a coordinate"),
        (("fields", "c", "right", None), 'Add one such as right = "c_x = 0"'),
        (("outputs", "out", None, "a(0.5)"), "a(0.5) reads at 0.5, outside the domain, which runs from 0 to 0.3"),
        (("outputs", "out", None, "c"), "say where 'c' is read: c(1 + L)"),
        (("outputs", "out", None, "c(s)"), "c(s) must name a fixed point"),
        (("outputs", "out", None, "integral(a * c)"), "'a' lives on s and 'c' lives on x, so they cannot stand"),
        (("outputs", "out", None, "integral(a, x)"), "the integral is over x, but 'a' lives on s"),
        (("outputs", "out", None, "integral(2)"), "name a coordinate of [domain] to integrate over"),
        (("domain", "x", None, ["1 + L", 1]), "[domain]: x runs from 3 to 1"),
        (("domain", "x", None, [1, "s"]), "[domain]: an end cannot depend on"),
    ],
)
def test_a_mistake_is_named(change, message):
    with pytest.raises(pg.InputError) as refusal:
        pg.Model(**changed(*change))
    assert message in str(refusal.value)

"""A second coordinate inside the first, against Laplace solutions and balances."""

import numpy as np
import pytest
from exact import closed_vessel, invert, tanh
from problems.common import estimated, relative_error, variable
from scipy.special import ive

import pdegrey as pg
from pdegrey.estimation.leastsquares import solve
from pdegrey.estimation.noise import Weighting
from pdegrey.estimation.problem import Problem, load_experiments
from pdegrey.estimation.validation._terms import candidate_terms
from pdegrey.refine import history_of

T = np.linspace(0.1, 10, 100)
SHAPES = {"slab": 0, "cylinder": 1, "sphere": 2}
# The film's coefficient and the pore diffusivity: Biot numbers of 0.02, 6 and 10,000.
REGIMES = {"film": (0.2, 10.0), "both": (3.0, 0.5), "pores": (100.0, 0.01)}


def packed(shape, **changes):
    """A tube, and a column of particles behind it."""
    n = SHAPES[shape]
    keys = {
        "domain": {"x": [0, 1], "s": [0, 1], "r": [0, 1]},
        "parameters": {"F": 1.5, "Bo": 50} | estimated(kf=3.0, Dp=0.5),
        "inputs": {"feed": "1 - step(t - 1)"},
        "fields": {
            "a": variable("0.3 * a_t = a_ss / 20 - a_s", left="a - a_s / 20 = feed", right="a_s = 0") | {"over": "s"},
            "c": variable(
                f"c_t = c_xx / Bo - c_x - F * {n + 1} * kf * (c - p(x, 1))", left="c - c_x / Bo = a(1)", right="c_x = 0"
            ),
            "p": variable(f"p_t = Dp * (p_rr + {n} / r * p_r)", left="p_r = 0", right="Dp * p_r = kf * (c - p)")
            | {"over": ["x", "r"]},
        },
        "outputs": {"out": "c(1)"},
    }
    return pg.Model(**keys | {key: keys.get(key, {}) | value for key, value in changes.items()})


def outlet(shape, kf, Dp):
    def transform(s):
        z = np.sqrt(s / Dp)
        slope = {"slab": z * tanh(z), "cylinder": z * ive(1, z) / ive(0, z), "sphere": z / tanh(z) - 1}[shape]
        uptake = 1.5 * (SHAPES[shape] + 1) / (1 / kf + 1 / (Dp * slope))
        return (1 - np.exp(-s)) / s * closed_vessel(0.3 * s, 20) * closed_vessel(s + uptake, 50)

    return invert(transform, T)


def record(seed=0):
    return {"t": T, "out": outlet("sphere", 3.0, 0.5) + np.random.default_rng(seed).normal(0, 0.001, len(T))}


@pytest.mark.parametrize("regime", REGIMES)
@pytest.mark.parametrize("shape", SHAPES)
def test_the_outlet_has_its_laplace_solution(shape, regime):
    kf, Dp = REGIMES[regime]
    found = pg.simulate(packed(shape), T, values={"kf": kf, "Dp": Dp})
    assert relative_error(found["out"], outlet(shape, kf, Dp)) < 1e-4


@pytest.mark.parametrize("method", ["ocmfe", "fv", "central"])
def test_every_method_takes_particles(method):
    found = pg.simulate(packed("sphere"), T, discretization=method, tolerance=2e-3)
    assert relative_error(found["out"], outlet("sphere", 3.0, 0.5)) < 2e-3


def test_mass_closes_under_an_algebraic_isotherm():
    inside = {"over": ["x", "r"]}
    pores = variable("dt(p + q) = Dp * (p_rr + 2 / r * p_r)", left="p_r = 0", right="Dp * p_r = kf * (c - p)")
    held = "0.3 * integral(a) + integral(c + 3 * F * integral(r^2 * (p + q), r))"
    model = packed(
        "sphere",
        fields={"p": pores | inside, "q": {"equation": "q = 4 * p * (1 - q)^2", "initial": 0} | inside},
        states={"left": variable("left_t = c(1)")},
        outputs={"total": f"{held} + left"},
    )
    assert pg.simulate(model, T)["total"] == pytest.approx(np.minimum(T, 1), abs=1e-5)


def test_a_fit_finds_the_pore_diffusivity_and_keeps_the_profile(tmp_path):
    result = pg.validate(packed("sphere", parameters={"kf": 3} | estimated(Dp=0.1)), record())
    assert result.verdict == "accepted" and "points in r" in result.discretization.description
    assert result.parameters["Dp"].value == pytest.approx(0.5, abs=3 * result.parameters["Dp"].stderr)
    result.save(tmp_path / "fit.json")
    stored = pg.load_result(tmp_path / "fit.json")
    assert stored.parameters == result.parameters
    stored.report(tmp_path / "fit.html")
    assert "inside a particle" in (tmp_path / "fit.html").read_text(encoding="utf-8")


def test_the_profile_that_is_drawn_is_the_models():
    found = pg.simulate(packed("sphere", outputs={"inside": "p(0.5, 0.6)"}), np.linspace(0, 4, 321)[1:])
    drawn = history_of(found).others[-1]
    assert (drawn.fields, drawn.within) == (("p",), "x = 0.5")
    assert [drawn.profile(k, np.array([0.6]))[0, 0] for k in range(320)] == pytest.approx(found["inside"], abs=1e-3)


def test_the_grid_inside_counts_in_the_bias():
    """The outer grid is fine, and the first one inside is too coarse for a thin shell."""
    model = packed("sphere", parameters={"kf": 100} | estimated(Dp=0.002))
    result = pg.fit(model, {"t": T, "out": outlet("sphere", 100, 0.001)}, discretization=pg.OCFE(6, 10))
    Dp = result.parameters["Dp"]
    assert Dp.value - Dp.discretization_bias == pytest.approx(0.001, rel=2e-3)
    assert result.discretization.resolved == (abs(Dp.value / 0.001 - 1) < 1e-3)


def test_the_order_study_ends_on_a_grid_that_is_enough():
    model = packed("sphere", parameters={"kf": 3} | estimated(Dp=0.1))
    result = pg.select_order(model, record(), discretization="ocfe")
    assert result.discretization.resolved
    assert result.parameters["Dp"].value == pytest.approx(0.5, abs=3 * result.parameters["Dp"].stderr)


def test_reconciliation_takes_particles():
    data = record()
    found = pg.reconcile(packed("sphere"), data, values={"kf": 3, "Dp": 0.5}, sigma={"out": 0.001})
    assert np.std(found["out"] - outlet("sphere", 3.0, 0.5)) < 0.0005


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"equation": "p_t = p_rr - p_x"}, r"\[fields.p\] equation.*derivatives in r and t only"),
        ({"equation": "p_t = p_rr + nothing"}, r"\[fields.p\] equation: unknown name 'nothing'"),
        ({"right": None}, r"\[fields.p\].*right is missing"),
        ({"over": ["x", "y"]}, "no coordinate 'y'"),
    ],
)
def test_a_mistake_is_told_in_the_users_names(entry, message):
    field = {k: v for k, v in (packed("slab").to_dict()["fields"]["p"] | entry).items() if v is not None}
    with pytest.raises(pg.InputError, match=message):
        packed("slab", fields={"p": field})


def test_a_function_of_parameters_may_give_a_place_in_the_particle():
    pores = packed("slab").to_dict()["fields"]["p"] | {"equation": "p_t = Dp * p_rr - step(r - f(0.5)) * p"}
    model = packed(
        "slab",
        domain={"r": [0, "R"]},
        functions={"f": {"x": [0, 1], "y": [0, "top"]}},
        definitions={"top": "2 * F", "R": "f(1)"},
        fields={"p": pores},
        outputs={"inside": "p(0.5, f(0.9))"},
    )
    (particle,) = model._checked.particles
    assert particle.form.evaluate(particle.bounds, particle.form.guesses) == pytest.approx([0, 1.5, 3])


def test_terms_are_written_into_the_column_and_not_into_its_particles():
    c = {"equation": "c_t = c_xx / 20 - c_x - 3 * (c - p(x, 1))", "left": "c - c_x / 20 = 1", "right": "c_x = 0"}
    p = {
        "over": ["x", "r"],
        "equation": "p_t = k * (p_rr + 2 / r * p_r)",
        "left": "p_r = 0",
        "right": "k * p_r = c - p",
    }
    fields, t = {"c": c | {"initial": 0}, "p": p | {"initial": 0}}, np.linspace(0.1, 6, 60)
    parameters = {"k": {"guess": 1, "min": 0}}
    model = pg.Model(domain={"x": [0, 1], "r": [0, 1]}, parameters=parameters, fields=fields, outputs={"y": "c(1)"})
    y = pg.simulate(model, t)["y"] + np.random.default_rng(0).normal(0, 0.003, len(t))
    problem = Problem(model._checked, load_experiments(model._checked, {"t": t, "y": y}))
    terms = list(candidate_terms(solve(problem, None, Weighting(problem))))
    assert "first-order decay of c" in [term.description for term in terms]
    assert not any("p" in term.changes.get("fields", {}) for term in terms)

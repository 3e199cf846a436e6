"""Each term that `--suggest` knows is found in the simulated record of a plant that has it."""

import numpy as np
import pytest

import pdegrey as pg

T = np.linspace(0.02, 4, 200)
FEED = "step(t - 0.1) - step(t - 0.7)"


def column(name="c", velocity="v", storage="c"):
    return {
        "equation": f"dt({storage}) = {velocity} / v * (D * {name}_xx - v * {name}_x)",
        "initial": 0,
        "left": f"v * {name} - D * {name}_x = v * feed",
        "right": f"{name}_x = 0",
    }


def model(output="c(1)", feed=FEED, **fields):
    plain = column() | {"equation": "c_t = D * c_xx - v * c_x"}
    return pg.Model(
        domain={"x": [0, 1]},
        parameters={"v": {"guess": 1, "min": 0}, "D": {"guess": 0.02, "min": 0}},
        inputs={"feed": feed},
        fields=fields or {"c": plain},
        outputs={"y": output},
    )


def recorded(plant, t=T, seed=0, **values):
    curve = pg.simulate(plant, t, values=values)["y"]
    return {"t": t, "y": curve + np.random.default_rng(seed).normal(0, 0.002, len(t))}


def rod(right):
    return pg.Model(
        domain={"x": [0, 1]},
        parameters={"a": {"guess": 0.6, "min": 0}},
        fields={"u": {"equation": "u_t = a * u_xx", "initial": 0, "left": "u = 1", "right": right}},
        outputs={"y": "u(0.8)"},
    )


PLANTS = {
    "bypass": {"output": "0.95 * c(1) + 0.05 * feed"},
    "gain": {"output": "1.06 * c(1)"},
    "drifting baseline": {"output": "c(1) + 0.008 * t"},
    "time offset": {"feed": "step(t - 0.6) - step(t - 1.2)"},
    "isotherm": {"c": column(storage="c + 0.3 * c / (1 + c)")},
    "second path": {"output": "0.85 * c(1) + 0.15 * p(1)", "c": column(), "p": column("p", "0.4 * v", "p")},
}


@pytest.mark.parametrize("term", PLANTS)
def test_a_term_of_a_column(term):
    best = pg.validate(model(), recorded(model(**PLANTS[term])), suggest=True).suggestions[0]
    assert (best.term, best.verdict) == (term, "accepted")


def test_a_heat_loss_at_an_end():
    best = pg.validate(rod("u_x = 0"), recorded(rod("u_x = -0.1 * u")), suggest=True).suggestions[0]
    assert (best.term, best.verdict) == ("loss at an end", "accepted")


def test_a_parameter_that_differs_between_experiments():
    records = [recorded(model(), seed=seed, D=D) for seed, D in enumerate([0.02, 0.03])]
    best = pg.validate(model(), records, suggest=True).suggestions[0]
    assert (best.term, best.verdict) == ("D per experiment", "accepted")


def test_a_lag_that_could_hide_in_the_dispersion_is_named():
    result = pg.validate(model(), recorded(model()))
    assert result.verdict == "accepted"
    assert any("lag" in str(hidden) for hidden in result.hidden_terms)

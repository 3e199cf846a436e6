"""Names with a component in square brackets, which must not be taken for those of one experiment."""

import numpy as np
import pytest

import pdegrey as pg

T = np.linspace(0.1, 4, 60)


def mixture(k, **more):
    return pg.Model(
        components=["A", "B"],
        parameters={"k[i]": k, "c0[i]": 1},
        states={"c[i]": {"equation": "c[i]_t = -k[i] * c[i]", "initial": "c0[i]"}},
        outputs={"y": "c[A] + c[B]"},
        **more,
    )


def free(guess, **more):
    return {"guess": guess, "min": 0} | more


def record(fast, slow=0.3, dose=1.0, seed=0):
    noise = np.random.default_rng(seed).normal(0, 0.003, len(T))
    return {"t": T, "y": np.exp(-fast * T) + dose * np.exp(-slow * T) + noise}


def test_a_rival_takes_a_components_constant_from_the_listed_experiment(tmp_path):
    path = tmp_path / "run.csv"
    np.savetxt(path, np.column_stack([*record(2, dose=3).values()]), delimiter=",", header="t,y", comments="")
    model = mixture([free(1), 0.3], experiments=[{"data": str(path), "set": {"c0[B]": 3}}])
    result = pg.validate(model, against=mixture([free(1), free(0.5)]))
    rival = next(rival for rival in result.rivals if not rival.subject)
    assert rival.parameters == pytest.approx({"k[A]": 2, "k[B]": 0.3}, rel=0.02)


def test_a_components_value_is_set_only_in_the_model_that_has_it():
    single = pg.Model(parameters={"k": free(1)}, outputs={"y": "4 * exp(-k * t)"})
    result = pg.validate(mixture([free(1), 0.3]), record(2, dose=3), against=single, values={"c0[B]": 3})
    assert [rival.verdict for rival in result.rivals] == ["accepted", "rejected"]


def test_a_rival_that_frees_a_components_constant_contains_the_model():
    result = pg.validate(mixture([free(1), 0.3]), record(2, slow=0.35), against=mixture([free(1), free(0.5)]))
    assert result.rivals[0].note == "contains the model under test" and result.rivals[0].p_value < 1e-3


def test_a_components_parameter_is_suggested_for_each_experiment():
    result = pg.validate(mixture([free(1), 0.3]), [record(2), record(3, seed=1)], suggest=True)
    assert result.suggestions[0].parameters == pytest.approx({"k[A][1]": 2, "k[A][2]": 3}, rel=0.02)
    low, high = result.parameters["k[A]"].structure_interval
    assert low < 2.02 and high > 2.98


def test_a_term_is_suggested_for_a_column_with_components():
    column = {"equation": "c_t[i] = c_xx[i] / 20 - v[i] * c_x[i]", "left": "c[i] = 1", "right": "c_x[i] = 0"}
    model = pg.Model(
        components=["A", "B"],
        domain={"x": [0, 1]},
        parameters={"v[i]": [free(1), 0.5]},
        fields={"c[i]": column | {"initial": 0}},
        outputs={"y": "c[A](1) + c[B](1)"},
    )
    y = pg.simulate(model, T)["y"] + np.random.default_rng(0).normal(0.05, 0.003, len(T))
    best = pg.validate(model, {"t": T, "y": y}, suggest=True).suggestions[0]
    assert best.parameters == pytest.approx({"baseline": 0.05}, abs=0.002)

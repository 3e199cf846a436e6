import numpy as np
import pytest

import pdegrey as pg

T = np.linspace(2, 250, 125)


def column(parameters, **keys):
    field = {"equation": "c_t = D * c_xx - v * c_x", "initial": 0, "left": "v * c - D * c_x = v", "right": "c_x = 0"}
    parameters = {"L": 20, "v": {"guess": 0.15, "min": 0}} | parameters
    return pg.Model(domain={"x": [0, "L"]}, parameters=parameters, fields={"c": field}, outputs={"y": "c(L)"}, **keys)


@pytest.fixture(scope="module")
def record():
    exact = pg.simulate(column({"D": 0.04}), T, values={"v": 0.16})["y"]
    return {"t": T, "y": exact + np.random.default_rng(0).normal(0, 0.01, len(T))}


@pytest.mark.parametrize("grid", [None, pg.Upwind(nodes=1500)])
def test_a_derived_quantity_is_what_a_fit_in_its_own_terms_gives(record, grid):
    derived = column({"D": {"guess": 0.05, "min": 0}}, derived={"Bo": "v * L / D"})
    direct = column({"Bo": {"guess": 60, "min": 0}}, definitions={"D": "v * L / Bo"})
    ours = pg.fit(derived, record, discretization=grid).derived["Bo"]
    theirs = pg.fit(direct, record, discretization=grid).parameters["Bo"]
    assert ours.value == pytest.approx(theirs.value, abs=0.02 * theirs.stderr)
    assert ours.stderr == pytest.approx(theirs.stderr, rel=0.01)
    assert ours.discretization_bias == pytest.approx(theirs.discretization_bias, rel=0.05, abs=1e-3)
    assert ours.interval == pytest.approx(theirs.interval, abs=0.2 * theirs.stderr)


def line(seed, slope=6.0):
    return {"t": T, "y": slope * T + np.random.default_rng(seed).normal(0, 1, len(T))}


def test_a_product_is_determined_although_its_factors_are_not():
    parameters = {"a": {"guess": 1}, "b": {"guess": 4}}
    model = pg.Model(parameters=parameters, outputs={"y": "a * b * t"}, derived={"ab": "a * b", "ratio": "a / b"})
    result = pg.fit(model, line(1))
    assert result.derived["ab"].value == pytest.approx(T @ line(1)["y"] / (T @ T))
    assert result.derived["ab"].stderr == pytest.approx(result.outputs["y"].rmse / np.linalg.norm(T), rel=0.02)
    assert result.parameters["a"].stderr is None and result.derived["ratio"].stderr is None


def test_each_experiment_has_its_own_and_all_is_shown_and_saved(tmp_path):
    model = pg.Model(
        parameters={"a": {"guess": 1, "per_experiment": True}, "b": {"guess": 1}},
        outputs={"y": "a * t + b"},
        derived={"tau": {"value": "1 / a", "unit": "s"}, "twice": "2 * b", "broken": "log(-a)"},
    )
    result = pg.fit(model, [line(1, 2.0), line(2, 4.0)])
    assert list(result.derived) == ["tau[1]", "tau[2]", "twice"]
    assert result.derived["tau[2]"].value == pytest.approx(0.25, rel=1e-3)
    assert any("broken[1] has no finite value" in warning for warning in result.warnings)
    assert "tau[2]" in str(result) and "tau[2]" in result._repr_html_()
    result.save(tmp_path / "result.json")
    assert pg.load_result(tmp_path / "result.json").derived == result.derived
    assert pg.batch(model, [line(1, 2.0)]).columns()["tau"] == [pytest.approx(0.5, rel=1e-3)]

"""Steady flowsheets, against the closed form for linear balances and against SciPy for nonlinear ones."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.stats import chi2

import pdegrey as pg

NAMES = ["feed", "top", "bottom", "vent", "product"]
BALANCES = ["feed = top + bottom", "top = vent + product", "bottom = 2 * vent"]
MATRIX = np.array([[1.0, -1, -1, 0, 0], [0, 1, 0, -1, -1], [0, 0, 1, -2, 0]])
TRUE, SIGMAS = np.array([100.0, 60, 40, 20, 40]), np.array([2, 1, 0.5, 0.4, 1])
METERS = {name: {"sigma": sigma} for name, sigma in zip(NAMES, SIGMAS, strict=True)}
PLANT = pg.Model(constraints=BALANCES, inputs=METERS)


def readings(count, seed=0):
    return np.random.default_rng(seed).normal(TRUE, SIGMAS, (count, 5))


def reconciled(rows, model=PLANT, **options):
    return pg.reconcile(model, dict(zip(NAMES, rows.T, strict=True)), **options)


def table(result, suffix=""):
    return np.column_stack([result[name + suffix] for name in NAMES])


def test_linear_balances_give_the_classical_projection_and_its_tests():
    rows, variance = readings(4), np.diag(SIGMAS**2)
    weight = np.linalg.inv(MATRIX @ variance @ MATRIX.T)
    gain, imbalances = variance @ MATRIX.T @ weight, rows @ MATRIX.T
    result, adjusted = reconciled(rows), np.diag(gain @ MATRIX @ variance)
    np.testing.assert_allclose(table(result), rows - imbalances @ gain.T)
    np.testing.assert_allclose(table(result, "_sd")[0], np.sqrt(SIGMAS**2 - adjusted))
    np.testing.assert_allclose(result["global_p"], chi2.sf(np.sum(imbalances @ weight * imbalances, axis=1), 3))
    np.testing.assert_allclose(result.streams["top"].z, (imbalances @ gain.T)[:, 1] / np.sqrt(adjusted[1]))
    assert not result.warnings


def test_good_rows_are_rarely_flagged_and_their_deviations_are_right():
    result = reconciled(readings(600))
    assert table(result, "_flag").mean() < 0.005
    assert np.std((table(result) - TRUE) / table(result, "_sd")) == pytest.approx(1, abs=0.08)
    assert not result.warnings


def test_gross_errors_are_eliminated_one_after_another():
    series = pg.Model(constraints=[f"feed = {name}" for name in NAMES[1:]], inputs=dict.fromkeys(NAMES, {"sigma": 1}))
    result = reconciled(np.array([[10.0, 40, 11, -5, 9]]), series)
    assert table(result, "_flag").tolist() == [[0, 1, 0, 1, 0]]
    assert (result["top"][0], result["top_sd"][0]) == pytest.approx((10, 3**-0.5))
    assert "Global test failed" in str(result)


def test_meters_that_cannot_be_told_apart_are_all_flagged():
    model = pg.Model(constraints=BALANCES[:1], inputs=METERS)
    result = reconciled(TRUE[None] + [0, 30, 0, 0, 0], model)
    assert table(result, "_flag").tolist() == [[1, 1, 1, 0, 0]]
    assert (np.abs(table(result) - TRUE) <= 2 * table(result, "_sd")).all()
    assert "one of feed, top, bottom has a gross error" in result.warnings[0]
    assert result.streams["vent"].status == "not redundant"


def test_a_bias_too_small_for_one_row_shows_over_many():
    (warning,) = reconciled(readings(100) + [0, 1, 0, 0, 0]).warnings
    assert "top reads high" in warning


def test_unmeasured_streams_are_found_or_named_as_unobservable():
    model = pg.Model(
        constraints=["rest = c + d", "rest = left + right"],
        inputs={name: {"sigma": 1} for name in "abcd"},
        states={"rest": {"equation": "a = b + rest"}, "left": {}, "right": {"min": 0}},
    )
    result = pg.reconcile(model, {"a": [10, 10], "b": [3, np.nan], "c": [4, 4], "d": [1, 1]})
    assert result["rest"] == pytest.approx([6, 5])
    assert result["rest_sd"] == pytest.approx([1, 2**0.5])
    assert np.isnan(result["left"]).all() and result["global_dof"].tolist() == [1, 0]
    assert [result.streams[name].status for name in ("rest", "left")] == ["observable", "unobservable"]
    assert "do not determine left, right" in result.warnings[-1]


def test_states_alone_are_a_flowsheet_where_the_data_have_no_time():
    model = pg.Model(inputs={"a": {"sigma": 3}, "b": {"sigma": 4}}, states={"c": {"equation": "c = a + b"}})
    result = pg.reconcile(model, {"a": [1, 50], "b": [2, 7]})
    assert (*result["c"], *result["c_sd"]) == pytest.approx((3, 57, 5, 5))


@pytest.mark.parametrize("unit", [1, 1e-9, 1e9])
def test_component_balances_agree_with_another_optimizer_in_any_unit(unit):
    measured, sigmas = np.array([101, 42, 0.31, 0.58, 0.09]), np.array([2, 1, 0.01, 0.02, 0.01])
    best = minimize(
        lambda z: z @ z,
        np.zeros(5),
        constraints={
            "type": "eq",
            "fun": lambda z: (lambda f, d, a, b, c: f * a - d * b - (f - d) * c)(*measured + sigmas * z),
        },
        tol=1e-14,
    )
    units, names = np.array([unit, unit, 1, 1, 1]), ["F", "D", "xF", "xD", "xB"]
    model = pg.Model(
        constraints=["F = D + B", "F * xF = D * xD + B * xB"],
        inputs={name: {"sigma": sigma} for name, sigma in zip(names, sigmas * units, strict=True)},
        states={"B": {}},
    )
    row = pg.Reconciler(model).step(0, dict(zip(names, measured * units, strict=True)))
    np.testing.assert_allclose([row[name] for name in names] / units, measured + sigmas * best.x, rtol=1e-6)
    assert row["global_chi2"] == pytest.approx(best.fun)


def test_an_inequality_holds_and_a_contradiction_is_named():
    limited = reconciled(TRUE[None], constraints=["vent <= 19.5", "feed >= 0"])
    equal = reconciled(TRUE[None], constraints="vent = 19.5")
    np.testing.assert_allclose(table(limited), table(equal))
    assert limited["vent_sd"][0] > 0.1
    with pytest.raises(pg.ComputationError, match="no values were found that satisfy"):
        reconciled(TRUE[None], constraints="feed = top + bottom + 1")
    with pytest.raises(pg.InputError, match="Leave out the option lag"):
        pg.Reconciler(PLANT, lag=1)


def test_the_command_takes_rows_without_a_time_from_a_file_or_a_stream(command, tmp_path):
    rows = readings(3) + [[0, 0, 0, 0, 0], [0, 0, 15, 0, 0], [0, 0, 0, 0, 0]]
    text = pd.DataFrame(rows, columns=NAMES).to_csv(index=False)
    (tmp_path / "data.csv").write_text(text)
    meters = "".join(f"{name} = {{ sigma = {entry['sigma']} }}\n" for name, entry in METERS.items())
    (tmp_path / "model.toml").write_text(f"constraints = {json.dumps(BALANCES)}\n[inputs]\n{meters}")
    filed = command("reconcile", "model.toml", "data.csv", "--report", "page.html")
    assert pd.read_csv(io.StringIO(filed.stdout))["bottom_flag"].tolist() == [0, 1, 0]
    assert "1 of 3 rows fail" in filed.stderr and "1 of 3 rows fail" in (tmp_path / "page.html").read_text()
    assert command("reconcile", "model.toml", "-", stdin=text).stdout == filed.stdout


def test_constraints_given_as_options_are_written_out_for_the_components():
    meters = {"F[i]": {"sigma": 1}, "G[i]": {"sigma": 1}}
    model = pg.Model(components=["A", "B"], constraints=["F[A] = G[A]"], inputs=meters)
    data = {"F[A]": [1.0], "G[A]": [1.0], "F[B]": [1.5], "G[B]": [2.5]}
    result = pg.reconcile(model, data, constraints=["F[i] = G[i]", "sum(F[i]) = 4"])
    assert [result[name][0] for name in data] == pytest.approx([1.5, 1.5, 2.5, 2.5])
    assert result["global_dof"][0] == 3

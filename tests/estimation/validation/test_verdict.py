"""The four verdicts, in their order."""

import json
from dataclasses import replace

import numpy as np
import pytest

import pdegrey as pg
from pdegrey._cases import find_case
from pdegrey.estimation.fitting._summary import summarize
from pdegrey.estimation.leastsquares._levenberg_marquardt import Ending
from pdegrey.estimation.validation._verdict import judge

T = np.linspace(0.05, 4, 80)


def noisy(curve, sigma=0.02, seed=0):
    return {"t": T, "y": curve + sigma * np.random.default_rng(seed).standard_normal(len(T))}


@pytest.mark.parametrize("noise", [0, 0.005])
def test_table_1(table_1, noise):
    a, b, record = table_1
    record = record | {"outlet": record["outlet"] + noise * np.random.default_rng(1).standard_normal(200)}
    assert pg.validate(b, record, discretization=pg.Upwind(5)).verdict == "unresolved"
    assert pg.validate(b, record).verdict == "rejected"
    assert pg.validate(a, record, discretization=pg.Upwind(20)).verdict == "unresolved"
    accepted = pg.validate(a, record)
    assert accepted.verdict == "accepted"
    for name, truth in {"a": 1, "eps": 0.1}.items():
        assert accepted.parameters[name].value == pytest.approx(truth, abs=1e-5 + noise / 2)


def test_an_unresolved_grid_is_not_blamed_on_the_data(table_2):
    result = pg.validate(*table_2, discretization=pg.Upwind(100))
    text = " ".join([*result.evidence, *result.advice, *result.warnings])
    assert result.verdict == "unresolved" and "This grid leaves Bo open" in text
    assert "--set" not in text and "do not determine" not in text


def test_the_three_errors_show_the_trap(table_1):
    _, b, record = table_1
    trap = pg.validate(b, record, discretization=pg.Upwind(5))
    # Pure convection delays the inlet by 1/a.
    exact = np.sin(np.maximum(record["t"] - 1 / trap.parameters["a"].value, 0))
    assert trap.discretization.odes == 5
    assert trap.errors.fit_against_data < 1e-4
    assert trap.errors.pde_against_data == pytest.approx(np.mean((record["outlet"] - exact) ** 2) / exact.var(), 0.3)
    expected = np.mean((trap.curves[0].fitted - exact) ** 2) / exact.var()
    assert trap.errors.grid_against_pde == pytest.approx(expected, 0.3)


@pytest.mark.parametrize(
    "grid",
    [pg.Upwind(1000), pg.Central(100), pg.Central(200), pg.OCFE(5, 6), pg.OCFE(8, 6), pg.OCFE(20, 3)],
    ids=str,
)
def test_the_bias_is_within_a_factor_of_two_on_a_sharp_front(table_2, grid):
    bo = pg.fit(*table_2, discretization=grid).parameters["Bo"]
    assert 0.5 < bo.discretization_bias / (bo.value - 1039.5) < 2
    assert bo.interval[0] < 1039.5 < bo.interval[1]


@pytest.mark.parametrize(
    "grid", [pg.Upwind(20), pg.Upwind(100), pg.Central(10), pg.Central(40), pg.OCFE(3, 3)], ids=str
)
def test_the_bias_is_within_a_factor_of_two_on_a_smooth_wave(table_1, grid):
    eps = pg.fit(table_1[0], table_1[2], discretization=grid).parameters["eps"]
    assert 0.5 < eps.discretization_bias / (eps.value - 0.1) < 2


@pytest.mark.parametrize("grid", [pg.Upwind(20), pg.Central(10), pg.OCFE(1, 6), pg.OCMFE(2, 4)], ids=str)
def test_outside_the_range_of_convergence_no_value_is_printed_as_trusted(table_2, grid):
    result = pg.validate(*table_2, discretization=grid)
    assert result.verdict == "unresolved"
    assert next(line for line in str(result).splitlines() if line.startswith("Bo ")).split()[1].startswith("(")


def test_a_significant_misfit_must_also_exceed_the_tolerance(decay):
    record = noisy(2 * np.exp(-T) + 0.03, 0.002)
    rejected = pg.validate(decay(), record)
    assert rejected.verdict == "rejected"
    assert "It is not noise" in " ".join(rejected.evidence)
    assert pg.validate(decay(), record, tolerance=1.1 * rejected.lack_of_fit.excess).verdict == "accepted"


def test_a_given_sigma_separates_correlated_noise_from_a_wrong_structure(decay, calibration):
    def record(seed):
        return {"t": T, "y": 2 * np.exp(-T) + 0.02 * calibration.noise(np.random.default_rng(seed), np.full(79, 0.8))}

    assert sum(pg.validate(decay(sigma=0.02), record(seed)).verdict == "accepted" for seed in range(20)) >= 19
    wrong = pg.validate(decay(sigma=0.02), noisy(2 * np.exp(-T) + 0.3))
    assert wrong.verdict == "rejected"
    assert not wrong.lack_of_fit.may_be_correlated_noise


def test_a_sigma_that_is_too_small_widens_the_interval_but_not_the_standard_error(decay):
    record = noisy(2 * np.exp(-T))
    stated, free = pg.validate(decay(sigma=0.005), record), pg.fit(decay(), record)
    a, k = (stated.parameters[name].value for name in "ak")
    jacobian = np.column_stack([np.exp(-k * T), -a * T * np.exp(-k * T)]) / 0.005
    assert stated.parameters["k"].stderr == pytest.approx(np.linalg.inv(jacobian.T @ jacobian)[1, 1] ** 0.5, 1e-3)
    assert stated.parameters["k"].interval == pytest.approx(free.parameters["k"].interval, abs=1e-4)
    assert stated.verdict == "rejected"
    assert "too small" in " ".join(stated.evidence)


@pytest.mark.parametrize(
    ("rate", "combination"), [("p * q", "p * q"), ("p / q", "p / q"), ("(p + q)", "p + q"), ("p * q^2", "p * q^2")]
)
@pytest.mark.parametrize("guess", [0.5, 1.2])
def test_the_combination_that_is_determined_is_named(decay, rate, combination, guess):
    result = pg.validate(decay(f"A_t = -{rate} * A", p={"guess": guess}, q={"guess": 1.2}), noisy(2 * np.exp(-T)))
    assert result.verdict == "unidentifiable"
    assert result.identifiability.undetermined == [f"p and q cannot be told apart: only {combination} is determined."]
    assert [p.stderr is None for p in result.parameters.values()] == [False, True, True]


def test_practical_identifiability_depends_on_the_noise(decay):
    # Far below saturation, a Michaelis-Menten rate shows little but the ratio of its constants.
    model = decay("A_t = -top * A / (half + A)", top={"guess": 30, "min": 0}, half={"guess": 40, "min": 0})
    curve = pg.simulate(model, T, values={"a": 2, "top": 25, "half": 25})["y"]
    assert pg.validate(model, noisy(curve, 0.001)).verdict == "accepted"
    vague = pg.validate(model, noisy(curve, 0.03, seed=3))
    assert vague.verdict == "unidentifiable"
    assert "top / half" in vague.identifiability.undetermined[0]


def test_a_parameter_that_is_known_to_be_zero_is_determined(decay):
    model = decay(value="A + offset", k={"guess": 0.7}, offset={"guess": 0})
    assert pg.validate(model, noisy(2 * np.exp(-T))).verdict == "accepted"


def test_a_fit_that_did_not_converge_is_not_accepted(decay):
    solution = pg.fit(decay(), noisy(2 * np.exp(-T)))._solution
    stuck = replace(solution, minimum=replace(solution.minimum, ending=Ending.EXHAUSTED))
    assert (judge(solution, 1e-4).verdict, judge(stuck, 1e-4).verdict) == ("accepted", "unresolved")
    assert summarize(stuck).parameters["k"].interval is None
    assert "NOT CONVERGE" in str(summarize(stuck))


def test_the_heater_has_three_combinations_of_four(stored, measured):
    result = pg.validate(stored("heater"), measured / "plants" / "heater_sine.csv")
    assert (result.identifiability.determined, result.identifiability.estimated) == (3, 4)
    assert result.identifiability.parameters == ["Ub", "CpH", "CpS"]
    assert result.parameters["Ua"].value == pytest.approx(0.04167, abs=1e-5)


def test_the_command_exits_with_one_and_writes_strict_json_and_a_report(command, tmp_path):
    find_case("convection-diffusion").write(tmp_path)
    done = command("validate", "model_b.toml", "data.csv", "--against", "model.toml", "--json", "--report", "r.html")
    assert done.returncode == 1, done.stderr
    result = json.loads(done.stdout, parse_constant=pytest.fail)
    assert [rival["verdict"] for rival in result["rivals"]] == ["accepted", result["verdict"]]
    assert "rejected" in (tmp_path / "r.html").read_text()


@pytest.mark.parametrize("tolerance", [-1, float("nan"), "small"])
def test_a_bad_tolerance_is_refused(table_2, tolerance):
    with pytest.raises(pg.InputError, match="tolerance"):
        pg.validate(*table_2, tolerance=tolerance)

"""The benchmarks' references solve their models, and a wrong answer is called wrong."""

import re
import sys
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import _trials, manufactured
from benchmarks._formulas import Formulas
from benchmarks._literature import FIELDS, HALVES
from benchmarks._literature._tools import Cells, extrapolated, inverted
from benchmarks._trials import WRONG, Problem, attempt, error_of, grade_of

LITERATURE = [problem for problems in FIELDS.values() for problem in problems]
GENERATED = [manufactured.problem(seed) for seed in range(len(manufactured.STRUCTURES))]
TIMES = np.linspace(0.1, 2, 20)
DECAY = Problem(
    "decay",
    "ordinary",
    {"parameters": {"k": 2}, "states": {"c": {"equation": "c_t = -k * c", "initial": 1}}, "outputs": {"y": "c"}},
    TIMES,
    {"c": "exp(-k * t)"},
)


def worst_defect(problem, points):
    return max(problem.formulas().defects(points), key=lambda defect: defect[1])


def test_manufactured_solutions_solve_their_models_inside_the_feature_and_outside():
    for problem in (p for p in GENERATED if not callable(p.solution)):
        p, end = problem.parameters, problem.times[-1]
        inside = (p["b"] if "b" in p else p["L"] / 2, p["a"] + 0.7 * p["w"])
        if problem.places:
            inside = (float(problem.formulas().at(problem.places[0], 0, end / 5)) + 0.7 * p["w"], end / 5)
        where, defect = worst_defect(problem, [inside, (0.37 * p["L"], 0.6 * end)])
        assert defect < 1e-8, (problem.name, where)


def test_the_outputs_depend_on_the_feature():
    for problem in GENERATED:
        without = replace(problem, values=problem.values | {"A": 1e-9})
        assert error_of(without.reference(), problem.reference()) > 10 * WRONG, problem.name


def test_greens_function_integrals_agree_with_finite_volumes_where_the_feature_is_wide():
    values = {"L": 2, "T": 1, "D": 0.5, "k": 1, "A": 1, "a": 0.4, "w": 0.1, "b": 1.3, "a2": 0.7, "w2": 0.1}
    cells = Cells(0, 2, 200)
    for name in ("release/sech", "heater/sech", "spot/gaussian", "flash/sech"):
        problem = replace(next(p for p in GENERATED if name in p.name), values=values, times=TIMES / 2)
        entry, read = problem.keys["fields"]["u"], Formulas(problem.keys, values, {"u": "0", "u_xx": "0"}, ()).at

        def rates(t, u, entry=entry, read=read, name=name):
            flux = 0.5 * cells.slope(u)
            flux[0] = -read(entry["left"].split("=")[1], 0, t)
            return [
                cells.divergence(flux) + read(entry["equation"].split("=")[1], cells.x, t) - ("release" in name) * u
            ]

        (u,) = cells.march(rates, [read(entry["initial"], cells.x, 0)], problem.times, breaks=[0.4])
        assert error_of({"point": cells.at(u, 1.3), "total": cells.total(u) / 2}, problem.reference()) < 1e-3, name


def test_closed_forms_from_the_literature_solve_their_models():
    for problem in (p for p in LITERATURE if not callable(p.solution)):
        at, points = problem.formulas().at, []
        ((low, high),) = problem.keys.get("domain", {"x": [0, 1]}).values()
        probes = [*problem.places, *re.findall(r"\(([\d.]+)\)", str(problem.keys["outputs"]))]
        for share, tenths in ((0.13, 9), (0.37, 3), (0.52, 7)):
            t = problem.times[len(problem.times) * tenths // 10]
            end = 2 * max(at(probe, 0, t) for probe in probes) if high == "inf" else at(high, 0, t)
            points.append((float(at(low, 0, t) * (1 - share) + share * end), t))
        where, defect = worst_defect(problem, points)
        assert defect < 1e-8, (problem.name, where)


def test_shocks_move_at_the_speed_that_conserves():
    def rate(name, output):
        problem = next(p for p in LITERATURE if name in p.name)
        reference = problem.reference()
        return np.diff(reference[output]) / np.diff(problem.times), reference

    assert rate("Sod", "momentum")[0] == pytest.approx(1 - 0.1)
    assert rate("red light", "cars")[0] == pytest.approx(15 * 0.03 * (1 - 0.03 / 0.15))
    gain, bore = rate("bore", "momentum")
    assert gain == pytest.approx(2**2 + 9.81 / 2 * (1 - bore["gauge"][-1] ** 2))
    gain, line = rate("valve slam", "momentum")
    assert gain == pytest.approx(7600**2 / 40 + 380**2 * 40 - 1e5 * line["bar"][-1])


def test_a_false_closed_form_is_found_out():
    assert worst_defect(replace(DECAY, solution={"c": "exp(-1.01 * k * t)"}), [(0, 1)])[1] > 1e-3
    assert worst_defect(replace(DECAY, solution={"c": "1.01 * exp(-k * t)"}), [(0, 1)])[1] > 1e-3


def test_numerical_references_are_right_or_refuse():
    def delayed(s, p):
        return {"y": np.exp(-0.55 * s) / (s + 1)}

    def cooling(t, p, n):
        cells = Cells(0, 1, n, power=2)
        (u,) = cells.march(lambda _, u: [0.1 * cells.laplacian(u, right=0)], [np.sinc(cells.x)], t)
        return {"y": cells.at(u, 0.5)}

    assert inverted(1000)(delayed)(TIMES)["y"] == pytest.approx((TIMES > 0.55) * np.exp(0.55 - TIMES), abs=1e-6)
    assert extrapolated(40)(cooling)(TIMES)["y"] == pytest.approx(np.exp(-0.1 * np.pi**2 * TIMES) * 2 / np.pi, abs=1e-5)
    for too_coarse in (inverted(20)(delayed), extrapolated(4)(cooling)):
        with pytest.raises(ArithmeticError, match="has not converged"):
            too_coarse(TIMES)


def test_the_halves_are_alike():
    assert len({problem.name for problem in LITERATURE}) == len(LITERATURE) >= 100
    for problems in FIELDS.values():
        mending, held_out = (Counter(bool(p.guesses) for p in problems[HALVES[h]]) for h in ("mending", "held-out"))
        assert mending == held_out


def test_a_wrong_answer_is_called_wrong():
    true = DECAY.reference()
    assert attempt(DECAY, true).grade == "right"
    assert attempt(replace(DECAY, values={"k": 2.02}), true).grade == "WRONG"
    assert attempt(replace(DECAY, values={"absent": 1}), true).grade == "failed"
    assert grade_of(error_of({"y": true["y"] * np.nan}, true), []) == "WRONG"
    assert grade_of(1.0, ["The finest grid tried is not enough."]) == "flagged"


def test_a_fit_is_held_to_the_true_parameters():
    fit = replace(DECAY, guesses={"k": 1})
    assert attempt(fit, fit.reference()).grade == "right"
    assert attempt(replace(fit, values={"k": 2.2}), fit.reference()).grade == "WRONG"


@pytest.mark.skipif(sys.platform != "linux", reason="forks, and limits the CPU time by a signal")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_run_goes_on_after_a_timeout_and_fails_on_a_wrong_answer(monkeypatch, capsys):
    def scripted(problem, true):
        while problem.name.startswith("0 "):
            pass
        return _trials.Outcome("WRONG" if problem.name.startswith("2 ") else "right", 0.0, 0.0)

    monkeypatch.setattr(_trials, "attempt", scripted)
    monkeypatch.setattr(_trials, "_warm_up", lambda: None)
    assert manufactured.main(["--seeds", "0:2", "--limit", "0.05"]) == 0
    assert manufactured.main(["--seeds", "0:3", "--limit", "0.05"]) == 1
    assert re.search(r"all +3 +1 +0 +0 +1 +1\n", capsys.readouterr().out)

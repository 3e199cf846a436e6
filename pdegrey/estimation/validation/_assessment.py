"""From a judgement to what users read: the severity, the error budget, the evidence and the advice."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from pdegrey._options import TOLERANCE
from pdegrey.estimation.results import Assessment, FitResult, fit_fields, solution_of
from pdegrey.estimation.validation._budget import (
    Alternative,
    budgets,
    linearized_alternatives,
    most_moved,
    severity,
    structure_intervals,
)
from pdegrey.estimation.validation._hidden import hidden_terms
from pdegrey.estimation.validation._sentences import advice, evidence, finding, hidden_sentences
from pdegrey.estimation.validation._verdict import Judgement, judge


def concluded(judgement: Judgement, fit: FitResult, better: Sequence[Alternative] | None = None) -> dict[str, Any]:
    """The fields of a validation. `better` holds the structures that were fitted and won, if any were compared."""
    solution, spread, verdict = judgement.solution, judgement.spread, judgement.verdict
    noises = judgement.examination.noises if verdict == "rejected" else {}
    outputs = {
        name: replace(own, noise=replace(noises[name], set_aside=own.noise.set_aside)) if name in noises else own
        for name, own in fit.outputs.items()
    }
    alternatives = list(better or [])
    if verdict == "rejected" and not alternatives:
        alternatives = linearized_alternatives(solution, judgement.examination)
    trusted = verdict != "unresolved" and not fit.misses_data and any(p.stderr for p in fit.parameters.values())
    found = budgets(fit, spread, alternatives) if trusted else {}
    wider = structure_intervals(fit, better) if better is not None and trusted else {}
    parameters = {
        name: replace(p, error_budget=found.get(name), structure_interval=wider.get(name))
        for name, p in fit.parameters.items()
    }
    fit = replace(fit, parameters=parameters, outputs=outputs)
    grade = severity(fit, judgement.examination, found) if verdict == "rejected" else None
    hidden = hidden_terms(solution, spread, fit) if verdict == "accepted" or grade == "slight" else []
    sentences = [*finding(judgement, fit, grade, most_moved(fit, found)), *evidence(judgement, fit)]
    return fit_fields(fit) | {
        "verdict": verdict,
        "severity": grade,
        "evidence": (*sentences, *hidden_sentences(hidden, len(outputs) > 1)),
        "hidden_terms": tuple(hidden),
    }


def assess(result: FitResult) -> Assessment:
    """A plain fit is judged as it stands, with no further fit."""
    solution = solution_of(result)
    assert solution is not None
    judgement = judge(solution, getattr(result, "tolerance", TOLERANCE.default))
    fields = concluded(judgement, result)
    found = list(fields["evidence"])
    if solution.weighting.robust:
        found.append("The robust loss gives large residuals little weight. That can hide a misfit from this test.")
    grid_given = result.options.get("discretization", "auto") != "auto"
    steps = advice(judgement, fields["severity"], grid_given=grid_given, suggested=False)
    if judgement.verdict == "rejected":
        steps.insert(0, "Go on with `pdegrey validate`, which has the options named here.")
    own = {name: p.error_budget for name, p in fields["parameters"].items() if p.error_budget}
    return Assessment(judgement.verdict, tuple(found), tuple(steps), fields["severity"], own)

"""`validate`: whether a misfit is the grid's, the structure's or the noise's."""

import os
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pdegrey._errors import ComputationError, InputError
from pdegrey._options import TOLERANCE
from pdegrey._progress import check_time, report, time_limit as limited_to
from pdegrey.discretize import Discretizer, as_discretizer
from pdegrey.estimation.fitting import summarize
from pdegrey.estimation.leastsquares import FitOptions, solve
from pdegrey.estimation.noise import Weighting
from pdegrey.estimation.problem import Problem, load_experiments, with_constants
from pdegrey.estimation.results import finite
from pdegrey.estimation.uncertainty import with_bands
from pdegrey.estimation.validation._comparison import is_nested, likelihood_ratio, matching_rows, scores
from pdegrey.estimation.validation._result import Rival, Suggestion, ValidationResult
from pdegrey.estimation.validation._suggest import try_terms
from pdegrey.estimation.validation._verdict import (
    Judgement,
    advice,
    evidence,
    fit_fields,
    judge,
)
from pdegrey.integrate import one_thread
from pdegrey.model import CheckedModel, Model, as_checked

ModelSource = Model | str | os.PathLike[str]

# A smaller lead in BIC is weak evidence.
_CLEAR_LEAD = 2.0


def validate(
    model: ModelSource,
    data: Any = None,
    *,
    tolerance: float = TOLERANCE.default,
    against: ModelSource | Sequence[ModelSource] | None = None,
    suggest: bool = False,
    discretization: Discretizer | str | None = None,
    values: Mapping[str, float] | None = None,
    time_limit: float | None = None,
) -> ValidationResult:
    """Fit the model, and give the verdict "unresolved", "rejected", "unidentifiable" or "accepted".

    `tolerance` is the misfit beyond noise that does not matter, as a share of the output's variance. `against` holds
    rival models to rank. `suggest` tries a short list of missing physics. Both are done on resolved grids, whatever
    `discretization` is. The other arguments are those of `fit`.
    """
    checked, tolerance = as_checked(model), TOLERANCE.check(tolerance)
    options = FitOptions(as_discretizer(discretization), values)
    others: list[Any] = [] if against is None else list(against) if isinstance(against, list | tuple) else [against]
    problem, *rival_problems = _problems([checked, *map(as_checked, others)], data, values or {})
    with limited_to(time_limit), one_thread():
        started = time.perf_counter()
        judgement = resolved = judge(solve(problem, options.discretization, Weighting(problem)), tolerance)
        fit = with_bands(summarize(judgement.solution, judgement.spread), judgement.solution, judgement.spread)
        if (others or suggest) and options.discretization is not None and not judgement.resolved:
            resolved = judge(solve(problem, None, Weighting(problem)), tolerance)
        seconds = time.perf_counter() - started
        rivals = _ranked(resolved, rival_problems) if others else []
        suggestions = try_terms(resolved.solution, tolerance, seconds) if suggest else []
    found = evidence(judgement, fit)
    if resolved is not judgement:
        found.append(f"The comparisons use a grid that was refined as needed. On it the verdict is {resolved.verdict}.")
    settings = {"tolerance": tolerance, "against": [p.model.source for p in rival_problems], "suggest": bool(suggest)}
    # The evidence says what these would, and more.
    warnings = tuple(warning for warning in fit.warnings if "`pdegrey validate`" not in warning)
    return ValidationResult(
        **fit_fields(replace(fit, options=options.to_dict() | settings, warnings=warnings)),
        verdict=judgement.verdict,
        tolerance=tolerance,
        evidence=(*found, *_ranking_sentences(rivals), *(_suggestion_sentences(suggestions) if suggest else [])),
        advice=tuple(advice(judgement, grid_given=options.discretization is not None, suggested=suggest)),
        errors=judgement.errors,
        lack_of_fit=judgement.test,
        identifiability=judgement.identifiability,
        rivals=tuple(rivals),
        suggestions=tuple(suggestions),
    )


def _problems(models: list[CheckedModel], data: Any, values: Mapping[str, float]) -> list[Problem]:
    """Everything that can be refused is refused before the first fit. A value is set in each model that has it."""

    def has(model: CheckedModel, label: str) -> bool:
        return str(label).partition("[")[0] in model.parameters

    stray = {label for label in values if not any(has(model, label) for model in models)}
    sources = with_constants(models[0], data)
    problems: list[Problem] = []
    for model in models:
        experiments = load_experiments(model, [source for source, _ in sources])
        # A rival that does not list the experiments itself takes their conditions from the model that does.
        for k, (_, constants) in enumerate(sources):
            shared = {name: value for name, value in (constants or {}).items() if has(model, name)}
            experiments[k] = replace(experiments[k], constants=shared | experiments[k].constants)
        problems.append(Problem(model, experiments, {k: v for k, v in values.items() if has(model, k) or k in stray}))
        matching_rows(problems[0], problems[-1])
    return problems


def _ranked(subject: Judgement, problems: list[Problem]) -> list[Rival]:
    judgements, failures = [subject], []
    for problem in problems:
        report(f"fitting the rival {problem.model.name}")
        try:
            judgements.append(judge(solve(problem, None, Weighting(problem)), subject.tolerance))
        except (ComputationError, InputError) as error:
            check_time()
            failures.append(_unranked(problem.model, str(error)))
    found = scores(subject.solution, [judgement.solution for judgement in judgements])
    rivals = []
    for judgement, score in zip(judgements, found, strict=True):
        solution, chance, note = judgement.solution, None, "not found to be nested"
        if judgement is subject:
            note = "the model under test"
        elif "unresolved" in (judgement.verdict, subject.verdict):
            note = "not tested, as a fit is unresolved"
        elif is_nested(subject.solution, solution):
            chance, note = likelihood_ratio(found[0], score), "contains the model under test"
        elif is_nested(solution, subject.solution):
            chance, note = likelihood_ratio(score, found[0]), "a special case of the model under test"
        labels = [unknown.label for unknown in solution.problem.unknowns]
        rivals.append(
            replace(
                _unranked(solution.problem.model, note),
                subject=judgement is subject,
                verdict=judgement.verdict,
                parameters=dict(zip(labels, solution.minimum.estimate.tolist(), strict=True)),
                cost=judgement.errors.fit_against_data,
                rss=finite(float(np.sum((solution.problem.observed - solution.minimum.predicted) ** 2))),
                delta_aic=score.aic - min(other.aic for other in found),
                delta_bic=score.bic - min(other.bic for other in found),
                p_value=chance,
            )
        )
    return sorted(rivals, key=lambda rival: rival.delta_bic or 0.0) + failures


def _unranked(model: CheckedModel, note: str) -> Rival:
    return Rival(
        name=model.name,
        source=model.source,
        subject=False,
        verdict="failed",
        parameters={},
        cost=None,
        rss=None,
        delta_aic=None,
        delta_bic=None,
        p_value=None,
        note=note,
    )


def _ranking_sentences(rivals: list[Rival]) -> list[str]:
    found = [f"'{rival.name}' could not be fitted: {rival.note}" for rival in rivals if rival.delta_bic is None]
    if len(rivals) - len(found) < 2:
        return found
    first, second = rivals[:2]
    if "unresolved" in (first.verdict, second.verdict):
        return ["One of the two best structures is unresolved, so their ranking cannot be trusted.", *found]
    if (second.delta_bic or 0.0) < _CLEAR_LEAD:
        return [f"The data hardly choose between '{first.name}' and '{second.name}'.", *found]
    return [f"'{first.name}' ranks first, {second.delta_bic:.1f} ahead in BIC. Its verdict is {first.verdict}.", *found]


def _suggestion_sentences(suggestions: list[Suggestion]) -> list[str]:
    helpful = [suggestion for suggestion in suggestions if suggestion.helps]
    if not helpful:
        return ["None of the terms tried improves the fit by more than chance would."]
    best = helpful[0]
    found = [
        f"Of the terms tried, {best.description} ranks first: "
        f"V falls to {best.cost:.2g}, and the verdict is then {best.verdict}."
    ]
    if len(helpful) > 1 and (helpful[1].delta_bic or 0.0) - (best.delta_bic or 0.0) < _CLEAR_LEAD:
        found.append(f"The data hardly choose between that and {helpful[1].description}, so let the physics decide.")
    return found

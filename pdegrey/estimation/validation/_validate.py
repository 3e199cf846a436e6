"""`validate`: whether a misfit is the grid's, the structure's or the noise's."""

import os
import re
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pdegrey._errors import ComputationError, InputError
from pdegrey._options import TOLERANCE
from pdegrey._progress import check_time, report, time_limit as limited_to
from pdegrey.discretize import Discretizer, as_discretizer
from pdegrey.estimation.fitting import best_fit, correlation_warnings, refuse_if_disturbed, summarize
from pdegrey.estimation.leastsquares import FitOptions
from pdegrey.estimation.problem import Knowledge, Problem, load_experiments, with_constants
from pdegrey.estimation.results import FitResult, ResultSource, finite, knowledge_of
from pdegrey.estimation.uncertainty import with_bands
from pdegrey.estimation.validation._assessment import concluded
from pdegrey.estimation.validation._budget import Alternative
from pdegrey.estimation.validation._comparison import STRONG_LEAD, is_nested, likelihood_ratio, matching_rows, scores
from pdegrey.estimation.validation._cross import check_crossable, cross_sentences, cross_validate
from pdegrey.estimation.validation._lack_of_fit import LEVEL
from pdegrey.estimation.validation._result import Rival, Suggestion, ValidationResult
from pdegrey.estimation.validation._sentences import advice
from pdegrey.estimation.validation._suggest import try_terms
from pdegrey.estimation.validation._verdict import Judgement, judge
from pdegrey.integrate import one_thread
from pdegrey.model import CheckedModel, Model, as_checked

ModelSource = Model | str | os.PathLike[str]

# A smaller lead in BIC is weak evidence.
_SLIGHT_LEAD = 2.0


def validate(
    model: ModelSource,
    data: Any = None,
    *,
    tolerance: float = TOLERANCE.default,
    against: ModelSource | Sequence[ModelSource] | None = None,
    suggest: bool = False,
    cross: bool = False,
    discretization: Discretizer | str | None = None,
    values: Mapping[str, float] | None = None,
    from_result: ResultSource | None = None,
    time_limit: float | None = None,
) -> ValidationResult:
    """Fit the model, and give the verdict "unresolved", "rejected", "unidentifiable" or "accepted".

    Args:
        model: A model, or the path of its file.
        data: As for `fit`.
        tolerance: The misfit beyond noise that does not matter, as a share of the output's variance.
        against: One or more rival models to rank. They are fitted on resolved grids, whatever `discretization` is.
        suggest: Whether to screen a list of missing physics, and fit the terms that promise.
        cross: Whether to predict each experiment from a fit of the others. The verdict does not depend on it.
        discretization: As for `fit`.
        values: Parameters to fix, by name, in each model that has them.
        from_result: As for `fit`, in each model.
        time_limit: In seconds.

    Returns:
        The fit, with its verdict, severity, evidence, advice and each parameter's error budget.
    """
    checked, tolerance = as_checked(model), TOLERANCE.check(tolerance)
    options = FitOptions(as_discretizer(discretization), values)
    others: list[Any] = [] if against is None else list(against) if isinstance(against, list | tuple) else [against]
    problem, *rival_problems = _problems(
        [checked, *map(as_checked, others)], data, values or {}, knowledge_of(from_result, checked)
    )
    refuse_if_disturbed(problem, {"--suggest": suggest, "--cross": cross})
    if cross:
        check_crossable(problem)
    with limited_to(time_limit), one_thread():
        started = time.perf_counter()
        judgement = resolved = judge(best_fit(problem, options.discretization), tolerance)
        fit = with_bands(summarize(judgement.solution, judgement.spread), judgement.solution, judgement.spread)
        if (others or suggest) and options.discretization is not None and not judgement.resolved:
            resolved = judge(best_fit(problem, None), tolerance)
        seconds = time.perf_counter() - started
        rivals, better = _ranked(resolved, rival_problems) if others else ([], [])
        tried = try_terms(resolved.solution, tolerance, seconds) if suggest else []
        better += [(term.description, own) for term, own in tried if own and term.helps]
        alternatives = _alternatives(fit, resolved, better) if others or suggest else None
        predictions = cross_validate(judgement.solution, options.discretization) if cross else []
    settings = {"tolerance": tolerance, "against": [p.model.source for p in rival_problems], "suggest": bool(suggest)}
    settings |= {"cross": True} if cross else {}
    # The evidence says what these would, and more.
    warnings = tuple(
        warning for warning in fit.warnings if warning not in correlation_warnings(judgement.solution, judgement.spread)
    )
    fields = concluded(
        judgement,
        replace(fit, options=options.to_dict() | settings | problem.carried_from, warnings=warnings),
        alternatives,
    )
    suggestions, found = [term for term, _ in tried], list(fields.pop("evidence"))
    if resolved is not judgement:
        found.append(f"The comparisons use a grid that was refined as needed. On it the verdict is {resolved.verdict}.")
    grid_given = options.discretization is not None
    return ValidationResult(
        **fields,
        tolerance=tolerance,
        evidence=(
            *found,
            *cross_sentences(predictions),
            *_ranking_sentences(rivals),
            *(_suggestion_sentences(suggestions) if suggest else []),
        ),
        advice=tuple(advice(judgement, fields["severity"], grid_given=grid_given, suggested=suggest)),
        errors=judgement.errors,
        lack_of_fit=judgement.test,
        identifiability=judgement.identifiability,
        rivals=tuple(rivals),
        cross=tuple(predictions),
        suggestions=tuple(suggestions),
    )


def _alternatives(fit: FitResult, subject: Judgement, better: list[tuple[str, Judgement]]) -> list[Alternative]:
    found = scores(subject.solution, [subject.solution, *(judgement.solution for _, judgement in better)])[1:]
    limit = min((score.bic for score in found), default=0.0) + STRONG_LEAD
    return [replace(_alternative(fit, *pair), leading=own.bic < limit) for pair, own in zip(better, found, strict=True)]


def _alternative(fit: FitResult, description: str, judgement: Judgement) -> Alternative:
    """Parameters are matched by name. One that the other model has for each experiment is covered in all of them."""
    theirs, shifts, intervals = summarize(judgement.solution, judgement.spread).parameters, [], []
    named = list(zip(theirs, judgement.solution.problem.names, strict=True))
    for wanted, ours in fit.parameters.items():
        same = [theirs[label] for label, name in named if wanted in (label, name)]
        shifts.append(max((p.value - ours.value for p in same), key=abs, default=np.nan))
        ends = [end for p in same for end in p.interval or ()]
        intervals.append((min(ends), max(ends)) if ends else None)
    return Alternative(description, np.array(shifts), intervals)


def _problems(
    models: list[CheckedModel], data: Any, values: Mapping[str, float], earlier: Knowledge | None
) -> list[Problem]:
    """Everything that can be refused is refused before the first fit. A value is set in each model that has it."""

    def has(model: CheckedModel, label: str) -> bool:
        return label in model.parameters or re.sub(r"\[\d+\]$", "", str(label)) in model.parameters

    stray = {label for label in values if not any(has(model, label) for model in models)}
    sources = with_constants(models[0], data)
    problems: list[Problem] = []
    for model in models:
        experiments = load_experiments(model, [source for source, _ in sources])
        # A rival that does not list the experiments itself takes their conditions from the model that does.
        for k, (_, constants) in enumerate(sources):
            shared = {name: value for name, value in (constants or {}).items() if has(model, name)}
            experiments[k] = replace(experiments[k], constants=shared | experiments[k].constants)
        problems.append(
            Problem(model, experiments, {k: v for k, v in values.items() if has(model, k) or k in stray}, earlier)
        )
        matching_rows(problems[0], problems[-1])
    return problems


def _ranked(subject: Judgement, problems: list[Problem]) -> tuple[list[Rival], list[tuple[str, Judgement]]]:
    """The ranking, and the rivals that fit significantly better."""
    judgements, failures = [subject], []
    for problem in problems:
        report(f"fitting the rival {problem.model.name}")
        try:
            judgements.append(judge(best_fit(problem, None), subject.tolerance))
        except (ComputationError, InputError) as error:
            check_time()
            failures.append(_unranked(problem.model, str(error)))
    found = scores(subject.solution, [judgement.solution for judgement in judgements])
    rivals, better = [], []
    for judgement, score in zip(judgements, found, strict=True):
        solution, chance, note = judgement.solution, None, "not found to be nested"
        if judgement is subject:
            note = "the model under test"
        elif "unresolved" in (judgement.verdict, subject.verdict):
            note = "not tested, as a fit is unresolved"
        elif solution.filtered or subject.solution.filtered:
            note = "ranked by the filter's likelihood"
        elif is_nested(subject.solution, solution):
            chance, note = likelihood_ratio(found[0], score), "contains the model under test"
        elif is_nested(solution, subject.solution):
            chance, note = likelihood_ratio(score, found[0]), "a special case of the model under test"
        lead = found[0].bic - score.bic
        if judgement.verdict != "unresolved" and (
            lead > STRONG_LEAD
            if chance is None
            else lead > 0 and chance < LEVEL and score.parameters > found[0].parameters
        ):
            better.append((f"the structure of '{solution.problem.model.name}'", judgement))
        rivals.append(
            replace(
                _unranked(solution.problem.model, note),
                subject=judgement is subject,
                verdict=judgement.verdict,
                parameters=solution.problem.by_label(solution.minimum.estimate),
                cost=judgement.errors.fit_against_data,
                rss=finite(solution.rss),
                delta_aic=score.aic - min(other.aic for other in found),
                delta_bic=score.bic - min(other.bic for other in found),
                p_value=chance,
            )
        )
    return sorted(rivals, key=lambda rival: rival.delta_bic or 0.0) + failures, better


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
    if (second.delta_bic or 0.0) < _SLIGHT_LEAD:
        return [f"The data hardly choose between '{first.name}' and '{second.name}'.", *found]
    return [f"'{first.name}' ranks first. Its verdict is {first.verdict}.", *found]


def _suggestion_sentences(suggestions: list[Suggestion]) -> list[str]:
    helpful = [suggestion for suggestion in suggestions if suggestion.helps]
    if not helpful:
        return ["None of the terms tried improves the fit by more than chance would."]
    best = helpful[0]
    found = [f"Of the terms tried, {best.description} ranks first. With it the verdict is {best.verdict}."]
    if len(helpful) > 1 and (helpful[1].delta_bic or 0.0) - (best.delta_bic or 0.0) < _SLIGHT_LEAD:
        found.append(f"The data hardly choose between that and {helpful[1].description}, so let the physics decide.")
    return found

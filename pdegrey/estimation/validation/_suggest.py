"""Trying each piece of missing physics in turn."""

from dataclasses import replace
from typing import Any

import numpy as np

from pdegrey._errors import ComputationError, InputError
from pdegrey._progress import check_time, report, time_limit
from pdegrey.estimation.leastsquares import Solution, solve
from pdegrey.estimation.noise import Weighting
from pdegrey.estimation.problem import Problem
from pdegrey.estimation.results import finite
from pdegrey.estimation.validation._comparison import likelihood_ratio, scores
from pdegrey.estimation.validation._lack_of_fit import LEVEL
from pdegrey.estimation.validation._result import Suggestion
from pdegrey.estimation.validation._terms import Changes, Term, candidate_terms
from pdegrey.estimation.validation._verdict import Judgement, judge
from pdegrey.model import CheckedModel, write_toml

# A term that is not wanted tends to a limit that no grid resolves. Its fit is given up after this many times the
# model's own, or these seconds, which also have to cover its compilation.
_PATIENCE, _LEAST_SECONDS = 40, 45.0
# In BIC.
_STRONG_LEAD = 6.0


def try_terms(subject: Solution, tolerance: float, seconds: float) -> list[Suggestion]:
    """The best form of each term, the best term first. `seconds` is what the model's own fit took."""
    best: dict[str, tuple[Term, Judgement]] = {}
    failed: dict[str, Term] = {}
    for term in candidate_terms(subject):
        if term.name in best and best[term.name][1].verdict == "accepted" and _gain(subject, best[term.name][1]) > 0:
            continue
        try:
            with time_limit(max(_PATIENCE * seconds, _LEAST_SECONDS)):
                judgement = judge(_fit_with(subject, term), tolerance)
        except (ComputationError, InputError):
            check_time()
            failed.setdefault(term.name, term)
            continue
        # A later form is less likely, and has to be clearly better.
        if term.name not in best or _gain(best[term.name][1].solution, judgement) > 0.5:
            best[term.name] = term, judgement
    own, *others = scores(subject, [subject, *(judgement.solution for _, judgement in best.values())])
    found = []
    for (term, judgement), score in zip(best.values(), others, strict=True):
        chance = likelihood_ratio(own, score)
        helps = bool(score.bic < own.bic and chance < LEVEL and judgement.verdict != "unresolved")
        found.append(
            replace(_described(subject, term, judgement), delta_bic=score.bic - own.bic, p_value=chance, helps=helps)
        )
    found.sort(key=lambda suggestion: (not suggestion.helps, suggestion.delta_bic))
    return _simplest_first(found) + [
        _described(subject, term, None) for name, term in failed.items() if name not in best
    ]


def _simplest_first(ranked: list[Suggestion]) -> list[Suggestion]:
    """A term with more parameters can mimic one with fewer, so it leads only on strong evidence."""
    peers = [
        term
        for term in ranked
        if term.helps
        and term.verdict == ranked[0].verdict
        and (term.delta_bic or 0.0) < (ranked[0].delta_bic or 0.0) + _STRONG_LEAD
    ]
    first = min(peers, key=lambda term: len(term.parameters), default=None)
    return sorted(ranked, key=lambda term: term is not first)


def _gain(old: Solution, new: Judgement) -> float:
    before, after = scores(old, [old, new.solution])
    return before.bic - after.bic


def _fit_with(subject: Solution, term: Term) -> Solution:
    report(f"trying {term.description}")
    model = CheckedModel(_changed(subject.problem.model.to_dict(), term.changes))
    problem = Problem(model, subject.problem.experiments, subject.problem.fixed)
    # From the estimates so far, but not from one that ran to a bound, where the search could not leave.
    known = {
        unknown.label: value
        for unknown, value in zip(subject.problem.unknowns, subject.minimum.estimate, strict=True)
        if unknown.lower < value < unknown.upper
    }
    start = np.array([known.get(unknown.label, unknown.guess) for unknown in problem.unknowns])
    return solve(problem, None, Weighting(problem), start)


def _changed(keys: dict[str, Any], changes: Changes) -> dict[str, Any]:
    for table, entries in changes.items():
        own = keys.setdefault(table, {})
        for name, entry in entries.items():
            own[name] = own.get(name, {}) | entry if table in ("fields", "states") else entry
    return keys


def _described(subject: Solution, term: Term, judgement: Judgement | None) -> Suggestion:
    keys, changes = subject.problem.model.to_dict(), term.changes
    estimates: dict[str, float] = {}
    cost = rss = None
    if judgement is not None:
        solution = judgement.solution
        estimates = dict(
            zip((u.label for u in solution.problem.unknowns), solution.minimum.estimate.tolist(), strict=True)
        )
        cost = judgement.errors.fit_against_data
        rss = finite(float(np.sum((solution.problem.observed - solution.minimum.predicted) ** 2)))
        # The new estimates are the guesses, so that the pasted model finds this minimum again.
        entries = keys.get("parameters", {}) | changes["parameters"]
        guesses = {name: _with_guess(entries[name], value) for name, value in estimates.items() if name in entries}
        changes = changes | {"parameters": guesses}
    return Suggestion(
        term=term.name,
        description=term.description,
        verdict=judgement.verdict if judgement else "failed",
        parameters={name: value for name, value in estimates.items() if name in term.changes["parameters"]},
        cost=cost,
        rss=rss,
        delta_bic=None,
        p_value=None,
        helps=False,
        lines=write_toml(changes),
        model=write_toml(_changed(keys, changes)),
    )


def _with_guess(entry: dict[str, Any], value: float) -> dict[str, Any]:
    rounded = float(f"{value:.4g}")
    return entry | {"guess": rounded} if entry.get("min", -np.inf) < rounded < entry.get("max", np.inf) else entry

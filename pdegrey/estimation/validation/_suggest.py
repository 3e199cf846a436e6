"""Screening each piece of missing physics, and fitting those that promise."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from pdegrey._errors import ComputationError, InputError
from pdegrey._progress import check_time, report, time_limit
from pdegrey.estimation.leastsquares import Solution, solve
from pdegrey.estimation.noise import Weighting
from pdegrey.estimation.results import finite
from pdegrey.estimation.validation._comparison import STRONG_LEAD, likelihood_ratio, scores
from pdegrey.estimation.validation._lack_of_fit import LEVEL
from pdegrey.estimation.validation._result import Suggestion
from pdegrey.estimation.validation._screening import Screened, extended, screen
from pdegrey.estimation.validation._terms import ISOTHERM, candidate_terms
from pdegrey.estimation.validation._verdict import Judgement, judge
from pdegrey.estimation.validation._writer import Term, changed
from pdegrey.model import write_toml

# A term that is not wanted tends to a limit that no grid resolves. Its fit is given up after this many times the
# model's own, or these seconds. Compiling does not count.
_PATIENCE, _LEAST_SECONDS = 15, 10.0
# A term promises if its score test reaches this level, and it gains this share of what the best one does. One linear
# step understates a large term, so both are lenient.
_PROMISING, _SHARE_OF_BEST = 0.05, 0.4
_MOST_FITTED = 5


def try_terms(subject: Solution, tolerance: float, seconds: float) -> list[tuple[Suggestion, Judgement | None]]:
    """The best form of each term, the best term first. `seconds` is what the model's own fit took."""
    patience = max(_PATIENCE * seconds, _LEAST_SECONDS)
    forms, failed = _screened(subject, patience)
    leaders = sorted((max(own, key=lambda form: form.gain) for own in forms.values()), key=lambda form: -form.gain)
    least = _SHARE_OF_BEST * max((form.gain for form in leaders), default=0.0)

    def promises(form: Screened) -> bool:
        return form.p_value < _PROMISING and form.gain >= least

    fitted: dict[str, tuple[Term, Judgement]] = {}
    for name in [form.term.name for form in leaders if promises(form)][:_MOST_FITTED]:
        if best := _best_form(subject, list(filter(promises, forms[name])), tolerance, patience):
            fitted[name] = best
        else:
            failed[name] = forms[name][0].term
    own, *others = scores(subject, [subject, *(judgement.solution for _, judgement in fitted.values())])
    found = []
    for (term, judgement), score in zip(fitted.values(), others, strict=True):
        chance = likelihood_ratio(own, score)
        helps = bool(score.bic < own.bic and chance < LEVEL and judgement.verdict != "unresolved")
        found.append(
            replace(_described(subject, term, judgement), delta_bic=score.bic - own.bic, p_value=chance, helps=helps)
        )
    found.sort(key=lambda suggestion: (not suggestion.helps, suggestion.delta_bic))
    passed_over = [
        replace(_described(subject, form.term, None), verdict="screened out", p_value=form.p_value)
        for form in leaders
        if form.term.name not in fitted and form.term.name not in failed
    ]
    unfitted = passed_over + [_described(subject, term, None) for term in failed.values()]
    return [*((term, fitted[term.term][1]) for term in _simplest_first(found)), *((term, None) for term in unfitted)]


@contextmanager
def _attempt(patience: float) -> Iterator[None]:
    """Pass over a term that cannot be written into this model, solved or finished in time."""
    with suppress(ComputationError, InputError), time_limit(patience):
        yield
    check_time()


def _screened(subject: Solution, patience: float) -> tuple[dict[str, list[Screened]], dict[str, Term]]:
    forms: dict[str, list[Screened]] = {}
    terms: dict[str, Term] = {}
    for term in candidate_terms(subject):
        report(f"screening {term.description}")
        terms.setdefault(term.name, term)
        with _attempt(patience):
            form = screen(subject, term)
            forms.setdefault(term.name, []).append(form)
    return forms, {name: term for name, term in terms.items() if name not in forms}


def _best_form(
    subject: Solution, forms: list[Screened], tolerance: float, patience: float
) -> tuple[Term, Judgement] | None:
    best = None
    for form in forms:
        if best and best[1].verdict == "accepted" and _gain(subject, best[1]) > 0 and form.gain < 1.05 * forms[0].gain:
            continue
        report(f"trying {form.term.description}")
        with _attempt(patience):
            problem, start = extended(subject, form.term)
            start = np.array([form.trial.get(u.label, own) for u, own in zip(problem.unknowns, start, strict=True)])
            judgement = judge(solve(problem, None, Weighting(problem), start), tolerance)
            # A later form is less likely, and has to be clearly better.
            if best is None or _gain(best[1].solution, judgement) > 0.5:
                best = form.term, judgement
    return best


def _simplest_first(ranked: list[Suggestion]) -> list[Suggestion]:
    """A term with more parameters can mimic one with fewer, so it leads only on strong evidence.

    So does an isotherm that leaves a misfit: it makes the curve's shape depend on the dose, and nothing confirms that.
    """
    peers = [
        term
        for term in ranked
        if term.helps
        and term.verdict == ranked[0].verdict
        and (term.delta_bic or 0.0) < (ranked[0].delta_bic or 0.0) + STRONG_LEAD
    ]
    first = min(
        peers, key=lambda own: (own.term == ISOTHERM and own.verdict == "rejected", len(own.parameters)), default=None
    )
    return sorted(ranked, key=lambda term: term is not first)


def _gain(old: Solution, new: Judgement) -> float:
    before, after = scores(old, [old, new.solution])
    return before.bic - after.bic


def _described(subject: Solution, term: Term, judgement: Judgement | None) -> Suggestion:
    keys, changes = subject.problem.model.to_dict(), term.changes
    added: dict[str, float] = {}
    cost = rss = None
    if judgement is not None:
        solution = judgement.solution
        estimates = solution.problem.by_label(solution.minimum.estimate)
        named = zip(estimates, solution.problem.names, strict=True)
        added = {label: estimates[label] for label, name in named if name in changes["parameters"]}
        cost = judgement.errors.fit_against_data
        rss = finite(solution.rss)
        # The new estimates are the guesses, so that the pasted model finds this minimum again.
        entries = keys.get("parameters", {}) | changes["parameters"]
        guesses = {name: _with_guess(entries[name], value) for name, value in estimates.items() if name in entries}
        changes = changes | {"parameters": changes["parameters"] | guesses}
    return Suggestion(
        term=term.name,
        description=term.description,
        verdict=judgement.verdict if judgement else "failed",
        parameters=added,
        cost=cost,
        rss=rss,
        delta_bic=None,
        p_value=None,
        helps=False,
        lines=write_toml(changes),
        model=write_toml(changed(keys, changes)),
    )


def _with_guess(entry: dict[str, Any], value: float) -> dict[str, Any]:
    if "prior_sd" in entry:  # its guess is what is known of it
        return entry
    rounded = float(f"{value:.4g}")
    return entry | {"guess": rounded} if entry.get("min", -np.inf) < rounded < entry.get("max", np.inf) else entry

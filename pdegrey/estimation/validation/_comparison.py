"""Two structures on the same data: their likelihoods, and whether one is a special case of the other."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from pdegrey._errors import ComputationError, InputError
from pdegrey._progress import check_time
from pdegrey._types import Array, Indices
from pdegrey.estimation.fitting import uncertainty_of
from pdegrey.estimation.leastsquares import Solution
from pdegrey.estimation.problem import Problem, Unknown

# However smooth the best model's residuals are, a record counts as this many independent samples.
LEAST_INDEPENDENT = 10
# A lead in BIC that Kass and Raftery call strong evidence.
STRONG_LEAD = 6.0
# Of so many combinations of the further parameters' limits, the simplest few are simulated.
_MOST_COMBINATIONS, _MOST_LIMITS = 4096, 24


@dataclass(frozen=True)
class Score:
    """`deviance` is -2 log likelihood but for a constant."""

    deviance: float
    parameters: int
    aic: float
    bic: float


def matching_rows(subject: Problem, other: Problem) -> Indices:
    """The rows of `other` in the order of `subject`'s. Outputs are matched by their data, so names may differ."""
    left, rows = list(other.blocks), []
    for block in subject.blocks:
        same = [k for k, b in enumerate(left) if np.array_equal(b.series.values, block.series.values)]
        if same:
            match = left.pop(same[0])
            rows.append(np.arange(match.rows.start, match.rows.stop))
    if left or len(rows) < len(subject.blocks):
        raise InputError(
            f"{other.model.source} and {subject.model.source} read different samples, so they cannot be compared. "
            "Give both the same columns under [outputs], and the same window under [data]."
        )
    return np.concatenate(rows)


def scores(subject: Solution, solutions: Sequence[Solution]) -> list[Score]:
    """Quasi-likelihoods: as the best model's residuals tell, several samples may be worth only one."""
    if any(solution.filtered for solution in solutions):
        return [_likelihood_score(solution) for solution in solutions]
    problem, weighting = subject.problem, subject.weighting
    count, floor = len(problem.observed), weighting.floor
    variances = np.empty((len(solutions), len(weighting.groups)))
    for k, solution in enumerate(solutions):
        residual = problem.observed - solution.minimum.predicted[matching_rows(problem, solution.problem)]
        # Below the floor, the difference between two fits is that of their grids.
        squares = (residual / subject.sigmas) ** 2
        variances[k] = [max(squares[g].mean(), np.mean((floor / subject.sigmas)[g] ** 2)) for g in weighting.groups]
    sizes = np.array([len(floor[group]) for group in weighting.groups])
    given = variances / np.maximum(variances.min(axis=0), 1.0)
    deviances = np.where(weighting.known, given, np.log(variances)) @ sizes
    best = solutions[int(np.argmin(deviances))]
    independent = max(count / uncertainty_of(best).redundancy, min(count, LEAST_INDEPENDENT))
    share = independent / count * max(1 - len(best.problem.unknowns) / count, 0.5)
    found = []
    for solution, deviance in zip(solutions, share * (deviances - deviances.min()), strict=True):
        free, prior = len(solution.problem.unknowns), solution.problem.prior_beside(solution.sigmas)
        deviance += prior.penalty(solution.minimum.estimate) if prior else 0.0
        found.append(
            Score(float(deviance), free, float(deviance) + 2 * free, float(deviance + math.log(independent) * free))
        )
    return found


def _likelihood_score(solution: Solution) -> Score:
    """The correlation of the samples is in the likelihood. A model without disturbances claims that there is none."""
    problem = solution.problem
    deviance = solution.weighting.deviance(solution.minimum.predicted, solution.sigmas)
    prior, free = problem.prior_beside(solution.sigmas), len(problem.unknowns)
    deviance += prior.penalty(solution.minimum.estimate) if prior else 0.0
    return Score(deviance, free, deviance + 2 * free, deviance + math.log(len(problem.observed)) * free)


def likelihood_ratio(simple: Score, full: Score) -> float:
    """The chance of so large a gain if the simple model is true. It errs upwards where that lies on a bound."""
    return float(chdtrc(max(full.parameters - simple.parameters, 1), max(simple.deviance - full.deviance, 0.0)))


def is_nested(simple: Solution, full: Solution) -> bool:
    """Whether `full` gives `simple`'s curve at `simple`'s estimates, with its further parameters at some limit.

    Simulating settles this however the two models are written. It needs the shared parameters to share their names.
    """
    known, unknowns, names = simple.problem.by_label(simple.minimum.estimate), full.problem.unknowns, full.problem.names
    if len(unknowns) <= len(known) or not set(known) < {*names, *(unknown.label for unknown in unknowns)}:
        return False
    choices = []
    for unknown, name, estimate in zip(unknowns, names, full.minimum.estimate, strict=True):
        shared = known.get(unknown.label, known.get(name))
        choices.append([shared] if shared is not None else _limits(unknown, name, float(estimate), simple.problem))
    rows, target = matching_rows(simple.problem, full.problem), simple.minimum.predicted
    noise = simple.weighting.floored(simple.sigmas)

    def distance(predicted: Array) -> float:
        return float(np.sqrt(np.mean(((predicted[rows] - target) / noise) ** 2)))

    near = max(0.2 * distance(full.minimum.predicted), 0.1)
    picks = itertools.islice(itertools.product(*(range(len(options)) for options in choices)), _MOST_COMBINATIONS)
    for pick in sorted(picks, key=lambda pick: (np.count_nonzero(pick), sum(pick)))[:_MOST_LIMITS]:
        try:
            if distance(full.predictor.predict(np.array([c[k] for c, k in zip(choices, pick, strict=True)]))) <= near:
                return True
        except ComputationError:
            check_time()
    return False


def _limits(unknown: Unknown, name: str, estimate: float, simple: Problem) -> list[float]:
    """The values at which a term may vanish, after the estimate itself. They stop just short of a division by zero."""
    size = abs(estimate) or abs(unknown.guess) or 1.0
    held = dict(zip(simple.model.parameters, simple.values(simple.guess, 0).tolist(), strict=True))
    limits = [min(max(value, unknown.lower), unknown.upper) for value in (1e-4 * size, 1 - 1e-5, 1e4 * size)]
    return list(dict.fromkeys([held.get(name, estimate), *limits]))

"""Fits from many starts, and the distinct minima among them."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pdegrey._errors import ComputationError, PdegreyError
from pdegrey._progress import check_time, report
from pdegrey._types import Array
from pdegrey._views import view
from pdegrey.estimation.fitting._summary import has_converged
from pdegrey.estimation.leastsquares import (
    FitOptions,
    Minimum,
    Predictor,
    Solution,
    covariance,
    remember,
    salvaging,
    solve,
    spread_starts,
    with_prior_rows,
)
from pdegrey.estimation.problem import Problem
from pdegrey.estimation.results import FitResult, finite, fit_fields
from pdegrey.parallel import WorkerDied, Workers
from pdegrey.refine import Level

# The 95 % point of chi-squared with one degree of freedom: the data cannot choose between fits that are closer.
_AS_GOOD = 3.84


@dataclass(frozen=True)
class LocalMinimum:
    """Where `starts` of the starts ended. `excess` is its -2 log likelihood above the best one's."""

    values: dict[str, float]
    cost: float | None
    rss: float
    excess: float
    starts: int


@dataclass(frozen=True, eq=False, repr=False)
class MultiStartResult(FitResult):
    """The best fit, with every distinct minimum, best first."""

    minima: tuple[LocalMinimum, ...] = field(default=())

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"minima": [dict(vars(minimum)) for minimum in self.minima]}

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n\n{view('report.text.minima_table')(self.minima)}"


@dataclass(frozen=True)
class _End:
    minimum: Minimum
    level: Level
    errors: Array  # infinite where the data do not determine the parameter
    deviance: float
    cost: float
    rss: float
    converged: bool

    @property
    def estimate(self) -> Array:
        return self.minimum.estimate


def best_of_starts(problem: Problem, options: FitOptions, workers: Workers) -> tuple[Solution, list[LocalMinimum]]:
    with salvaging(options.weighting(problem)):
        return _best_of_starts(problem, options, workers)


def _outcomes(problem: Problem, options: FitOptions, starts: list[Array | None], workers: Workers) -> list[_End | str]:
    found: dict[int, _End | str] = {}
    least = np.inf
    for index, outcome in workers.completed(_fit_from, enumerate((problem, options, start) for start in starts)):
        if isinstance(outcome, WorkerDied):
            raise outcome
        found[index] = outcome
        report(f"fitting from many starts: {100 * len(found) // len(starts)} %")
        if isinstance(outcome, _End) and outcome.deviance < least - _AS_GOOD:
            # A worker's simulation stays with it, and there would be no time for one when the limit has run out.
            least = outcome.deviance
            with suppress(ComputationError):
                predictor = Predictor(problem, outcome.level, outcome.minimum.anchor)
                predictor.predict(outcome.minimum.anchor)
                remember(predictor, outcome.minimum)
    return [found[index] for index in range(len(starts))]


def _best_of_starts(problem: Problem, options: FitOptions, workers: Workers) -> tuple[Solution, list[LocalMinimum]]:
    # None is the guess, from which the fit searches as it does on its own.
    starts = [None, *spread_starts(problem.unknowns, options.starts - 1, options.seed)]
    outcomes = _outcomes(problem, options, starts, workers)
    ends = sorted((end for end in outcomes if isinstance(end, _End)), key=lambda end: end.deviance)
    if not ends:
        raise ComputationError(f"The fit failed from all {len(starts)} starts. From the guess: {outcomes[0]}")
    groups: list[list[_End]] = []
    for end in (end for end in ends if end.converged):
        home = next((group for group in groups if _same(group[0], end)), None)
        if home is None:
            groups.append([end])
        else:
            home.append(end)
    # A start that did not converge wins only if it is clearly better than every minimum.
    best = groups[0][0] if groups and groups[0][0].deviance <= ends[0].deviance + _AS_GOOD else ends[0]
    minima = [
        LocalMinimum(
            problem.by_label(first.estimate),
            finite(first.cost),
            first.rss,
            first.deviance - best.deviance,
            1 + len(others),
        )
        for first, *others in groups
    ]
    # A solution holds compiled workspaces, which cannot travel, so the winner is run again here.
    start = next(start for start, outcome in zip(starts, outcomes, strict=True) if outcome is best)
    return solve(problem, options.discretization, options.weighting(problem), start), minima


def with_minima(result: FitResult, minima: list[LocalMinimum], starts: int) -> MultiStartResult:
    warnings = list(result.warnings)
    if lost := starts - sum(minimum.starts for minimum in minima):
        warnings.append(
            f"{lost} of {starts} starts failed or did not converge. Bounds keep starts in a sensible range."
        )
    if len(minima) > 1 and minima[1].excess < _AS_GOOD:
        rival = ", ".join(f"{name} = {value:.6g}" for name, value in minima[1].values.items())
        warnings.append(f"Another minimum fits as well: {rival}. The intervals leave it out. Choose with bounds.")
    elif len(minima) > 1:
        warnings.append(f"The starts ended in {len(minima)} distinct minima. The best is reported.")
    return MultiStartResult(**fit_fields(replace(result, warnings=tuple(warnings))), minima=tuple(minima))


def _fit_from(task: tuple[Problem, FitOptions, Array | None]) -> _End | str:
    problem, options, start = task
    weighting = options.weighting(problem)
    try:
        solution = solve(problem, options.discretization, weighting, start)
    except PdegreyError as error:
        check_time()
        if not isinstance(error, ComputationError) and start is None:
            raise
        return str(error)
    minimum = solution.minimum
    prior = problem.prior_beside(solution.sigmas)
    spread = covariance(with_prior_rows(minimum.jacobian / weighting.floored(solution.sigmas)[:, None], prior))
    noise = weighting.noise(minimum.predicted)
    return _End(
        minimum,
        solution.predictor.level,
        np.where(spread.determined, np.sqrt(np.diag(spread.matrix)), np.inf),
        # With the floor, fits of exact data are not ranked by their solvers' errors.
        weighting.deviance(minimum.predicted, weighting.floored(noise))
        + (prior.penalty(minimum.estimate) if prior else 0.0),
        weighting.cost(minimum.predicted),
        solution.rss,
        has_converged(solution),
    )


def _same(first: _End, second: _End) -> bool:
    """Ends in one flat valley count as one minimum, but a plateau is not the same as a minimum that lies on it."""
    errors = np.minimum(first.errors, second.errors)
    close = bool(np.all(np.abs(first.estimate - second.estimate) <= errors))
    return close and (bool(np.isfinite(errors).all()) or abs(first.deviance - second.deviance) < _AS_GOOD)

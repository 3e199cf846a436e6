"""What profiles and bootstraps share: a fit in a form that can travel to a worker, and when refitting makes sense."""

from dataclasses import dataclass, replace
from typing import Self

from pdegrey._types import Array
from pdegrey.estimation.leastsquares import FitOptions, Scaling, Solution
from pdegrey.estimation.noise import Whitening
from pdegrey.estimation.problem import Problem
from pdegrey.estimation.results import Estimate, FitResult
from pdegrey.refine import Level


@dataclass(frozen=True)
class Fitted:
    problem: Problem
    options: FitOptions
    level: Level
    scaling: Scaling
    estimate: Array
    sigmas: Array
    whitening: Whitening | None

    @classmethod
    def of(cls, solution: Solution, options: FitOptions) -> Self:
        level, estimate = solution.predictor.level, solution.minimum.estimate
        return cls(
            solution.problem, options, level, solution.scaling, estimate, solution.sigmas, solution.weighting.whitening
        )


def obstacle(result: FitResult, solution: Solution) -> str | None:
    """Why refits would say nothing about the uncertainty, if that is so."""
    problem, weighting = solution.problem, solution.weighting
    if not problem.unknowns:
        return "no parameter is estimated"
    if not result.converged:
        return "the fit did not converge"
    if result.misses_data:
        return "the curve misses the data"
    if len(problem.observed) <= len(problem.unknowns):
        return "there are no more samples than parameters"
    if (solution.sigmas < 0.1 * weighting.floor).all():
        return "the data have next to no noise, and refits would show the solver's own error"
    return None


def with_interval(estimate: Estimate, solution: Solution, j: int, low: float, high: float, method: str) -> Estimate:
    """Like a linear interval, it reaches on an unresolved grid to where the PDE's own value may be."""
    unknown = solution.problem.unknowns[j]
    shift = 0.0 if solution.resolved else -2 * (estimate.discretization_bias or 0.0)
    interval = float(max(low + min(shift, 0.0), unknown.lower)), float(min(high + max(shift, 0.0), unknown.upper))
    return replace(estimate, interval=interval, interval_method=method)


def warned(result: FitResult, *warnings: str) -> FitResult:
    return replace(result, warnings=(*result.warnings, *warnings))

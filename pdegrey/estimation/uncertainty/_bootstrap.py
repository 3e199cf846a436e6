"""Bootstrap intervals: the fit repeated on the fitted curve plus noise like its residuals.

The noise is a wild sieve bootstrap, which keeps serial correlation and uneven variance. A fit absorbs part of any slow
noise, so its residuals understate it; each resample's error is therefore studentized by that resample's own residuals,
which understate it alike.
"""

from dataclasses import dataclass, replace

import numpy as np

from pdegrey._errors import ComputationError
from pdegrey._progress import check_time
from pdegrey._types import Array, Indices
from pdegrey.estimation.leastsquares import Ending, FitOptions, Predictor, Solution, covariance, fit_on_level
from pdegrey.estimation.noise import OUTLIER, Sieve, Weighting, tracks
from pdegrey.estimation.results import FitResult
from pdegrey.estimation.uncertainty._refits import Fitted, obstacle, warned, with_interval
from pdegrey.parallel import Workers

# The resamples of a task share a predictor, which remembers its past; so their number is fixed, whatever the workers.
_PER_TASK = 10
# Those that fail may be just the extreme ones.
_MOST_FAILED = 0.02
# Signs alone give too few different resamples of a shorter record.
_LEAST_FREEDOM = 8


def with_bootstrap_intervals(result: FitResult, solution: Solution, options: FitOptions, workers: Workers) -> FitResult:
    problem, count = solution.problem, options.resamples
    reason = obstacle(result, solution)
    if not reason and len(problem.observed) - len(problem.unknowns) < _LEAST_FREEDOM:
        reason = "there are too few samples to draw from. Try --intervals profile"
    if reason:
        return warned(result, f"There are no bootstrap intervals: {reason}.")
    fitted = Fitted.of(solution, options)
    tasks = [(fitted, range(first, min(first + _PER_TASK, count))) for first in range(0, count, _PER_TASK)]
    errors = [error for found in workers.map(_refit, tasks, "bootstrapping") for error in found]
    failed = count - len(errors)
    if failed > _MOST_FAILED * count:
        return warned(result, f"{failed} of {count} resamples could not be fitted, so the intervals are linear.")
    ends = fitted.estimate + np.quantile(errors, [0.025, 0.975], axis=0, method="weibull")
    parameters, warnings = dict(result.parameters), []
    for j, (name, p) in enumerate(result.parameters.items()):
        if p.on_bound:
            warnings.append(f"A bootstrap does not hold on a bound, so {name} has none. Try --intervals profile.")
        # Along a flat valley every refit stays where it starts, which would pass for precision.
        elif p.stderr is not None:
            parameters[name] = with_interval(p, solution, j, ends[0, j], ends[1, j], "bootstrap")
    if failed:
        warnings.append(f"{failed} of {count} resamples could not be fitted, and were left out.")
    return warned(replace(result, parameters=parameters), *warnings)


@dataclass(frozen=True)
class _Residuals:
    """A sieve for each output, with the rows of its curves."""

    parts: list[tuple[Sieve, list[Indices]]]

    def draw(self, generator: np.random.Generator, size: int) -> Array:
        noise = np.empty(size)
        for sieve, curves in self.parts:
            noise[np.concatenate(curves)] = np.concatenate(sieve.draw(generator))
        return noise

    def errors(self, influence: Array) -> Array:
        return np.sqrt(sum(sieve.variances([influence[rows] for rows in curves]) for sieve, curves in self.parts))


def _residuals(weighting: Weighting, predicted: Array, noise: Array, outputs: list[list[Indices]]) -> _Residuals:
    standardized = (weighting.problem.observed - predicted) / noise
    if weighting.robust:
        # Outliers hardly move a robust fit, but would hide the correlation of the rest.
        standardized = np.where(np.abs(standardized) > OUTLIER, 0.0, standardized)
    return _Residuals([(Sieve([standardized[rows] for rows in curves]), curves) for curves in outputs])


def _refit(task: tuple[Fitted, range]) -> list[Array]:
    """The studentized error of the estimate in each of these resamples that can be fitted."""
    fitted, numbers = task
    problem, options, estimate = fitted.problem, fitted.options, fitted.estimate
    predictor, outputs = Predictor(problem, fitted.level, estimate), [track.runs() for track in tracks(problem)]
    predicted, weighting = predictor.predict(estimate, expect_jacobian=True), options.weighting(problem)
    noise = weighting.noise(predicted)
    jacobian = predictor.jacobian(estimate) / noise[:, None]
    influence = jacobian @ covariance(jacobian).matrix
    residuals = _residuals(weighting, predicted, noise, outputs)
    spread, found = residuals.errors(influence), []
    for number in numbers:
        generator = np.random.default_rng([options.seed, number])
        predictor.problem = problem.with_observed(predicted + noise * residuals.draw(generator, len(noise)))
        weighting = options.weighting(predictor.problem)
        try:
            minimum = fit_on_level(predictor, weighting, fitted.scaling, estimate)
        except ComputationError:
            check_time()
            continue
        if minimum.ending is Ending.CONVERGED:
            own = _residuals(weighting, minimum.predicted, noise, outputs).errors(influence)
            found.append((minimum.estimate - estimate) * np.divide(spread, own, out=np.ones(len(own)), where=own > 0))
    return found

"""Bootstrap intervals: the fit repeated on the fitted curve plus noise like its residuals.

It is a wild bootstrap of the noise model's innovations, which keeps correlation and uneven variance. A fit absorbs
part of any slow noise, so its residuals understate it; each resample's error is therefore studentized by that
resample's own residuals, which understate it alike.
"""

from dataclasses import replace

import numpy as np

from pdegrey._errors import ComputationError
from pdegrey._progress import check_time
from pdegrey._types import Array
from pdegrey.estimation.leastsquares import Ending, FitOptions, Predictor, Solution, fit_on_level
from pdegrey.estimation.noise import OUTLIER, Whitening
from pdegrey.estimation.problem import Problem
from pdegrey.estimation.results import FitResult
from pdegrey.estimation.uncertainty._generalized import generalized_fit
from pdegrey.estimation.uncertainty._refits import Fitted, obstacle, warned, with_interval
from pdegrey.estimation.uncertainty._sandwich import Uncertainty, kept_positive, uncertainty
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
            low, high = ends[:, j].tolist()
            if problem.unknowns[j].lower >= 0:
                low = kept_positive(p.value, low, high)[0]
            parameters[name] = with_interval(p, solution, j, low, high, "bootstrap")
    if failed:
        warnings.append(f"{failed} of {count} resamples could not be fitted, and were left out.")
    return warned(replace(result, parameters=parameters), *warnings)


def _refit(task: tuple[Fitted, range]) -> list[Array]:
    """The studentized error of the estimate in each of these resamples that can be fitted."""
    fitted, numbers = task
    problem, options, estimate = fitted.problem, fitted.options, fitted.estimate
    predictor, weighting = Predictor(problem, fitted.level, estimate), options.weighting(problem)
    predicted, jacobian = predictor.predict(estimate, expect_jacobian=True), predictor.jacobian(estimate)
    noise = weighting.noise(predicted)

    def spread_of(own: Problem, curve: Array, whitening: Whitening | None) -> Uncertainty:
        # Outliers hardly move a robust fit, but would hide the correlation of the rest.
        outliers = (np.abs(own.observed - curve) > OUTLIER * noise) & weighting.robust
        return uncertainty(
            own.with_observed(np.where(outliers, curve, own.observed)),
            jacobian,
            curve,
            noise,
            whitening,
            own.prior_beside(noise),
        )

    spread, found = spread_of(problem, predicted, fitted.whitening), []
    for number in numbers:
        generator, drawn = np.random.default_rng([options.seed, number]), np.empty(len(noise))
        for model in spread.noise:
            drawn[model.track.rows] = model.resample(generator)
        predictor.problem = problem.with_observed(predicted + noise * drawn)
        predictor.problem.prior = problem.prior and problem.prior.resampled(estimate, generator)
        own, whitening = options.weighting(predictor.problem), None
        try:
            minimum = fit_on_level(predictor, own, fitted.scaling, estimate)
            if fitted.whitening and minimum.ending is Ending.CONVERGED:
                minimum, whitening = generalized_fit(predictor, own, fitted.scaling, minimum)
        except ComputationError:
            check_time()
            continue
        if minimum.ending is Ending.CONVERGED:
            widths = spread_of(predictor.problem, minimum.predicted, whitening).half_widths
            ratios = np.divide(spread.half_widths, widths, out=np.ones(len(widths)), where=widths > 0)
            found.append((minimum.estimate - estimate) * ratios)
    return found

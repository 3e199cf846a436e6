"""A solution -> the result that users see, with its uncertainty and its warnings."""

import numpy as np

from pdegrey._words import listed
from pdegrey.estimation.fitting._estimates import derived_estimates, linear_interval
from pdegrey.estimation.leastsquares import Ending, Solution, misses_data, reported_bias
from pdegrey.estimation.results import Curve, Estimate, FitResult, Grid, Likelihood, finite, output_fits
from pdegrey.estimation.uncertainty import (
    Uncertainty,
    conflict_sentence,
    count_sentence,
    earlier_warnings,
    open_directions,
    posterior_of,
    prior_conflict,
    prior_share,
    uncertainty,
)
from pdegrey.model import as_public

# Intervals that are wider than the classical ones by less than this factor are not remarked on.
_NOTABLE = 1.2


def uncertainty_of(solution: Solution) -> Uncertainty:
    minimum, whitening = solution.minimum, solution.weighting.whitening
    prior = solution.problem.prior_beside(solution.sigmas)
    further = solution.filtered.rows if solution.filtered else None
    return uncertainty(
        solution.problem, minimum.jacobian, minimum.predicted, solution.sigmas, whitening, prior, further
    )


def has_converged(solution: Solution) -> bool:
    """A start at which no parameter has any effect is no minimum, although no step improves on it."""
    minimum = solution.minimum
    has_effect = minimum.jacobian.any() or (solution.filtered and solution.filtered.rows.any())
    return minimum.ending is Ending.CONVERGED and (not len(minimum.estimate) or bool(has_effect))


def summarize(solution: Solution, spread: Uncertainty | None = None) -> FitResult:
    problem, minimum, predictor = solution.problem, solution.minimum, solution.predictor
    spread = spread or uncertainty_of(solution)
    noise_is_known = len(problem.observed) > problem.taken_by_unknowns or solution.weighting.all_known
    errors = np.where(spread.classical.determined & noise_is_known, np.sqrt(np.diag(spread.classical.matrix)), np.nan)
    whitened, timed_out = solution.weighting.whitening is not None, minimum.ending is Ending.TIMED_OUT
    biases = solution.check.bias if (whitened or solution.filtered) and solution.check else reported_bias(solution)
    # On an unresolved grid the miss may be the grid's, and is reported as that.
    misses = solution.resolved and bool(problem.unknowns) and misses_data(solution.weighting, minimum)
    # Two grids that both miss a feature say nothing of the bias.
    biases = biases * (np.nan if solution.objections else 1.0)
    half_widths = spread.half_widths * (np.nan if misses else 1.0)
    parameters = {
        unknown.label: _estimate(solution, spread, j, float(errors[j]), float(half_widths[j]), finite(biases[j]))
        for j, unknown in enumerate(problem.unknowns)
    }
    derived, undefined = derived_estimates(
        solution, spread, biases, has_errors=noise_is_known, has_intervals=has_converged(solution) and not misses
    )
    curves = tuple(
        Curve(
            problem.experiments[block.experiment].source,
            block.name,
            block.series.times,
            block.series.values,
            minimum.predicted[block.rows],
            solution.sigmas[block.rows],
            block.series.positions,
        )
        for block in problem.blocks
    )
    with np.errstate(all="ignore"):
        correlation = spread.classical.matrix / np.outer(errors, errors)
    warnings = [*problem.model.warnings, *(note for e in problem.experiments for note in e.notes), *solution.notes]
    if timed_out:
        warnings.insert(
            0, "The time limit ran out. These are the best values so far. Raise --time-limit, or start from them."
        )
    elif misses:
        advice = "Check the model, the units and the guesses."
        warnings = [
            f"The curve misses the data, so the values mean little. {advice}",
            *warnings,
            *_fit_warnings(solution, parameters),
            # A misfit says nothing of the noise, so only what no data could determine is named.
            *(found.sentence for found in open_directions(solution, spread.classical) if found.structural),
        ]
    else:
        warnings += [*_fit_warnings(solution, parameters), *_uncertainty_warnings(solution, spread, noise_is_known)]
    return FitResult(
        model=as_public(problem.model),
        parameters=parameters,
        correlation=correlation,
        cost=solution.weighting.cost(minimum.predicted),
        rss=solution.rss,
        converged=has_converged(solution),
        discretization=Grid(predictor.method, solution.odes, solution.e2, solution.resolved, predictor.description),
        curves=curves,
        warnings=(*warnings, *undefined, *earlier_warnings(problem)),
        _solution=solution,
        outputs=output_fits(solution, spread.noise),
        misses_data=misses,
        timed_out=timed_out,
        derived=derived,
        posterior=posterior_of(solution, spread),
        likelihood=Likelihood(filtered.log_likelihood, filtered.sigmas) if (filtered := solution.filtered) else None,
    )


def _estimate(
    solution: Solution, spread: Uncertainty, j: int, error: float, half_width: float, bias: float | None
) -> Estimate:
    unknown, value = solution.problem.unknowns[j], float(solution.minimum.estimate[j])
    bias = bias if np.isfinite(error) else None
    interval = None
    if bias is not None and np.isfinite(half_width) and has_converged(solution):
        low, high = linear_interval(value, error, half_width, bias, unknown.lower >= 0)
        interval = max(low, unknown.lower), min(high, unknown.upper)
    share = prior_share(solution, spread, np.eye(len(spread.matrix))[j]) if np.isfinite(error) else None
    return Estimate(
        value, finite(error), interval, bias, unknown.unit, value in (unknown.lower, unknown.upper), prior_share=share
    )


def _fit_warnings(solution: Solution, parameters: dict[str, Estimate]) -> list[str]:
    problem, minimum = solution.problem, solution.minimum
    found = []
    if parameters and np.array_equal(minimum.estimate, problem.guess):
        found.append("The fit did not move from the guess. Unless that was the answer already, try another guess.")
    if not has_converged(solution):
        found.append("The fit did not converge, so these values are not a minimum. Try a closer guess, or bounds.")
    for name, estimate in parameters.items():
        if estimate.on_bound:
            found.append(f"{name} ended on its bound, {estimate.value:g}. Widen it, or question the model.")
    if solution.objections:
        found.append("The grid is unresolved, although a finer one may agree with it.")
    elif not solution.resolved:
        found.append("The grid is unresolved: it still moves the answer. Use a finer one, or --method auto.")
    return found


def _uncertainty_warnings(solution: Solution, spread: Uncertainty, noise_is_known: bool) -> list[str]:
    found = []
    # A coarse grid can hide a parameter's effect, as numerical dispersion hides the physical one.
    if solution.resolved and (directions := open_directions(solution, spread.classical)):
        sentences = [count_sentence(len(spread.matrix), directions), *(direction.sentence for direction in directions)]
        found.append(f"{' '.join(sentences)} Fix what is not identifiable with --set, or measure more.")
    if solution.resolved and has_converged(solution) and (conflict := prior_conflict(solution, spread)):
        found.append(conflict_sentence(conflict[1]))
    if not noise_is_known:
        found.append("There are no more samples than parameters, so the noise is unknown. Give sigma, or more data.")
    # On an unresolved grid, and for exact data, the residuals are the solver's and say nothing of the noise.
    misfit = (solution.problem.observed - solution.minimum.predicted) / solution.weighting.floor
    if not (len(spread.matrix) and solution.resolved and has_converged(solution) and np.mean(misfit**2) > 1):
        return found
    for name, factor in spread.exceeding.items():
        if factor > _NOTABLE:
            found.append(
                f"The misfit of {name} is {factor:.3g} times its given sigma. The intervals are widened for that; "
                "the standard errors are not."
            )
    return found + correlation_warnings(solution, spread)


def correlation_warnings(solution: Solution, spread: Uncertainty) -> list[str]:
    found = []
    if spread.correlated and solution.weighting.whitening is None and spread.redundancy > _NOTABLE**2:
        found.append(
            f"The residuals of {listed(spread.correlated)} are serially correlated: neighbours are alike. Trust the "
            "intervals, which allow for that, and not the standard errors. `pdegrey validate` tests the model."
        )
    return found

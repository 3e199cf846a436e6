"""A solution -> the result that users see, with its uncertainty and its warnings."""

import numpy as np

from pdegrey.estimation.leastsquares import BIAS_LIMIT, Ending, Solution, reported_bias
from pdegrey.estimation.results import Curve, Estimate, FitResult, Grid, finite
from pdegrey.estimation.uncertainty import Uncertainty, count_sentence, listed, open_directions, uncertainty
from pdegrey.model import as_public

# Intervals that are wider than the classical ones by less than this factor are not remarked on.
_NOTABLE = 1.2


def uncertainty_of(solution: Solution) -> Uncertainty:
    return uncertainty(solution.problem, solution.minimum.jacobian, solution.minimum.predicted, solution.sigmas)


def has_converged(solution: Solution) -> bool:
    """A start at which no parameter has any effect is no minimum, although no step improves on it."""
    minimum = solution.minimum
    return minimum.ending is Ending.CONVERGED and (not len(minimum.estimate) or bool(minimum.jacobian.any()))


def summarize(solution: Solution, spread: Uncertainty | None = None) -> FitResult:
    problem, minimum, predictor = solution.problem, solution.minimum, solution.predictor
    spread = spread or uncertainty_of(solution)
    noise_is_known = len(problem.observed) > len(problem.unknowns) or solution.weighting.all_known
    errors = np.where(spread.classical.determined & noise_is_known, np.sqrt(np.diag(spread.classical.matrix)), np.nan)
    biases = reported_bias(solution)
    parameters = {
        unknown.label: _estimate(solution, j, float(errors[j]), float(spread.half_widths[j]), finite(biases[j]))
        for j, unknown in enumerate(problem.unknowns)
    }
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
    description = "no grid" if predictor.method == "lumped" else str(predictor.level.grid)
    with np.errstate(all="ignore"):
        correlation = spread.classical.matrix / np.outer(errors, errors)
    return FitResult(
        model=as_public(problem.model),
        parameters=parameters,
        correlation=correlation,
        cost=solution.weighting.cost(minimum.predicted),
        rss=float(np.sum((problem.observed - minimum.predicted) ** 2)),
        converged=has_converged(solution),
        discretization=Grid(predictor.method, solution.odes, solution.e2, solution.resolved, description),
        curves=curves,
        warnings=(*_fit_warnings(solution, parameters), *_uncertainty_warnings(solution, spread, noise_is_known)),
        _solution=solution,
    )


def _estimate(solution: Solution, j: int, error: float, half_width: float, bias: float | None) -> Estimate:
    unknown, value = solution.problem.unknowns[j], float(solution.minimum.estimate[j])
    bias = bias if np.isfinite(error) else None
    interval = None
    if bias is not None and np.isfinite(half_width) and has_converged(solution):
        # Where the grid's bias counts, it reaches to the PDE's own value. The bias is good to a factor of two.
        shift = -2 * bias if abs(bias) > BIAS_LIMIT * error else 0.0
        low, high = value + min(shift, 0.0) - half_width, value + max(shift, 0.0) + half_width
        interval = max(low, unknown.lower), min(high, unknown.upper)
    return Estimate(value, finite(error), interval, bias, unknown.unit, value in (unknown.lower, unknown.upper))


def _fit_warnings(solution: Solution, parameters: dict[str, Estimate]) -> list[str]:
    problem, minimum = solution.problem, solution.minimum
    found = [*problem.model.warnings, *(note for e in problem.experiments for note in e.notes), *solution.notes]
    if parameters and np.array_equal(minimum.estimate, problem.guess):
        found.append("The fit did not move from the guess. Unless that was the answer already, try another guess.")
    if not has_converged(solution):
        found.append("The fit did not converge, so these values are not a minimum. Try a closer guess, or bounds.")
    for name, estimate in parameters.items():
        if estimate.on_bound:
            found.append(f"{name} ended on its bound, {estimate.value:g}. Widen it, or question the model.")
    if not solution.resolved:
        found.append("The grid is unresolved: it still moves the answer. Use a finer one, or --method auto.")
    return found


def _uncertainty_warnings(solution: Solution, spread: Uncertainty, noise_is_known: bool) -> list[str]:
    found = []
    # A coarse grid can hide a parameter's effect, as numerical dispersion hides the physical one.
    if solution.resolved and (directions := open_directions(solution, spread.classical)):
        sentences = [count_sentence(len(spread.matrix), directions), *(direction.sentence for direction in directions)]
        found.append(f"{' '.join(sentences)} Fix what is not identifiable with --set, or measure more.")
    if not noise_is_known:
        found.append("There are no more samples than parameters, so the noise is unknown. Give sigma, or more data.")
    # On an unresolved grid, and for exact data, the residuals are the solver's and say nothing of the noise.
    misfit = (solution.problem.observed - solution.minimum.predicted) / solution.weighting.floored(0 * solution.sigmas)
    if not (len(spread.matrix) and solution.resolved and has_converged(solution) and np.mean(misfit**2) > 1):
        return found
    for name, factor in spread.exceeding.items():
        if factor > _NOTABLE:
            found.append(
                f"The misfit of {name} is {factor:.3g} times its given sigma. The intervals are widened for that; "
                "the standard errors are not."
            )
    if spread.correlated and spread.redundancy > _NOTABLE**2:
        found.append(
            f"The residuals of {listed(spread.correlated)} are serially correlated, so trust the intervals, which are "
            "widened for it, and not the standard errors. `pdegrey validate` tests the structure."
        )
    return found

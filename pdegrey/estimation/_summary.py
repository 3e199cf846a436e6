"""A solution -> the result that users see, with its uncertainty and its warnings."""

import numpy as np

from pdegrey.estimation._least_squares import Ending
from pdegrey.estimation._resolve import Solution
from pdegrey.estimation._result import Curve, Estimate, FitResult, Grid, finite
from pdegrey.estimation._uncertainty import covariance, half_widths


def summarize(solution: Solution) -> FitResult:
    problem, minimum, check = solution.problem, solution.minimum, solution.check
    spread = covariance(minimum.jacobian / solution.sigmas[:, None])
    freedom = len(problem.observed) - len(problem.unknowns)
    errors = np.where(spread.determined & (freedom > 0), np.sqrt(np.diag(spread.matrix)), np.nan)
    widths = half_widths(errors, freedom)
    parameters = {}
    for j, unknown in enumerate(problem.unknowns):
        value = float(minimum.estimate[j])
        interval = max(value - float(widths[j]), unknown.lower), min(value + float(widths[j]), unknown.upper)
        parameters[unknown.label] = Estimate(
            value,
            finite(errors[j]),
            interval if np.isfinite(widths[j]) else None,
            finite(check.bias[j]) if check else None,
            unknown.unit,
            value in (unknown.lower, unknown.upper),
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
    predictor = solution.predictor
    description = "no grid" if predictor.method == "lumped" else str(predictor.level.discretizer)
    with np.errstate(all="ignore"):
        correlation = spread.matrix / np.outer(errors, errors)
    return FitResult(
        problem.model,
        parameters,
        correlation,
        solution.weighting.cost(minimum.predicted),
        float(np.sum((problem.observed - minimum.predicted) ** 2)),
        minimum.ending is Ending.CONVERGED and (not parameters or bool(minimum.jacobian.any())),
        Grid(predictor.method, solution.odes, solution.e2, solution.resolved, description),
        curves,
        tuple(_warnings(solution, parameters)),
        solution,
    )


def _warnings(solution: Solution, parameters: dict[str, Estimate]) -> list[str]:
    problem, minimum = solution.problem, solution.minimum
    found = [*problem.model._warnings, *(note for e in problem.experiments for note in e.notes), *solution.notes]
    if parameters and np.array_equal(minimum.estimate, problem.guess):
        found.append("The fit did not move from the guess. Unless that was the answer already, try another guess.")
    if minimum.ending is not Ending.CONVERGED:
        found.append("The fit did not converge, so these values are not a minimum. Try a closer guess, or bounds.")
    for name, estimate in parameters.items():
        if estimate.on_bound:
            found.append(f"{name} ended on its bound, {estimate.value:g}. Widen it, or question the model.")
    if undetermined := [name for name, estimate in parameters.items() if estimate.stderr is None]:
        found.append(f"The data do not determine {', '.join(undetermined)}. Fix one with --set, or measure more.")
    if not solution.resolved:
        found.append("The grid is unresolved: it still moves the answer. Use a finer one, or --method auto.")
    return found

"""`fit`: parameters from data, on a grid that does not show in them."""

import os
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np

from pdegrey._errors import InputError
from pdegrey._options import INTERVALS, LOSS, NOISE, RESAMPLES, SEED, STARTS
from pdegrey._progress import time_limit as limited_to
from pdegrey.discretize import Discretizer, as_discretizer
from pdegrey.estimation import likelihood  # its exports load on first use, which a plain fit never makes
from pdegrey.estimation.fitting._multistart import best_of_starts, with_minima
from pdegrey.estimation.fitting._summary import summarize, uncertainty_of
from pdegrey.estimation.leastsquares import FitOptions, Solution, Unfinished, solve
from pdegrey.estimation.noise import OUTLIER, Weighting
from pdegrey.estimation.problem import Problem, load_experiments
from pdegrey.estimation.results import FitResult, ResultSource, knowledge_of
from pdegrey.estimation.uncertainty import (
    with_bands,
    with_bootstrap_intervals,
    with_correlated_noise,
    with_profile_intervals,
)
from pdegrey.integrate import one_thread
from pdegrey.model import Model, as_checked
from pdegrey.parallel import Workers


def fit(
    model: Model | str | os.PathLike[str],
    data: Any = None,
    *,
    discretization: Discretizer | str | None = None,
    values: Mapping[str, float] | None = None,
    from_result: ResultSource | None = None,
    noise: str = NOISE.default,
    loss: str = LOSS.default,
    intervals: str = INTERVALS.default,
    resamples: int = RESAMPLES.default,
    starts: int = STARTS.default,
    seed: int = SEED.default,
    jobs: int = 1,
    executor: Executor | None = None,
    time_limit: float | None = None,
) -> FitResult:
    """Estimate the model's parameters by weighted least squares.

    Args:
        model: A model, or the path of its file.
        data: A path, a mapping of arrays, a DataFrame, or a list of them to be fitted together. Without it, the
            model's own experiments are used.
        discretization: A discretizer or a method's name. Sizes that it leaves open are refined until the grid no
            longer moves the estimate.
        values: Parameters to fix, by name.
        from_result: An earlier result, or the path of one. Parameters of the same name take its values and covariance
            as their prior.
        noise: "constant", "proportional" for noise that grows with the signal, or "correlated" to fit by the
            likelihood of the noise model that the residuals show.
        loss: "squares", or "robust" to give outliers little weight.
        intervals: "linear", "profile" or "bootstrap".
        resamples: The bootstrap's number of fits.
        starts: Above 1, the best of that many fits is returned, and `minima` lists the distinct ones.
        seed: Chooses the starts and the resamples.
        jobs: The number of local processes for profiles, resamples and starts. The result does not depend on it.
        executor: Any `concurrent.futures` executor or Dask client, in place of `jobs`.
        time_limit: In seconds. If it runs out during the fit, the result has the best values so far and `timed_out`.

    Returns:
        The estimates with their intervals, the grid, and the fitted curves.
    """
    checked = as_checked(model)
    options = FitOptions(as_discretizer(discretization), values, noise, loss, intervals, starts, resamples, seed)
    problem = Problem(checked, load_experiments(checked, data), values, knowledge_of(from_result, checked))
    with limited_to(time_limit), one_thread(), Workers(executor, jobs, time_limit) as workers:
        try:
            return fit_problem(problem, options, workers)
        except Unfinished as stop:
            return replace(summarize(stop.solution), options=options.to_dict() | problem.carried_from)


def fit_problem(problem: Problem, options: FitOptions, workers: Workers) -> FitResult:
    if problem.is_disturbed:
        asked = {"--noise": options.noise != NOISE.default, "--loss": options.loss != LOSS.default}
        asked |= {"--intervals": options.intervals != INTERVALS.default, "--starts": options.starts > 1}
        refuse_if_disturbed(problem, asked)
        solution, minima = likelihood.maximize_likelihood(problem, options.discretization), None
    elif options.starts > 1 and problem.unknowns:
        solution, minima = best_of_starts(problem, options, workers)
    else:
        solution, minima = solve(problem, options.discretization, options.weighting(problem)), None
    if options.noise == "correlated":
        solution = with_correlated_noise(solution, options.discretization)
    spread = uncertainty_of(solution)
    result = with_bands(summarize(solution, spread), solution, spread)
    result = replace(
        result,
        options=options.to_dict() | problem.carried_from,
        warnings=(*result.warnings, *_weight_warnings(solution)),
    )
    if options.intervals == "profile":
        result = with_profile_intervals(result, solution, spread, options, workers)
    elif options.intervals == "bootstrap":
        result = with_bootstrap_intervals(result, solution, options, workers)
    return result if minima is None else with_minima(result, minima, options.starts)


def best_fit(problem: Problem, discretizer: Discretizer | None) -> Solution:
    """With no options: by least squares, or by the filter's likelihood if the model has disturbances."""
    if problem.is_disturbed:
        return likelihood.maximize_likelihood(problem, discretizer)
    return solve(problem, discretizer, Weighting(problem))


def refuse_if_disturbed(problem: Problem, asked: Mapping[str, object]) -> None:
    """`asked` says of some options that need least squares whether they were given."""
    option = next((option for option, given in asked.items() if given), None)
    if option and problem.is_disturbed:
        raise InputError(
            f"{problem.model.source} has process_noise or initial_sd, and so is fitted by a filter's likelihood. "
            f"{option} works on least squares only. Set those to 0, or do without it."
        )


def _weight_warnings(solution: Solution) -> list[str]:
    problem, weighting, predicted = solution.problem, solution.weighting, solution.minimum.predicted
    found = []
    if weighting.proportional and weighting.all_known:
        found.append("Every output has a given sigma, so the noise was not taken to be proportional.")
    if weighting.robust:
        outliers = np.flatnonzero(np.abs(problem.observed - predicted) > OUTLIER * weighting.noise(predicted))
        if len(outliers):
            block = problem.block_of(outliers[0])
            first = block.series.times[outliers[0] - block.rows.start]
            found.append(
                f"The robust loss set aside {len(outliers)} of {len(predicted)} samples, the first of '{block.name}' "
                f"at t = {first:.6g}. V and RSS still count them. If they lie together, question the model."
            )
    return found

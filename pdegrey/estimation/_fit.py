"""`fit`: parameters from data, on a grid that does not show in them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pdegrey._errors import ComputationError
from pdegrey._progress import check_time
from pdegrey._progress import time_limit as limited_to
from pdegrey._types import Array
from pdegrey.discretize._discretizer import Discretizer
from pdegrey.estimation._levels import Ladder, as_discretizer
from pdegrey.estimation._predictor import Predictor
from pdegrey.estimation._problem import Problem, as_model, load_experiments
from pdegrey.estimation._resolve import Solution, resolve
from pdegrey.estimation._result import FitResult
from pdegrey.estimation._search import overlaps, search
from pdegrey.estimation._summary import summarize
from pdegrey.estimation._weights import Weighting
from pdegrey.integrate._simulator import one_thread
from pdegrey.model._model import Model


def fit(
    model: Model,
    data: Any = None,
    *,
    discretization: Discretizer | str | None = None,
    values: Mapping[str, float] | None = None,
    time_limit: float | None = None,
) -> FitResult:
    """Estimate the model's parameters by weighted least squares.

    `data` is a path, a mapping of arrays, a DataFrame, or a list of them to be fitted together; without it, the model's
    own experiments are used. Sizes that `discretization` leaves open are refined until the grid no longer moves the
    estimate. `values` fixes parameters.
    """
    model = as_model(model)
    problem = Problem(model, load_experiments(model, data), values)
    with limited_to(time_limit), one_thread():
        return summarize(solve(problem, as_discretizer(discretization), Weighting(problem)))


def solve(
    problem: Problem, discretizer: Discretizer | None, weighting: Weighting, start: Array | None = None
) -> Solution:
    """The resolved fit from `start` or the guess, with a search for the data's peak where that is missed."""
    start = problem.guess if start is None else start

    def ladder() -> Ladder:
        return Ladder(problem.model, discretizer, problem.knots)

    def from_search() -> Solution:
        level = ladder().first()
        rough = level if ladder().is_fixed or ladder().lumped else level.scaled(2, discretizer)
        return resolve(problem, ladder(), weighting, search(problem, rough, start))

    def from_start() -> Solution:
        return resolve(problem, ladder(), weighting, start, first)

    first = Predictor(problem, ladder().first(), start)
    try:
        missed = len(start) > 0 and not overlaps(problem, first.predict(start))
    except ComputationError:
        check_time()
        missed = False
    attempt, other = (from_search, from_start) if missed else (from_start, from_search)
    solution = attempt()
    if not len(start) or _unexplained(solution) < 0.1:
        return solution
    try:
        return min(solution, other(), key=_misfit)
    except ComputationError:
        check_time()
        return solution


def _misfit(solution: Solution) -> float:
    return float(np.mean(((solution.problem.observed - solution.minimum.predicted) / solution.weighting.spread) ** 2))


def _unexplained(solution: Solution) -> float:
    """The share of the data's variance that is neither fitted nor white noise."""
    residual = (solution.problem.observed - solution.minimum.predicted) / solution.weighting.spread
    return float(np.mean(residual[1:] * residual[:-1])) if len(residual) > 1 else 0.0

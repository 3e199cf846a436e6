"""From a start to the resolved minimum."""

import numpy as np

from pdegrey._errors import ComputationError
from pdegrey._progress import check_time
from pdegrey._types import Array
from pdegrey.discretize import Discretizer
from pdegrey.estimation.leastsquares._predictor import Predictor
from pdegrey.estimation.leastsquares._resolve import Solution, fits_badly, resolve
from pdegrey.estimation.leastsquares._search import overlaps, search
from pdegrey.estimation.noise import Weighting, despiked
from pdegrey.estimation.problem import Problem
from pdegrey.refine import Ladder


def solve(
    problem: Problem, discretizer: Discretizer | None, weighting: Weighting, start: Array | None = None
) -> Solution:
    """The resolved fit from `start` or the guess, with a search for the data's peak where that is missed."""
    start = problem.guess if start is None else start

    def ladder() -> Ladder:
        return Ladder(problem.model, discretizer, problem.knots)

    if weighting.robust or weighting.proportional:
        # These weights need a curve that is about right: at a poor start, a robust loss takes the peak for outliers.
        plain = problem.with_observed(despiked(problem)) if weighting.robust else problem
        rough = solve(plain, discretizer, Weighting(plain), start)
        near = rough.minimum.estimate
        return resolve(problem, ladder(), weighting, near, Predictor(problem, rough.predictor.level, near))

    def from_search() -> Solution:
        level = ladder().first()
        rough = level if ladder().is_fixed or ladder().lumped else level.scaled(2)
        return resolve(problem, ladder(), weighting, search(problem, rough, start), give_up=True)

    def from_start() -> Solution:
        return resolve(problem, ladder(), weighting, start, first, give_up=len(start) > 0)

    first = Predictor(problem, ladder().first(), start)
    try:
        missed = len(start) > 0 and not overlaps(problem, first.predict(start))
    except ComputationError:
        check_time()
        missed = False
    attempt, other = (from_search, from_start) if missed else (from_start, from_search)
    solution = attempt()
    if not len(start) or not fits_badly(weighting, solution.minimum):
        return solution
    try:
        solution = min(solution, other(), key=_misfit)
    except ComputationError:
        check_time()
    if ladder().is_fixed or not fits_badly(weighting, solution.minimum):
        return solution
    # Nothing better was found, so this one is worth a finer grid after all.
    return resolve(problem, ladder(), weighting, solution.minimum.anchor, solution.predictor)


def _misfit(solution: Solution) -> float:
    return float(np.mean(((solution.problem.observed - solution.minimum.predicted) / solution.weighting.spread) ** 2))

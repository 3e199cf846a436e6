"""From a start to the resolved minimum."""

from collections.abc import Callable

import numpy as np

from pdegrey._errors import ComputationError
from pdegrey._progress import check_time
from pdegrey._types import Array
from pdegrey.discretize import Discretizer
from pdegrey.estimation.leastsquares._best_so_far import remember
from pdegrey.estimation.leastsquares._levenberg_marquardt import Ending, Minimum
from pdegrey.estimation.leastsquares._misfit import fits_badly, may_be_local, misses_data, unexplained
from pdegrey.estimation.leastsquares._predictor import Predictor
from pdegrey.estimation.leastsquares._resolve import resolve
from pdegrey.estimation.leastsquares._restarts import better_start
from pdegrey.estimation.leastsquares._search import overlaps, search
from pdegrey.estimation.leastsquares._solution import Solution
from pdegrey.estimation.leastsquares._unfinished import salvaging
from pdegrey.estimation.noise import Weighting, despiked
from pdegrey.estimation.problem import Problem
from pdegrey.refine import Ladder, Level

# Searches run on the first level times this, which shows a peak of a few per cent of the record.
_SEARCH_RESOLUTION = 2


def solve(
    problem: Problem, discretizer: Discretizer | None, weighting: Weighting, start: Array | None = None
) -> Solution:
    """The resolved fit, with a search for the data's peak where that is missed.

    Without a `start` it begins at the guess, and tries other starts if it may have ended at a local minimum. When the
    time limit runs out it raises `Unfinished`.
    """
    with salvaging(weighting):
        if not (weighting.robust or weighting.proportional):
            return _Attempts(problem, discretizer, weighting, start).best()
        # These weights need a curve that is about right: at a poor start, a robust loss takes the peak for outliers.
        plain = problem.with_observed(despiked(problem)) if weighting.robust else problem
        rough = _Attempts(plain, discretizer, Weighting(plain), start).best()
        near, ladder = rough.minimum.estimate, Ladder(problem.model, discretizer, problem.settings)
        return resolve(problem, ladder, weighting, near, Predictor(problem, rough.predictor.level, near))


class _Attempts:
    """The fit from the start, from the peak search and from other starts, for as long as the best leaves a doubt."""

    def __init__(
        self, problem: Problem, discretizer: Discretizer | None, weighting: Weighting, start: Array | None
    ) -> None:
        self._problem, self._weighting = problem, weighting
        self._ladder = Ladder(problem.model, discretizer, problem.settings)
        self._start, self._may_restart = problem.guess if start is None else start, start is None
        self._first = Predictor(problem, self._ladder.first(), self._start)
        self._best: Solution | None = None
        self._failure: ComputationError | None = None

    def best(self) -> Solution:
        if not len(self._start):
            return self._from_start()
        attempts = [self._from_start, self._from_peak_search]
        attempt, other = attempts[::-1] if self._misses_peak() else attempts
        self._try(attempt)
        if self._best is not None and fits_badly(self._weighting, self._best.minimum):
            self._try(other)
        if self._may_restart and self._is_in_doubt():
            self._try(self._from_other_starts)
        best = self._best
        if best is None:
            assert self._failure is not None
            raise self._failure
        if self._ladder.is_fixed or not fits_badly(self._weighting, best.minimum):
            return best
        # Nothing better was found, so this one is worth a finer grid after all.
        return resolve(self._problem, self._ladder, self._weighting, best.minimum.anchor, best.predictor)

    def _misses_peak(self) -> bool:
        try:
            predicted = self._first.predict(self._start)
        except ComputationError:
            check_time()
            return False
        no_slopes = np.zeros((len(predicted), len(self._start)))
        remember(self._first, Minimum(self._start, predicted, no_slopes, Ending.PAUSED, self._start))
        return not overlaps(self._problem, predicted)

    def _is_in_doubt(self) -> bool:
        if self._best is None:
            return True
        # On a grid that was given, a moderate misfit is as likely the grid's.
        if self._ladder.is_fixed and not self._best.resolved:
            return misses_data(self._weighting, self._best.minimum)
        return may_be_local(self._weighting, self._best.minimum, self._best.predictor.odes)

    def _try(self, attempt: Callable[[], Solution | None]) -> None:
        try:
            found = attempt()
        except ComputationError as failure:
            check_time()
            self._failure = self._failure or failure
            return
        solutions = [solution for solution in (self._best, found) if solution is not None]
        self._best = min(solutions, key=lambda s: unexplained(self._weighting, s.minimum.predicted), default=None)

    def _from(self, start: Array, predictor: Predictor | None = None) -> Solution:
        return resolve(self._problem, self._ladder, self._weighting, start, predictor, give_up=len(start) > 0)

    def _from_start(self) -> Solution:
        return self._from(self._start, self._first)

    def _from_peak_search(self) -> Solution:
        return self._from(search(self._problem, self._search_level(), self._start))

    def _from_other_starts(self) -> Solution | None:
        best, level = self._best, self._search_level()
        if best is not None and best.predictor.level == self._first.level:
            level = self._first.level
        start = better_start(self._weighting, level, best.minimum if best else None)
        return None if start is None else self._from(start)

    def _search_level(self) -> Level:
        ladder = self._ladder
        return ladder.first() if ladder.is_fixed or ladder.lumped else ladder.first().scaled(_SEARCH_RESOLUTION)

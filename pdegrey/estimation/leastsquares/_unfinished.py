"""What is left of a fit when the time limit runs out."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from pdegrey._progress import TimeLimitError
from pdegrey.estimation.leastsquares._best_so_far import keeping_best
from pdegrey.estimation.leastsquares._levenberg_marquardt import Ending
from pdegrey.estimation.leastsquares._scaling import Scaling
from pdegrey.estimation.leastsquares._solution import Solution
from pdegrey.estimation.noise import Weighting

_MESSAGE = "The time limit ran out. Raise --time-limit, or ask for less work."


class Unfinished(TimeLimitError):
    """The time limit ran out, and `solution` is the best so far. Nothing more can be simulated with it."""

    def __init__(self, solution: Solution) -> None:
        super().__init__(_MESSAGE)
        self.solution = solution

    def __reduce__(self) -> tuple[Any, ...]:
        # A solution holds compiled workspaces, which cannot leave their process.
        return TimeLimitError, self.args


@contextmanager
def salvaging(weighting: Weighting) -> Iterator[None]:
    """Turn a `TimeLimitError` into `Unfinished`, if any fit within has come as far as one simulation."""
    with keeping_best(weighting) as best:
        try:
            yield
        except TimeLimitError:
            if best.found is None:
                raise
            predictor, iterate = best.found
            # The iterate may be of the data without their spikes.
            predictor.problem = weighting.problem
            scaling, sigmas = Scaling(weighting.problem.unknowns), weighting.sigmas(iterate.predicted)
            minimum, e2 = replace(iterate, ending=Ending.TIMED_OUT), predictor.e2(iterate.anchor)
            solution = Solution(predictor, weighting, scaling, minimum, sigmas, e2, predictor.odes, None)
            raise Unfinished(solution) from None

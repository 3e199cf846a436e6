"""The grid for a run that has no fit to judge a grid by."""

from pdegrey._progress import listening
from pdegrey._types import Array
from pdegrey.estimation.problem import Problem
from pdegrey.refine import Comparison, Ladder, Level, Run, refine


def resolved_level(
    problem: Problem, estimate: Array, tolerance: float, ladder: Ladder | None = None
) -> tuple[Level, bool]:
    """The level that `simulate` would end on for the problem's one experiment, and whether that is enough."""
    values, tried = problem.values(estimate, 0), list[tuple[Level, Run]]()

    def simulate_on(level: Level) -> Run:
        simulator = level.simulator(problem.model, values, problem.settings[0], problem.samples[0])
        tried.append((level, Run.of(simulator, values)))
        return tried[-1][1]

    ladder = ladder or Ladder(problem.model, None, problem.settings)
    if ladder.lumped or ladder.is_fixed:
        return ladder.first(), True
    # The callers do this many times, and report their own progress.
    with listening(None):
        refined = refine(ladder, Comparison(simulate_on, tolerance))
    if refined.result is None:
        return tried[-1][0], False
    return next(level for level, run in tried if run is refined.result[0]), refined.enough

"""The verdict that heads the report of any fit."""

from pdegrey._options import TOLERANCE
from pdegrey.estimation.results import Assessment, FitResult, solution_of, stored_of
from pdegrey.estimation.validation._result import ValidationResult
from pdegrey.estimation.validation._verdict import advice, evidence, judge


def assess(result: FitResult) -> Assessment | None:
    """A plain fit is judged as it stands, with no further simulation. One loaded from `--json` has nothing to judge."""
    if isinstance(result, ValidationResult):
        return Assessment(result.verdict, result.evidence, result.advice)
    solution, stored = solution_of(result), stored_of(result)
    if solution is None:
        return stored.assessment if stored else None
    judgement = judge(solution, getattr(result, "tolerance", TOLERANCE.default))
    found = evidence(judgement, result)
    if solution.weighting.robust:
        found.append("The robust loss weighs large residuals down, which can hide a misfit from this test.")
    steps = advice(judgement, grid_given=result.options.get("discretization", "auto") != "auto", suggested=False)
    if judgement.verdict == "rejected":
        steps.insert(0, "Go on with `pdegrey validate`, which has the options named here.")
    return Assessment(judgement.verdict, tuple(found), tuple(steps))

"""The verdict that heads the report of any fit."""

from pdegrey.estimation._result import Assessment, FitResult
from pdegrey.estimation._validation_result import ValidationResult
from pdegrey.estimation._verdict import TOLERANCE, advice, evidence, judge


def assess(result: FitResult) -> Assessment | None:
    """A plain fit is judged as it stands, with no further simulation. One loaded from `--json` has nothing to judge."""
    if isinstance(result, ValidationResult):
        return Assessment(result.verdict, result.evidence, result.advice)
    if result._solution is None:
        return result._stored.assessment if result._stored else None
    judgement = judge(result._solution, getattr(result, "tolerance", TOLERANCE))
    found = evidence(judgement, result)
    if result._solution.weighting.robust:
        found.append("The robust loss weighs large residuals down, which can hide a misfit from this test.")
    steps = advice(judgement, grid_given=result.options.get("discretization", "auto") != "auto", suggested=False)
    if judgement.verdict == "rejected":
        steps.insert(0, "Go on with `pdegrey validate`, which has the options named here.")
    return Assessment(judgement.verdict, tuple(found), tuple(steps))

"""The verdict that heads the report of any fit."""

from pdegrey.estimation._result import Assessment, FitResult
from pdegrey.estimation._validation_result import ValidationResult


def assess(result: FitResult) -> Assessment | None:
    if isinstance(result, ValidationResult):
        return Assessment(result.verdict, result.evidence, result.advice)
    return result._stored.assessment if result._stored else None

"""A design's finding and its warnings, in words."""

import math

from scipy.special import ndtr

from pdegrey._words import listed
from pdegrey.estimation.design._criteria import Worth
from pdegrey.estimation.design._plan import Plan
from pdegrey.estimation.design._result import DesignResult
from pdegrey.estimation.validation import STRONG_LEAD

# From this chance of a strong lead, a run is said to settle the question.
_SETTLES = 0.95
# A criterion that changes by less than this factor does not depend on the setting.
_SAME = 1.02


def precision_sentences(result: DesignResult) -> list[str]:
    what, before = listed(result.targets), result.unchanged.criterion
    error = "standard error" if len(result.targets) == 1 else "typical standard error"
    found = [f"This run is expected to leave {what} with a {error} of {_short(100 * result.criterion)} %."]
    if before is None:
        found.append("A run at the model's own settings would not determine that.")
    elif before > _SAME * result.criterion:
        found.append(f"A run at the model's own settings would leave {_short(100 * before)} %.")
    else:
        found.append("The model's own settings are as good.")
    return found + _range_sentences(result)


def separation_sentences(result: DesignResult, with_earlier_data: bool) -> list[str]:
    assert result.rival is not None and result.separation is not None
    names = [f"'{model.name}'" for model in (result.model, result.rival)]
    names = names if names[0] != names[1] else ["the model", "the rival"]
    chances = [_chance(lead) for lead in result.separation]
    if min(chances) >= _SETTLES:
        found = ["This run is expected to settle which structure is right."]
    elif max(chances) >= _SETTLES:
        true, other = names if chances[0] > chances[1] else names[::-1]
        found = [f"This run is expected to settle it if {true} is right. If {other} is, both may fit."]
    else:
        found = [
            "No run in these ranges is sure to settle it. Widen them, take more samples, or measure another output."
        ]
    found.append(
        "The leads are for a fit of the earlier data and this run together."
        if with_earlier_data
        else "The leads are for a fit of this run alone. With --from and --against-from, earlier data count too."
    )
    return found + _range_sentences(result)


def _chance(lead: float) -> float:
    """Of a strong lead. Noise gives a lead in chi-squared a variance of four times its mean."""
    return float(ndtr((lead - STRONG_LEAD) / (2 * math.sqrt(max(lead, 1e-12)))))


def _range_sentences(result: DesignResult) -> list[str]:
    idle, at_end = [], []
    for name, own in result.slices.items():
        figures = [figure for figure in own.criterion if figure is not None]
        if len(figures) == len(own.criterion) and max(figures) <= _SAME * min(figures):
            idle.append(name)
        elif result.settings[name] in result.ranges[name]:
            at_end.append(name)
    found = [f"The choice of {listed(idle)} hardly matters."] if idle else []
    return found + ([f"A wider range of {listed(at_end)} may do better, if the model holds there."] if at_end else [])


def _short(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"


def cautions(plan: Plan, tried: list[Worth], best: Worth) -> list[str]:
    found = list(plan.earlier.warnings if plan.earlier else ())
    if failures := [worth.failure for worth in tried if worth.failure]:
        found.append(f"{len(failures)} of the {len(tried)} runs tried could not be simulated. The first: {failures[0]}")
    if not best.resolved:
        found.append("No grid was enough for the best run, so its figures are rough.")
    return found

"""Does the misfit matter? Its severity, and each parameter's error budget."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pdegrey._types import Array
from pdegrey.estimation.leastsquares import Solution, covariance
from pdegrey.estimation.results import ErrorBudget, FitResult
from pdegrey.estimation.uncertainty import Uncertainty
from pdegrey.estimation.validation._lack_of_fit import Examination, free_parameters

# A misfit is gross above this share of the output's range, and material if it moves a parameter by this share.
_GROSS = MATERIAL = 0.1
# Shapes within this log Bayes factor of the best one fit about as well.
_AS_GOOD = 3.0
# A linearized step of fewer standard errors than this is as much the noise's as the shape's, and counts as none.
_LEAST_STEP = 2.0


@dataclass(frozen=True)
class Alternative:
    """A structure that fits better, and its values less ours; NaN for a parameter that it lacks."""

    description: str
    shifts: Array
    # The 95 % interval of each parameter, if the structure was fitted, and not only linearized.
    intervals: Sequence[tuple[float, float] | None] = ()
    # Whether no other one fits clearly better still.
    leading: bool = True


def linearized_alternatives(solution: Solution, examination: Examination) -> list[Alternative]:
    """The general shapes that explain the misfit best, each with the step that the parameters would take with it."""
    free, found = free_parameters(solution), []
    inverse = covariance(solution.minimum.jacobian[:, free] / solution.sigmas[:, None]).matrix
    for test in examination.shaped:
        supported = test.supported()
        best = max((factor for _, factor, _ in supported), default=0.0)
        for cause, factor, misfit in supported:
            if factor > max(best - _AS_GOOD, 0.0):
                step, shifts = -inverse @ (misfit * test.weights @ test.jacobian), np.zeros(len(free))
                shifts[free] = np.where(step**2 > _LEAST_STEP**2 * np.diag(inverse), step, 0.0)
                found.append(Alternative(cause, shifts))
    return found


def budgets(fit: FitResult, spread: Uncertainty, alternatives: Sequence[Alternative]) -> dict[str, ErrorBudget]:
    """A structure that another one beats has a say only if it alone makes the misfit material."""
    found = _budgets(fit, spread, [alternative for alternative in alternatives if alternative.leading])
    moved = most_moved(fit, found)
    return found if moved and moved[1] > MATERIAL else _budgets(fit, spread, alternatives)


def _budgets(fit: FitResult, spread: Uncertainty, alternatives: Sequence[Alternative]) -> dict[str, ErrorBudget]:
    found = {}
    for j, (name, p) in enumerate(fit.parameters.items()):
        moves = [(abs(float(a.shifts[j])), a.description) for a in alternatives if np.isfinite(a.shifts[j])]
        structure, cause = max(moves) if moves and max(moves)[0] and p.stderr is not None else (None, None)
        noise = float(spread.half_widths[j]) if p.stderr is not None else None
        grid = None if p.discretization_bias is None else abs(p.discretization_bias)
        found[name] = ErrorBudget(noise, grid, structure, cause)
    return found


def most_moved(fit: FitResult, found: dict[str, ErrorBudget]) -> tuple[str, float] | None:
    """The parameter that a better structure moves by the largest share. One that may be zero has no share."""
    shares = [
        (budget.structure / abs(p.value), name)
        for name, budget in found.items()
        if budget.structure is not None and abs((p := fit.parameters[name]).value) > 2 * (p.stderr or 0.0)
    ]
    return max(shares)[::-1] if shares else None


def severity(fit: FitResult, examination: Examination, found: dict[str, ErrorBudget]) -> str:
    """Of a rejected fit."""
    if examination.tests[0].basis == "innovations":
        # The standard errors rest on the model of the disturbance, which has failed.
        return "gross" if fit.misses_data else "material"
    for test in examination.tests:
        output = fit.outputs[test.output]
        noise = examination.noises.get(test.output, output.noise)
        # What the median has left of a white noise is no misfit.
        scatter = (noise.sd or 0.0) * max(1 - noise.correlation, 0.0) ** 0.5
        if test.rejects and output.range and abs(output.largest_misfit.size) - scatter > _GROSS * output.range:
            return "gross"
    if examination.tests[0].basis == "prior" and not fit.misses_data:
        return "material"
    moved = most_moved(fit, found)
    return "gross" if fit.misses_data else "material" if moved and moved[1] > MATERIAL else "slight"


def structure_intervals(fit: FitResult, alternatives: Sequence[Alternative]) -> dict[str, tuple[float, float] | None]:
    found: dict[str, tuple[float, float] | None] = {}
    for j, (name, p) in enumerate(fit.parameters.items()):
        others = [a.intervals[j] for a in alternatives if np.isfinite(a.shifts[j])]
        ends = [end for interval in (p.interval, *others) for end in interval or ()]
        # A better structure that leaves the parameter open has at least its value covered.
        ends += [p.value + float(a.shifts[j]) for a in alternatives if np.isfinite(a.shifts[j])]
        found[name] = (min(ends), max(ends)) if p.interval else None
    return found

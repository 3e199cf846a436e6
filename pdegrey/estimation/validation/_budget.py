"""Does the misfit matter? Its severity, each parameter's error budget, and the terms that could hide in a parameter."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pdegrey._types import Array
from pdegrey.estimation.leastsquares import Solution, covariance
from pdegrey.estimation.noise import NoiseModel, orthonormal
from pdegrey.estimation.results import ErrorBudget, FitResult
from pdegrey.estimation.uncertainty import Uncertainty
from pdegrey.estimation.validation._lack_of_fit import Examination, free_parameters
from pdegrey.estimation.validation._result import HiddenTerm
from pdegrey.estimation.validation._shapes import Curve, curve_of

# A misfit is gross above this share of the output's range, and material if it moves a parameter by this share.
GROSS = MATERIAL = 0.1
# Shapes within this log Bayes factor of the best one fit about as well.
_AS_GOOD = 3.0
# A linearized step of fewer standard errors than this is as much the noise's as the shape's, and counts as none.
_LEAST_STEP = 2.0
# A term stays unseen while it is under this many standard errors.
_UNSEEN = 2.5
# It is worth a word if it moves a parameter by this many half-widths of its interval, and by this share.
_BEYOND_INTERVAL, _LEAST_SHARE = 2.0, 0.01
_MOST_HIDDEN, _MOST_SAMPLES = 2, 50_000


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
        if test.rejects and output.range and abs(output.largest_misfit.size) - scatter > GROSS * output.range:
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


@dataclass(frozen=True)
class _Small:
    """A term as a function of its size, up to the largest size that could go unnoticed in a lab."""

    name: str
    largest: float
    change: Callable[[float], Array]
    experiment: str


def hidden_terms(solution: Solution, spread: Uncertainty, fit: FitResult) -> list[HiddenTerm]:
    """Terms that the parameters would make up for so well that the residuals could not show them."""
    if len(solution.sigmas) > _MOST_SAMPLES or not fit.parameters or solution.filtered:
        return []
    jacobian, values = solution.minimum.jacobian / solution.sigmas[:, None], solution.minimum.estimate
    raised = float(np.sqrt(np.mean((solution.weighting.floored(solution.sigmas) / solution.sigmas) ** 2)))
    steps, names, found = np.linalg.pinv(jacobian, 1e-5), list(fit.parameters), []
    usable = np.array(
        [p.interval is not None and abs(p.value) > 2 * (p.stderr or 0.0) for p in fit.parameters.values()]
    )
    least = np.where(
        usable, np.maximum(_BEYOND_INTERVAL * raised * spread.half_widths, _LEAST_SHARE * np.abs(values)), np.inf
    )
    for model in spread.noise:
        rows = model.track.rows
        if model.freedom < 1 or not np.ptp(model.record.curve):
            continue
        fitted = orthonormal(model.innovations(jacobian[rows]))
        for term in _small_terms(solution, model, curve_of(model.record)):
            sizes = term.largest * np.geomspace(1e-3, 1, 25)
            changes = np.zeros((len(rows), len(sizes)))
            changes[model.record.kept] = np.column_stack([term.change(size) for size in sizes])
            changes /= model.sigmas[:, None]
            shifts, white = steps[:, rows] @ changes, model.innovations(changes)
            # The other outputs would show the step that the parameters take.
            elsewhere = np.sum(np.delete(jacobian @ shifts, rows, axis=0) ** 2, axis=0)
            seen = np.sqrt(np.sum((white - fitted @ (fitted.T @ white)) ** 2, axis=0) + elsewhere) > _UNSEEN * raised
            if (last := int(np.argmax(np.append(seen, True))) - 1) < 0:
                continue
            shares = np.where(np.abs(shifts[:, last]) > least, np.abs(shifts[:, last] / np.where(usable, values, 1)), 0)
            if shares.any():
                moved = {names[j]: float(shares[j]) for j in np.argsort(-shares) if shares[j]}
                found.append(HiddenTerm(term.name, model.track.name, float(sizes[last]), moved, term.experiment))
    return found[:_MOST_HIDDEN]


def _small_terms(solution: Solution, model: NoiseModel, curve: Curve) -> Iterator[_Small]:
    record, program = model.record, solution.problem.model.program
    slope = curve.derivatives[0]
    times = np.concatenate([block.series.times for block in solution.problem.blocks])[model.track.rows]
    # Along a profile there is no lag, and a curve that starts on a slope would show a detector's first moments.
    if np.array_equal(times, model.track.clock) and np.abs(slope[record.place == 0]).max() < 0.2 * np.abs(slope).max():
        # A model with states beside its fields may have its detector already.
        if not (program.fields and program.states):
            remedy = "Send a step straight into the detector, or repeat the run at another flow rate."
            yield _Small("a detector lag", 0.3 * curve.rise_time, curve.lagged, remedy)
        remedy = "Record when the feed really starts, or measure at a second place."
        yield _Small("a time offset", 0.1 * curve.rise_time, lambda size: -size * slope, remedy)
    remedy = "Record the signal before the start, or in a blank run."
    yield _Small("a baseline", 0.02 * float(np.ptp(record.curve)), lambda size: np.full(len(slope), size), remedy)

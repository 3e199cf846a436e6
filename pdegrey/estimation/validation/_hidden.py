"""Small terms that could hide in the parameters, and the experiments that would expose them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from pdegrey._types import Array
from pdegrey.estimation.leastsquares import Solution
from pdegrey.estimation.noise import NoiseModel, orthonormal
from pdegrey.estimation.results import FitResult
from pdegrey.estimation.uncertainty import Uncertainty
from pdegrey.estimation.validation._result import HiddenTerm
from pdegrey.estimation.validation._shapes import Curve, curve_of

# A term stays unseen while it is under this many standard errors.
_UNSEEN = 2.5
# It is worth a word if it moves a parameter by this many half-widths of its interval, and by this share.
_BEYOND_INTERVAL, _LEAST_SHARE = 2.0, 0.01
_MOST_HIDDEN, _MOST_SAMPLES = 2, 50_000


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
    raised = solution.weighting.raised(solution.sigmas)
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

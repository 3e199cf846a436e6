"""`--cross`: each experiment predicted from a fit of the others."""

import os
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from pdegrey._errors import ComputationError, InputError
from pdegrey._progress import check_time, report
from pdegrey._types import Array
from pdegrey._words import listed
from pdegrey.discretize import Discretizer
from pdegrey.estimation.fitting import summarize
from pdegrey.estimation.leastsquares import Predictor, Solution, solve
from pdegrey.estimation.noise import Weighting, rms, student_factor
from pdegrey.estimation.prediction import resolved_level
from pdegrey.estimation.problem import NOISE_FLOOR, Knowledge, Problem
from pdegrey.estimation.results import Curve, knowledge_in
from pdegrey.estimation.validation._result import CrossPrediction
from pdegrey.refine import Ladder

# A run is predicted poorly if fewer of its samples than this are inside the band. Far more than 5 % may be outside by
# chance, as one error of the parameters moves all of them at once.
_POOR_SHARE = 0.7


def check_crossable(problem: Problem) -> None:
    if len(problem.experiments) < 2:
        raise InputError(
            "--cross predicts each experiment from the others, and there is only one. "
            f"Name several data files, or list them as [[experiments]] in {problem.model.source}."
        )


def cross_validate(solution: Solution, discretizer: Discretizer | None) -> list[CrossPrediction]:
    problem, found = solution.problem, []
    for k, experiment in enumerate(problem.experiments):
        report(f"predicting experiment {k + 1} of {len(problem.experiments)}")
        try:
            found += _predicted(solution, k, discretizer)
        except (ComputationError, InputError) as error:
            check_time()
            found += [CrossPrediction(k + 1, experiment.source, name, note=str(error)) for name in experiment.outputs]
    return found


def _start(solution: Solution, part: Problem, experiments: list[int]) -> Array:
    """The estimates from all experiments, as the unknowns of some."""
    values = [solution.problem.values(solution.minimum.estimate, k) for k in experiments]
    return np.array([values[unknown.experiments[0]][unknown.index] for unknown in part.unknowns])


def _predicted(solution: Solution, k: int, discretizer: Discretizer | None) -> list[CrossPrediction]:
    whole = solution.problem
    rest = [other for other in range(len(whole.experiments)) if other != k]
    others = whole.part(rest, whole.earlier)
    trained = summarize(solve(others, discretizer, Weighting(others), _start(solution, others, rest)))
    if not trained.converged:
        raise ComputationError("The fit of the others did not converge.")
    known, alone = knowledge_in(trained, "The fit of the others"), whole.part([k], whole.earlier, to_fit=False)
    estimate, labels = _start(solution, alone, [k]), [unknown.label for unknown in alone.unknowns]
    taken = np.array([label in known.determined for label in labels], bool)
    shared = {label: known.values[label] for label in labels if label in known.determined}
    estimate[taken] = list(shared.values())
    # What belongs to this experiment alone, or what the others leave open, can only be fitted to it.
    if not taken.all():
        own = whole.part([k], whole.earlier, shared)
        estimate[~taken] = solve(own, discretizer, Weighting(own), estimate[~taken]).minimum.estimate
    level, resolved = resolved_level(alone, estimate, NOISE_FLOOR, Ladder(alone.model, discretizer, alone.settings))
    predictor = Predictor(alone, level, estimate)
    predicted, jacobian = predictor.predict(estimate, expect_jacobian=True), predictor.jacobian(estimate)
    sigmas, factors = _noise(alone, others, known)
    slopes, weights = jacobian[:, taken], 1 / np.where(np.isfinite(sigmas), sigmas, Weighting(alone).spread)[:, None]
    slopes = (
        slopes - jacobian[:, ~taken] @ np.linalg.lstsq(jacobian[:, ~taken] * weights, slopes * weights, rcond=None)[0]
    )
    of_curve = ndtri(0.975) * np.sqrt(np.einsum("ij,ij->i", slopes @ known.among(list(shared))[1], slopes).clip(min=0))
    of_sample = np.hypot(of_curve, factors * sigmas)
    note = "" if resolved and trained.discretization.resolved else "The grid is unresolved."
    found = []
    for block, joint in zip(alone.blocks, (b for b in whole.blocks if b.experiment == k), strict=True):
        series, rows = block.series, block.rows
        curve = Curve(
            alone.experiments[0].source,
            block.name,
            series.times,
            series.values,
            predicted[rows],
            sigmas[rows],
            series.positions,
        )
        if np.isfinite(of_sample[rows]).all():
            band, wide = ((curve.fitted - reach[rows], curve.fitted + reach[rows]) for reach in (of_curve, of_sample))
            curve = replace(curve, band=band, prediction_band=wide)
        fitted_here = tuple(label for label in labels if label not in shared)
        found.append(_scored(k, curve, solution.minimum.predicted[joint.rows], shared, fitted_here, note))
    return found


def _noise(alone: Problem, others: Problem, known: Knowledge) -> tuple[Array, Array]:
    """Each sample's noise, as given or as the others show it, and its Student factor. NaN if it is unknown."""
    sigmas, factors = np.empty((2, len(alone.observed)))
    for block in alone.blocks:
        count = sum(len(other.series.times) for other in others.blocks if other.name == block.name)
        given, freedom = block.series.sigmas, max(count - len(others.unknowns), 1)
        sigmas[block.rows] = known.sigmas.get(block.name, np.nan) if given is None else given
        factors[block.rows] = student_factor(freedom if given is None else np.inf)
    return Weighting(alone).floored(sigmas), factors


def _scored(
    k: int, curve: Curve, joint: Array, values: Mapping[str, float], fitted_here: tuple[str, ...], note: str
) -> CrossPrediction:
    rmse, extent = rms(curve.measured - curve.fitted), float(np.ptp(curve.measured))
    band = curve.prediction_band
    inside = None if band is None else float(np.mean((band[0] <= curve.measured) & (curve.measured <= band[1])))
    return CrossPrediction(
        experiment=k + 1,
        source=curve.source,
        output=curve.output,
        rmse=rmse,
        relative_rmse=rmse / extent if extent else None,
        rmse_when_fitted=rms(curve.measured - joint),
        inside=inside,
        parameters=dict(values),
        fitted_here=fitted_here,
        note=note,
        curve=curve,
    )


def cross_sentences(predictions: list[CrossPrediction]) -> list[str]:
    def names(chosen: list[CrossPrediction]) -> str:
        return listed(list(dict.fromkeys(f"{p.experiment} ({os.path.basename(p.source)})" for p in chosen)))

    scored = [p for p in predictions if p.inside is not None]
    poor = [p for p in scored if (p.inside or 0.0) < _POOR_SHARE]
    found = []
    if poor:
        found.append(
            f"The other experiments do not predict number {names(poor)}. "
            "Do not trust the model beyond the conditions that it was fitted in."
        )
    elif scored:
        least = min(p.inside or 0.0 for p in scored)
        which = "Each experiment" if len(scored) == len(predictions) else f"Experiment {names(scored)}"
        found.append(
            f"{which} is predicted by the others, "
            f"with at least {100 * least:.0f} % of its samples inside the 95 % band."
        )
    if failed := [p for p in predictions if p.rmse is None]:
        found.append(f"Experiment {names(failed)} could not be predicted. {failed[0].note}")
    return found

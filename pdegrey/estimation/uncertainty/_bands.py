"""Pointwise 95 % bands: where the true curve lies, and where a new measurement would."""

from dataclasses import replace
from typing import Any

import numpy as np

from pdegrey._types import Array
from pdegrey.estimation.leastsquares import Solution
from pdegrey.estimation.noise import student_factor
from pdegrey.estimation.results import FitResult
from pdegrey.estimation.uncertainty._sandwich import Uncertainty


def with_bands(result: FitResult, solution: Solution, spread: Uncertainty) -> FitResult:
    """There are no bands around a curve that is no minimum."""
    problem, minimum = solution.problem, solution.minimum
    noise = solution.weighting.noise(minimum.predicted) if solution.weighting.robust else solution.sigmas
    curves = [replace(c, sigma=noise[block.rows]) for c, block in zip(result.curves, problem.blocks, strict=True)]
    if result.converged and not result.misses_data and len(problem.observed) > len(problem.unknowns):
        jacobian, matrices = minimum.jacobian, (spread.matrix, spread.least)
        # As for the parameters: never narrower than for white noise, and with their largest Student factor.
        variance = np.maximum(*(np.einsum("ij,ij->i", jacobian @ matrix, jacobian) for matrix in matrices)).clip(min=0)
        of_curve = spread.factors.max(initial=0.0) * np.sqrt(variance)
        if solution.check is not None and not solution.resolved:
            of_curve += np.abs(solution.check.curve_error)
        freedom = np.inf if solution.weighting.all_known else len(noise) - len(problem.unknowns)
        of_sample = np.hypot(of_curve, student_factor(freedom) * _scatter(solution, spread, noise))
        for k, block in enumerate(problem.blocks):
            fitted, narrow, wide = curves[k].fitted, of_curve[block.rows], of_sample[block.rows]
            band, prediction_band = (fitted - narrow, fitted + narrow), (fitted - wide, fitted + wide)
            curves[k] = replace(curves[k], band=band, prediction_band=prediction_band)
    return replace(result, curves=tuple(curves))


def _scatter(solution: Solution, spread: Uncertainty, noise: Array) -> Array:
    """Each sample's standard deviation, where it exceeds a given sigma or grows with the signal."""
    found = noise.copy()
    for model in () if solution.weighting.robust else spread.noise:
        track, record = model.track, model.record
        if track.sigma_given:
            found[track.rows] *= spread.exceeding.get(track.name, 1.0)
        elif record.grows:
            found[track.rows[record.kept]] = record.scale * np.sqrt(model.weights @ model.variances)
    return found


def band_columns(result: FitResult) -> dict[str, Any]:
    """One row for each sample."""
    parts: dict[str, list[Any]] = {}
    for curve in result.curves:
        empty = np.full(len(curve.t), np.nan)
        columns = {
            "file": np.full(len(empty), curve.source, object),
            "output": np.full(len(empty), curve.output, object),
            "t": curve.t,
            "position": empty if curve.position is None else curve.position,
            "measured": curve.measured,
            "fitted": curve.fitted,
            **dict(zip(("low", "high"), curve.band or (empty, empty), strict=True)),
            **dict(zip(("prediction_low", "prediction_high"), curve.prediction_band or (empty, empty), strict=True)),
        }
        for name, column in columns.items():
            parts.setdefault(name, []).append(column)
    if all(curve.position is None for curve in result.curves):
        del parts["position"]
    return {name: np.concatenate(pieces) for name, pieces in parts.items()}

"""Pointwise 95 % bands: where the true curve lies, and where a new measurement would."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import stdtrit

from pdegrey._types import Array
from pdegrey.estimation.leastsquares import Solution
from pdegrey.estimation.results import FitResult
from pdegrey.estimation.uncertainty._sandwich import Uncertainty


def with_bands(result: FitResult, solution: Solution, spread: Uncertainty) -> FitResult:
    """There are no bands around a curve that is no minimum."""
    problem, minimum = solution.problem, solution.minimum
    noise = solution.weighting.noise(minimum.predicted) if solution.weighting.robust else solution.sigmas
    curves = [replace(c, sigma=noise[block.rows]) for c, block in zip(result.curves, problem.blocks, strict=True)]
    if result.converged and len(problem.observed) > len(problem.unknowns):
        jacobian, matrices = minimum.jacobian, (spread.matrix, spread.classical.matrix)
        # As for the parameters: never narrower than for white noise, and with their largest Student factor.
        variance = np.maximum(*(np.einsum("ij,ij->i", jacobian @ matrix, jacobian) for matrix in matrices)).clip(min=0)
        errors = np.sqrt(np.maximum(*map(np.diag, matrices)))
        factor = float(np.max(spread.half_widths[errors > 0] / errors[errors > 0], initial=0.0))
        of_curve = factor * np.sqrt(variance)
        if solution.check is not None and not solution.resolved:
            of_curve += np.abs(solution.check.curve_error)
        freedom = np.inf if solution.weighting.all_known else len(noise) - len(problem.unknowns)
        of_sample = np.hypot(of_curve, stdtrit(freedom, 0.975) * noise * _excess(solution, spread))
        for k, block in enumerate(problem.blocks):
            fitted, narrow, wide = curves[k].fitted, of_curve[block.rows], of_sample[block.rows]
            band, prediction_band = (fitted - narrow, fitted + narrow), (fitted - wide, fitted + wide)
            curves[k] = replace(curves[k], band=band, prediction_band=prediction_band)
    return replace(result, curves=tuple(curves))


def _excess(solution: Solution, spread: Uncertainty) -> Array | float:
    """By what factor each sample scatters more than its given sigma."""
    if not spread.exceeding or solution.weighting.robust:
        return 1.0
    blocks = solution.problem.blocks
    factors = [1.0 if block.series.sigmas is None else spread.exceeding.get(block.name, 1.0) for block in blocks]
    return np.repeat(factors, [len(block.series.times) for block in blocks])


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

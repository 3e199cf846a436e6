"""Pointwise 95 % bands: where the true curve lies, and where a new measurement would."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import stdtrit

from pdegrey.estimation._resolve import Solution
from pdegrey.estimation._result import Estimate, FitResult
from pdegrey.estimation._uncertainty import covariance


def student_quantile(solution: Solution) -> float:
    return float(stdtrit(max(len(solution.problem.observed) - len(solution.problem.unknowns), 1), 0.975))


def reach(estimate: Estimate) -> float:
    """How many standard errors the linear interval reaches, which holds its allowance for serial correlation."""
    if estimate.interval is None or not estimate.stderr:
        return 0.0
    return max(estimate.value - estimate.interval[0], estimate.interval[1] - estimate.value) / estimate.stderr


def with_bands(result: FitResult, solution: Solution) -> FitResult:
    """`result` must still have its linear intervals. There are no bands around a curve that is no minimum."""
    problem, minimum = solution.problem, solution.minimum
    noise = solution.weighting.noise(minimum.predicted) if solution.weighting.robust else solution.sigmas
    curves = [replace(c, sigma=noise[block.rows]) for c, block in zip(result.curves, problem.blocks, strict=True)]
    if result.converged and len(problem.observed) > len(problem.unknowns):
        matrix = covariance(minimum.jacobian / solution.sigmas[:, None]).matrix
        variance = np.einsum("ij,ij->i", minimum.jacobian @ matrix, minimum.jacobian).clip(min=0.0)
        quantile = student_quantile(solution)
        of_curve = max([quantile, *map(reach, result.parameters.values())]) * np.sqrt(variance)
        of_sample = np.hypot(of_curve, quantile * noise)
        for k, block in enumerate(problem.blocks):
            fitted, narrow, wide = curves[k].fitted, of_curve[block.rows], of_sample[block.rows]
            band, prediction_band = (fitted - narrow, fitted + narrow), (fitted - wide, fitted + wide)
            curves[k] = replace(curves[k], band=band, prediction_band=prediction_band)
    return replace(result, curves=tuple(curves))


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

"""Standard errors from the Jacobian at the estimate, and intervals that allow for what the residuals show."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, stdtrit

from pdegrey._types import Array
from pdegrey.estimation.leastsquares import Covariance, covariance
from pdegrey.estimation.noise import correlated_covariance, tracks
from pdegrey.estimation.problem import Problem

# A record that is one slow wave says next to nothing about its noise; Student's factor stops growing here, at 3.2.
_LEAST_FREEDOM = 3.0


@dataclass(frozen=True)
class Uncertainty:
    """`classical` takes the noise to be white and of the size `sigmas`. `matrix` is the covariance to trust."""

    classical: Covariance
    matrix: Array
    # Of each parameter's 95 % interval.
    half_widths: Array
    # The outputs with serially correlated residuals, and those whose misfit exceeds their given sigma, by what factor.
    correlated: tuple[str, ...]
    exceeding: dict[str, float]
    # How many samples are worth one that is independent.
    redundancy: float


def uncertainty(problem: Problem, jacobian: Array, predicted: Array, sigmas: Array) -> Uncertainty:
    """The sandwich covariance, with each output's noise modelled on its residuals."""
    weighted, residuals = jacobian / sigmas[:, None], (problem.observed - predicted) / sigmas
    classical = covariance(weighted)
    root, plain = classical.root, np.diag(classical.matrix)
    bases = weighted @ root
    matrix, doubt = np.zeros_like(classical.matrix), np.zeros(len(root))
    correlated, exceeding, actual, if_white = [], {}, 0.0, 0.0
    for track in tracks(problem):
        residual, basis = residuals[track.rows], bases[track.rows]
        share = basis.T @ basis
        freedom = max(len(residual) - float(np.trace(share)), 1.0)
        variance = float(residual @ residual) / freedom
        as_stated = track.sigma_given and chdtrc(freedom, variance * freedom) > 0.025
        if track.sigma_given and not as_stated:
            exceeding[track.name] = variance**0.5
        white = share * (1.0 if as_stated else variance)
        coloured = correlated_covariance(track, residual, basis) if root.size else None
        own = root @ (white if coloured is None else coloured) @ root.T
        freedoms = np.full(len(root), np.inf if as_stated else freedom)
        if coloured is not None:
            correlated.append(track.name)
            # For first-order noise that inflates a variance by f, the estimate of that variance has n/(1 + 2f) degrees.
            inflation = np.diag(own) / np.maximum(np.sum(root @ white * root, axis=1), 1e-300)
            freedoms = np.maximum(freedom / (1 + 2 * inflation), min(_LEAST_FREEDOM, freedom))
        matrix += own
        doubt += (np.diag(own) / np.maximum(plain, 1e-300)) ** 2 / freedoms
        actual, if_white = actual + np.trace(white if coloured is None else coloured), if_white + np.trace(white)
    # Satterthwaite's rule joins the outputs' degrees of freedom.
    ratios = np.diag(matrix) / np.maximum(plain, 1e-300)
    freedoms = np.where(doubt > 0, ratios**2 / np.maximum(doubt, 1e-12 * ratios**2 + 1e-300), 1e12).clip(1.0, 1e12)
    half_widths = stdtrit(freedoms, 0.975) * np.sqrt(np.maximum(np.diag(matrix), plain))
    redundancy = max(float(actual / if_white), 1.0) if if_white > 0 else 1.0
    return Uncertainty(classical, matrix, half_widths, tuple(correlated), exceeding, redundancy)

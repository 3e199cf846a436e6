"""Is there a misfit beyond the noise? By chi-square where sigma is given, and by the residuals' pattern where not."""

import math

import numpy as np
from scipy.special import chdtrc, ndtr

from pdegrey._types import Array
from pdegrey.estimation.leastsquares import Solution, covariance
from pdegrey.estimation.noise import Track, tracks
from pdegrey.estimation.validation._result import LackOfFit

LEVEL = 0.01
# Given sigmas are taken to be of noise no more correlated than this. Without a limit, any smooth misfit could be noise.
_MOST_CORRELATED = 0.9


def lack_of_fit(solution: Solution, tolerance: float) -> tuple[LackOfFit, float]:
    """The test of the output where it counts most, and the noise of all outputs on the scale of V."""
    problem, predicted, sigmas = solution.problem, solution.minimum.predicted, solution.sigmas
    weighted = solution.minimum.jacobian / sigmas[:, None]
    bases, residuals = weighted @ covariance(weighted).root, (problem.observed - predicted) / sigmas
    outputs, tests, noise = tracks(problem), [], 0.0
    for track in outputs:
        residual, basis, count = residuals[track.rows], bases[track.rows], len(track.rows)
        total, pairs = float(residual @ residual), int(np.count_nonzero(track.place))
        freedom = max(count - float(np.sum(basis**2)), 1e-9)
        steps = np.diff(residual)[track.place[1:] > 0]
        correlation = max(1 - float(steps @ steps) / total * count / pairs / 2, -1.0) if total > 0 and pairs else 0.0
        # A flat prediction has no variance to measure the misfit by.
        scale = predicted[track.rows].var() or solution.weighting.spread[track.rows].mean() ** 2
        cost = float(np.mean((residual * sigmas[track.rows]) ** 2) / scale)
        if track.sigma_given:
            p_value = _chi_square(total, freedom, min(correlation, _MOST_CORRELATED))
            beyond = 1 - freedom / max(total, freedom)
            ambiguous = _chi_square(total, freedom, correlation) > LEVEL
            noise += float(np.sum(sigmas[track.rows] ** 2) / scale)
        else:
            # The steps between neighbours hold all of a white noise, and next to nothing of a smooth misfit.
            p_value, beyond, ambiguous = _neighbours_agree(track, residual, basis), max(correlation, 0.0), True
            noise += count * cost * (1 - beyond)
        p_value = min(p_value * len(outputs), 1.0)
        tests.append(
            LackOfFit(
                output=track.name,
                excess=cost * beyond,
                p_value=p_value,
                sigma_given=track.sigma_given,
                autocorrelation=correlation,
                rejects=bool(p_value < LEVEL and cost * beyond > tolerance),
                may_be_correlated_noise=bool(ambiguous and p_value < LEVEL),
            )
        )
    worst = max(tests, key=lambda test: (test.rejects, test.p_value < LEVEL, test.excess))
    return worst, noise / len(predicted)


def _chi_square(total: float, freedom: float, correlation: float) -> float:
    """Correlated noise has a sum of squares of the same mean, and the spread of fewer samples."""
    if freedom < 0.5:
        return 1.0
    squared = max(correlation, 0.0) ** 2
    effective = max(freedom * (1 - squared) / (1 + squared), min(freedom, 1.0))
    return float(chdtrc(effective, total / freedom * effective))


def _neighbours_agree(track: Track, residual: Array, basis: Array) -> float:
    """The one-sided Durbin-Watson test, from the exact mean and variance of the lag-1 correlation after this fit."""
    total, linked = float(residual @ residual), track.place[1:] > 0
    freedom = len(residual) - float(np.sum(basis**2))
    if not total > 0 or freedom < 2 or not linked.any():
        return 1.0
    shifted = np.zeros_like(basis)
    shifted[1:] += linked[:, None] * basis[:-1] / 2
    shifted[:-1] += linked[:, None] * basis[1:] / 2
    inner = basis.T @ shifted
    mean = -np.trace(inner) / freedom
    squares = linked.sum() / 2 - 2 * np.sum(shifted**2) + np.sum(inner**2)
    variance = 2 * (squares - freedom * mean**2) / (freedom * (freedom + 2))
    # Noise that grows with the signal makes the correlation scatter more. A localized misfit would
    # seem to do the same, but does not show in the steps between neighbours, which therefore set a limit.
    squared = residual**2 / total
    local = (np.diff(residual) ** 2 / 2 * linked) / total
    variance = max(variance, min(track.lagged(squared, squared, 1), 4 * float(local[2:] @ local[:-2])), 1e-300)
    return float(ndtr(-(track.lagged(residual, residual, 1) / total - mean) / math.sqrt(variance)))

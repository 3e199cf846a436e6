"""Standard errors from the Jacobian at the estimate, and intervals that allow for the noise that the residuals show."""

import math
from dataclasses import dataclass

import numpy as np

from pdegrey._types import Array
from pdegrey.estimation.leastsquares import Covariance, covariance, with_prior_rows
from pdegrey.estimation.noise import NoiseModel, Whitening, student_factor, tracks
from pdegrey.estimation.problem import Prior, Problem

# A lower end stops at about a thousandth of the value.
_LEAST_LOG = -6.0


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
    noise: tuple[NoiseModel, ...]

    @property
    def least(self) -> Array:
        """The covariance that no interval falls below. Only noise that grows with the signal can justify less."""
        return 0 * self.matrix if any(model.record.grows for model in self.noise) else self.classical.matrix

    @property
    def errors(self) -> Array:
        """The standard errors behind the intervals."""
        return np.sqrt(np.maximum(np.diag(self.matrix), np.diag(self.least)))

    @property
    def factors(self) -> Array:
        """Each interval's half width in those errors, or 0 where there is no error."""
        errors = self.errors
        return np.divide(self.half_widths, errors, out=np.zeros(len(errors)), where=errors > 0)


def uncertainty(
    problem: Problem,
    jacobian: Array,
    predicted: Array,
    sigmas: Array,
    whitening: Whitening | None = None,
    prior: Prior | None = None,
    further: Array | None = None,
) -> Uncertainty:
    """The sandwich covariance, averaged over the noise models that are likely for each output.

    `whitening` is what the fit itself was weighted by, if not by `sigmas` alone. A filter's fit has `further` rows of
    the weighted Jacobian, from the variances of its forecasts.
    """
    weighted = jacobian / sigmas[:, None]
    noise = noise_models(problem, jacobian, predicted, sigmas, white=further is not None)
    classical = covariance(with_prior_rows(weighted if further is None else np.vstack([weighted, further]), prior))
    bases = influences = weighted @ classical.root
    if whitening is not None:
        classical = covariance(with_prior_rows(whitening.whiten(jacobian), prior))
        influences = whitening.solve(jacobian @ classical.root) * sigmas[:, None]
    root = classical.root
    matrix = inherited(classical, prior) if prior else np.zeros_like(classical.matrix)
    if further is not None:
        matrix += classical.matrix @ further.T @ further @ classical.matrix
    # Satterthwaite's rule joins the outputs' degrees of freedom: this is the sum of variance² / freedom.
    satterthwaite, plain = np.zeros(len(root)), np.maximum(np.diag(classical.matrix), 1e-300)
    correlated, exceeding, actual, if_white = [], {}, 0.0, 0.0
    for model in noise:
        track, influence = model.track, influences[model.track.rows]
        freedom = max(len(track.rows) - float(np.sum(bases[track.rows] ** 2)), 1.0)
        variance = float(model.residual @ model.residual) / freedom
        as_stated = track.sigma_given and _may_be_one(variance, freedom)
        if track.sigma_given and not as_stated:
            exceeding[track.name] = variance**0.5
        white = influence.T @ influence * (1.0 if as_stated else variance)
        if model.is_plain or not root.size:
            inner, freedoms = white, np.full(len(root), np.inf if as_stated else freedom)
        else:
            each = model.covariances(influence)
            inner, freedoms = (
                np.tensordot(model.weights, each, 1),
                model.variance_freedom(np.sum(root @ each * root, axis=2)),
            )
        correlated += [track.name] * (not model.is_white)
        own = root @ inner @ root.T
        matrix += own
        satterthwaite += (np.diag(own) / plain) ** 2 / freedoms
        actual, if_white = actual + np.trace(inner), if_white + np.trace(white)
    ratios = np.diag(matrix) / plain
    freedoms = np.where(satterthwaite > 0, ratios**2 / np.maximum(satterthwaite, 1e-12 * ratios**2 + 1e-300), 1e12)
    redundancy = max(float(actual / if_white), 1.0) if if_white > 0 else 1.0
    found = Uncertainty(classical, matrix, np.empty(len(root)), tuple(correlated), exceeding, redundancy, noise)
    found.half_widths[:] = found.errors * [student_factor(freedom) for freedom in freedoms.clip(1.0, 1e12).tolist()]
    return found


def _may_be_one(variance: float, freedom: float) -> bool:
    """Whether chance accounts for it. Up to 1.9 standard deviations it always does, which spares SciPy's import."""
    if variance <= 1 + 1.9 * math.sqrt(2 / freedom):
        return True
    from scipy.special import chdtrc

    return bool(chdtrc(freedom, variance * freedom) > 0.025)


def inherited(classical: Covariance, prior: Prior) -> Array:
    """The part of the covariance that is the prior's own error."""
    gains = classical.matrix @ prior.rows.T
    return gains @ prior.scatter @ gains.T


def noise_models(
    problem: Problem, jacobian: Array, predicted: Array, sigmas: Array, white: bool = False
) -> tuple[NoiseModel, ...]:
    weighted = jacobian / sigmas[:, None]
    return tuple(NoiseModel(t, problem.observed, predicted, sigmas, weighted[t.rows], white) for t in tracks(problem))


def kept_positive(value: float, low: float, high: float) -> tuple[float, float]:
    """An interval of a positive parameter. Beyond half the value, each end goes on smoothly on a logarithmic scale."""
    if low < value / 2:
        low = value / 2 * math.exp(max(2 * low / value - 1, _LEAST_LOG))
    if high > 1.5 * value:
        # At most twice as far, as the data may well allow a value near zero, which has no logarithm.
        high = min(1.5 * value * math.exp(min(high / 1.5 / value - 1, -_LEAST_LOG)), 2 * high - value)
    return low, high

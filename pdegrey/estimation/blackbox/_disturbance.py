"""What the residuals so far say about the next ones.

The autoregression of Srinivasarao et al. needs evenly spaced samples and says nothing between them. So the residuals
are first taken as a drift plus white noise, whose Kalman filter is defined at any instant. The nonlinear autoregression
on basis filters then predicts what that filter leaves.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dtbsv
from scipy.linalg.lapack import dpttrf
from scipy.special import chdtrc

from pdegrey._types import Array, Indices
from pdegrey.estimation.blackbox._basis import Basis
from pdegrey.estimation.blackbox._regression import folds, solve
from pdegrey.estimation.blackbox._wiener import terms

# Twice the gain in log-likelihood that two more parameters reach by chance once in a hundred.
_SIGNIFICANT = 9.2
# The filters that are tried for the autoregression: their decay rate per sample, and their number.
_RATES, _ORDERS = (4.0, 0.7, 0.2), (1, 2, 4)


@dataclass(frozen=True)
class Drift:
    """A first-order random process that makes up `share` of the residuals' variance. The rest is white."""

    time_constant: float = 1.0
    share: float = 0.0

    def correlation(self, instants: Array) -> Array:
        """Of each residual with the one before."""
        return self.share * self._decay(instants)

    def innovations(self, instants: Array, residuals: Array) -> tuple[Array, Array]:
        """The Kalman filter's prediction errors and their relative variances.

        Differenced residuals have a tridiagonal covariance, and its factorization is the filter without a Python loop.
        """
        if len(residuals) < 2:
            return residuals, np.ones(len(residuals))
        decay, white = self._decay(instants), 1 - self.share
        diagonal = self.share * (1 - decay**2) + white * (1 + decay**2)
        variances, lower, _ = dpttrf(diagonal, -white * decay[1:])
        band = np.ones((2, len(residuals)), order="F")
        band[1, :-1] = lower
        differences = residuals.copy()
        differences[1:] -= decay[1:] * residuals[:-1]
        return dtbsv(1, band, differences, lower=1, diag=1), variances

    def decay(self, ages: Array) -> Array:
        return np.exp(-np.maximum(ages, 0.0) / self.time_constant)

    def _decay(self, instants: Array) -> Array:
        return np.concatenate([[0.0], self.decay(np.diff(instants))])


@dataclass(frozen=True)
class Autoregression:
    """A map from filtered past residuals to the next, `spacing` steps later. The filters count samples, not steps."""

    basis: Basis
    quadratic: bool
    coefficients: Array
    spacing: float
    limit: float

    def states(self, residuals: Array) -> Array:
        # A square would blow up a residual larger than any that the fit has seen.
        return self.basis.respond(np.clip(residuals, -self.limit, self.limit))

    def forecast(self, states: Array, ages: Array) -> Array:
        return self.coefficients @ terms(states, self.quadratic) * self.weights(ages)

    def weights(self, ages: Array) -> Array:
        """How far a prediction for one spacing ahead applies at another age."""
        return np.maximum(1 - np.abs(ages / self.spacing - 1), 0.0)


@dataclass(frozen=True)
class Disturbance:
    """`variance` is that of the residuals in training."""

    variance: float
    drift: Drift
    autoregression: Autoregression | None = None

    def expected(self, instants: Array, residuals: Array, at: Array, origins: Indices, horizon: int) -> Array:
        """The disturbance `at` other instants, each from the samples up to its origin (-1 for none).

        The `horizon` - 1 samples after an origin are replaced by their own forecasts.
        """
        errors, variances = self.drift.innovations(instants, residuals)
        level = (residuals - (1 - self.drift.share) * errors / variances)[origins]
        model, last = self.autoregression, origins
        if model is None:
            return np.where(origins >= 0, level * self.drift.decay(at - instants[last]), 0.0)
        states, (transition, entry) = model.states(residuals)[:, origins], model.basis.recursion()
        for _ in range(horizon - 1):
            following = np.minimum(last + 1, len(instants) - 1)
            ages = instants[following] - instants[last]
            level, innovation = level * self.drift.decay(ages), model.forecast(states, ages)
            states = transition @ states + np.outer(entry, np.clip(level + innovation, -model.limit, model.limit))
            level, last = level + (1 - (1 - self.drift.share) / variances[following]) * innovation, following
        ages = np.maximum(at - instants[last], 0.0)
        return np.where(origins >= 0, level * self.drift.decay(ages) + model.forecast(states, ages), 0.0)


def fit_drift(instants: Array, residuals: Array) -> Drift:
    """Maximum likelihood on a grid that closes in on its best point."""
    spacing, span = _spacing(instants), max(float(instants[-1] - instants[0]), 1.0)

    def drift(point: tuple[float, float]) -> Drift:
        return Drift(min(spacing * math.exp(point[0]), span), 1 / (1 + math.exp(-min(point[1], 12.0))))

    def deviance(model: Drift) -> float:
        errors, variances = model.innovations(instants, residuals)
        return len(errors) * math.log(np.mean(errors**2 / variances) + 1e-300) + float(np.log(variances).sum())

    tried = {point: deviance(drift(point)) for point in itertools.product((0.0, 2.0, 4.0), (-2.0, 1.0, 4.0))}
    for stride in (1.0, 1.0, 1.0, 0.5, 0.25):
        time, share = min(tried, key=tried.__getitem__)
        for point in itertools.product((time - stride, time, time + stride), (share - stride, share, share + stride)):
            if point not in tried:
                tried[point] = deviance(drift(point))
    best = min(tried, key=tried.__getitem__)
    return drift(best) if tried[best] < deviance(Drift()) - _SIGNIFICANT else Drift()


def fit_disturbance(instants: Array, residuals: Array) -> Disturbance:
    """The drift, and the autoregression that does best on held-out samples, if any does better than none."""
    drift = fit_drift(instants, residuals)
    target = drift.innovations(instants, residuals)[0][1:]
    count, spacing, limit = len(target), _spacing(instants), float(np.abs(residuals).max())
    best, least = None, math.log(np.mean(target**2) + 1e-300)
    for rate, order, quadratic in itertools.product(_RATES, _ORDERS, (False, True)):
        model = Autoregression(Basis(((rate,),) * order), quadratic, np.empty(0), spacing, limit)
        rows = terms(model.states(residuals), quadratic)[:, :-1] * model.weights(np.diff(instants))
        if 10 * len(rows) > count:
            continue
        gram, products, error = rows @ rows.T, rows @ target, 1e-300
        for fold in folds(count):
            part = rows[:, fold]
            coefficients = solve(gram - part @ part.T, products - part @ target[fold])
            error += float(np.sum((target[fold] - coefficients @ part) ** 2))
        score = math.log(error / count) + (4 + 2 * len(rows)) / count
        if score < least:
            best, least = Autoregression(model.basis, quadratic, solve(gram, products), spacing, limit), score
    return Disturbance(float(np.mean(residuals**2)), drift, best)


def autocorrelation(errors: Array) -> Array:
    """At lags 1, 2, ... in samples, as far as the number of samples supports."""
    centred = errors - errors.mean()
    lags = range(1, min(20, len(errors) // 5) + 1)
    return np.array([centred[lag:] @ centred[:-lag] for lag in lags]) / (centred @ centred + 1e-300)


def whiteness(errors: Array) -> float:
    """The p-value of the Ljung-Box test; small means correlated. NaN when there are too few samples to tell."""
    count = len(errors)
    if count < 15:
        return math.nan
    correlations = autocorrelation(errors)
    statistic = count * (count + 2) * np.sum(correlations**2 / (count - np.arange(1, len(correlations) + 1)))
    return float(chdtrc(len(correlations), statistic))


def _spacing(instants: Array) -> float:
    gaps = np.diff(instants)
    return float(np.median(gaps[gaps > 0])) if gaps.any() else 1.0

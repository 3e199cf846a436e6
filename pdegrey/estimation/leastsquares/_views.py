"""Views of the curves in which least squares has fewer minima. A fit of one is a start for the real fit."""

from abc import ABC, abstractmethod

import numpy as np

from pdegrey._types import Array
from pdegrey.estimation.leastsquares._levenberg_marquardt import minimise
from pdegrey.estimation.leastsquares._predictor import Predictor
from pdegrey.estimation.leastsquares._scaling import Scaling

# Weights give the data's features a norm of about 1. Against that: the prior penalty that keeps a parameter where it is
# while the view says little about it, and the gain that is not worth a step.
_PRIOR, _CLOSE_ENOUGH = 0.05, 0.02
# Enough to move a parameter by ten decades.
_ITERATIONS = 12
# A shape or a beginning says enough about the parameters to outweigh that prior over many decades.
_WEIGHT = 3.0
# A curve's size counts as much as its whole shape when it is off by a factor of 150, so that the shape leads.
_SIZE_WEIGHT = 0.2


class View(ABC):
    """Features of a problem's curves, then a row for each parameter's distance from where it was."""

    def __init__(self, predictor: Predictor, scaling: Scaling) -> None:
        self._predictor, self._scaling, self._blocks = predictor, scaling, predictor.problem.blocks

    @abstractmethod
    def features(self, values: Array) -> Array: ...

    @abstractmethod
    def changes(self, values: Array, jacobian: Array) -> Array: ...

    @abstractmethod
    def weights(self, features: Array) -> Array: ...

    def predict(self, estimate: Array, *, expect_jacobian: bool = False) -> Array:
        curves = self._predictor.predict(estimate, expect_jacobian=expect_jacobian)
        return np.append(self.features(curves), self._scaling.to_scaled(estimate))

    def jacobian(self, estimate: Array) -> Array:
        changes = self.changes(self._predictor.predict(estimate), self._predictor.jacobian(estimate))
        return np.vstack([changes, np.diag(1 / self._scaling.slopes(estimate))])

    def fit(self, estimate: Array) -> Array:
        data = self.features(self._predictor.problem.observed)
        observed = np.append(data, self._scaling.to_scaled(estimate))
        weights = np.append(self.weights(data), np.full(len(estimate), _PRIOR))
        roughness = _CLOSE_ENOUGH / len(observed) ** 0.5
        return minimise(
            self, observed, weights, self._scaling, estimate, roughness=roughness, iterations=_ITERATIONS
        ).estimate


class Shape(View):
    """Each curve less its mean and over its norm, and the logarithm of that norm.

    Plain least squares flattens a curve that is too large or out of phase, and then has no slope to follow. Here a flat
    curve is no nearer to the data than any other.
    """

    def __init__(self, predictor: Predictor, scaling: Scaling) -> None:
        super().__init__(predictor, scaling)
        self._blocks = [block for block in self._blocks if np.ptp(block.series.values) > 0]

    def _shapes(self, values: Array) -> list[tuple[slice, Array, float]]:
        centred = [(block.rows, values[block.rows] - values[block.rows].mean()) for block in self._blocks]
        norms = [float(np.linalg.norm(curve)) + 1e-150 for _, curve in centred]
        return [(rows, curve / norm, norm) for (rows, curve), norm in zip(centred, norms, strict=True)]

    def features(self, values: Array) -> Array:
        parts = [np.append(shape, _SIZE_WEIGHT * np.log(norm)) for _, shape, norm in self._shapes(values)]
        return np.concatenate([np.zeros(0), *parts])

    def changes(self, values: Array, jacobian: Array) -> Array:
        parts = [jacobian[:0]]
        for rows, shape, norm in self._shapes(values):
            relative = (jacobian[rows] - jacobian[rows].mean(axis=0)) / norm
            growth = shape @ relative
            parts += [relative - np.outer(shape, growth), _SIZE_WEIGHT * growth[None]]
        return np.vstack(parts)

    def weights(self, features: Array) -> Array:
        return np.full(len(features), _WEIGHT)


class Beginning(View):
    """The first `share` of each record. An oscillation of the wrong period is still in phase with the data there."""

    def __init__(self, predictor: Predictor, scaling: Scaling, share: float) -> None:
        super().__init__(predictor, scaling)
        parts = []
        for block in self._blocks:
            times, size = block.series.times, block.series.values.std() or np.inf
            parts.append((times <= times[0] + share * (times[-1] - times[0])) / size)
        self._weights = _WEIGHT * np.concatenate(parts) / np.sqrt(share * len(predictor.problem.observed))

    def features(self, values: Array) -> Array:
        return values

    def changes(self, values: Array, jacobian: Array) -> Array:
        return jacobian

    def weights(self, features: Array) -> Array:
        return self._weights

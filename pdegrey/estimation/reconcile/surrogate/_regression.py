"""Small regression models about a centre, and the points at which to simulate for them.

Features are departures from the centre in units of the design's radius, so they are of order one.
"""

import copy
import math
from functools import cache
from itertools import combinations_with_replacement
from typing import Protocol

import numpy as np

from pdegrey._errors import ComputationError
from pdegrey._types import Array, Indices
from pdegrey.estimation.reconcile.simulators import Regressor

# Wide enough for a piecewise constant regressor to show a slope.
_DIFFERENCE = 0.3


class Fit(Protocol):
    def __call__(self, features: Array) -> tuple[Array, Array]:
        """The targets at one point, and their Jacobian."""


def term_count(size: int, degree: int) -> int:
    return math.comb(size + degree, degree)


def design(size: int, count: int) -> Array:
    """The centre, both ways along each axis, and then points scattered in the cube, up to `count`."""
    star = np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
    return np.vstack([star, np.random.default_rng(0).uniform(-1, 1, (max(count - len(star), 0), size))])


@cache
def _factors(size: int, degree: int) -> Indices:
    """For each monomial, the features that it multiplies, counted from 1. Zero stands for the constant."""
    return np.array(list(combinations_with_replacement(range(size + 1), degree)))


class Polynomial:
    def __init__(self, features: Array, targets: Array, degree: int) -> None:
        size = features.shape[1]
        self._factors = factors = _factors(size, degree)
        basis = np.column_stack([np.ones(len(features)), features])[:, factors].prod(axis=2)
        weights = np.linalg.lstsq(basis, targets - targets[0], rcond=None)[0]
        # The window solver tells what a sensor cannot see from what it barely sees, so rounding must leave no slope.
        weights[np.abs(weights) < 1e-11 * np.abs(targets).max(axis=0)] = 0.0
        weights[0] += targets[0]
        self._weights = weights.T
        self._selectors = (factors[:, :, None] == np.arange(1, size + 1)).astype(float)
        self._others = np.array([[j for j in range(degree) if j != i] for i in range(degree)], np.int64)

    def __call__(self, features: Array) -> tuple[Array, Array]:
        if not self._others.size:
            return self._weights[:, 0] + self._weights[:, 1:] @ features, self._weights[:, 1:]
        factors = np.concatenate([[1.0], features])[self._factors]
        slopes = np.einsum("mk,mkn->mn", factors[:, self._others].prod(axis=2), self._selectors)
        return self._weights @ factors.prod(axis=1), self._weights @ slopes


class Learned:
    """One copy of the user's regressor for each target, as many take only one. Targets are standardized."""

    def __init__(self, features: Array, targets: Array, regressor: Regressor) -> None:
        self._name = type(regressor).__name__
        self._mean, self._spread = targets.mean(axis=0), targets.std(axis=0)
        standard = (targets - self._mean) / np.where(self._spread > 0, self._spread, 1.0)
        try:
            self._copies = [copy.deepcopy(regressor) for _ in standard.T]
            for each, target in zip(self._copies, standard.T, strict=True):
                each.fit(features.copy(), target.copy())
        except Exception as error:
            raise self._failure("fit", repr(error)) from error

    def __call__(self, features: Array) -> tuple[Array, Array]:
        size = len(features)
        points = features + _DIFFERENCE * design(size, 0)
        try:
            found = np.array([np.reshape(each.predict(points), len(points)) for each in self._copies], float)
        except Exception as error:
            raise self._failure("predict", repr(error)) from error
        if not np.isfinite(found).all():
            raise self._failure("predict", "the result is not finite")
        found = self._mean[:, None] + self._spread[:, None] * found
        return found[:, 0], (found[:, 1 : 1 + size] - found[:, 1 + size :]) / (2 * _DIFFERENCE)

    def _failure(self, method: str, cause: str) -> ComputationError:
        return ComputationError(
            f"The regressor {self._name} failed in {method}: {cause}. Mend it, or use a polynomial."
        )

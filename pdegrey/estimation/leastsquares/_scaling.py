"""The coordinates in which the optimiser steps."""

from collections.abc import Sequence

import numpy as np

from pdegrey._types import Array
from pdegrey.estimation.problem import Unknown

# Below these shares of the guess, steps are amounts and not factors. A parameter of one sign may be decades smaller
# than its guess; one of either sign has to get through zero in a few steps.
_LINEAR_ONE_SIDED, _LINEAR_TWO_SIDED = 1e-3, 0.1


class Scaling:
    """z = asinh(value / unit): logarithmic for large values, so steps are factors, yet able to reach and cross zero."""

    def __init__(self, unknowns: Sequence[Unknown]) -> None:
        self.lower = np.array([unknown.lower for unknown in unknowns])
        self.upper = np.array([unknown.upper for unknown in unknowns])
        guess = np.array([abs(unknown.guess) for unknown in unknowns])
        one_sided = (self.lower >= 0) | (self.upper <= 0)
        self.unit = guess * np.where(one_sided, _LINEAR_ONE_SIDED, _LINEAR_TWO_SIDED)
        self._widest = self.unit

    def complete(self, columns: Array, data: float) -> None:
        """A guess of zero has no size. Take one from how much of the parameter it would need to explain the data."""
        with np.errstate(all="ignore"):
            natural = np.minimum(data / columns, self.upper - self.lower)
        size = np.where(np.isfinite(natural) & (natural > 0), natural, 1)
        self.unit = np.where(self.unit > 0, self.unit, _LINEAR_TWO_SIDED * size)
        self._widest = np.where(self._widest > 0, self._widest, self.unit)

    def has_small(self, values: Array) -> bool:
        """Whether `narrow` may change a unit."""
        return bool((np.abs(values) < self._widest).any() or (self.unit < self._widest).any())

    def narrow(self, values: Array, columns: Array, data: float) -> None:
        """After a guess that was decades too large, one unit may outweigh all the data. Keep it below that."""
        with np.errstate(all="ignore"):
            self.unit = np.fmin(self._widest, np.maximum(np.abs(values), data / columns).clip(min=1e-300))

    def to_scaled(self, values: Array) -> Array:
        return np.arcsinh(values / self.unit)

    def moved(self, values: Array, step: Array) -> Array:
        target = np.clip(self.unit * np.sinh(self.to_scaled(values) + step), self.lower, self.upper)
        return np.where(step == 0, values, target)

    def distance(self, first: Array, second: Array) -> float:
        return float(np.abs(self.to_scaled(first) - self.to_scaled(second)).max(initial=0.0))

    def slopes(self, values: Array) -> Array:
        return np.hypot(values, self.unit)

    def free(self, values: Array, descent: Array) -> Array:
        """Which parameters are not pressed against a bound."""
        return ~(((values <= self.lower) & (descent <= 0)) | ((values >= self.upper) & (descent >= 0)))

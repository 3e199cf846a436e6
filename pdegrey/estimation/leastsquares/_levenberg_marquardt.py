"""Bounded Levenberg-Marquardt.

SciPy's `least_squares` does not serve here: it stops on tolerances that know nothing of the noise or of a simulation's
own error, cannot be paused when the grid needs a look, and takes longer per iteration than a simulation does.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Protocol

import numpy as np

from pdegrey._errors import ComputationError
from pdegrey._progress import check_time
from pdegrey._types import Array
from pdegrey.estimation.problem import Unknown

# Directions with a smaller share of the scaled Jacobian's largest singular value are below its accuracy.
_NEGLIGIBLE = 1e-6


class Function(Protocol):
    def predict(self, estimate: Array, *, expect_jacobian: bool = False) -> Array: ...

    def jacobian(self, estimate: Array) -> Array: ...


class Ending(Enum):
    CONVERGED = auto()
    LEASH = auto()  # came as far as it was asked to
    STUCK = auto()  # no step helps, although the gradient says that one should
    EXHAUSTED = auto()


@dataclass(frozen=True)
class Minimum:
    estimate: Array
    predicted: Array
    jacobian: Array
    ending: Ending
    # Where the last simulation was. The estimate may be one short, linear step further.
    anchor: Array


class Scaling:
    """z = asinh(value / unit): logarithmic for large values, so steps are factors, yet able to reach and cross zero."""

    def __init__(self, unknowns: Sequence[Unknown]) -> None:
        self.lower = np.array([unknown.lower for unknown in unknowns])
        self.upper = np.array([unknown.upper for unknown in unknowns])
        guess = np.array([abs(unknown.guess) for unknown in unknowns])
        one_sided = (self.lower >= 0) | (self.upper <= 0)
        self.unit = guess * np.where(one_sided, 1e-3, 0.1)

    def complete(self, columns: Array, data: float) -> None:
        """A guess of zero has no size. Take one from how much of the parameter it would need to explain the data."""
        with np.errstate(all="ignore"):
            natural = np.minimum(data / columns, self.upper - self.lower)
        self.unit = np.where(self.unit > 0, self.unit, 0.1 * np.where(np.isfinite(natural) & (natural > 0), natural, 1))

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


class _Quadratic:
    """The Gauss-Newton model of the cost in scaled parameters, for those that are free."""

    def __init__(self, normal: Array, descent: Array, free: Array) -> None:
        self.normal, self.descent, self.free = normal, descent, free
        curvatures, vectors = np.linalg.eigh(normal[np.ix_(free, free)])
        kept = curvatures > _NEGLIGIBLE**2 * curvatures.max(initial=0.0)
        self._curvatures, self._vectors = curvatures[kept], vectors[:, kept]
        self._pull = self._vectors.T @ descent[free]
        self.full_gain = float(np.sum(self._pull**2 / self._curvatures))

    def step(self, radius: float) -> Array:
        damping = 0.0
        for _ in range(30):
            parts = self._pull / (self._curvatures + damping)
            length = math.sqrt(parts @ parts)
            if length <= 1.1 * radius:
                break
            damping += (length / radius - 1) * length**2 / np.sum(parts**2 / (self._curvatures + damping))
        step = np.zeros(len(self.free))
        step[self.free] = self._vectors @ parts
        return step

    @property
    def full_length(self) -> float:
        return float(np.linalg.norm(self._pull / self._curvatures))

    def gain(self, step: Array) -> float:
        return float(step @ (2 * self.descent - self.normal @ step))


def linearize(jacobian: Array, residual: Array, weights: Array, scaling: Scaling, estimate: Array) -> _Quadratic:
    scaled = jacobian * weights[:, None]
    if not scaling.unit.all():
        scaling.complete(np.linalg.norm(scaled, axis=0), float(np.linalg.norm(residual * weights)))
    slopes = scaling.slopes(estimate)
    normal, descent = scaled.T @ scaled * np.outer(slopes, slopes), (residual * weights) @ scaled * slopes
    if not np.isfinite(normal.sum() + descent.sum()):
        raise ComputationError(
            "The model's outputs are astronomically far from the data. Check the guesses and the units."
        )
    return _Quadratic(normal, descent, scaling.free(estimate, descent))


def minimise(
    function: Function,
    observed: Array,
    weights: Array,
    scaling: Scaling,
    estimate: Array,
    *,
    precision: float = 0.05,
    least_noise: float = 0.0,
    roughness: float = 0.0,
    leash: float = math.inf,
    enough: float = 0.0,
    iterations: int = 100,
) -> Minimum:
    """Go on until the remaining step is under `precision` standard errors. A trial that fails is stepped back from.

    All these are weighted root mean squares: the noise is taken to be at least `least_noise`, and the function to be
    uneven by `roughness`. It stops early once the misfit is down to `enough`, or a parameter has moved by `leash`.
    """
    predicted = function.predict(estimate, expect_jacobian=True)
    jacobian = function.jacobian(estimate)
    origin, radius, share, freedom = estimate, 1.0, 1.0, max(len(observed) - len(estimate), 1)
    blind_steps = 0
    cost = float(np.sum(((observed - predicted) * weights) ** 2))
    for _ in range(iterations):
        model = linearize(jacobian, observed - predicted, weights, scaling, estimate)
        variance = max(cost / freedom, least_noise**2, 1e-300)
        remaining = math.sqrt(model.full_gain / variance)
        # Gauss-Newton's next step is exact to second order if it leaves no misfit, and so need not be as short.
        exact = cost - model.full_gain < freedom * least_noise**2 and remaining <= 30 * precision
        if remaining <= precision or exact or model.full_gain < freedom * roughness**2:
            step = model.step(math.inf)
            if np.abs(step).max(initial=0.0) < 0.01:
                final = scaling.moved(estimate, step)
                return Minimum(final, predicted + jacobian @ (final - estimate), jacobian, Ending.CONVERGED, estimate)
            if remaining <= 0.3 * precision:
                return Minimum(estimate, predicted, jacobian, Ending.CONVERGED, estimate)
        if estimate is not origin and (cost < len(observed) * enough**2 or scaling.distance(estimate, origin) >= leash):
            return Minimum(estimate, predicted, jacobian, Ending.LEASH, estimate)
        radius = min(radius, share * model.full_length) if share < 0.8 else radius
        for _ in range(14):
            check_time()
            trial = scaling.moved(estimate, model.step(radius))
            step = scaling.to_scaled(trial) - scaling.to_scaled(estimate)
            expected, length = model.gain(step), math.sqrt(step @ step)
            if 0 <= expected <= 0.02 * precision**2 * variance:
                # What is left to gain within reach is negligible: a flat direction, or the solver's own noise.
                settled = remaining < 1 or length > 0.01
                return Minimum(estimate, predicted, jacobian, Ending.CONVERGED if settled else Ending.STUCK, estimate)
            try:
                tried = function.predict(trial, expect_jacobian=True)
                with np.errstate(over="ignore"):
                    trial_cost = float(np.sum(((observed - tried) * weights) ** 2))
                # Close to the minimum an uneven function's cost says nothing, and only its gradient can be followed.
                blind = length < 0.05 and max(expected, trial_cost - cost) < 2 * roughness * math.sqrt(cost * freedom)
                if trial_cost < cost or (blind and blind_steps < 4):
                    blind_steps += trial_cost >= cost
                    jacobian = function.jacobian(trial)
                    break
            except ComputationError:
                check_time()
            if model.full_gain < max(variance if expected < 0.25 * variance else 0, freedom * roughness**2):
                return Minimum(estimate, predicted, jacobian, Ending.CONVERGED, estimate)
            radius = 0.25 * min(length, radius)
        else:
            return Minimum(estimate, predicted, jacobian, Ending.STUCK, estimate)
        agreement = 1.0 if blind else (cost - trial_cost) / expected if expected > 0 else 0.0
        radius = 0.5 * length if agreement < 0.25 else min(max(radius, 2.5 * length * (agreement > 0.6)), 2.0)
        # A large misfit adds curvature that Gauss-Newton does not know of, and makes it overshoot back and forth.
        taken = length / model.full_length
        share = taken / max(2 - agreement * (2 - taken), taken) if taken > 0.3 else 1.0
        estimate, predicted, cost = trial, tried, trial_cost
    return Minimum(estimate, predicted, jacobian, Ending.EXHAUSTED, estimate)
